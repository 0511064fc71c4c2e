"""Wave physics and datasets for 2D inverse scattering, on NumPy or CuPy.

The names listed here are the public interface; the modules behind them may change.
"""

from .derivative import Linearization
from .errors import ConvergenceError, InputError
from .forward import simulate
from .generate import generate_dataset
from .geometry import Geometry
from .layout import Settings
from .lippmann_schwinger import solve_lippmann_schwinger
from .potentials import sample_potential
from .reader import Split

__all__ = [
    "ConvergenceError",
    "Geometry",
    "InputError",
    "Linearization",
    "Settings",
    "Split",
    "generate_dataset",
    "sample_potential",
    "simulate",
    "solve_lippmann_schwinger",
]
