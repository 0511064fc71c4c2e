"""Solve Δu + k²(1 + q)u = 0 for every incident wave at once, by marching outward in radius.

On ring j the field is a vector u_j of coefficients of cas(nθ)/√(2π), cas = cos + sin. The
trapezoid rule in r on the Lippmann-Schwinger equation is the recurrence

    p_j = p_{j-1} + (E_j − k² w_j Q_j) u_j,        u_{j+1} = u_j + W_j p_j,

where the diagonal W and E make free space exact, w_j is the ring's weight, and Q_j multiplies
by q. docs/solver.md has the derivation. Arrays hold one solution a row: (batch, solution, mode).
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from .backend import Array, Backend
from .geometry import Geometry
from .plan import Plan, Segment
from .sampling import RingSampler
from .sensors import Receivers, sensor_modes
from .tables import SegmentTables, tabulate


@dataclass
class History:
    """What a march of one potential leaves behind for its derivative."""

    stride: int = 1
    """Every so many rings are kept."""
    values: Array = None
    """q on the rings, (point,)."""
    fields: list[Array] = field(default_factory=list)
    """Per segment, (kept ring, solution, mode)."""
    rebasings: list[Array] = field(default_factory=list)
    """Per segment, the mixing that gives its solutions from those of the next."""
    combination: Array = None
    """(kept solution, solution): the last segment's solutions that can be excited from afar."""
    excitation: Array = None
    """(kept mode, kept solution): the total field of each scaled incident mode."""


def kept_rings(segment: Segment, stride: int) -> range:
    """The segment's rings whose radius is a multiple of ``stride`` steps."""
    return range(segment.start + (-1 - segment.start) % stride, segment.stop, stride)


class RadialSolver:
    """The tables of one plan on one backend."""

    def __init__(self, plan: Plan, backend: Backend) -> None:
        self.plan, self.backend = plan, backend
        self._tables, self._outside = tabulate(plan, backend)
        self.scale = self._outside.scale
        angles = [s.angles for s in plan.segments for _ in range(s.start, s.stop)]
        radii = [plan.step * (j + 1) for j in range(len(angles))]
        self.sampler = RingSampler(
            plan.grid_size,
            radii,
            angles,
            plan.bandwidth,
            plan.precision,
            backend,
            plan.wavenumber.imag,
        )

    def damping(self, values: Array) -> Array:
        """q̃/q. With q̃ for q, the kink of the Green's function costs O(h⁴), not O(h²)."""
        return 1 / (1 + (self.plan.wavenumber * self.plan.step) ** 2 / 12 * values)

    def scattering_matrix(self, potentials: Array, history: History | None = None) -> Array:
        """(batch, y, x) -> |H| T |H|, (batch, incident mode, outgoing mode)."""
        xp, batch = self.backend.xp, len(potentials)
        values = self.sampler(potentials)
        corrected, offset = values * self.damping(values), 0
        # Each row holds a solution's u and then its p, divided by ``balance`` to be of like size.
        rows, balance = xp.zeros((batch, 0, 0), self.plan.dtype), 1.0
        for segment, tables in zip(self.plan.segments, self._tables, strict=True):
            count = (segment.stop - segment.start) * segment.angles
            rings = corrected[:, offset : offset + count].reshape(batch, -1, segment.angles)
            offset += count
            u, p = self._widen(rows, balance, tables)
            self._march(u, p, rings, segment, tables, history)
            if tables is self._tables[-1] and history is None and self.plan.precision == "float32":
                return self._match(u, p, None)  # in double precision, so it needs no recombining
            # The highest orders outgrow the others: recombine before those lose their digits.
            balance = segment.order + 1.0
            p *= 1 / balance
            mixing, rows = self.backend.rebase(xp.concatenate([u, p], axis=2))
            if history is not None:
                history.rebasings.append(mixing[0])
        if history is not None:
            history.values = values[0]
        size = rows.shape[1]
        return self._match(rows[:, :, :size], rows[:, :, size:] * balance, history)

    def _widen(self, rows: Array, balance: float, tables: SegmentTables) -> tuple[Array, Array]:
        """Append the free-space solutions of the segment's new orders, and return u and p."""
        batch, old = rows.shape[:2]
        size = old + len(tables.seeds)
        u, p = self.backend.xp.zeros((2, batch, size, size), rows.dtype)
        inner = slice((size - old) // 2, (size + old) // 2)
        u[:, :old, inner], p[:, :old, inner] = rows[:, :, :old], rows[:, :, old:]
        p *= balance
        solutions, orders = tables.new
        u[:, solutions, orders], p[:, solutions, orders] = 1, tables.seeds
        return u, p

    def _march(
        self,
        u: Array,
        p: Array,
        rings: Array,
        segment: Segment,
        tables: SegmentTables,
        history: History | None,
    ) -> None:
        """Advance u and p in place through ``rings``, which holds q̃: (batch, ring, angle)."""
        xp, (batch, size) = self.backend.xp, u.shape[:2]
        toeplitz, hankel = self._couplings(rings, tables, size)
        coupling, change = xp.empty_like(u), xp.empty_like(u)
        diagonal = coupling.reshape(batch, -1)[:, :: size + 1]
        kept = range(0)
        if history is not None:
            kept = kept_rings(segment, history.stride)
            history.fields.append(xp.empty((len(kept), size, size), u.dtype))
        for ring in range(rings.shape[1]):
            if history is not None and segment.start + ring in kept:
                history.fields[-1][kept.index(segment.start + ring)] = u[0]
            xp.add(toeplitz[ring], hankel[ring], out=coupling)
            diagonal += tables.diagonal[ring]
            p += xp.matmul(u, coupling, out=change)
            u += xp.multiply(p, tables.advance[ring], out=coupling)

    def _couplings(self, rings: Array, tables: SegmentTables, size: int) -> tuple[Array, Array]:
        """Two views, (ring, batch, mode, mode), whose sum is −k² w Q.

        cas a · cas b = cos(a − b) + sin(a + b), so Q is Toeplitz in the cosine coefficients of q̃
        plus Hankel in its sine coefficients.
        """
        xp, fft = self.backend.xp, self.backend.fft
        if self.plan.lossy:
            spectrum = xp.take(fft.fft(rings), tables.gather, axis=2)
            opposite = spectrum[:, :, ::-1]
            cosines, sines = (spectrum + opposite) * 0.5, (spectrum - opposite) * 0.5j
        else:
            spectrum = xp.take(fft.rfft(rings), tables.gather, axis=2)
            cosines, sines = spectrum.real, spectrum.imag * tables.signs
        toeplitz = self._windows(cosines * tables.weights, size)[:, :, ::-1]
        return toeplitz, self._windows(sines * tables.weights, size)

    def _windows(self, series: Array, size: int) -> Array:
        """A view whose [ring, sample, a, b] is series[sample, ring, a + b]."""
        (batch, rings, _), (sample, ring, order) = series.shape, series.strides
        return self.backend.xp.lib.stride_tricks.as_strided(
            series, (rings, batch, size, size), (ring, sample, order, order)
        )

    def _match(self, u: Array, p: Array, history: History | None) -> Array:
        xp, outside = self.backend.xp, self._outside
        kept, dropped = outside.kept, outside.dropped
        alpha = u * outside.alpha[0] + p * outside.alpha[1]
        beta = u[:, :, kept] * outside.beta[0, kept] + p[:, :, kept] * outside.beta[1, kept]
        # Keep the solutions with no incident part in the orders that no sensor reaches.
        if len(dropped):
            combination = self.backend.annihilator(xp.take(alpha, dropped, axis=2))
            alpha, beta = combination @ alpha[:, :, kept], combination @ beta
        else:
            combination = xp.eye(u.shape[1])[None]
        excitation = xp.linalg.inv(alpha + beta * outside.mixing)
        if history is not None:
            history.combination, history.excitation = combination[0], excitation[0]
        if self.plan.lossy:
            return -1j * (excitation @ beta)
        return xp.ascontiguousarray(excitation.imag) @ beta - 1j * (
            xp.ascontiguousarray(excitation.real) @ beta
        )


@functools.lru_cache(maxsize=48)
def solver_for(plan: Plan, backend: Backend) -> RadialSolver:
    return RadialSolver(plan, backend)


@functools.lru_cache(maxsize=48)
def sensors_for(
    solver: RadialSolver, geometry: Geometry, dtype: type = complex
) -> tuple[np.ndarray, Receivers]:
    return sensor_modes(geometry, solver.plan.wavenumber, solver.scale, dtype)
