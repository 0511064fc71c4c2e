"""Wave physics and datasets for 2D inverse scattering, on NumPy or CuPy.

The names listed here are the public interface; the modules behind them may change.
"""

from .dataset import Settings, Split, generate_dataset, sample_potential
from .runtime import ConvergenceError, InputError
from .solver import (
    Geometry,
    GreenOperator,
    Linearization,
    interior_fields,
    simulate,
    solve_lippmann_schwinger,
)

__all__ = [
    "ConvergenceError",
    "Geometry",
    "GreenOperator",
    "InputError",
    "Linearization",
    "Settings",
    "Split",
    "generate_dataset",
    "interior_fields",
    "sample_potential",
    "simulate",
    "solve_lippmann_schwinger",
]
