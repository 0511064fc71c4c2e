"""How wrong is an image? Error bars that are learned and calibrated, and need only NumPy."""

from .bars import ErrorBars
from .calibration import Calibration
from .coverage import coverage
from .estimate import estimate_error

__all__ = ["Calibration", "ErrorBars", "coverage", "estimate_error"]
