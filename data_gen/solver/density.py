"""The march for ∇·(a∇u) + k² b u = 0, with a = 1/ρ and b = (1 + q)/ρ for a relative density ρ.

In the notation of ``radial``, with [f] the matrix that multiplies by f on a ring, and v = u/σ,

    p_j     = p_{j-1} + (E_j − k² w_j σ([c] − Dᵀ[a − 1]D + X[a − 1]X)σ) v_j,
    v_{j+1} = v_j + √W_j [ρ̄] √W_j p_j.

D is the derivative along the ring over k, ρ̄ is the mean of ρ over ln r between two rings, and c
is a(1 + q̃) − 1 but for a small multiple of a − 1. D and that multiple are taken from E, so that a
uniform density changes nothing but the scale of p. The diagonals σ ≈ 1 and X = O(h), and the mean,
cancel the errors of order h² that are linear in the density's gradient. The scheme is symmetric,
so it conserves energy and reciprocity at any step.

The pixels are interpolated as b − 1 and ln ρ. The ringing of an edge then leaves ρ positive, and
b stays exactly 1 for TE waves.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .backend import Array, Backend
from .couplings import Couplings, rings_at_once
from .grids import modes
from .plan import Plan, Segment
from .radial import RadialSolver
from .tables import SegmentTables, gauge, ring_weights

FIELDS = 4
"""The derivative pairs u, Du, Xu and √W p, each with itself."""
_GAUSS = (0.5 - math.sqrt(1 / 12), 0.5 + math.sqrt(1 / 12))


class _Operators(NamedTuple):
    """The diagonals of one segment, each (ring, mode)."""

    value: Array  # σ
    slope: Array  # Dσ; D also reverses the order of the modes
    curvature: Array  # Xσ
    flux: Array  # √(W / k²w)


class _Rings(NamedTuple):
    """The medium at the march's points, each (batch, point)."""

    a: Array
    q: Array
    damping: Array
    halves: tuple[Array, Array]  # ρ at the two Gauss points on the way to the next ring


class DensitySolver(RadialSolver):
    """Its media are (batch, 2, y, x): the potential and the density."""

    fields = FIELDS

    def __init__(self, plan: Plan, backend: Backend) -> None:
        super().__init__(plan, backend)
        rings = np.arange(1.0, plan.segments[-1].stop + 1)
        between = [rings * (1 + 1 / rings) ** node for node in _GAUSS]
        self._between = self._sampler_at(np.stack(between))
        self._operators: dict[int, _Operators] = {}
        remainders = []
        for segment, tables in zip(plan.segments, self._tables, strict=True):
            *operators, remainder = _tabulate(plan, segment, tables, backend)
            on_device = (backend.xp.asarray(values.astype(plan.dtype)) for values in operators)
            self._operators[segment.start] = _Operators(*on_device)
            remainders.append(np.repeat(remainder, segment.angles))
        self._remainder = backend.xp.asarray(np.concatenate(remainders).astype(plan.dtype))

    def _rings(self, media: Array) -> _Rings:
        xp, density = self.backend.xp, media[:, 1]
        logarithm = xp.log(density)
        on = xp.exp(self.sampler(logarithm))
        halves = xp.exp(self._between(logarithm)).reshape(len(media), 2, -1).swapaxes(0, 1)
        q = (1 + self.sampler((1 + media[:, 0]) / density - 1)) * on - 1
        # Beside an edge of extreme density, ringing can take q to the pole of the damping.
        usable = (self._kink * q).real > -0.5
        return _Rings(1 / on, q, self.damping(q * usable), tuple(halves))

    def _coefficients(self, media: Array) -> Array:
        a, q, damping, (lower, upper) = self._rings(media)
        excess = a - 1
        c = excess * (1 - self._remainder) + a * q * damping
        return self.backend.xp.stack([c, excess, 1 - (lower + upper) * 0.5], axis=1)

    def _march(
        self,
        u: Array,
        p: Array,
        couplings: Couplings,
        segment: Segment,
        tables: SegmentTables,
        kept: dict[int, Array],
    ) -> None:
        xp, (batch, _, size) = self.backend.xp, u.shape
        change, count = xp.empty(u.shape, u.dtype), rings_at_once(2 * batch, size)
        operators = self._operators[segment.start]
        for start in range(0, segment.stop - segment.start, count):
            block = slice(start, start + count)
            toeplitz, hankel = (views[:, block] for views in couplings)
            value, slope, curvature, flux = (values[block, None] for values in operators)
            kicks, bending, drifts = xp.add(toeplitz, hankel, out=xp.empty(hankel.shape, u.dtype))
            _sandwich(kicks, value)
            kicks += _sandwich(bending, curvature)
            kicks -= _sandwich(xp.subtract(toeplitz[1], hankel[1], out=bending), slope)
            _sandwich(drifts, flux)
            for matrices, diagonal in ((kicks, tables.diagonal), (drifts, tables.advance)):
                matrices.reshape(len(kicks), batch, -1)[:, :, :: size + 1] += diagonal[block, None]
            for index in range(len(kicks)):
                p += xp.matmul(u, kicks[index], out=change)
                if (fields := kept.get(start + index)) is not None:
                    fields[0], fields[1] = u[0] * value[index], (u[0] * slope[index])[:, ::-1]
                    fields[2], fields[3] = u[0] * curvature[index], p[0] * flux[index]
                u += xp.matmul(p, drifts[index], out=change)

    @functools.cached_property
    def _order(self) -> tuple[Array, Array]:
        """From (field, point) to the march's (segment, field, point), and back."""
        counts = [(s.stop - s.start) * s.angles for s in self.plan.segments]
        index = np.arange(FIELDS * sum(counts)).reshape(FIELDS, -1)
        order = np.concatenate([part.ravel() for part in np.split(index, np.cumsum(counts), 1)])
        return self.backend.xp.asarray(order), self.backend.xp.asarray(np.argsort(order))


class DensityChange:
    """From changes (2, y, x) of q and ρ to the weights of the fields' squares, (point,)."""

    def __init__(self, solver: DensitySolver, medium: Array, weights: Array) -> None:
        a, q, damping, (lower, upper) = solver._rings(medium[None])
        slope = damping**2
        by_logarithm = a * (slope * (1 + q) - 1 - q * damping + solver._remainder)
        self._factors = [x[0] * weights for x in (slope, by_logarithm, a, lower / 2, upper / 2)]
        self._solver, self._dtype = solver, weights.dtype
        self._a, self._b = 1 / medium[1], (1 + medium[0]) / medium[1]

    def __call__(self, changes: Array) -> Array:
        solver, xp = self._solver, self._solver.backend.xp
        by_b, by_logarithm, by_a, by_lower, by_upper = self._factors
        b = solver.sampler(((changes[0] - self._b * changes[1]) * self._a)[None])[0]
        logarithm = (changes[1] * self._a)[None]
        on, (lower, upper) = solver.sampler(logarithm)[0], solver._between(logarithm).reshape(2, -1)
        along = by_a * on
        values = [by_b * b + by_logarithm * on, along, -along, by_lower * lower + by_upper * upper]
        ordered = xp.take(xp.concatenate(values), solver._order[0])
        complex_type = np.result_type(self._dtype, np.complex64)
        return ordered.astype(complex_type if ordered.dtype.kind == "c" else self._dtype)

    def transpose(self, values: Array) -> Array:
        solver, xp = self._solver, self._solver.backend.xp
        by_b, by_logarithm, by_a, by_lower, by_upper = self._factors
        u, slope, curvature, flux = xp.take(values, solver._order[1]).reshape(FIELDS, -1)
        logarithm = solver.sampler.adjoint(by_logarithm * u + by_a * (slope - curvature))
        logarithm += solver._between.adjoint(xp.concatenate([by_lower * flux, by_upper * flux]))
        b = solver.sampler.adjoint(by_b * u)
        return xp.stack([b * self._a, (logarithm - self._b * b) * self._a])


def _sandwich(matrices: Array, diagonal: Array) -> Array:
    """Scale the rows and the columns, in place."""
    matrices *= diagonal[..., None]
    matrices *= diagonal[..., None, :]
    return matrices


def _tabulate(
    plan: Plan, segment: Segment, tables: SegmentTables, backend: Backend
) -> tuple[np.ndarray, ...]:
    """The operators, and the remainder (ring,) by which 1 + E / k²wσ² exceeds D² − X²."""
    k, orders, middle = plan.wavenumber, modes(segment.order), [segment.order]
    scale = k**2 * ring_weights(plan.step, segment.stop)[segment.start :, None]
    turn = orders / np.arange(segment.start + 1, segment.stop + 1)[:, None]  # phase along one step
    # X is h(k² − n²/r²) / (k√12), until an order decays too fast for an expansion in h.
    curvature = ((k * plan.step) ** 2 - turn**2) / (k * plan.step * 12**0.5) / (1 + (turn / 2) ** 4)
    sigma = gauge(plan, segment.order, np.arange(segment.start, segment.stop))
    free = backend.to_host(tables.diagonal) / scale / sigma**2
    squares = free - free[:, middle] + curvature**2 - curvature[:, middle] ** 2
    slope, flux = (np.sqrt(x + 0j) for x in (squares, backend.to_host(tables.advance) / scale))
    remainder = (1 + free + curvature**2)[:, segment.order]
    parts = sigma, sigma * slope * np.sign(orders), sigma * curvature, flux, remainder
    return parts if plan.lossy else tuple(part.real for part in parts)
