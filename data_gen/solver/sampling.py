"""Read pixels as a band-limited function, and sample that function on concentric rings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.special

from .backend import Array, Backend
from .grids import angle_axis, pixel_axis, spline_matrix


class RingSampler:
    """A linear map from (batch, y, x) to (batch, point), the points running ring by ring.

    Two dense products give the coefficients of a cubic spline with two knots for each sample
    that the bandwidth needs, and a sparse product evaluates it. The pixels are zero outside the
    square. ``bandwidth``, in cycles a unit, is where a smooth roll-off ends, if the grid reaches
    that far; the response is flat up to half of it.
    """

    def __init__(
        self,
        grid_size: int,
        radii: Sequence[float],
        angles: Sequence[int],
        bandwidth: float,
        dtype: str,
        backend: Backend,
    ) -> None:
        top = min(bandwidth, grid_size / 2)
        spacing = 1 / (4 * top)
        half = int(max(radii) / spacing) + 3
        knots = spacing * np.arange(-half, half + 1)

        nodes, weights = scipy.special.roots_legendre(int(2 * top * (max(radii) + 0.5)) + 32)
        frequency = top * (nodes + 1) / 2
        response = scipy.special.erfc(10 * (frequency / bandwidth - 0.75)) / 2
        response *= weights * top / grid_size / np.sinc(frequency * spacing) ** 4
        to_knots = np.exp(2j * np.pi * np.outer(knots, frequency)) * response
        dense = (to_knots @ np.exp(-2j * np.pi * np.outer(frequency, pixel_axis(grid_size)))).real

        points = np.concatenate(
            [r * np.exp(1j * angle_axis(n)) for r, n in zip(radii, angles, strict=True)]
        )
        rows, columns = points.imag / spacing + half, points.real / spacing + half
        sparse = spline_matrix(rows, columns, (len(knots), len(knots))).astype(dtype)

        self._xp = backend.xp
        self._dense = backend.xp.asarray(dense.astype(dtype))
        self._sparse = backend.sparse.csr_matrix(sparse)

    def __call__(self, images: Array) -> Array:
        splines = self._dense @ images @ self._dense.T
        return self._xp.stack([self._sparse @ spline.ravel() for spline in splines])

    def adjoint(self, values: Array) -> Array:
        """(point,) -> (y, x)."""
        spline = (self._sparse.T @ values).reshape(len(self._dense), -1)
        return self._dense.T @ spline @ self._dense
