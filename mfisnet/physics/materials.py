"""What an object is made of: the unknown that is fitted, and the q that it stands for.

The unknown is always real. Where a material conducts, Im q falls as 1/ν, and the image is q at
the frequency ``reference``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

METAL_FREQUENCY = 2.4
"""The ν, in cycles a side, at which a metal's unknown is defined."""
METAL_LOSS = 60.0
"""The largest Im q there. The field then dies within 1/80 of the side, about a pixel."""
METAL_PLAN = 3.0
"""The solver plans for this |q| in a metal: no wave inside is left to resolve."""
METAL_TV = 0.75
"""The share of total variation's weight. More fades a metal's walls; less breaks them into dots."""


@dataclass(frozen=True)
class Material:
    """A lossless material. The unknown is q itself, (y, x)."""

    contrast_cap = None
    tv_share = 1.0
    """A factor on the weight of total variation."""

    def bounds(self, lower: float, upper: float) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Those of the unknown, given those of Re q."""
        return lower, upper

    def unknown(self, image: np.ndarray) -> np.ndarray:
        return image.real

    def image(self, unknown: np.ndarray) -> np.ndarray:
        """The q that is reported, (y, x)."""
        return unknown

    def potential(self, unknown: np.ndarray, nu: float) -> np.ndarray:
        """q at one frequency, (y, x)."""
        return unknown

    def push(self, unknown: np.ndarray, change: np.ndarray, nu: float) -> np.ndarray:
        """The change of :meth:`potential` that a small change of the unknown makes."""
        return self.potential(change, nu)

    def pull(self, unknown: np.ndarray, gradient: np.ndarray, nu: float) -> np.ndarray:
        """The adjoint of :meth:`push`."""
        return gradient


@dataclass(frozen=True)
class Lossy(Material):
    """The unknown is (part, y, x): Re q, and Im q at ``reference``."""

    reference: float
    conducts: bool
    """Whether Im q falls as 1/ν, as with a conductivity. Otherwise it is constant."""
    least: float = 0.0
    """The lowest Im q. It is negative where the object may absorb less than the background."""

    def _falloff(self, nu: float) -> float:
        return float(self.reference / nu) if self.conducts else 1.0

    def bounds(self, lower: float, upper: float) -> tuple[np.ndarray, np.ndarray]:
        both = np.array([[lower, self.least], [upper, max(upper, METAL_LOSS)]], np.float32)
        return both[0, :, None, None], both[1, :, None, None]

    def unknown(self, image: np.ndarray) -> np.ndarray:
        return np.stack([image.real, image.imag])

    def image(self, unknown: np.ndarray) -> np.ndarray:
        return self.potential(unknown, self.reference)

    def potential(self, unknown: np.ndarray, nu: float) -> np.ndarray:
        return unknown[0] + 1j * self._falloff(nu) * unknown[1]

    def pull(self, unknown: np.ndarray, gradient: np.ndarray, nu: float) -> np.ndarray:
        return np.stack([gradient.real, self._falloff(nu) * gradient.imag])


@dataclass(frozen=True)
class Metal(Material):
    """A conductor with Re q = 0. The unknown is log(1 + Im q), (y, x), as the data saturates."""

    reference: float
    contrast_cap = METAL_PLAN  # type: ignore[assignment]
    tv_share = METAL_TV

    def bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return 0.0, float(np.log1p(METAL_LOSS))

    def unknown(self, image: np.ndarray) -> np.ndarray:
        return np.log1p(np.abs(image) * float(self.reference / METAL_FREQUENCY))

    def image(self, unknown: np.ndarray) -> np.ndarray:
        return self.potential(unknown, self.reference)

    def potential(self, unknown: np.ndarray, nu: float) -> np.ndarray:
        return 1j * float(METAL_FREQUENCY / nu) * np.expm1(unknown)

    def push(self, unknown: np.ndarray, change: np.ndarray, nu: float) -> np.ndarray:
        return 1j * float(METAL_FREQUENCY / nu) * np.exp(unknown) * change

    def pull(self, unknown: np.ndarray, gradient: np.ndarray, nu: float) -> np.ndarray:
        return float(METAL_FREQUENCY / nu) * np.exp(unknown) * gradient.imag


LOSSLESS = Material()
