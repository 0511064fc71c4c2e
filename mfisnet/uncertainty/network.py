"""The error network: a small U-Net that runs on NumPy, and trains on torch with the same code."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

Array = Any
"""Of NumPy or of torch."""
LARGEST_ERROR = 1.2
"""The expected error is this times a sigmoid. A blank image has an error of 1."""
_BAND = 2**14
"""Pixels that are convolved at once, which bounds the memory."""


def convolve(images: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """(batch, y, x, in) with (3, 3, in, out) -> (batch, y, x, out), with zeros around the image."""
    batch, size, _, channels = images.shape
    padded = np.zeros((batch, size + 2, size + 2, channels), images.dtype)
    padded[:, 1:-1, 1:-1] = images
    image, row, column, entry = padded.strides
    shape, strides = (batch, size, size, 3, 3 * channels), (image, row, column, row, entry)
    patches = np.lib.stride_tricks.as_strided(padded, shape, strides, writeable=False)
    matrix, rows = kernel.reshape(9 * channels, -1), max(1, _BAND // size)
    bands = [
        patches[:, start : start + rows].reshape(batch, -1, len(matrix)) @ matrix
        for start in range(0, size, rows)
    ]
    return np.concatenate(bands, axis=1).reshape(batch, size, size, -1)


def forward(
    weights: Mapping[str, Array],
    maps: Array,
    numbers: Array,
    xp: ModuleType = np,
    convolution: Callable[[Array, Array], Array] = convolve,
) -> tuple[Array, Array]:
    """``maps`` is (batch, y, x, channel), and ``numbers`` is (batch, number), standardised.

    Returns:
        The logarithm of each pixel's half-width in heights of the image, (batch, y, x), and the
        logit of the whole image's error, (batch,).
    """

    def dense(name: str, x: Array) -> Array:
        return x @ weights[name] + weights[f"{name}.bias"]

    def layer(name: str, x: Array, context: Array) -> Array:
        shift = dense(f"{name}.shift", context)[:, None, None]
        return (convolution(x, weights[name]) + shift).clip(min=0)

    context = dense("context", numbers).clip(min=0)
    fine = layer("fine_1", layer("fine_0", maps, context), context)
    middle = layer("middle_1", layer("middle_0", _halved(fine), context), context)
    coarse = layer("coarse_1", layer("coarse_0", _halved(middle), context), context)
    # A mean that is weighted by the image does not depend on how much of the square is empty.
    image = abs(maps[..., 0])
    mass = _halved(_halved(image))[..., None]
    summary = (coarse * mass).sum((1, 2)) / mass.sum((1, 2))
    context = context + dense("summary", summary).clip(min=0)
    coarse = coarse + layer("coarse_2", coarse, context)
    middle = layer("middle_2", _added(middle, dense("to_middle", coarse)), context)
    fine = layer("fine_2", _added(fine, dense("to_fine", middle)), context)
    # The image's error is the norm of a second map over its own, and a correction.
    outputs = dense("maps", fine) + dense("levels", context)[:, None, None]
    ratio = xp.exp(2 * outputs[..., 1].clip(max=5)).sum((1, 2)) / (image**2).sum((1, 2))
    correction = dense("error_1", dense("error_0", numbers).clip(min=0) + context)[:, 0]
    return outputs[..., 0], xp.log(ratio) / 2 + correction


def _halved(x: Array) -> Array:
    rows = x[:, ::2] + x[:, 1::2]
    return (rows[:, :, ::2] + rows[:, :, 1::2]) / 4


def _added(fine: Array, coarse: Array) -> Array:
    batch, size, _, channels = coarse.shape
    blocks = fine.reshape(batch, size, 2, size, 2, channels)
    return (blocks + coarse[:, :, None, :, None]).reshape(fine.shape)
