"""Total variation, ∫ √(|∇q|² + ε²) dx, and how much it should weigh against the misfit.

Images are ([part,] y, x). Parts share one gradient, so they share their edges.
"""

from __future__ import annotations

import numpy as np

SMOOTHING = 0.6
"""ε in peaks of q a side. Gentler slopes are penalised quadratically, and keep their shape."""
CLEAN_PENALTY = 5e-5
"""The least penalty for a weak object, which keeps its edges sharp on clean data."""
CLEAN_CEILING = 3e-3
"""The most that this least penalty grows for a strong one, whose data pins q down more firmly."""
CEILING = 0.07
"""The largest penalty, that of a misfit of 0.37. More would flatten a noisy image."""
EARLY_SHARE, EARLY_PENALTY = 0.3, 0.01
"""An early image may pay this share of the loss that it has removed, or this much.

More, and no image at all would be the better one.
"""


def penalty(loss: float, sensitivity: float) -> float:
    """What total variation should cost: about as much as the misfit, so noisier data gets more.

    ``loss`` is half the squared relative misfit. ``sensitivity`` is ‖DF q‖ / ‖d‖, which is 1 for
    a weak scatterer.
    """
    floor = min(CLEAN_CEILING, CLEAN_PENALTY * sensitivity**2)
    return min(max(loss, floor), CEILING, max(EARLY_PENALTY, EARLY_SHARE * (0.5 - loss)))


def slope(q: np.ndarray, peak: float) -> np.ndarray:
    """√(|∇q|² + ε²) in differences between pixels, (y, x), with ε in proportion to ``peak``."""
    dy, dx = _gradient(q)
    square = (dy**2 + dx**2).reshape(-1, *q.shape[-2:]).sum(axis=0)
    return np.sqrt(square + max(SMOOTHING * peak / q.shape[-1], 1e-12) ** 2)


def total(q: np.ndarray) -> float:
    """∫ |∇q| dx: for a uniform object, its contrast times its perimeter in sides."""
    return float(slope(q, 0).sum(dtype=float)) / q.shape[-1]


def least(q: np.ndarray) -> float:
    """The variation of a disc with the norm of ``q``, which no image that ends in zero is below.

    One that fills the square can be, and a weight in inverse proportion would flatten it.
    """
    return 2 * np.sqrt(np.pi) * float(np.linalg.norm(q)) / q.shape[-1]


def diffuse(q: np.ndarray, diffusivity: np.ndarray) -> np.ndarray:
    """∇ᵀ (diffusivity ∇q)."""
    dy, dx = (diffusivity * difference for difference in _gradient(q))
    return np.roll(dy, 1, -2) - dy + np.roll(dx, 1, -1) - dx


def _gradient(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.roll(q, -1, -2) - q, np.roll(q, -1, -1) - q
