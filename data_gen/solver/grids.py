"""The Cartesian, polar and (m, h) grids, the maps between them, and the low-pass filter.

docs/conventions.md states the axes and signs.
"""

from __future__ import annotations

import functools

import numpy as np
import scipy.ndimage
import scipy.sparse

MH_SCALE = np.sqrt(25569.7) * np.exp(-0.79025j)
"""``d_mh / d_rs`` in the authors' files, at every frequency."""


def pixel_axis(size: int) -> np.ndarray:
    return np.arange(size) / size - 0.5


def angle_axis(size: int) -> np.ndarray:
    return 2 * np.pi * np.arange(size) / size


def radius_axis(size: int) -> np.ndarray:
    return np.arange(size // 2) / size


def pixel_radii(size: int) -> np.ndarray:
    """Distance from the origin, (y, x)."""
    axis = pixel_axis(size)
    return np.hypot(axis[:, None], axis)


def modes(order: int) -> np.ndarray:
    """The angular orders −order … order."""
    return np.arange(-order, order + 1)


def cas(order: int, angles: np.ndarray) -> np.ndarray:
    """The orthonormal basis (cos nθ + sin nθ)/√(2π) on a ring, (mode, angle)."""
    phase = np.outer(np.arange(order + 1), angles)
    cos, sin = np.cos(phase), np.sin(phase)
    return np.concatenate([(cos - sin)[:0:-1], cos + sin]) / np.sqrt(2 * np.pi)


def to_mh(d_rs: np.ndarray) -> np.ndarray:
    """(..., source, receiver) -> (..., m, h), for a multiple of four angles."""
    size = d_rs.shape[-1]
    flat = d_rs.reshape(*d_rs.shape[:-2], -1)
    return np.take(flat, mh_index(size), axis=-1) * d_rs.dtype.type(MH_SCALE)


@functools.cache
def mh_index(size: int) -> np.ndarray:
    m, h = np.arange(size)[:, None], np.arange(size // 2) - size // 4
    return (m + h) % size * size + (m - h) % size


@functools.lru_cache(maxsize=32)
def lowpass_matrix(size: int, cutoff: float) -> np.ndarray:
    """One axis of the zero-padded Gaussian whose response is ½ at ``cutoff`` cycles a unit."""
    frequencies = np.fft.rfftfreq(4 * size, 1 / size)
    kernel = np.fft.irfft(0.5 ** ((frequencies / cutoff) ** 2))
    kernel[np.abs(kernel) < 1e-12] = 0  # their products would be slow denormals
    index = np.arange(size)
    return kernel[index[:, None] - index]


def lowpass(image: np.ndarray, cutoff: float) -> np.ndarray:
    """Filter (..., y, x) along both axes."""
    matrix = lowpass_matrix(image.shape[-1], cutoff).astype(image.dtype)
    return matrix @ image @ matrix


def spline_taps(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights, (point, 4), of the cubic B-splines that cover each position."""
    index = np.floor(position).astype(int)[:, None] + np.arange(-1, 3)
    t = np.abs(position[:, None] - index)
    return index, np.where(t < 1, 2 / 3 - t**2 + t**3 / 2, (2 - t) ** 3 / 6)


def spline_matrix(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> scipy.sparse.csr_matrix:
    """Evaluate a periodic bicubic spline with coefficients of ``shape`` at the given points."""
    (i, u), (j, v) = spline_taps(rows), spline_taps(columns)
    index = (i % shape[0])[:, :, None] * shape[1] + (j % shape[1])[:, None, :]
    weights = u[:, :, None] * v[:, None, :]
    return scipy.sparse.csr_matrix(
        (weights.ravel(), index.ravel(), 16 * np.arange(len(rows) + 1)),
        shape=(len(rows), shape[0] * shape[1]),
    )


@functools.lru_cache(maxsize=8)
def prefilter(size: int) -> np.ndarray:
    """Samples -> coefficients of the periodic cubic spline through them."""
    matrix = scipy.ndimage.spline_filter1d(np.eye(size), axis=0, mode="grid-wrap")
    return np.where(np.abs(matrix) < 1e-9, 0, matrix).astype(np.float32)


def _resample(matrix: scipy.sparse.csr_matrix, images: np.ndarray, *shape: int) -> np.ndarray:
    rows, columns = images.shape[-2:]
    coefficients = prefilter(rows) @ images.astype(np.float32) @ prefilter(columns)
    values = [matrix @ image for image in coefficients.reshape(-1, rows * columns)]
    return np.stack(values).reshape(*images.shape[:-2], *shape)


@functools.lru_cache(maxsize=4)
def polar_matrix(size: int) -> scipy.sparse.csr_matrix:
    points = (np.exp(1j * angle_axis(size))[:, None] * radius_axis(size)).ravel()
    rows, columns = (points.imag + 0.5) * size, (points.real + 0.5) * size
    return spline_matrix(rows, columns, (size, size)).astype(np.float32)


@functools.lru_cache(maxsize=4)
def cartesian_matrix(size: int) -> scipy.sparse.csr_matrix:
    axis = pixel_axis(size)
    points = (axis + 1j * axis[:, None]).ravel()
    matrix = spline_matrix(np.angle(points) * size / (2 * np.pi), abs(points) * size, (size, size))
    inside = abs(points) <= radius_axis(size)[-1]
    return (scipy.sparse.diags(inside.astype(float)) @ matrix).tocsr().astype(np.float32)


def to_polar(q_cart: np.ndarray) -> np.ndarray:
    """(..., y, x) -> (..., θ, ρ), by bicubic splines."""
    size = q_cart.shape[-1]
    return _resample(polar_matrix(size), q_cart, size, size // 2)


def to_cartesian(q_polar: np.ndarray) -> np.ndarray:
    """(..., θ, ρ) -> (..., y, x), by bicubic splines; zero beyond the last radius."""
    size = q_polar.shape[-2]
    # Whole diameters, in FFT order, so that the spline is smooth across the origin.
    opposite = np.roll(q_polar, size // 2, axis=-2)[..., :0:-1]
    diameters = np.concatenate([q_polar, q_polar[..., -1:], opposite], axis=-1)
    return _resample(cartesian_matrix(size), diameters, size, size)
