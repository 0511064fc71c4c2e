"""Objects and instruments of a laboratory, for benchmarks, pictures and tests.

No scan here comes from the discretisation that inverts it: conductors are solved by a boundary
integral equation, and the rest on a finer grid, at a tenth of the inversion's error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.constants
from matplotlib.path import Path
from scipy.special import hankel1

from data_gen import Geometry, simulate
from data_gen.solver import pixel_axis

ACCURACY = 2e-3
_SEGMENTS = 24
"""On a conductor's outline, to a wavelength."""


class Scene(NamedTuple):
    data: np.ndarray
    """(frequency, source, receiver)."""
    nu: np.ndarray
    """Cycles a unit of length."""
    geometry: Geometry


def points(size: int) -> np.ndarray:
    """x + iy of each pixel, in sides, (y, x)."""
    return pixel_axis(size) + 1j * pixel_axis(size)[:, None]


def painted(size: int, ellipses: Sequence[tuple[complex, complex, float, float]]) -> np.ndarray:
    """(y, x) of ellipses (q, centre, semi-axes), each over the last. Pixels hold their mean."""
    z = points(4 * size) - 1.5 * (1 + 1j) / (4 * size)
    image = np.zeros(z.shape, np.result_type(float, *(ellipse[0] for ellipse in ellipses)))
    for value, centre, a, b in ellipses:
        image[np.hypot((z - centre).real / a, (z - centre).imag / b) < 1] = value
    return image.reshape(size, 4, size, 4).mean((1, 3))


def austria(size: int, permittivity: float) -> np.ndarray:
    """Two discs and a ring, in a square of 2 m: the usual test of strong scattering."""
    q = permittivity - 1
    discs = [(q, x + 0.3j, 0.1, 0.1) for x in (-0.15, 0.15)]
    return painted(size, [*discs, (q, -0.1j, 0.3, 0.3), (0, -0.1j, 0.15, 0.15)])


def cell(size: int, q: float = 0.06) -> np.ndarray:
    """Cytoplasm of contrast ``q``, with a nucleus, a nucleolus, a vacuole and a droplet."""
    parts = [
        (1, 0.01j, 0.39, 0.33),
        (0.7, 0.08 + 0.04j, 0.17, 0.15),
        (1.6, 0.1 + 0.06j, 0.05, 0.05),
    ]
    parts += [(0.2, -0.2 - 0.08j, 0.08, 0.06), (1.9, -0.12 + 0.19j, 0.03, 0.03)]
    return q * painted(size, parts)


def breast(size: int) -> np.ndarray:
    """Skin, fat, gland and a tumour, in water at 1500 m/s."""
    parts = [(1540, 0, 0.41, 0.37), (1460, 0, 0.39, 0.35), (1520, -0.05 + 0.03j, 0.22, 0.17)]
    parts += [(1520, 0.12 - 0.12j, 0.1, 0.13), (1570, 0.14 + 0.16j, 0.05, 0.04)]
    return painted(size, [((1500 / speed) ** 2 - 1, *shape) for speed, *shape in parts])


def chamber(views: int = 36) -> Geometry:
    """That of the Institut Fresnel in 2001: no receiver is within 60° of the source."""
    apart = np.arange(72) * 5 - np.arange(views)[:, None] * 360 / views
    return Geometry(
        views,
        72,
        source_radius=0.72,
        receiver_radius=0.76,
        mask=np.abs(apart % 360 - 180) <= 120,
        side=0.18,
        wave_speed=scipy.constants.c,
    )


def camera(views: int, pixels: int, **units: float) -> Geometry:
    """Plane waves, and a line of pixels two sides long that turns with them behind the object."""
    angles = 2 * np.pi * np.arange(views) / views
    line = units.get("side", 1) * (0.75 + 1j * np.linspace(-1, 1, pixels))
    places = np.exp(1j * angles)[:, None] * line
    return Geometry(angles, receiver_positions=np.stack([places.real, places.imag], -1), **units)


def ring(sources: int, elements: int, **units: float) -> Geometry:
    """A ring of transducers, some of which transmit. The quarter around each hears nothing."""
    apart = np.arange(elements) / elements - np.arange(sources)[:, None] / sources
    radius, mask = 0.9 * units.get("side", 1), np.abs(apart % 1 - 0.5) < 3 / 8
    return Geometry(
        sources, elements, source_radius=radius, receiver_radius=radius, mask=mask, **units
    )


def measured(q: np.ndarray, nu: Sequence[complex], geometry: Geometry) -> Scene:
    """``q`` is (y, x) or (frequency, y, x)."""
    pairs = zip(np.broadcast_to(q, (len(nu), *q.shape[-2:])), nu, strict=True)
    data = [simulate(image, 2 * np.pi * v, geometry, accuracy=ACCURACY) for image, v in pairs]
    return Scene(np.stack(data), np.asarray(nu), geometry)


def conductors(outlines: Sequence[np.ndarray], nu: Sequence[float], geometry: Geometry) -> Scene:
    """Perfect conductors, given by their corners x + iy in sides, lit by line sources.

    The currents on the outlines cancel the incident field there: the method of moments.
    """
    sources = geometry.source_radius * np.exp(1j * geometry.source_angles) / geometry.side
    receivers = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles) / geometry.side
    middles, lengths = [], []
    for corners in outlines:
        for start, stop in zip(corners, np.roll(corners, -1), strict=True):
            count = int(_SEGMENTS * max(max(nu) * geometry.side, 4) * abs(stop - start)) + 1
            middles += list(start + (stop - start) * (np.arange(count) + 0.5) / count)
            lengths += [abs(stop - start) / count] * count
    z, data = np.array(middles), []
    # A segment's own field, averaged over it, is that of a point this far away.
    apart = np.abs(z[:, None] - z) + np.diag(lengths) / (2 * np.pi)
    for k in 2 * np.pi * np.asarray(nu) * geometry.side:
        incident = 0.25j * hankel1(0, k * np.abs(z[:, None] - sources))
        currents = np.linalg.solve(hankel1(0, k * apart), -incident)
        data.append(currents.T @ hankel1(0, k * np.abs(z[:, None] - receivers)))
    mask = True if geometry.mask is None else geometry.mask
    return Scene(np.stack(data) * mask, np.asarray(nu), geometry)


def rectangle(width: float, height: float, centre: complex = 0) -> np.ndarray:
    x, y = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) / 2
    return centre + width * x + 1j * height * y


def inside(outlines: Sequence[np.ndarray], size: int) -> np.ndarray:
    """bool, (y, x)."""
    pairs = points(size).view(float).reshape(-1, 2)
    shapes = (Path(np.stack([z.real, z.imag], 1)).contains_points(pairs) for z in outlines)
    return np.any(list(shapes), axis=0).reshape(size, size)


def noisy(scene: Scene, level: float, seed: int = 0) -> Scene:
    """With Gaussian noise of this share of each frequency's root mean square."""
    there = scene.data != 0
    power = np.sum(np.abs(scene.data) ** 2, (1, 2), keepdims=True) / there[0].sum()
    white = np.random.default_rng(seed).normal(size=(*scene.data.shape, 2)) @ np.array([1, 1j])
    return scene._replace(data=scene.data + level * np.sqrt(power / 2) * white * there)


def off_axis(q: np.ndarray, nu: Sequence[float], geometry: Geometry, offset: complex) -> Scene:
    """A turntable whose axis stands ``offset`` sides along the wave, and i times to its left."""
    sources = geometry.source_radius * np.exp(1j * geometry.source_angles)
    receivers = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    shift = -offset * geometry.side * np.exp(1j * geometry.source_angles)
    places = {"source": sources - shift, "receiver": receivers - shift[:, None]}
    moved = {f"{name}_positions": np.stack([z.real, z.imag], -1) for name, z in places.items()}
    return measured(q, nu, geometry.replace(**moved))._replace(geometry=geometry)
