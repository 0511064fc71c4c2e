"""A U-Net that corrects an estimate, given what the data would change in it.

It sees images and a few numbers, never the data, so one set of weights serves any sensors. It
divides the images by their own height, so it serves any contrast too.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .convolution import convolve, for_convolution

SETTING = 8
"""How many numbers describe a scan's sensors and frequencies (``refined.describe_scan``)."""
_FACTS = SETTING + 6
_PLANES, _PATCH = 5, 2
_MULTIPLE = 4 * _PATCH
"""The two coarser levels need an image whose sides it divides."""
_DETAIL_GAIN = 5.0
"""Edges and updates are about a fifth of an image's height; this brings them to order one."""
_LEAST_MISFIT = 1e-3
"""Below it, misfits differ by the solver's own error alone."""


def height(images: Tensor) -> Tensor:
    """A typical magnitude of (batch, y, x) where it is not zero, whatever area that covers."""
    peak = images.abs().amax((1, 2), keepdim=True).clamp(min=1e-12)
    energy = (images / peak).square()
    return peak.flatten() * (energy.square().sum((1, 2)) / energy.sum((1, 2))).nan_to_num(1).sqrt()


def summarise(state: Tensor, setting: Tensor, first: bool) -> tuple[Tensor, Tensor]:
    """What a corrector must know of whole images, even when it is shown only a part.

    Args:
        state: (batch, 4, y, x), as ``refined.examine`` or ``refined.sharpen`` gives it.
        setting: (``SETTING``,).
        first: whether the estimate comes from recursive linearization, and not from a corrector.

    Returns:
        The heights of the estimate and the update (batch, 2), and the facts (batch, fact).
    """
    heights = torch.stack([height(state[:, 0]), height(state[:, 1])], 1)
    before, after = (state[:, 2:, 0, 0] + _LEAST_MISFIT).log().unbind(1)
    share = (heights[:, 1] / heights[:, 0]).clamp(1e-3, 3).log()
    facts = [
        before / 1.5 + 2,
        after / 1.5 + 2,
        2 * (before - after).clamp(0, 2) - 1,
        share + 2,
        heights[:, 0].clamp(max=3) - 0.7,
        torch.full_like(share, float(first)),
    ]
    return heights, torch.cat([torch.stack(facts, 1), setting.expand(len(state), -1)], 1)


class _Residual(nn.Module):
    """Two convolutions, between which the facts scale and shift each channel."""

    def __init__(self, channels: int, context: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(channels, channels, 3, padding=1) for _ in range(2))
        self.modulation = nn.Linear(context, 2 * channels)
        nn.init.zeros_(self.modulation.weight)

    def forward(self, x: Tensor, context: Tensor) -> Tensor:
        gain, shift = self.modulation(context).to(x.dtype)[:, :, None, None].chunk(2, 1)
        hidden = torch.addcmul(shift, convolve(self.first, x), 1 + gain).relu_()
        return x + convolve(self.second, hidden)


class Corrector(nn.Module):
    """Three levels, with ``channels``, twice and three times as many."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        fine, middle, coarse, context = channels, 2 * channels, 3 * channels, 2 * channels
        self.context = nn.Sequential(
            nn.Linear(_FACTS, context), nn.SiLU(), nn.Linear(context, context), nn.SiLU()
        )
        self.enter = nn.Conv2d(_PLANES * _PATCH**2, fine, 3, padding=1)
        self.down = nn.ModuleList(
            [nn.Conv2d(4 * fine, middle, 1), nn.Conv2d(4 * middle, coarse, 1)]
        )
        self.up = nn.ModuleList([nn.Conv2d(coarse, 4 * middle, 1), nn.Conv2d(middle, 4 * fine, 1)])
        widths = (fine, middle, coarse, middle, fine, fine)
        self.blocks = nn.ModuleList(_Residual(width, context) for width in widths)
        self.leave = nn.Conv2d(fine, 2 * _PATCH**2, 3, padding=1)
        self.boldness = nn.Linear(context, 1)
        for weight in (*self.leave.parameters(), *self.boldness.parameters()):
            weight.data *= 0.05  # start by changing the estimate little

    def forward(self, images: Tensor, heights: Tensor, facts: Tensor) -> Tensor:
        """The estimate and its update (batch, 2, y, x) -> a better estimate (batch, y, x)."""
        rows, columns = images.shape[-2:]
        images = F.pad(images, (0, -columns % _MULTIPLE, 0, -rows % _MULTIPLE))
        scale, own = heights[:, :, None, None].split(1, 1)
        q, update = (images / scale).split(1, 1)
        # Differences are taken before the rounding to bfloat16, which would hide small ones.
        detail = _DETAIL_GAIN * (q - F.avg_pool2d(q, 3, 1, 1))
        faint = torch.tanh(_DETAIL_GAIN * detail)
        planes = torch.cat([q, detail, faint, _DETAIL_GAIN * update, images[:, 1:] / own], 1)
        context, blocks = self.context(facts), iter(self.blocks)
        x = convolve(self.enter, for_convolution(F.pixel_unshuffle(planes, _PATCH)))
        skipped = []
        for down in self.down:
            skipped.append(x := next(blocks)(x, context))
            x = convolve(down, for_convolution(F.pixel_unshuffle(x, 2)))
        for up in self.up:
            x = F.pixel_shuffle(convolve(up, next(blocks)(x, context)), 2) + skipped.pop()
        for block in blocks:
            x = block(x, context)
        change, gate = F.pixel_shuffle(convolve(self.leave, x), _PATCH).to(q.dtype).split(1, 1)
        boldness = self.boldness(context).exp()[:, :, None, None] / _DETAIL_GAIN
        return (scale * (q + boldness * change + gate * update))[:, 0, :rows, :columns]
