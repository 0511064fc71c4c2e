"""The one way from a dataset to a network's input: read, corrupt, encode."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np

from data_gen import Geometry, InputError, Settings, Split
from data_gen.dataset import SPLITS, measure

from .coordinates import AS_MEASURED, Coordinates
from .corruptions import Scene
from .noise import Noise, Step


class Pipeline:
    """Training, the cache of frozen blocks and evaluation all get their data from one of these.

    A sample's draws follow from the noise's seed, the split, the sample and the frequency, so they
    depend neither on its batch nor on who asks.
    """

    def __init__(
        self, split: Split, noise: Noise | None = None, coordinates: Coordinates = AS_MEASURED
    ) -> None:
        self.split, self.noise = split, noise or Noise()
        self.coordinates = coordinates.for_sensors(split.geometries, split.nu, split.grid_size)
        self._steps = self.noise.steps(len(split.nu))

    @property
    def redraws(self) -> bool:
        """Whether each epoch has its own draws."""
        return self.noise.redraw and self.split.name == "train"

    def __call__(
        self, rows: np.ndarray, frequencies: Iterable[int] | None = None, epoch: int = 0
    ) -> np.ndarray:
        """(sample, frequency, a, b) for those samples of the split; by default every frequency."""
        indices = range(len(self.split.nu)) if frequencies is None else frequencies
        return np.stack([self.finish(self.read(rows, i), rows, i, epoch) for i in indices], 1)

    def read(self, rows: np.ndarray, index: int) -> np.ndarray:
        """The half that no draw changes, and that can be kept: (sample, a, b) at ``nu[index]``."""
        data = self.split.measurements(rows, index)
        if self._encodes_first(index):
            return self.coordinates.encode_frequency(data, index)
        return data

    def finish(self, data: np.ndarray, rows: np.ndarray, index: int, epoch: int = 0) -> np.ndarray:
        """The other half, on what :meth:`read` gave."""
        if self._steps[index]:
            draw = epoch if self.redraws else 0
            pairs = zip(data, rows, strict=True)
            data = np.stack([self._corrupt(clean, row, index, draw) for clean, row in pairs])
        if self._encodes_first(index):
            return data
        return self.coordinates.encode_frequency(data, index)

    def _encodes_first(self, index: int) -> bool:
        """The paper adds its noise in (m, h). All else happens where the sensors measure."""
        steps = self._steps[index]
        return self.coordinates.reads_papers_rings and all(
            step.corruption.after_encoding for step in steps
        )

    def _corrupt(self, clean: np.ndarray, row: int, index: int, draw: int) -> np.ndarray:
        split, nu = self.split, self.split.nu[index]
        sample = int(split.indices[row])
        if self.noise.spares(split.name, sample):
            return clean
        data, remeasure = clean, functools.partial(self._measure, row, nu)
        for step in self._steps[index]:
            start = self.noise.seed, SPLITS.index(split.name), sample
            end = (draw, step.place) if step.place else (draw,)
            seeds = (*start, round(nu * 1e6), *end), (*start, 0, *end)
            scene = Scene(clean, nu, self.coordinates.sensors(index), remeasure, seeds)
            data = _apply(step, data, scene)
        return data

    def _measure(self, row: int, nu: float, geometry: Geometry) -> np.ndarray:
        settings = self.split.settings or Settings(wave=self.split.wave)
        return measure(self.split.potentials([row]), nu, settings, "numpy", geometry)["d_rs"][0]


def _apply(step: Step, data: np.ndarray, scene: Scene) -> np.ndarray:
    result = np.asarray(step.corruption(data.copy(), step.level, scene))
    if result.shape != data.shape or not np.isfinite(result).all():
        found = "NaN or infinite values" if result.shape == data.shape else result.shape
        raise InputError(
            f"{step.corruption.label} must return finite data of shape {data.shape}; found {found}."
        )
    return result.astype(np.complex64, copy=False) * (data != 0)
