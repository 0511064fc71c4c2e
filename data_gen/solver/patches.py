"""The derivative's products for a large object, patch by patch. All on the host.

Waves on a patch have about as many degrees of freedom as there are half wavelengths round it, far
fewer than the whole disc has solutions. So on each patch a few solutions are chosen, of which the
others are combinations: an interpolative decomposition. A product then costs the square of that
few at each point. The patches are independent, so threads share them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from ..runtime.workers import thread_map
from . import blas
from .backend import NUMPY
from .products import TINY_FIELD, Piece, Products, dense_products

TOLERANCE = 3e-3
"""What a solution may lose on a patch, against the largest there. The products then differ by a
few thousandths, a tenth of the cheap quadrature's own error."""
SOLUTIONS_PER_BAND = 230
"""The disc is cut into rings of patches, one for so many solutions. Smaller patches would gain
less at their points than their combinations cost."""
SKETCH = 3
"""Random sums of a patch's points, for each solution that it is expected to need."""


class Patch(NamedTuple):
    points: np.ndarray
    """Its indices in the quadrature."""
    products: Products
    """Of its chosen solutions."""
    mixing: np.ndarray | None
    """(chosen, solution), which gives all the solutions; ``None`` if all were chosen."""


class Patches:
    """The sum of the patches' products, in an order that does not depend on the threads."""

    def __init__(self, patches: list[Patch], threads: int) -> None:
        self._patches, self._threads = patches, threads

    def forward(self, values: np.ndarray) -> np.ndarray:
        def own(patch: Patch) -> np.ndarray:
            result = patch.products.forward(values[patch.points])
            return result if patch.mixing is None else _times(patch.mixing.T, result)

        first, *others = thread_map(own, self._patches, self._threads)
        for other in others:
            first += other
        return first

    def transpose(self, rows: np.ndarray) -> np.ndarray:
        columns = np.ascontiguousarray(rows.T)

        def own(patch: Patch) -> np.ndarray:
            chosen = columns if patch.mixing is None else _times(patch.mixing, columns)
            return patch.products.transpose(chosen.T)

        parts = thread_map(own, self._patches, self._threads)
        values = np.empty(sum(map(len, parts)), parts[0].dtype)
        for patch, part in zip(self._patches, parts, strict=True):
            values[patch.points] = part
        return values


def _times(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """If the matrix is real, it takes the complex columns as pairs."""
    return (matrix @ np.ascontiguousarray(columns).view(matrix.dtype)).view(columns.dtype)


def divided(fields: np.ndarray, left: np.ndarray, threads: int) -> Patches:
    """Φ with nothing left out, in one run of points for each thread."""
    runs = np.array_split(np.arange(len(fields)), threads)
    parts = [dense_products(fields[run[0] : run[-1] + 1], left, NUMPY) for run in runs]
    return Patches([Patch(*pair, None) for pair in zip(runs, parts, strict=True)], threads)


def layout(solutions: int) -> tuple[list[int], int]:
    """The patches in each band, from the centre, and about how many solutions each needs."""
    bands = max(1, round(solutions / SOLUTIONS_PER_BAND))
    rank = min(solutions, round(0.6 * solutions / bands) + 20)
    return [round(math.tau * (band + 0.5)) for band in range(bands)], rank


def compressed(pieces: list[Piece], left: np.ndarray, threads: int) -> Patches:
    """Φ in single precision, to within ``TOLERANCE``. Empties ``pieces``."""
    sectors, rank = layout(len(left))
    # A piece's angles are in proportion to its radius.
    bands = [math.ceil(len(sectors) * p.angles / pieces[-1].angles) - 1 for p in pieces]
    edges = np.cumsum([0, *(len(piece.rings) * piece.angles for piece in pieces)])
    patches = []
    for band, members in itertools.groupby(reversed(range(len(pieces))), bands.__getitem__):
        starts = [edges[index] for index in members]
        count = sectors[min(band, len(sectors) - 1)]
        patches += _band([pieces.pop() for _ in starts], starts, count, rank, left, threads)
    return Patches(patches, threads)


def _band(
    pieces: list[Piece], starts: list[int], count: int, rank: int, left: np.ndarray, threads: int
) -> list[Patch]:
    """``count`` sectors of some pieces, whose points begin at ``starts``. Empties ``pieces``."""
    shapes = [(len(piece.rings), piece.angles) for piece in pieces]
    points = [
        start + np.arange(a * b).reshape(a, b) for start, (a, b) in zip(starts, shapes, strict=True)
    ]
    dtype = np.complex64 if pieces[0].combination.dtype.kind == "c" else np.float32
    sectors = [np.concatenate(list(_arcs(points, n, count)), axis=None) for n in range(count)]
    fields: list[np.ndarray] = [np.empty((len(sector), len(left)), dtype) for sector in sectors]
    offsets = [np.cumsum([0, *(arc.size for arc in _arcs(points, n, count))]) for n in range(count)]
    waiting = dict(enumerate(pieces))
    pieces.clear()

    def fill(index: int) -> None:
        values = _on_points(waiting.pop(index), dtype)
        for sector, (target, edges) in enumerate(zip(fields, offsets, strict=True)):
            (arc,) = _arcs([values], sector, count)
            target[edges[index] : edges[index + 1]].reshape(arc.shape)[:] = arc

    def compress(sector: int) -> Patch:
        whole, fields[sector] = fields[sector], np.empty(0)
        chosen, mixing = _interpolation(whole, SKETCH * rank)
        own = dense_products(whole.take(chosen, axis=1), _times(mixing, left), NUMPY)
        return Patch(sectors[sector], own, mixing)

    thread_map(fill, range(len(starts)), threads)
    return thread_map(compress, [n for n in range(count) if len(sectors[n])], threads)


def _arcs(arrays: Iterable[np.ndarray], sector: int, count: int) -> Iterable[np.ndarray]:
    """One sector of each of some arrays (ring, angle, ...)."""
    for array in arrays:
        angles = array.shape[1]
        yield array[:, angles * sector // count : angles * (sector + 1) // count]


def _on_points(piece: Piece, dtype: type) -> np.ndarray:
    """Φ, (ring, angle, solution), by a real FFT. The piece has at least as many angles as modes."""
    order = len(piece.combination) // 2
    values = np.empty((len(piece.rings), piece.angles, piece.combination.shape[1]), dtype)
    spectrum = np.zeros((piece.angles // 2 + 1, values.view(np.float32).shape[2]), np.complex64)
    combination = piece.combination * (0.5 / math.sqrt(math.tau))
    for ring, target in zip(piece.rings, values.view(np.float32), strict=True):
        modes = (ring.T @ combination).astype(dtype, copy=False).view(np.float32)
        modes *= abs(modes) > TINY_FIELD
        np.add(modes[order::-1], modes[order:], out=spectrum.real[: order + 1])
        np.subtract(modes[order::-1], modes[order:], out=spectrum.imag[: order + 1])
        target[:] = scipy.fft.irfft(spectrum, piece.angles, axis=0, norm="forward")
    return values


def _interpolation(fields: np.ndarray, sums: int) -> tuple[np.ndarray, np.ndarray]:
    """Columns and a mixing with fields ≈ fields[:, columns] @ mixing, by pivoted Cholesky."""
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), len(fields))[:, None]
    sketch = np.zeros((min(sums, len(fields)), fields.shape[1]), fields.dtype)
    for start in range(0, len(fields), sums):
        block = fields[start : start + sums] * signs[start : start + sums]
        sketch[: len(block)] += block
    # Whatever is this small is left out anyway, and its products would be slow denormals.
    sketch *= abs(sketch) > TOLERANCE**3 * abs(sketch).max()
    gram = sketch.T.conj() @ sketch if np.iscomplexobj(sketch) else sketch.T @ sketch
    if not (largest := gram.diagonal().real.max()):
        return np.array([0]), np.zeros_like(gram[:1])
    pstrf = scipy.linalg.get_lapack_funcs("pstrf", dtype=gram.dtype)
    factor, pivots, rank, _ = pstrf(gram, tol=TOLERANCE**2 * largest)
    rows = np.ascontiguousarray(np.triu(factor[:rank]))
    blas.solve_triangular(factor[:rank, :rank], rows.T, "UTN")
    mixing = np.empty_like(rows)
    mixing[:, pivots - 1] = rows * (abs(rows) > TOLERANCE**3)
    return pivots[:rank] - 1, mixing
