"""The linear maps between grids, for arrays and for tensors, real or complex.

Arrays go to ``data_gen.solver.grids``. Tensors meet the same matrices in torch, so gradients pass.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch.nn import functional as F

from data_gen.solver import grids

Values = TypeVar("Values", np.ndarray, Tensor)


def like(matrix: np.ndarray, values: Values) -> Values:
    """``matrix`` in a form that multiplies ``values``."""
    return torch.from_numpy(matrix).to(values) if isinstance(values, Tensor) else matrix


def stack(parts: Sequence[Values], axis: int) -> Values:
    return torch.stack([*parts], axis) if isinstance(parts[0], Tensor) else np.stack(parts, axis)  # type: ignore[list-item]


def roll(values: Values, shifts: tuple[int, ...], axes: tuple[int, ...]) -> Values:
    return (
        values.roll(shifts, axes) if isinstance(values, Tensor) else np.roll(values, shifts, axes)
    )


def pad_to(values: Values, shape: tuple[int, int]) -> Values:
    """With zeros after the last two axes."""
    rows, columns = shape[0] - values.shape[-2], shape[1] - values.shape[-1]
    if not (rows or columns):
        return values
    if isinstance(values, Tensor):
        return F.pad(values, (0, columns, 0, rows))
    return np.pad(values, [(0, 0)] * (values.ndim - 2) + [(0, rows), (0, columns)])


def to_mh(d_rs: Values) -> Values:
    """(..., source, receiver) -> (..., m, h)."""
    if not isinstance(d_rs, Tensor):
        return grids.to_mh(d_rs)
    index = torch.from_numpy(grids.mh_index(d_rs.shape[-1])).to(d_rs.device)
    return d_rs.flatten(-2)[..., index] * complex(grids.MH_SCALE)


def to_polar(q: Values) -> Values:
    """(..., y, x) -> (..., θ, ρ)."""
    if not isinstance(q, Tensor):
        return _by_parts(grids.to_polar, q)
    size = q.shape[-1]
    return _resample(grids.polar_matrix(size), q).unflatten(-1, (size, size // 2))


def to_cartesian(image: Values) -> Values:
    """(..., θ, ρ) -> (..., y, x)."""
    if not isinstance(image, Tensor):
        return _by_parts(grids.to_cartesian, image)
    size = image.shape[-2]
    opposite = image.roll(size // 2, -2)[..., 1:].flip(-1)
    diameters = torch.cat([image, image[..., -1:], opposite], -1)
    return _resample(grids.cartesian_matrix(size), diameters).unflatten(-1, (size, size))


def _by_parts(function: Callable[[Any], np.ndarray], values: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(values):
        return function(values.real) + 1j * function(values.imag)
    return function(values)


def _resample(matrix: scipy.sparse.csr_matrix, images: Tensor) -> Tensor:
    """(..., size, size) -> (..., point): the spline through the images, at the matrix's points."""
    if images.is_complex():
        return torch.complex(_resample(matrix, images.real), _resample(matrix, images.imag))
    images = images.to(torch.promote_types(images.dtype, torch.float32))
    prefilter, entries = like(grids.prefilter(images.shape[-1]), images), matrix.tocoo()
    coefficients = (prefilter @ images @ prefilter).flatten(-2)
    rows, columns = (
        torch.from_numpy(i).to(images.device).long() for i in (entries.row, entries.col)
    )
    products = coefficients.index_select(-1, columns) * like(entries.data, images)
    return products.new_zeros(*images.shape[:-2], matrix.shape[0]).index_add(-1, rows, products)
