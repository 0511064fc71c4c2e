"""What an object is made of: the real unknown that is fitted, and the q that it stands for."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence, Set
from typing import Any, ClassVar, Self

import numpy as np

from data_gen.solver import pixel_radii

from ..findings import Finding
from ..parts import Part
from .frequency import Frequency, middle
from .maps import Linearized, guarded, identity, random_like

LARGEST_LOSS = 60.0
"""The largest Im q. At ``Metal.NU`` the field then dies within 1/80 of the side, about a pixel."""


class Material(Part, kind="material"):
    """From the unknown x, real ([part,] y, x), to q (y, x). Zero must stand for the background.

    Attributes:
        offers: ``transmission`` if waves pass through it, and ``lossless`` if q is real.
        reference: the frequency at which q is reported.
    """

    offers: ClassVar[Set[str]] = frozenset({"transmission"})
    reference = Frequency.example()

    contrast_cap: ClassVar[float | None] = None
    """The ``|q|`` that the solver plans for, if no wave is left to resolve in a stronger object."""
    model_error: ClassVar[float] = 0.0
    """The misfit that it leaves of a real object's data, however good the solver."""
    tv_share: ClassVar[float] = 1.0
    """A factor on the weight of total variation."""
    rivals: ClassVar[dict[str, str]] = {}
    """The materials to try if this one fails, likeliest first, and what each would mean."""

    def __call__(self, x: np.ndarray, nu: float) -> Linearized:
        """q at ``nu`` wavelengths across the imaged square, and its derivative."""
        raise NotImplementedError

    def unknown(self, q: np.ndarray) -> np.ndarray:
        """The x of an image q (y, x), at least roughly. Its shape sets that of the unknown."""
        return q.real

    def bounds(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """Those of x, given those of Re q. Each broadcasts to x."""
        return lower, upper

    def for_scan(self, frequencies: Sequence[Frequency]) -> Self:
        """A copy that is set up for these frequencies."""
        material = copy.copy(self)
        material.reference = middle(frequencies)
        return material

    def variant(self) -> Self | None:
        """Another law of dispersion with the same unknown, which the data may prefer."""
        return None

    def remarks(self) -> list[Finding]:
        """What to tell about the law that was fitted to several frequencies."""
        return []

    def region(self, x: np.ndarray, radius: float) -> float:
        """The radius, in sides, within which to go on fitting ``x``."""
        return radius

    def at(self, x: np.ndarray, nu: float) -> Linearized:
        return guarded(self, self(x, nu), x, x.shape[-2:])

    def example(self, point: np.ndarray | None) -> tuple[Callable, np.ndarray]:
        material = self.for_scan([Frequency.example()])
        if point is None:
            point = 0.1 + 0.2 * np.abs(random_like(material.unknown(np.zeros((8, 8)) + 0j)))
        return lambda x: material.at(x, 1.5 * material.reference.nu), point


class Lossless(Material, name="lossless"):
    """The unknown is a real q."""

    offers = frozenset({"transmission", "lossless"})
    rivals: ClassVar = {"metal": "the object is a metal", "lossy": "the object absorbs"}

    def __call__(self, x: np.ndarray, nu: float) -> Linearized:
        return Linearized(x, identity, identity)


class Lossy(Material, name="lossy"):
    """The unknown is (part, y, x): Re q, and Im q at the reference frequency.

    Args:
        conducts: whether Im q falls as 1/ν, as with a conductivity, or is constant, as in tissue
            under ultrasound. By default the kind of wave gives a first guess, and the data decides.
    """

    rivals: ClassVar = {"metal": "the object is a metal"}

    def __init__(self, conducts: bool | None = None) -> None:
        self.conducts, self._undecided, self._least = conducts, conducts is None, 0.0

    def __call__(self, x: np.ndarray, nu: float) -> Linearized:
        falloff = self.reference.nu / nu if self.conducts else 1.0

        def combine(parts: np.ndarray) -> np.ndarray:
            return parts[0] + 1j * falloff * parts[1]

        return Linearized(combine(x), combine, lambda g: np.stack([g.real, falloff * g.imag]))

    def unknown(self, q: np.ndarray) -> np.ndarray:
        return np.stack([q.real, q.imag])

    def bounds(self, lower: Any, upper: float) -> tuple[np.ndarray, np.ndarray]:
        low = np.array(np.broadcast_arrays(np.atleast_2d(lower), self._least), np.float32)
        return low, np.array([upper, max(upper, LARGEST_LOSS)], np.float32)[:, None, None]

    def for_scan(self, frequencies: Sequence[Frequency]) -> Self:
        material = super().for_scan(frequencies)
        if self._undecided:
            material.conducts = material.reference.is_electromagnetic
        # An object with no loss has Im q = −2δ(1 + Re q) in a bath whose Im k / Re k is δ.
        material._least = -4 * max(frequency.damping for frequency in frequencies)
        return material

    def variant(self) -> Self | None:
        other = copy.copy(self)
        other.conducts = not self.conducts
        return other if self._undecided else None

    def remarks(self) -> list[Finding]:
        law = "is the same at every frequency"
        if self.conducts:
            law = "falls as 1/frequency, as with a conductivity; the image gives it at "
            law += self.reference.label
        return [Finding("loss_law", "note", f"Im q {law}.")]


class Metal(Material, name="metal"):
    """A conductor with Re q = 0. The unknown is log(1 + Im q), (y, x), as the data saturates."""

    offers = frozenset()
    contrast_cap = 3.0
    model_error = 0.3
    """It absorbs a little, which leaves up to 0.22 of a perfect conductor's data."""
    tv_share = 0.75
    """More fades a metal's walls, and less breaks them into dots."""
    rivals: ClassVar = {"lossless": "the object is no metal", "lossy": "the object absorbs"}

    NU = 2.4
    """Where the unknown is defined: a usual lowest frequency for a square of a few wavelengths."""
    TRACE, MARGIN = 0.15, 0.03
    """Even a thin wire shows at this share of the peak. The region reaches so many sides beyond."""

    def __call__(self, x: np.ndarray, nu: float) -> Linearized:
        falloff = self.NU / nu
        slope = falloff * np.exp(x)
        return Linearized(
            1j * falloff * np.expm1(x), lambda v: 1j * slope * v, lambda g: slope * g.imag
        )

    def unknown(self, q: np.ndarray) -> np.ndarray:
        return np.log1p(np.abs(q) * (self.reference.nu / self.NU))

    def bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return 0.0, float(np.log1p(LARGEST_LOSS))

    def region(self, x: np.ndarray, radius: float) -> float:
        """The smallest that holds it, as complex solves are dear; rounded, to reuse tables."""
        if not x.any():
            return radius
        reach = pixel_radii(len(x))[x > self.TRACE * x.max()].max() + self.MARGIN
        return min(radius, float(np.ceil(16 * reach)) / 16)
