"""What stays fixed while an image is fitted, and what a callback sees of that fit."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from data_gen.solver import pixel_radii

from ..forward.chain import Chain
from ..forward.frequency import Frequency
from ..forward.maps import Linearized
from .misfits import LeastSquares, Misfit
from .priors import Prior, TotalVariation

LOWEST, HIGHEST = -1.0, 10.0
"""The default bounds of q. Below the first no wave travels. Plastics, glass and tissue in a
matching bath lie below the second."""


class Step(NamedTuple):
    """What a callback is given after each step. It returns true to end that sample's fit.

    The short fits that only try out another start or explanation are not shown.

    Attributes:
        q: the image so far, (y, x).
        misfit: the relative misfit at the frequencies being fitted, with their weights.
        nu: those frequencies, in wavelengths across the imaged square.
        done: about which share of the planned work is done.
        sample: the flat index of the sample.
    """

    q: np.ndarray
    misfit: float
    nu: tuple[float, ...]
    done: float
    sample: int = 0


Callback = Callable[[Step], Any]


@dataclass(frozen=True)
class Problem:
    """The objective, and where its minimum is sought.

    Attributes:
        radius: of the disc that holds the object, in sides of the imaged square.
        lower, upper: bounds of Re q.
        robust: whether to weigh down outliers and bad frequencies, and look for a misplaced axis.
        is_misread: asked before a failed fit is rescued: whether another reading of the scan fits.
    """

    radius: float
    lower: Any = LOWEST
    upper: float = HIGHEST
    chain: Chain = field(default_factory=Chain)
    prior: Prior = field(default_factory=TotalVariation)
    misfit: Misfit = field(default_factory=LeastSquares)
    robust: bool = False
    callbacks: tuple[Callback, ...] = ()
    is_misread: Callable[[], bool] | None = None

    def replace(self, **changes: Any) -> Problem:
        """A changed copy. The links of the chain may be named too."""
        links = {name: changes.pop(name) for name in vars(self.chain) if name in changes}
        return dataclasses.replace(self, chain=dataclasses.replace(self.chain, **links), **changes)

    @property
    def bounds(self) -> tuple[Any, Any]:
        """Those of the unknown. Infinite ones free all of its parts."""
        if np.all(np.isinf(self.lower)) and np.isinf(self.upper):
            return -np.inf, np.inf
        return self.chain.bounds(self.lower, self.upper)

    def support(self, size: int) -> np.ndarray:
        return pixel_radii(size) <= self.radius

    def project(self, x: np.ndarray) -> np.ndarray:
        """The nearest unknown within the bounds and the region."""
        return (np.clip(x, *self.bounds) * self.support(x.shape[-1])).astype(np.float32)

    def linearize(self, x: np.ndarray, frequency: Frequency) -> Linearized:
        return self.chain.linearize(x, frequency, self.radius)
