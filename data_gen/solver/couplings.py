"""From a medium's values on the rings to the matrices that multiply by it.

cas a · cas b is cos(a − b) + sin(a + b), so a ring's matrix is Toeplitz in the cosine
coefficients of the values, plus Hankel in their sine coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .backend import Array, Backend
from .plan import Plan
from .tables import SegmentTables


class Couplings(NamedTuple):
    """Two views, (term, ring, batch, mode, padded mode), whose sum is −k² w Q."""

    toeplitz: Array
    hankel: Array


def couplings_of(
    values: Array, plan: Plan, tables: Sequence[SegmentTables], backend: Backend
) -> list[Couplings]:
    """For each segment. ``values`` holds q̃, or other terms: (batch, term, point)."""
    found, end, (batch, terms) = [], 0, values.shape[:2]
    for segment, own in zip(plan.segments, tables, strict=True):
        count = segment.stop - segment.start
        start, end = end, end + count * segment.angles
        series = _series(values[:, :, start:end].reshape(batch, terms, count, -1), own, backend)
        sample, term, ring, part, order = series.strides
        both = backend.strided(  # at order a + b
            series,
            (2, terms, count, batch, 2 * segment.order + 1, own.shape[1]),
            (part, term, ring, sample, order, order),
        )
        found.append(Couplings(both[0, ..., ::-1, :], both[1]))
    return found


def _series(rings: Array, tables: SegmentTables, backend: Backend) -> Array:
    """(batch, term, ring, angle) -> weighted cosines and sines, (batch, term, ring, 2, order)."""
    xp, fft = backend.xp, backend.fft
    if tables.weights.dtype.kind == "c":
        pairs = xp.take(fft.fft(rings), tables.gather, axis=3)
        plus, minus = pairs[..., 0, :], pairs[..., 1, :]
        series = xp.stack([plus + minus, plus - minus], axis=3)
    else:
        series = xp.take(fft.rfft(rings).view(rings.dtype), tables.gather, axis=3)
    series *= tables.weights
    return series


def rings_at_once(batch: int, size: int) -> int:
    """Matrices are assembled for several rings, to save calls, while they stay in the cache."""
    return max(1, 2**16 // (batch * size**2))
