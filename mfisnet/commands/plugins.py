"""The callbacks and the loggers that a config names by ``_target_``."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lightning import Callback
from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from data_gen import InputError
from data_gen.runtime import write_bytes

from ..training.callbacks.curriculum import Curriculum
from ..training.schedule import Schedule
from .own_networks import import_target


def _class(section: Any, key: str, base: type) -> type:
    if not isinstance(section, dict) or "_target_" not in section:
        raise InputError(f"{key} needs the class to build: +{key}._target_=module.Class")
    kind = import_target(section["_target_"], key)
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{key}._target_={section['_target_']} is not a {base.__name__}.")
    return kind


def _build(kind: type, options: dict[str, Any], key: str) -> Any:
    try:
        return kind(**{name: value for name, value in options.items() if name != "_target_"})
    except (TypeError, ValueError, ImportError, MisconfigurationException) as error:
        raise InputError(f"{key}: {error}") from error


def callbacks(sections: dict[str, Any], schedule: Schedule) -> tuple[Curriculum, list[Callback]]:
    """The curriculum, which gets the ``schedule`` section, and the others. null removes one."""
    settings = dataclasses.asdict(schedule)
    settings["schedule"] = settings.pop("name")
    own = {"_target_": "mfisnet.Curriculum"} | (sections.get("curriculum") or {})
    if extra := own.keys() & settings:
        raise InputError(f"Set schedule.{min(extra)}, not callbacks.curriculum.{min(extra)}.")
    kind = _class(own, "callbacks.curriculum", Curriculum)
    others = [
        _build(_class(section, f"callbacks.{name}", Callback), section, f"callbacks.{name}")
        for name, section in sections.items()
        if name != "curriculum" and section is not None
    ]
    return _build(kind, settings | own, "schedule"), others


def logger_class(section: dict[str, Any]) -> type:
    """``logger.name`` alone also chooses between the two loggers that are always installed."""
    kind = _class(section, "logger", Logger) if "_target_" in section else CSVLogger
    if kind in (CSVLogger, WandbLogger):
        return {"wandb": WandbLogger, "csv": CSVLogger}.get(section.get("name", ""), kind)
    return kind


@contextlib.contextmanager
def loggers(folder: Path, values: dict[str, Any], first: bool) -> Iterator[list[Logger]]:
    """CSV always, with a file for each start of the run, and the logger that the config names."""
    table = CSVLogger(folder, name="logs", flush_logs_every_n_steps=1)
    kind = logger_class(values["logger"])
    if kind is CSVLogger or not first:
        yield [table]
        return
    options = {key: value for key, value in values["logger"].items() if value is not None}
    if options.get("name") in ("csv", "wandb"):
        del options["name"]
    if "save_dir" in inspect.signature(kind).parameters:
        options = {"save_dir": str(folder)} | options
    if not issubclass(kind, WandbLogger):
        yield [table, _build(kind, options, "logger")]
        return
    if not (stored := folder / "wandb_id").exists():  # a resumed run continues its curves
        write_bytes(stored, secrets.token_hex(6).encode())
    name = f"{values['model']['name']}-{folder.name}"
    remote = _build(kind, {"name": name, "id": stored.read_text()} | options, "logger")
    run, status = remote.experiment, 1
    try:
        run.config.update(values, allow_val_change=True)
        yield [table, remote]
        status = 0
    finally:
        run.finish(exit_code=status)  # or the next job of a sweep would continue this one
