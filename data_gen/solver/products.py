"""Integrals of q's change against pairs of total fields, in the cheapest of four forms.

Let Φ (point, solution) hold the march's kept solutions on the quadrature, and let ``left``
(solution, source) combine them into each source's field. Every form computes Φᵀ diag(v) Φ left,
and its transpose in v. Φ is real unless there is loss; complex columns then count as real pairs.
"""

from __future__ import annotations

import enum
import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import scipy.special

from ..runtime.workers import thread_map
from .backend import Array, Backend
from .grids import angle_axis, cas
from .medium import LEAST_DECAY
from .plan import Plan
from .radial import History

RING_ORDER, RING_SHARE = 96, 0.75
"""Products by ring pay from this order on, if sensors hear this share of the march's orders. In a
strong object they do not, and Φ is much narrower than its factors."""
RING_SOURCES = 1 / 16
"""From this many sources for each solution, patches pay for themselves within a fit's step."""
_TINY_COMBINATION, TINY_FIELD = {"float32": 1e-10, "float64": 1e-20}, 1e-12
"""Smaller values become zero, because their products would be slow denormals. A combination
multiplies solutions that have grown, and they grow further in double precision."""


class Form(enum.Enum):
    SYMMETRIC = enum.auto()
    BY_SOURCE = enum.auto()
    BY_RING = enum.auto()
    PATCHES = enum.auto()


def is_large(plan: Plan) -> bool:
    return plan.kept_order >= RING_ORDER


def suits_rings(plan: Plan) -> bool:
    return is_large(plan) and plan.kept_order >= RING_SHARE * plan.segments[-1].order


def form_for(plan: Plan, sources: int, approximate: bool) -> Form:
    """``approximate`` allows patches. They do not suit a background that absorbs, in which the
    faintest fields matter."""
    solutions = 2 * plan.kept_order + 1
    by_ring = suits_rings(plan) and not _many(sources, solutions, plan.lossy)
    if approximate and is_large(plan) and plan.wavenumber.imag < LEAST_DECAY:
        return Form.BY_RING if by_ring and sources < RING_SOURCES * solutions else Form.PATCHES
    if by_ring:
        return Form.BY_RING
    return Form.SYMMETRIC if _many(sources, solutions, plan.lossy) else Form.BY_SOURCE


def _many(sources: int, solutions: int, lossy: bool) -> bool:
    """A source's complex field costs as much as four real solutions in a symmetric product."""
    return (2 if lossy else 4) * sources >= solutions


class Products(Protocol):
    def forward(self, values: Array) -> Array:
        """(point,) -> (solution, source)."""

    def transpose(self, rows: Array) -> Array:
        """(source, solution) -> (point,), without conjugation; its real part if Φ is real."""


class Piece(NamedTuple):
    """Φ on some rings is the Hartley transform, over the modes, of ``ringsᵀ · combination``."""

    rings: Array  # (ring, solution, mode)
    combination: Array  # (solution, kept solution)
    angles: int


def pieces_of(history: History, plan: Plan, backend: Backend, angles: list[int]) -> list[Piece]:
    """From the origin outward, one for each segment that has kept rings. Empties ``history``."""
    combination, pieces = history.combination.astype(plan.dtype).T, []
    for count in reversed(angles):
        mixing, rings = history.rebasings.pop(), history.fields.pop()
        combination = backend.unmix(mixing, combination[-len(mixing) :])
        combination *= abs(combination) > _TINY_COMBINATION[plan.precision]
        if len(rings):
            pieces.append(Piece(rings, combination, count))
    return pieces[::-1]


def origin_piece(pieces: list[Piece], phase: complex, backend: Backend) -> Piece:
    """Order 0 on a ring is its value at the origin times J₀. One ring might lie on a zero of that,
    so two are fitted. ``phase`` is the wavenumber at the origin times the first one's radius."""
    pairs = ((ring, piece.combination) for piece in pieces for ring in piece.rings)
    means = [ring[:, len(ring) // 2] @ mix for ring, mix in itertools.islice(pairs, 2)]
    shape, dtype = scipy.special.jv(0, phase * np.arange(1, len(means) + 1)), means[0].dtype
    shares = shape.conj() / np.vdot(shape, shape)
    shares = (shares if dtype.kind == "c" else shares.real).astype(dtype)
    xp = backend.xp
    return Piece(xp.eye(1, dtype=dtype)[None], xp.asarray(shares[None]) @ xp.stack(means), 1)


def dense_fields(pieces: list[Piece], precision: str, backend: Backend) -> Array:
    """Φ. Empties ``pieces``, whose memory it takes over."""
    xp, last = backend.xp, pieces[-1].combination
    dtype = np.result_type(precision, np.complex64 if last.dtype.kind == "c" else np.float32)
    stop = sum(len(piece.rings) * piece.angles for piece in pieces)
    fields = xp.empty((stop, last.shape[1]), dtype)
    while pieces:
        rings, combination, angles = pieces.pop()
        on_rings = (rings.swapaxes(1, 2) @ combination).astype(dtype, order="C", copy=False)
        pairs = on_rings.view(precision)  # the basis is real
        pairs *= abs(pairs) > TINY_FIELD
        start = stop - len(rings) * angles
        target = fields[start:stop].view(precision).reshape(len(rings), angles, -1)
        xp.matmul(_basis(len(combination) // 2, angles, precision, backend), pairs, out=target)
        stop = start
    return fields


@functools.lru_cache(maxsize=1024)
def _basis(order: int, angles: int, precision: str, backend: Backend) -> Array:
    """(angle, mode)."""
    return backend.xp.asarray(cas(order, angle_axis(angles)).T.astype(precision))


def _columns(rows: Array, fields: Array, backend: Backend) -> Array:
    # The real part of ab is the dot product of a with conj b, both as pairs.
    rows = rows.conj() if fields.dtype.kind == "f" else rows
    return backend.xp.ascontiguousarray(rows.T).view(fields.dtype)


class Symmetric:
    """For many sources: form the symmetric Φᵀ diag(v) Φ first."""

    def __init__(self, fields: Array, left: Array, backend: Backend) -> None:
        self._fields, self._left, self._backend = fields, left, backend

    def forward(self, values: Array) -> Array:
        gram = self._backend.weighted_gram(self._fields, values)
        return (gram @ self._left.view(gram.dtype)).view(self._left.dtype)

    def transpose(self, rows: Array) -> Array:
        columns = _columns(rows, self._fields, self._backend)
        return self._backend.quadratic_forms(
            self._fields, self._left.view(columns.dtype) @ columns.T
        )


class BySource:
    """For few sources: keep each one's field, Φ left."""

    def __init__(self, fields: Array, left: Array, backend: Backend) -> None:
        self._fields, self._backend, self._dtype = fields, backend, left.dtype
        self._lit = fields @ left.view(fields.dtype)

    def forward(self, values: Array) -> Array:
        return (self._fields.T @ (self._lit * values[:, None])).view(self._dtype)

    def transpose(self, rows: Array) -> Array:
        columns = _columns(rows, self._fields, self._backend)
        return self._backend.xp.einsum("ps,ps->p", self._fields @ columns, self._lit)


def dense_products(fields: Array, left: Array, backend: Backend) -> Products:
    """The cheaper of those two."""
    many = _many(left.shape[1], len(left), fields.dtype.kind == "c")
    return (Symmetric if many else BySource)(fields, left, backend)


class ByRing:
    """For few sources and many wavelengths: never form Φ, but apply its factors in turn.

    A ring has fewer modes than points, and an inner ring has few solutions. Each piece needs at
    least as many angles as modes. Empties ``pieces``.
    """

    def __init__(self, pieces: list[Piece], left: Array, backend: Backend, threads: int) -> None:
        self._threads = threads
        marched, self._backend, self._dtype = pieces[-1].rings.dtype, backend, left.dtype
        self._real, self._wide = marched.kind == "f", np.result_type(marched, left.dtype)
        dtype = np.result_type(marched, left.real.dtype)
        self._factors: list[tuple[Array, Array, int]] = []
        while pieces:
            rings, combination, angles = pieces.pop(0)
            flat = rings.swapaxes(1, 2).astype(dtype, order="C").reshape(-1, len(combination))
            flat *= abs(flat) > TINY_FIELD  # (ring × mode, solution)
            self._factors.append((flat, combination.astype(dtype, copy=False), angles))
        columns = left.astype(self._wide, order="C")
        self._lit = self._each(lambda index: self._expand(index, columns))
        self._edges = np.cumsum([0, *(math.prod(lit.shape[:2]) for lit in self._lit)]).tolist()
        for lit, (_, combination, angles) in zip(self._lit, self._factors, strict=True):
            # Each of the two transforms in a product leaves out (1 + i) e^(iNθ) / √(8π).
            missing = 0.25j / np.pi * np.exp(1j * (len(combination) - 1) * angle_axis(angles))
            lit *= backend.xp.asarray(missing.astype(left.dtype)[:, None])

    def _each(self, function: Callable[[int], Array]) -> list[Array]:
        return thread_map(function, range(len(self._factors)), self._threads)

    def _expand(self, index: int, columns: Array) -> Array:
        """Φ ``columns`` on one piece, (ring, angle, source), but for a factor at each angle."""
        rings, combination, angles = self._factors[index]
        modes = (rings @ (combination @ columns.view(rings.dtype))).view(self._wide)
        modes = modes.astype(self._dtype, copy=False)
        modes = modes.reshape(-1, len(combination), columns.shape[1])
        return self._backend.fft.fft(_fold(modes), angles, 1)

    def forward(self, values: Array) -> Array:
        def piece(index: int) -> Array:
            rings, combination, angles = self._factors[index]
            on_rings = values[self._edges[index] : self._edges[index + 1]].reshape(-1, angles, 1)
            spectrum = self._backend.fft.fft(self._lit[index] * on_rings, angles, 1)
            modes = _fold(spectrum[:, : len(combination)])
            modes = modes.astype(self._wide, order="C", copy=False).reshape(len(rings), -1)
            return combination.T @ (rings.T @ modes.view(rings.dtype))

        total = self._backend.xp.ascontiguousarray(sum(self._each(piece)))
        return total.view(self._wide).astype(self._dtype)

    def transpose(self, rows: Array) -> Array:
        xp, columns = self._backend.xp, rows.T.astype(self._wide, order="C")

        def piece(index: int) -> Array:
            return xp.einsum("ras,ras->ra", self._expand(index, columns), self._lit[index]).ravel()

        values = xp.concatenate(self._each(piece))
        return values.real if self._real else values


def _fold(modes: Array) -> Array:
    """Turns a Fourier transform along axis 1, which holds orders −N … N, into Hartley's."""
    folded = modes[:, ::-1] * -1j
    folded += modes
    return folded
