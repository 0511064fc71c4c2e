"""Second tries at a finished fit. Each keeps the fit as it was unless the data prefers the try."""

from __future__ import annotations

from ...inversion.faults import Correction
from ...inversion.schedule import LARGE, ROUGH_PROGRESS, Sweep, together
from ...inversion.state import State
from .search import may_move_axis, shows_offset, suggests_offset
from .trials import CLEARLY, FAILED, carried


def with_best_axis(state: State, empty: State, sweeps: list[Sweep]) -> State:
    """A small offset shows only at the highest frequencies."""
    if not may_move_axis(state) or state.excesses().max() <= state.chain.limits.explained:
        return state
    brief = sweeps[-1]._replace(steps=3, min_progress=ROUGH_PROGRESS)
    moved = state.with_free_axis().after([brief], trial=True)
    if not suggests_offset(moved, state):
        return state
    moved = carried(moved, empty).after(sweeps[-2:])
    return moved if shows_offset(moved, state) else state


def with_best_dispersion(state: State) -> State:
    """How q changes with frequency is for the data to say, if the material knows two laws."""
    variant, limits = state.chain.material.variant(), state.chain.limits
    if variant is None or len(state.observations) < 2 or state.excess() < limits.resolution:
        return state
    last = together(state.observations, None, limits.converged)[-1]
    other = state.replace(material=variant).after([last._replace(steps=3)], trial=True)
    return other.after([last]) if other.score() < CLEARLY * state.score() else state


def without_bad_frequencies(state: State, empty: State, sweeps: list[Sweep]) -> State:
    """A bad frequency that was fitted alone has had no others to outvote it."""
    alone = sorted({sweep.group[0] for sweep in sweeps if len(sweep.group) == 1})
    observations = state.observations
    if not state.problem.robust or len(observations) < 3 or observations[0].nu >= LARGE:
        return state
    misfits = state.excesses()
    if misfits[alone].max(initial=0) <= FAILED and (len(alone) < 2 or misfits.max() <= FAILED / 2):
        return state
    if len(alone) < 2 and state.excess(state.everything[1:]) <= FAILED:
        return state
    joint = together(observations, None, state.chain.limits.converged)
    other = empty.corrected(Correction(offset=state.correction.offset))
    other = other.after(sweep for sweep in joint if len(sweep.group) > 1)
    return other if other.score() < state.score() else state
