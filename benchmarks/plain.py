"""MFISNet-Refinement written the obvious way, as a baseline for speed and a check on the fast one.

Complex weights, full-length FFTs, polar padding before each 2D layer, float32, channels first.
"""

from __future__ import annotations

import itertools

import torch
from torch import Tensor, nn

from mfisnet.networks.layers import pad_polar


class PlainSpectral(nn.Module):
    """(batch, inputs, m) -> (batch, outputs, m), keeping ``kernel`` centred modes."""

    def __init__(self, inputs: int, outputs: int, kernel: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(
            torch.randn(kernel, inputs, outputs, dtype=torch.cfloat) / inputs
        )

    def forward(self, signal: Tensor) -> Tensor:
        size, kernel = signal.shape[-1], len(self.weight)
        zeros = self.weight.new_zeros(size - kernel, *self.weight.shape[1:])
        padded = torch.cat([self.weight, zeros]).roll(-(kernel // 2), 0)
        return torch.fft.ifft(torch.einsum("bim,mio->bom", torch.fft.fft(signal), padded)).real


class _Stack(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        widths = itertools.pairwise((inputs, 24, 24, 1))
        self.layers = nn.ModuleList(nn.Conv2d(a, b, 5) for a, b in widths)

    def forward(self, image: Tensor) -> Tensor:
        for layer in self.layers[:-1]:
            image = layer(pad_polar(image, 2)).relu()
        return self.layers[-1](pad_polar(image, 2))


class PlainRefinement(nn.Module):
    """With the paper's sizes for five frequencies: (batch, 5, 192, 96) -> (batch, 192, 96)."""

    def __init__(self) -> None:
        super().__init__()
        widths = list(itertools.pairwise((192, 24, 24, 96)))
        self.adjoints = nn.ModuleList(
            nn.Sequential(*(m for a, b in widths for m in (PlainSpectral(a, b, 40), nn.ReLU())))
            for _ in range(5)
        )
        self.filters = nn.ModuleList(_Stack(1) for _ in range(5))
        self.merges = nn.ModuleList(_Stack(2) for _ in range(4))

    def forward(self, data: Tensor) -> Tensor:
        signals = torch.view_as_real(data).flatten(3).mT.unbind(1)
        estimate, *images = (
            stack(adjoint(signal).mT[:, None])
            for signal, adjoint, stack in zip(signals, self.adjoints, self.filters, strict=True)
        )
        for image, merge in zip(images, self.merges, strict=True):
            estimate = estimate + merge(torch.cat([image, estimate], 1))
        return estimate[:, 0]
