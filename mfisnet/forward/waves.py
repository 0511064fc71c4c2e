"""The wave equations: from a medium to the scattered field at the receivers."""

from __future__ import annotations

from collections.abc import Callable, Set
from typing import Any, ClassVar

import numpy as np

from data_gen import Geometry, Linearization
from data_gen.solver import pixel_radii

from ..findings import Finding
from ..parts import Part
from .accuracy import ACCURACY, Limits
from .coverage import reflected_share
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
        edge_error: the misfit that sharp edges add. The prior keeps a fit from chasing it.
        coefficients: its own unknowns beside q, such as a density, with their bounds. They are
            relative to the background. The medium is then (coefficient, y, x): q, and the
            logarithm of each. Otherwise it is q, (y, x).
    """

    offers: ClassVar[Set[str]] = frozenset()
    accuracy: float = ACCURACY
    edge_error: ClassVar[float] = 0.0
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

        Scattering weights spatial frequency f by about ``1/|f|``, and hides those far above 2ν.
        With ``coefficients``, there may be a filter for each plane of the medium.
        """
        x = f / (VISIBLE_BAND * nu)
        return (f + FLAT_BAND) * (np.exp(-(x**2)) + TAIL / (1 + x**3))

    def remarks(self, geometry: Geometry) -> list[Finding]:
        """What these sensors cannot tell of the medium."""
        return []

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


class TransverseElectric(Wave, name="te"):
    """TE polarisation: ∇·(∇u / ε) + k²u = 0 for the magnetic field, with ε = 1 + q."""

    edge_error = Limits().settled
    LEAST, MOST = 0.05, 99.0
    """The solver's range of |ε|. Beyond it, a medium is a mirror either way."""

    def __call__(self, medium: np.ndarray, frequency: Frequency, **solver: Any) -> Linearized:
        epsilon = 1 + medium + np.maximum(self.LEAST - 1 - medium.real, 0)
        epsilon = epsilon * np.minimum(self.MOST / np.abs(epsilon), 1)
        model = self.linearize(epsilon - 1, frequency, density=epsilon, **solver)
        return Linearized(model.data, lambda v: model.jvp(v, v), lambda w: model.vjp(w).sum(axis=0))

    def preconditioner(self, f: np.ndarray, nu: float) -> np.ndarray:
        """The gradient holds the field's slopes, which are rough at edges, so it is raised less.

        Of the powers 0, ½ and 1 of f, on simulated objects, 0 suited smooth ones and 1 sharp ones.
        """
        return super().preconditioner(f, nu) / np.sqrt(f + FLAT_BAND)


class Acoustic(Wave, name="acoustic"):
    """Sound in a fluid: ρ ∇·(∇u / ρ) + k²(1 + q)u = 0, with the relative density ρ unknown too."""

    coefficients: ClassVar = {"density": (0.1, 10.0)}
    LEAST_SENSITIVITY = 0.2
    """It limits the preconditioner's gain. On simulated tissue, 0.1 began to blur the speed."""
    LITTLE_REFLECTION = 0.1
    """A share of the pairs. A full ring has 0.5."""

    def __call__(self, medium: np.ndarray, frequency: Frequency, **solver: Any) -> Linearized:
        density = np.exp(medium[1].real)
        model = self.linearize(medium[0], frequency, density=density, **solver)
        chain_rule = np.stack([np.ones_like(density), density])
        return Linearized(
            model.data,
            lambda v: model.jvp(v[0], density * v[1].real),
            lambda w: chain_rule * model.vjp(w),
        )

    def preconditioner(self, f: np.ndarray, nu: float) -> np.ndarray:
        """Density scatters as 1 − cos θ = 2(f / 2ν)², so its broad features show only faintly."""
        common, sensitivity = super().preconditioner(f, nu), 2 * np.minimum(f / (2 * nu), 1) ** 2
        return np.stack([common, common / (self.LEAST_SENSITIVITY + sensitivity)])

    def remarks(self, geometry: Geometry) -> list[Finding]:
        if (share := reflected_share(geometry)) >= self.LITTLE_REFLECTION:
            return []
        text = (
            f"Density shows mostly in reflection, which only {share:.0%} of the pairs record. "
            "The speed is determined, but do not rely on the density."
        )
        return [Finding("little_reflection", "note", text)]


class Born(Wave, name="born"):
    """Single scattering, for data that was simulated in Born's approximation."""

    def __call__(self, medium: np.ndarray, frequency: Frequency, **solver: Any) -> Linearized:
        model = self.linearize(np.zeros_like(medium), frequency, **solver)
        return Linearized(model.jvp(medium), model.jvp, model.vjp)
