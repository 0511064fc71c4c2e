"""Gauss-Newton steps that keep the edges which a learned prior has drawn.

Total variation charges a steep edge as much as a gentle slope, so it leaves edges as soft as the
data allows. Here it charges less where the estimate is steep already. The data then sets the
heights and the places of the edges, and the rest of the image stays flat.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from . import variation
from .gauss_newton import GaussNewton, Prior
from .misfit import Observation

_EDGE = 0.1
"""A jump of this share of the peak between pixels costs half. A third of it does about as well."""
_DEEP, _BROAD = 0.1, 0.03
"""Shares of the peak. A dip below zero is real if it is this deep, or this deep when blurred."""
_BLUR = 0.25
"""In wavelengths: half the period of the ringing around an edge, which it therefore cancels."""


def floor(q: np.ndarray, nu: float, prior: Prior) -> np.ndarray:
    """A lower bound for each pixel of (y, x): zero, except near a dip that is more than ringing."""
    peak, width = np.abs(q).max(), _BLUR * len(q) / nu
    dips = (q < -_DEEP * peak) | (scipy.ndimage.gaussian_filter(q, width) < -_BROAD * peak)
    near = scipy.ndimage.binary_dilation(dips, iterations=max(1, int(width)))
    return np.where(near, prior.lower, 0).astype(np.float32)


class EdgeKeeping(GaussNewton):
    """Its total variation spares the edges of ``q``, and ``lower`` (y, x) bounds each pixel."""

    def __init__(
        self,
        q: np.ndarray,
        observations: Sequence[Observation],
        prior: Prior,
        backend: str,
        lower: np.ndarray | float,
    ) -> None:
        prior = dataclasses.replace(prior, tv=prior.tv or 1.0)
        super().__init__(np.maximum(q, lower), observations, prior, backend)
        self._bounds = lower, prior.upper  # type: ignore[assignment]
        jump = _EDGE * max(float(np.abs(self.q).max()), 1e-12)
        self._cost = (1 / (1 + variation.slope(self.q, 0) / jump)).astype(np.float32)

    def _slope(self, q: np.ndarray) -> np.ndarray:
        return super()._slope(q) / self._cost

    def _variation(self, q: np.ndarray) -> float:
        return float((super()._slope(q) * self._cost).sum(dtype=float)) / q.shape[-1]
