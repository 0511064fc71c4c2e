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
import scipy.special

from ..runtime.errors import InputError
from .backend import Array, Backend
from .geometry import Geometry
from .grids import modes
from .plan import Plan, Segment
from .sampling import RingSampler
from .sensors import Receivers, sensor_modes


@dataclass
class History:
    """What a march of one potential leaves behind for its derivative."""

    values: Array = None
    """q on the rings, (point,)."""
    fields: list[Array] = field(default_factory=list)
    """Per ring, (solution, mode)."""
    rebasings: list[Array] = field(default_factory=list)
    """Per segment, the triangle that gave its solutions from those of the next."""
    combination: Array = None
    """(kept solution, solution): the last segment's solutions that can be excited from afar."""
    excitation: Array = None
    """(kept mode, kept solution): the total field of each scaled incident mode."""


@dataclass(frozen=True)
class _Tables:
    """One segment's constants, on the device."""

    weights: Array  # (ring, 1): −k² w_j / angles
    diagonal: Array  # (ring, mode): E_j
    advance: Array  # (ring, mode): W_j
    seeds: Array  # (new solution, 2 × mode): u and p of the orders that start here
    gather: Array  # where orders -2N … 2N stand in a real FFT
    signs: Array  # and the signs of their imaginary parts


def ring_weights(step: float, count: int) -> np.ndarray:
    """Trapezoid weights of ∫ f r dr on r = step, 2 step, …, with the origin's end correction."""
    weights = step**2 * np.arange(1.0, count + 1)
    weights[0] *= 13 / 12
    return weights


class RadialSolver:
    """The tables of one plan on one backend."""

    def __init__(self, plan: Plan, backend: Backend) -> None:
        self.plan, self.backend = plan, backend
        angles = [s.angles for s in plan.segments for _ in range(s.start, s.stop)]
        radii = [plan.step * (j + 1) for j in range(len(angles))]
        self.sampler = RingSampler(
            plan.grid_size, radii, angles, plan.bandwidth, plan.dtype, backend
        )
        orders = [-1] + [segment.order for segment in plan.segments]
        with np.errstate(all="ignore"):
            self._tables = [self._tabulate(*x) for x in zip(plan.segments, orders, strict=False)]
            self._tabulate_match()

    def _bessel(self, order: int, rings: np.ndarray) -> tuple[np.ndarray, ...]:
        """J and Y, (ring, mode), and W between each ring and the next."""
        x = self.plan.wavenumber * self.plan.step * (rings[:, None] + 1.0)
        n, unfold = np.arange(order + 1), np.abs(modes(order))
        j, y = scipy.special.jv(n, x)[:, unfold], scipy.special.yn(n, x)[:, unfold]
        return j, y, np.pi / 2 * (j[:-1] * y[1:] - y[:-1] * j[1:])

    def _tabulate(self, segment: Segment, previous_order: int) -> _Tables:
        plan, xp = self.plan, self.backend.xp
        j, y, advance = self._bessel(segment.order, np.arange(segment.start - 1, segment.stop + 1))
        flux = np.diff(j, axis=0) / advance
        diagonal = np.pi / 2 * (j[:-2] * y[2:] - y[:-2] * j[2:]) - advance[:-1] - advance[1:]
        diagonal /= advance[:-1] * advance[1:]
        if segment.start == 0:  # Y is infinite at the origin: no flux comes from there
            flux[0], diagonal[0] = 0, flux[1] / j[1]
        new = np.abs(modes(segment.order)) > previous_order
        seeds = np.hstack([np.eye(len(new)), np.diag(flux[0] / j[1])])[new]
        if not (np.isfinite(diagonal).all() and np.isfinite(seeds).all()):
            raise InputError(f"wavenumber={plan.wavenumber:g} is too small: Y_n overflows.")
        weights = ring_weights(plan.step, segment.stop)[segment.start :, None]
        weights *= -(plan.wavenumber**2) / segment.angles
        wrapped = modes(2 * segment.order) % segment.angles
        mirrored = wrapped > segment.angles // 2
        return _Tables(
            weights=xp.asarray(weights.astype(plan.dtype)),
            diagonal=xp.asarray(diagonal.astype(plan.dtype)),
            advance=xp.asarray(advance[1:].astype(plan.dtype)),
            seeds=xp.asarray(seeds.astype(plan.dtype)),
            gather=xp.asarray(np.where(mirrored, segment.angles - wrapped, wrapped)),
            signs=xp.asarray(np.where(mirrored, 1, -1).astype(plan.dtype)),
        )

    def _tabulate_match(self) -> None:
        """Outside, u = αJ + βY. Tabulate (u, p) -> α/|H| and β|H|, which are well scaled."""
        last, xp = self.plan.segments[-1], self.backend.xp
        j, y, advance = self._bessel(last.order, np.arange(last.stop - 1, last.stop + 1))
        scale = np.hypot(j[1], y[1])
        flux_j, flux_y = (j[1] - j[0]) / advance[0], (y[1] - y[0]) / advance[0]
        self._alpha = xp.asarray(np.pi / 2 * np.stack([flux_y, -y[1]]) / scale)
        self._beta = xp.asarray(np.pi / 2 * np.stack([-flux_j, j[1]]) * scale)
        kept = np.abs(modes(last.order)) <= self.plan.kept_order
        self._dropped = xp.asarray(np.flatnonzero(~kept))
        self._kept = slice(last.order - self.plan.kept_order, last.order + self.plan.kept_order + 1)
        self.scale = scale[kept]
        self._inverse_square = xp.asarray(self.scale**-2.0)

    def damping(self, values: Array) -> Array:
        """q̃/q. With q̃ for q, the kink of the Green's function costs O(h⁴), not O(h²)."""
        return 1 / (1 + (self.plan.wavenumber * self.plan.step) ** 2 / 12 * values)

    def scattering_matrix(self, potentials: Array, history: History | None = None) -> Array:
        """(batch, y, x) -> |H| T |H|, (batch, incident mode, outgoing mode)."""
        xp, batch = self.backend.xp, len(potentials)
        values = self.sampler(potentials.astype(self.plan.dtype))
        corrected, offset = values * self.damping(values), 0
        state = xp.zeros((batch, 0, 2, 0), self.plan.dtype)
        for segment, tables in zip(self.plan.segments, self._tables, strict=True):
            count = (segment.stop - segment.start) * segment.angles
            rings = corrected[:, offset : offset + count].reshape(batch, -1, segment.angles)
            offset += count
            u, p = self._widen(state, tables)
            self._march(u, p, rings, tables, history)
            # The highest orders outgrow the others: recombine before those lose their digits.
            balance = segment.order + 1.0
            lower, basis = self.backend.rebase(xp.concatenate([u, p / balance], axis=2))
            state = basis.reshape(batch, u.shape[1], 2, -1)
            state[:, :, 1] *= balance
            if history is not None:
                history.rebasings.append(lower[0])
        if history is not None:
            history.values = values[0]
        return self._match(state, history)

    def _widen(self, state: Array, tables: _Tables) -> tuple[Array, Array]:
        """Append the free-space solutions of the segment's new orders, and return u and p."""
        batch, old = state.shape[:2]
        size = old + len(tables.seeds)
        wide = self.backend.xp.zeros((2, batch, size, size), state.dtype)
        for part in range(2):
            wide[part, :, :old, (size - old) // 2 : (size + old) // 2] = state[:, :, part]
            wide[part, :, old:] = tables.seeds[:, part * size : (part + 1) * size]
        return wide[0], wide[1]

    def _march(
        self, u: Array, p: Array, rings: Array, tables: _Tables, history: History | None
    ) -> None:
        """Advance u and p in place through ``rings``, which holds q̃: (batch, ring, angle)."""
        xp, (batch, size) = self.backend.xp, u.shape[:2]
        spectrum = xp.take(xp.fft.rfft(rings), tables.gather, axis=2)
        # cas a · cas b = cos(a − b) + sin(a + b), so Q is Toeplitz plus Hankel: two views.
        toeplitz = self._windows(spectrum.real * tables.weights, size)[:, :, ::-1]
        hankel = self._windows(spectrum.imag * tables.weights * tables.signs, size)
        coupling, change = xp.empty_like(u), xp.empty_like(u)
        diagonal = coupling.reshape(batch, -1)[:, :: size + 1]
        for ring in range(rings.shape[1]):
            if history is not None:
                history.fields.append(u[0].copy())
            xp.add(toeplitz[:, ring], hankel[:, ring], out=coupling)
            diagonal += tables.diagonal[ring]
            p += xp.matmul(u, coupling, out=change)
            u += xp.multiply(p, tables.advance[ring], out=change)

    def _windows(self, series: Array, size: int) -> Array:
        """A view whose [..., a, b] is series[..., a + b]."""
        shape, strides = (*series.shape[:2], size, size), (*series.strides, series.strides[2])
        return self.backend.xp.lib.stride_tricks.as_strided(series, shape, strides)

    def _match(self, state: Array, history: History | None) -> Array:
        xp = self.backend.xp
        u, p = state[:, :, 0], state[:, :, 1]
        alpha = u * self._alpha[0] + p * self._alpha[1]
        beta = u * self._beta[0] + p * self._beta[1]
        # Keep the solutions with no incident part in the orders that no sensor reaches.
        if len(self._dropped):
            full = xp.linalg.qr(xp.take(alpha, self._dropped, axis=2), mode="complete")[0]
            combination = full[:, :, len(self._dropped) :].swapaxes(1, 2)
        else:
            combination = xp.eye(u.shape[1])[None]
        alpha, beta = combination @ alpha[:, :, self._kept], combination @ beta[:, :, self._kept]
        # αJ + βY = (α + iβ) J − iβ H
        excitation = xp.linalg.inv(alpha + 1j * beta * self._inverse_square)
        if history is not None:
            history.combination, history.excitation = combination[0], excitation[0]
        return excitation.imag @ beta - 1j * (excitation.real @ beta)


@functools.lru_cache(maxsize=48)
def solver_for(plan: Plan, backend: Backend) -> RadialSolver:
    return RadialSolver(plan, backend)


@functools.lru_cache(maxsize=48)
def sensors_for(solver: RadialSolver, geometry: Geometry) -> tuple[np.ndarray, Receivers]:
    return sensor_modes(geometry, solver.plan.wavenumber, solver.scale)
