"""The forward map as a differentiable torch function.

Three functions call one another: the map F, its derivative DF and the adjoint DF*. The last two
are linear, and each is the other's gradient. Their dependence on the medium is left out, which
makes every second derivative that of Gauss-Newton.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from data_gen import Geometry, InputError, Linearization
from data_gen.solver import DEFAULT_ACCURACY


class _Solves:
    """The linearisations of one call. Each is found by its medium, however ``vmap`` batches it."""

    def __init__(self, **arguments: Any) -> None:
        self._arguments = arguments
        self._known: dict[bytes, Linearization] = {}

    def each(self, apply: Callable[..., np.ndarray], medium: Tensor, *operands: Tensor) -> Tensor:
        """``apply(linearisation, *operands)`` for each sample of the leading axes."""
        leading = medium.shape[:-2]
        arrays = [tensor.numpy(force=True) for tensor in (medium, *operands)]
        results = [
            apply(self._at(arrays[0][index]), *(array[index] for array in arrays[1:]))
            for index in np.ndindex(*leading)
        ]
        return torch.from_numpy(np.stack(results)).reshape(*leading, *results[0].shape)

    def _at(self, medium: np.ndarray) -> Linearization:
        if (key := medium.tobytes()) not in self._known:
            self._known[key] = Linearization(medium, **self._arguments)
        return self._known[key]


class _Map(torch.autograd.Function):
    """A function of ``(solves, medium, ...)`` whose tensors share their leading axes."""

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.solves = inputs[0]
        ctx.save_for_backward(inputs[1])
        ctx.save_for_forward(inputs[1])

    @classmethod
    def vmap(cls, info: Any, axes: Any, solves: _Solves, *tensors: Tensor) -> tuple[Tensor, int]:
        batched = (
            tensor.expand(info.batch_size, *tensor.shape)
            if axis is None
            else tensor.movedim(axis, 0)
            for tensor, axis in zip(tensors, axes[1:], strict=True)
        )
        return cls.apply(solves, *batched), 0


class _Scatter(_Map):
    @staticmethod
    def forward(solves: _Solves, medium: Tensor) -> Tensor:
        return solves.each(lambda model: model.data, medium).to(torch.complex128)

    @staticmethod
    def backward(ctx: Any, residual: Tensor) -> tuple[None, Tensor]:
        return None, _Adjoint.apply(ctx.solves, *ctx.saved_tensors, residual)

    @staticmethod
    def jvp(ctx: Any, _: None, change: Tensor) -> Tensor:
        return _Derivative.apply(ctx.solves, *ctx.saved_tensors, change)


class _Derivative(_Map):
    @staticmethod
    def forward(solves: _Solves, medium: Tensor, change: Tensor) -> Tensor:
        return solves.each(Linearization.jvp, medium, change).to(torch.complex128)

    @staticmethod
    def backward(ctx: Any, residual: Tensor) -> tuple[None, Tensor, Tensor]:
        (medium,) = ctx.saved_tensors
        return None, torch.zeros_like(medium), _Adjoint.apply(ctx.solves, medium, residual)

    @staticmethod
    def jvp(ctx: Any, _: None, neglected: Tensor, change: Tensor) -> Tensor:
        return _Derivative.apply(ctx.solves, *ctx.saved_tensors, change)


class _Adjoint(_Map):
    @staticmethod
    def forward(solves: _Solves, medium: Tensor, residual: Tensor) -> Tensor:
        return solves.each(Linearization.vjp, medium, residual).to(medium.dtype)

    @staticmethod
    def backward(ctx: Any, change: Tensor) -> tuple[None, Tensor, Tensor]:
        (medium,) = ctx.saved_tensors
        return None, torch.zeros_like(medium), _Derivative.apply(ctx.solves, medium, change)

    @staticmethod
    def jvp(ctx: Any, _: None, neglected: Tensor, residual: Tensor) -> Tensor:
        return _Adjoint.apply(ctx.solves, *ctx.saved_tensors, residual)


def scatter(
    potential: Tensor,
    wavenumber: complex,
    geometry: Geometry | None = None,
    *,
    radius: float | None = None,
    accuracy: float = DEFAULT_ACCURACY,
    backend: str = "auto",
    contrast_cap: float | None = None,
) -> Tensor:
    """:func:`data_gen.simulate` with gradients: (..., y, x) -> (..., source, receiver).

    The gradient covers the whole square. If q lies within a ``radius``, saying so is faster.
    A complex potential gets a complex gradient, by torch's convention: its parts are the
    derivatives of a real loss by the parts of q.

    It works in reverse and forward mode, and under the transforms of ``torch.func``. A gradient
    can be differentiated again, so an unrolled network trains through it. That curvature is
    Gauss-Newton's: it leaves out the second derivative of the forward map, and so is exact for a
    least-squares misfit only where the residual is zero.
    """
    if not (potential.is_floating_point() or potential.is_complex()) or potential.ndim < 2:
        raise InputError(
            "The potential must be real or complex floating point, (..., y, x); "
            f"found {potential.dtype} {potential.shape}."
        )
    solves = _Solves(
        wavenumber=wavenumber,
        geometry=geometry,
        radius=radius,
        accuracy=accuracy,
        backend=backend,
        contrast_cap=contrast_cap,
    )
    # The copy lets a caller update q in place before the backward pass.
    medium = potential.cpu().to(torch.promote_types(potential.dtype, torch.float64), copy=True)
    data = _Scatter.apply(solves, medium)
    return data.to(torch.promote_types(potential.dtype, torch.complex64)).to(potential.device)
