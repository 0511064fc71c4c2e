"""What a sweep will run, and what its sweeper needs before the first job."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from .arguments import override_key
from .errors import InputError


def is_optimiser(sweeper: Any) -> bool:
    """Whether ``hydra.sweeper`` minimises what the jobs return. The basic one runs a grid."""
    return not sweeper["_target_"].endswith(BasicSweeper.__name__)


def jobs(settings: Any) -> Sequence[list[str]]:
    """The overrides of each job, from the config's ``hydra`` section."""
    grid = [f"{key}={value}" for key, value in (settings.sweeper.get("params") or {}).items()]
    typed: Any = OmegaConf.to_container(settings.overrides.task)
    parse = OverridesParser.create().parse_overrides
    last = {override_key(word): word for word in grid + typed}
    overrides = parse([_ends(override) for override in parse(list(last.values()))])
    return BasicSweeper.split_arguments(overrides, None)[0]


def _ends(override: Any) -> str:
    """An optimiser draws from an interval; its two ends stand for it."""
    if override.is_interval_sweep():
        return f"{override.get_key_element()}={override.value().start},{override.value().end}"
    return override.input_line


def prepare_storage(sweeper: Any) -> None:
    """Create Optuna's database, if the sweeper names one.

    Optuna 2 never commits the row that holds its schema's version, which SQLAlchemy 2 then rolls
    back. Once that row is there, the sweeper's own connection works.
    """
    url = sweeper.get("storage")
    if not isinstance(url, str) or url.startswith("redis"):
        return
    from optuna.storages import RDBStorage
    from sqlalchemy.exc import SQLAlchemyError

    try:
        RDBStorage(url, engine_kwargs={"isolation_level": "AUTOCOMMIT"}).engine.dispose()
    except (SQLAlchemyError, ImportError, RuntimeError) as error:
        raise InputError(
            f"hydra.sweeper.storage cannot be opened: {str(error).splitlines()[0]}. Give a URL "
            "such as sqlite:///search.db, in a folder that exists."
        ) from error
