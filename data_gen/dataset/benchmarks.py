"""The objects of other authors' benchmarks, drawn from their definitions in docs/datasets.md.

Each function returns an object (y, x) of unit contrast, and the mask of its shapes. These authors'
grids include both ends, so our square is one pixel larger than theirs.
"""

from __future__ import annotations

import numpy as np

from ..solver.grids import pixel_radii

Drawn = tuple[np.ndarray, np.ndarray]

DISCS_REACH = 0.63
"""Of the smallest disc in a corner, in sides."""
SMALL_SHAPES_REACH = 0.465
"""Leaves the solver two pixels before the receivers of that benchmark."""
_SMALL_SHAPES_GRID, _CENTRES = 80, 0.35


def discs(rng: np.random.Generator, size: int, lowest: float = 0, lossy: bool = False) -> Drawn:
    """Wei and Chen's: one to three discs with values from ``lowest`` to 1, later over earlier."""
    z = _metres(size)
    q, mask = np.zeros(z.shape, complex), np.zeros(z.shape, bool)
    for _ in range(rng.integers(1, 4)):
        radius = rng.uniform(0.15, 0.4)
        inside = abs(z - complex(*rng.uniform(-1, 1, 2)) * (0.95 - radius)) <= radius
        q[inside] = complex(rng.uniform(lowest, 1), rng.random())
        mask |= inside
    return q if lossy else q.real, mask


def austria(_: np.random.Generator, size: int) -> Drawn:
    """Two discs above a ring, the same in every sample."""
    z = _metres(size)
    mask = (abs(abs(z.real) + 1j * z.imag - (0.3 + 0.6j)) <= 0.2) | (
        abs(abs(z + 0.2j) - 0.45) <= 0.15
    )
    return mask.astype(float), mask


def _metres(size: int) -> np.ndarray:
    """x + iy of each pixel. On a grid of 64 both run from −1 to 1."""
    axis = (64 * np.arange(size) / size - 31.5) * 2 / 63
    return axis + 1j * axis[:, None]


def triangles(rng: np.random.Generator, size: int) -> Drawn:
    """One to ten right isosceles triangles with legs of 3, 5 or 10 pixels, which add."""
    while True:
        q = np.zeros((size, size))
        for _ in range(rng.integers(1, 11)):
            leg, (x, y) = _pixels(rng.choice([3, 5, 10]), size), _offsets(rng, size)
            x, y = x * rng.choice([-1, 1]), y * rng.choice([-1, 1])
            q += (x >= 0) & (y >= 0) & (x + y < leg)
        if pixel_radii(size)[q > 0].max() <= SMALL_SHAPES_REACH:
            return q, q > 0


def squares(rng: np.random.Generator, size: int) -> Drawn:
    """Twenty upright squares of ten pixels per side, which add."""
    q, side = np.zeros((size, size)), _pixels(10, size)
    for _ in range(20):
        x, y = (offset + side // 2 for offset in _offsets(rng, size))
        q += (x >= 0) & (x < side) & (y >= 0) & (y < side)
    return q, q > 0


def _pixels(length: int, size: int) -> int:
    """A length on the benchmark's grid, on a grid of ``size``."""
    return max(1, round(length * size / _SMALL_SHAPES_GRID))


def _offsets(rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Pixels along x and along y from a random pixel in the disc of the centres."""
    radius = _CENTRES * size * (1 - 1 / _SMALL_SHAPES_GRID)
    centre = radius * rng.random() ** 0.5 * np.exp(2j * np.pi * rng.random())
    axis = np.arange(size) - size // 2
    return axis - round(centre.real), axis[:, None] - round(centre.imag)
