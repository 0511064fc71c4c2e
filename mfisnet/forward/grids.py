"""The grids on which images are fitted."""

from __future__ import annotations

import math

import numpy as np

from data_gen import Geometry
from data_gen.solver import pixel_axis

LEAST_GRID, POINTS_PER_WAVELENGTH = 96, 10
"""The default grid. Total variation draws edges finer than the waves resolve."""
LARGE_GRID, LARGE_POINTS = 320, 4
"""Beyond this grid, points thin out to as few as the data's finest detail needs."""
COARSE_GRID, COARSE_POINTS = 48, 5
"""The same for trial fits, which only have to explain the data."""


def default_grid(nu: float, geometry: Geometry) -> int:
    """Pixels per side for data up to the frequency ``nu``. The paper has one for each angle."""
    angles = geometry.shape[0]
    if geometry.is_standard and angles % 2 == 0 and angles >= 4 * nu:
        return angles
    points = min(POINTS_PER_WAVELENGTH * nu, max(LARGE_GRID, LARGE_POINTS * nu))
    return max(LEAST_GRID, 16 * math.ceil(points / 16))


def coarse_grid(nu: float) -> int:
    """The least grid that carries the frequency ``nu``."""
    return max(COARSE_GRID, 8 * math.ceil(COARSE_POINTS * nu / 8))


def resampled(image: np.ndarray, size: int, zoom: float = 1.0) -> np.ndarray:
    """(..., y, x) on another grid, of a square that is ``zoom`` times as wide."""
    old = image.shape[-1]
    if old == size and math.isclose(zoom, 1, rel_tol=1e-4):
        return image
    # Linear interpolation, widened to the new pixel when that is the larger.
    distance = np.abs(zoom * pixel_axis(size)[:, None] - pixel_axis(old)) * min(old, size / zoom)
    matrix = np.maximum(1 - distance, 0).astype(np.float32)
    matrix /= np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    return matrix @ image @ matrix.T
