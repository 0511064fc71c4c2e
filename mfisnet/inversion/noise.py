"""How much of the data, or of a residual, is noise.

Whatever an object scatters, rightly modelled or not, varies smoothly from sensor to sensor: it
fills some combinations of the sensors and leaves others nearly empty. Noise fills them all alike.
So the strength in the emptiest combinations is that of the noise.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import scipy.linalg

from data_gen import Geometry
from data_gen.solver import cas, pixel_axis, pixel_radii

from ..forward.coverage import highest_order, receiver_points
from ..forward.frequency import Frequency

_FAR_RADII = 3
"""Sensors this many radii of the region away see none of its evanescent orders."""
_LARGEST_SHARE = 0.9
"""If an object could fill more of the data's dimensions, the rest is too little to show noise."""
_ARC = 48
"""Neighbouring sensors that are combined. More would cost time, and gain little."""
_POINTS = 128
"""Point scatterers that stand for the object: enough to fill all combinations of one arc."""
_STRAY = 0.05
"""Their share that lies anywhere in the region, since the image may lack parts of the object."""
_EMPTY = 0.01
"""A combination with this share of the mean power is empty. The weakest third always counts."""
_MOST_LEAKAGE = 0.6
"""With more of a scattered field in the emptiest combinations, it cannot be told from noise."""
_ROWS = 12
"""Sources that are looked at, if each has its own receivers."""
_FILLS = 6
"""Rounds of filling unmeasured pairs from their neighbours, so that gaps do not look like noise."""


class Noise(NamedTuple):
    norm: float
    """Of the noise in all measured values; NaN if the sensors are too few to tell."""
    freedom: float
    """How many independent values the estimate rests on."""


def separate_noise(
    data: np.ndarray, frequency: Frequency, radius: float
) -> tuple[np.ndarray, float, float]:
    """Before there is an image: far sensors see only the low angular orders of any object.

    Returns:
        The part of ``data`` (source, receiver) that an object within ``radius`` can scatter; the
        relative noise of the data, or NaN; and that which is left in this part, or 0.
    """
    geometry, order = frequency.geometry, highest_order(frequency.nu, radius)
    if geometry.clearance <= _FAR_RADII * radius or geometry.per_source or not data.any():
        return data, np.nan, 0.0
    if geometry.mask is not None:
        return data, _noise_along_receivers(data, geometry, order) / _norm(data), 0.0
    left = _smooth_basis(geometry.source_angles, geometry.source_radius, order)
    right = _smooth_basis(geometry.receiver_angles, geometry.receiver_radius, order)
    if (share := left.shape[1] * right.shape[1] / data.size) >= _LARGEST_SHARE:
        return data, np.nan, 0.0
    signal = left @ (left.T @ data @ right) @ right.T
    noise = _norm(data - signal) / _norm(data) / np.sqrt(1 - share)
    return signal, noise, float(noise * np.sqrt(share))


def _norm(array: np.ndarray) -> float:
    return float(np.linalg.norm(array))


def _smooth_basis(angles: np.ndarray, radii: np.ndarray | None, order: int) -> np.ndarray:
    """An orthonormal (sensor, mode) basis of the angular orders up to ``order``."""
    if radii is not None and np.ptp(radii) > 0:
        return np.eye(len(angles))
    return _orthonormal_orders(angles.tobytes(), order)


@functools.lru_cache(maxsize=256)
def _orthonormal_orders(angles: bytes, order: int) -> np.ndarray:
    return np.linalg.qr(cas(order, np.frombuffer(angles)).T)[0]


def _noise_along_receivers(data: np.ndarray, geometry: Geometry, order: int) -> float:
    """With pairs missing, estimate the noise from a few sources, each on its own receivers."""
    assert geometry.mask is not None
    energy, freedom = 0.0, 0
    for source in range(0, len(data), -(-len(data) // 8)):
        if (measured := geometry.mask[source]).any():
            angles, radii = geometry.receiver_angles[measured], geometry.receiver_radius[measured]
            basis, row = _smooth_basis(angles, radii, order), data[source, measured]
            energy += _norm(row - basis @ (basis.T @ row)) ** 2
            freedom += basis.shape[0] - basis.shape[1]
    return np.sqrt(energy / freedom * geometry.mask.sum()) if freedom > 30 else np.nan


def nonreciprocal_noise(data: np.ndarray, measured: np.ndarray, geometry: Geometry) -> Noise:
    """Any object gives transceivers the same value both ways, so what differs is noise."""
    sources, receivers = geometry.shape
    if geometry.source_radius is None or geometry.per_source or sources != receivers:
        return Noise(np.nan, 0)
    places = geometry.source_radius * np.exp(1j * geometry.source_angles)
    pairs = np.triu(measured & measured.T, 1)
    if pairs.sum() < 8 or not np.allclose(places, receiver_points(geometry)[0], 1e-4, 0):
        return Noise(np.nan, 0)
    power = np.mean(np.abs(data - data.T)[pairs] ** 2) / 2
    return Noise(float(np.sqrt(power * measured.sum())), pairs.sum())


def scatterers(q: np.ndarray, radius: float) -> np.ndarray:
    """Points x + iy, in sides, spread like the image ``q`` (y, x) within ``radius``."""
    axis, region = pixel_axis(len(q)), pixel_radii(len(q)) <= radius
    weight = np.abs(q[region]).astype(float) ** 2
    weight = weight / (weight.sum() or 1) + _STRAY / len(weight)
    points = (axis + 1j * axis[:, None])[region]
    random = np.random.default_rng(0)
    chosen = random.choice(points, _POINTS, p=weight / weight.sum())
    return chosen + random.uniform(-0.5, 0.5, (_POINTS, 2)) @ np.array([1, 1j]) / len(q)


def estimate_noise(
    residual: np.ndarray, measured: np.ndarray, nu: float, geometry: Geometry, points: np.ndarray
) -> Noise:
    """The noise in ``residual`` (source, receiver), of an object like :func:`scatterers`' points.

    ``measured`` marks the values that count, and ``nu`` is in cycles per side.
    """
    k, side = 2 * np.pi * nu, geometry.side
    receivers = geometry.receiver_radius / side * np.exp(1j * geometry.receiver_angles)
    residual = np.where(measured, residual, 0)
    if geometry.per_source:
        single = np.ones((1, 1)), np.ones(1)
        rows = [row for row in range(len(residual)) if measured[row].any()]
        parts = [
            _powers(residual[[r]], measured[[r]], single, _combinations(receivers[r], k, points))
            for r in rows[:: -(-len(rows) // _ROWS)]
        ]
        empty, total, freedom, leaked, count = np.sum(parts, axis=0)
    else:
        # A plane wave is that of a source far behind.
        radii = -1e4 if geometry.source_radius is None else geometry.source_radius / side
        sources = radii * np.exp(1j * geometry.source_angles)
        chosen = _two_arcs(sources, measured.sum(axis=1) > 0)
        bases = (_combinations(sensors, k, points) for sensors in (sources[chosen], receivers))
        powers = _powers(residual[chosen], measured[chosen], *bases)
        empty, total, freedom, leaked, count = powers
    if freedom < 8 or (leakage := leaked / freedom) > _MOST_LEAKAGE:
        return Noise(np.nan, 0)
    power = np.clip((empty / freedom - leakage * total / count) / (1 - leakage), 0, empty / freedom)
    return Noise(float(np.sqrt(power * measured.sum())), freedom * (1 - leakage) ** 2)


def _arcs(sensors: np.ndarray) -> list[np.ndarray]:
    """The indices of neighbouring sensors, in groups that are combined."""
    return np.array_split(np.argsort(np.angle(sensors)), -(-len(sensors) // _ARC))


def _two_arcs(sources: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The indices of sources that stand for all: two arcs far apart hold thousands of values."""
    if len(arcs := [arc for arc in _arcs(sources) if used[arc].any()]) <= 2:
        return np.sort(np.concatenate(arcs))
    return np.concatenate([arcs[0], arcs[len(arcs) // 2]])


def _combinations(
    sensors: np.ndarray, k: float, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal (sensor, combination) basis, and the power that ``points`` put in each."""
    distance = np.abs(sensors[:, None] - points)
    waves = np.exp(1j * k * distance) / np.sqrt(distance)
    arcs = _arcs(sensors)
    powers, vectors = zip(
        *(np.linalg.eigh(waves[a] @ waves[a].conj().T) for a in arcs), strict=True
    )
    basis = scipy.linalg.block_diag(*vectors)[np.argsort(np.concatenate(arcs))]
    power = np.maximum(np.concatenate(powers), 0)
    return basis.astype(np.complex64), power / power.mean()


def _powers(
    residual: np.ndarray,
    measured: np.ndarray,
    sources: tuple[np.ndarray, np.ndarray],
    receivers: tuple[np.ndarray, np.ndarray],
) -> tuple[float, float, float, float, float]:
    """The residual's energy in the empty combinations and in all; the energy that noise and a
    scattered field of unit power would put in the empty ones; and the number of values."""
    left, right, power = sources[0], receivers[0].T, np.outer(sources[1], receivers[1])
    empty = power <= max(_EMPTY, np.quantile(power, 1 / 3))

    def energy(fields: np.ndarray) -> float:
        """The mean over (probe, source, receiver)."""
        fields = (fields * measured).astype(np.complex64)
        for _ in range(0 if measured.all() else _FILLS):
            smooth = left @ (left.conj().T @ fields @ right.conj().T * ~empty) @ right
            fields = np.where(measured, fields, smooth)
        parts = left.conj().T @ fields @ right.conj().T
        return float(np.sum(np.abs(parts[:, empty]) ** 2, dtype=float)) / len(fields)

    total = float(np.sum(np.abs(residual) ** 2))
    found = total * energy(residual[None] / np.sqrt(total or 1))
    if measured.all():
        return found, total, empty.sum(), power[empty].sum(), measured.size
    # Gaps mix the combinations, so made-up noise and fields go the same way as the residual.
    shape = (-(-10_000 // measured.size), *measured.shape, 2)
    white = np.random.default_rng(0).normal(size=shape) @ np.array([1, 1j]) / np.sqrt(2)
    leaked = energy(left @ (white * np.sqrt(power)) @ right)
    return found, total, energy(white), leaked, measured.sum()
