"""Whether the sensors could determine an image at all, where no error estimate applies."""

from __future__ import annotations

import math

import numpy as np

from ..findings import Finding
from ..inversion.residuals import HUGE_NOISE
from ..inversion.state import State
from ..uncertainty.spectrum import SpectralCoverage, typical_power
from .data_fit import DataFit

BLIND = 0.5
"""A share of an object's norm. Beyond it, 14 of 16 validation scans had an error above 0.5."""


def doubts(state: State, fit: DataFit) -> list[Finding]:
    """They need no image, so they hold for any material and wave, and for a fit that has failed."""
    geometry, nu = state.observations[-1].geometry, np.array([o.nu for o in state.observations])
    noise = min(float(np.nan_to_num(fit.residuals.noise).min()), HUGE_NOISE)
    coverage = SpectralCoverage.of(nu / geometry.side, geometry, noise)
    f = geometry.side * np.hypot(coverage.f[:, None], coverage.f)
    power = typical_power(f) * (f <= 2 * nu[-1])
    if (missed := math.sqrt(np.average(1 - coverage.measured, weights=power))) <= BLIND:
        return []
    text = (
        f"The sensors do not determine the image: of a typical object, they miss {missed:.0%} of "
        "what these wavelengths could show. A better image takes more views or a wider band; "
        "python -m mfisnet.preview shows what other sensors would see."
    )
    return [Finding("undetermined", "warning", text)]
