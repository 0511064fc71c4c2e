"""The forward map as a differentiable torch function."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor

from data_gen import Geometry, InputError, Linearization
from data_gen.solver import DEFAULT_ACCURACY


class _Scatter(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, potential: Tensor, arguments: dict[str, Any]) -> Tensor:
        samples = potential.detach().resolve_conj().resolve_neg().cpu()
        samples = samples.to(torch.promote_types(potential.dtype, torch.float64))
        samples = samples.reshape(-1, *potential.shape[-2:])
        ctx.models = [Linearization(sample.numpy(), **arguments) for sample in samples]
        ctx.shape, ctx.dtype = potential.shape, potential.dtype
        data = torch.from_numpy(np.stack([model.data for model in ctx.models]))
        dtype = torch.promote_types(potential.dtype, torch.complex64)
        return data.reshape(*potential.shape[:-2], *data.shape[1:]).to(dtype).to(potential.device)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        rows = gradient.resolve_conj().cpu().numpy().reshape(-1, *gradient.shape[-2:])
        images = np.stack([model.vjp(row) for model, row in zip(ctx.models, rows, strict=True)])
        return torch.from_numpy(images).reshape(ctx.shape).to(ctx.dtype).to(gradient.device), None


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
    """
    if not (potential.is_floating_point() or potential.is_complex()) or potential.ndim < 2:
        raise InputError(
            "The potential must be real or complex floating point, (..., y, x); "
            f"found {potential.dtype} {potential.shape}."
        )
    arguments = {"wavenumber": wavenumber, "geometry": geometry, "radius": radius}
    settings = {"accuracy": accuracy, "backend": backend, "contrast_cap": contrast_cap}
    return _Scatter.apply(potential, arguments | settings)
