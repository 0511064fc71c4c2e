"""A split of a dataset folder."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from data_gen import InputError, Split
from data_gen.dataset import SPLITS, list_frequencies
from data_gen.runtime import require_memory

from ..frequencies import check_frequencies
from ..options import Reading
from .base import Format
from .raw import AXES, RawScan


class Dataset(Format, name="dataset"):
    def recognises(self, path: Path, options: Reading) -> bool:
        return path.is_dir()

    def load(self, path: Path, options: Reading) -> RawScan:
        present = [split for split in SPLITS if list_frequencies(path, split)]
        name = options.split or (present or ["test"])[-1]
        if name not in present:
            raise InputError(
                f"{path} has no {name}_measurements_nu_* folders; found splits: "
                f"{', '.join(present) or 'none'}."
            )
        nu = None if options.nu is None else list(check_frequencies(options.nu))
        split = Split(path, name, nu, options.samples)
        samples, geometry = np.arange(len(split)), split.geometry
        size = len(split) * len(split.nu) * np.prod(geometry.shape)
        require_memory(32.0 * size, f"Reading {len(split)} samples", "Take fewer: samples=N.")
        field = np.stack([split.measurements(samples, i) for i in range(len(split.nu))], 1)
        stated = {"nu": np.array(split.nu) / geometry.side}  # a dataset counts cycles a side
        scan = RawScan(field, stated, holds="scattered", axes=AXES, simulated=True)
        scan.wave = split.wave
        scan.assume("split", f"The {name} split; split= and samples= choose otherwise.")
        return scan.place(geometry)
