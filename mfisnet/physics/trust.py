"""Hold a misfit against what noise and calibration can explain. docs/trust.md states the rules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from data_gen.solver import pixel_radii

from .misfit import Observation
from .noise import estimate_noise, scatterers

MODEL_ERROR = 0.12
"""What pixels, total variation and the coarse solver may leave. Sound scans stay below 0.1."""
METAL_ERROR = 0.3
"""The same for a metal: ours absorbs a little, which leaves up to 0.22 of a perfect one's data."""
HUGE_NOISE = 0.4
"""An estimate above this is more often misread data than noise, so it excuses no more."""
SIGMAS = 3.0
"""The noise is an estimate, and may be this many of its standard errors higher."""
_USUAL_FREEDOM = 100
"""Independent values behind an estimate that does not come with its own count."""
_LEAKY = 0.8
"""An estimate from the data alone replaces the residual's if it is below this share of it."""
_RIM = 0.2
"""The share of its peak from which an image counts as reaching the rim."""


class Verdict(NamedTuple):
    """How an image meets its data. Each array is (frequency,), and relative to the data."""

    misfit: np.ndarray
    noise: np.ndarray
    """NaN if the sensors are too few to tell."""
    freedom: np.ndarray
    """How many independent values the noise rests on."""
    values: np.ndarray
    """How many values are measured."""

    @classmethod
    def of(
        cls,
        seen: Sequence[Observation],
        predicted: Sequence[np.ndarray] | np.ndarray,
        q: np.ndarray,
        radius: float,
    ) -> Verdict:
        """``predicted`` is the data of the image ``q`` (y, x), which lies within ``radius``."""
        points, rows = scatterers(np.nan_to_num(q), radius), []
        for o, data in zip(seen, predicted, strict=True):
            kept = o.kept
            norm, freedom = estimate_noise(o.data - data, kept, o.nu, o.geometry, points)
            noise = norm / max(float(np.linalg.norm(o.data[kept])), 1e-300)
            if np.isfinite(o.noise) and not o.noise >= _LEAKY * noise:
                noise, freedom = o.noise, max(freedom, _USUAL_FREEDOM)
            rows.append((o.misfit(data), noise, freedom, kept.sum()))
        return cls(*np.array(rows, float).T)

    def at(self, indices: Sequence[int] | np.ndarray) -> Verdict:
        return Verdict(*(part[indices] for part in self))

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


def reaches_rim(q: np.ndarray, radius: float) -> bool:
    """Whether ``q`` (y, x) is far from zero at the rim of the disc or of the square."""
    size = len(q)
    region = pixel_radii(size) <= radius
    rim = region & ~scipy.ndimage.binary_erosion(region, iterations=max(1, size // 96))
    smooth = np.abs(scipy.ndimage.gaussian_filter(q, size / 96, mode="nearest"))
    return bool(smooth[rim].max(initial=0) > _RIM * smooth.max())
