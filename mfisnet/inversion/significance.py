"""Whether one fit is significantly better than another, allowing for the freedom that it adds.

Every cure and every correction that the user did not ask for has to pass this t-test.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .residuals import Residuals
from .state import State

CONFIDENCE = 0.999
"""A scan may get a dozen trials, of which one then passes by chance in a hundred scans."""
_LEAST_REPEATS = 4
"""Fewer frequencies show too little of their spread: the threshold would be above 20 errors."""
_EMPTY = 0.02
"""An image is empty below this share of its peak, which is about the solver's accuracy."""


class Score(NamedTuple):
    """A fit's residual, and what it took. Values and parameters are counted as real numbers."""

    residuals: Residuals
    values: int
    parameters: int
    """Those that the data can determine: at most all the values but one."""
    least_error: float
    """What the solver leaves even at the true image."""

    @classmethod
    def of(cls, state: State, residuals: Residuals | None = None) -> Score:
        residuals = Residuals.of(state) if residuals is None else residuals
        reals = 1 + np.iscomplexobj(state.observations[0].data)
        values = reals * int(residuals.values.sum())
        parameters = min(_parameters(state), values - 1)
        return cls(residuals, values, parameters, state.chain.limits.exact)

    @property
    def misfit(self) -> float:
        return self.residuals.overall

    @property
    def is_saturated(self) -> bool:
        """Whether the image has the freedom to fit any data, so that a good fit proves nothing."""
        return self.parameters == self.values - 1

    @property
    def inflation(self) -> float:
        """From the squared misfit that a fit leaves, to that which it would leave of new data."""
        return self.values / (self.values - self.parameters)

    @property
    def model_error(self) -> float:
        """The misfit beyond the noise, with the share that the parameters have taken up."""
        return math.sqrt(self.inflation * np.mean(self.residuals.excess**2))

    def beats(self, other: Score) -> bool:
        """A t-test on the drop in squared misfit, beyond what idle parameters would take off.

        Noise averages out over the values. A model's error is smooth and does not, so it counts as
        uncertain by its own size: without noise, the misfit must fall by about half.
        """
        variance = self.inflation * self.misfit**2 / self.values
        idle = variance * max(self.parameters - other.parameters, 0)
        chance = variance * math.sqrt(2 * (self.parameters + other.parameters))
        error = math.hypot(chance, max(self.model_error, self.least_error) ** 2)
        threshold = stdtrit(self.values - self.parameters, CONFIDENCE)
        drop = other.misfit**2 - self.misfit**2
        return not self.is_saturated and bool(drop - idle > threshold * error)

    def beats_throughout(self, other: Score) -> bool:
        """The paired form, for a correction that all frequencies share.

        Each frequency repeats the experiment, so their spread measures the model's error, which
        :meth:`beats` must assume to be as large as it can be.
        """
        ratio = np.maximum(other.residuals.misfit, 1e-9) / np.maximum(self.residuals.misfit, 1e-9)
        drops = np.log(ratio**2 * other.inflation / self.inflation)
        if len(drops) < _LEAST_REPEATS:
            return False
        error = drops.std(ddof=1) / math.sqrt(len(drops))
        return bool(drops.mean() > stdtrit(len(drops) - 1, CONFIDENCE) * error)


def _parameters(state: State) -> int:
    """Waves resolve spatial frequencies up to 2ν, with ν as it is inside the object: 4πν² numbers
    for each unit of area. Where the prior and the bounds keep the image empty, it has none."""
    parts = np.abs(state.x).reshape(-1, state.size, state.size)
    filled = parts > _EMPTY * parts.max(axis=(1, 2), keepdims=True)
    density = 4 * math.pi * state.observations[-1].nu ** 2 * (1 + np.maximum(state.q.real, 0))
    faults, first = state.faults, state.observations[0]
    gains = len(state.observations) * faults.own(first).shape[1] if faults.sensors else 0
    image = np.nansum(filled * density) / state.size**2
    return math.ceil(image) + faults.common(first).shape[1] + gains
