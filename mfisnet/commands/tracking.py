"""Loggers: CSV always, and Weights & Biases on request."""

from __future__ import annotations

import contextlib
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import CSVLogger, WandbLogger

from data_gen.runtime import write_bytes


@contextlib.contextmanager
def tracking(folder: Path, values: dict[str, Any]) -> Iterator[list[Any]]:
    """The loggers of one job. Each start of a run gets its own CSV file."""
    options = dict(values["logger"])
    loggers: list[Any] = [CSVLogger(folder, name="logs")]
    if options.pop("name") != "wandb":
        yield loggers
        return
    if not (stored := folder / "wandb_id").exists():  # a resumed run continues its curves
        write_bytes(stored, secrets.token_hex(6).encode())
    options = {key: value for key, value in options.items() if value is not None}
    name = f"{values['model']['name']}-{folder.name}"
    options = {"name": name, "save_dir": folder, "id": stored.read_text(), **options}
    remote = WandbLogger(**options)
    run, status = remote.experiment, 1
    try:
        run.config.update(values, allow_val_change=True)
        yield [*loggers, remote]
        status = 0
    finally:
        run.finish(exit_code=status)  # or the next job of a sweep would continue this one
