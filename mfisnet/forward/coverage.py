"""Where the sensors stand, and how much of an object they can see from there."""

from __future__ import annotations

import numpy as np

from data_gen import Geometry


def headings(geometry: Geometry) -> np.ndarray:
    """The direction x + iy in which each source's wave crosses the origin, (source,)."""
    return np.exp(1j * geometry.source_angles) * (1 if geometry.source_radius is None else -1)


def receiver_points(geometry: Geometry) -> np.ndarray:
    """Positions x + iy, (source, receiver)."""
    places = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    return np.broadcast_to(places, geometry.shape)


def reflected_share(geometry: Geometry) -> float:
    """Of the measured pairs, those between which a wave turns by more than a right angle."""
    reflected = (receiver_points(geometry) / headings(geometry)[:, None]).real < 0
    return float(np.mean(reflected if geometry.mask is None else reflected[geometry.mask]))


def highest_order(nu: float, radius: float) -> int:
    """The last angular order that an object within ``radius`` sides scatters into noticeably."""
    reach = 2 * np.pi * nu * radius
    return int(reach + 3 * reach ** (1 / 3) + 4)


def _is_even_ring(angles: np.ndarray) -> bool:
    gaps = np.abs(np.angle(np.exp(1j * (np.roll(angles, -1) - angles))))
    return bool(np.allclose(gaps, 2 * np.pi / len(angles), atol=1e-4))


def is_complete(geometry: Geometry, nu: float, radius: float) -> bool:
    """Whether the sensors surround the object densely enough for one frequency to stand alone."""
    rings = (geometry.source_angles, geometry.receiver_angles)
    if geometry.per_source:
        return False
    dense = min(geometry.shape) > 4 * np.pi * nu * min(radius, 0.5)
    return geometry.mask is None and dense and all(map(_is_even_ring, rings))


def apparent_radius(data: np.ndarray, nu: np.ndarray, geometry: Geometry) -> float:
    """The radius that holds the object, from data (frequency, source, receiver) at rising ``nu``.

    What lies at radius r scatters into angular orders up to about kr. Without a full ring of
    receivers to resolve those, the answer is the disc that fits the square.
    """
    corner, count = np.sqrt(0.5), geometry.shape[1]
    resolved = [i for i, value in enumerate(nu) if highest_order(value, corner) + 4 < count / 2]
    ring = not geometry.per_source and _is_even_ring(geometry.receiver_angles)
    ring = ring and np.ptp(geometry.receiver_radius) == 0
    if not (resolved and ring and geometry.mask is None and geometry.clearance > 2):
        return min(0.5, 0.95 * geometry.clearance)
    energy = np.sum(np.abs(np.fft.fft(data[resolved[-1]])) ** 2, axis=0)
    orders = np.abs(np.fft.fftfreq(count, 1 / count))
    floor = np.mean(energy[orders >= count / 2 - 4]) * (1 + 8 / np.sqrt(geometry.shape[0]))
    occupied = orders[energy > floor + 1e-5 * energy.sum()]
    if not len(occupied):
        return 0.5
    radius = (occupied.max() + 1) / (2 * np.pi * nu[resolved[-1]])
    return float(np.clip(np.ceil(16 * radius) / 16, 0.375, corner))
