"""Find the dataset that a command names, and generate what is missing where that is allowed."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from data_gen import InputError, Settings, Split, generate_dataset
from data_gen.dataset import MANIFEST, Data, Manifest, is_vacant

log = logging.getLogger(__name__)
_MARK = ".made-on-demand"
"""In a ``data.root`` that was empty when training first came to it."""


@dataclass
class Source(Data):
    """The ``data`` section: a dataset, and how to read it, which conf/loading.yaml explains."""

    memory_gb: float = 8.0
    loader_workers: int = 0
    skip_invalid: bool = False

    def check(self) -> None:
        super().check()
        for key in ("memory_gb", "loader_workers"):
            if not getattr(self, key) >= 0:
                raise InputError(f"data.{key} must not be negative; found {getattr(self, key)}.")


def adopt_settings(data: Data, typed: Set[str]) -> None:
    """Take the settings that the user left alone from the folder that ``data.root`` names."""
    if data.root is None:
        return
    data.root = str(data.folder.absolute())
    manifest = Manifest.read(data.folder)
    for key, value in manifest.settings.values().items() if manifest else ():
        asked = getattr(data, key)
        if asked != value and (f"data.{key}" in typed or asked != getattr(Settings(), key)):
            raise InputError(f"{data.folder} was made with data.{key}={value}, not {asked}.")
        setattr(data, key, value)


def complete(data: Data, nu: Sequence[float], splits: Sequence[str], **work: Any) -> bool:
    """Generate what is missing, if the folder is ours to write in. Return whether it is."""
    root = data.folder
    if is_vacant(root):
        root.mkdir(parents=True, exist_ok=True)
        (root / _MARK).touch()
    ours = root / (MANIFEST if data.root is None and (root / MANIFEST).exists() else _MARK)
    if not (_is_mine(ours) and os.access(root, os.W_OK)):
        return False
    generate_dataset(root, nu, {split: data.counts[split] for split in splits}, data, **work)
    return True


def _is_mine(path: Path) -> bool:
    return path.exists() and (not hasattr(os, "getuid") or path.stat().st_uid == os.getuid())


def open_split(data: Source, name: str, nu: Sequence[float] | None, typed: Set[str]) -> Split:
    """Fewer samples than the default are taken with a notice; fewer than were asked for are not."""
    count = data.counts[name]
    split = Split(data.folder, name, nu, count, skip_invalid=data.skip_invalid)
    if (found := int(split.indices[-1]) + 1) < count and not data.skip_invalid:
        if f"data.{name}" in typed:
            raise InputError(
                f"data.{name}={count}, but {data.folder} has {found} such samples, and is only "
                "read here. Ask for fewer, or extend it with python -m data_gen."
            )
        log.info("%s has %d %s samples; using all of them.", data.folder, found, name)
    if "data.grid_size" in typed and split.grid_size != data.grid_size:
        raise InputError(f"{data.folder} has a grid of {split.grid_size}, not {data.grid_size}.")
    return split


def batches(rows: np.ndarray, size: int = 32) -> list[np.ndarray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def identity(split: Split) -> dict[str, Any]:
    """What a score was measured on. The fingerprint is a hash of the potentials."""
    settings = split.manifest.settings.values() if split.manifest else {"distribution": "foreign"}
    return settings | {"grid_size": split.grid_size, "fingerprint": split.fingerprint}
