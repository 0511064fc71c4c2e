"""The Wide-Band Butterfly Network (Li, Demanet and Zepeda-Núñez, doi:10.1137/20M1383276).

The state is (batch, part, leaf, channel), the parts being real and imaginary. The published
network takes one frequency an octave; here every frequency has its own compression and adds
``rank`` channels, which is the same network where both apply.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from data_gen import InputError

from ..data.coordinates import CARTESIAN
from .base import Network

_CACHED_PIXELS = 80_000
"""How much of a batch a CPU smooths at once. Six channels of that many pixels stay in its cache."""


class _BlockMap(nn.Module):
    """Block-diagonal, with four independent real matrices a block: not complex-linear."""

    def __init__(self, blocks: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = math.sqrt(6 / (blocks * (inputs + outputs)))
        self.weight = nn.Parameter(torch.empty(blocks, 2 * inputs, 2 * outputs))
        nn.init.uniform_(self.weight, -bound, bound)

    def forward(self, state: Tensor) -> Tensor:
        """(batch, 2, ...) -> (batch, 2, block, outputs)."""
        batch, blocks = state.shape[0], len(self.weight)
        rows = state.reshape(batch, 2, blocks, -1).permute(2, 0, 1, 3).flatten(2)
        return (rows @ self.weight).view(blocks, batch, 2, -1).permute(1, 2, 0, 3)


def morton_order(size: int, levels: int) -> Tensor:
    """The flat (row, column) index that stands at each position in Morton order."""
    index = torch.arange(size * size).view([*[2] * levels, size >> levels] * 2)
    pairs = [(axis, axis + levels + 1) for axis in range(levels + 1)]
    return index.permute(*itertools.chain(*pairs)).flatten()


def _reorder(values: Tensor, order: Tensor) -> Tensor:
    """Cut each sample of (batch, ...) into equal runs, and give those in ``order``, flat."""
    runs = values.reshape(values.shape[0], len(order), -1)
    return runs.index_select(1, order.to(values.device)).flatten(1)


class Butterfly(Network, name="butterfly"):
    """(batch, frequency, source, receiver) -> (batch, y, x).

    Args:
        rank: channels that each frequency adds. The paper's 50 gives 462 million parameters.
        levels: even, with 2^levels dividing the grid size. Default: 4 if leaves of 4 fit, else 2.
    """

    coordinates = CARTESIAN
    training_defaults: ClassVar = {
        "optim": {"name": "adamw", "lr": 2e-3, "batch_size": 16, "weight_decay": 0.3},
        "schedule": {"epochs": 72},
    }
    data_statistics: Tensor
    target_statistics: Tensor

    def __init__(
        self, nu: Sequence[float], grid_size: int = 192, *, rank: int = 6, levels: int | None = None
    ) -> None:
        super().__init__(nu, grid_size, rank=rank, levels=levels)
        levels = levels or (4 if grid_size % 16 == 0 and grid_size >= 64 else 2)
        if levels % 2 or grid_size % 2**levels:
            raise InputError(
                f"levels={levels} must be even, with 2^levels dividing the grid size {grid_size}."
            )
        self.levels, self.leaves = levels, 4**levels
        area, half = (grid_size >> levels) ** 2, levels // 2
        self.depths = [min(half, int(math.log2(self.nu[-1] / v) + 1e-9)) for v in self.nu]
        # Channels once the frequencies down to each depth have joined.
        width = [rank * sum(d <= depth for d in self.depths) for depth in range(half + 1)]
        self.compress = nn.ModuleList(
            _BlockMap(self.leaves // 4**d, area * 4**d, rank) for d in self.depths
        )
        self.merge = nn.ModuleList(_BlockMap(self.leaves // 4, 4 * w, 4 * w) for w in width[1:])
        self.residual = nn.ModuleList(
            _BlockMap(self.leaves, width[-1], width[-1]) for _ in range(6)
        )
        split = [width[-1], *width[:0:-1]]
        self.split = nn.ModuleList(
            _BlockMap(self.leaves // 4, 4 * a, 4 * b) for a, b in itertools.pairwise(split)
        )
        self.expand = _BlockMap(self.leaves, split[-1], area)
        self.convolutions = nn.ModuleList()
        for inputs, outputs in itertools.pairwise((1, 6, 6, 1)):
            layer = nn.Conv2d(inputs, outputs, 2)
            spread = (4 * inputs) ** -0.5 / 0.8796  # truncation at 2σ leaves this share of σ
            nn.init.trunc_normal_(layer.weight, std=spread, a=-2 * spread, b=2 * spread)
            nn.init.zeros_(layer.get_parameter("bias"))
            self.convolutions.append(layer)
        # A row of a leaf stays together, and whole rows move several times faster than pixels.
        row = grid_size >> levels
        # Not buffers: weight averaging would take their means, and round those down.
        with torch.device("cpu"):
            self.order = morton_order(grid_size, levels)[::row] // row
        self.inverse_order = self.order.argsort()
        self.register_buffer("data_statistics", torch.tensor([[0.0, 1.0]] * len(nu)))
        self.register_buffer("target_statistics", torch.tensor([0.0, 1.0]))

    def calibrate(self, data: Tensor, target: Tensor) -> None:
        spread, mean = torch.std_mean(torch.view_as_real(data), dim=(0, 2, 3, 4))
        self.data_statistics.copy_(torch.stack([mean, spread], 1))
        target = torch.view_as_real(target) if target.is_complex() else target
        self.target_statistics.copy_(torch.stack([target.mean(), target.std()]))

    def _compressed(self, data: Tensor, depth: int) -> list[Tensor]:
        states = []
        for index in reversed(range(len(self.nu))):
            if self.depths[index] == depth:
                mean, spread = self.data_statistics[index]
                values = _reorder(data[:, index].resolve_conj(), self.order)
                parts = torch.stack([values.real, values.imag], 1)
                state = self.compress[index](parts.sub_(mean).div_(spread))
                states.append(state.repeat_interleave(4**depth, 2))
        return states

    def _shuffle(self, state: Tensor, level: int) -> Tensor:
        batch = state.shape[0]
        groups = state.reshape(batch, 2, 4**level, 4, 4 ** (self.levels - level - 1), -1)
        return groups.transpose(3, 4).reshape(batch, 2, self.leaves, -1)

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        batch, side = data.shape[0], 2**self.levels
        y = torch.cat(self._compressed(data, 0), 3)
        for depth, merge in enumerate(self.merge, 1):
            y = torch.cat([y, *self._compressed(data, depth)], 3)
            y = merge(self._shuffle(y, self.levels - depth)).reshape(batch, 2, self.leaves, -1)
        y = y.view(batch, 2, side, side, -1).transpose(2, 3).reshape(batch, 2, self.leaves, -1)
        for index in range(3):
            # The skip is weighted by 2 to match the published baseline.
            y = 2 * y + self.residual[2 * index + 1](self.residual[2 * index](y).relu())
            y = y.relu() if index < 2 else y
        for level, split in enumerate(self.split, self.levels // 2):
            y = self._shuffle(split(y), level)
        parts = self.expand(y)
        if self.complex_valued:
            return torch.complex(self._draw(parts[:, 0]), self._draw(parts[:, 1]))
        return self._draw(parts[:, 0])

    def _draw(self, leaves: Tensor) -> Tensor:
        """One part of the last state, (batch, leaf, pixel) -> (batch, y, x)."""
        image = _reorder(leaves, self.inverse_order).view(-1, self.grid_size, self.grid_size)
        if image.is_cpu and not torch.compiler.is_compiling():
            together = max(1, _CACHED_PIXELS * torch.get_num_threads() // self.grid_size**2)
            image = torch.cat([self._smooth(part) for part in image.split(together)])
        else:
            image = self._smooth(image)
        image = image.to(self.target_statistics.dtype)
        return image * self.target_statistics[1] + self.target_statistics[0]

    def _smooth(self, image: Tensor) -> Tensor:
        """The last three convolutions, on (batch, y, x). With so few channels, those go last."""
        image = image[:, None]
        for layer in self.convolutions:
            assert isinstance(layer, nn.Conv2d)
            weight = layer.weight.to(memory_format=torch.channels_last)
            image = F.conv2d(F.pad(image, (0, 1, 0, 1)), weight, layer.bias)
            image = image if layer is self.convolutions[-1] else image.relu_()
        return image[:, 0]
