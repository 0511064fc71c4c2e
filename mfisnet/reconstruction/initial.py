"""The image that ``initial=`` names, on the grid of the reconstruction."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from data_gen import InputError

from ..forward.grids import resampled
from ..scans.formats.arrays import Arrays

_NAMES = ("q_cart", "q", "initial")


def read_initial(source: Any, size: int, side: float) -> np.ndarray:
    """An array or a file, as (sample, y, x). One that holds ``x_vals`` may have another side."""
    zoom = 1.0
    if isinstance(source, str | Path):
        where = f"initial={source}"
        if not (path := Path(source).expanduser()).is_file():
            raise InputError(f"{where} does not exist, or is not a file.")
        image, own_side = _from_file(Arrays(path), where)
        zoom = side / (own_side or side)
    else:
        where, image = "initial", np.asarray(source)
    square = image.ndim >= 2 and image.shape[-1] == image.shape[-2] > 1 and image.size
    if image.dtype.kind not in "biufc" or not square:
        raise InputError(
            f"{where} must be an image of q over the imaged square, ([sample,] y, x) with as many "
            f"rows as columns; found {image.dtype} {image.shape}."
        )
    if not np.isfinite(image).all():
        raise InputError(f"{where} has NaN or infinite values.")
    images = image.reshape(-1, *image.shape[-2:]).astype(np.complex64)
    rim = np.concatenate([images[:, [0, -1]], images[:, :, [0, -1]].swapaxes(1, 2)], axis=1)
    if abs(background := np.median(rim.real)) > max(np.abs(images).max() / 100, 1e-6):
        raise InputError(
            f"{where} is {background:.3g} around its edge, where q must be 0. Give q, which is "
            "permittivity / background's − 1, or (background's speed / speed)² − 1."
        )
    return resampled(images, size, zoom)


def _from_file(arrays: Arrays, where: str) -> tuple[np.ndarray, float | None]:
    """The image, and the side of its square if the file says."""
    names = [name for name in _NAMES if name in arrays.names] or arrays.names
    if not names or (names[0] not in _NAMES and len(names) > 1):
        raise InputError(
            f"{where} must hold one array, or one named q_cart or q; "
            f"found {', '.join(arrays.names) or 'none'}."
        )
    image = arrays[names[0]]
    if "q_imag" in arrays.names and arrays["q_imag"].shape == image.shape:
        image = image + 1j * arrays["q_imag"]
    axis = arrays["x_vals"].ravel() if "x_vals" in arrays.names else ()
    return image, float(np.ptp(axis)) * len(axis) / (len(axis) - 1) if len(axis) > 1 else None
