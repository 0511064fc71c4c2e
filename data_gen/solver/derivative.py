"""The derivative of the forward map and its adjoint, from the fields of one march.

With ψ_a the total field of incident mode a, δT_ab = (iπ/2) k² ∫ ψ_a ψ_b δq dx. The ψ are
combinations of real solutions φ, so the work is real products with a (point, solution) matrix.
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
from .backend import Array, get_backend
from .checks import check_accuracy, check_problem, require_solver_memory
from .geometry import Geometry
from .grids import angle_axis, cas
from .plan import DEFAULT_ACCURACY, plan_for
from .radial import History, RadialSolver, ring_weights, sensors_for, solver_for
from .sampling import RingSampler


class _Quadrature(NamedTuple):
    sampler: RingSampler
    weights: Array  # (point,)
    rings: list[range]  # per segment
    bases: list[Array]  # per segment, (angle, mode)


@functools.lru_cache(maxsize=48)
def _quadrature(solver: RadialSolver, exact: bool) -> _Quadrature:
    """The march's own points, or just enough for what two waves can resolve."""
    plan, xp = solver.plan, solver.backend.xp
    cycles = plan.interior_wavenumber / (2 * math.pi)
    density = 3.4 * cycles + 10
    stride = 1 if exact else max(1, int(1 / (plan.step * density) + 0.15))
    rings = [range(s.start + (-1 - s.start) % stride, s.stop, stride) for s in plan.segments]
    counts = [
        s.angles if exact else int(2 * math.pi * s.stop * plan.step * density) + 6
        for s in plan.segments
    ]
    angles = [count for count, chosen in zip(counts, rings, strict=True) for _ in chosen]
    radii = [plan.step * (j + 1) for chosen in rings for j in chosen]
    require_memory(
        16.0 * sum(angles) * (2 * plan.kept_order + 1),
        "The derivative",
        "Lower the frequency or the radius.",
    )
    sampler = solver.sampler
    if not exact:
        bandwidth = 2.7 * cycles + 8
        sampler = RingSampler(plan.grid_size, radii, angles, bandwidth, "float32", solver.backend)
    dtype = plan.dtype if exact else "float32"
    weights = ring_weights(plan.step * stride, len(radii)) * 2 * np.pi / np.array(angles)
    bases = [
        xp.asarray(cas(s.order, angle_axis(count)).T.astype(dtype))
        for s, count in zip(plan.segments, counts, strict=True)
    ]
    return _Quadrature(sampler, xp.asarray(np.repeat(weights, angles).astype(dtype)), rings, bases)


class Linearization:
    """The forward map F at one potential (y, x): its value ``data``, derivative and adjoint.

    The other arguments are those of :func:`simulate`.

    Args:
        radius: of the disc in which q and its changes lie, in the geometry's unit of length.
            By default it covers the square, as far as the sensors leave room.
        exact: true for the derivative of the discrete map, in double precision. False is
            several times faster and good to a few per cent for smooth changes, which is enough
            for Gauss-Newton. Either way, :meth:`vjp` is the adjoint of :meth:`jvp`.
    """

    def __init__(
        self,
        potential: ArrayLike,
        wavenumber: float,
        geometry: Geometry | None = None,
        *,
        radius: float | None = None,
        accuracy: float = DEFAULT_ACCURACY,
        exact: bool = True,
        backend: str = "auto",
    ) -> None:
        q, k, geometry = check_problem(potential, wavenumber, geometry, single=True)
        check_accuracy(accuracy)
        require_solver_memory(len(q), k, float(q.max()))
        if radius is not None and not radius > 0:
            raise InputError(f"radius must be positive; found {radius}.")
        reach = math.sqrt(0.5) if radius is None else min(radius / geometry.side, math.sqrt(0.5))
        reach = min(reach, geometry.clearance - 1 / len(q))
        self._backend, self._exact, self._shape = get_backend(backend), exact, q.shape
        self._mask, self._history = geometry.mask, History()
        xp = self._backend.xp
        with one_thread():
            plan = plan_for(q, k, accuracy, geometry.clearance, reach, double=exact)
            self._solver = solver_for(plan, self._backend)
            self._sensors = sources, receivers = sensors_for(self._solver, geometry)
            matrix = self._solver.scattering_matrix(xp.asarray(q[None]), self._history)[0]
            self.data = self._measured(receivers(sources @ self._backend.to_host(matrix)))
        """F(q), (source, receiver)."""

    def jvp(self, change: ArrayLike) -> np.ndarray:
        """DF δq: real (y, x) -> complex (source, receiver)."""
        with one_thread():
            sampler, fields, weights, left, right = self._factors
            image = self._to_device(change, self._shape, fields.dtype)
            values = sampler(image[None])[0] * weights
            gram = fields.T @ (fields * values[:, None])
            return self._measured(self._sensors[1](self._backend.to_host(left @ gram @ right)))

    def vjp(self, residual: ArrayLike) -> np.ndarray:
        """DF* r: (source, receiver) -> real (y, x), with Re⟨DF δq, r⟩ = ⟨δq, DF* r⟩."""
        xp = self._backend.xp
        with one_thread():
            sampler, fields, weights, left, right = self._factors
            r = self._backend.to_host(self._to_device(residual, self.data.shape, left.dtype))
            r = xp.asarray(self._sensors[1].transpose(self._measured(r).conj()).astype(left.dtype))
            gram = xp.ascontiguousarray((left.T @ r @ right.T).real)
            values = xp.einsum("pm,pm->p", fields @ gram, fields) * weights
            return self._backend.to_host(sampler.adjoint(values))

    def _measured(self, data: np.ndarray) -> np.ndarray:
        return data if self._mask is None else data * self._mask

    def _to_device(self, values: ArrayLike, shape: tuple[int, ...], dtype: np.dtype) -> Array:
        array = np.asarray(values)
        if array.shape != shape or not np.can_cast(array.dtype, dtype, "same_kind"):
            kind = "complex" if dtype.kind == "c" else "real"
            raise InputError(f"Expected a {kind} {shape} array; found {array.dtype} {array.shape}.")
        return self._backend.xp.asarray(array.astype(dtype, copy=False))

    @functools.cached_property
    def _factors(self) -> tuple[RingSampler, Array, Array, Array, Array]:
        """Built on first use, so that a rejected trial step costs only its march."""
        history, solver, xp = self._history, self._solver, self._backend.xp
        sampler, weights, rings, bases = _quadrature(solver, self._exact)
        dtype = weights.dtype
        combination = history.combination.astype(solver.plan.dtype).T
        fields, stop = xp.empty((len(weights), combination.shape[1]), dtype), len(weights)
        for lower, chosen, basis in reversed(
            list(zip(history.rebasings, rings, bases, strict=True))
        ):
            combination = self._backend.linalg.solve_triangular(
                lower.T, combination[: len(lower)], check_finite=False
            )
            combination *= abs(combination) > 1e-10  # their products would be slow denormals
            if chosen:
                on_rings = xp.stack([history.fields[j] for j in chosen]).swapaxes(1, 2)
                on_rings = (on_rings @ combination).astype(dtype, copy=False)
                on_rings *= abs(on_rings) > 1e-12
                start = stop - len(chosen) * len(basis)
                fields[start:stop] = (basis @ on_rings).reshape(stop - start, -1)
                stop = start
        history.fields.clear()
        if self._exact:
            weights = weights * solver.damping(history.values) ** 2
        complex_type = np.result_type(dtype, np.complex64)
        sources = xp.asarray(self._sensors[0])
        left = 0.5j * np.pi * solver.plan.wavenumber**2 * sources @ history.excitation
        right = history.excitation.T
        return sampler, fields, weights, left.astype(complex_type), right.astype(complex_type)
