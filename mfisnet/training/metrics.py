"""Errors per sample, summarised as a mean and a standard deviation over all processes."""

from __future__ import annotations

import torch
import torchmetrics
from torch import Tensor


class _PerSample(torchmetrics.Metric):
    full_state_update = False
    moments: Tensor

    def __init__(self, sync_on_compute: bool = True) -> None:
        super().__init__(sync_on_compute=sync_on_compute)
        self.add_state("moments", torch.zeros(3, dtype=torch.float64), dist_reduce_fx="sum")

    def per_sample(self, estimate: Tensor, truth: Tensor) -> Tensor:
        raise NotImplementedError

    def update(self, estimate: Tensor, truth: Tensor) -> None:
        """Both are (sample, y, x)."""
        values = self.per_sample(estimate.flatten(1).double(), truth.flatten(1).double())
        self.moments += torch.stack([values**power for power in range(3)]).sum(1).to(self.moments)

    def compute(self) -> dict[str, Tensor]:
        count, total, squares = self.moments.clone()
        mean = total / count
        return {
            "mean": mean,
            "std": (squares / count - mean**2).clamp(min=0).sqrt(),
            "count": count,
        }


class RelativeL2(_PerSample):
    """‖estimate − truth‖ / ‖truth‖. ``compute`` returns ``mean``, ``std`` and ``count``."""

    higher_is_better = False

    def per_sample(self, estimate: Tensor, truth: Tensor) -> Tensor:
        return (estimate - truth).norm(dim=1) / truth.norm(dim=1)


class PSNR(_PerSample):
    """In decibels, the peak being each truth's range. ``compute`` is as for RelativeL2."""

    higher_is_better = True

    def per_sample(self, estimate: Tensor, truth: Tensor) -> Tensor:
        peak = truth.amax(1) - truth.amin(1)
        return 10 * torch.log10(peak**2 / (estimate - truth).square().mean(1))
