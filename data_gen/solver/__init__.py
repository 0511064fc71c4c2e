"""The forward problem: geometry, grids, the radial march, its derivatives, Lippmann-Schwinger."""

from . import grids
from .backend import check_backend, get_backend, use_device
from .bessel import green
from .checks import check_grid, check_wavenumber, require_solver_memory
from .cost import Cost, estimate_cost
from .derivative import Linearization
from .forward import simulate
from .geometry import Geometry
from .grids import angle_axis, cas, lowpass, pixel_axis, pixel_radii
from .interior import GreenOperator, interior_fields
from .lippmann_schwinger import solve_lippmann_schwinger
from .medium import support_radius
from .placement import Placement, place_work
from .plan import DEFAULT_ACCURACY, check_contrast

__all__ = [
    "DEFAULT_ACCURACY",
    "Cost",
    "Geometry",
    "GreenOperator",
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
    "interior_fields",
    "lowpass",
    "pixel_axis",
    "pixel_radii",
    "place_work",
    "require_solver_memory",
    "simulate",
    "solve_lippmann_schwinger",
    "support_radius",
    "use_device",
]
