"""What the commands of both packages share: Hydra, with short errors and no quoting traps."""

from __future__ import annotations

import difflib
import io
import logging
import os
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from .errors import InputError

Config = TypeVar("Config")
Job = Callable[[DictConfig], Any]

_BESIDE = Path(__file__).resolve().parents[2]
CONF = next(p for p in (_BESIDE / "mfisnet_conf", _BESIDE / "conf") if p.is_dir())
"""A wheel installs conf/ under a name that no other distribution takes."""
_EXPECTED = (InputError, FloatingPointError, OSError, MemoryError)
_checks: dict[str, Job] = {}


def run(
    config_name: str,
    job: Job,
    check: Job | None = None,
    *,
    paths: Sequence[str] = (),
    numbered: Sequence[str] = (),
) -> None:
    """Run a command.

    Args:
        check: sees every job of a sweep before the first one starts.
        paths: the keys whose values are file names, to be taken as typed.
        numbered: the groups whose choices look like numbers.
    """
    OmegaConf.register_new_resolver("octaves", _octaves, replace=True)
    OmegaConf.register_new_resolver("divide", _divide, replace=True)
    OmegaConf.register_new_resolver("length", len, replace=True)
    name = _run_name()
    OmegaConf.register_new_resolver("run_name", lambda: name, replace=True)
    if check is not None:
        _checks[config_name] = check
    if isinstance(sys.stdout, io.TextIOWrapper):  # messages have symbols that ASCII lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    # Ranks inherit the variable that is set below, so the user's own value travels beside it.
    asked = os.environ.setdefault("_MFISNET_FULL_ERROR", os.environ.get("HYDRA_FULL_ERROR", "0"))
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves errors to us

    def task(config: DictConfig) -> None:
        _show_logs()
        job(config)

    try:
        sweeping = bool({"-m", "--multirun"} & set(sys.argv))
        paths = (*paths, "hydra.run.dir", "hydra.sweep.dir")
        sys.argv[1:] = [_quoted(word, sweeping, paths, numbered) for word in sys.argv[1:]]
        hydra.main(str(CONF), config_name, version_base="1.3")(task)()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except (*_EXPECTED, HydraException, OmegaConfBaseException) as error:
        if asked == "1":
            raise
        sys.exit(f"Error: {_explain(error, config_name)}")


def _show_logs() -> None:
    for package in ("data_gen", "mfisnet"):
        logger = logging.getLogger(package)
        logger.handlers, logger.propagate = [logging.StreamHandler(sys.stdout)], False
        logger.setLevel(logging.INFO if os.environ.get("RANK", "0") == "0" else logging.ERROR)


def build(schema: type[Config], values: Any, section: str) -> Config:
    """A dataclass from a section of the config, with its keys and types checked."""
    if isinstance(values, DictConfig):
        values = plain(values)
    if not isinstance(values, dict):
        raise InputError(f"{section} is a section of settings; found {section}={values}.")
    try:
        built = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(schema), values))
    except OmegaConfBaseException as error:
        key = f"{section}.{error.full_key or ''}".strip(".")
        raise InputError(f"{key}: {str(error).splitlines()[0]}") from error
    assert isinstance(built, schema)
    return built


def part(schema: type[Config], whole: Any) -> Config:
    """The fields of a dataclass that one of its bases declares."""
    return schema(**{name: getattr(whole, name) for name in vars(schema())})


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def typed_keys() -> set[str]:
    """The keys and groups that this job's command line sets."""
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    return set(map(override_key, overrides))


def flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def plain(config: DictConfig) -> dict[str, Any]:
    """The config with every interpolation resolved."""
    values: Any = OmegaConf.to_container(config, resolve=True)
    return values


class CheckSweep(Callback):
    """Refuses a sweep that has an invalid job, before any of it runs."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        name = config.hydra.job.config_name
        try:
            grid = [f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()]
            overrides = OverridesParser.create().parse_overrides(grid + config.hydra.overrides.task)
            for job in BasicSweeper.split_arguments(overrides, None)[0] if name in _checks else ():
                _checks[name](hydra.compose(name, job))
        except (InputError, HydraException, OmegaConfBaseException) as error:
            # Hydra would turn any other exception of a callback into a warning.
            sys.exit(f"Error: {_explain(error, name)}")


def _octaves(count: int, top: float) -> Any:
    return OmegaConf.create([top / 2**octave for octave in reversed(range(count))])


def _divide(count: Any, parts: int) -> int:
    if type(count) is not int:
        raise InputError(f"data.train must be an integer; found {count}.")
    return max(count // max(parts, 1), min(count, 1))


def _run_name() -> str:
    """The same after Slurm requeues a job, so that it finds its folder; otherwise unique."""
    if job := os.environ.get("SLURM_JOB_ID"):
        return f"slurm-{job}-{zlib.crc32(repr(sys.argv).encode()):08x}"
    return f"{time.strftime('%Y-%m-%d_%H-%M-%S')}-{os.getpid()}"


def _quoted(argument: str, sweeping: bool, paths: Sequence[str], numbered: Sequence[str]) -> str:
    """Hydra's grammar takes neither a number as a group's choice nor most paths unquoted."""
    key, equals, value = argument.partition("=")
    if not (equals and value) or value[0] in "'\"" or value == "null" or "${" in value:
        return argument
    if key in numbered:
        parsed = OverridesParser.create().parse_override(argument)
        choices = parsed.sweep_iterator() if parsed.is_sweep_override() else [parsed.value()]
        names = [f"{choice:g}" if isinstance(choice, float) else str(choice) for choice in choices]
    elif key in paths:
        names = [os.path.expanduser(name) for name in (value.split(",") if sweeping else [value])]
    else:
        return argument
    return f"{key}={','.join(QuotedString(name, Quote.single).with_quotes() for name in names)}"


def _explain(error: BaseException, config_name: str) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = (error.missing_cfg_file or "").rpartition("/")
        other = {"freqs": ", or freqs.nu=[...]", "noise": ", or noise.level="}.get(group, "")
        return f"{group}={choice} is unknown; use {', '.join(error.options)}{other}."
    if unknown := re.search(r"Could not override '([^']+)'", text):
        GlobalHydra.instance().clear()
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            default: Any = OmegaConf.to_container(hydra.compose(config_name))
        keys = [key for key in [*default, *dict(flatten(default))] if key != unknown[1]]
        close = difflib.get_close_matches(unknown[1], keys, 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        return f"There is no setting {unknown[1]} here.{hint} --help lists them."
    if isinstance(error, OmegaConfBaseException):
        return re.sub(r"^.*resolving interpolation: ", "", text.splitlines()[0])
    return text.partition("\nConfig search path")[0].strip() or repr(error)
