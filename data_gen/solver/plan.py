"""Choose the radial solver's rings, orders and precision. docs/solver.md gives the reasons."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.special

from .grids import pixel_radii

DEFAULT_ACCURACY = 3e-3


@dataclass(frozen=True)
class Segment:
    """Rings ``start`` to ``stop - 1``, marched in one basis of orders -order … order."""

    start: int
    stop: int
    order: int
    angles: int


@dataclass(frozen=True)
class Plan:
    """A discretisation. Lengths are in sides of the square; ring j has radius (j + 1) step."""

    grid_size: int
    wavenumber: float
    interior_wavenumber: float
    step: float
    bandwidth: float
    segments: tuple[Segment, ...]
    kept_order: int
    dtype: str

    @property
    def radius(self) -> float:
        return self.segments[-1].stop * self.step


def plan_for(
    potential: np.ndarray,
    wavenumber: float,
    accuracy: float,
    clearance: float,
    radius: float | None = None,
    double: bool = False,
) -> Plan:
    """Plan for one potential (y, x), rounding up so that similar potentials share a plan.

    ``clearance`` is the nearest sensor's radius, and ``radius`` overrides that of the support.
    """
    size = len(potential)
    magnitude = np.abs(potential)
    if radius is None:
        radius = support_radius(magnitude > magnitude.max() * accuracy / 30)
    # Single precision leaves an absolute error, which only strong scattering hides.
    strong = wavenumber * np.linalg.norm(potential) / size > 15
    return make_plan(
        size,
        wavenumber,
        math.ceil(radius * 64) / 64,
        _round_up(float(potential.max())),
        _round_up(float(magnitude.max())),
        accuracy,
        clearance,
        "float32" if strong and accuracy >= 1e-3 and not double else "float64",
    )


def support_radius(support: np.ndarray) -> float:
    """The radius of the outermost true pixel of (y, x)."""
    return float(pixel_radii(len(support)).max(where=support, initial=0))


def _round_up(contrast: float) -> float:
    return max(0.25, math.ceil(2 * contrast - 0.2) / 2)


@functools.lru_cache(maxsize=256)
def make_plan(
    grid_size: int,
    wavenumber: float,
    radius: float,
    peak: float,
    contrast: float,
    accuracy: float,
    clearance: float,
    dtype: str,
) -> Plan:
    """Plan for potentials within ``radius``, with q ≤ ``peak`` and |q| ≤ ``contrast``."""
    refine = (DEFAULT_ACCURACY / accuracy) ** 0.25
    interior = wavenumber * math.sqrt(1 + peak)
    cycles = interior / (2 * math.pi)
    # Detail far below the wavelength acts only at second order, so it is filtered away.
    bandwidth = max(40, 9 * cycles * math.sqrt(max(1, contrast / 2))) * max(refine**2, 0.5)
    top = min(bandwidth, grid_size / 2)
    # Rings must resolve the product of q with two waves, and keep the phase error small.
    phase = wavenumber**2 * contrast / interior * max(radius, 0.1)
    density = max(
        (1.6 * top + 2 * cycles) * max(refine, 0.8), 0.72 * interior * phase**0.25 * refine
    )
    step = 1 / math.ceil(density)
    ringing = 3 / top * max(refine, 1)
    rings = max(math.ceil((radius + ringing) / step), 4)
    margin = (8 + 1.5 * phase**0.5) * refine**1.5

    def order_at(ring: int) -> int:
        travelling = interior * (ring + 1) * step
        order = math.ceil(travelling + min(margin, (3 + 0.8 * ring) * refine**0.5))
        # Orders so evanescent that Y_n nears overflow carry nothing.
        x = wavenumber * (ring + 1) * step
        while order > travelling + 4 and math.lgamma(order) + order * math.log(2 / x) > 300:
            order -= 1
        return order

    segments, start = [], 0
    while start < rings:
        stop = start + 1
        while stop < rings and _keeps_digits(order_at(stop), start, stop + 1, dtype):
            stop += 1
        order = order_at(stop - 1)
        angles = 2 * math.pi * stop * step * top * 1.25 * refine**0.5 + 2 * order + 4
        segments.append(Segment(start, stop, order, scipy.fft.next_fast_len(int(angles), True)))
        start = stop

    kept = _radiating_order(wavenumber, radius + 1 / grid_size, clearance, accuracy, order)
    return Plan(grid_size, wavenumber, interior, step, bandwidth, tuple(segments), kept, dtype)


def _keeps_digits(order: int, start: int, stop: int, dtype: str) -> bool:
    """Whether r^order grows little enough from ring to ring to leave the other orders digits."""
    limit = 13 if dtype == "float32" else 18
    return order * math.log((stop + 1) / (start + 1)) <= limit


def _radiating_order(k: float, radius: float, clearance: float, accuracy: float, most: int) -> int:
    """The highest order that carries waves between the support and the nearest sensor."""
    orders = np.arange(most + 1)
    hankel = np.abs(scipy.special.hankel1(orders, k * clearance))
    reach = np.abs(scipy.special.jv(orders, k * radius)) * hankel / hankel[0]
    return min(most, int(orders[~(reach < accuracy / 30)].max()) + 1)
