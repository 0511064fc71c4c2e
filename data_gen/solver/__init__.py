"""The forward problem: geometry, grids, the radial march, its derivatives, Lippmann-Schwinger."""

from . import grids
from .backend import check_backend, get_backend
from .bessel import green
from .checks import check_grid, check_wavenumber, require_solver_memory
from .cost import Cost, estimate_cost
from .derivative import Linearization
from .forward import simulate
from .geometry import Geometry
from .grids import angle_axis, cas, lowpass, pixel_axis, pixel_radii
from .lippmann_schwinger import solve_lippmann_schwinger
from .placement import Placement, place_work
from .plan import DEFAULT_ACCURACY, check_contrast, support_radius

__all__ = [
    "DEFAULT_ACCURACY",
    "Cost",
    "Geometry",
    "Linearization",
    "Placement",
    "angle_axis",
    "cas",
    "check_backend",
    "check_contrast",
    "check_grid",
    "check_wavenumber",
    "estimate_cost",
    "get_backend",
    "green",
    "grids",
    "lowpass",
    "pixel_axis",
    "pixel_radii",
    "place_work",
    "require_solver_memory",
    "simulate",
    "solve_lippmann_schwinger",
    "support_radius",
]
