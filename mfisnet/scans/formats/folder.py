"""A split of a dataset folder."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from data_gen import InputError, Split
from data_gen.dataset import SPLITS, list_frequencies
from data_gen.runtime import require_memory

from .scan import AXES, RawScan


def read_folder(
    root: Path, name: str | None, nu: list[float] | None, samples: int | None
) -> RawScan:
    present = [split for split in SPLITS if list_frequencies(root, split)]
    name = name or (present or ["test"])[-1]
    if name not in present:
        raise InputError(
            f"{root} has no {name}_measurements_nu_* folders; found splits: "
            f"{', '.join(present) or 'none'}."
        )
    split = Split(root, name, nu, samples)
    geometry = split.geometry
    shape = (len(split), len(split.nu), *geometry.shape)
    require_memory(32.0 * np.prod(shape), f"Reading {len(split)} samples", "Take fewer: samples=N.")
    columns = [split.measurements(np.arange(len(split)), index) for index in range(len(split.nu))]
    note = f"The {name} split; split= and samples= choose otherwise."
    stated = {"nu": np.array(split.nu) / geometry.side}  # a dataset counts cycles a side
    scan = RawScan(np.stack(columns, 1), stated, holds="scattered", axes=AXES, notes=[note])
    scan.simulated = True
    return scan.place(geometry)
