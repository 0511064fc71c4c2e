"""The paper's solver: u = u_in + k² G * (q u) on the pixels, by FFT convolution and GMRES."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.special
from numpy.typing import ArrayLike

from ..runtime.errors import ConvergenceError, InputError
from .backend import Array, Backend
from .bessel import green
from .checks import check_problem
from .geometry import Geometry
from .gmres import RESTART, gmres
from .grids import pixel_axis
from .placement import backend_for, gmres_gain

KERNELS = ("spectral", "trapezoid")


class IterativeSolution(NamedTuple):
    data: np.ndarray
    """The scattered field, (source, receiver)."""
    residual: np.ndarray
    """The relative residual of each source's linear system."""


def solve_lippmann_schwinger(
    potential: ArrayLike,
    wavenumber: complex,
    geometry: Geometry | None = None,
    *,
    tolerance: float = 1e-6,
    max_iterations: int = 6000,
    kernel: str = "spectral",
    backend: str = "auto",
) -> IterativeSolution:
    """Solve for one potential (y, x), one source at a time.

    The potential and the wavenumber may be complex, as in :func:`simulate`.
    ``kernel="trapezoid"`` with ``tolerance=1e-2`` is the paper's setting. ``spectral`` is the
    truncated kernel of Vico, Greengard and Ferrando (2016): as fast, and spectrally accurate.

    Raises:
        ConvergenceError: if a source has not converged after ``max_iterations``.
    """
    q, k, geometry = check_problem(potential, wavenumber, geometry, single=True)
    if kernel not in KERNELS:
        raise InputError(f"kernel={kernel} is unknown; use one of {', '.join(KERNELS)}.")
    size = len(q)
    device = backend_for(backend, gmres_gain(size), 16 * RESTART * size**2)
    axis, support = pixel_axis(size), q != 0
    points = (axis + 1j * axis[:, None])[support]
    sources, residuals = [], []
    for index in range(geometry.shape[0]):
        incident = np.zeros(q.shape, complex)
        incident[support] = incident_field(geometry, index, k, points)
        total, residual = _solve(q, incident, k, kernel, tolerance, max_iterations, device)
        if not residual <= tolerance:
            raise ConvergenceError(
                f"GMRES reached a residual of {residual:.2g} for source {index}, above "
                f"tolerance={tolerance:g}. Raise max_iterations={max_iterations} or the tolerance."
            )
        sources.append((q * total)[support] * (k / size) ** 2)
        residuals.append(residual)
    receivers = np.exp(1j * geometry.receiver_angles) * geometry.receiver_radius / geometry.side
    strengths = np.array(sources)
    if geometry.per_source:
        pairs = zip(strengths, receivers, strict=True)
        data = np.array([[row @ green(k * abs(points - r)) for r in own] for row, own in pairs])
    else:
        data = np.stack([strengths @ green(k * abs(points - r)) for r in receivers], axis=1)
    if geometry.mask is not None:
        data *= geometry.mask
    return IterativeSolution(data, np.array(residuals))


def incident_field(geometry: Geometry, source: int, k: complex, points: np.ndarray) -> np.ndarray:
    """At ``points``, which are x + iy in sides."""
    direction = np.exp(1j * geometry.source_angles[source])
    if geometry.source_radius is None:
        return np.exp(1j * k * (points / direction).real)
    return green(k * abs(points - direction * geometry.source_radius[source] / geometry.side))


def _solve(
    q: np.ndarray,
    incident: np.ndarray,
    k: complex,
    kernel: str,
    tolerance: float,
    max_iterations: int,
    backend: Backend,
) -> tuple[np.ndarray, float]:
    """The total field (y, x), meaningful where q ≠ 0, and its relative residual."""
    if not q.any():
        return incident, 0.0
    xp, size = backend.xp, len(q)
    symbol = xp.asarray(kernel_symbol(size, k, kernel))
    index = xp.asarray(np.flatnonzero(q))
    values, right = xp.asarray(q[q != 0]), xp.asarray(incident[q != 0])
    image = xp.zeros(size * size, complex)

    def apply(u: Array) -> Array:
        image[index] = values * u
        spectrum = backend.fft.fft2(image.reshape(size, size), (2 * size, 2 * size)) * symbol
        return u - xp.take(backend.fft.ifft2(spectrum)[:size, :size].ravel(), index)

    u, residual = gmres(apply, right, tolerance, max_iterations, backend)
    image[index] = u
    return backend.to_host(image).reshape(size, size), residual


@functools.lru_cache(maxsize=8)
def kernel_symbol(size: int, k: complex, kernel: str) -> np.ndarray:
    """The FFT of k² G on the doubled grid."""
    offsets = np.fft.fftfreq(2 * size, 1 / (2 * size)).astype(int)
    if kernel == "trapezoid":
        distance = np.hypot(offsets[:, None], offsets) / size
        distance[0, 0] = 1
        weights = green(k * distance)
        logarithm = np.log(k / size / 2) + np.euler_gamma - 1.3105329259
        weights[0, 0] = 0.25j - logarithm / (2 * np.pi)
        return scipy.fft.fft2(weights) * (k / size) ** 2

    reach = 1.5  # G is cut off beyond the square's diagonal
    axis = 2 * np.pi * np.fft.fftfreq(4 * size, 1 / size)
    s = np.hypot(axis[:, None], axis)
    j0, j1 = scipy.special.j0(reach * s), scipy.special.j1(reach * s)
    h0, h1 = scipy.special.hankel1([0, 1], reach * k)
    singular = np.abs(s - k) < 1e-7 * abs(k)
    transform = 1 + 0.5j * np.pi * reach * (s * j1 * h0 - k * j0 * h1)
    transform /= np.where(singular, 1, s**2 - k**2)
    transform[singular] = (0.25j * np.pi * reach**2 * (j0 * h0 + j1 * h1))[singular]
    return scipy.fft.fft2(scipy.fft.ifft2(transform)[np.ix_(offsets, offsets)]) * k**2
