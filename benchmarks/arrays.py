"""Random arrays of sensors, by kind. Lengths are in sides of the imaged square.

Each takes a generator and the top frequency in cycles per side.
"""

import math
from collections.abc import Callable

import numpy as np

from data_gen import Geometry

Array = Callable[[np.random.Generator, float], Geometry]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _count(rng: np.random.Generator, low: int, high: int) -> int:
    return round(log_uniform(rng, low, high))


def _turn(rng: np.random.Generator) -> complex:
    """Instruments are often square to the grid."""
    return np.exp(2j * np.pi * (rng.integers(4) / 4 if rng.random() < 0.6 else rng.random()))


def _placed(sources: np.ndarray, receivers: np.ndarray) -> Geometry:
    """Line sources and receivers at x + iy."""
    sources, receivers = (np.stack([z.real, z.imag], -1) for z in (sources, receivers))
    return Geometry(source_positions=sources, receiver_positions=receivers)


def _on_circle(
    rng: np.random.Generator, sources: np.ndarray, receivers: np.ndarray, gap: float = 0.0
) -> Geometry:
    """Sensors in these directions. No receiver listens within ``gap`` radians of its source."""
    radius = log_uniform(rng, 0.62, 2) if rng.random() < 0.6 else rng.uniform(2, 9)
    mask = np.cos(receivers - sources[:, None]) < math.cos(gap) if gap else None
    if rng.random() < 0.6:
        inner = radius * rng.choice([1, rng.uniform(1, 1.3)])
        return Geometry(sources, receivers, source_radius=inner, receiver_radius=radius, mask=mask)
    far = 100 if rng.random() < 0.6 else radius
    return Geometry(sources + np.pi, receivers, receiver_radius=far, mask=mask)


def _ring(rng: np.random.Generator, sources: int, receivers: int) -> Geometry:
    """Plain, or of transceivers without their self pairs, or a turntable with a blind sector."""
    gap = rng.choice([0, 0.01, rng.uniform(0.4, 1.4)], p=[0.6, 0.2, 0.2])
    if gap == 0.01:
        sources = receivers = max(4, round(math.sqrt(sources * receivers)))
    return _on_circle(rng, *(2 * np.pi * np.arange(n) / n for n in (sources, receivers)), gap)


def dense_ring(rng: np.random.Generator, nu: float) -> Geometry:
    """From about one sensor for each angular order of the field."""
    count = max(12, 4 * math.ceil(nu * rng.uniform(1.5, 2.6)))
    return _ring(rng, count, count * rng.choice([1, 1, 2]))


def sparse_ring(rng: np.random.Generator, nu: float) -> Geometry:
    sources = _count(rng, 4, max(10, round(4 * nu)))
    return _ring(rng, sources, round(sources * log_uniform(rng, 1, 4)))


def arc(rng: np.random.Generator, nu: float) -> Geometry:
    """Of 70° to 300°. The receivers share it, or face it."""
    span = np.radians(rng.uniform(70, 300))
    middle = np.angle(_turn(rng)) + rng.choice([0, span / 2])
    sources, receivers = (
        middle + span * np.linspace(-0.5, 0.5, count)
        for count in (_count(rng, 5, 21), _count(rng, 8, 36))
    )
    return _on_circle(rng, sources, receivers + np.pi * (rng.random() < 0.25))


def _row(rng: np.random.Generator) -> tuple[float, np.ndarray, np.ndarray]:
    """A distance from the origin, and the places of sources and of receivers along a line."""
    reach = log_uniform(rng, 0.45, 1.8)
    along = (np.linspace(-reach, reach, n) for n in (_count(rng, 5, 21), _count(rng, 8, 36)))
    return log_uniform(rng, 0.55, 1.2), *along


def line(rng: np.random.Generator, nu: float) -> Geometry:
    """Everything on one side, as in a survey from the surface."""
    distance, sources, receivers = _row(rng)
    turn = _turn(rng)
    return _placed(turn * (distance + 1j * sources), turn * (distance + 1j * receivers))


def cross_hole(rng: np.random.Generator, nu: float) -> Geometry:
    """Two parallel lines. The sources stand on one, and the receivers on the other or on both."""
    distance, sources, receivers = _row(rng)
    turn, facing = _turn(rng), distance + 1j * receivers
    if rng.random() < 0.35:
        facing = np.concatenate([facing, -facing])
    return _placed(turn * (-distance + 1j * sources), turn * facing)


def camera(rng: np.random.Generator, nu: float) -> Geometry:
    """Plane waves, and a line of pixels that turns with them behind the object."""
    views = _count(rng, max(6, round(2 * nu)), max(24, round(6 * nu)))
    span = 2 * np.pi * rng.choice([1, 1, 0.5, rng.uniform(0.25, 0.5)])
    angles, reach = span * np.arange(views) / views, rng.uniform(0.5, 1.2)
    pixels = np.linspace(-reach, reach, max(12, round(reach * nu * rng.uniform(3, 6))))
    places = np.exp(1j * angles)[:, None] * (rng.uniform(0.6, 1.2) + 1j * pixels)
    return Geometry(angles, receiver_positions=np.stack([places.real, places.imag], -1))


def frame(rng: np.random.Generator, nu: float) -> Geometry:
    """Two to four sides of a square, with the sensors evenly spaced or scattered along them."""
    sides, half, even = rng.integers(2, 5), rng.uniform(0.56, 1.2), rng.random() < 0.5

    def along(count: int) -> np.ndarray:
        way = sides * ((np.arange(count) + 0.5) / count if even else np.sort(rng.random(count)))
        return half * 1j ** np.floor(way) * (1 + 1j * (2 * (way % 1) - 1))

    return _placed(along(_count(rng, 4, 24)), along(_count(rng, 8, 48)))


def lopsided(rng: np.random.Generator, nu: float) -> Geometry:
    """A full ring of receivers, with one to three sources or with an arc of them."""
    count = _count(rng, 16, 48)
    sources = np.linspace(0, rng.uniform(1, 4.2), rng.choice([1, 2, 3, 8, 12]))
    return _on_circle(rng, sources + np.angle(_turn(rng)), 2 * np.pi * np.arange(count) / count)


def echoes(rng: np.random.Generator, nu: float) -> Geometry:
    """A full ring on which only the receivers near each source listen."""
    angles = np.linspace(0, 2 * np.pi, _count(rng, 16, 48), endpoint=False)
    mask = np.cos(angles - angles[:, None]) > math.cos(rng.uniform(0.05, 1.8))
    return _on_circle(rng, angles, angles).replace(mask=mask)


ARRAYS: dict[str, Array] = {
    "Dense ring": dense_ring,
    "Sparse ring": sparse_ring,
    "Arc": arc,
    "Line": line,
    "Cross-hole": cross_hole,
}
