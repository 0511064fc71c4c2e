"""The forward map as a differentiable torch function.

Three functions call one another: the map F, its derivative DF and the adjoint DF*. The last two
are linear, and each is the other's gradient. Their dependence on the medium is left out, which
makes every second derivative that of Gauss-Newton.

A medium is (..., coefficient, y, x): the potential, and the density if there is one.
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

    def __init__(self, is_complex: list[bool], **arguments: Any) -> None:
        self._is_complex, self._arguments = is_complex, arguments
        self._known: dict[bytes, Linearization] = {}

    def data(self, medium: np.ndarray) -> np.ndarray:
        return self._at(medium).data.astype(complex)

    def jvp(self, medium: np.ndarray, change: np.ndarray) -> np.ndarray:
        return self._at(medium).jvp(*self._coefficients(change)).astype(complex)

    def vjp(self, medium: np.ndarray, residual: np.ndarray) -> np.ndarray:
        return self._at(medium).vjp(residual).reshape(medium.shape).astype(medium.dtype)

    def _at(self, medium: np.ndarray) -> Linearization:
        if (key := medium.tobytes()) not in self._known:
            potential, *rest = self._coefficients(medium)
            density = rest[0] if rest else None
            self._known[key] = Linearization(potential, density=density, **self._arguments)
        return self._known[key]

    def _coefficients(self, stack: np.ndarray) -> list[np.ndarray]:
        """A real coefficient stays real beside a complex one."""
        pairs = zip(stack, self._is_complex, strict=True)
        return [image if is_complex else image.real for image, is_complex in pairs]


def _each_sample(function: Callable[..., np.ndarray], medium: Tensor, *others: Tensor) -> Tensor:
    leading, arrays = medium.shape[:-3], [tensor.numpy(force=True) for tensor in (medium, *others)]
    results = [function(*(array[index] for array in arrays)) for index in np.ndindex(*leading)]
    return torch.from_numpy(np.stack(results)).reshape(*leading, *results[0].shape)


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
        return _each_sample(solves.data, medium)

    @staticmethod
    def backward(ctx: Any, residual: Tensor) -> tuple[None, Tensor]:
        return None, _Adjoint.apply(ctx.solves, *ctx.saved_tensors, residual)

    @staticmethod
    def jvp(ctx: Any, _: None, change: Tensor) -> Tensor:
        return _Derivative.apply(ctx.solves, *ctx.saved_tensors, change)


class _Derivative(_Map):
    @staticmethod
    def forward(solves: _Solves, medium: Tensor, change: Tensor) -> Tensor:
        return _each_sample(solves.jvp, medium, change)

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
        return _each_sample(solves.vjp, medium, residual)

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
    density: Tensor | None = None,
    radius: float | None = None,
    accuracy: float = DEFAULT_ACCURACY,
    backend: str = "auto",
    contrast_cap: float | None = None,
) -> Tensor:
    """:func:`data_gen.simulate` with gradients: (..., y, x) -> (..., source, receiver).

    The gradient covers the whole square. If q lies within a ``radius``, saying so is faster.
    A complex potential gets a complex gradient, by torch's convention: its parts are the
    derivatives of a real loss by the parts of q. A relative ``density`` broadcasts against the
    potential, and gets its gradient too; TE polarisation is ``density=1 + potential``.

    It works in reverse and forward mode, and under the transforms of ``torch.func``. A gradient
    can be differentiated again, so an unrolled network trains through it. That curvature is
    Gauss-Newton's: it leaves out the second derivative of the forward map, and so is exact for a
    least-squares misfit only where the residual is zero.
    """
    given = {"potential": potential} | ({} if density is None else {"density": density})
    for name, image in given.items():
        is_tensor = isinstance(image, Tensor)
        if not (is_tensor and (image.is_floating_point() or image.is_complex()) and image.ndim > 1):
            found = f"{image.dtype} {image.shape}" if is_tensor else type(image).__name__
            raise InputError(
                f"The {name} must be a real or complex floating point tensor, (..., y, x); "
                f"found {found}."
            )
    try:
        medium = torch.stack(torch.broadcast_tensors(*(x.cpu() for x in given.values())), -3)
    except RuntimeError as error:
        shapes = " and ".join(str(tuple(image.shape)) for image in given.values())
        raise InputError(f"The potential and the density do not broadcast: {shapes}.") from error
    solves = _Solves(
        [image.is_complex() for image in given.values()],
        wavenumber=wavenumber,
        geometry=geometry,
        radius=radius,
        accuracy=accuracy,
        backend=backend,
        contrast_cap=contrast_cap,
    )
    data = _Scatter.apply(solves, medium.to(torch.promote_types(medium.dtype, torch.float64)))
    return data.to(torch.promote_types(medium.dtype, torch.complex64)).to(potential.device)
