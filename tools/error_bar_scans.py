"""The scans from which the error bars learn: broad families of objects, under any instrument."""

from __future__ import annotations

import numpy as np
import scipy.ndimage

from benchmarks import arrays
from benchmarks.arrays import log_uniform
from benchmarks.random_scans import Case, assumed, band, with_contrast
from data_gen import sample_potential, simulate
from mfisnet import add_noise

GROUP = 12
"""Scans that share frequencies and a grid, and so the solver's tables, which are slow to build."""
SEED = 26
_ARRAYS = {
    arrays.dense_ring: 0.15,
    arrays.sparse_ring: 0.22,
    arrays.arc: 0.2,
    arrays.line: 0.1,
    arrays.cross_hole: 0.14,
    arrays.camera: 0.05,
    arrays.frame: 0.06,
    arrays.lopsided: 0.05,
    arrays.echoes: 0.03,
}
_NOISY = 0.2
"""More noise can set off a search for a better start, which takes ten times as long as the fit
and seldom changes the image. Most such scans set ``steps``, which turns the search off."""
_LARGE = 8
"""Beyond so many wavelengths across, scans are costly. They are few, and mostly dense."""
_LARGE_ARRAYS = {
    arrays.dense_ring: 0.4,
    arrays.camera: 0.3,
    arrays.sparse_ring: 0.2,
    arrays.arc: 0.1,
}


def training_case(index: int) -> Case:
    nu, size = _band_and_grid(np.random.default_rng([SEED, 0, 0, index // GROUP]))
    rng = np.random.default_rng([SEED, 0, 1, index])
    array = _chosen(rng, _ARRAYS if nu[-1] < _LARGE else _LARGE_ARRAYS)
    family = _chosen(rng, _FAMILIES)
    geometry = array(rng, nu[-1])
    while np.count_nonzero(np.abs(shape := family(rng, size)) > 0.05) < 6:
        pass
    truth = with_contrast(rng, shape, nu[0], risk=0.25 * (nu[-1] < _LARGE))
    data = np.stack([simulate(truth, 2 * np.pi * v, geometry, backend="numpy") for v in nu])
    if rng.random() < 0.1:  # the errors of gain that calibration leaves
        level, (count, sources, receivers) = log_uniform(rng, 0.02, 0.15), data.shape
        for axes in ((count, sources, 1), (count, 1, receivers)):
            data = data * (1 + level / 2 * (rng.normal(size=axes) + 1j * rng.normal(size=axes)))
    noise = rng.choice(
        [0, log_uniform(rng, 0.005, 0.1), rng.uniform(0.08, 0.33)], p=[0.25, 0.4, 0.35]
    )
    labels = {"family": family.__name__, "array": array.__name__, "noise": noise}
    data, options = add_noise(data, noise, rng), assumed(rng, truth)
    if noise > _NOISY and index % 5:
        options["steps"] = 15
    return Case(truth, data, nu, geometry, options, labels)


def _chosen(rng: np.random.Generator, shares: dict):  # noqa: ANN202
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]


def _band_and_grid(rng: np.random.Generator) -> tuple[np.ndarray, int]:
    if rng.random() < 0.04:
        top = rng.uniform(_LARGE, 16)
        return band(rng, top, rng.integers(1, 4)), 16 * round(top * log_uniform(rng, 5, 12) / 16)
    top = log_uniform(rng, 2, _LARGE) if rng.random() < 0.85 else rng.uniform(0.8, 2)
    count = rng.choice([1, 2, 3, 4, 7], p=[0.29, 0.28, 0.28, 0.13, 0.02])
    sizes = [size for size in (32, 48, 48, 64, 64, 96, 96) if size > 5 * top]
    return band(rng, top, count), int(rng.choice(sizes))


def _points(size: int) -> np.ndarray:
    """x + iy, with three points along each axis of a pixel."""
    axis = ((np.arange(3 * size) - 1) / (3 * size) - 0.5).astype(np.float32)
    return axis + 1j * axis[:, None]


def _pixels(rng: np.random.Generator, fine: np.ndarray) -> np.ndarray:
    """Users draw both kinds of edge: by the pixel's centre, and by its covered area."""
    pixels = fine.reshape(len(fine) // 3, 3, -1, 3).astype(np.float32)
    return pixels[:, 1, :, 1] if rng.random() < 0.45 else pixels.mean((1, 3))


def _place(rng: np.random.Generator, reach: float) -> complex:
    """The centre of something that must stay within the imaged disc."""
    return complex((0.44 - reach) * rng.random() ** 0.5 * np.exp(2j * np.pi * rng.random()))


def _level(rng: np.random.Generator, z: np.ndarray, reach: float) -> np.ndarray:
    """The distance from the origin, in a measure whose circles are ellipses or rounded boxes."""
    w = (z - _place(rng, reach)) * complex(np.exp(2j * np.pi * rng.random()))
    if rng.random() < 0.45:
        return np.abs(w)
    aspect, power = rng.uniform(0.45, 1), rng.choice([2, 2, 6])
    level = (np.abs(w.real) ** power + np.abs(w.imag / aspect) ** power) ** (1 / power)
    return level * 2 ** (0.5 - 1 / power)


def mixed(rng: np.random.Generator, size: int) -> np.ndarray:
    """The dataset's broad distribution, which at times fills only a part of the square."""
    inner = size if rng.random() < 0.75 else 2 * round(size * rng.uniform(0.45, 0.8) / 2)
    q = sample_potential(rng.integers(2**31), seed=SEED, grid_size=inner, distribution="mixed")
    return np.pad(q, (size - inner) // 2)


def published(rng: np.random.Generator, size: int) -> np.ndarray:
    return sample_potential(rng.integers(2**31), seed=SEED, grid_size=size)


def rods(rng: np.random.Generator, size: int) -> np.ndarray:
    """One to five uniform bodies, some of them of the opposite sign."""
    z, both_signs = _points(size), rng.random() < 0.25
    q = np.zeros(z.shape)
    for reach in sorted(log_uniform(rng, 0.04, 0.36) for _ in range(rng.integers(1, 6)))[::-1]:
        sign = rng.choice([1, -0.6]) if both_signs else 1
        q[_level(rng, z, reach) < reach] = sign * rng.uniform(0.25, 1)
    return _pixels(rng, q)


def layers(rng: np.random.Generator, size: int) -> np.ndarray:
    """Bodies with thin skins and coats, and a few inclusions."""
    z = _points(size)
    q = np.zeros(z.shape)
    for body in range(rng.choice([1, 1, 2, 3])):
        reach = rng.uniform(0.08, 0.22) if body else rng.uniform(0.2, 0.44)
        level = _level(rng, z, reach)
        for layer in range(rng.choice([2, 2, 3, 4])):
            weak = rng.choice([0, rng.uniform(0.1, 0.6), rng.uniform(-0.3, 0.6)])
            q[level < reach] = weak if layer % 2 else rng.uniform(0.6, 1)
            reach -= log_uniform(rng, 0.03, 0.15) if layer % 2 else log_uniform(rng, 0.012, 0.09)
    inside = q != 0
    for _ in range(rng.integers(4)):
        reach = rng.uniform(0.03, 0.14)
        q += rng.uniform(-0.1, 0.4) * (_level(rng, z, reach) < reach) * inside
    return _pixels(rng, q)


def patches(rng: np.random.Generator, size: int) -> np.ndarray:
    """Level sets of a random field within an outline: islands, mazes, veins or terraces."""
    z, reach = _points(size), rng.uniform(0.22, 0.44)
    cycles = log_uniform(rng, 1.5, 6) * rng.uniform(0.5, 1.3, 12)
    waves = (2 * np.pi * cycles * np.exp(2j * np.pi * rng.random(12))).astype(np.complex64)
    field = sum(np.cos((z * wave).real + rng.uniform(0, 7)) for wave in waves) / np.sqrt(6)
    floor = rng.choice([0, 0, rng.uniform(0.1, 0.6)])
    patterns = [
        field > rng.uniform(-0.6, 0.9),
        abs(field) < 0.4,
        np.clip(field + 2, 0, 4).round() / 4,
    ]
    pattern = patterns[rng.choice(3, p=[0.55, 0.25, 0.2])]
    return _pixels(rng, np.maximum(pattern, floor) * (_level(rng, z, reach) < reach))


def smooth(rng: np.random.Generator, size: int) -> np.ndarray:
    """Without edges: Gaussian bumps, or a blurred object of another family."""
    if rng.random() < 0.5:
        q = rng.choice([rods, patches])(rng, size)
        return scipy.ndimage.gaussian_filter(q, size * rng.uniform(0.012, 0.035), truncate=2.5)
    z, reaches = _points(size)[1::3, 1::3], rng.uniform(0.1, 0.42, rng.integers(1, 5))
    q = sum(rng.uniform(0.3, 1) * np.exp(-5 * (_level(rng, z, r) / r) ** 2) for r in reaches)
    return q * (abs(z) < 0.48)


_FAMILIES = {mixed: 0.33, rods: 0.2, layers: 0.19, patches: 0.17, smooth: 0.08, published: 0.03}
