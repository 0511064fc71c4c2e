"""Random scattering potentials: the table of distributions, and the paper's own among them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..runtime.errors import InputError
from ..solver.grids import lowpass_matrix, pixel_axis, pixel_radii
from . import benchmarks
from .mixed import RADIUS, mixed_potential

SPLITS = ("train", "val", "test")
BACKGROUND_CUTOFF = {"published": 4.0, "appendix": 32 / 9, "smoothed": 4.0}
"""By distribution, in cycles a unit."""
SUPPORT_RADIUS = 0.4
EDGE_CUTOFF = 16.0
NUM_SHAPES = 3


def sample_potential(
    index: int,
    split: str = "train",
    *,
    seed: int = 0,
    grid_size: int = 192,
    distribution: str = "published",
    contrast: float = 2.0,
) -> np.ndarray:
    """One potential (y, x): float32, or complex64 if it absorbs.

    Each (seed, split, index) has its own random stream. docs/datasets.md describes the
    distributions.
    """
    return sample_object(index, split, seed, grid_size, distribution, contrast)[0]


def sample_object(
    index: int, split: str, seed: int, grid_size: int, distribution: str, contrast: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """The potential, and the mask (y, x) of its strong shapes if the distribution has such."""
    if split not in SPLITS:
        raise InputError(f"split={split} is unknown; use one of {', '.join(SPLITS)}.")
    if distribution not in DISTRIBUTIONS:
        raise InputError(f"distribution={distribution} is unknown; use {', '.join(DISTRIBUTIONS)}.")
    rng = np.random.default_rng([seed, SPLITS.index(split), index])
    q, mask = DISTRIBUTIONS[distribution].draw(rng, grid_size)
    return (contrast * q).astype(np.complex64 if np.iscomplexobj(q) else np.float32), mask


def _paper_object(
    rng: np.random.Generator, grid_size: int, cutoff: float, published: bool, blur_y: bool
) -> benchmarks.Drawn:
    """A smooth background under three shapes: those of the authors' files, or of their text."""
    waves = _background_waves(grid_size, cutoff)
    q = waves @ rng.standard_normal((waves.shape[1],) * 2) @ waves.T
    q = (q - q.min()) / np.ptp(q) * _support(grid_size)
    while True:
        shapes = [_draw_shape(rng, published) for _ in range(NUM_SHAPES)]
        if any(_share_a_pixel(*pair, grid_size) for pair in itertools.combinations(shapes, 2)):
            continue  # most draws end here, before the cost of their pixels
        cover = np.zeros(q.shape, np.uint8)
        for shape in shapes:
            _add_shape(cover, shape)
        if cover.max() <= 1:
            break
    q[cover > 0] = 1

    smooth = lowpass_matrix(grid_size, EDGE_CUTOFF)
    q = smooth @ q @ smooth if blur_y else q @ smooth
    q[np.abs(q) < 1e-9] = 0
    return q, cover > 0


class Distribution(NamedTuple):
    draw: Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray | None]]
    """An object of unit contrast on a grid of some size, and the mask of its strong shapes."""
    reach: float = RADIUS
    """The radius at which its objects have died away, their blur included."""


def _paper(name: str, **options: Any) -> Distribution:
    return Distribution(functools.partial(_paper_object, cutoff=BACKGROUND_CUTOFF[name], **options))


def _discs(**options: Any) -> Distribution:
    return Distribution(functools.partial(benchmarks.discs, **options), benchmarks.DISCS_REACH)


DISTRIBUTIONS = {
    "published": _paper("published", published=True, blur_y=False),
    "appendix": _paper("appendix", published=False, blur_y=True),
    "smoothed": _paper("smoothed", published=True, blur_y=True),
    "mixed": Distribution(lambda rng, size: (mixed_potential(rng, size), None)),
    "discs": _discs(),
    "strong_discs": _discs(lowest=0.5),
    "lossy_discs": _discs(lowest=0.5, lossy=True),
    "austria": Distribution(benchmarks.austria),
    "triangles": Distribution(benchmarks.triangles, benchmarks.SMALL_SHAPES_REACH),
    "squares": Distribution(benchmarks.squares, benchmarks.SMALL_SHAPES_REACH),
}


@functools.lru_cache(maxsize=8)
def _support(size: int) -> np.ndarray:
    return pixel_radii(size) <= SUPPORT_RADIUS


@functools.lru_cache(maxsize=8)
def _background_waves(size: int, cutoff: float) -> np.ndarray:
    """(pixel, wave): one axis of filtered white noise, periodic over two sides of the square."""
    frequency = np.arange(-32, 33) / 2
    phase = 2 * np.pi * np.outer(pixel_axis(size), frequency)
    return (np.cos(phase) + np.sin(phase)) * 0.5 ** ((frequency / cutoff) ** 2)


class _Shape(NamedTuple):
    kind: str
    length: float
    width: float
    angle: float
    centre: complex
    reach: float
    """The radius of the circle round it."""
    core: float
    """The radius of the circle inside it."""


def _draw_shape(rng: np.random.Generator, published: bool) -> _Shape:
    """A random square, triangle or ellipse."""
    kind = ("square", "triangle", "ellipse")[rng.integers(3)]
    # A sample draws about 80 shapes, and one call of the generator costs less than five.
    along, across, turn, first, second = rng.random(5).tolist()
    length, width, angle = 0.1 + (0.15 - 0.1) * along, 0.05 + 0.05 * across, math.tau * turn
    if kind == "square":
        reach, core = length / math.sqrt(2), length / 2
    elif kind == "triangle":
        reach = length if published else length / math.sqrt(3)
        core = reach / 2
    else:
        reach = length if published else length / 2
        core = reach * width / length
    if published:
        spread = 0.1 if kind == "ellipse" else 0.15
        centre = complex(2 * first - 1, 2 * second - 1) * spread
    else:
        centre = (SUPPORT_RADIUS - reach) * first**0.5 * np.exp(2j * np.pi * second)
    return _Shape(kind, length, width, angle, centre, reach, core)


def _share_a_pixel(a: _Shape, b: _Shape, size: int) -> bool:
    """True only if it is certain: their cores share a disc wider than a pixel's diagonal."""
    overlap = min(a.core + b.core - abs(a.centre - b.centre), 2 * a.core, 2 * b.core)
    return overlap * size > 1.5


def _add_shape(cover: np.ndarray, shape: _Shape) -> None:
    """Add one to ``cover`` (y, x) inside the shape."""
    kind, length, width, angle, centre, reach, _ = shape
    axis = pixel_axis(len(cover))
    rows, columns = (
        slice(*np.searchsorted(axis, [c - reach, c + reach])) for c in (centre.imag, centre.real)
    )
    z = (axis[columns] + 1j * axis[rows, None] - centre) * np.exp(-1j * angle)
    if kind == "square":
        inside = np.maximum(abs(z.real), abs(z.imag)) <= length / 2
    elif kind == "triangle":
        inside = (z.real >= -reach / 2) & (z.real + np.sqrt(3) * abs(z.imag) <= reach)
    else:
        inside = z.real**2 + (z.imag * length / width) ** 2 <= reach**2
    cover[rows, columns] += inside
