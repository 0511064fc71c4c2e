"""From sources to incident modes, and from outgoing modes to receivers. All on the host."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Protocol

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from .bessel import hankel_orders
from .geometry import Geometry
from .grids import cas, modes

TABLE_BYTES = 2**26
"""The most that one table of receivers may keep. The rest is rebuilt, in pieces, at each use."""

_PIECES = 16
"""Building a piece takes several times its size, so each is a small part of that."""

_PHASE_TOLERANCE = 1e-4
"""Receivers count as copies of one another if no wave's phase differs by more, in radians."""

_POOL_LIMIT = 4
"""Evaluating a shared pool at every source pays while it has at most this many rows' receivers."""

_ENTRY, _READING = 3000.0, 100.0
"""Computing an entry of a table, and reading it from memory, in operations of a matrix product."""


class Receivers(Protocol):
    """A linear map from each source's outgoing modes to its receivers."""

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        """(..., source, mode) -> (..., source, receiver)."""

    def transpose(self, data: np.ndarray) -> np.ndarray:
        """(source, receiver) -> (source, mode), without conjugation."""


class _Waves:
    """The outgoing waves cas(nθ) H_n(kr), each divided by its ``scale``."""

    def __init__(self, wavenumber: complex, scale: np.ndarray) -> None:
        self.wavenumber, self.scale, self.order = wavenumber, scale, len(scale) // 2

    def __call__(self, angles: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """(point,) -> (mode, point)."""
        distinct, index = np.unique(radii, return_inverse=True)
        return cas(self.order, angles) * self.radial(distinct)[:, index]

    def radial(self, radii: np.ndarray) -> np.ndarray:
        """(radius,) -> (mode, radius)."""
        radial = hankel_orders(self.order, self.wavenumber * radii)[np.abs(modes(self.order))]
        return radial * (1 / self.scale[:, None])


class Sensors:
    """A ``table`` (mode, sensor): of the sources, or of receivers that all sources share."""

    def __init__(self, table: np.ndarray) -> None:
        self.table = table

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        return outgoing @ self.table

    def transpose(self, data: np.ndarray) -> np.ndarray:
        return data @ self.table.T


class _Circle(Sensors):
    """At one radius, whose waves are ``radial`` (mode, 1). A real product is half the work."""

    def __init__(self, radial: np.ndarray, angles: np.ndarray, dtype: DTypeLike) -> None:
        basis = cas(len(radial) // 2, angles)
        super().__init__((radial * basis).astype(dtype))
        self._radial = radial.astype(dtype)
        self._basis = basis.T.astype(self._radial.real.dtype)

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        columns = np.multiply(outgoing.swapaxes(-1, -2), self._radial, order="C")
        return (self._basis @ columns.view(columns.real.dtype)).view(columns.dtype).swapaxes(-1, -2)


class _Turning:
    """One row of receivers, turned about the origin by an angle for each source."""

    def __init__(self, table: np.ndarray, turns: np.ndarray) -> None:
        # cas n(θ + α) = cos nα · cas nθ + sin nα · cas(−nθ)
        phase = np.outer(turns, modes(len(table) // 2))
        self._table, self._cos, self._sin = table, np.cos(phase), np.sin(phase)

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        return (outgoing * self._cos + (outgoing * self._sin)[..., ::-1]) @ self._table

    def transpose(self, data: np.ndarray) -> np.ndarray:
        outgoing = data @ self._table.T
        return outgoing * self._cos + outgoing[:, ::-1] * self._sin


class _Pooled:
    """Each source listens with its own choice from one small pool of receivers."""

    def __init__(self, table: np.ndarray, choice: np.ndarray) -> None:
        self._table, self._choice = table, choice
        self._rows = np.broadcast_to(np.arange(len(choice))[:, None], choice.shape)

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        return (outgoing @ self._table)[..., self._rows, self._choice]

    def transpose(self, data: np.ndarray) -> np.ndarray:
        index, shape = (self._rows.ravel(), self._choice.ravel()), (len(data), self._table.shape[1])
        return scipy.sparse.coo_matrix((data.ravel(), index), shape).toarray() @ self._table.T


class _Scattered:
    """Unrelated receivers for each source, with a table (mode, receiver) each."""

    def __init__(self, waves: _Waves, angles: np.ndarray, radii: np.ndarray) -> None:
        self._waves, self._angles, self._radii = waves, angles, radii
        self._kept: list[np.ndarray] = []

    def _tables(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Groups of sources, each with its tables (source, mode, receiver)."""
        (sources, receivers), size = self._angles.shape, len(self._waves.scale)
        step = max(1, TABLE_BYTES // _PIECES // (16 * size * receivers))
        for piece, start in enumerate(range(0, sources, step)):
            group = slice(start, start + step)
            if piece < len(self._kept):
                yield group, self._kept[piece]
                continue
            table = self._waves(self._angles[group].ravel(), self._radii[group].ravel())
            table = np.ascontiguousarray(table.reshape(size, -1, receivers).swapaxes(0, 1))
            if (piece + 1) * table.nbytes <= TABLE_BYTES and piece == len(self._kept):
                self._kept.append(table)
            yield group, table

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        rows = [outgoing[..., group, None, :] @ table for group, table in self._tables()]
        return np.concatenate(rows, axis=-3)[..., 0, :]

    def transpose(self, data: np.ndarray) -> np.ndarray:
        rows = [table @ data[group, :, None] for group, table in self._tables()]
        return np.concatenate(rows)[..., 0]


class _Chained:
    def __init__(self, matrix: np.ndarray, receivers: Receivers) -> None:
        self._matrix, self._receivers = matrix, receivers

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        return self._receivers(outgoing @ self._matrix).astype(self._matrix.dtype, copy=False)

    def transpose(self, data: np.ndarray) -> np.ndarray:
        rows = self._receivers.transpose(data).astype(self._matrix.dtype, copy=False)
        return rows @ self._matrix.T


def chain(matrix: np.ndarray, receivers: Receivers, dtype: np.dtype) -> Receivers:
    """The map ``x -> receivers(x @ matrix)`` in ``dtype``, multiplied out where possible."""
    if isinstance(receivers, Sensors):
        return Sensors(receivers(matrix).astype(dtype))
    return _Chained(matrix.astype(dtype), receivers)


def _turns(geometry: Geometry, wavenumber: complex, order: int) -> np.ndarray | None:
    """The angles that turn the first source's receivers into each source's, if there are such."""
    angles, radii = geometry.receiver_angles, geometry.receiver_radius / geometry.side
    turns = np.angle(np.exp(1j * (angles - angles[0])).sum(axis=1))
    twist = np.abs(np.angle(np.exp(1j * (angles - angles[0] - turns[:, None])))).max()
    stretch = np.abs(radii - radii[0]).max()
    return turns if twist * order + stretch * abs(wavenumber) < _PHASE_TOLERANCE else None


@functools.lru_cache(maxsize=4)
def _pool(geometry: Geometry) -> tuple[np.ndarray, np.ndarray] | None:
    """If the distinct receivers are few: their flat indices, and each pair's choice of them."""
    places = geometry.receiver_radius / geometry.side * np.exp(1j * geometry.receiver_angles)
    # Equal places, reached by different arithmetic, differ in their last digits.
    _, first, choice = np.unique(places.round(9).ravel(), return_index=True, return_inverse=True)
    few = len(first) <= _POOL_LIMIT * geometry.shape[1]
    return (first, choice.reshape(geometry.shape)) if few else None


def _points(
    waves: _Waves, angles: np.ndarray, radii: np.ndarray, dtype: DTypeLike, gain: complex = 1
) -> Sensors:
    if np.ptp(radii):
        return Sensors((gain * waves(angles, radii)).astype(dtype))
    return _Circle(gain * waves.radial(radii[:1]), angles, dtype)


def _receivers(waves: _Waves, geometry: Geometry, dtype: DTypeLike) -> Receivers:
    """The cheapest form that is exact for these receivers."""
    angles, radii = geometry.receiver_angles, geometry.receiver_radius / geometry.side
    if not geometry.per_source:
        return _points(waves, angles, radii, dtype)
    if (turns := _turns(geometry, waves.wavenumber, waves.order)) is not None:
        return _Turning(waves(angles[0], radii[0]), turns)
    if pool := _pool(geometry):
        return _Pooled(waves(angles.flat[pool[0]], radii.flat[pool[0]]), pool[1])
    return _Scattered(waves, angles, radii)


def receiver_cost(geometry: Geometry, wavenumber: complex, size: int) -> tuple[float, float, int]:
    """For ``size`` modes: operations to apply the receivers and to build them, and their bytes."""
    sources, columns = geometry.shape
    if geometry.per_source and _turns(geometry, wavenumber, size // 2) is None:
        if not (pool := _pool(geometry)):
            entries = sources * size * columns
            kept = min(entries, TABLE_BYTES // 16)
            return _READING * entries + _ENTRY * (entries - kept), _ENTRY * kept, 16 * kept
        columns = len(pool[0])
    entries = size * (sources + columns)
    return 8.0 * sources * size * columns, _ENTRY * entries, 16 * entries


def sensor_modes(
    geometry: Geometry, wavenumber: complex, scale: np.ndarray, dtype: DTypeLike = complex
) -> tuple[Sensors, Receivers]:
    """The sources and the receivers: d = receivers(sources.table.T @ scattering matrix).

    ``wavenumber`` is in radians a side, and ``scale`` (mode,) is what the matrix was scaled by.
    ``dtype`` is that of the sources, and of receivers that all sources share.
    """
    waves, angles = _Waves(wavenumber, scale), geometry.source_angles
    if geometry.source_radius is None:
        turned = 1j ** (np.abs(modes(waves.order)) % 4) / scale
        sources: Sensors = _Circle(2 * np.pi * turned[:, None], angles, dtype)
    else:
        radii = geometry.source_radius / geometry.side
        sources = _points(waves, angles, radii, dtype, 0.5j * np.pi)
    return sources, _receivers(waves, geometry, dtype)
