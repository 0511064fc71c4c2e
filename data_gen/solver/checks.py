"""Refuse problems that the solvers cannot answer, and work that cannot fit the machine."""

from __future__ import annotations

import cmath
import functools
import math
import numbers
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from .geometry import Geometry
from .plan import check_contrast, support_radius

_UNDERFLOW = 600
"""Nepers of attenuation that double precision still holds, with room for the other factors."""


def check_problem(
    potential: ArrayLike, wavenumber: complex, geometry: Geometry | None, single: bool = False
) -> tuple[np.ndarray, complex, Geometry]:
    """Return q (..., y, x) on the host, the wavenumber in radians a side, and the geometry."""
    if hasattr(potential, "__cuda_array_interface__") and hasattr(potential, "get"):
        potential = potential.get()
    q = np.asarray(potential)
    if q.dtype.kind not in "cfiub":
        raise InputError(f"The potential must be real or complex numbers; found {q.dtype}.")
    if q.ndim < 2 or (single and q.ndim > 2) or q.shape[-1] != q.shape[-2]:
        axes = "(y, x)" if single else "(..., y, x)"
        raise InputError(f"The potential must be square, {axes}; found shape {q.shape}.")
    size = q.shape[-1]
    check_grid(size)
    if not np.isfinite(q).all():
        raise InputError(f"The potential has {np.sum(~np.isfinite(q))} NaN or infinite values.")
    geometry = _standard(size) if geometry is None else geometry
    k = check_wavenumber(wavenumber, size, geometry.side)
    if (nepers := attenuation(k, geometry)) > _UNDERFLOW:
        raise InputError(
            f"With wavenumber={wavenumber:g}, waves fade by e^(−{nepers:.0f}) on their way, beyond "
            "floating point. Pass a Geometry with nearer sensors; the default is 100 sides away."
        )
    if geometry.clearance < 1:
        reach = support_radius(np.asarray(q.reshape(-1, size, size).any(axis=0)))
        if reach + 1 / size >= geometry.clearance:
            raise InputError(
                f"A sensor at radius {geometry.clearance * geometry.side:g} is not outside the "
                f"potential, which reaches radius {reach * geometry.side:g}."
            )
    return (
        q if q.dtype.char in "fdFD" else q.astype(complex if q.dtype.kind == "c" else float),
        k,
        geometry,
    )


@functools.lru_cache(maxsize=8)
def _standard(size: int) -> Geometry:
    return Geometry(size, size)


def attenuation(k: complex, geometry: Geometry) -> float:
    """The nepers that the background absorbs from the farthest source to the farthest receiver."""
    if not k.imag:
        return 0.0
    radii = [r.max() for r in (geometry.source_radius, geometry.receiver_radius) if r is not None]
    return k.imag * float(sum(radii)) / geometry.side


def check_grid(size: int) -> None:
    if not isinstance(size, numbers.Integral) or size < 2 or size % 2:
        raise InputError(f"The grid size must be a positive even number; found {size}.")


@overload
def check_wavenumber(wavenumber: float, size: int, side: float = 1.0) -> float: ...
@overload
def check_wavenumber(wavenumber: complex, size: int, side: float = 1.0) -> complex: ...
def check_wavenumber(wavenumber: complex, size: int, side: float = 1.0) -> complex:
    """Return the wavenumber in radians a side: a float, unless the background absorbs."""
    value = np.asarray(wavenumber)
    k = complex(value.item()) * side if value.size == 1 and value.dtype.kind in "cfiu" else 0j
    if not (k.real > 0 and cmath.isfinite(k)):
        raise InputError(
            "The wavenumber must be one positive number, or a complex one with a positive real "
            f"part; found {wavenumber!r}."
        )
    if k.imag < 0:
        raise InputError(
            f"wavenumber={value.item():g} would amplify waves. With the time factor e^(−iωt), loss "
            "is a positive imaginary part: conjugate the wavenumber, and the potential with it."
        )
    if k.real > math.pi * size * (1 + 1e-9):
        raise InputError(
            f"wavenumber={value.item():g} is {k.real / (2 * math.pi):.4g} wavelengths across the "
            f"square, and a grid of {size} represents at most {size // 2}. "
            f"Use a grid of {2 * math.ceil(k.real / (2 * math.pi))} or more, or a lower frequency."
        )
    return k if k.imag else k.real


def check_accuracy(accuracy: float) -> None:
    if not isinstance(accuracy, numbers.Real) or not 1e-7 <= accuracy <= 0.1:
        raise InputError(f"accuracy must be a number from 1e-7 to 0.1; found {accuracy!r}.")


def check_cap(cap: float | None) -> None:
    if cap is not None and not (isinstance(cap, numbers.Real) and cap > 0):
        raise InputError(f"contrast_cap must be a positive number, or None; found {cap!r}.")


def require_solver_memory(size: int, k: complex, peak: float, workers: int = 1) -> None:
    """Refuse before planning: the spline, its sparse operator and the matrices, in bytes."""
    modes = 1.5 * abs(k) * math.sqrt(1 + max(peak, 0))
    needed = workers * (64 * size**2 + 1500 * min(size, 4 * modes + 100) ** 2 + 300 * modes**2)
    cycles = k.real / (2 * math.pi)
    what = f"Solving on a grid of {size} at {cycles:.4g} wavelengths with q ≤ {peak:g}"
    try:
        require_memory(needed, what, "Lower the grid size, the frequency or the contrast.")
    except InputError:
        check_contrast(peak, k)  # then no memory would be enough
        raise


def peak_of(q: np.ndarray, cap: float | None) -> float:
    """What :func:`require_solver_memory` takes for these potentials."""
    return min(float((np.abs(q) if np.iscomplexobj(q) else q).max(initial=0)), cap or math.inf)
