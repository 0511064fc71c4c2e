"""A refinement network whose blocks correct Gauss-Newton steps of the solver."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from data_gen.runtime import parallel_map
from data_gen.solver import support_radius

from ..data.coordinates import CARTESIAN
from ..physics.gauss_newton import Prior
from ..physics.methods import guidance
from .base import Network
from .layers import convolve, for_convolution

_PATCH = 2


class _Corrector(nn.Module):
    """A small U-Net: state (batch, 3, y, x) and the training mean (y, x) -> (batch, y, x)."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        narrow, wide = channels, 2 * channels

        def layer(inputs: int, outputs: int, kernel: int = 3) -> nn.Conv2d:
            return nn.Conv2d(inputs, outputs, kernel, padding=kernel // 2)

        self.enter, self.before = layer(4 * _PATCH**2, narrow), layer(narrow, narrow)
        self.down, self.up = layer(4 * narrow, wide, 1), layer(wide, 4 * narrow, 1)
        self.noise = nn.Linear(1, narrow)
        self.coarse = nn.ModuleList(layer(wide, wide) for _ in range(4))
        self.after, self.leave = layer(narrow, narrow), layer(narrow, 2 * _PATCH**2)
        for weight in self.leave.parameters():
            weight.data *= 0.05

    def forward(self, state: Tensor, mean: Tensor) -> Tensor:
        q, update, noise = state.split(1, 1)
        outline = (mean / mean.abs().max().clamp(min=1e-12)).expand_as(q)
        # Differences along y, taken before the rounding to bfloat16 that would hide small ones.
        detail = q - (q.roll(1, 2) + q.roll(-1, 2) + q.roll(2, 2) + q.roll(-2, 2)) / 4
        inputs = torch.cat([q - 1, 8 * detail, 8 * update, 2 * outline], 1)
        x = for_convolution(F.pixel_unshuffle(inputs, _PATCH))
        level = self.noise(10 * noise[:, :, 0, 0])[:, :, None, None].to(x.dtype)
        x = (convolve(self.enter, x) + 0.2 * level).relu_()
        x = x + convolve(self.before, x).relu_()
        y = convolve(self.down, for_convolution(F.pixel_unshuffle(x, 2)))
        for first, second in zip(self.coarse[::2], self.coarse[1::2], strict=True):
            y = y + convolve(second, convolve(first, y).relu_())
        x = x + F.pixel_shuffle(convolve(self.up, y), 2)
        x = x + convolve(self.after, x).relu_()
        free, fixed = F.pixel_shuffle(convolve(self.leave, x), _PATCH).to(q.dtype).split(1, 1)
        # An edge that all training samples share needs only its height to be learned.
        return (q + 0.2 * (free + fixed * outline))[:, 0]


class Guided(Network, name="guided"):
    """(batch, frequency, source, receiver) -> (batch, y, x), by physics and CNNs in turn.

    The first block corrects recursive linearization up to the second highest frequency. Each
    later block takes one Gauss-Newton step at the highest, and corrects that. No gradient passes
    through the solver, so the blocks train one at a time.

    Args:
        blocks: how many in all.
        channels: width of the CNNs.
        iterations: of conjugate gradients, in each step.
    """

    schedules = ("blockwise", "warm_start")
    uses_physics = True
    coordinates = CARTESIAN
    mean: Tensor
    radius: Tensor

    def __init__(
        self,
        nu: Sequence[float],
        grid_size: int = 192,
        *,
        blocks: int = 3,
        channels: int = 32,
        iterations: int = 8,
    ) -> None:
        super().__init__(nu, grid_size, blocks=blocks, channels=channels, iterations=iterations)
        self.num_blocks, self.iterations = blocks, iterations
        self.blocks = nn.ModuleList(_Corrector(channels) for _ in range(blocks))
        self.register_buffer("mean", torch.zeros(grid_size, grid_size))
        self.register_buffer("radius", torch.tensor(0.5))

    def calibrate(self, data: Tensor, target: Tensor) -> None:
        extent = target.abs().amax(0).cpu().numpy()
        self.radius.fill_(support_radius(extent > 1e-2 * extent.max()) + 1 / self.grid_size)
        mean, flip = target.mean(0), self.coordinates.reflect_image
        views = [flip(mean, a, b) for a in (False, True) for b in (False, True)]
        self.mean.copy_(torch.stack(views).mean(0))

    def guide(self, block: int, data: Tensor, previous: Tensor | None) -> Tensor:
        if data.is_meta:
            return data.real.new_empty(len(data), 3, *data.shape[2:])
        chosen = slice(-1, None) if block else slice(max(1, len(self.nu) - 1))
        samples = data[:, chosen].detach().cpu().numpy()
        starts = [None] * len(data) if previous is None else previous.detach().cpu().numpy()
        shared = (
            self.nu[chosen],
            Prior(float(self.radius), -1, 10, tv=1),
            self.iterations,
            self.backend,
        )
        tasks = ((q, sample, *shared) for q, sample in zip(starts, samples, strict=True))
        states = list(parallel_map(guidance, tasks, self.workers if len(data) > 1 else 1))
        return torch.from_numpy(np.stack(states)).to(self.mean)

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        return self.blocks[block](state, self.mean)

    def reads(self, block: int) -> list[int]:
        return []

    def block_module(self, block: int) -> nn.Module:
        return self.blocks[block]

    def warm_start(self, block: int) -> None:
        self.blocks[block].load_state_dict(self.blocks[block - 1].state_dict())
