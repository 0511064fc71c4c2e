"""The samples of a split as a network reads them, from memory or streamed from HDF5."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.ndimage
import torch
from torch.utils.data import Dataset

from data_gen import Split
from data_gen.runtime import one_thread
from data_gen.solver import lowpass

from ..data.coordinates import Coordinates
from ..data.pipeline import Pipeline

_CHUNK = 32
"""Samples that are read together on a miss, since neighbours share a file."""
_EPOCHS_A_STAGE = 1000
"""Numbers the draws of redrawn noise: this many are set aside for each stage."""


@dataclass(frozen=True)
class Request:
    """What the batches of one epoch must hold. The module asks, and the DataModule serves."""

    frequencies: Sequence[int]
    cutoffs: Mapping[int, float | None] = field(default_factory=dict)
    """By block, the low-pass cutoff of its target."""
    native: bool = True
    """Whether the targets are on the network's grid. Otherwise they are Cartesian."""
    states: Path | None = None
    """A file of what the frozen blocks give each sample."""
    position: tuple[int, int] = (0, 0)
    """The stage and the epoch within it, from which the order and the draws follow."""


def make_target(
    q: np.ndarray, cutoff: float | None, blur: float, coordinates: Coordinates | None
) -> np.ndarray:
    """(sample, y, x) -> a block's target, on the grid of ``coordinates`` or else Cartesian."""
    dtype = np.complex64 if np.iscomplexobj(q) else np.float32
    q = q.astype(dtype, copy=False)
    with one_thread():
        if cutoff is not None:
            q = np.stack([lowpass(one, cutoff) for one in q])
        if blur:
            q = scipy.ndimage.gaussian_filter(q, (0, blur, blur))
        return (q if coordinates is None else coordinates.from_cartesian(q)).astype(
            dtype, copy=False
        )


class Samples(Dataset[dict[str, Any]]):
    """One process's share of a split. An item is a batch: (positions in the share, reflection)."""

    def __init__(
        self,
        pipeline: Pipeline,
        share: np.ndarray,
        truth: Callable[[Split, np.ndarray], np.ndarray],
        blur: float,
        keep: bool,
    ) -> None:
        self.pipeline, self.share, self.truth = pipeline, share, truth
        self.split, self.training = pipeline.split, pipeline.split.name == "train"
        self.blur = blur if self.training else 0
        self._kept: dict[Any, tuple[np.ndarray, np.ndarray]] | None = {} if keep else None
        self.request, self.draw = Request(range(len(self.split.nu))), 0

    def __len__(self) -> int:
        return len(self.share)

    def __getitem__(self, item: tuple[np.ndarray, int]) -> dict[str, Any]:
        """``data`` (batch, frequency, a, b), which ``frequencies`` those are, ``targets`` by block,
        the cached ``state``, and outside training the truth ``q`` (batch, y, x).
        """
        rows, flips = item[0], (bool(item[1] & 1), bool(item[1] & 2))
        request, coordinates = self.request, self.pipeline.coordinates
        held = list(request.frequencies)
        data = coordinates.reflect_data(
            torch.from_numpy(self.data(rows, held, self.draw)), *flips, held
        )
        batch: dict[str, Any] = {"data": data, "targets": {}, "frequencies": held}
        if not self.training:
            batch["q"] = torch.from_numpy(self.target(rows, None, native=False))
        for block, cutoff in request.cutoffs.items():
            target = torch.from_numpy(self.target(rows, cutoff, request.native))
            batch["targets"][block] = coordinates.reflect_image(target, *flips)
        if request.states is not None:
            state = torch.from_numpy(read_rows(request.states, rows))
            batch["state"] = coordinates.reflect_image(state, *flips)
        return batch

    def select(self, request: Request) -> None:
        """Say what batches hold from now on, and forget the targets that they no longer do."""
        stage, epoch = request.position
        self.request, self.draw = request, _EPOCHS_A_STAGE * stage + epoch
        for key in list(self._kept or ()):
            if (
                self._kept
                and key[0] == "target"
                and key[1] not in (None, *request.cutoffs.values())
            ):
                del self._kept[key]

    def data(self, rows: np.ndarray, frequencies: Iterable[int], draw: int = 0) -> np.ndarray:
        """Corrupted and encoded, (sample, frequency, a, b)."""
        columns = [self._frequency(rows, index, draw) for index in frequencies]
        return np.stack(columns, 1) if columns else np.zeros((len(rows), 0, 2, 2), np.complex64)

    def _frequency(self, rows: np.ndarray, index: int, draw: int) -> np.ndarray:
        def read(rows: np.ndarray) -> np.ndarray:
            return self.pipeline.read(self.share[rows], index)

        def finish(data: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return self.pipeline.finish(data, self.share[rows], index, draw)

        if self.pipeline.redraws:
            return finish(self._remember(("data", index), rows, read), rows)
        return self._remember(("data", index), rows, lambda rows: finish(read(rows), rows))

    def target(self, rows: np.ndarray, cutoff: float | None, native: bool = True) -> np.ndarray:
        """On the network's grid if ``native``; otherwise Cartesian, where errors count."""

        def compute(rows: np.ndarray) -> np.ndarray:
            grid = self.pipeline.coordinates if native else None
            return make_target(self.truth(self.split, self.share[rows]), cutoff, self.blur, grid)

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
