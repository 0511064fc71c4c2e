"""Refuse problems that the solvers cannot answer, and work that cannot fit the machine."""

from __future__ import annotations

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from .geometry import Geometry
from .plan import support_radius


def check_problem(
    potential: ArrayLike, wavenumber: float, geometry: Geometry | None, single: bool = False
) -> tuple[np.ndarray, float, Geometry]:
    """Return q (..., y, x) on the host, the wavenumber in radians a side, and the geometry."""
    if hasattr(potential, "__cuda_array_interface__") and hasattr(potential, "get"):
        potential = potential.get()
    q = np.asarray(potential)
    if q.dtype.kind not in "fiub":
        raise InputError(f"The potential must be real; found {q.dtype}. Loss is not modelled.")
    if q.ndim < 2 or (single and q.ndim > 2) or q.shape[-1] != q.shape[-2]:
        axes = "(y, x)" if single else "(..., y, x)"
        raise InputError(f"The potential must be square, {axes}; found shape {q.shape}.")
    size = q.shape[-1]
    check_grid(size)
    if not np.isfinite(q).all():
        raise InputError(f"The potential has {np.sum(~np.isfinite(q))} NaN or infinite values.")
    geometry = Geometry(size, size) if geometry is None else geometry
    k = check_wavenumber(wavenumber, size, geometry.side)
    if geometry.clearance < 1:
        reach = support_radius(np.asarray(q.reshape(-1, size, size).any(axis=0)))
        if reach + 1 / size >= geometry.clearance:
            raise InputError(
                f"A sensor at radius {geometry.clearance * geometry.side:g} is not outside the "
                f"potential, which reaches radius {reach * geometry.side:g}."
            )
    return q if q.dtype.kind == "f" else q.astype(float), k, geometry


def check_grid(size: int) -> None:
    if not isinstance(size, numbers.Integral) or size < 2 or size % 2:
        raise InputError(f"The grid size must be a positive even number; found {size}.")


def check_wavenumber(wavenumber: float, size: int, side: float = 1.0) -> float:
    """Return the wavenumber in radians a side."""
    value = np.asarray(wavenumber)
    if value.size != 1 or value.dtype.kind not in "fiu" or not 0 < value.item() < math.inf:
        raise InputError(f"The wavenumber must be one positive real number; found {wavenumber!r}.")
    k = float(value.item()) * side
    if k > math.pi * size * (1 + 1e-9):
        raise InputError(
            f"wavenumber={value.item():g} is {k / (2 * math.pi):.4g} wavelengths across the "
            f"square, and a grid of {size} represents at most {size // 2}. "
            f"Use a grid of {2 * math.ceil(k / (2 * math.pi))} or more, or a lower frequency."
        )
    return k


def check_accuracy(accuracy: float) -> None:
    if not isinstance(accuracy, numbers.Real) or not 1e-7 <= accuracy <= 0.1:
        raise InputError(f"accuracy must be a number from 1e-7 to 0.1; found {accuracy!r}.")


def require_solver_memory(size: int, k: float, peak: float, workers: int = 1) -> None:
    """Refuse before planning: the spline, its sparse operator and the matrices, in bytes."""
    modes = 1.5 * k * math.sqrt(1 + max(peak, 0))
    needed = workers * (64 * size**2 + 1500 * min(size, 4 * modes + 100) ** 2 + 300 * modes**2)
    what = f"Solving on a grid of {size} at {k / (2 * math.pi):.4g} wavelengths with q ≤ {peak:g}"
    require_memory(needed, what, "Lower the grid size, the frequency or the contrast.")
