"""Integrals of q's change against pairs of total fields, in the cheapest of three forms.

Let Φ (point, solution) hold the march's kept solutions on the quadrature, and let ``left``
(solution, source) combine them into each source's field. Every form computes Φᵀ diag(v) Φ left,
and its transpose in v. Φ is real unless there is loss; complex columns then count as real pairs.
"""

from __future__ import annotations

import enum
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
import scipy.special

from .backend import Array, Backend
from .grids import angle_axis, cas
from .plan import Plan
from .radial import History

RING_ORDER, RING_SHARE = 96, 0.75
"""Products by ring pay from this order on, if sensors hear this share of the march's orders. In a
strong object they do not, and Φ is much narrower than its factors."""
_TINY_COMBINATION, _TINY_FIELD = {"float32": 1e-10, "float64": 1e-20}, 1e-12
"""Smaller values become zero, because their products would be slow denormals. A combination
multiplies solutions that have grown, and they grow further in double precision."""


class Form(enum.Enum):
    SYMMETRIC = enum.auto()
    BY_SOURCE = enum.auto()
    BY_RING = enum.auto()


def is_large(plan: Plan) -> bool:
    return plan.kept_order >= RING_ORDER


def suits_rings(plan: Plan) -> bool:
    return is_large(plan) and plan.kept_order >= RING_SHARE * plan.segments[-1].order


def form_for(plan: Plan, sources: int) -> Form:
    """A source's complex field costs as much as four real solutions in a symmetric product."""
    if (2 if plan.lossy else 4) * sources >= 2 * plan.kept_order + 1:
        return Form.SYMMETRIC
    return Form.BY_RING if suits_rings(plan) else Form.BY_SOURCE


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
        combination = backend.unmix(mixing, combination[: len(mixing)])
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
        pairs *= abs(pairs) > _TINY_FIELD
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


class ByRing:
    """For few sources and many wavelengths: never form Φ, but apply its factors in turn.

    A ring has fewer modes than points, and an inner ring has few solutions. Each piece needs at
    least as many angles as modes. Empties ``pieces``.
    """

    def __init__(self, pieces: list[Piece], left: Array, backend: Backend) -> None:
        marched, self._backend, self._dtype = pieces[-1].rings.dtype, backend, left.dtype
        self._real, self._wide = marched.kind == "f", np.result_type(marched, left.dtype)
        dtype = np.result_type(marched, left.real.dtype)
        self._factors: list[tuple[Array, Array, int]] = []
        while pieces:
            rings, combination, angles = pieces.pop(0)
            flat = rings.swapaxes(1, 2).astype(dtype, order="C").reshape(-1, len(combination))
            flat *= abs(flat) > _TINY_FIELD  # (ring × mode, solution)
            self._factors.append((flat, combination.astype(dtype, copy=False), angles))
        self._lit = list(self._expand(left))
        for lit, (_, combination, angles) in zip(self._lit, self._factors, strict=True):
            # Each of the two transforms in a product leaves out (1 + i) e^(iNθ) / √(8π).
            missing = 0.25j / np.pi * np.exp(1j * (len(combination) - 1) * angle_axis(angles))
            lit *= backend.xp.asarray(missing.astype(left.dtype)[:, None])

    def _expand(self, columns: Array) -> Iterator[Array]:
        """Φ ``columns`` on each piece, (ring, angle, source), but for a factor at each angle."""
        columns = columns.astype(self._wide, order="C")
        for rings, combination, angles in self._factors:
            modes = (rings @ (combination @ columns.view(rings.dtype))).view(self._wide)
            modes = modes.astype(self._dtype, copy=False)
            modes = modes.reshape(-1, len(combination), columns.shape[1])
            yield self._backend.fft.fft(_fold(modes), angles, 1)

    def forward(self, values: Array) -> Array:
        total, start = 0, 0
        for lit, (rings, combination, angles) in zip(self._lit, self._factors, strict=True):
            on_rings = values[start : start + len(lit) * angles].reshape(-1, angles, 1)
            start += len(lit) * angles
            modes = _fold(self._backend.fft.fft(lit * on_rings, angles, 1)[:, : len(combination)])
            modes = modes.astype(self._wide, order="C", copy=False).reshape(len(rings), -1)
            total += combination.T @ (rings.T @ modes.view(rings.dtype))
        return self._backend.xp.ascontiguousarray(total).view(self._wide).astype(self._dtype)

    def transpose(self, rows: Array) -> Array:
        xp, pairs = self._backend.xp, zip(self._expand(rows.T), self._lit, strict=True)
        values = xp.concatenate([xp.einsum("ras,ras->ra", *pair).ravel() for pair in pairs])
        return values.real if self._real else values


def _fold(modes: Array) -> Array:
    """Turns a Fourier transform along axis 1, which holds orders −N … N, into Hartley's."""
    folded = modes[:, ::-1] * -1j
    folded += modes
    return folded
