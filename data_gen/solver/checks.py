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
from .medium import support_radius
from .plan import check_contrast

_UNDERFLOW = 600
"""Nepers of attenuation that double precision still holds, with room for the other factors."""
DENSITY_RATIO = 100
"""A flat wall of this density already reflects 98 % of a wave's amplitude."""
_BACKGROUND = 20
"""A density that is everywhere this far from 1 was given in some unit."""


def check_problem(
    potential: ArrayLike, wavenumber: complex, geometry: Geometry | None, single: bool = False
) -> tuple[np.ndarray, complex, Geometry]:
    """Return q (..., y, x) on the host, the wavenumber in radians a side, and the geometry."""
    q = _on_host(potential, "potential")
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
    _require_clearance(q, geometry, "potential")
    return q, k, geometry


def with_density(q: np.ndarray, density: ArrayLike, geometry: Geometry) -> np.ndarray:
    """Checked potentials (..., y, x) and their densities, stacked as (..., 2, y, x)."""
    rho = _on_host(density, "density")
    if rho.shape not in (q.shape, q.shape[-2:]):
        raise InputError(
            f"density has shape {rho.shape}; expected the potential's, {q.shape}, or one (y, x)."
        )
    if count := np.sum(~np.isfinite(rho) | ((rho.real <= 0) & (rho.imag == 0))):
        raise InputError(
            f"density has {count} values that are not positive and finite. It is relative to the "
            "background's, so 1 outside the object; TE waves take density=1 + q."
        )
    if np.abs(rho - 1).min(initial=np.inf) > _BACKGROUND and rho.size:
        raise InputError(
            f"density is nowhere near 1; its corner holds {rho.flat[0]:g}. Divide it by the "
            "background's density."
        )
    if np.abs(np.log(np.abs(rho))).max(initial=0) > math.log(DENSITY_RATIO):
        raise InputError(
            f"density runs from {np.abs(rho).min():.3g} to {np.abs(rho).max():.3g}, and the solver "
            f"holds 1/{DENSITY_RATIO} to {DENSITY_RATIO}. Clip it: beyond that a body is as "
            "good as soft or rigid."
        )
    _require_clearance(rho != 1, geometry, "density")
    return np.stack(np.broadcast_arrays(q, rho), axis=-3)


def _on_host(values: ArrayLike, name: str) -> np.ndarray:
    """In single or double precision."""
    if hasattr(values, "__cuda_array_interface__") and hasattr(values, "get"):
        values = values.get()
    array = np.asarray(values)
    if array.dtype.kind not in "cfiub":
        raise InputError(f"The {name} must be real or complex numbers; found {array.dtype}.")
    if array.dtype.char in "fdFD":
        return array
    return array.astype(complex if array.dtype.kind == "c" else float)


def _require_clearance(images: np.ndarray, geometry: Geometry, name: str) -> None:
    """Refuse sensors that stand within the radius of the nonzero pixels of (..., y, x)."""
    if geometry.clearance < 1:
        size = images.shape[-1]
        reach = support_radius(np.asarray(images.reshape(-1, size, size).any(axis=0)))
        if reach + 1 / size >= geometry.clearance:
            raise InputError(
                f"A sensor at radius {geometry.clearance * geometry.side:g} is not outside the "
                f"{name}, which reaches radius {reach * geometry.side:g}."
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


def check_threads(threads: int) -> None:
    if not isinstance(threads, numbers.Integral) or threads < 1:
        raise InputError(f"threads must be a positive integer; found {threads!r}.")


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
