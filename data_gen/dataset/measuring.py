"""A dataset's contents, from its settings: random objects, and the measurements of any."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.workers import one_thread
from ..solver.checks import DENSITY_RATIO
from ..solver.forward import simulate
from ..solver.geometry import Geometry
from ..solver.grids import pixel_radii
from ..solver.lippmann_schwinger import solve_lippmann_schwinger
from .layout import Settings
from .potentials import sample_object


def random_objects(
    settings: Settings, split: str, indices: Iterable[int]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The potentials (sample, y, x), and the masks of their strong shapes if they have such."""
    options = settings.seed, settings.grid_size, settings.distribution, settings.contrast
    with one_thread():
        drawn = [sample_object(int(index), split, *options) for index in indices]
    potentials, masks = zip(*drawn, strict=True)
    q = np.stack(potentials)
    q[:, pixel_radii(settings.grid_size) > settings.room()] = 0  # the last traces of a blur
    return q, None if masks[0] is None else np.stack(masks)


def density_of(q: np.ndarray, wave: str) -> np.ndarray | None:
    """The ``density`` that gives a dataset's ``wave`` in the potentials ``q``."""
    if wave == "scalar":
        return None
    permittivity = np.abs(1 + q) if np.iscomplexobj(q) else 1 + q
    if not 1 / DENSITY_RATIO <= permittivity.min() <= permittivity.max() <= DENSITY_RATIO:
        raise InputError(
            f"data.wave={wave} needs a permittivity 1 + q from {1 / DENSITY_RATIO} to "
            f"{DENSITY_RATIO}, and these objects run from {permittivity.min():.3g} to "
            f"{permittivity.max():.3g}. Bring data.contrast nearer to 0."
        )
    return 1 + q


def measure(
    q: np.ndarray, nu: float, settings: Settings, backend: str, geometry: Geometry | None = None
) -> dict[str, np.ndarray]:
    """The arrays of a measurement file, for potentials (sample, y, x)."""
    geometry = geometry or settings.sensors(nu)
    k = 2 * np.pi * nu / geometry.side
    if settings.solver == "radial":
        density = density_of(q, settings.wave)
        data = simulate(
            q, k, geometry, density=density, accuracy=settings.accuracy, backend=backend
        )
        return {"d_rs": data.astype(np.complex64)}
    options: dict[str, Any] = {"tolerance": settings.tolerance, "kernel": settings.kernel}
    with one_thread():
        solutions = [
            solve_lippmann_schwinger(one, k, geometry, backend=backend, **options) for one in q
        ]
    return {
        "d_rs": np.array([solution.data for solution in solutions], np.complex64),
        "residual": np.array([solution.residual for solution in solutions]),
    }


def seconds_a_sample(
    q: np.ndarray, nu: Iterable[float], settings: Settings, backend: str
) -> dict[float, float]:
    """By frequency, on one core, from timing one potential (1, y, x)."""
    radial, seconds = settings.solver == "radial", {}
    for value in sorted(nu, reverse=True):  # what the solver cannot do shows at the top first
        geometry = settings.sensors(value)
        # Lippmann-Schwinger solves for each source anew, so one source tells the time of all.
        probe = geometry if radial else Geometry(1, 1)
        if radial:
            measure(q, value, settings, backend)  # the first call builds the tables
        began = time.perf_counter()
        measure(q, value, settings, backend, probe)
        seconds[value] = (time.perf_counter() - began) * geometry.shape[0] / probe.shape[0]
    return seconds
