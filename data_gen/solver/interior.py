"""The Green's operator on the pixels, and the total fields inside the square.

With the currents w = q u of one source, u = u_inc + G w inside and d = G w at the receivers, where
(G w)(x) = k² ∫ (i/4) H₀⁽¹⁾(k|x − x′|) w(x′) dx′. All of it runs on NumPy.
"""

from __future__ import annotations

import functools

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from ..runtime.workers import one_thread
from .backend import NUMPY
from .bessel import green
from .checks import check_accuracy, check_grid, check_problem, peak_of, require_solver_memory
from .derivative import field_bytes
from .forward import sensors_for, solver_for
from .geometry import Geometry
from .grids import pixel_axis, pixel_radii
from .lippmann_schwinger import incident_field, kernel_symbol
from .plan import DEFAULT_ACCURACY, plan_for
from .products import dense_fields, pieces_of
from .quadrature import quadrature_for, quadrature_rule
from .radial import History


class GreenOperator:
    """The free-space Green's operator, from currents on the pixels to the field that they radiate.

    The arguments are those of :func:`simulate`. Each adjoint is the conjugate transpose.

    Attributes:
        region: bool (y, x), the pixels nearer to the centre than every sensor. Currents elsewhere
            are ignored, and fields there are returned as 0.
    """

    def __init__(
        self, grid_size: int, wavenumber: complex, geometry: Geometry | None = None
    ) -> None:
        check_grid(grid_size)
        _, self._k, self._geometry = check_problem(np.zeros((grid_size,) * 2), wavenumber, geometry)
        self.region = pixel_radii(grid_size) + 1 / grid_size < self._geometry.clearance
        axis = pixel_axis(grid_size)
        self._points = (axis + 1j * axis[:, None])[self.region]

    @functools.cached_property
    def incident(self) -> np.ndarray:
        """Each source's field with no object, (source, y, x)."""
        sources = range(self._geometry.shape[0])
        rows = [incident_field(self._geometry, index, self._k, self._points) for index in sources]
        return self._images(np.array(rows))

    def to_grid(self, currents: ArrayLike) -> np.ndarray:
        """The field on the pixels, by FFT: (..., y, x) -> (..., y, x)."""
        size = len(self.region)
        inside = _shaped("currents", currents, self.region.shape, batched=True) * self.region
        spectrum = scipy.fft.fft2(inside, (2 * size, 2 * size))
        spectrum *= kernel_symbol(size, self._k, "spectral")
        return scipy.fft.ifft2(spectrum, overwrite_x=True)[..., :size, :size] * self.region

    def to_grid_adjoint(self, fields: ArrayLike) -> np.ndarray:
        """(..., y, x) -> (..., y, x)."""
        return self.to_grid(np.conj(fields)).conj()

    def to_receivers(self, currents: ArrayLike) -> np.ndarray:
        """(source, y, x) -> (source, receiver); zero where the geometry has no pair."""
        table, choice, mask = self._receivers
        inside = _shaped("currents", currents, (len(choice), *self.region.shape))[:, self.region]
        return np.take_along_axis(inside @ table.T, choice, axis=1) * mask

    def to_receivers_adjoint(self, data: ArrayLike) -> np.ndarray:
        """Back-propagation: (source, receiver) -> (source, y, x)."""
        table, choice, mask = self._receivers
        measured = np.where(mask, _shaped("data", data, choice.shape), 0)
        pooled = np.zeros((len(choice), len(table)), complex)
        np.add.at(pooled, (np.arange(len(choice))[:, None], choice), measured.conj())
        return self._images((pooled @ table).conj())

    @functools.cached_property
    def _receivers(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """G (distinct receiver, point), each pair's choice of its rows, and the measured pairs."""
        geometry = self._geometry
        places = np.broadcast_to(geometry.receiver_positions @ [1, 1j], geometry.shape)
        distinct, choice = np.unique((places / geometry.side).round(12), return_inverse=True)
        what = f"The Green's operator of {len(distinct)} receivers"
        require_memory(32 * len(distinct) * len(self._points), what, "Use a smaller grid.")
        table = np.stack([green(self._k * abs(self._points - place)) for place in distinct])
        table *= (self._k / len(self.region)) ** 2
        mask = np.ones(geometry.shape, bool) if geometry.mask is None else geometry.mask
        return table, choice.reshape(geometry.shape), mask

    def _images(self, rows: np.ndarray) -> np.ndarray:
        images = np.zeros((len(rows), *self.region.shape), complex)
        images[:, self.region] = rows
        return images


def interior_fields(
    potential: ArrayLike,
    wavenumber: complex,
    geometry: Geometry | None = None,
    *,
    accuracy: float = DEFAULT_ACCURACY,
) -> np.ndarray:
    """The total field of every source in one potential (y, x), from one march.

    The arguments are those of :func:`simulate`, without a density.

    Returns:
        complex128, (source, y, x); zero outside :attr:`GreenOperator.region`.
    """
    q, k, geometry = check_problem(potential, wavenumber, geometry, single=True)
    check_accuracy(accuracy)
    require_solver_memory(len(q), k, peak_of(q, None))
    operator = GreenOperator(len(q), wavenumber, geometry)
    if not q.any():
        return operator.incident
    plan = plan_for(q, k, accuracy, geometry.clearance, exact=True)
    needed = field_bytes(plan, True, "float64", geometry.shape[0]) + 64 * q.size * geometry.shape[0]
    require_memory(needed, "The interior fields", "Ask for fewer sources at a time.")
    with one_thread():
        solver, history = solver_for(plan, NUMPY), History()
        solver.scattering_matrix(q[None], history)
        lit = history.excitation.T @ sensors_for(solver, geometry)[0].table
        pieces = pieces_of(history, plan, NUMPY, quadrature_rule(plan, True)[1])
        pieces = [piece._replace(combination=piece.combination @ lit) for piece in pieces]
        sampler, weights = quadrature_for(solver, True, "float64")
        values = sampler(q[None])[0]
        weights = weights * values * solver.damping(values) * q.size
        # The currents on the rings, projected on the pixels, radiate the scattered field.
        fields = dense_fields(pieces, "float64", NUMPY).T
        scattered = [operator.to_grid(sampler.adjoint(field * weights)) for field in fields]
    return operator.incident + scattered


def _shaped(
    name: str, values: ArrayLike, shape: tuple[int, ...], batched: bool = False
) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "cfiub" or (array.shape[-2:] if batched else array.shape) != shape:
        raise InputError(
            f"{name} must be numbers of shape {shape}; found {array.dtype} {array.shape}."
        )
    return array
