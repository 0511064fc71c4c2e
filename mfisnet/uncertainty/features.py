"""What the error network sees of an image and its scan. Nothing here depends on the units.

Every map is a scalar field, so turning or mirroring the scan does the same to the maps.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from data_gen import Geometry
from data_gen.solver import pixel_axis

from .spectrum import PADDING, sampling, spatial_frequencies, typical_power

PIXELS_PER_WAVELENGTH, LEAST_GRID = 10, 32
"""The network works on this grid, unless the image's own is coarser."""
_FAR = 3
"""Sides. From this distance, a sensor lies in one direction from the whole object."""
_CLEAR_MARGIN = 30
"""A spatial frequency is clearly measured if its signal has so many times the noise's power."""


class Features(NamedTuple):
    maps: np.ndarray
    """(y, x, channel) on the network's grid. The first channel is the image over ``height``."""
    numbers: np.ndarray
    """(number,): of the scan and of the image as a whole."""
    height: float


def height_of(q: np.ndarray) -> float:
    """The typical |q| of the object, whatever its size: that of a uniform one exactly."""
    peak = float(np.abs(q).max())
    square = np.square(q / (peak or 1))
    return peak and peak * math.sqrt(np.vdot(square, square) / square.sum())


def regridded(image: np.ndarray, size: int) -> np.ndarray:
    """(..., y, x) on another grid, by linear interpolation that is as wide as the larger pixel."""
    if image.shape[-1] == size:
        return image
    matrix = _interpolation(image.shape[-1], size)
    return matrix @ image @ matrix.T


@functools.lru_cache(maxsize=8)
def _interpolation(old: int, new: int) -> np.ndarray:
    places = np.minimum(pixel_axis(new), pixel_axis(old)[-1])
    matrix = np.maximum(1 - np.abs(places[:, None] - pixel_axis(old)) * min(old, new), 0)
    return (matrix / matrix.sum(axis=1, keepdims=True)).astype(np.float32)


def edges(q: np.ndarray) -> np.ndarray:
    """|∇q| of (y, x), in changes per side."""
    return np.hypot(*np.gradient(q)) * len(q)


def features(
    q: np.ndarray, geometry: Geometry, nu: np.ndarray, misfit: np.ndarray, noise: np.ndarray
) -> Features:
    """Of an image (y, x) that is not blank. ``nu`` rises, and counts cycles per side."""
    top, height = float(nu[-1]), height_of(q)
    size = 8 * math.ceil(max(min(PIXELS_PER_WAVELENGTH * top, len(q)), LEAST_GRID) / 8)
    sign = math.copysign(1, np.sum((q / height) ** 3))
    shape = (q / (sign * height)).astype(np.float32)
    image, slope = regridded(np.stack([shape, edges(shape)]), size)
    detail = np.sqrt(regridded(np.square(shape - regridded(image, len(q))), size))
    area = max(float(np.mean(shape**2)), 1e-4)

    places, windows = _viewpoints(image, geometry)
    sampled = sampling(geometry, nu, misfit, size, places)
    # The first filter hopes for the best, and the second for little.
    unseen = 1 - np.stack([sampled.measured(area), sampled.measured(margin=_CLEAR_MARGIN)])
    f, padded = spatial_frequencies(size), (round(PADDING * size),) * 2
    spectrum, outline = scipy.fft.rfft2(np.stack([image, slope]), padded)

    def blended(spectra: np.ndarray) -> np.ndarray:
        """(filter, place, fy, fx) -> (filter, y, x)."""
        return (scipy.fft.irfft2(spectra, padded)[..., :size, :size] * windows).sum(axis=1)

    # The part of the image that no value confirms.
    guessed = blended(unseen * spectrum)
    # How far the error would spread if each edge had lost what is unseen of a typical edge: first
    # within the band that the wavelength allows, then at all spatial frequencies.
    power, within = typical_power(f), np.exp(-np.square(f / top))
    lost = unseen * np.stack([power * within, power])[:, None]
    streaks = scipy.fft.rfft2(scipy.fft.irfft2(np.sqrt(lost), padded) ** 2)
    spread = np.sqrt(np.maximum(blended(streaks * outline), 0)) * size / 6
    blind = blended(unseen[1:] * within * outline) / top
    maps = [image, slope / (3 * top), 4 * detail, *(3 * guessed), *spread, *blind]

    bands = np.array([f < 1.2, (f >= 1.2) & (f < top), (f >= top) & (f < 1.9 * top), f >= 0])
    weights = (bands * power).reshape(len(bands), -1)
    energy = np.abs(spectrum.ravel()) ** 2
    finer = f.ravel() > top * np.array([0.5, 1, 1.5, 2, 2.5])[:, None]
    excess = np.sqrt(1 + np.maximum(q, -1)) - 1
    path = max(float(np.abs(excess.mean(axis)).max()) for axis in (0, 1))
    pairs = math.prod(geometry.shape) if geometry.mask is None else int(geometry.mask.sum())
    unexplained = np.maximum(misfit**2 - np.nan_to_num(noise) ** 2, 0)
    positive = [
        *(top, top / nu[0], len(nu), size / top, len(q) / top),
        *(pairs * len(nu), pairs * len(nu) / (area * top**2), min(geometry.shape)),
        min(geometry.clearance, _FAR),
        *(0.01 + np.sqrt([misfit[-1] ** 2, np.mean(misfit**2), np.mean(unexplained)])),
        *(0.1 + height, 0.2 + 2 * np.pi * nu[0] * path, 0.2 + 2 * np.pi * top * path),
        *(area, 0.01 + slope.mean() / (area * top), 0.01 + slope.mean() / math.sqrt(area)),
        0.003 + np.mean(np.minimum(shape, 0) ** 2) / area,
        *(0.01 + (unseen.mean(1).reshape(2, -1) @ weights.T / (weights.sum(1) + 1e-9)).ravel()),
        *(1e-4 + np.mean(guessed**2, axis=(1, 2)) / area),
        *(1e-3 + np.mean(spread**2, axis=(1, 2)) / area),
        *(1e-5 + finer @ energy / energy.sum()),
    ]
    flags = [sign < 0, q.min() >= 0, np.isnan(noise).mean()]
    numbers = np.concatenate([np.log(positive), flags])
    return Features(np.stack(maps, -1).astype(np.float32), numbers.astype(np.float32), height)


def _viewpoints(image: np.ndarray, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Places x + iy that stand for the object's parts, and each one's share (place, y, x)."""
    if geometry.clearance > _FAR:
        return np.zeros(1), np.ones((1, 1, 1), np.float32)
    axis, mass = pixel_axis(len(image)), np.abs(image) / np.abs(image).sum()
    ends, ramps = [], []
    for profile in (mass.sum(0), mass.sum(1)):
        middle = profile @ axis
        reach = math.sqrt(profile @ (axis - middle) ** 2) + 0.01
        ramp = np.clip(0.5 + (axis - middle) / (2 * reach), 0, 1).astype(np.float32)
        ends.append(middle + reach * np.array([-1, 1]))
        ramps.append(np.stack([1 - ramp, ramp]))
    windows = ramps[1][:, None, :, None] * ramps[0][:, None, :]
    return (ends[0] + 1j * ends[1][:, None]).ravel(), windows.reshape(4, *image.shape)
