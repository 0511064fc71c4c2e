"""The samples of a split as a network reads them, from memory or streamed from HDF5."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.ndimage
import torch
from torch.utils.data import Dataset

from data_gen import Split
from data_gen.runtime import one_thread
from data_gen.solver import lowpass

from ..data.noise import Noise
from ..networks import Network

_CHUNK = 32
"""Samples that are read together on a miss, since neighbours share a file."""


class Samples(Dataset[dict[str, Any]]):
    """One process's share of a split. An item is a batch: (positions in the share, reflection)."""

    def __init__(
        self,
        split: Split,
        share: np.ndarray,
        network: Network,
        noise: Noise,
        blur: float,
        keep: bool,
    ) -> None:
        self.split, self.share, self.noise, self.blur = split, share, noise, blur
        self.coordinates, self.training = network.coordinates, split.name == "train"
        self._kept: dict[Any, tuple[np.ndarray, np.ndarray]] | None = {} if keep else None
        self.epoch = 0
        self.native = self.training
        """Whether ``targets`` are on the network's grid. Otherwise they are Cartesian."""
        self.frequencies: list[int] = []
        self.cutoffs: dict[int, float | None] = {}
        self.states: Path | None = None

    def __len__(self) -> int:
        return len(self.share)

    def __getitem__(self, item: tuple[np.ndarray, int]) -> dict[str, Any]:
        """``data`` (batch, frequency, a, b), which ``frequencies`` those are, ``targets`` by block,
        the cached ``state``, and outside training the potentials ``q`` (batch, y, x).
        """
        rows, flips = item[0], (bool(item[1] & 1), bool(item[1] & 2))
        data = torch.from_numpy(self.data(rows, self.frequencies))
        batch: dict[str, Any] = {"data": self.coordinates.reflect_data(data, *flips), "targets": {}}
        batch["frequencies"] = self.frequencies
        if not self.training:
            batch["q"] = torch.from_numpy(self.target(rows, None, native=False))
        for block, cutoff in self.cutoffs.items():
            target = torch.from_numpy(self.target(rows, cutoff, self.native))
            batch["targets"][block] = self.coordinates.reflect_image(target, *flips)
        if self.states is not None:
            state = torch.from_numpy(read_rows(self.states, rows))
            batch["state"] = self.coordinates.reflect_image(state, *flips)
        return batch

    def select(self, frequencies: list[int], cutoffs: dict[int, float | None]) -> None:
        """Say what batches hold from now on, and forget the targets that they no longer do."""
        self.frequencies, self.cutoffs = frequencies, cutoffs
        for key in list(self._kept or ()):
            if self._kept and key[0] == "target" and key[1] not in (None, *cutoffs.values()):
                del self._kept[key]

    def data(self, rows: np.ndarray, frequencies: Iterable[int]) -> np.ndarray:
        """Noisy and encoded, (sample, frequency, a, b)."""
        columns = [self._frequency(rows, index) for index in frequencies]
        return np.stack(columns, 1) if columns else np.zeros((len(rows), 0, 2, 2), np.complex64)

    def _frequency(self, rows: np.ndarray, index: int) -> np.ndarray:
        def clean(rows: np.ndarray) -> np.ndarray:
            return self.coordinates.before_noise(self.split.measurements(self.share[rows], index))

        def noisy(data: np.ndarray, rows: np.ndarray) -> np.ndarray:
            samples = self.split.indices[self.share[rows]]
            data = self.noise.apply(
                data, self.split.name, samples, self.split.nu[index], self.epoch
            )
            return self.coordinates.after_noise(data, index)

        if self.noise.redraw and self.training:
            return noisy(self._remember(("data", index), rows, clean), rows)
        return self._remember(("data", index), rows, lambda rows: noisy(clean(rows), rows))

    def target(self, rows: np.ndarray, cutoff: float | None, native: bool = True) -> np.ndarray:
        """On the network's grid if ``native``; otherwise Cartesian, where errors count."""

        def compute(rows: np.ndarray) -> np.ndarray:
            q = self.split.potentials(self.share[rows])
            with one_thread():
                if cutoff is not None:
                    q = np.stack([lowpass(one, cutoff) for one in q])
                if not native:
                    return q.astype(np.float32, copy=False)
                if self.blur and self.training:
                    q = scipy.ndimage.gaussian_filter(q, (0, self.blur, self.blur))
                return self.coordinates.from_cartesian(q).astype(np.float32, copy=False)

        return self._remember(("target", cutoff, native), rows, compute)

    def _remember(
        self, key: Any, rows: np.ndarray, compute: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        if self._kept is None:
            return compute(rows)
        if key not in self._kept:
            one = compute(rows[:1])[0]
            self._kept[key] = (
                np.empty((len(self), *one.shape), one.dtype),
                np.zeros(len(self), bool),
            )
        values, known = self._kept[key]
        for chunk in np.unique(rows[~known[rows]] // _CHUNK):
            neighbours = np.arange(_CHUNK * chunk, min(_CHUNK * (chunk + 1), len(self)))
            values[neighbours], known[neighbours] = compute(neighbours), True
        return values[rows]


def read_rows(path: Path, rows: np.ndarray) -> np.ndarray:
    """Rows of a .npy file. The map is dropped at once, so the file never counts as memory."""
    return np.load(path, mmap_mode="r")[rows]
