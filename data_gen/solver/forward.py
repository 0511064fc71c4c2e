"""The forward map, from potentials to measurements."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.workers import one_thread
from .backend import check_backend
from .checks import check_accuracy, check_cap, check_problem, peak_of, require_solver_memory
from .geometry import Geometry
from .placement import backend_for, march_gain
from .plan import DEFAULT_ACCURACY, Plan, plan_for
from .radial import sensors_for, solver_for

_BATCH_ELEMENTS = {"numpy": 2**15, "cupy": 2**23}
"""In each matrix of a batch. On a CPU they should fit the cache; a GPU wants all it can hold."""
_MATRICES = 16
"""The march holds about this many at once, with its tables."""


def simulate(
    potential: ArrayLike,
    wavenumber: complex,
    geometry: Geometry | None = None,
    *,
    accuracy: float = DEFAULT_ACCURACY,
    backend: str = "auto",
    contrast_cap: float | None = None,
) -> np.ndarray:
    """The scattered field of Δu + k²(1 + q)u = 0, with time factor e^(−iωt).

    Repeated calls reuse the set-up. A potential's result does not depend on the others.

    Args:
        potential: (..., y, x), on an even square grid. A positive imaginary part absorbs.
        wavenumber: k, in radians a unit of length: 2πν on the unit square. A positive
            imaginary part is a background that absorbs.
        geometry: by default the paper's, with as many angles as the grid has rows.
        accuracy: the relative error to aim for. It sets the discretisation; it is not a bound.
        backend: ``numpy``, ``cupy``, or ``auto`` for CuPy when there is a device and the
            problem is large enough to gain from it.
        contrast_cap: choose the discretisation as if q were at most so large. It suits a conductor,
            a large imaginary q, inside which the field dies; 3 is a good value. ``accuracy`` then
            no longer holds for the thin skin.

    Returns:
        complex128 on the host, (..., source, receiver); zero where the geometry has no pair.
    """
    q, k, geometry = check_problem(potential, wavenumber, geometry)
    check_accuracy(accuracy)
    check_cap(contrast_cap)
    check_backend(backend)
    size = q.shape[-1]
    require_solver_memory(size, k, peak_of(q, contrast_cap))
    samples = q.reshape(-1, size, size)
    data = np.zeros((len(samples), *geometry.shape), complex)
    with one_thread():
        groups = defaultdict(list)
        for index, sample in enumerate(samples):
            if sample.any():
                if np.iscomplexobj(sample) and not sample.imag.any():
                    sample = sample.real
                plan = plan_for(sample, k, accuracy, geometry.clearance, contrast_cap=contrast_cap)
                groups[plan].append(index)
        for plan, indices in groups.items():
            device = backend_for(backend, march_gain(plan.modes), _device_bytes(plan))
            solver = solver_for(plan, device)
            # Waves that the background has absorbed may be too faint for single precision.
            dtype = np.complex64 if plan.precision == "float32" and not k.imag else np.complex128
            sources, receivers = sensors_for(solver, geometry, dtype)
            batch = max(1, _BATCH_ELEMENTS[device.name] // max(plan.modes, size // 4) ** 2)
            for start in range(0, len(indices), batch):
                chosen = indices[start : start + batch]
                values = np.ascontiguousarray(
                    samples[chosen] if plan.lossy else samples[chosen].real
                )
                matrix = device.to_host(solver.scattering_matrix(device.xp.asarray(values)))
                if not np.isfinite(matrix).all():  # CuPy reports a singular matrix in no other way
                    raise FloatingPointError(
                        f"The radial solver broke down at wavenumber={wavenumber:g}."
                    )
                data[chosen] = receivers(sources @ matrix.astype(dtype, copy=False))
    if geometry.mask is not None:
        data *= geometry.mask
    return data.reshape(*q.shape[:-2], *geometry.shape)


def _device_bytes(plan: Plan) -> int:
    return _MATRICES * plan.dtype.itemsize * max(_BATCH_ELEMENTS["cupy"], plan.modes**2)
