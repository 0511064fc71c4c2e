"""Choose the radial solver's rings, orders and precision.

The constants hold at the default accuracy, where they were tuned against much finer marches.
The scheme is of fourth order, so other accuracies scale them by powers of ``refine``, the fourth
root of the ratio of accuracies.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.special

from ..runtime.errors import InputError
from .medium import DEFAULT_ACCURACY as DEFAULT_ACCURACY
from .medium import LARGE, NEGLIGIBLE, RADIUS_STEP, Medium, bounds_of
from .sampling import highest_frequency

ORDER = 4
"""The march's error falls with this power of the step."""
BANDWIDTH_POWER, MARGIN_POWER, SLOW_POWER = 2, 1.5, 0.5
"""Powers of ``refine``. What the filter omits falls only as its bandwidth squared, and the coupling
of evanescent orders a little faster. The origin's margin and the angles converge fastest."""

BANDWIDTH_PER_CYCLE = 9
"""Detail of q far below the wavelength acts only at second order, and is filtered away. The
filter ends at this many times the spatial frequency of the wave inside."""
BANDWIDTH_CONTRAST = 2
"""That second order grows with q, so above this contrast the filter widens."""
LEAST_BANDWIDTH = 40
"""In cycles a side: even a long wave feels the area of a small, sharp object."""
BANDWIDTH_PER_NEPER = 7.5
"""A filter spreads q, and a background that absorbs amplifies whatever lies nearer to the sensors.
This keeps the spread to a third of the distance in which a wave fades."""
RINGS_PER_DETAIL = 1.6
"""Rings for each cycle of q's finest detail. It is below 2 because that detail is faint."""
RINGS_PER_RADIAN = 0.72
"""Rings for each radian of the wave inside, when the object delays it by one radian. The phase
error is the delay times the fourth power of the step."""
LEAST_DEPTH = 0.1
"""Smaller objects are planned as if they delayed the wave over this radius: the origin's end
correction is then the larger error."""
COARSEST_BANDWIDTH, COARSEST_RINGS = 0.5, 0.8
"""No accuracy lowers those two below these shares: aliasing sets in suddenly."""
RINGING = 3
"""Rings go this many periods of the finest detail past the support, where filtered edges ring.
That ringing dies slowly, and its cut scatters like an edge. So a finer accuracy adds rings over
which it fades."""
RINGING_NEPERS = 1.5
"""In a background that absorbs, ringing has ended within this many fading lengths. Further rings
would only amplify rounding errors."""
LEAST_RINGS = 4
"""Fewer would leave nothing but the origin's end correction."""

MARGIN, MARGIN_PER_ROOT_DELAY = 8, 1.5
"""Evanescent orders kept beyond the travelling ones. Stronger scattering couples more of them."""
INNER_MARGIN, INNER_MARGIN_PER_RING = 3, 0.8
"""Near the origin the margin starts small: rⁿ silences high orders there."""
ANGLES_PER_DETAIL, SPARE = 1.25, 4
"""Angles for each cycle of detail round a ring, beyond the 2N that a product of two modes takes,
and a few to spare. Less would alias detail into the coupling. As many spare orders survive the
guard against overflow."""

GROWTH = {"float32": 13, "float64": 18}
"""How far, as a logarithm, one solution may outgrow another before they are recombined. Pivoting
recovers most of the e¹⁶ of single precision; double keeps half of its e³⁶ for high accuracies."""
LAST_GROWTH = 1.12
"""The last segment may exceed that a little, rather than leave a ring or two to a further one."""
LEAST_RISE = 0.7
"""The least share of its squared rate at which the highest order is taken to grow."""
GROWTH_PER_RING = 2.3
"""The recurrence grows at most tenfold a ring in a conductor, however thin its skin."""
SILENT_ORDER, OVERFLOW = 300, 650
"""Logarithms of Y_n: an evanescent order beyond the first carries nothing, and a travelling one
beyond the second leaves double precision, which ends at 708, somewhere within its segment."""
MOST_DENSITY = 1e4
"""Rings a side for the skin of a very negative q. More would take gigabytes and many minutes."""
HEADROOM = 2
"""A refusal suggests a contrast this far below the limit, because plans round the contrast up."""

POINTS_PER_CYCLE, SPARE_POINTS = 3.4, 10
"""Points a side of the derivative's cheap quadrature, for each cycle of the wave inside, and for
long waves. Two waves and the change that they resolve span 4 cycles, but the top is faint."""
STRIDE_SLACK = 0.15
"""Its rings may lie a little wider apart than that, if more of the march's can then be skipped."""
WASTE = 1.15
"""If they would lie closer by this factor, a large march takes more rings so that it can skip
evenly: a fit makes tens of products with the quadrature for each march."""

STRONG = 15
"""Single precision leaves an absolute error, which is hidden where k times the root mean square
of q exceeds this. A looser accuracy lowers it, with its square: at 0.02, the
rounding error is then still below 1e-3."""
FINEST_SINGLE = 1e-3
"""The best accuracy that single precision is trusted with."""

DENSITY_ERROR = 0.03
"""The wave that a smooth density scatters errs by half this times |ln ρ| (κh)² + (κh)⁴, where κ is
the wavenumber inside. That was fitted to Gaussians of widths 0.03 to 0.09, at ν = 0.5 to 16."""
STATIC_ERROR = 10
"""Even long waves err by this times (h ln ρ)² on those Gaussians. It levels off at |ln ρ| = 1."""
DENSITY_ORDERS = 24
"""The fewest orders at the object's rim. Unlike q, a density shapes even a static field."""
SINGLE_LOG_DENSITY = 2.5
"""Beyond this |ln ρ|, the fluxes inside and outside differ too much for single precision."""

_METAL = "A metal is an imaginary q, with contrast_cap=3."


@dataclass(frozen=True)
class Segment:
    """Rings ``start`` to ``stop - 1``, marched in one basis of orders -order … order.

    Orders rise outward, except that a last segment beyond the object may keep only those heard.
    """

    start: int
    stop: int
    order: int
    angles: int


@dataclass(frozen=True)
class Plan:
    """A discretisation. Lengths are in sides of the square; ring j has radius (j + 1) step.

    ``precision`` names a real type. The march is complex if ``lossy``, and carries a density
    if ``has_density``. A ``fitted`` plan is a large one for a known object, with no derivative.
    The medium fades out over the last ``fading`` rings.
    """

    grid_size: int
    wavenumber: complex
    interior_wavenumber: float
    step: float
    bandwidth: float
    segments: tuple[Segment, ...]
    kept_order: int
    precision: str
    lossy: bool
    has_density: bool = False
    fitted: bool = False
    fading: int = 0

    @property
    def radius(self) -> float:
        return self.segments[-1].stop * self.step

    @property
    def modes(self) -> int:
        """The size of the largest matrix."""
        return 2 * max(segment.order for segment in self.segments) + 1

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.precision, np.complex64 if self.lossy else np.float32)


def plan_for(
    medium: np.ndarray,
    wavenumber: complex,
    accuracy: float,
    clearance: float,
    radius: float | None = None,
    exact: bool | None = None,
    contrast_cap: float | None = None,
) -> Plan:
    """Plan for one medium, rounding up so that similar media share a plan.

    ``medium`` is a potential (y, x), or a potential and a density (2, y, x). ``clearance`` is the
    nearest sensor's radius, and ``radius`` overrides that of the support. ``exact`` is that of
    :class:`Linearization`, if the plan is for one.
    """
    bounds = bounds_of(medium, wavenumber, accuracy, clearance, radius, exact is None, contrast_cap)
    size = medium.shape[-1]
    typical = float(np.linalg.norm(medium if medium.ndim == 2 else medium[0])) / size
    double = exact or bounds.log_density > SINGLE_LOG_DENSITY
    precision = "float64" if double else precision_for(abs(wavenumber) * typical, accuracy)
    return make_plan(size, wavenumber, bounds, accuracy, clearance, precision, exact is False)


def precision_for(strength: float, accuracy: float) -> str:
    """``strength`` is k times the root mean square of q over the square."""
    strong = strength > STRONG * min(1, DEFAULT_ACCURACY / accuracy) ** 2
    return "float32" if strong and accuracy >= FINEST_SINGLE else "float64"


@functools.lru_cache(maxsize=256)
def make_plan(
    grid_size: int,
    wavenumber: complex,
    medium: Medium,
    accuracy: float,
    clearance: float,
    precision: str,
    skipping: bool = False,
) -> Plan:
    """Plan for all potentials that ``medium`` bounds. ``skipping`` suits the cheap quadrature."""
    k, radius, contrast = abs(wavenumber), medium.radius, medium.contrast
    check_contrast(medium.peak, k, radius, contrast)
    fitted = medium.turning < math.inf
    refine = (DEFAULT_ACCURACY / accuracy) ** (1 / ORDER)
    interior = k * math.sqrt(1 + medium.peak)
    cycles = interior / math.tau
    bandwidth = BANDWIDTH_PER_CYCLE * cycles * math.sqrt(max(1, contrast / BANDWIDTH_CONTRAST))
    bandwidth = max(LEAST_BANDWIDTH, bandwidth) * max(refine**BANDWIDTH_POWER, COARSEST_BANDWIDTH)
    bandwidth = max(bandwidth, BANDWIDTH_PER_NEPER * wavenumber.imag)
    top = highest_frequency(grid_size, bandwidth, wavenumber.imag)
    # Rings must resolve the product of q with two waves, and keep the phase error small.
    delay = k**2 * contrast / interior * max(radius, LEAST_DEPTH)
    steepest = k * math.sqrt(max(1 + medium.peak, contrast - 1))  # a wave that dies counts too
    density = max(
        (RINGS_PER_DETAIL * top + 2 * cycles) * max(refine, COARSEST_RINGS),
        RINGS_PER_RADIAN * steepest * delay ** (1 / ORDER) * refine,
    )
    if medium.log_density:
        error = DENSITY_ERROR * medium.density_share / accuracy
        density = max(density, interior * max(error * medium.log_density, error**0.5) ** 0.5)
        density = max(density, min(medium.log_density, 1) * (STATIC_ERROR / accuracy) ** 0.5)
    if contrast > 2 * (1 + medium.peak) and density > MOST_DENSITY:
        raise InputError(
            f"A contrast of −{contrast:g} stops waves in a skin too thin for the radial solver. "
            f"Bring it nearer to 0 (data.contrast= for a dataset), or lower the frequency. {_METAL}"
        )
    if skipping and k >= LARGE and not medium.log_density:
        needed = quadrature_density(interior)
        if density / (stride := quadrature_stride(density, needed)) > WASTE * needed:
            density = (stride + 1) * needed
    step = 1 / math.ceil(density)
    ringing = RINGING / top * max(refine, 1)
    if wavenumber.imag:
        ringing = min(ringing, RINGING_NEPERS / wavenumber.imag)
    # Beyond a sensor its waves grow without bound, and would amplify the faintest ringing.
    outermost = min(radius + ringing, clearance)
    rings = max(math.ceil(outermost / step), LEAST_RINGS)
    fading = max(rings - max(math.ceil((radius + RINGING / top) / step), LEAST_RINGS), 0)
    margin = (MARGIN + MARGIN_PER_ROOT_DELAY * delay**0.5) * refine**MARGIN_POWER
    if medium.log_density:
        margin = max(margin, DENSITY_ORDERS * refine**MARGIN_POWER - interior * radius)

    def order_at(ring: int) -> int:
        travelling = interior * min((ring + 1) * step, max(radius, LEAST_DEPTH))
        travelling = min(travelling, k * medium.turning)
        inner = (INNER_MARGIN + INNER_MARGIN_PER_RING * ring) * refine**SLOW_POWER
        order = math.ceil(travelling + min(margin, inner))
        while order > travelling + SPARE and _log_y(order, k * (ring + 1) * step) > SILENT_ORDER:
            order -= 1
        return order

    def growth(start: int, stop: int) -> float:
        """By r^order and by the loss, as a share of what the precision allows."""
        order = order_at(stop - 1)
        rising = order * math.log((stop + 1) / (start + 1))
        if fitted:  # the wave inside slows the growth; a rim of q = 0 is the worst that is usual
            rising *= math.sqrt(max(1 - (k * stop * step / order) ** 2, LEAST_RISE))
        rising *= math.cosh(medium.log_density / 2)  # the most that [ρ][1/ρ] can speed that up
        dying = min(medium.decay * step, GROWTH_PER_RING) * (stop - start)
        return math.hypot(rising, dying) / GROWTH[precision]

    def segment(start: int, stop: int, order: int) -> Segment:
        detail = math.tau * stop * step * top * ANGLES_PER_DETAIL * refine**SLOW_POWER
        angles = detail + 2 * order + SPARE
        return Segment(start, stop, order, scipy.fft.next_fast_len(int(angles), True))

    segments, start = [], 0
    body = min(rings, math.ceil(radius / step)) if fitted else rings
    while start < body:
        stop = body if growth(start, body) <= LAST_GROWTH else start + 1
        while stop < body and growth(start, stop + 1) <= 1:
            stop += 1
        segments.append(segment(start, stop, order_at(stop - 1)))
        start = stop

    order = segments[-1].order
    kept = _radiating_order(wavenumber, radius + 1 / grid_size, clearance, accuracy, order)
    if body < rings:  # the ringing is too faint to matter to orders that no sensor hears
        segments.append(segment(body, rings, kept))
    return Plan(
        grid_size,
        wavenumber,
        interior,
        step,
        bandwidth,
        tuple(segments),
        kept,
        precision,
        medium.lossy,
        bool(medium.log_density),
        fitted,
        fading,
    )


def quadrature_density(interior_wavenumber: float) -> float:
    return POINTS_PER_CYCLE * interior_wavenumber / math.tau + SPARE_POINTS


def quadrature_stride(rings: float, needed: float) -> int:
    """Every so many of ``rings`` a side give the ``needed`` density."""
    return max(1, int(rings / needed + STRIDE_SLACK))


def _log_y(order: float, x: float) -> float:
    """About log |Y_n(x)|, for an order well above x."""
    return math.lgamma(order) + order * math.log(2 / x)


def check_contrast(
    peak: float, wavenumber: complex, radius: float = 0.5, contrast: float | None = None
) -> None:
    """Refuse a q so high that the orders which travel inside overflow the free-space tables.

    ``wavenumber`` and the object's ``radius`` count in sides of the square. ``contrast`` is
    the largest |q|, if that is not the ``peak`` of :class:`Medium`.
    """
    x = abs(wavenumber) * max(radius, RADIUS_STEP)

    def fits(q: float) -> bool:
        return _log_y(x * math.sqrt(1 + max(q, 0)) + SPARE, x) < OVERFLOW

    if not fits(peak):
        allowed = next((q for q in _lower(peak) if fits(HEADROOM * q)), 0)
        cycles = abs(wavenumber) / math.tau
        raise InputError(
            f"A contrast of {contrast or peak:g} at {cycles:.4g} wavelengths across the square "
            f"makes {cycles * math.sqrt(1 + peak):.4g} inside the object, which the radial solver "
            f"cannot hold. Lower the frequency, or the contrast to about {allowed:g} "
            f"(data.contrast= for a dataset). {_METAL}"
        )


def _lower(value: float) -> list[float]:
    """Round numbers below ``value``, falling."""
    scales = range(math.ceil(math.log10(max(value, 1))), -2, -1)
    return [m * 10.0**e for e in scales for m in (5, 2, 1) if m * 10.0**e < value]


def _radiating_order(
    k: complex, radius: float, clearance: float, accuracy: float, most: int
) -> int:
    """The highest order that carries waves between the support and the nearest sensor."""
    orders = np.arange(most + 1)
    hankel = np.abs(scipy.special.hankel1e(orders, k * clearance))
    reach = np.abs(scipy.special.jve(orders, k * radius)) * hankel / hankel[0]
    return min(most, int(orders[~(reach < accuracy * NEGLIGIBLE)].max()) + 1)
