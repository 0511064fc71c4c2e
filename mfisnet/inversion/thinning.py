"""A long sweep repeats itself: fit some frequencies, and hold the image against the rest."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .faults import self_calibrated
from .outliers import with_cauchy_weights
from .state import State

SPACING = 0.5
"""In ν. Paths through the imaged disc differ by up to two sides, so this is Nyquist's step."""
LEAST = 16
"""Frequencies to begin with. On simulated sweeps with 16 antennas and a noise of up to 0.3, even 13
gave an error within 3 % of that with all."""
OVERFITTED = 1.1
"""The rest's misfit over that of the fitted frequencies, from which these count as too few. It is
√((n + p) / (n − p)) for p unknowns and n values, so this asks for ten values for each unknown."""


def thinned(whole: State) -> Iterator[State]:
    """With some frequencies spread over the sweep, then with twice as many, up to half of all."""
    observations = whole.observations
    count = max(LEAST, math.ceil((observations[-1].nu - observations[0].nu) / SPACING) + 1)
    while 2 * count <= len(observations):
        chosen = np.linspace(0, len(observations) - 1, count).round().astype(int)
        yield whole.replace(observations=tuple(observations[index] for index in chosen))
        count *= 2


def completed(state: State, whole: State) -> State:
    """A fit of a part of ``whole``, with the other frequencies corrected as its own have been."""
    fitted = {o.nu: index for index, o in enumerate(state.observations)}
    observations, values = [], []
    for o in whole.observations:
        if o.nu in fitted:
            o, predicted = state.observations[fitted[o.nu]], state.predicted(fitted[o.nu])
        else:
            o = state.correction.exactly(o).replace(is_fitted=False)
            predicted = state.replace(observations=(o,)).predicted(0)
            if state.faults.sensors:
                o = self_calibrated(o, predicted, state.faults.sensors)
            if state.problem.robust:
                o = with_cauchy_weights(o, predicted)
        observations.append(o)
        values.append(predicted)
    return dataclasses.replace(
        state, observations=tuple(observations), _solved=dict(enumerate(values))
    )


def is_overfitted(state: State) -> bool:
    """Whether the image explains the fitted frequencies clearly better than the others.

    Medians are compared, so that a faulty frequency is left for the checks to name.
    """
    misfits, fitted = state.misfits(), np.array([o.is_fitted for o in state.observations])
    own, others = np.median(misfits[fitted]), np.median(misfits[~fitted])
    return bool(others > math.hypot(OVERFITTED * own, state.chain.limits.exact))
