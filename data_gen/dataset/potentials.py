"""Random scattering potentials: the paper's smooth background under three shapes, or ``mixed``."""

from __future__ import annotations

import functools

import numpy as np

from ..runtime.errors import InputError
from ..solver.grids import lowpass_matrix, pixel_axis, pixel_radii
from .mixed import RADIUS, mixed_potential

SPLITS = ("train", "val", "test")
BACKGROUND_CUTOFF = {"published": 4.0, "appendix": 32 / 9}
"""By distribution, in cycles a unit."""
DISTRIBUTIONS = (*BACKGROUND_CUTOFF, "mixed")
SUPPORT_RADIUS = 0.4
REACH = RADIUS
"""Every distribution has died away at this radius, its blur included."""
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
    """One potential, float32 (y, x). Each (seed, split, index) has its own random stream.

    ``published`` follows the authors' files, and ``appendix`` their text. ``mixed`` is a broad
    family of objects, whose peaks lie between 0.15 and 1 times the contrast (docs/datasets.md).
    """
    if split not in SPLITS:
        raise InputError(f"split={split} is unknown; use one of {', '.join(SPLITS)}.")
    if distribution not in DISTRIBUTIONS:
        raise InputError(f"distribution={distribution} is unknown; use {', '.join(DISTRIBUTIONS)}.")
    rng = np.random.default_rng([seed, SPLITS.index(split), index])
    if distribution == "mixed":
        return (contrast * mixed_potential(rng, grid_size)).astype(np.float32)
    published = distribution == "published"

    waves = _background_waves(grid_size, BACKGROUND_CUTOFF[distribution])
    q = waves @ rng.standard_normal((waves.shape[1],) * 2) @ waves.T
    q = (q - q.min()) / np.ptp(q) * (pixel_radii(grid_size) <= SUPPORT_RADIUS)
    while True:
        cover = np.zeros(q.shape, np.uint8)
        for _ in range(NUM_SHAPES):
            _add_shape(cover, rng, published)
        if cover.max() <= 1:
            break
    q[cover > 0] = 1

    smooth = lowpass_matrix(grid_size, EDGE_CUTOFF)
    q = q @ smooth if published else smooth @ q @ smooth
    q[np.abs(q) < 1e-9] = 0
    return (contrast * q).astype(np.float32)


@functools.lru_cache(maxsize=8)
def _background_waves(size: int, cutoff: float) -> np.ndarray:
    """(pixel, wave): one axis of filtered white noise, periodic over two sides of the square."""
    frequency = np.arange(-32, 33) / 2
    phase = 2 * np.pi * np.outer(pixel_axis(size), frequency)
    return (np.cos(phase) + np.sin(phase)) * 0.5 ** ((frequency / cutoff) ** 2)


def _add_shape(cover: np.ndarray, rng: np.random.Generator, published: bool) -> None:
    """Add one to ``cover`` (y, x) inside a random square, triangle or ellipse."""
    kind = ("square", "triangle", "ellipse")[rng.integers(3)]
    length, width, angle = rng.uniform([0.1, 0.05, 0], [0.15, 0.1, 2 * np.pi])
    if kind == "square":
        reach = length / np.sqrt(2)
    elif kind == "triangle":
        reach = length if published else length / np.sqrt(3)
    else:
        reach = length if published else length / 2
    if published:
        centre = complex(*rng.uniform(-1, 1, 2)) * (0.1 if kind == "ellipse" else 0.15)
    else:
        centre = (SUPPORT_RADIUS - reach) * rng.random() ** 0.5 * np.exp(2j * np.pi * rng.random())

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
