"""The forward map, from potentials to measurements."""

from __future__ import annotations

import functools
from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.workers import one_thread
from .backend import Backend, check_backend
from .checks import (
    check_accuracy,
    check_cap,
    check_problem,
    check_threads,
    peak_of,
    require_solver_memory,
    with_density,
)
from .density import DensitySolver
from .geometry import Geometry
from .placement import backend_for, march_gain
from .plan import DEFAULT_ACCURACY, Plan, plan_for
from .radial import RadialSolver
from .sensors import Receivers, Sensors, sensor_modes

_BATCH_ELEMENTS = {"numpy": 2**15, "cupy": 2**23}
"""In each matrix of a batch. On a CPU they should fit the cache; a GPU wants all it can hold."""
_MATRICES = 16
"""The march holds about this many at once, with its tables."""


def simulate(
    potential: ArrayLike,
    wavenumber: complex,
    geometry: Geometry | None = None,
    *,
    density: ArrayLike | None = None,
    accuracy: float = DEFAULT_ACCURACY,
    backend: str = "auto",
    contrast_cap: float | None = None,
    threads: int = 1,
) -> np.ndarray:
    """The scattered field of Δu + k²(1 + q)u = 0, with time factor e^(−iωt).

    With a density ρ the equation is ρ ∇·(∇u / ρ) + k²(1 + q)u = 0.
    Repeated calls reuse the set-up. A potential's result does not depend on the others.

    Args:
        potential: (..., y, x), on an even square grid. A positive imaginary part absorbs.
        wavenumber: k, in radians a unit of length: 2πν on the unit square. A positive
            imaginary part is a background that absorbs.
        geometry: by default the paper's, with as many angles as the grid has rows.
        density: relative to the background's, so 1 outside the object: (..., y, x) like the
            potential, or one (y, x) for all. ``1 + potential`` gives TE waves, for which u is the
            magnetic field; it may be complex.
        accuracy: the relative error to aim for. It sets the discretisation; it is not a bound.
        backend: ``numpy``, ``cupy``, or ``auto`` for CuPy when there is a device and the
            problem is large enough to gain from it.
        contrast_cap: choose the discretisation as if q were at most so large. It suits a conductor,
            a large imaginary q, inside which the field dies; 3 is a good value. ``accuracy`` then
            no longer holds for the thin skin.
        threads: how many share each solve. Only a solve of 200 orders or more uses several.

    Returns:
        complex128 on the host, (..., source, receiver); zero where the geometry has no pair.
    """
    q, k, geometry = check_problem(potential, wavenumber, geometry)
    check_accuracy(accuracy)
    check_cap(contrast_cap)
    check_backend(backend)
    check_threads(threads)
    size = q.shape[-1]
    require_solver_memory(size, k, peak_of(q, contrast_cap))
    media = q if density is None else with_density(q, density, geometry)
    samples = media.reshape(-1, *media.shape[q.ndim - 2 :])
    data = np.zeros((len(samples), *geometry.shape), complex)
    with one_thread():
        groups = defaultdict(list)
        for index, sample in enumerate(map(_simplest, samples)):
            if sample.any():
                plan = plan_for(sample, k, accuracy, geometry.clearance, contrast_cap=contrast_cap)
                groups[plan].append((index, sample))
        for plan, members in groups.items():
            device = backend_for(backend, march_gain(plan.modes), _device_bytes(plan))
            solver = solver_for(plan, device)
            # Waves that the background has absorbed may be too faint for single precision.
            dtype = np.complex64 if plan.precision == "float32" and not k.imag else np.complex128
            sources, receivers = sensors_for(solver, geometry, dtype)
            batch = max(1, _BATCH_ELEMENTS[device.name] // max(plan.modes, size // 4) ** 2)
            for start in range(0, len(members), batch):
                chosen, alike = zip(*members[start : start + batch], strict=True)
                on_device = device.xp.asarray(np.stack(alike))
                matrix = device.to_host(solver.scattering_matrix(on_device, threads=threads))
                if not np.isfinite(matrix).all():  # CuPy reports a singular matrix in no other way
                    raise FloatingPointError(
                        f"The radial solver broke down at wavenumber={wavenumber:g}."
                    )
                outgoing = sources(matrix.astype(dtype, copy=False).swapaxes(1, 2)).swapaxes(1, 2)
                for index, field in zip(chosen, receivers(outgoing), strict=True):
                    data[index] = field
    if geometry.mask is not None:
        data *= geometry.mask
    return data.reshape(*q.shape[:-2], *geometry.shape)


def _simplest(medium: np.ndarray) -> np.ndarray:
    """Without a density of 1 or an imaginary part of 0, each of which costs a slower march."""
    if medium.ndim == 3 and (medium[1] == 1).all():
        medium = medium[0]
    return medium.real if np.iscomplexobj(medium) and not medium.imag.any() else medium


@functools.lru_cache(maxsize=48)
def solver_for(plan: Plan, backend: Backend) -> RadialSolver:
    return (DensitySolver if plan.has_density else RadialSolver)(plan, backend)


@functools.lru_cache(maxsize=48)
def sensors_for(
    solver: RadialSolver, geometry: Geometry, dtype: type = complex
) -> tuple[Sensors, Receivers]:
    return sensor_modes(geometry, solver.plan.wavenumber, solver.scale, dtype)


def _device_bytes(plan: Plan) -> int:
    return _MATRICES * plan.dtype.itemsize * max(_BATCH_ELEMENTS["cupy"], plan.modes**2)
