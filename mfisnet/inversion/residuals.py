"""What an image leaves of its data, and how much of that is noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .noise import estimate_noise, nonreciprocal_noise, scatterers
from .state import State

HUGE_NOISE = 0.4
"""An estimate above this is more often misread data than noise, so it excuses no more."""
SIGMAS = 3.0
"""The noise is an estimate, and may be this many of its standard errors higher."""
_USUAL_FREEDOM = 100
"""Independent values behind an estimate that does not come with its own count."""
_LEAKY = 0.8
"""An estimate from the data alone replaces the residual's if it is below this share of it."""


class Residuals(NamedTuple):
    """How an image meets its data. Each array is (frequency,), and relative to the data."""

    misfit: np.ndarray
    noise: np.ndarray
    """NaN if the sensors are too few to tell."""
    freedom: np.ndarray
    """How many independent values the noise rests on."""
    values: np.ndarray
    """How many values are measured."""

    @classmethod
    def of(cls, state: State, predicted: Sequence[np.ndarray] | None = None) -> Residuals:
        """``predicted`` holds the values of the state's image, if the caller has them."""
        points, rows = scatterers(np.nan_to_num(state.q), state.problem.radius), []
        for index, o in enumerate(state.observations):
            values, kept = state.predicted(index) if predicted is None else predicted[index], o.kept
            noise, freedom, scale = np.nan, 0.0, max(float(np.linalg.norm(o.data[kept])), 1e-300)
            # Only a field is smooth along the sensors.
            if state.chain.offers("phase") and not o.noise_is_stated:
                norm, freedom = estimate_noise(o.data - values, kept, o.nu, o.geometry, points)
                noise = norm / scale
            if np.isfinite(o.noise) and not o.noise >= _LEAKY * noise:
                noise, freedom = o.noise, max(freedom, _USUAL_FREEDOM)
            # Noise alone is nearly all of the misfit, and not huge. Otherwise some may be a model's
            # error. Reciprocity is not asked every time, since data may have been symmetrised.
            if not o.noise_is_stated and (noise < _LEAKY * o.misfit(values) or noise > HUGE_NOISE):
                norm, count = nonreciprocal_noise(o.data, kept, o.geometry)
                if norm / scale < _LEAKY * noise:
                    noise, freedom = norm / scale, count
            rows.append((o.misfit(values), noise, freedom, kept.sum()))
        return cls(*np.array(rows, float).T)

    def at(self, indices: Sequence[int] | np.ndarray) -> Residuals:
        return Residuals(*(part[indices] for part in self))

    @property
    def too_noisy(self) -> np.ndarray:
        return self.noise > HUGE_NOISE

    @property
    def _noise_power(self) -> np.ndarray:
        return np.minimum(np.nan_to_num(self.noise), HUGE_NOISE) ** 2

    @property
    def excess(self) -> np.ndarray:
        """The misfit beyond the most noise that there may be."""
        most = self._noise_power * (1 + SIGMAS / np.sqrt(np.maximum(self.freedom, 1)))
        return np.sqrt(np.maximum(np.nan_to_num(self.misfit, nan=np.inf) ** 2 - most, 0))

    @property
    def overall(self) -> float:
        """The root mean square of the misfits."""
        return float(np.sqrt(np.mean(self.misfit**2)))

    @property
    def overall_noise(self) -> float:
        return float(np.sqrt(self._noise_power.mean()))

    @property
    def overall_excess(self) -> float:
        """The same beyond the noise as estimated, with no margin."""
        return float(np.sqrt(max(self.overall**2 - self.overall_noise**2, 0)))
