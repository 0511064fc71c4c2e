"""Turn what users pass to ``Geometry`` into float64 arrays, or say what is wrong with it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from .grids import angle_axis


def polar(
    kind: str, angles: ArrayLike | None, radius: ArrayLike | None, positions: ArrayLike | None
) -> tuple[np.ndarray, ArrayLike | None]:
    """The angles and radii of the sources or of the receivers, from either form."""
    if positions is None and angles is not None:
        return _angles(f"{kind}_angles", angles), radius
    if positions is None or angles is not None or radius is not None:
        raise InputError(
            f"Give either {kind}_angles, with {kind}_radius if need be, or {kind}_positions."
        )
    points = _real(f"{kind}_positions", positions)
    if points.shape[-1:] != (2,) or points.ndim > (2 if kind == "source" else 3):
        axes = "(source, 2)" if kind == "source" else "(receiver, 2) or (source, receiver, 2)"
        raise InputError(f"{kind}_positions must be {axes} as x, y; found shape {points.shape}.")
    x, y = points[..., 0], points[..., 1]
    if not np.hypot(x, y).all():
        raise InputError(
            f"One of {kind}_positions is (0, 0), the centre of the imaged square. "
            "Measure positions from the centre of the object."
        )
    return np.arctan2(y, x), np.hypot(x, y)


def pair_mask(values: ArrayLike | None, shape: tuple[int, int]) -> np.ndarray | None:
    if values is None:
        return None
    mask = np.array(values, bool)
    if mask.shape != shape or not mask.any():
        raise InputError(
            f"mask has shape {mask.shape} and {mask.sum()} measured pairs; expected "
            f"(source, receiver) = {shape} and at least one."
        )
    return None if mask.all() else mask


def _real(name: str, values: ArrayLike) -> np.ndarray:
    """In float64, because NumPy computes with uint8 and float16 to three digits only."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} has rows of unequal length; pad them, and use a mask.") from error
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite real numbers; found {values!r}.")
    return array.astype(float)


def _angles(name: str, values: ArrayLike) -> np.ndarray:
    if isinstance(values, int | np.integer):
        return angle_axis(int(positive(name, values, (1,))[0]))
    angles = _real(name, values)
    if np.abs(angles).max() > 4 * np.pi + 1e-6:
        raise InputError(
            f"{name} reach {np.abs(angles).max():g}: give radians, not degrees. Pass "
            "np.radians(np.asarray(angles, float)), or degrees=true to reconstruct."
        )
    return angles


def positive(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    array = _real(name, values)
    if array.shape != shape:
        array = array.ravel()
    if array.shape not in ((1,), shape[-1:], shape) or array.min() <= 0:
        count = " × ".join(map(str, shape))
        expected = "one positive number" + (f", or {count} of them" if count != "1" else "")
        raise InputError(f"{name} must be {expected}; found {np.array2string(array, threshold=6)}.")
    return np.broadcast_to(array, shape).copy()
