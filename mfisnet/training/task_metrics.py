"""The metrics of segmentation, and of other authors' benchmarks."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.ndimage
import torch
from torch import Tensor

from data_gen import InputError

from ..data.terms import is_amount
from .metrics import Metric, RelativeL2


class IntersectionOverUnion(Metric, name="iou"):
    """Of the pixels where the estimate exceeds ½, and a mask. Two empty sets score 1."""

    higher_is_better = True

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any = None) -> Tensor:
        if not ((truth == 0) | (truth == 1)).all():
            raise InputError(
                "metrics=iou compares masks, and these images are potentials. Train "
                "model=refinement_masks or bp_unet_masks, or evaluate with threshold=val."
            )
        found, mask = estimate.real > 0.5, truth.real > 0.5
        shared, union = ((found & mask).sum((1, 2)), (found | mask).sum((1, 2)))
        return torch.where(union > 0, shared / union.clamp(min=1), 1.0)


class PermittivityError(RelativeL2, name="permittivity"):
    """The relative L2 error of 1 + q, as in microwave imaging. It is far smaller than that of q."""

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any = None) -> Tensor:
        return super().per_sample(1 + estimate, 1 + truth)


class BlurredError(RelativeL2, name="blurred"):
    """The relative L2 error after a Gaussian blur of both images.

    Args:
        width: its standard deviation, in pixels.
    """

    def __init__(self, width: float = 0.5) -> None:
        super().__init__()
        if not (is_amount(width) and width > 0):
            raise InputError(f"metrics=blurred needs a positive width; found {width}.")
        self.width = width

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any = None) -> Tensor:
        weights = scipy.ndimage.gaussian_filter1d(np.eye(truth.shape[-1]), self.width)
        blur = truth.new_tensor(weights)
        return super().per_sample(blur.T @ estimate @ blur, blur.T @ truth @ blur)
