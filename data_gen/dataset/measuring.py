"""A dataset's measurements of some potentials, by the solver that its settings name."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..runtime.workers import one_thread
from ..solver.forward import simulate
from ..solver.geometry import Geometry
from ..solver.lippmann_schwinger import solve_lippmann_schwinger
from .layout import Settings


def measure(
    q: np.ndarray, nu: float, settings: Settings, backend: str, geometry: Geometry | None = None
) -> dict[str, np.ndarray]:
    """The arrays of a measurement file, for potentials (sample, y, x)."""
    geometry = geometry or settings.sensors()
    k = 2 * np.pi * nu / geometry.side
    if settings.solver == "radial":
        data = simulate(q, k, geometry, accuracy=settings.accuracy, backend=backend)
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
    geometry, radial = settings.sensors(), settings.solver == "radial"
    # Lippmann-Schwinger solves for each source anew, so one source tells the time of all.
    probe = geometry if radial else Geometry(1, 1)
    seconds = {}
    for value in sorted(nu, reverse=True):  # what the solver cannot do shows at the top first
        if radial:
            measure(q, value, settings, backend)  # the first call builds the tables
        began = time.perf_counter()
        measure(q, value, settings, backend, probe)
        seconds[value] = (time.perf_counter() - began) * geometry.shape[0] / probe.shape[0]
    return seconds
