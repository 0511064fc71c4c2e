"""The derivative of the forward map and its adjoint, from the fields of one march.

With ψ_a the total field of incident mode a, δT_ab = (iπ/2) k² ∫ ψ_a ψ_b δq dx. The ψ are
combinations of the march's solutions φ, which are real unless there is loss, so the work is
products with one (point, solution) matrix.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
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
from .grids import angle_axis, cas
from .placement import backend_for, march_gain
from .plan import DEFAULT_ACCURACY, Plan, plan_for, quadrature_density, quadrature_stride
from .radial import History, RadialSolver, kept_rings, sensors_for, solver_for
from .sampling import RingSampler
from .sensors import Receivers, chain
from .tables import ring_weights

SPARE_ANGLES = 6
"""So that the smallest rings still see a few orders."""
CHANGE_PER_CYCLE, SPARE_CHANGE = 2.7, 8
"""Where the cheap quadrature's filter on a change ends. It is halved at the 2 cycles that two
waves resolve."""
FAINT = 15
"""Nepers of attenuation beyond which squares of the data would leave single precision."""
_TINY_COMBINATION, _TINY_FIELD = {"float32": 1e-10, "float64": 1e-20}, 1e-12
"""Smaller values become zero, because their products would be slow denormals. A combination
multiplies solutions that have grown, and they grow further in double precision."""


def quadrature_rule(plan: Plan, exact: bool) -> tuple[int, list[int]]:
    """The stride between rings, and each segment's angles: the march's own, or just enough."""
    if exact:
        return 1, [segment.angles for segment in plan.segments]
    density = quadrature_density(plan.interior_wavenumber)
    stride = quadrature_stride(1 / plan.step, density)
    return stride, [
        int(math.tau * s.stop * plan.step * density) + SPARE_ANGLES for s in plan.segments
    ]


def change_bandwidth(plan: Plan) -> float:
    return CHANGE_PER_CYCLE * plan.interior_wavenumber / math.tau + SPARE_CHANGE


def by_source(plan: Plan, sources: int) -> bool:
    """Whether products with each source's complex field are cheaper than symmetric ones."""
    return (2 if plan.lossy else 4) * sources < 2 * plan.kept_order + 1


class _Quadrature(NamedTuple):
    sampler: RingSampler
    weights: Array  # (point,)
    bases: list[Array]  # per segment, (angle, mode)


@functools.lru_cache(maxsize=48)
def _quadrature(solver: RadialSolver, exact: bool, precision: str) -> _Quadrature:
    plan, xp = solver.plan, solver.backend.xp
    stride, counts = quadrature_rule(plan, exact)
    rings = [kept_rings(segment, stride) for segment in plan.segments]
    angles = [count for count, chosen in zip(counts, rings, strict=True) for _ in chosen]
    radii = [plan.step * (j + 1) for chosen in rings for j in chosen]
    sampler = solver.sampler
    if not exact:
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
    weights = ring_weights(plan.step * stride, len(radii)) * 2 * np.pi / np.array(angles)
    bases = [
        xp.asarray(cas(s.order, angle_axis(count)).T.astype(precision))
        for s, count in zip(plan.segments, counts, strict=True)
    ]
    return _Quadrature(sampler, xp.asarray(np.repeat(weights, angles).astype(precision)), bases)


class _Factors(NamedTuple):
    """δd = right(leftᵀ · fieldsᵀ diag(weights · δq) fields)."""

    sampler: RingSampler
    weights: Array  # (point,)
    fields: Array  # (point, solution)
    left: Array  # (solution, source)
    right: Receivers  # (source, solution) -> (source, receiver), on the host
    lit: Array | None  # fields · left, (point, source), as real pairs if the fields are real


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
        memory = field_bytes(plan, exact, self._precision)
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
            sampler, weights, fields, left, right, lit = self._factors
            values = sampler(xp.asarray(image[None]))[0] * weights
            if lit is None:
                gram = self._backend.weighted_gram(fields, values)  # symmetric
                rows = (gram @ left.view(fields.dtype)).view(left.dtype).T
            else:
                rows = (fields.T @ (lit * values[:, None])).view(left.dtype).T
            return self._measured(right(self._backend.to_host(rows)))

    def vjp(self, residual: ArrayLike) -> np.ndarray:
        """DF* r: (source, receiver) -> an image g (y, x), with Re⟨DF δq, r⟩ = Re⟨δq, g⟩.

        For a complex potential, the parts of g are the gradients for the parts of q.
        """
        xp, r = self._backend.xp, _checked(residual, self.data.shape, self.data.dtype)
        with one_thread():
            sampler, weights, fields, left, right, lit = self._factors
            rows = xp.asarray(right.transpose(self._measured(r.astype(left.dtype).conj())))
            real = fields.dtype.kind == "f"
            # The real part of ab is the dot product of a with conj b, both as pairs.
            columns = xp.ascontiguousarray((rows.conj() if real else rows).T).view(fields.dtype)
            if lit is None:
                values = self._backend.quadratic_forms(fields, left.view(fields.dtype) @ columns.T)
            else:
                values = xp.einsum("ps,ps->p", fields @ columns, lit)
            values = values * weights
            if not real:
                values = values.conj() if self._potential.dtype.kind == "c" else values.real.copy()
            return self._backend.to_host(sampler.adjoint(values))

    def _measured(self, data: np.ndarray) -> np.ndarray:
        return data if self._mask is None else data * self._mask

    @functools.cached_property
    def _factors(self) -> _Factors:
        """Built on first use, so that a rejected trial step costs only its march."""
        solver, xp = self._solver, self._backend.xp
        sampler, weights, bases = _quadrature(solver, self._exact, self._precision)
        fields = self._fields(bases, len(weights))
        # The march carries the field over the damping, which is near 1 unless q is a conductor.
        if self._exact or solver.plan.lossy:
            values = self._history.values if self._exact else sampler(self._potential)[0]
            weights = weights * solver.damping(values) ** 2
        complex_type = np.result_type(self._precision, np.complex64)
        excitation = self._backend.to_host(self._history.excitation).T
        left = 0.5j * np.pi * solver.plan.wavenumber**2 * excitation @ self._sources.T
        left, lit = xp.asarray(left.astype(complex_type)), None
        if by_source(solver.plan, len(self._sources)):
            lit = fields @ left.view(fields.dtype)
        del self._history
        right = chain(excitation, self._receivers, complex_type)
        return _Factors(sampler, weights, fields, left, right, lit)

    def _fields(self, bases: list[Array], points: int) -> Array:
        """The kept solutions on the quadrature, (point, solution), substituted from outside in."""
        history, plan, xp = self._history, self._solver.plan, self._backend.xp
        dtype = np.result_type(self._precision, np.complex64 if plan.lossy else np.float32)
        combination = history.combination.astype(plan.dtype).T
        fields, stop = xp.empty((points, combination.shape[1]), dtype), points
        for mixing, rings, basis in reversed(
            list(zip(history.rebasings, history.fields, bases, strict=True))
        ):
            combination = self._backend.unmix(mixing, combination[: len(mixing)])
            combination *= abs(combination) > _TINY_COMBINATION[plan.precision]
            if len(rings):
                on_rings = (rings.swapaxes(1, 2) @ combination).astype(dtype, order="C", copy=False)
                pairs = on_rings.view(basis.dtype)  # the basis is real
                pairs *= abs(pairs) > _TINY_FIELD
                start = stop - len(rings) * len(basis)
                target = fields[start:stop].view(basis.dtype).reshape(len(rings), len(basis), -1)
                xp.matmul(basis, pairs, out=target)
                stop = start
        return fields


def derivative_radius(radius: float | None, geometry: Geometry, size: int) -> float:
    """The disc that changes may fill, in sides."""
    if radius is not None and not radius > 0:
        raise InputError(f"radius must be positive; found {radius}.")
    reach = math.sqrt(0.5) if radius is None else min(radius / geometry.side, math.sqrt(0.5))
    return min(reach, geometry.clearance - 1 / size)


def field_precision(exact: bool, k: complex, geometry: Geometry) -> str:
    return "float64" if exact or attenuation(k, geometry) > FAINT else "float32"


@functools.lru_cache(maxsize=256)
def field_bytes(plan: Plan, exact: bool, precision: str) -> int:
    """The fields on the quadrature, and the march's rings from which they are made."""
    stride, angles = quadrature_rule(plan, exact)
    item, total = np.dtype(precision).itemsize * (2 if plan.lossy else 1), 0
    for segment, count in zip(plan.segments, angles, strict=True):
        rings, matrix = len(kept_rings(segment, stride)), (2 * segment.order + 1) ** 2
        total += rings * count * (2 * plan.kept_order + 1) * item
        total += (rings + 1) * matrix * plan.dtype.itemsize
    return total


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
