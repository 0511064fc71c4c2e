"""Refuse arrays that cannot be measurements."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError


def check_frequencies(nu: ArrayLike) -> np.ndarray:
    values = np.ravel(nu)
    usable = values.size and values.dtype.kind in "iuf" and np.isfinite(values).all()
    if not usable or values.min() <= 0 or len(set(values)) < len(values):
        raise InputError(f"Frequencies must be distinct positive numbers; found {values}.")
    return values.astype(float)


def check_data(data: ArrayLike, frequencies: int, geometry: Geometry | None) -> np.ndarray:
    """Return (..., frequency, source, receiver), with zeros where the geometry has no pair."""
    array = np.asarray(data)
    if array.dtype.kind != "c" or (array.any() and not array.imag.any()):
        raise InputError(
            f"The data is real only ({array.dtype}); expected the complex scattered field."
        )
    if frequencies == 1 and array.ndim == 2:
        array = array[None]
    expected = (frequencies, *(geometry.shape if geometry else array.shape[-2:]))
    if array.ndim < 3 or array.shape[-3:] != expected or not array.size:
        raise InputError(
            f"The data has shape {array.shape}; expected ([sample,] frequency, source, receiver) "
            f"ending in {expected}."
        )
    if geometry is not None and geometry.mask is not None:
        array = np.where(geometry.mask, array, 0)
    if not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(array))
        raise InputError(
            f"The data has {len(bad)} NaN or infinite values, the first at index "
            f"{tuple(bad[0].tolist())}; expected finite ones. Mark unmeasured pairs with a mask."
        )
    return array
