"""Other places to start from than an empty image and a perfect axis.

Each function takes a state with no image yet. Those that search give all that they tried.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.ndimage

from ..forward.frequency import Frequency
from ..forward.grids import resampled
from ..forward.materials import Metal
from ..inversion.faults import Correction
from ..inversion.schedule import Sweep
from ..inversion.state import State
from . import phase
from .linear import backproject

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
"""The farthest that an axis is sought, in sides: the object must still lie in the square."""
AXIS_STEP, AXIS_COUNT = 1 / 6, 4
"""Offsets are tried this many wavelengths apart, which is a basin's width, so many each way."""


def from_phase(empty: State, size: int) -> State | None:
    """Rytov's image at the lowest frequency, if the phase unwraps and is large.

    ``size`` is a grid that is fine enough for that frequency.
    """
    if not empty.chain.offers("phase", "transmission"):
        return None
    found = phase.unwrap(empty.observations[0], empty.problem.radius)
    if found.share < FEWEST_VIEWS or found.delay < SLIGHT_DELAY:
        return None
    x = backproject(empty.problem, [found.observation], size, PHASE_ITERATIONS, 0)
    # The phase gives 2(n − 1), and q = n² − 1.
    x = x * (1 + empty.chain.image(x, found.observation.nu).real / 4)
    return empty.replace(x=empty.problem.project(resampled(x, empty.size)))


def shadow(empty: State) -> State:
    """A rough fit that only absorbs. It casts the object's shadow whatever the material."""
    absorber = Metal().for_scan([Frequency(Metal.NU, empty.observations[0].geometry)])
    state = empty.replace(material=absorber)
    state = state.replace(x=state.chain.empty(empty.size))
    return state.after([Sweep(state.everything, 3, 4)], trial=True)


def filled(empty: State, image: np.ndarray) -> list[State]:
    """The outline of ``image`` (y, x), filled evenly at a range of contrasts."""
    smooth = scipy.ndimage.gaussian_filter(np.abs(image), 1)
    if not smooth.any():
        return []
    inside = scipy.ndimage.binary_fill_holes(smooth > OUTLINE_LEVEL * np.quantile(smooth, 0.99))
    shape = scipy.ndimage.gaussian_filter(inside.astype(np.float32), 1)
    width = 2 * math.sqrt(inside.mean() / math.pi)
    step = DELAY_STEP / (2 * math.pi * empty.observations[0].nu * width)
    indices = 1 + step * np.array([*range(1, DELAY_COUNT + 1), -2, -4])
    contrasts = indices[indices > 0] ** 2 - 1
    allowed = contrasts[(contrasts >= empty.problem.lower) & (contrasts <= empty.problem.upper)]
    return [empty.replace(x=empty.chain.unknown(float(q) * shape)) for q in allowed]


def shifted(empty: State, direction: complex, origin: complex = 0) -> list[State]:
    """The axis moved from ``origin`` by steps to either side, and free to move on."""
    first = empty.observations[0]
    room = first.geometry.clearance - empty.problem.radius
    steps = AXIS_STEP / first.nu * np.arange(-AXIS_COUNT, AXIS_COUNT + 1)
    offsets = origin + direction * steps[(steps != 0) & (np.abs(steps) <= min(AXIS_REACH, room))]
    return [empty.with_free_axis().corrected(Correction(offset=complex(z))) for z in offsets]
