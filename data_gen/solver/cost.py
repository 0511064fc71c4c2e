"""What a :class:`Linearization` will cost, counted from its plan before anything is solved.

Time is counted in single-precision operations of a large matrix product, whose speed is measured
once. Other work is converted by the ratios below, which ``python -m benchmarks large`` checks.
"""

from __future__ import annotations

import functools
import math
import time
from dataclasses import dataclass

import numpy as np

from ..runtime.workers import one_thread
from .checks import check_accuracy, check_cap, check_grid, check_wavenumber
from .density import FIELDS
from .derivative import derivative_radius, field_bytes, field_precision
from .geometry import Geometry
from .medium import POTENTIAL_WEIGHT, Medium
from .patches import SKETCH, layout
from .plan import DEFAULT_ACCURACY, Plan, make_plan, precision_for
from .products import Form, form_for
from .quadrature import change_bandwidth, on_march, quadrature_rule
from .radial import kept_rings
from .sampling import KNOTS_PER_CYCLE, highest_frequency
from .sensors import receiver_cost

_EFFICIENCY = 0.8
"""The solver's products, of all shapes, against a square one in the cache."""
_ELEMENT = 20
"""Passing once over an array's element."""
_CALL = 1.2e5
"""Calling NumPy."""
_FACTORING = 2
"""LAPACK's factorisations run at half the speed of a product."""
_TRANSFORM = 700
"""A complex element of an FFT, with the passes before and after it."""
_TAPS = 16
"""Spline coefficients that one point on a ring reads."""
_BUILDING = 5e4
"""Working those out for one point."""
_DENSITY = 2.2
"""A march with a density, over one without."""
_FILL = 0.7
"""The root mean square of q in its disc, over its peak, that the precision is guessed from."""


@dataclass(frozen=True)
class Cost:
    """Seconds on one core, good to a factor of two, and bytes.

    Attributes:
        setup: building the tables, once for each frequency and each step in contrast.
        solve: constructing one :class:`Linearization`.
        fields: what its first product costs beyond the others.
        product: one ``jvp`` or one ``vjp``.
        memory: the most that one :class:`Linearization` holds.
        shared_memory: its tables, which stay cached.
    """

    setup: float
    solve: float
    fields: float
    product: float
    memory: int
    shared_memory: int


def estimate_cost(
    grid_size: int,
    wavenumber: complex,
    geometry: Geometry | None = None,
    *,
    radius: float | None = None,
    contrast: float = 1.0,
    accuracy: float = DEFAULT_ACCURACY,
    exact: bool = True,
    lossy: bool = False,
    density: bool = False,
    contrast_cap: float | None = None,
) -> Cost:
    """The cost of a :class:`Linearization` with these arguments, without solving anything.

    ``contrast`` is the largest |q| expected, ``lossy`` says whether the medium is complex, and
    ``density`` whether it has one, which is taken to vary about as much as q.
    """
    check_grid(grid_size)
    check_accuracy(accuracy)
    check_cap(contrast_cap)
    geometry = geometry or Geometry(grid_size, grid_size)
    k = check_wavenumber(wavenumber, grid_size, geometry.side)
    reach = derivative_radius(radius, geometry, grid_size)
    medium = Medium.of(np.array([contrast], complex if lossy else float), k, reach, contrast_cap)
    if density:
        medium = medium.with_density(math.log1p(abs(contrast)), 1 / (1 + POTENTIAL_WEIGHT))
    strength = abs(k) * abs(contrast) * _FILL * math.sqrt(math.pi) * reach
    marching = "float64" if exact else precision_for(strength, accuracy)
    plan = make_plan(grid_size, k, medium, accuracy, geometry.clearance, marching, not exact)
    precision = field_precision(exact, k, geometry)

    # A real number's width in single precisions, and the parts and the products of a complex one.
    wide, narrow = (np.dtype(name).itemsize // 4 for name in (marching, precision))
    parts, products = (2, 4) if plan.lossy else (1, 1)
    kept, (sources, receivers) = 2 * plan.kept_order + 1, geometry.shape
    stride, angles = quadrature_rule(plan, exact)
    sizes = np.array([2.0 * s.order + 1 for s in plan.segments])
    rings = np.array([s.stop - s.start for s in plan.segments])
    chosen = np.array([len(kept_rings(s, stride)) for s in plan.segments])
    chosen *= FIELDS if density else 1
    samples, points = rings @ [s.angles for s in plan.segments], chosen @ angles
    listening, building, table_bytes = receiver_cost(geometry, k, kept)
    measuring = 8 * sources * kept * kept + _ELEMENT * 4 * sources * receivers + listening

    march = products * (2 * rings + 2 * _FACTORING) @ sizes**3
    march += parts * _ELEMENT * (4 * rings + 10) @ sizes**2
    if density:
        march, samples = _DENSITY * march, 3 * samples
    match = 2 * kept**2 * (8 * _FACTORING * kept + 4 * products * sizes[-1])
    solve = wide * (march + parts * _sampling(plan, plan.bandwidth, samples)) + match
    solve += 2 * measuring + _CALL * (6 * rings.sum() + 80 * len(rings) + 300)

    form = form_for(plan, sources, precision == "float32")
    unmixing = wide * products * kept * _FACTORING * sizes @ sizes
    fields = unmixing + 16 * kept**2 * (sources + receivers) + _CALL * 50 * len(rings)
    if form is Form.BY_RING:
        entries = max(wide, narrow) * parts * (chosen @ sizes**2 + kept * sizes.sum())
        product = entries * (4 * sources + _ELEMENT) + narrow * _TRANSFORM * sources * points
        product += _CALL * 20 * len(rings)
        fields += product + 3 * _ELEMENT * entries
    elif form is Form.PATCHES:
        sectors, rank = layout(kept)
        each, chosen_in_all = min(products * rank, 4 * parts * sources), sum(sectors) * rank
        product = points * rank * (each + _ELEMENT * parts)
        product += 4 * parts * sources * chosen_in_all * (rank + kept)
        fields += wide * products * kept * 2 * chosen @ sizes**2
        fields += parts * _TRANSFORM / 2 * kept * points
        fields += products * (SKETCH + 2 * _FACTORING) * chosen_in_all * kept**2
    else:
        tall = narrow * points * kept
        each = products * kept if form is Form.SYMMETRIC else 4 * parts * sources
        product = tall * (each + _ELEMENT * parts)
        fields += wide * products * kept * 2 * chosen @ sizes**2 + 3 * _ELEMENT * parts * tall
        fields += narrow * parts * 2 * kept * (chosen * sizes) @ angles
        fields += (form is Form.BY_SOURCE) * tall * each
    product += narrow * measuring + _CALL * 150
    product += (
        narrow
        * parts
        * _sampling(
            plan, plan.bandwidth if on_march(plan, exact) else change_bandwidth(plan), points
        )
    )

    sampled = samples + (0 if on_march(plan, exact) else points)
    setup = _BUILDING * sampled + building + _CALL * 10 * sizes.sum()
    memory = float(field_bytes(plan, exact, precision, sources))
    memory += 16 * (4 * sizes[-1] ** 2 + sources * receivers + grid_size**2)
    memory += table_bytes / 4  # a piece of it, while that is built
    shared = _TAPS * 4 * (1 + wide) * sampled + table_bytes
    shared += (form is not Form.BY_RING) * 4 * narrow * sizes @ angles
    setup, solve, fields, product = (
        float(work) / _operations_a_second() for work in (setup, solve, fields, product)
    )
    return Cost(setup, solve, fields, product, int(memory), int(shared))


def _sampling(plan: Plan, bandwidth: float, points: int) -> float:
    size = plan.grid_size
    top = highest_frequency(size, bandwidth, plan.wavenumber.imag)
    knots = 2 * plan.radius * KNOTS_PER_CYCLE * top
    return 2 * knots * size * (knots + size) + 3 * _ELEMENT * _TAPS * points


@functools.cache
def _operations_a_second(size: int = 256) -> float:
    """The best of a few tries, because other programs interrupt some."""
    matrix, best = np.ones((size, size), np.float32), math.inf
    with one_thread():
        for _ in range(8):
            began = time.perf_counter()
            np.matmul(matrix, matrix)
            best = min(best, time.perf_counter() - began)
    return _EFFICIENCY * 2 * size**3 / best
