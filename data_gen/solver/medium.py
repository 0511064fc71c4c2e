"""Reduce a potential and a density to the few numbers that a plan depends on."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from .grids import pixel_radii

DEFAULT_ACCURACY = 3e-3
"""A third of the 1e-2 at which the paper stops its own solver."""
NEGLIGIBLE = 1 / 30
"""The share of the accuracy that one omission may cost: faint pixels, or orders that no sensor
hears. Many such terms add up."""

# Building a plan's tables costs several solves, so similar potentials are rounded up to one plan.
RADIUS_STEP = 1 / 64
"""A step in radius changes the work by about a tenth."""
WEAK_RIM = 0.89
"""No order above k max(r √(1 + q)) travels. If that is below this share of what a solid disc of the
peak would need, the plan stops at the share. Sharp edges need the rest, so it goes no lower."""
FINEST_FITTED = DEFAULT_ACCURACY
"""A finer accuracy is often a check on the default, so its plan takes no such short cuts."""
CONTRAST_STEP = 0.5
"""A step in contrast changes the work by about a third."""
CONTRAST_SLACK = 0.1
"""An overshoot this small, such as filtering leaves on q = 2, does not take the next step."""
WEAK_CONTRAST = 0.25
"""The plan for all weaker potentials: its waves are only 12 % shorter than in free space."""
LARGE, WEAKER_CONTRASTS = 20 * math.tau, (1 / 16, 1 / 8)
"""From this wavenumber on a solve costs more than its tables, and plans fit more closely."""

FRINGE, FRINGE_PIXELS = 0.1, 5
"""Pixels below this share of q's root mean square neither ring nor slow a wave. So many of them
may lie in the six or more that the ringing gets, which spares the largest rings."""
FRINGE_CLEARANCE = 1
"""That takes sensors at this many sides: nearer ones, like absorption, amplify the fringe."""
FRINGE_CYCLES, FRINGE_RESOLUTION = 12, 6
"""It also takes this many wavelengths inside q, of this many pixels each. On a coarser grid the
waves feel all of the ringing, and a smaller march has little to gain."""
LEAST_DECAY = 1
"""Nepers across the object's radius. Less does not change the growth, so it needs no own plan."""
DENSITY_STEP, LEAST_SHARE = 0.4, 1 / 16
"""Plans round |ln ρ| up in these steps, and the density's share up to this, or a power of two."""
POTENTIAL_WEIGHT = 8
"""A potential scatters at least this much more than a smooth ln ρ of its size, wherever κh is large
enough to matter: the density acts only through its curvature."""


@dataclass(frozen=True)
class Medium:
    """All that a plan depends on in q.

    Attributes:
        radius: of the support, in sides.
        peak: the largest q. If q is complex, the real q whose waves are as short.
        contrast: the largest |q|.
        decay: the fastest that a wave dies, in nepers a side.
        lossy: whether q or the wavenumber is complex.
        log_density: the largest |ln ρ|, or 0 for a march without a density.
        density_share: about how much of the scattered wave is due to the density.
        turning: the largest r √(1 + q). No order above k times this travels anywhere. If it
            is given, the medium beyond ``radius`` is also known to be faint.
    """

    radius: float
    peak: float
    contrast: float
    decay: float = 0.0
    lossy: bool = False
    log_density: float = 0.0
    density_share: float = 0.0
    turning: float = math.inf

    @classmethod
    def of(cls, q: np.ndarray, wavenumber: complex, radius: float, cap: float | None) -> Medium:
        """Rounded up. Above a ``cap`` on |q|, only the decay is planned for."""
        if np.iscomplexobj(q):
            modulus, real = np.abs(1 + q), 1 + q.real  # √(1 + q) without its cost
            peak, loss = float((modulus + real).max()) / 2 - 1, float((modulus - real).max()) / 2
            contrast = float(np.abs(q).max())
        else:
            peak, lowest = float(q.max()), float(q.min())
            contrast, loss = max(peak, -lowest), max(-1 - lowest, 0)
        index = complex(math.sqrt(max(1 + peak, 0)), math.sqrt(max(loss, 0)))
        decay = (wavenumber * index).imag
        return cls(
            math.ceil(radius / RADIUS_STEP) * RADIUS_STEP,
            _round_up(min(peak, cap or math.inf), wavenumber),
            _round_up(min(contrast, cap or math.inf), wavenumber),
            2.0 ** math.ceil(math.log2(decay)) if decay * radius > LEAST_DECAY else 0.0,
            np.iscomplexobj(q) or isinstance(wavenumber, complex),
        )

    def with_density(self, peak: float, share: float) -> Medium:
        """Rounded up. ``peak`` is the largest |ln ρ|."""
        share = 2.0 ** math.ceil(math.log2(max(share, LEAST_SHARE)))
        peak = (peak // DENSITY_STEP + 1) * DENSITY_STEP
        return replace(self, log_density=peak, density_share=share)


def bounds_of(
    medium: np.ndarray,
    wavenumber: complex,
    accuracy: float,
    clearance: float,
    radius: float | None,
    fit: bool,
    contrast_cap: float | None,
) -> Medium:
    """With the arguments of ``plan_for``. ``fit`` allows a plan that has no derivative."""
    potential, logarithm = (medium, None) if medium.ndim == 2 else (medium[0], np.log(medium[1]))
    size, cap = len(potential), contrast_cap or math.inf
    typical, magnitude = float(np.linalg.norm(potential)) / size, np.abs(potential)
    if logarithm is not None:
        magnitude = np.maximum(magnitude, np.abs(logarithm))
    has_fringe = False
    if radius is None:
        largest = float(magnitude.max())
        radius = support_radius(magnitude > min(largest, cap) * accuracy * NEGLIGIBLE)
        cycles = abs(wavenumber) * math.sqrt(1 + largest) / math.tau
        far = clearance >= FRINGE_CLEARANCE and not wavenumber.imag
        if has_fringe := far and FRINGE_CYCLES <= cycles <= size / FRINGE_RESOLUTION:
            faint = FRINGE * min(typical, cap) * min(1, accuracy / DEFAULT_ACCURACY)
            radius = max(support_radius(magnitude > faint), radius - FRINGE_PIXELS / size)
    bounds = Medium.of(potential, wavenumber, radius, contrast_cap)
    if logarithm is not None:
        variation = float(np.linalg.norm(logarithm)) / size
        share = variation / (variation + POTENTIAL_WEIGHT * typical) if variation else 0
        return bounds.with_density(float(np.abs(logarithm).max()), share)
    if fit and has_fringe and accuracy >= FINEST_FITTED:
        solid = bounds.radius * math.sqrt(1 + bounds.peak)
        turning = math.sqrt((_squared_radii(size, bounds.radius) * (1 + magnitude)).max())
        return replace(bounds, turning=solid * (WEAK_RIM if turning <= WEAK_RIM * solid else 1))
    return bounds


@functools.lru_cache(maxsize=16)
def _squared_radii(size: int, limit: float) -> np.ndarray:
    return np.where(_radii(size) <= limit, _radii(size) ** 2, 0).astype(np.float32)


def support_radius(support: np.ndarray) -> float:
    """The radius of the outermost true pixel of (y, x)."""
    return float(_radii(len(support))[support.astype(bool, copy=False)].max(initial=0))


_radii = functools.lru_cache(maxsize=4)(pixel_radii)


def _round_up(contrast: float, wavenumber: complex) -> float:
    if abs(wavenumber) >= LARGE and contrast <= WEAK_CONTRAST:
        return next(level for level in (*WEAKER_CONTRASTS, WEAK_CONTRAST) if contrast <= level)
    steps = math.ceil((contrast - CONTRAST_SLACK) / CONTRAST_STEP)
    return max(WEAK_CONTRAST, steps * CONTRAST_STEP)
