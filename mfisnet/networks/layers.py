"""The layers that FYNet and its relatives are made of."""

from __future__ import annotations

import itertools
import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from data_gen import InputError

from .convolution import convolve, for_convolution


def pad_polar(images: Tensor, width: int, extra: int = 0) -> Tensor:
    """Pad (..., θ, ρ): periodic in θ, through the origin, and with zeros outside.

    ``extra`` adds more zeros outside.
    """
    angles = images.shape[-2]
    across = images[..., 1 : width + 1].flip(-1).roll(angles // 2, -2)
    images = F.pad(torch.cat([across, images], -1), (width - across.shape[-1], width + extra))
    return images.index_select(
        -2, torch.arange(-width, angles + width, device=images.device) % angles
    )


class SpectralConv(nn.Module):
    """A circular convolution, (batch, m, inputs) -> (batch, m, outputs), with few Fourier modes.

    The output is real, so modes 0 … ``modes`` − 1 say everything, and so short a transform is
    fastest as a product with a table. Each mode has a complex matrix, kept as real pairs.
    """

    analysis: Tensor
    synthesis: Tensor

    def __init__(self, size: int, modes: int, inputs: int, outputs: int, uniform: bool) -> None:
        super().__init__()
        self.shape = (modes, inputs, 2 * outputs)
        # Stored as the more oblong matrix, which the optimizer orthogonalises faster.
        self.weight = nn.Parameter(
            torch.empty((modes, 2 * inputs, outputs) if inputs >= outputs else self.shape)
        )
        if uniform:
            self._start_as_published()
        else:
            nn.init.normal_(self.weight, std=inputs**-0.5)
        phase = torch.outer(torch.arange(modes), torch.arange(size)) % size * (2 * math.pi / size)
        table = torch.stack([phase.cos(), -phase.sin()], 1).flatten(0, 1)
        both_signs = torch.where(torch.arange(2 * modes) < 2, 1, 2)
        self.register_buffer("analysis", table / size, persistent=False)
        self.register_buffer("synthesis", (table.T * both_signs).contiguous(), persistent=False)

    @torch.no_grad()
    def _start_as_published(self) -> None:
        """The paper's network draws both parts of modes +k and −k from U[0, 2/inputs].

        Taking the real part folds them into the mean of one and the other's conjugate.
        """
        modes, inputs, _ = self.shape
        plus, minus = (torch.rand(2, *self.shape) * (2 / inputs)).view(2, modes, inputs, 2, -1)
        minus[:, :, 1] *= -1
        minus[0] = plus[0]  # mode 0 has no partner
        self.weight.copy_(((plus + minus) / 2).view_as(self.weight))

    def forward(self, signal: Tensor) -> Tensor:
        batch, (modes, inputs, _) = signal.shape[0], self.shape
        spectrum = (self.analysis @ signal).view(batch, modes, 2, inputs).transpose(0, 1)
        products = spectrum.reshape(modes, 2 * batch, inputs) @ self.weight.view(self.shape)
        rr, ri, ir, ii = products.view(modes, batch, 4, -1).unbind(2)
        mixed = torch.stack([rr - ii, ri + ir], 2).transpose(0, 1)
        return self.synthesis @ mixed.reshape(batch, 2 * modes, -1)


class Adjoint(nn.Module):
    """Three convolutions along m that stand in for F*: (batch, frequency, m, h) -> (batch, θ, ρ).

    Unless ``as_published``, the input is standardised, the two halves of h that reciprocity
    makes equal are averaged, weights start normal, and the last layer has no ReLU.
    """

    mean: Tensor
    scale: Tensor

    def __init__(
        self, size: int, frequencies: int, kernel: int, channels: int, as_published: bool
    ) -> None:
        super().__init__()
        self.as_published = as_published
        columns = size // 2 if as_published else size // 4 + 1
        widths = [2 * columns * frequencies, channels, channels, size // 2]
        modes = min(kernel // 2 + 1, size // 2)
        self.layers = nn.ModuleList(
            SpectralConv(size, modes, *pair, as_published) for pair in itertools.pairwise(widths)
        )
        self.register_buffer("mean", torch.zeros(frequencies, 1, columns, 2))
        self.register_buffer("scale", torch.ones(frequencies, 1, 1, 1))

    def _features(self, data: Tensor) -> Tensor:
        values = torch.view_as_real(data.resolve_conj())
        if self.as_published:
            return values
        centre = data.shape[-1] // 2
        twin = values[..., centre:, :].flip(-2).roll(data.shape[-2] // 2, -3)
        return torch.cat([values[..., :1, :], (values[..., 1 : centre + 1, :] + twin) / 2], -2)

    def calibrate(self, data: Tensor) -> None:
        if not self.as_published:
            values = self._features(data)
            self.mean.copy_(values.mean((0, 2))[:, None])
            spread = (values - self.mean).square().mean((0, 2, 3, 4)).sqrt()
            self.scale.copy_(torch.where(spread > 0, spread, 1).view_as(self.scale))

    def forward(self, data: Tensor) -> Tensor:
        signal = ((self._features(data) - self.mean) / self.scale).transpose(1, 2).flatten(2)
        for layer in self.layers:
            signal = layer(signal)
            if self.as_published or layer is not self.layers[-1]:
                signal = signal.relu()
        return signal


class Filter(nn.Module):
    """Three 2D convolutions that stand in for (F*F + μI)⁻¹: (batch, inputs, a, b) -> (batch, a, b).

    They act on squares of ``patch`` × ``patch`` points, which sees further for less work. The
    image is padded once for all three. Unless ``float32``, they run in bfloat16 on hardware that
    has it. If ``complex_valued``, it writes complex images, and reads them as two inputs each.
    """

    def __init__(
        self,
        inputs: int,
        kernel: int,
        channels: int,
        patch: int,
        polar: bool = True,
        float32: bool = False,
        complex_valued: bool = False,
    ) -> None:
        super().__init__()
        if kernel % 2 == 0 or patch not in (1, 2, 4):
            raise InputError(
                f"kernel_2d must be odd, and patch 1, 2 or 4; found {kernel}, {patch}."
            )
        self.patch, self.margin, self.polar = patch, 3 * (kernel // 2) * patch, polar
        self.float32, self.complex_valued = float32, complex_valued
        widths = [inputs * patch**2, channels, channels, (1 + complex_valued) * patch**2]
        self.layers = nn.ModuleList(nn.Conv2d(*pair, kernel) for pair in itertools.pairwise(widths))

    def forward(self, images: Tensor) -> Tensor:
        if images.is_complex():
            images = torch.cat([images.real, images.imag], 1)
        dtype, columns = images.dtype, images.shape[-1]
        if self.polar:
            images = pad_polar(images, self.margin, -columns % self.patch)
        else:
            images = F.pad(images, [self.margin] * 4)
        if self.patch > 1:
            images = F.pixel_unshuffle(images, self.patch)
        images = for_convolution(images, self.float32)
        for layer in self.layers[:-1]:
            images = convolve(layer, images).relu_()
        images = convolve(self.layers[-1], images)
        if self.patch > 1:
            images = F.pixel_shuffle(images, self.patch)
        if self.complex_valued:
            parts = images[..., :columns].to(torch.promote_types(dtype, torch.float32))
            return torch.complex(parts[:, 0], parts[:, 1])
        return images[:, 0, :, :columns].to(dtype)
