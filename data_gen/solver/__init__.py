"""The forward problem: geometry, grids, the radial march, its derivatives, Lippmann-Schwinger."""

from . import grids
from .backend import get_backend
from .bessel import green
from .checks import check_grid, check_wavenumber, require_solver_memory
from .derivative import Linearization
from .forward import simulate
from .geometry import Geometry
from .grids import angle_axis, cas, lowpass, pixel_axis, pixel_radii
from .lippmann_schwinger import solve_lippmann_schwinger
from .plan import DEFAULT_ACCURACY, support_radius

__all__ = [
    "DEFAULT_ACCURACY",
    "Geometry",
    "Linearization",
    "angle_axis",
    "cas",
    "check_grid",
    "check_wavenumber",
    "get_backend",
    "green",
    "grids",
    "lowpass",
    "pixel_axis",
    "pixel_radii",
    "require_solver_memory",
    "simulate",
    "solve_lippmann_schwinger",
    "support_radius",
]
