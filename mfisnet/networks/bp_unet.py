"""Back-propagation followed by a U-Net (Wei and Chen, 2019), a baseline for any sensors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import scipy.ndimage
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from data_gen import Geometry, GreenOperator, InputError

from ..data.coordinates import AS_MEASURED
from .base import Network
from .convolution import convolve, for_convolution

_POINTS, _LEAST_GRID = 6, 32
"""The image holds up to 2ν cycles per side, so it is formed on 6ν pixels and then interpolated."""
_AT_ONCE = 2**20
"""Values of the currents that are held together."""


class BackPropagation(nn.Module):
    """One frequency's data (batch, source, receiver) -> a complex image (batch, y, x).

    Each source's currents are w = γ G* d, with the γ that fits its data best. They give the total
    fields u = u_inc + G w, and the image is Σ w ū / Σ |u|² over the sources. It has no weights.
    Values that are exactly 0 count as not measured.
    """

    choice: Tensor
    spread: Tensor
    radiated: Tensor
    seen: Tensor
    incident: Tensor
    enlarge: Tensor

    def __init__(self, geometry: Geometry, nu: float, size: int) -> None:
        super().__init__()
        self.working = working = min(size, max(_LEAST_GRID, 2 * math.ceil(_POINTS * nu / 2)))
        k = math.tau * nu / geometry.side
        places = np.broadcast_to(geometry.receiver_positions @ [1, 1j], geometry.shape)
        distinct, choice = np.unique((places / geometry.side).round(12), return_inverse=True)
        operator = GreenOperator(working, k, geometry)
        positions = geometry.side * np.stack([distinct.real, distinct.imag], 1)
        # All is linear in the data but γ, so each receiver's currents and fields are tabulated.
        each = GreenOperator(
            working, k, Geometry(len(distinct), receiver_positions=positions, side=geometry.side)
        )
        spread = each.to_receivers_adjoint(np.eye(len(distinct))) * operator.region
        seen = each.to_receivers(spread)
        scale = np.abs(seen).max()
        tables = {
            "spread": spread / scale,
            "radiated": operator.to_grid(spread) / scale,
            "seen": seen / scale,
            "incident": operator.incident,
        }
        for name, table in tables.items():
            self.register_buffer(name, torch.from_numpy(table.astype(np.complex64)).flatten(1))
        self.register_buffer("choice", torch.from_numpy(choice.reshape(geometry.shape)))
        points = [np.arange(size) * working / size]
        columns = [
            scipy.ndimage.map_coordinates(e, points, mode="nearest") for e in np.eye(working)
        ]
        self.register_buffer("enlarge", torch.from_numpy(np.stack(columns, 1).astype(np.complex64)))

    def forward(self, data: Tensor) -> Tensor:
        data = data[:, : len(self.choice), : self.choice.shape[1]].to(self.seen.dtype)
        parts = data.split(max(1, _AT_ONCE // self.incident.numel()))
        images = torch.cat([self._image(part) for part in parts]).unflatten(1, (self.working, -1))
        return self.enlarge @ images @ self.enlarge.T

    def _image(self, data: Tensor) -> Tensor:
        choice = self.choice.expand_as(data)
        pooled = data.new_zeros(*data.shape[:2], len(self.seen)).scatter_add(2, choice, data)
        seen = (pooled @ self.seen).gather(2, choice) * (data != 0)
        pooled = pooled * _ratio((seen.conj() * data).sum(2), _power(seen).sum(2))[..., None]
        fields = self.incident * (data != 0).any(2, keepdim=True) + pooled @ self.radiated
        return _ratio((pooled @ self.spread * fields.conj()).sum(1), _power(fields).sum(1))


def _power(values: Tensor) -> Tensor:
    return values.real.square() + values.imag.square()


def _ratio(top: Tensor, bottom: Tensor) -> Tensor:
    return top / torch.where(bottom > 0, bottom, 1)


class _Pair(nn.Module):
    """Two 3×3 convolutions, each with a ReLU."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(n, outputs, 3, padding=1) for n in (inputs, outputs))
        for layer in (self.first, self.second):
            nn.init.kaiming_uniform_(layer.weight, nonlinearity="relu")

    def forward(self, x: Tensor) -> Tensor:
        return convolve(self.second, convolve(self.first, x).relu_()).relu_()


class BackPropagationUNet(Network, name="bp_unet"):
    """(batch, frequency, source, receiver) -> (batch, y, x), real or complex.

    A U-Net reads both parts of each frequency's :class:`BackPropagation` image.

    Args:
        nu: the frequencies, rising, in wavelengths across the square.
        grid_size: pixels along each side of the image.
        channels: width of the finest level. Each coarser one has twice as many.
        levels: how often the U-Net halves the image.
    """

    coordinates = AS_MEASURED
    training_defaults: ClassVar = {"schedule": {"epochs": 40}}
    input_scale: Tensor
    output_scale: Tensor

    def __init__(
        self, nu: Sequence[float], grid_size: int = 192, *, channels: int = 16, levels: int = 3
    ) -> None:
        super().__init__(nu, grid_size, channels=channels, levels=levels)
        if 2**levels > grid_size:
            raise InputError(f"model.levels={levels} is too many for a grid of {grid_size}.")
        widths = [channels * 2**level for level in range(levels + 1)]
        self.down = nn.ModuleList(map(_Pair, [2 * len(self.nu), *widths], widths))
        self.narrow = nn.ModuleList(nn.Conv2d(2 * n, 4 * n, 1) for n in widths[-2::-1])
        self.up = nn.ModuleList(_Pair(2 * n, n) for n in widths[-2::-1])
        self.register_buffer("input_scale", torch.ones(len(self.nu)))
        self.register_buffer("output_scale", torch.tensor(1.0))
        self._operators: dict[tuple[Geometry, float, torch.device], BackPropagation] = {}
        """Not children: their tables follow from the sensors, and need no storing."""
        self.build()

    def build(self) -> None:
        self.leave = nn.Conv2d(self.options["channels"], 1 + self.complex_valued, 1)

    def back_propagate(self, data: Tensor) -> Tensor:
        """The images that the U-Net reads: complex, (batch, frequency, y, x)."""
        images = []
        for geometry, nu, part in zip(self.geometries, self.nu, data.unbind(1), strict=True):
            if (key := (geometry, nu, data.device)) not in self._operators:
                with torch.inference_mode(False):
                    operator = BackPropagation(geometry, nu, self.grid_size)
                    self._operators[key] = operator.to(data.device)
            images.append(self._operators[key](part))
        return torch.stack(images, 1)

    def calibrate(self, data: Tensor, target: Tensor) -> None:
        sizes = _power(self.back_propagate(data)).mean((0, 2, 3)).sqrt()
        self.input_scale.copy_(torch.where(sizes > 0, sizes, 1))
        self.output_scale.fill_(float(target.abs().square().mean().sqrt()) or 1)

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        size, images = self.grid_size, self.back_propagate(data) / self.input_scale[:, None, None]
        extra = -size % 2 ** len(self.up)
        x = for_convolution(F.pad(torch.cat([images.real, images.imag], 1), (0, extra, 0, extra)))
        skipped = []
        for pair in self.down[:-1]:
            skipped.append(x := pair(x))
            x = F.max_pool2d(x, 2)
        x = self.down[-1](x)
        for narrow, pair in zip(self.narrow, self.up, strict=True):
            x = pair(torch.cat([F.pixel_shuffle(convolve(narrow, x), 2), skipped.pop()], 1))
        dtype = self.output_scale.dtype
        x = self.output_scale * self.leave(x[..., :size, :size].to(dtype)).to(dtype)
        return torch.complex(x[:, 0], x[:, 1]) if self.complex_valued else x[:, 0]
