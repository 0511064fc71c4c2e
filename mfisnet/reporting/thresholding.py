"""Segmentation by a threshold on a reconstruction, the baseline for a network that draws masks."""

from __future__ import annotations

import numpy as np

from data_gen import InputError

from ..data import datasets
from ..networks.segmentation import DrawsMasks
from .scoring import Method

_CANDIDATES = 200
"""Thresholds that are tried, evenly spaced up to the largest |q| of the true objects."""


class Thresholded(DrawsMasks, Method):
    """The pixels where ``method`` gives |q| above the threshold, scored against the masks."""

    def __init__(self, method: Method, threshold: float) -> None:
        if method.truth is DrawsMasks.truth:
            raise InputError(f"{method.name} draws masks itself. Use metrics=iou, not threshold=.")
        method.split.masks(np.arange(1))  # a dataset without them is refused before any work
        vars(self).update(split=method.split, noise=method.noise, pipeline=method.pipeline)
        self.name, self.workers, self.warnings = f"{method.name}+threshold", method.workers, []
        self.method, self.threshold = method, threshold

    def estimate(self, data: np.ndarray, shown: bool = False) -> list[np.ndarray]:
        q = self.method.estimate(data, shown)[-1]
        self.warnings = self.method.warnings
        return [(np.abs(q) > self.threshold).astype(np.float32)]


def best_threshold(method: Method) -> float:
    """The one with the highest mean intersection over union on the method's split."""
    split = method.split
    batches = datasets.batches(np.arange(len(split)))
    peak = max(np.abs(split.potentials(rows)).max() for rows in batches)
    thresholds, total = np.linspace(0, peak, _CANDIDATES + 1), np.zeros(_CANDIDATES + 1)

    def above(values: np.ndarray) -> np.ndarray:
        return len(values) - np.searchsorted(np.sort(values), thresholds, side="right")

    for rows in batches:
        masks, images = split.masks(rows), np.abs(method.estimate(method.pipeline(rows))[-1])
        for mask, image in zip(masks, images, strict=True):
            union = mask.sum() + above(image[~mask])
            total += np.where(union > 0, above(image[mask]) / np.maximum(union, 1), 1)
    best = thresholds[total == total.max()]
    return float(best[len(best) // 2])
