"""From sources to incident modes, and from outgoing modes to receivers. All on the host."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np
import scipy.sparse

from .bessel import hankel_orders
from .geometry import Geometry
from .grids import cas, modes

TABLE_BYTES = 2**26
"""The most that one table of receivers may keep. The rest is rebuilt, in pieces, at each use."""

_PHASE_TOLERANCE = 1e-4
"""Receivers count as copies of one another if no wave's phase differs by more, in radians."""

_POOL_LIMIT = 4
"""Evaluating a shared pool at every source pays while it has at most this many rows' receivers."""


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
        radial = hankel_orders(self.order, self.wavenumber * distinct)[np.abs(modes(self.order))]
        return cas(self.order, angles) * (radial / self.scale[:, None])[:, index]


class _Shared:
    """The same receivers for every source."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        return outgoing @ self._table

    def transpose(self, data: np.ndarray) -> np.ndarray:
        return data @ self._table.T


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

    def _tables(self) -> Iterator[np.ndarray]:
        yield from self._kept
        for source in range(len(self._kept), len(self._angles)):
            table = self._waves(self._angles[source], self._radii[source])
            if (source + 1) * table.nbytes <= TABLE_BYTES:
                self._kept.append(table)
            yield table

    def __call__(self, outgoing: np.ndarray) -> np.ndarray:
        return np.stack([outgoing[..., s, :] @ table for s, table in enumerate(self._tables())], -2)

    def transpose(self, data: np.ndarray) -> np.ndarray:
        return np.stack([table @ row for table, row in zip(self._tables(), data, strict=True)])


def _receivers(waves: _Waves, geometry: Geometry) -> Receivers:
    """The cheapest form that is exact for these receivers."""
    angles, radii = geometry.receiver_angles, geometry.receiver_radius / geometry.side
    if not geometry.per_source:
        return _Shared(waves(angles, radii))
    turns = np.angle(np.exp(1j * (angles - angles[0])).sum(axis=1))
    twist = np.abs(np.angle(np.exp(1j * (angles - angles[0] - turns[:, None])))).max()
    stretch = np.abs(radii - radii[0]).max()
    if twist * waves.order + stretch * abs(waves.wavenumber) < _PHASE_TOLERANCE:
        return _Turning(waves(angles[0], radii[0]), turns)
    # Equal places, reached by different arithmetic, differ in their last digits.
    places = np.round(radii * np.exp(1j * angles), 9).ravel()
    _, first, choice = np.unique(places, return_index=True, return_inverse=True)
    if len(first) <= _POOL_LIMIT * angles.shape[1]:
        return _Pooled(waves(angles.flat[first], radii.flat[first]), choice.reshape(angles.shape))
    return _Scattered(waves, angles, radii)


def sensor_modes(
    geometry: Geometry, wavenumber: complex, scale: np.ndarray
) -> tuple[np.ndarray, Receivers]:
    """``sources`` (source, mode) and ``receivers``: d = receivers(sources @ scattering matrix).

    ``wavenumber`` is in radians a side, and ``scale`` (mode,) is what the matrix was scaled by.
    """
    waves = _Waves(wavenumber, scale)
    if geometry.source_radius is None:
        turned = 1j ** (np.abs(modes(waves.order)) % 4) / scale
        sources = 2 * np.pi * turned * cas(waves.order, geometry.source_angles).T
    else:
        sources = (
            0.5j * np.pi * waves(geometry.source_angles, geometry.source_radius / geometry.side).T
        )
    return sources, _receivers(waves, geometry)
