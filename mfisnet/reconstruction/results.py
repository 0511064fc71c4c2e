"""What a reconstruction gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class ReconstructionWarning(UserWarning):
    """An image does not explain its data, or does not fit the imaged region."""


class Reconstruction(NamedTuple):
    q: np.ndarray
    """float32, (..., y, x)."""
    misfit: np.ndarray
    """‖F(q) − d‖ / ‖d‖, (..., frequency)."""
    noise: np.ndarray
    """Estimated relative noise, (..., frequency); NaN where the sensors are too few to tell."""
    warnings: list[tuple[int, str]]
    """The flat index of a sample, and what is wrong with its image."""
