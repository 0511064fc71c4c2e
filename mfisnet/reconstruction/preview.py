"""``preview_instrument``: what an instrument would see, before there is any data."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError, sample_potential, simulate
from data_gen.solver import check_grid, check_wavenumber, pixel_axis

from ..data.noise import add_noise
from ..forward.grids import default_grid
from ..scans.frequencies import check_frequencies
from ..uncertainty.coverage import relative_error
from ..uncertainty.spectrum import SpectralCoverage
from .api import reconstruct_potential
from .results import Reconstruction, ReconstructionWarning

_DISCS = ((-0.16 - 0.1j, 0.18), (0.2 + 0.12j, 0.11), (-0.05 + 0.28j, 0.06), (0.2 - 0.22j, 0.03))
"""The centre and the radius of each disc of the first object, in sides."""
_DELAY = 1.5
"""Radians across an object at the lowest frequency, by default: half of what defeats a fit."""


class Preview(NamedTuple):
    """An instrument's coverage of spatial frequencies, and its images of simulated objects.

    Attributes:
        spectrum: has ``measured`` (fy, fx) from 0 to 1, its axis ``f``, and the ``share`` of all
            that the top frequency could reach.
        truth: the objects, (object, y, x).
        reconstruction: their images, with ``q_error`` and ``expected_error``.
        error: the true relative L2 error of each image, (object,).
    """

    spectrum: SpectralCoverage
    truth: np.ndarray
    reconstruction: Reconstruction
    error: np.ndarray


def preview_instrument(
    nu: ArrayLike,
    geometry: Geometry,
    noise: float = 0.05,
    *,
    objects: int = 3,
    contrast: float | None = None,
    seed: int = 0,
    grid_size: int | None = None,
    **options: Any,
) -> Preview:
    """Simulate a few lossless objects under an instrument, and reconstruct them.

    Args:
        nu: k/2π of each frequency.
        geometry: the sensors.
        noise: the norm of the noise, relative to that of each frequency's scattered field.
        objects: how many. The first is four discs of falling size, and the others are random.
        contrast: the peak of q. By default it is 1, or less if the lowest frequency would be
            delayed by more than 1.5 radians.
        seed: of the random objects and the noise.
        grid_size: by default that of a reconstruction.
        options: those of :func:`reconstruct_potential`, such as ``checkpoint="general"``.

    Raises:
        InputError: the instrument or an option cannot be used.
    """
    nu = check_frequencies(nu)
    if not 0 <= noise < 1:
        raise InputError(f"noise is a share of the data, from 0 to below 1; found {noise}.")
    if objects < 1 or seed < 0:
        raise InputError(f"objects must be 1 or more, and seed 0 or more; found {objects}, {seed}.")
    if contrast is not None and not (-1 < contrast < math.inf and contrast):
        raise InputError(f"contrast is the peak of q, above -1 and not 0; found {contrast}.")
    cycles = nu.real * geometry.side
    size = default_grid(cycles.max(), geometry) if grid_size is None else grid_size
    check_grid(size)
    for value in nu:
        check_wavenumber(2 * np.pi * value, size, geometry.side)
    shapes = _shapes(objects, size, geometry.clearance, seed)
    peaks = [contrast or _safe_peak(shape, cycles.min()) for shape in shapes]
    truth = np.array([peak * shape for peak, shape in zip(peaks, shapes, strict=True)], np.float32)
    backend = options.get("backend", "auto")
    data = [simulate(truth, 2 * np.pi * value, geometry, backend=backend) for value in nu]
    with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
        result = reconstruct_potential(
            add_noise(np.stack(data, axis=1), noise, seed),
            nu,
            geometry=geometry,
            details=True,
            grid_size=size,
            **options,
        )
    error = np.array([relative_error(*pair) for pair in zip(result.q, truth, strict=True)])
    return Preview(SpectralCoverage.of(nu.real, geometry, noise), truth, result, error)


def _shapes(count: int, size: int, clearance: float, seed: int) -> list[np.ndarray]:
    """Each (y, x), from 0 to 1, and shrunk if the sensors stand inside the square."""
    inner = min(size, 2 * math.floor(clearance * size) - 4)
    if inner < 8:
        raise InputError(
            f"The nearest sensor, {clearance:.2g} sides from the centre, leaves no room for an "
            "object. Check the sensors' places against side=."
        )
    z = pixel_axis(inner) + 1j * pixel_axis(inner)[:, None]
    # An edge pixel holds the share of it that the disc covers.
    shapes = [sum(np.clip((r - abs(z - centre)) * inner + 0.5, 0, 1) for centre, r in _DISCS)]
    for index in range(count - 1):
        q = sample_potential(index, "test", seed=seed, grid_size=inner, distribution="mixed")
        shapes.append(q.clip(min=0))
    return [np.pad(shape / np.max(shape), (size - inner) // 2) for shape in shapes]


def _safe_peak(shape: np.ndarray, lowest: float) -> float:
    """A weak object of mean contrast q along a line delays ν cycles by πνq radians."""
    path = max(shape.mean(axis).max() for axis in (0, 1))
    return min(1.0, float(f"{_DELAY / (np.pi * lowest * path):.1g}"))
