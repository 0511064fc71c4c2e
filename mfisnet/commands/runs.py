"""The folder of a training or evaluation run."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import yaml

from data_gen import InputError
from data_gen.runtime import remove_abandoned, write_bytes


def write_config(folder: Path, values: dict[str, Any]) -> None:
    write_bytes(folder / "config.yaml", yaml.safe_dump(values, sort_keys=False).encode())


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
