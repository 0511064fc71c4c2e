"""The wave equations: from a medium to the scattered field at the receivers."""

from __future__ import annotations

from collections.abc import Callable, Set
from typing import Any, ClassVar

import numpy as np

from data_gen import Linearization
from data_gen.solver import pixel_radii

from ..parts import Part
from .accuracy import ACCURACY
from .frequency import Frequency
from .maps import Linearized, guarded

VISIBLE_BAND = 2.5
"""Data at ν sees spatial frequencies up to 2ν, and a little further inside a slow medium."""
FLAT_BAND = 2
"""Below this many cycles per side, the region's own size blurs the 1/|f| law of scattering."""
TAIL = 0.5
"""The preconditioner's slow tail, which lets total variation sharpen what the data cannot."""


class Wave(Part, kind="wave"):
    """From the medium to the scattered field of unit sources, (source, receiver).

    Attributes:
        offers: ``scalar`` if the equation is Δu + k²(1 + q)u = 0.
        accuracy: of its solves. The limits on a fit's misfit are multiples of it.
        coefficients: its own unknowns beside q, such as a density, with their bounds. They are
            relative to the background. The medium is then (coefficient, y, x): q, and the
            logarithm of each. Otherwise it is q, (y, x).
    """

    offers: ClassVar[Set[str]] = frozenset()
    accuracy: float = ACCURACY
    coefficients: ClassVar[dict[str, tuple[float, float]]] = {}

    def __call__(self, medium: np.ndarray, frequency: Frequency, **solver: Any) -> Linearized:
        """The field, and its derivative. ``solver`` is for :meth:`linearize`."""
        raise NotImplementedError

    def linearize(self, q: np.ndarray, frequency: Frequency, **solver: Any) -> Linearization:
        """The package's solver. ``solver`` has further arguments of ``Linearization``."""
        k = frequency.wavenumber / frequency.geometry.side
        settings: dict[str, Any] = {"accuracy": self.accuracy, "exact": False} | solver
        return Linearization(q, k, frequency.geometry, **settings)

    def preconditioner(self, f: np.ndarray, nu: float) -> np.ndarray:
        """The filter on a gradient, at ``f`` cycles per side, for data up to the frequency ``nu``.

        Scattering weights spatial frequency f by about 1/|f|, and hides those far above 2ν.
        """
        x = f / (VISIBLE_BAND * nu)
        return (f + FLAT_BAND) * (np.exp(-(x**2)) + TAIL / (1 + x**3))

    def at(self, medium: np.ndarray, frequency: Frequency, **solver: Any) -> Linearized:
        return guarded(self, self(medium, frequency, **solver), medium, frequency.geometry.shape)

    def example(self, point: np.ndarray | None) -> tuple[Callable, np.ndarray]:
        if point is None:
            point = 0.3 * np.exp(-((pixel_radii(16) / 0.2) ** 2))
            point = np.stack([point] * (1 + len(self.coefficients))).squeeze()
        return lambda at: self.at(at, Frequency.example(), exact=True, backend="numpy"), point


class Scalar(Wave, name="scalar"):
    """TM polarisation, or sound at a constant density."""

    offers = frozenset({"scalar"})

    def __call__(self, medium: np.ndarray, frequency: Frequency, **solver: Any) -> Linearized:
        model = self.linearize(medium, frequency, **solver)
        return Linearized(model.data, model.jvp, model.vjp)
