"""Networks that draw the masks of a dataset's strong shapes, in place of its potentials."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from data_gen import Split

from .bp_unet import BackPropagationUNet
from .refinement import Refinement


class DrawsMasks:
    """Put it before any network without a solver among a class's bases, to make that segment.

    The mean squared error against a mask is least for the probability that a pixel lies in a
    shape. So the network draws that probability, and its mask is where that exceeds ½.
    """

    draws_masks: ClassVar[bool] = True

    @staticmethod
    def truth(split: Split, rows: np.ndarray) -> np.ndarray:
        return split.masks(rows).astype(np.float32)


class RefinementMasks(DrawsMasks, Refinement, name="refinement_masks"):
    """The paper's network. Its blocks learn ever sharper versions of the mask."""


class UNetMasks(DrawsMasks, BackPropagationUNet, name="bp_unet_masks"):
    """Back-propagation and a U-Net, for any sensors."""
