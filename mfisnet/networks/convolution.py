"""2D convolutions in the precision, layout and shape in which the device runs them fastest."""

from __future__ import annotations

import itertools
import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.grad import conv2d_weight

_PROBES = ("_is_avx512_bf16_supported", "_is_amx_tile_supported")
_CPU_HAS_BFLOAT16 = any(getattr(torch.cpu, probe, bool)() for probe in _PROBES)
"""A constant, since the compiler cannot trace the probes."""


def has_bfloat16(device: torch.device) -> bool:
    """Emulated bfloat16 is far slower than float32, so only hardware support counts."""
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8
    return device.type == "cpu" and _CPU_HAS_BFLOAT16


def for_convolution(images: Tensor, float32: bool = False) -> Tensor:
    """(batch, channel, a, b) in the precision and layout in which convolutions are fastest."""
    half = not float32 and images.dtype == torch.float32 and has_bfloat16(images.device)
    return images.to(torch.bfloat16 if half else images.dtype, memory_format=torch.channels_last)


def convolve(layer: nn.Module, images: Tensor) -> Tensor:
    """Apply a ``Conv2d`` with a square kernel in the precision of ``images``."""
    assert isinstance(layer, nn.Conv2d)
    assert layer.bias is not None
    weight, bias = layer.weight.to(images.dtype), layer.bias.to(images.dtype)
    if (
        images.is_cpu
        and not (torch.compiler.is_compiling() or torch.jit.is_tracing())
        and layer.padding == (0, 0)
        and layer.kernel_size != (1, 1)
        and any(channels % _lanes(images) for channels in weight.shape[:2])
    ):
        return _TiledConvolution.apply(images, weight, bias)  # type: ignore[no-any-return]
    return F.conv2d(images, weight, bias, padding=layer.padding)


class _TiledConvolution(torch.autograd.Function):
    """An unpadded convolution whose channels do not fill the CPU's vectors.

    The points of a small tile stand in as further output channels, under a stride of that tile.
    The images' gradient is such a convolution too, with the tile that suits its own channels.
    """

    generate_vmap_rule = True

    @staticmethod
    def forward(images: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        return _on_tiles(images, weight, bias).detach()  # not a view, so ReLU can work in place

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        ctx.save_for_backward(*inputs[:2])
        ctx.save_for_forward(*inputs[:2])

    @staticmethod
    def jvp(ctx: Any, d_images: Tensor, d_weight: Tensor, d_bias: Tensor) -> Tensor:
        images, weight = ctx.saved_tensors
        return _on_tiles(d_images, weight, d_bias) + _on_tiles(images, d_weight)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        images, weight = (saved.to(grad.dtype) for saved in ctx.saved_tensors)  # as autocast did
        for_images, for_weight, for_bias = ctx.needs_input_grad
        return (
            _on_tiles(grad, _adjoint(weight), padding=weight.shape[-1] - 1) if for_images else None,
            # With the weight's own strides, or DDP warns.
            _weight_gradient(images, weight, grad).clone(memory_format=torch.contiguous_format)
            if for_weight
            else None,
            grad.sum((0, 2, 3)) if for_bias else None,
        )


def _lanes(images: Tensor) -> int:
    """Channels that a CPU computes in the time of one: bfloat16 implies 512-bit vectors."""
    return 16 if images.dtype == torch.bfloat16 else 8


def _tile(weight: Tensor, rows: int, columns: int) -> tuple[int, int]:
    """The tile that divides an output of this size and takes the fewest vector products."""
    outputs, _, _, kernel = weight.shape

    def products(tile: tuple[int, int]) -> float:
        a, b = tile
        vectors = math.ceil(a * b * outputs / _lanes(weight))
        return vectors * (kernel + a - 1) * (kernel + b - 1) / (a * b)

    sides = itertools.product((1, 2, 4), repeat=2)
    return min(((a, b) for a, b in sides if rows % a == columns % b == 0), key=products)


def _adjoint(weight: Tensor) -> Tensor:
    return weight.flip(2, 3).transpose(0, 1)


def _fold(images: Tensor, width: int) -> Tensor:
    """(n, channel, a, b) -> (n, width × channel, a, b / width), a view if channels are last.

    Columns that are folded into channels need no stride, which is slower.
    """
    count, channels, rows, columns = images.shape
    folded = images.permute(0, 2, 3, 1).reshape(count, rows, columns // width, width * channels)
    return folded.permute(0, 3, 1, 2)


def _on_tiles(
    images: Tensor, weight: Tensor, bias: Tensor | None = None, padding: int = 0
) -> Tensor:
    """The values of ``F.conv2d``, from a copy of the kernel for each point of a tile."""
    outputs, _, _, kernel = weight.shape
    rows, columns = (side + 2 * padding - kernel + 1 for side in images.shape[2:])
    a, b = _tile(weight, rows, columns)
    last = weight.permute(0, 2, 3, 1)  # channels last, which the result then has too
    copies = [F.pad(last, (0, 0, j, b - 1 - j, i, a - 1 - i)) for i in range(a) for j in range(b)]
    kernels = torch.cat(copies).contiguous().permute(0, 3, 1, 2)
    bias = None if bias is None else bias.repeat(a * b)
    fold = 1 if padding else math.gcd(b, kernel - 1)
    tiles = F.conv2d(_fold(images, fold), _fold(kernels, fold), bias, (a, b // fold), padding)
    points = tiles.view(len(images), a, b, outputs, *tiles.shape[2:]).permute(0, 4, 1, 5, 2, 3)
    return points.reshape(len(images), rows, columns, outputs).permute(0, 3, 1, 2)


def _weight_gradient(images: Tensor, weight: Tensor, grad: Tensor) -> Tensor:
    """The sum of the gradients of the kernel's copies in :func:`_on_tiles`."""
    outputs, inputs, _, kernel = weight.shape
    if outputs < inputs:  # few inputs are faster than few outputs
        return _adjoint(_weight_gradient(F.pad(grad, [kernel - 1] * 4), _adjoint(weight), images))
    batch, _, rows, columns = grad.shape
    a, b = _tile(weight, rows, columns)
    points = grad.reshape(batch, outputs, rows // a, a, columns // b, b).permute(0, 2, 4, 3, 5, 1)
    tiles = points.reshape(*points.shape[:3], a * b * outputs).permute(0, 3, 1, 2)
    fold, height, width = math.gcd(b, kernel - 1), kernel + a - 1, kernel + b - 1
    shape = (a * b * outputs, fold * inputs, height, width // fold)
    copies = conv2d_weight(_fold(images, fold), shape, tiles, (a, b // fold))
    copies = copies.permute(0, 2, 3, 1).reshape(a, b, outputs, height, width, inputs)
    moved = [
        copies[i, j].narrow(1, i, kernel).narrow(2, j, kernel) for i in range(a) for j in range(b)
    ]
    return torch.stack(moved).sum(0).permute(0, 3, 1, 2)
