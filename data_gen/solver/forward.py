"""The forward map, from potentials to measurements."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.workers import one_thread
from .backend import get_backend
from .checks import check_accuracy, check_problem, require_solver_memory
from .geometry import Geometry
from .plan import DEFAULT_ACCURACY, plan_for
from .radial import sensors_for, solver_for


def simulate(
    potential: ArrayLike,
    wavenumber: float,
    geometry: Geometry | None = None,
    *,
    accuracy: float = DEFAULT_ACCURACY,
    backend: str = "auto",
) -> np.ndarray:
    """The scattered field of Δu + k²(1 + q)u = 0, with time factor e^(−iωt).

    Repeated calls reuse the set-up. A potential's result does not depend on the others.

    Args:
        potential: real, (..., y, x), on an even square grid.
        wavenumber: k, in radians a unit of length: 2πν on the unit square.
        geometry: by default the paper's, with as many angles as the grid has rows.
        accuracy: the relative error to aim for. It sets the discretisation; it is not a bound.
        backend: ``numpy``, ``cupy``, or ``auto`` for CuPy when there is a device.

    Returns:
        complex128 on the host, (..., source, receiver); zero where the geometry has no pair.
    """
    q, k, geometry = check_problem(potential, wavenumber, geometry)
    check_accuracy(accuracy)
    device, size = get_backend(backend), q.shape[-1]
    require_solver_memory(size, k, float(q.max(initial=0)))
    samples = q.reshape(-1, size, size)
    data = np.zeros((len(samples), *geometry.shape), complex)
    with one_thread():
        groups = defaultdict(list)
        for index, sample in enumerate(samples):
            if sample.any():
                groups[plan_for(sample, k, accuracy, geometry.clearance)].append(index)
        for plan, indices in groups.items():
            solver = solver_for(plan, device)
            sources, receivers = sensors_for(solver, geometry)
            # On a CPU a batch should fit the cache; a GPU wants all it can hold.
            elements = 2**15 if device.xp is np else 2**23
            batch = max(1, elements // max(2 * plan.segments[-1].order + 1, size // 2) ** 2)
            for start in range(0, len(indices), batch):
                chosen = indices[start : start + batch]
                matrix = solver.scattering_matrix(device.xp.asarray(samples[chosen]))
                data[chosen] = receivers(sources @ device.to_host(matrix))
    if not np.isfinite(data).all():  # CuPy reports a singular matrix in no other way
        raise FloatingPointError(f"The radial solver broke down at wavenumber={wavenumber:g}.")
    if geometry.mask is not None:
        data *= geometry.mask
    return data.reshape(*q.shape[:-2], *geometry.shape)
