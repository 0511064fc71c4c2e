"""Seeded pairs of scans: a sound one, and its twin with one of the mistakes that users make."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from data_gen import Geometry, simulate
from data_gen.solver import pixel_axis

SIDE, SPEED = 0.1, 1500.0
HERTZ = np.array([15e3, 30e3, 45e3])
"""One, two and three wavelengths across the square."""
GRID = 48
NOISE = (0.0, 0.01, 0.03, 0.1)
Arrays = dict[str, Any]


def _square(count: int) -> np.ndarray:
    points = np.exp(2j * np.pi * (np.arange(count) + 0.3) / count)
    points *= 0.12 / np.maximum(abs(points.real), abs(points.imag))
    return np.stack([points.real, points.imag], -1)


def _ring(count: int) -> np.ndarray:
    return 2 * np.pi * np.arange(count) / count


_AWAY = abs(np.angle(np.exp(1j * (_ring(48) - _ring(8)[:, None])))) >= np.pi / 3 - 1e-9
GEOMETRIES: dict[str, Arrays] = {
    "plane waves, far ring": {"source_angles": _ring(24), "receiver_angles": _ring(24)},
    "two rings": {
        "source_angles": _ring(20),
        "receiver_angles": _ring(20) + 0.15,
        "source_radius": 0.2,
        "receiver_radius": 0.13,
    },
    "transceivers": {
        "source_angles": _ring(16),
        "receiver_angles": _ring(16),
        "source_radius": 0.15,
        "receiver_radius": 0.15,
        "mask": ~np.eye(16, dtype=bool),
    },
    "turntable": {
        "source_angles": _ring(8),
        "receiver_angles": _ring(48),
        "source_radius": 0.5,
        "receiver_radius": 0.55,
        "mask": _AWAY,
    },
    "square frame": {"source_positions": _square(12), "receiver_positions": _square(24)},
}


class Pair(NamedTuple):
    geometry: str
    noise: float
    mistake: str
    truth: np.ndarray
    """(y, x)."""
    sound: Arrays
    spoiled: Arrays
    options: Arrays
    """What the spoiled scan's user passes."""


def _potential(random: np.random.Generator) -> np.ndarray:
    """Two to four ellipses, on twice the grid of the images, with contrasts from 0.1 to 1."""
    points = pixel_axis(2 * GRID) + 1j * pixel_axis(2 * GRID)[:, None]
    q, peak = np.zeros(points.shape), 10 ** random.uniform(-1, 0)
    for index in range(random.integers(2, 5)):
        a, b = random.uniform(0.15, 0.28, 2) if index == 0 else random.uniform(0.06, 0.14, 2)
        centre = random.uniform(0, 0.4 - max(a, b)) * np.exp(2j * np.pi * random.random())
        local = (points - centre) * np.exp(2j * np.pi * random.random())
        inside = np.clip(0.5 + (1 - np.hypot(local.real / a, local.imag / b)) * GRID * a, 0, 1)
        q += inside * (peak * random.uniform(0.4, 1) - q)
    return q


def _geometry(arrays: Arrays) -> Geometry:
    return Geometry(**{name: v for name, v in arrays.items() if name not in ("data", "frequency")})


def _measure(q: np.ndarray, geometry: Geometry, level: float, seed: int) -> np.ndarray:
    data = np.stack([simulate(q, k, geometry, backend="numpy") for k in geometry.wavenumber(HERTZ)])
    noise = np.random.default_rng(seed).normal(size=(*data.shape, 2)) @ np.array([1, 1j])
    noise *= data != 0
    norms = [np.linalg.norm(array, axis=(1, 2), keepdims=True) for array in (data, noise)]
    return data + level * norms[0] / norms[1] * noise


def _swapped(scan: Arrays) -> Arrays:
    swapped = {"data": scan["data"].swapaxes(1, 2)}
    return swapped | ({"mask": scan["mask"].T} if "mask" in scan else {})


def _with_incident(scan: Arrays) -> Arrays:
    geometry = _geometry(scan)
    incident = np.stack([geometry.incident(k) for k in geometry.wavenumber(HERTZ)])
    return {"data": scan["data"] + incident * (scan["data"] != 0)}


_Spoil = Callable[[Arrays, np.random.Generator], tuple[Arrays, Arrays]]
MISTAKES: dict[str, tuple[str, _Spoil]] = {
    "time sign": ("conjugate=", lambda scan, _: ({"data": scan["data"].conj()}, {})),
    "swapped axes": ("axes=", lambda scan, _: (_swapped(scan), {})),
    "gain": (
        "scale=",
        lambda scan, random: ({"data": scan["data"] * random.choice([0.5, 2, -1, 1j, -4j])}, {}),
    ),
    "incident field": ("incident=", lambda scan, _: (_with_incident(scan), {})),
    "unit": ("frequency_unit=", lambda scan, _: ({"frequency": HERTZ / 1e3}, {})),
    "degrees": ("degrees=", lambda scan, _: ({}, {"degrees": True})),
    "absorption": ("material=", lambda scan, _: ({}, {})),
}
"""Each mistake's cure, and the arrays and options that it changes."""


def make_pair(seed: int) -> Pair:
    """The counts of mistakes, geometries and noise levels are coprime, so seeds visit all."""
    random = np.random.default_rng(seed)
    name, mistake = list(GEOMETRIES)[seed % len(GEOMETRIES)], list(MISTAKES)[seed % len(MISTAKES)]
    level, q = NOISE[seed % len(NOISE)], _potential(random)
    if mistake == "degrees" and "source_angles" not in GEOMETRIES[name]:
        mistake = "gain"  # positions have no angles
    scan = GEOMETRIES[name] | {"side": SIDE, "wave_speed": SPEED, "frequency": HERTZ}
    scan["data"] = _measure(q, _geometry(scan), level, seed)
    arrays, options = MISTAKES[mistake][1](scan, random)
    if mistake == "absorption":
        lossy = q * (1 + 1j * random.uniform(0.3, 1))
        arrays = {"data": _measure(lossy, _geometry(scan), level, seed)}
    return Pair(name, level, mistake, q[::2, ::2], scan, scan | arrays, options)
