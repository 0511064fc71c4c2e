"""Families of objects that ``general`` never trained on. Each draws (y, x) with a peak of 1.

Choices about the network were made on ``VALIDATION``. ``HELD_OUT`` was only measured.
"""

from collections.abc import Callable

import numpy as np
import scipy.ndimage
from matplotlib import cbook
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from data_gen.solver import pixel_axis

from .phantom import shepp_logan

Family = Callable[[np.random.Generator, int], np.ndarray]
_SUBPIXELS = 3


def _drawn(shape: Callable[[np.random.Generator, np.ndarray], np.ndarray]) -> Family:
    """Turn and scale a function of x + iy at random, and average it over each pixel."""

    def family(rng: np.random.Generator, size: int) -> np.ndarray:
        axis = pixel_axis(_SUBPIXELS * size) - 1 / (_SUBPIXELS * size)
        z = (axis + 1j * axis[:, None]) * np.exp(2j * np.pi * rng.random()) * rng.uniform(1, 1.15)
        q = shape(rng, z).reshape(size, _SUBPIXELS, size, _SUBPIXELS).mean((1, 3))
        return (q / q.max()).astype(np.float32)

    return family


def _inside(outline: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Whether each of ``z`` lies in the polygon. Both hold x + iy."""
    corners, points = (np.stack([w.real.ravel(), w.imag.ravel()], 1) for w in (outline, z))
    return Path(corners).contains_points(points).reshape(z.shape)


@_drawn
def austria(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    """A ring under two discs: the standard test of microwave imaging."""
    w = 2.1 * z
    ring = (abs(w + 0.2j) < 0.6) & (abs(w + 0.2j) > 0.3)
    return ring | (abs(w - 0.3 - 0.6j) < 0.2) | (abs(w + 0.3 - 0.6j) < 0.2)


@_drawn
def head_phantom(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    return _looked_up(shepp_logan(256), z)


@_drawn
def head_scan(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    """The magnetic resonance slice among Matplotlib's sample data: texture, and soft edges."""
    with cbook.get_sample_data("s1045.ima.gz") as file:
        image = np.frombuffer(file.read(), ">u2").reshape(256, 256)[::-1]  # type: ignore[union-attr]
    return _looked_up(image.astype(float), 1.1 * z) * (abs(z) < 0.45)


def _looked_up(image: np.ndarray, z: np.ndarray) -> np.ndarray:
    places = [(part + 0.5) * len(image) for part in (z.imag, z.real)]
    return scipy.ndimage.map_coordinates(image, places, order=1)


@_drawn
def letters(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    text = "".join(rng.choice(list("ABEGKRS2358"), 2))
    font = FontProperties(family="DejaVu Sans", weight="bold")
    loops = [p @ [1, 1j] for p in TextPath((0, 0), text, 100, font).to_polygons()]
    points = np.concatenate(loops)
    centre = complex(*((part.min() + part.max()) / 2 for part in (points.real, points.imag)))
    w = z * abs(points - centre).max() / 0.43 + centre
    return np.sum([_inside(loop, w) for loop in loops], axis=0) % 2


@_drawn
def kite(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    """The curve (cos t + 0.65 cos 2t − 0.65, 1.5 sin t), a classic of obstacle scattering."""
    t = np.linspace(0, 2 * np.pi, 100)
    return _inside(np.cos(t) + 0.65 * np.cos(2 * t) - 0.65 + 1.5j * np.sin(t), 5.5 * z)


@_drawn
def grains(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    """A disc of Voronoi cells, each of its own material."""
    seeds = 0.38 * rng.random(9) ** 0.5 * np.exp(2j * np.pi * rng.random(9))
    return rng.uniform(0.2, 1, 9)[abs(z[..., None] - seeds).argmin(-1)] * (abs(z) < 0.38)


@_drawn
def bars(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    """A resolution target: three wide bars, and three narrow ones across them."""
    wide = (abs(z.real + 0.17) < 0.17) & (abs(z.imag) < 0.2) & (np.cos(np.pi * z.imag / 0.08) > 0)
    x = z.real - 0.21
    return wide | (abs(x) < 0.125) & (abs(z.imag) < 0.16) & (np.cos(np.pi * x / 0.05) > 0)


@_drawn
def stars(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    points = rng.integers(4, 8)
    radii = np.tile([0.38, rng.uniform(0.14, 0.24)], points)
    star = _inside(radii * np.exp(1j * np.pi * np.arange(2 * points) / points), z)
    return star * np.where(abs(z) < 0.08, 0.4, 1)


@_drawn
def spirals(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    return (np.cos(np.angle(z) - 2 * np.pi * abs(z) / rng.uniform(0.15, 0.25)) > 0) * (
        abs(z) < 0.38
    )


@_drawn
def chequers(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    side = rng.uniform(0.11, 0.18)
    black = (z.real // side + z.imag // side) % 2
    return (0.4 + 0.6 * black) * (np.maximum(abs(z.real), abs(z.imag)) < 0.28)


@_drawn
def ripples(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    """No edges at all."""
    return np.exp(-((abs(z) / 0.3) ** 4)) * (1.5 + np.cos(25 * abs(z - 0.1)) * np.cos(9 * z.imag))


HELD_OUT: dict[str, Family] = {
    "Austria": austria,
    "Shepp-Logan": head_phantom,
    "Letters": letters,
    "Kite": kite,
    "Grains": grains,
    "Bars": bars,
    "MRI slice": head_scan,
}
VALIDATION: dict[str, Family] = {
    "Stars": stars,
    "Spirals": spirals,
    "Chequers": chequers,
    "Ripples": ripples,
}
