"""EquiNet (Zhang, Zepeda-Núñez and Li, 2024), a baseline for full rings of sensors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar, cast

import numpy as np
import torch
from scipy.special import hankel1
from torch import Tensor, nn
from torch.nn import functional as F

from data_gen import Geometry
from data_gen.solver import angle_axis, pixel_axis

from ..data.coordinates import CARTESIAN
from .base import Network
from .convolution import convolve, for_convolution

_REACH = math.sqrt(0.5)
"""The largest polar radius, in sides: the corners of the square."""
_WRAP = 2
"""Angles that are repeated at each end, for a cubic interpolation across 2π."""


class BackProjection(nn.Module):
    """One frequency's data Λ (batch, source, receiver) -> a real image (batch, angle, radius).

    With indices modulo n, a term is out[j, ρ] = Σ_a Σ_b u[a] A[a, ρ] Λ[a + j, b + j] v[b] B[b, ρ].
    Two terms read Re Λ and two Im Λ. Mode m of the angle j is a sum over the modes (p, m − p) of
    Λ, which takes n³ operations and not n⁴. The kernel of one m at a time fits the cache.

    Attributes:
        vectors: u and v, (side, term, n), flattened.
        matrices: A and B, (side, term, n, radius), flattened to two axes. Muon would otherwise
            treat them as kernels.
    """

    def __init__(self, size: int, nu: float | None = None) -> None:
        """With ``nu`` it begins as the adjoint of the Born approximation, and otherwise random."""
        super().__init__()
        self.vectors = nn.Parameter(torch.ones(8 * size))
        self.matrices = nn.Parameter(torch.empty(8 * size, size))
        if nu is None:  # Glorot's, for each vector and matrix on its own
            nn.init.uniform_(self.vectors, -math.sqrt(6 / (size + 1)), math.sqrt(6 / (size + 1)))
            nn.init.uniform_(self.matrices, -math.sqrt(3 / size), math.sqrt(3 / size))
            return
        k, radii = math.tau * nu, np.linspace(0, _REACH, size)
        b = np.exp(1j * k * np.outer(np.cos(angle_axis(size)), radii))
        a = b.conj() * np.exp(-1j * np.angle(1j * hankel1(0, k * Geometry(1, 1).clearance)))
        # Re(Λ a b), multiplied out.
        terms = [[a.real, -a.imag, -a.real, -a.imag], [b.real, b.imag, b.imag, b.real]]
        self.matrices.data.copy_(torch.from_numpy(np.reshape(terms, (-1, size))))

    def forward(self, data: Tensor) -> Tensor:
        size = data.shape[-1]
        weights = (self.vectors[:, None] * self.matrices).view(2, 2, 2, size, size)
        # Each is (part, mode, radius). The right ones run through -p, and do so twice.
        lefts = torch.fft.ifft(weights[0], dim=2).contiguous().unbind(1)
        rights = torch.fft.fft(weights[1], dim=2).repeat(1, 1, 2, 1).unbind(1)
        spectrum = torch.fft.fft2(torch.stack([data.real, data.imag], 1))
        p = torch.arange(size, device=data.device)
        pairs = spectrum[:, :, p, p[: size // 2 + 1, None] - p]  # (batch, part, m, p)
        modes = []
        for m, values in enumerate(pairs.unbind(2)):
            first, second = (right[:, size - m : 2 * size - m] for right in rights)
            kernel = torch.addcmul(lefts[0] * first, lefts[1], second)
            modes.append(values.flatten(1) @ kernel.flatten(0, 1))
        return torch.fft.irfft(torch.stack(modes, 1), size, dim=1)


class EquiNet(Network, name="equinet"):
    """(batch, frequency, source, receiver) -> (batch, y, x), real or complex.

    A learned :class:`BackProjection` for each frequency, a fixed cubic interpolation to the
    pixels, and densely connected 3×3 convolutions. Unlike the original, it scales its images by
    statistics of the training data, and its radii reach the corners of the square.

    Args:
        nu: the frequencies, rising, in wavelengths across the square.
        grid_size: pixels along each side, and the number of polar angles and radii.
        layers: dense layers. Each reads all channels so far.
        growth: the channels that each adds.
        as_published: begin the back-projections from random weights, and not from the physics.
    """

    coordinates = CARTESIAN
    training_defaults: ClassVar = {"schedule": {"epochs": 40}}
    points: Tensor
    input_scale: Tensor
    output_scale: Tensor

    def __init__(
        self,
        nu: Sequence[float],
        grid_size: int = 192,
        *,
        layers: int = 16,
        growth: int = 6,
        as_published: bool = False,
    ) -> None:
        super().__init__(nu, grid_size, layers=layers, growth=growth, as_published=as_published)
        self.projections = nn.ModuleList(
            BackProjection(grid_size, None if as_published else value) for value in self.nu
        )
        self.dense = nn.ModuleList(
            _convolution(len(self.nu) + growth * layer, growth) for layer in range(layers)
        )
        axis = pixel_axis(grid_size)
        z = axis + 1j * axis[:, None]
        rows = np.angle(z) / math.tau % 1 * grid_size + _WRAP
        points = 2 * np.stack([abs(z) / _REACH, rows / (grid_size + 2 * _WRAP - 1)], -1) - 1
        self.register_buffer("points", torch.tensor(points, dtype=torch.float32), persistent=False)
        self.register_buffer("input_scale", torch.ones(len(self.nu)))
        self.register_buffer("output_scale", torch.tensor(1.0))
        self.build()

    def build(self) -> None:
        channels = len(self.nu) + self.options["growth"] * len(self.dense)
        self.leave = _convolution(channels, 1 + self.complex_valued)

    def back_project(self, data: Tensor) -> Tensor:
        """The images that the convolutions read: (batch, frequency, y, x)."""
        with torch.autocast(data.device.type, enabled=False):
            parts = zip(self.projections, data.unbind(1), strict=True)
            polar = torch.stack([projection(part) for projection, part in parts], 1)
            wrapped = torch.cat([polar[:, :, -_WRAP:], polar, polar[:, :, :_WRAP]], 2)
            points = self.points.expand(len(data), -1, -1, -1)
            return F.grid_sample(wrapped, points, "bicubic", "border", align_corners=True)

    @torch.no_grad()
    def calibrate(self, data: Tensor, target: Tensor) -> None:
        sizes = self.back_project(data).square().mean((0, 2, 3)).sqrt()
        self.input_scale.copy_(torch.where(sizes > 0, sizes, 1))
        self.output_scale.fill_(float(target.abs().square().mean().sqrt()) or 1)

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        x = for_convolution(self.back_project(data) / self.input_scale[:, None, None])
        if layers := cast("list[nn.Conv2d]", list(self.dense)):
            biases = torch.cat([cast("Tensor", layer.bias) for layer in layers]).to(x.dtype)
            x = torch.cat([x, _dense(layers, _terms(layers, x, biases))], 1)
        x = self.output_scale * convolve(self.leave, x).to(self.output_scale.dtype)
        return torch.complex(x[:, 0], x[:, 1]) if self.complex_valued else x[:, 0]


def _dense(layers: list[nn.Conv2d], sums: Tensor) -> Tensor:
    """The outputs of densely connected layers, (batch, layer × growth, y, x).

    Half of the layers read the other half in one wide convolution, which is faster than a narrow
    one for each layer.

    Args:
        sums: of the same shape, each layer's bias and its terms from channels before these layers.
    """
    if len(layers) == 1:
        return sums.relu()
    first, second = layers[: len(layers) // 2], layers[len(layers) // 2 :]
    early, late = sums.split([len(half) * half[0].out_channels for half in (first, second)], 1)
    early = _dense(first, early)
    return torch.cat([early, _dense(second, late + _terms(second, early))], 1)


def _terms(layers: list[nn.Conv2d], images: Tensor, biases: Tensor | None = None) -> Tensor:
    """What the layers take from ``images``, the newest channels that the first of them reads."""
    end = layers[0].in_channels
    weights = torch.cat([layer.weight[:, end - images.shape[1] : end] for layer in layers])
    return F.conv2d(images, weights.to(images.dtype), biases, padding=1)


def _convolution(inputs: int, outputs: int) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, outputs, 3, padding=1)
    nn.init.xavier_uniform_(layer.weight)
    return layer
