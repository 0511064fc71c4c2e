"""Seeded pairs of scans: a sound one, and its twin with one mistake or fault."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from data_gen import Geometry, simulate
from data_gen.solver import pixel_axis

SIDE, SPEED, LIGHT = 0.1, 1500.0, 299792458.0
HERTZ = np.array([15e3, 30e3, 45e3])
"""One, two and three wavelengths across the square."""
UNITS = {"side": SIDE, "wave_speed": SPEED, "frequency": HERTZ}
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


class Scene(NamedTuple):
    """What a twin is made from: the object (y, x), and the sound scan with its noise level."""

    q: np.ndarray
    scan: Arrays
    level: float
    seed: int
    random: np.random.Generator

    def measured(self, factor: complex = 1, density: Any = None, **set_up: Any) -> np.ndarray:
        """(frequency, source, receiver) of ``factor`` times q, in a set-up with these changes."""
        scan = self.scan | set_up
        geometry = _geometry(scan)
        data = np.stack(
            [
                simulate(factor * self.q, k, geometry, density=density, backend="numpy")
                for k in geometry.wavenumber(scan["frequency"])
            ]
        )
        noise = _gaussian(np.random.default_rng(self.seed), *data.shape) * (data != 0)
        norms = [np.linalg.norm(array, axis=(1, 2), keepdims=True) for array in (data, noise)]
        return data + self.level * norms[0] / norms[1] * noise

    @property
    def data(self) -> np.ndarray:
        return self.scan["data"]

    @property
    def incident(self) -> np.ndarray:
        geometry = _geometry(self.scan)
        return np.stack([geometry.incident(k) for k in geometry.wavenumber(HERTZ)]) * (
            self.data != 0
        )

    def but(self, **arrays: Any) -> Arrays:
        return self.scan | arrays


def _gaussian(random: np.random.Generator, *shape: int) -> np.ndarray:
    return random.normal(size=(*shape, 2)) @ np.array([1, 1j])


def _swapped(scene: Scene) -> Arrays:
    mask = {"mask": scene.scan["mask"].T} if "mask" in scene.scan else {}
    return scene.but(data=scene.data.swapaxes(1, 2), **mask)


def _transverse_electric(scene: Scene) -> Arrays:
    light = {"wave_speed": LIGHT, "frequency": HERTZ * LIGHT / SPEED}
    return scene.but(data=scene.measured(density=1 + scene.q, **light), **light)


def _density(scene: Scene) -> Arrays:
    density = 1 + scene.q * scene.random.uniform(0.5, 1.5)
    return scene.but(data=scene.measured(density=density))


def _drift(scene: Scene) -> Arrays:
    turn = np.exp(1j * np.radians(scene.random.uniform(1, 3)))
    scan = scene.but(total=turn * (scene.data + scene.incident), incident=scene.incident)
    return {name: array for name, array in scan.items() if name != "data"}


def _antenna_gains(scene: Scene) -> Arrays:
    frequencies, *counts = scene.data.shape
    sources, receivers = (1 + 0.12 * _gaussian(scene.random, frequencies, n) for n in counts)
    return scene.but(data=scene.data * sources[:, :, None] * receivers[:, None])


def _misplaced(scene: Scene) -> Arrays:
    lengths = {"receiver_radius": 100 * SIDE} if "source_angles" in scene.scan else {}
    lengths |= {name: v for name, v in scene.scan.items() if name.endswith(("radius", "positions"))}
    factor = 1 + scene.random.uniform(0.02, 0.04)
    return scene.but(data=scene.measured(**{name: factor * v for name, v in lengths.items()}))


def _with_sensors(sources: np.ndarray, receivers: np.ndarray) -> Callable[[Scene], Arrays]:
    """Line sources and receivers at x + iy, turned at random, without the lowest frequency."""

    def twin(scene: Scene) -> Arrays:
        turn = np.exp(2j * np.pi * scene.random.random())
        places = {"source_positions": turn * sources, "receiver_positions": turn * receivers}
        scan: Arrays = {name: np.stack([z.real, z.imag], -1) for name, z in places.items()}
        scan |= UNITS | {"frequency": HERTZ[1:]}
        return scan | {"data": scene._replace(scan=scan).measured()}

    return twin


_ARC = (0.12 * np.exp(0.5j * np.pi * np.linspace(0, 1, count)) for count in (8, 16))
_LINE = (0.07 + 0.1j * np.linspace(-1, 1, count) for count in (10, 16))
_FEW = (0.12 * np.exp(1j * (_ring(3) + start)) for start in (0, 0.5))
MISTAKES: dict[str, tuple[str, Callable[[Scene], Arrays]]] = {
    "time sign": ("conjugate=", lambda s: s.but(data=s.data.conj())),
    "swapped axes": ("axes=", _swapped),
    "gain": ("scale=", lambda s: s.but(data=s.data * s.random.choice([0.5, 2, -1, 1j, -4j]))),
    "incident field": ("incident=", lambda s: s.but(data=s.data + s.incident)),
    "unit": ("frequency_unit=", lambda s: s.but(frequency=HERTZ / 1e3)),
    "degrees": ("degrees=", lambda s: s.scan),
    "absorption": (
        "material=lossy",
        lambda s: s.but(data=s.measured(1 + 1j * s.random.uniform(0.3, 1))),
    ),
    "TE": ("wave=te", _transverse_electric),
    "density": ("wave=acoustic", _density),
    "single scattering": ("wave=born", lambda s: s.but(data=1e3 * s.measured(1e-3))),
    "drift": ("calibration=self", _drift),
    "antenna gains": ("calibration=self", _antenna_gains),
    "sensor positions": ("unexplained", _misplaced),
    "wave speed": ("unexplained", lambda s: s.but(data=s.measured(wave_speed=0.97 * SPEED))),
    "one-sided arc": ("undetermined", _with_sensors(*_ARC)),
    "one-sided line": ("undetermined", _with_sensors(*_LINE)),
    "few sensors": ("undetermined", _with_sensors(*_FEW)),
}
"""Each mistake's cure, or the code of the right warning if no option cures it; and its twin."""


def make_pair(seed: int, mistake: str | None = None) -> Pair:
    """The counts of mistakes, geometries and noise levels are coprime, so seeds visit all."""
    random = np.random.default_rng(seed)
    name, level = list(GEOMETRIES)[seed % len(GEOMETRIES)], NOISE[seed % len(NOISE)]
    mistake = mistake or list(MISTAKES)[seed % len(MISTAKES)]
    if mistake == "degrees" and "source_angles" not in GEOMETRIES[name]:
        mistake = "gain"  # positions have no angles
    scene = Scene(_potential(random), GEOMETRIES[name] | UNITS, level, seed, random)
    scene = scene._replace(scan=scene.but(data=scene.measured()))
    options = {"degrees": True} if mistake == "degrees" else {}
    spoiled = MISTAKES[mistake][1](scene)
    return Pair(name, level, mistake, scene.q[::2, ::2], scene.scan, spoiled, options)
