"""Errors per sample, summarised as a mean and a standard deviation over all processes."""

from __future__ import annotations

import numpy as np
import torch
import torchmetrics
from torch import Tensor
from torchmetrics.utilities import dim_zero_cat


class _PerSample(torchmetrics.Metric):
    """Keeps each sample's value, and sums on the host: Apple's GPUs have no float64."""

    full_state_update = False
    per_sample_values: list[Tensor]

    def __init__(self, sync_on_compute: bool = True) -> None:
        super().__init__(sync_on_compute=sync_on_compute)
        self.add_state("per_sample_values", [], dist_reduce_fx="cat")

    def per_sample(self, estimate: Tensor, truth: Tensor) -> Tensor:
        raise NotImplementedError

    def update(self, estimate: Tensor, truth: Tensor) -> None:
        """Both are (sample, y, x)."""
        dtype = torch.promote_types(torch.result_type(estimate, truth), torch.float32)
        pair = (images.detach().flatten(1).to(dtype) for images in (estimate, truth))
        self.per_sample_values.append(self.per_sample(*pair).to(self.device))

    def compute(self) -> dict[str, Tensor]:
        """The ``mean``, ``std`` and ``count`` of the samples so far."""
        kept = self.per_sample_values
        values = dim_zero_cat(kept) if len(kept) else torch.full((1,), torch.nan)
        host = values.cpu().numpy().astype(np.float64)
        with np.errstate(invalid="ignore"):
            summary = {"mean": host.mean(), "std": host.std(), "count": len(kept) and len(host)}
        return {key: values.new_tensor(float(value)) for key, value in summary.items()}


class RelativeL2(_PerSample):
    """‖estimate − truth‖ / ‖truth‖. ``compute`` returns ``mean``, ``std`` and ``count``."""

    higher_is_better = False

    def per_sample(self, estimate: Tensor, truth: Tensor) -> Tensor:
        return ((estimate - truth).square().sum(1) / truth.square().sum(1)).sqrt()


class PSNR(_PerSample):
    """In decibels, the peak being each truth's range. ``compute`` is as for RelativeL2."""

    higher_is_better = True

    def per_sample(self, estimate: Tensor, truth: Tensor) -> Tensor:
        peak = truth.amax(1) - truth.amin(1)
        return 10 * torch.log10(peak**2 / (estimate - truth).square().mean(1))
