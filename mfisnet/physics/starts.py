"""Other places to start from than an empty image, a perfect axis and a gain of 1.

Each function takes a trial with no image yet. Those that search give all that they tried.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import scipy.ndimage

from data_gen.solver import pixel_radii

from . import progress, rytov
from .conservation import conserving_gain
from .descent import Stage, Trial, resampled
from .instrument import Fault
from .materials import METAL_FREQUENCY, Metal
from .methods import filtered_backprojection

SLIGHT_DELAY = 1.5
"""Radians. An object that delays the wave by less is found from an empty image."""
FEWEST_VIEWS = 0.3
"""The share of the views that must unwrap for the phase to make a start."""
PHASE_ITERATIONS = 8
"""A start needs the broad shapes only, which conjugate gradients find first."""

DELAY_STEP, DELAY_COUNT = 0.9, 10
"""An outline is filled to these multiples of a delay in radians. A basin is about 1.4 wide."""
OUTLINE_LEVEL = 0.25
"""An outline is where an image passes this share of its peak. Too wide works; too thin fails."""

AXIS_REACH = 0.3
"""The farthest that an axis is sought, in sides."""
AXIS_STEP, AXIS_COUNT = 1 / 6, 4
"""Offsets are tried this many wavelengths apart, which is a basin's width, so many each way."""

GAIN_CONTRASTS, GAIN_WIDTH = (0.3, 1.5), 0.12
"""An unknown gain first makes the data as strong as that of a bump this high and this wide."""


def from_phase(blank: Trial, size: int) -> Trial | None:
    """Rytov's image at the lowest frequency, if the phase unwraps and is large.

    ``size`` is a grid that is fine enough for that frequency.
    """
    found = rytov.unwrap(blank.seen[0], blank.prior.radius)
    if found.share < FEWEST_VIEWS or found.delay < SLIGHT_DELAY:
        return None
    material, nu = blank.prior.material, blank.seen[0].nu
    unknown = filtered_backprojection(
        [found.observation], size, blank.prior, 0, blank.backend, PHASE_ITERATIONS
    )
    # The phase gives 2(n − 1), and q = n² − 1.
    unknown = unknown * (1 + material.potential(unknown, nu).real / 4)
    start = blank.but(q=blank.bounded(resampled(unknown, blank.q.shape[-1])))
    progress.reached(material.image(start.q))
    return start


def absorbing(blank: Trial) -> Trial:
    """A rough fit that only absorbs. It casts the object's shadow whatever the material."""
    prior = dataclasses.replace(blank.prior, material=Metal(METAL_FREQUENCY))
    shadow = blank.but(q=np.zeros(blank.q.shape[-2:], np.float32), prior=prior)
    return shadow.after([Stage(shadow.everything, 3, 4, 0.01)])


def filled(blank: Trial, image: np.ndarray) -> list[Trial]:
    """The outline of ``image`` (y, x), filled evenly at a range of contrasts."""
    smooth = scipy.ndimage.gaussian_filter(np.abs(image), 1)
    if not smooth.any():
        return []
    inside = scipy.ndimage.binary_fill_holes(smooth > OUTLINE_LEVEL * np.quantile(smooth, 0.99))
    shape = scipy.ndimage.gaussian_filter(inside.astype(np.float32), 1)
    width = 2 * math.sqrt(inside.mean() / math.pi)
    step = DELAY_STEP / (2 * math.pi * blank.seen[0].nu * width)
    indices = 1 + step * np.array([*range(1, DELAY_COUNT + 1), -2, -4])
    contrasts = indices[indices > 0] ** 2 - 1
    allowed = contrasts[(contrasts >= blank.prior.lower) & (contrasts <= blank.prior.upper)]
    return [blank.but(q=blank.prior.material.unknown(float(q) * shape)) for q in allowed]


def shifted(blank: Trial, direction: complex, origin: complex = 0) -> list[Trial]:
    """The axis moved from ``origin`` by steps to either side, and free to move on."""
    room = blank.seen[0].geometry.clearance - blank.prior.radius
    steps = AXIS_STEP / blank.seen[0].nu * np.arange(-AXIS_COUNT, AXIS_COUNT + 1)
    offsets = origin + direction * steps[(steps != 0) & (np.abs(steps) <= min(AXIS_REACH, room))]
    return [blank.with_free_axis().changed(Fault(offset=complex(z))) for z in offsets]


def rescaled(blank: Trial) -> list[Trial]:
    """The data times likely gains, the likeliest first.

    These are the gain that conserves energy and 1, and then each quarter turn of phase at the
    strengths of a weak and of a strong object.
    """
    first, size = blank.seen[0], blank.q.shape[-1]
    bump = np.exp(-(pixel_radii(size) ** 2) / (2 * GAIN_WIDTH**2)) * blank.prior.support(size)
    # Higher frequencies see weaker objects.
    bump *= min(1, METAL_FREQUENCY / first.nu)
    gains = [*filter(None, [conserving_gain(first, blank.prior.radius)]), 1 + 0j]
    for contrast in GAIN_CONTRASTS:
        typical = first.linearize(contrast * bump, blank.prior.radius, blank.backend).data
        strength = np.linalg.norm(typical[first.kept]) / np.linalg.norm(first.data[first.kept])
        gains += [float(strength) * turn for turn in (1, 1j, -1, -1j)]
    return [blank.changed(Fault(gain)) for gain in gains]
