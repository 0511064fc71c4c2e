"""Read pixels as a band-limited function, and sample that function on concentric rings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.special

from .backend import Array, Backend
from .grids import angle_axis, pixel_axis, spline_matrix

KNOTS_PER_CYCLE = 4
"""Twice the sampling theorem's: a cubic spline then aliases the finest detail by only 1 %."""
SOFTNESS = 0.75
"""The width of the band's edge, in cycles, for each neper that the background absorbs.
A hard edge rings far from the object, where the waves of such a background are much stronger."""
_EDGE = 2.5
"""Widths after which a roll-off, being an erfc, has fallen to 2e-4."""
_TAIL = 1.3
"""With absorption even that step would ring too much, so the roll-off is followed further."""


def _softness(grid_size: int, absorption: float) -> float:
    return min(SOFTNESS * absorption, grid_size / 8)  # wider would dim the longest waves too


def highest_frequency(grid_size: int, bandwidth: float, absorption: float = 0.0) -> float:
    """Where the spectrum of the sampled function ends, in cycles a side."""
    return min(bandwidth, grid_size / 2 + _EDGE * _softness(grid_size, absorption))


def _occupied(image: np.ndarray) -> list[slice]:
    """The rows and the columns of (y, x) that hold the object, which seldom fills the square."""
    nonzero = image != 0
    lines = (nonzero.any(axis=axis) for axis in (1, 0))
    return [slice(used.argmax(), len(used) - used[::-1].argmax()) for used in lines]


class RingSampler:
    """A linear map from (batch, y, x) to (batch, point), the points running ring by ring.

    Two dense products give the coefficients of a cubic spline with two knots for each sample
    that the bandwidth needs, and a sparse product evaluates it. The pixels are zero outside the
    square. ``bandwidth``, in cycles a unit, is where a smooth roll-off ends, if the grid reaches
    that far; the response is flat up to half of it. ``absorption`` is the background's, Im k.
    ``gains`` multiply the values on each ring.
    """

    def __init__(
        self,
        grid_size: int,
        radii: Sequence[float],
        angles: Sequence[int],
        bandwidth: float,
        dtype: str,
        backend: Backend,
        absorption: float = 0.0,
        gains: Sequence[float] | None = None,
    ) -> None:
        top = highest_frequency(grid_size, bandwidth, absorption)
        spacing = 1 / (KNOTS_PER_CYCLE * top)
        half = int(max(radii) / spacing) + 3
        knots = spacing * (np.arange(4 * (half // 2 + 1)) - half)  # BLAS is faster in fours

        end = top * (_TAIL if absorption else 1)
        nodes, weights = scipy.special.roots_legendre(int(2 * end * (max(radii) + 0.5)) + 32)
        frequency = end * (nodes + 1) / 2
        response = scipy.special.erfc(10 * (frequency / bandwidth - 0.75)) / 2
        if absorption:
            softness = _softness(grid_size, absorption)
            response *= scipy.special.erfc((frequency - grid_size / 2) / softness) / 2
        response *= weights * end / grid_size / np.sinc(frequency * spacing) ** 4
        to_knots = np.exp(2j * np.pi * np.outer(knots, frequency)) * response
        dense = (to_knots @ np.exp(-2j * np.pi * np.outer(frequency, pixel_axis(grid_size)))).real

        points = np.concatenate(
            [r * np.exp(1j * angle_axis(n)) for r, n in zip(radii, angles, strict=True)]
        )
        rows, columns = points.imag / spacing + half, points.real / spacing + half
        sparse = spline_matrix(rows, columns, (len(knots), len(knots))).astype(dtype)
        if gains is not None:
            sparse.data *= np.repeat(np.repeat(gains, angles), np.diff(sparse.indptr))

        self._xp = backend.xp
        self._dense = backend.xp.asarray(dense.astype(dtype))
        self._across = backend.xp.ascontiguousarray(self._dense.T)
        self._sparse = backend.sparse.csr_matrix(sparse)
        self._transposed = self._sparse.T

    def __call__(self, images: Array) -> Array:
        if images.dtype.kind == "c":
            return self(images.real) + 1j * self(images.imag)
        # One image at a time, so that its spline stays in the cache.
        return self._xp.stack([self._sparse @ self._spline(image).ravel() for image in images])

    def _spline(self, image: Array) -> Array:
        rows, columns = _occupied(image) if self._xp is np else (slice(None), slice(None))
        pixels = image[rows, columns].astype(self._dense.dtype, copy=False)
        return self._dense[:, rows] @ (pixels @ self._across[columns])

    def adjoint(self, values: Array) -> Array:
        """(point,) -> (y, x)."""
        if values.dtype.kind == "c":
            return self.adjoint(values.real.copy()) + 1j * self.adjoint(values.imag.copy())
        spline = (self._transposed @ values).reshape(len(self._dense), -1)
        return self._dense.T @ spline @ self._dense
