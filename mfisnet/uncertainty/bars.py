"""An image's error bars."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

UNDETERMINED = 0.4
"""The expected error from which an image warns. On the validation scans, it best separates true
errors above 0.55 from those below 0.25."""


class ErrorBars(NamedTuple):
    """How far an image is likely to be from the truth.

    Attributes:
        q_error: half the width of each pixel's 90 % interval, float32 (y, x).
        expected_error: the median of ‖q − truth‖ / ‖truth‖ for such an image.
    """

    q_error: np.ndarray
    expected_error: float

    @property
    def undetermined(self) -> bool:
        """Whether the data leaves so much of the image open that it should warn."""
        return self.expected_error > UNDETERMINED


ErrorEstimator = Callable[..., ErrorBars]
"""Of an image (y, x) and then its ``nu``, geometry, misfit and noise, as for ``estimate_error``."""
