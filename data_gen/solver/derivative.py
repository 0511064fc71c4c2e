"""The derivative of the forward map and its adjoint, from the fields of one march.

With ψ_a the total field of incident mode a, δT_ab = (iπ/2) k² ∫ ψ_a ψ_b δq dx. The ψ are
combinations of the march's solutions φ, which are real unless there is loss. This module sets
up the quadrature, and ``products`` does the sums.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from ..runtime.workers import one_thread
from .backend import Array
from .checks import (
    attenuation,
    check_accuracy,
    check_cap,
    check_problem,
    peak_of,
    require_solver_memory,
)
from .geometry import Geometry
from .placement import backend_for, march_gain
from .plan import DEFAULT_ACCURACY, Plan, plan_for, quadrature_density, quadrature_stride
from .products import (
    ByRing,
    BySource,
    Form,
    Products,
    Symmetric,
    dense_fields,
    form_for,
    origin_piece,
    pieces_of,
    suits_rings,
)
from .radial import History, RadialSolver, kept_rings, sensors_for, solver_for
from .sampling import RingSampler
from .sensors import Receivers, chain
from .tables import ring_weights

SPARE_ANGLES = 6
"""So that the smallest rings still see a few orders."""
CHANGE_PER_CYCLE, SPARE_CHANGE = 2.7, 8
"""Where the cheap quadrature's filter on a change ends. It is halved at the 2 cycles that two
waves resolve."""
ORIGIN_CORRECTION = (1 / 12 + 0.017, -0.017)
"""Added to the cheap quadrature's weights of the origin and of the first ring. Its rings lie too
far apart to stand in for the origin, where every gradient would then have a spike. The sum is
Euler-Maclaurin's, and the split is fitted to J₀ up to the finest change that passes the filter."""
FAINT = 15
"""Nepers of attenuation beyond which squares of the data would leave single precision."""


def quadrature_rule(plan: Plan, exact: bool) -> tuple[int, list[int]]:
    """The stride between rings, and each segment's angles: the march's own, or just enough."""
    if exact:
        return 1, [segment.angles for segment in plan.segments]
    density = quadrature_density(plan.interior_wavenumber)
    stride = quadrature_stride(1 / plan.step, density)
    angles = [int(math.tau * s.stop * plan.step * density) + SPARE_ANGLES for s in plan.segments]
    if suits_rings(plan):  # whose products go by FFT
        pairs = zip(angles, plan.segments, strict=True)
        angles = [scipy.fft.next_fast_len(max(count, 2 * s.order + 1)) for count, s in pairs]
    return stride, angles


def change_bandwidth(plan: Plan) -> float:
    return CHANGE_PER_CYCLE * plan.interior_wavenumber / math.tau + SPARE_CHANGE


class _Quadrature(NamedTuple):
    sampler: RingSampler
    weights: Array  # (point,)


@functools.lru_cache(maxsize=48)
def _quadrature(solver: RadialSolver, exact: bool, precision: str) -> _Quadrature:
    plan, xp = solver.plan, solver.backend.xp
    stride, counts = quadrature_rule(plan, exact)
    rings = [kept_rings(segment, stride) for segment in plan.segments]
    angles = [count for count, chosen in zip(counts, rings, strict=True) for _ in chosen]
    radii = [plan.step * (j + 1) for chosen in rings for j in chosen]
    sampler, weights = solver.sampler, ring_weights(plan.step, len(radii))
    if not exact:
        radii, angles = [0.0, *radii], [1, *angles]
        weights = np.arange(float(len(radii)))
        weights[:2] += ORIGIN_CORRECTION
        weights *= (plan.step * stride) ** 2
        bandwidth = change_bandwidth(plan)
        sampler = RingSampler(
            plan.grid_size,
            radii,
            angles,
            bandwidth,
            precision,
            solver.backend,
            plan.wavenumber.imag,
        )
    weights = weights * 2 * np.pi / np.array(angles)
    return _Quadrature(sampler, xp.asarray(np.repeat(weights, angles).astype(precision)))


class _Factors(NamedTuple):
    """δd = right(products.forward(weights · sampler(δq))ᵀ)."""

    sampler: RingSampler
    weights: Array  # (point,)
    products: Products
    right: Receivers  # (source, solution) -> (source, receiver), on the host


class Linearization:
    """The forward map F at one potential (y, x): its value ``data``, derivative and adjoint.

    The other arguments are those of :func:`simulate`. The potential's type says what may change:
    if it is complex, even with no imaginary part, changes and gradients are complex images.

    Args:
        radius: of the disc in which q and its changes lie, in the geometry's unit of length.
            By default it covers the square, as far as the sensors leave room.
        exact: true for the derivative of the discrete map, in double precision. False is
            several times faster and good to a few per cent for smooth changes, which is enough
            for Gauss-Newton. Either way, :meth:`vjp` is the adjoint of :meth:`jvp`.

    Attributes:
        data: F(q), (source, receiver).
    """

    def __init__(
        self,
        potential: ArrayLike,
        wavenumber: complex,
        geometry: Geometry | None = None,
        *,
        radius: float | None = None,
        accuracy: float = DEFAULT_ACCURACY,
        exact: bool = True,
        backend: str = "auto",
        contrast_cap: float | None = None,
    ) -> None:
        q, k, geometry = check_problem(potential, wavenumber, geometry, single=True)
        check_accuracy(accuracy)
        check_cap(contrast_cap)
        require_solver_memory(len(q), k, peak_of(q, contrast_cap))
        reach = derivative_radius(radius, geometry, len(q))
        plan = plan_for(q, k, accuracy, geometry.clearance, reach, bool(exact), contrast_cap)
        self._exact, self._mask = exact, geometry.mask
        self._precision = field_precision(exact, k, geometry)
        memory = field_bytes(plan, exact, self._precision, geometry.shape[0])
        require_memory(memory, "The derivative", "Lower the frequency or the radius.")
        self._backend = backend_for(backend, march_gain(plan.modes), memory)
        self._potential = self._backend.xp.asarray(q[None].copy())
        self._history = History(quadrature_rule(plan, exact)[0])
        with one_thread():
            self._solver = solver_for(plan, self._backend)
            self._sources, self._receivers = sensors_for(self._solver, geometry)
            matrix = self._solver.scattering_matrix(self._potential, self._history)[0]
            self.data = self._measured(
                self._receivers(self._sources @ self._backend.to_host(matrix))
            )

    def jvp(self, change: ArrayLike) -> np.ndarray:
        """DF δq: an image (y, x), complex only if the potential is -> (source, receiver)."""
        xp = self._backend.xp
        image = _checked(change, self._potential.shape[1:], self._potential.dtype)
        with one_thread():
            sampler, weights, products, right = self._factors
            rows = products.forward(sampler(xp.asarray(image[None]))[0] * weights).T
            return self._measured(right(self._backend.to_host(rows)))

    def vjp(self, residual: ArrayLike) -> np.ndarray:
        """DF* r: (source, receiver) -> an image g (y, x), with Re⟨DF δq, r⟩ = Re⟨δq, g⟩.

        For a complex potential, the parts of g are the gradients for the parts of q.
        """
        xp, r = self._backend.xp, _checked(residual, self.data.shape, self.data.dtype)
        with one_thread():
            sampler, weights, products, right = self._factors
            r = r.astype(np.result_type(self._precision, np.complex64)).conj()
            values = products.transpose(xp.asarray(right.transpose(self._measured(r)))) * weights
            if values.dtype.kind == "c":
                values = values.conj() if self._potential.dtype.kind == "c" else values.real.copy()
            return self._backend.to_host(sampler.adjoint(values))

    def _measured(self, data: np.ndarray) -> np.ndarray:
        return data if self._mask is None else data * self._mask

    @functools.cached_property
    def _factors(self) -> _Factors:
        """Built on first use, so that a rejected trial step costs only its march."""
        solver, backend, plan = self._solver, self._backend, self._solver.plan
        history, exact = self._history, self._exact
        sampler, weights = _quadrature(solver, exact, self._precision)
        # The march carries the field over the damping, which is near 1 unless q is a conductor.
        if exact or plan.lossy:
            values = history.values if exact else sampler(self._potential)[0]
            weights = weights * solver.damping(values) ** 2
        complex_type = np.result_type(self._precision, np.complex64)
        excitation = backend.to_host(history.excitation).T
        left = 0.5j * np.pi * plan.wavenumber**2 * excitation @ self._sources.T
        left, form = backend.xp.asarray(left.astype(complex_type)), form_for(plan, left.shape[1])
        stride, angles = quadrature_rule(plan, exact)
        pieces = pieces_of(history, plan, backend, angles)
        if not exact:
            middle = slice(plan.grid_size // 2 - 1, plan.grid_size // 2 + 2)
            index = np.sqrt(1 + 0j + backend.to_host(self._potential[0, middle, middle]).mean())
            phase = plan.wavenumber * index * plan.step * stride
            pieces.insert(0, origin_piece(pieces, phase, backend))
        if form is Form.BY_RING:
            products: Products = ByRing(pieces, left, backend)
        else:
            fields = dense_fields(pieces, self._precision, backend)
            products = (BySource if form is Form.BY_SOURCE else Symmetric)(fields, left, backend)
        del self._history
        return _Factors(
            sampler, weights, products, chain(excitation, self._receivers, complex_type)
        )


def derivative_radius(radius: float | None, geometry: Geometry, size: int) -> float:
    """The disc that changes may fill, in sides."""
    if radius is not None and not radius > 0:
        raise InputError(f"radius must be positive; found {radius}.")
    reach = math.sqrt(0.5) if radius is None else min(radius / geometry.side, math.sqrt(0.5))
    return min(reach, geometry.clearance - 1 / size)


def field_precision(exact: bool, k: complex, geometry: Geometry) -> str:
    return "float64" if exact or attenuation(k, geometry) > FAINT else "float32"


@functools.lru_cache(maxsize=256)
def field_bytes(plan: Plan, exact: bool, precision: str, sources: int) -> int:
    """The fields on the quadrature, and the march's rings from which they are made."""
    stride, angles = quadrature_rule(plan, exact)
    real, kept, form = (
        np.dtype(precision).itemsize,
        2 * plan.kept_order + 1,
        form_for(plan, sources),
    )
    sizes = np.array([2.0 * s.order + 1 for s in plan.segments])
    rings = np.array([len(kept_rings(s, stride)) for s in plan.segments])
    points = rings @ angles
    pieces = plan.dtype.itemsize * (rings @ sizes**2 + kept * sizes.sum())
    lit = 0 if form is Form.SYMMETRIC else 2 * real * sources * points
    if form is Form.BY_RING:
        return int(pieces + lit)
    # The pieces are given up as the fields are made, and a product copies each source's field.
    return int(real * (2 if plan.lossy else 1) * kept * points + max(pieces, 2 * lit))


def _checked(values: ArrayLike, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != shape or not np.can_cast(array.dtype, dtype, "same_kind"):
        kind = "complex" if dtype.kind == "c" else "real"
        hint = " Complex changes need a complex potential." * (
            array.shape == shape and kind == "real"
        )
        raise InputError(
            f"Expected a {kind} {shape} array; found {array.dtype} {array.shape}.{hint}"
        )
    return array
