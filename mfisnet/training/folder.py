"""A run's folder: which run it holds, who may write in it, and its logs."""

from __future__ import annotations

import contextlib
import logging
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
from lightning.pytorch.loggers import CSVLogger, WandbLogger
from omegaconf import DictConfig, OmegaConf

from data_gen import InputError, cli
from data_gen.files import remove_abandoned, write_bytes

_MOVABLE = (
    *("resume", "workers", "backend", "logger", "trainer.accelerator", "trainer.devices"),
    *("trainer.enable_progress_bar", "data.root", "data.memory_gb", "data.loader_workers"),
)
"""Settings that may change when a run resumes."""


def _is_movable(key: str) -> bool:
    return any(key == name or key.startswith(f"{name}.") for name in _MOVABLE)


def write_config(folder: Path, values: dict[str, Any]) -> None:
    write_bytes(folder / "config.yaml", OmegaConf.to_yaml(values).encode())


def read_config(folder: Path) -> dict[str, Any]:
    path = folder / "config.yaml"
    stored = OmegaConf.load(path) if path.is_file() else None
    if not isinstance(stored, DictConfig) or "schedule" not in stored:
        raise InputError(f"{folder} is not the folder of a training run: it has no such config.yaml.")
    values: Any = OmegaConf.to_container(stored)
    return values


def run_folder(resume: str) -> Path:
    """``resume`` may name the folder, or a checkpoint in it."""
    path = Path(resume).absolute()
    return path.parent.parent if path.suffix == ".ckpt" else path


def resumed_config(folder: Path, given: dict[str, Any]) -> dict[str, Any]:
    """The stored config, with the movable settings that the command line changes."""
    stored = read_config(folder)
    before, now = dict(cli.flatten(stored)), dict(cli.flatten(given))
    for override in set(given["command"]["overrides"]) - set(stored["command"]["overrides"]):
        key = override.partition("=")[0].lstrip("+~")
        section, _, name = key.partition(".")
        if _is_movable(key):
            if name:
                stored[section][name] = given[section][name]
            else:
                stored[section] = given[section]
            continue
        where = key if key in now else f"command.choices.{key}"
        if before.get(where) != now.get(where):
            raise _differs(folder, key, before.get(where), now.get(where))
    return stored | {"resume": str(folder)}


def require_same_run(folder: Path, values: dict[str, Any]) -> None:
    """A job that finds its own config in its folder continues; any other is refused."""
    if (folder / "config.yaml").exists():
        before = dict(cli.flatten(read_config(folder)))
        for key, value in cli.flatten(values):
            if not (_is_movable(key) or key.startswith("command.")) and before.get(key) != value:
                raise _differs(folder, key, before.get(key), value)


def _differs(folder: Path, key: str, before: Any, now: Any) -> InputError:
    return InputError(
        f"The run in {folder} has {key}={before}, not {now}, and cannot continue with another "
        f"value. To start a new run from its weights, use start_from={folder}."
    )


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the folder against other jobs, and copy the log into it."""
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=5)
    except filelock.Timeout:
        raise InputError(f"Another process is working in {folder}.") from None
    remove_abandoned(folder)
    handler = logging.FileHandler(folder / "run.log", encoding="utf-8")
    loggers = [logging.getLogger(name) for name in ("mfisnet", "data_gen")]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
        handler.close()
        lock.release()


@contextlib.contextmanager
def tracking(folder: Path, values: dict[str, Any]) -> Iterator[list[Any]]:
    """The loggers of one job. Each start of a run gets its own CSV file."""
    options = dict(values["logger"])
    loggers: list[Any] = [CSVLogger(folder, name="logs")]
    if options.pop("name") != "wandb":
        yield loggers
        return
    identifier = f"{zlib.crc32(str(folder).encode()):08x}-{zlib.crc32(repr(values['model']).encode()):08x}"
    options = {key: value for key, value in options.items() if value is not None}
    name = f"{values['model']['name']}-{folder.name}"
    remote = WandbLogger(**{"name": name, "save_dir": folder, "id": identifier} | options)
    run, status = remote.experiment, 1
    try:
        run.config.update(values, allow_val_change=True)
        yield [*loggers, remote]
        status = 0
    finally:
        run.finish(exit_code=status)  # or the next job of a sweep would continue this one
