"""2D convolutions in the precision, layout and shape in which the device runs them fastest."""

from __future__ import annotations

import itertools
import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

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
    """Apply a ``Conv2d`` with a square kernel in the precision of ``images``.

    A CPU computes eight channels in the time of one. So where a layer reads or writes a single
    channel, the points of a small tile stand in as channels, under a stride of that tile.
    """
    assert isinstance(layer, nn.Conv2d)
    assert layer.bias is not None
    weight, bias = layer.weight.to(images.dtype), layer.bias.to(images.dtype)
    if images.is_cpu and images.dtype != torch.bfloat16 and layer.padding == (0, 0):
        if layer.out_channels == 1:
            return _to_one_channel(images, weight, bias)
        if layer.in_channels == 1:
            return _from_one_channel(images, weight, bias)
    return F.conv2d(images, weight, bias, padding=layer.padding)


def _tile(rows: int, columns: int) -> tuple[int, int]:
    """Up to eight points that divide the image."""
    return math.gcd(rows, 2), math.gcd(columns, 4)


def _shifted(kernel: Tensor, tile: tuple[int, int]) -> Tensor:
    """(1, channel, k, k) -> (point of the tile, channel, a, b): the kernel moved to each point."""
    return torch.cat(
        [
            F.pad(kernel, (j, tile[1] - 1 - j, i, tile[0] - 1 - i))
            for i, j in itertools.product(*map(range, tile))
        ]
    )


def _to_one_channel(images: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    rows, columns = (side - weight.shape[-1] + 1 for side in images.shape[2:])
    tile = _tile(rows, columns)
    points = F.conv2d(images, _shifted(weight, tile), bias.repeat(math.prod(tile)), stride=tile)
    return points.unflatten(1, tile).permute(0, 3, 1, 4, 2).reshape(-1, 1, rows, columns)


def _from_one_channel(images: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    tile = _tile(*images.shape[2:])
    points = images[:, 0].unflatten(2, (-1, tile[1])).unflatten(1, (-1, tile[0]))
    points = points.permute(0, 2, 4, 1, 3).flatten(1, 2)
    return F.conv_transpose2d(
        points.contiguous(memory_format=torch.channels_last),
        _shifted(weight.flip(2, 3).transpose(0, 1), tile),
        bias,
        stride=tile,
        padding=weight.shape[-1] - 1,
    )
