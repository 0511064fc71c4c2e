"""Where clean data came from, so that judging its image can read it again in another way."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from .formats.scan import AXES, RawScan
from .request import Reading


@dataclass(frozen=True)
class Stored:
    """A scan's values as they were stored. Each array is (sample, frequency, source, receiver)."""

    scan: RawScan
    """What is stated about them. Its own arrays are dropped."""
    axes: tuple[str, ...]
    """How the stored array was read."""
    data: np.ndarray
    incident: np.ndarray | None
    """It broadcasts to ``data``, as does the mask."""
    mask: np.ndarray | None

    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {"data": self.data, "incident": self.incident, "mask": self.mask}
        return {name: array for name, array in arrays.items() if array is not None}

    def sample(self, index: int) -> Stored:
        parts = {name: a[index % len(a)][None] for name, a in self._arrays().items()}
        return dataclasses.replace(self, **parts)  # type: ignore[arg-type]

    def transposed(self, order: tuple[int, ...]) -> Stored:
        """As if the arrays' axis ``order[i]`` had been taken for their axis i."""
        parts = {name: array.transpose(order) for name, array in self._arrays().items()}
        axes = tuple(AXES[order.index(AXES.index(axis))] for axis in self.axes)
        return dataclasses.replace(self, axes=axes, **parts)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Origin:
    """A stored scan, the options that it was read with, and what reading did to it."""

    stored: Stored
    options: Reading
    conjugated: bool
    subtracted: bool
    """Whether an incident field was taken off the data."""
    calibration: np.ndarray
    """(frequency,): the relative error that the calibration, or ``tolerance=``, allows for."""
    assumed: tuple[str, ...]
    """The defaults that stood in for the set-up, and the arrays that then went unused."""

    def sample(self, index: int) -> Origin:
        return dataclasses.replace(self, stored=self.stored.sample(index))
