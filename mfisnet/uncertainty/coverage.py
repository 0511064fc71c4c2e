"""How often intervals hold the truth, and the factor that makes them hold it often enough."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.ndimage

LEVEL = 0.9
"""The share of the pixels in or at an object whose interval should hold the true q."""
_FAINT = 0.05
"""Below this share of its peak, q is not part of the object."""
_MARGIN = 1 / 48
"""Sides. Pixels so near to the object are at it."""


def at_object(truth: np.ndarray) -> np.ndarray:
    """bool, (y, x): the pixels that count. Empty background is easy, and would flatter."""
    inside = np.abs(truth) > _FAINT * np.abs(truth).max()
    if not inside.any():
        return ~inside
    return scipy.ndimage.binary_dilation(inside, iterations=max(1, round(_MARGIN * len(truth))))


def coverage(q: np.ndarray, q_error: np.ndarray, truth: np.ndarray) -> float:
    """The share of the pixels in or at the object where |q − truth| ≤ ``q_error``; all (y, x)."""
    return float(np.mean((np.abs(q - truth) <= q_error)[at_object(truth)]))


def conformal_factor(ratios: Sequence[np.ndarray], level: float = LEVEL) -> float:
    """The least factor on the half-widths with which a new image has a mean coverage of ``level``.

    ``ratios`` holds, for each calibration image, the errors over the half-widths of the pixels that
    count. Images are the independent draws, so each has the same weight, and one more image that
    misses everywhere stands for the new one. This is conformal risk control; with fewer than
    twenty images its guarantee would cost too much width, and half of the misses are kept.
    """
    count = len(ratios)
    wanted = min(level * (count + 1) / count, (1 + level) / 2)
    shares = np.concatenate([np.full(len(one), 1 / len(one)) for one in ratios])
    return float(np.quantile(np.concatenate(ratios), wanted, weights=shares, method="inverted_cdf"))


def relative_error(q: np.ndarray, truth: np.ndarray) -> float:
    """‖q − truth‖ / ‖truth‖, of (y, x)."""
    return float(np.linalg.norm(q - truth) / (np.linalg.norm(truth) + 1e-30))
