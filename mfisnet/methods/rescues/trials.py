"""Short fits of the lowest frequencies on a coarse grid, and how their images are ranked."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...forward.grids import coarse_grid, resampled
from ...inversion.faults import Correction
from ...inversion.priors import slope
from ...inversion.schedule import Sweep
from ...inversion.state import State

FAILED = 0.25
"""Beyond this the fit has gone wrong. Well calibrated laboratory data leaves 0.1 to 0.2."""
HOPELESS = 2 * FAILED
"""A trial that leaves this much of its lowest frequencies is given up."""
CLEARLY = 0.8
"""A rescue must bring the misfit down to this share. Two idle parameters take off 1 %."""
LOW_BAND, LOW_COUNT = 2.5, 3
"""Trials take at most so many frequencies, up to this ν if there are any so low."""
SMALL = 6.0
"""Up to this ν a solve is quick, and a search can afford dozens of fits."""
STRONG_DELAY = 2.0
"""Radians. An image that delays the lowest frequency by more may stand in a false minimum."""
UNLIKE = 0.5
"""Images are unlike at this relative distance: twice the error of a right one."""


def lowest_band(empty: State) -> State:
    count = max(1, sum(o.nu <= LOW_BAND for o in empty.observations))
    chosen = np.unique(np.linspace(count - 1, 0, min(count, LOW_COUNT)).round()).astype(int)
    observations = tuple(empty.observations[index] for index in chosen)
    size = min(empty.size, coarse_grid(observations[-1].nu))
    return empty.replace(x=resampled(empty.x, size), observations=observations)


def carried(trial: State, empty: State) -> State:
    """A trial's result, as a start for all the data."""
    correction = Correction(trial.correction.gain / empty.correction.gain, trial.correction.offset)
    start = empty.with_free_axis() if trial.faults.axis else empty
    return start.corrected(correction, exactly=True).regridded(trial.x)


def briefly(states: Iterable[State | None], steps: int = 8) -> list[State]:
    """Each state after a short fit, which is enough to tell a basin from a dead end."""
    return [s.after([Sweep(s.everything, steps)], trial=True) for s in states if s is not None]


def merit(state: State) -> float:
    """Lower is better. A false image can fit as well as the true one, but only by being rougher."""
    variation = float(slope(state.x, 0).sum(dtype=float)) / state.size
    return (state.score() + state.chain.limits.explained / 2) * variation


def contenders(states: Sequence[State]) -> list[State]:
    """Those that fit nearly as well as any, best first. An empty image is smooth, but no rival."""
    limit = min(state.score() for state in states) + 2 * states[0].chain.limits.explained
    return sorted((state for state in states if state.score() <= limit), key=merit)


def best_of(states: Sequence[State]) -> State:
    return contenders(states)[0]


def unlike(first: State, second: State) -> bool:
    larger = max(np.linalg.norm(first.x), np.linalg.norm(second.x))
    return bool(np.linalg.norm(first.x - second.x) > UNLIKE * larger)


def delay(state: State, index: int = 0) -> float:
    """The image's largest phase shift at one frequency, along a row or a column."""
    if not state.chain.offers("transmission"):
        return 0.0
    nu = state.observations[index].nu
    change = np.abs(np.sqrt(1 + 0j + state.chain.image(state.x, nu)).real - 1)
    return 2 * math.pi * nu * float(max(change.mean(axis).max() for axis in (0, 1)))


def is_suspect(state: State) -> bool:
    """Whether a fit has failed, or is strong enough to be a false one."""
    return state.excess() > FAILED or delay(state) > STRONG_DELAY
