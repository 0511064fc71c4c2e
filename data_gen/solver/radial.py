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

from ..runtime.workers import thread_map
from .backend import NUMPY, Array, Backend
from .couplings import Couplings, couplings_of, rings_at_once
from .plan import Plan, Segment
from .sampling import RingSampler
from .tables import MatchTables, SegmentTables, match_tables, tabulate

ROWS_PER_THREAD = 96
"""With fewer solutions, a thread spends more time waiting for Python's lock than multiplying."""

_shared_sampler = functools.lru_cache(maxsize=2)(RingSampler)
"""Neighbouring frequencies of a sweep often have the same rings, the dearest of their tables."""


@dataclass
class History:
    """What a march of one potential leaves behind for its derivative."""

    stride: int = 1
    """Every so many rings are kept."""
    fields: list[Array] = field(default_factory=list)
    """Per segment, (field × kept ring, solution, mode)."""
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
    """The tables of one plan on one backend. Its media are potentials, (batch, y, x)."""

    fields = 1
    """How many arrays a ring leaves for the derivative."""

    def __init__(self, plan: Plan, backend: Backend) -> None:
        self.plan, self.backend = plan, backend
        self._tables, self._outside = tabulate(plan, backend)
        self.scale = self._outside.scale
        self._rim: tuple[Segment, MatchTables] | None = None
        if plan.modes > 2 * plan.segments[-1].order + 1:
            self._rim = plan.segments[-2], match_tables(plan, plan.segments[-2], backend.xp)
        self._kink = (plan.wavenumber * plan.step) ** 2 / 12
        self.sampler = self._sampler_at(np.arange(1.0, plan.segments[-1].stop + 1)[None])

    def _sampler_at(self, radii: np.ndarray) -> RingSampler:
        """For ``radii`` (set, ring), in steps. Each ring has the angles of its segment."""
        plan = self.plan
        angles = [s.angles for s in plan.segments for _ in range(s.start, s.stop)]
        fade = np.cos(np.linspace(0, np.pi / 2, plan.fading + 2)[1:-1]) ** 2
        gains = [1.0] * (len(angles) - plan.fading) + fade.tolist()
        return _shared_sampler(
            plan.grid_size,
            tuple(plan.step * radii.ravel()),
            tuple(angles * len(radii)),
            plan.bandwidth,
            plan.precision,
            self.backend,
            plan.wavenumber.imag,
            tuple(gains * len(radii)) if plan.fading else None,
        )

    def damping(self, values: Array) -> Array:
        """q̃/q. With q̃ for q, the kink of the Green's function costs O(h⁴), not O(h²)."""
        return 1 / (1 + self._kink * values)

    def _coefficients(self, media: Array) -> Array:
        """What multiplies the field on the rings, (batch, term, point)."""
        values = self.sampler(media)
        return (values * self.damping(values))[:, None]

    def scattering_matrix(
        self, media: Array, history: History | None = None, threads: int = 1
    ) -> Array:
        """|H| T |H| of each medium, (batch, incident mode, outgoing mode)."""
        xp = self.backend.xp
        every = couplings_of(self._coefficients(media), self.plan, self._tables, self.backend)
        # Each row holds a solution's u and then its p, divided by ``balance`` to be of like size.
        rows, balance = xp.zeros((len(media), 0, 0), self.plan.dtype), 1.0
        for segment, tables, couplings in zip(self.plan.segments, self._tables, every, strict=True):
            both = self._widen(rows, balance, tables)
            self._cross(both, couplings, segment, tables, history, threads)
            size = 2 * segment.order + 1
            u, p = both[0, :, :size, :size], both[1, :, :size, :size]
            if tables is self._tables[-1] and history is None and self.plan.precision == "float32":
                return self._match(u, p, None)  # whose pivoting recombines them
            if self._rim and segment is self._rim[0]:
                rows, balance = self._narrow(u, p, self._rim[1]), 1.0
                continue
            # The highest orders outgrow the others: recombine before those lose their digits.
            balance = segment.order + 1.0
            both[1] *= 1 / balance
            mixing, rows = self.backend.rebase(xp.concatenate([u, p], axis=2))
            if history is not None:
                history.rebasings.append(mixing[0])
        size = rows.shape[1]
        return self._match(rows[:, :, :size], rows[:, :, size:] * balance, history)

    def _widen(self, rows: Array, balance: float, tables: SegmentTables) -> Array:
        """u and p, stacked and padded. The free solutions of new orders lead: they grow fastest."""
        batch, old = rows.shape[:2]
        size = tables.seeds.shape[-1]
        both = self.backend.empty((2, batch, *tables.shape), rows.dtype)
        both[...] = 0
        new, inner = size - old, slice((size - old) // 2, (size + old) // 2)
        both[:, :, new:size, inner] = rows.reshape(batch, old, 2, old).transpose(2, 0, 1, 3)
        both[1] *= balance
        both[:, :, :new, :size] = tables.seeds
        return both

    def _narrow(self, u: Array, p: Array, rim: MatchTables) -> Array:
        """The solutions with no incident part in the dropped orders, in the kept orders alone."""
        xp = self.backend.xp
        rows = xp.concatenate([u[:, :, rim.kept], p[:, :, rim.kept]], axis=2)
        return self._unexcited(u, p, rim) @ rows

    def _unexcited(self, u: Array, p: Array, outside: MatchTables) -> Array:
        """Combinations of solutions with no incident part in the orders that no sensor reaches."""
        xp, dropped = self.backend.xp, outside.dropped
        alpha = xp.take(outside.alpha, dropped, axis=1)
        incident = xp.take(u, dropped, axis=2) * alpha[0] + xp.take(p, dropped, axis=2) * alpha[1]
        return self.backend.annihilator(incident)

    def _cross(
        self,
        both: Array,
        couplings: Couplings,
        segment: Segment,
        tables: SegmentTables,
        history: History | None,
        threads: int,
    ) -> None:
        """Advance ``both`` u and p through a segment. Threads share the independent solutions."""
        size, height, kept = 2 * segment.order + 1, tables.shape[0], {}
        if history is not None:
            chosen = kept_rings(segment, history.stride)
            fields = self.backend.xp.empty((self.fields, len(chosen), size, size), both.dtype)
            history.fields.append(fields.reshape(-1, size, size))
            kept = {ring - segment.start: fields[:, index] for index, ring in enumerate(chosen)}
        parts = max(1, min(threads, size // ROWS_PER_THREAD)) if self.backend is NUMPY else 1

        def march(part: int) -> None:
            rows = slice(height * part // parts, height * (part + 1) // parts)
            own = {ring: fields[:, rows] for ring, fields in kept.items()}
            self._march(both[0, :, rows], both[1, :, rows], couplings, segment, tables, own)

        thread_map(march, range(parts), parts)

    def _march(
        self,
        u: Array,
        p: Array,
        couplings: Couplings,
        segment: Segment,
        tables: SegmentTables,
        kept: dict[int, Array],
    ) -> None:
        """Advance some solutions in place, and fill ``kept``: by ring, (field, solution, mode)."""
        xp, (batch, _, width), size = self.backend.xp, u.shape, 2 * segment.order + 1
        toeplitz, hankel, diagonal = couplings.toeplitz[0], couplings.hankel[0], tables.diagonal
        change, count = self.backend.empty(u.shape, u.dtype), rings_at_once(batch, size)
        matrices = self.backend.empty((count, batch, size, width), u.dtype)
        diagonals = matrices.reshape(count, batch, -1)[:, :, :: width + 1]
        field, advance = u[:, :, :size], tables.advance
        for start in range(0, len(diagonal), count):
            block, left = slice(start, start + count), len(diagonal) - start
            assembled = xp.add(toeplitz[block], hankel[block], out=matrices[:left])
            diagonals[:left] += diagonal[block, None]
            for ring, matrix in enumerate(assembled, start):
                if ring in kept:
                    kept[ring][0] = field[0, : kept[ring].shape[1]]  # without the padding
                p += xp.matmul(field, matrix, out=change)
                change[...] = advance[ring]  # a copy broadcasts faster than a product
                change *= p
                u += change

    def _match(self, u: Array, p: Array, history: History | None) -> Array:
        xp, outside = self.backend.xp, self._outside
        kept, combination = outside.kept, xp.eye(u.shape[1])[None]
        alpha, beta = (
            u[:, :, kept] * table[0, kept] + p[:, :, kept] * table[1, kept]
            for table in (outside.alpha, outside.beta)
        )
        if len(outside.dropped):
            combination = self._unexcited(u, p, outside)
            alpha, beta = combination @ alpha, combination @ beta
        incident = alpha + beta * outside.mixing
        if history is None:
            return self.backend.solve(incident, -1j * beta)
        excitation = xp.linalg.inv(incident)
        history.combination, history.excitation = combination[0], excitation[0]
        return -1j * (excitation @ beta)
