"""The search for a better start, or for a misplaced axis, on the lowest frequencies."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...inversion.faults import Correction
from ...inversion.significance import Score
from ...inversion.state import State
from .. import phase, starts
from .trials import (
    CLEARLY,
    FAILED,
    SMALL,
    best_of,
    briefly,
    contenders,
    delay,
    is_suspect,
    lowest_band,
    merit,
    unlike,
)

ALIKE = 1.5
"""Unlike images are rivals within this ratio of their merits."""


class Found(NamedTuple):
    state: State
    start: str = "empty"
    """``empty``, ``given``, ``phase`` or ``search``."""
    rival: float | None = None
    """The misfit of an unlike image that explains the lowest frequencies about as well."""


class Alternative(NamedTuple):
    state: State | None
    """A fit of the lowest frequencies that is clearly better than the first start's."""
    start: str
    rival: float | None = None
    is_opaque: bool = False
    """Whether a metal explains them clearly better than anything that was found."""


def search(empty: State, first: Found) -> Alternative:
    low = lowest_band(empty)
    nu, explained = low.observations[0].nu, low.chain.limits.explained
    (base,) = briefly([low.regridded(first.state.x)], 12)
    best, start, rival = base, first.start, None
    # A user's start is kept, and no phase is delayed inside a metal.
    doubtful = start != "given" and low.chain.offers("transmission") and is_suspect(base)
    if doubtful and nu >= 2:
        for other in briefly([low if start == "phase" else starts.from_phase(low, low.size)], 12):
            if other.score() < CLEARLY * best.score():
                best, start = other, "empty" if start == "phase" else "phase"
    if may_move_axis(low) and best.excess() > explained:
        best = _search_axis(low, best, start)
    if doubtful and nu <= SMALL and best.excess() > explained and not best.faults.axis:
        shadow = starts.shadow(low)
        winner, rival = _search_contrast(low, best, shadow)
        if low.chain.offers("lossless") and _is_opaque(shadow, winner):
            return Alternative(None, start, is_opaque=True)
        if winner is not best and unlike(winner, best):
            best, start = winner, "search"
    return Alternative(None if best is base else best, start, rival)


def may_move_axis(state: State) -> bool:
    """An offset shows in the phase, where each antenna's own gain would take up most of it."""
    free = state.problem.robust and state.faults.sensors != "antenna"
    return free and not state.faults.axis and state.chain.offers("phase")


def suggests_offset(moved: State, base: State) -> bool:
    """An offset can also prop up a wrong image, so it counts only if the fit is then good."""
    room = base.observations[0].geometry.clearance - base.problem.radius
    fits = moved.score() < CLEARLY * base.score() and moved.excess() <= FAILED
    near = abs(moved.correction.offset) < min(room, 2 * starts.AXIS_REACH)
    return fits and near


def shows_offset(moved: State, base: State) -> bool:
    """Of a finished fit, since what an unfinished one leaves would count as a model's error."""
    if not suggests_offset(moved, base):
        return False
    new, old = Score.of(moved), Score.of(base)
    return new.beats(old) or new.beats_throughout(old)


def _search_axis(low: State, base: State, start: str) -> State:
    """The fit with the axis where it explains the data, or ``base`` if the data shows no fault."""
    trials, first = briefly([base.with_free_axis()], 6), low.observations[0]
    if first.nu > SMALL and start != "given":
        across = 1j * phase.unwrap(first, low.problem.radius).across
        moved = low.with_free_axis().corrected(Correction(offset=across))
        trials += briefly([starts.from_phase(moved, low.size)], 6)
    for direction in (1, 1j, 1):
        nearest = min(trials, key=State.score)
        if first.nu > SMALL or nearest.excess() <= FAILED / 2 or nearest.score() < base.score() / 3:
            break
        offset = nearest.correction.offset
        # A wrong fit drags the axis anywhere: keep only what lies across the next line of search.
        origin = 1j * offset.imag if direction == 1 else offset.real
        if len(trials) > 1 and direction == 1 and abs(origin) * first.nu < starts.AXIS_STEP:
            break
        trials += briefly(starts.shifted(low, direction, origin * (len(trials) > 1)), 6)
    (best,) = briefly([min(trials, key=State.score)], 6)
    return best if shows_offset(best, base) else base


def _search_contrast(low: State, base: State, shadow: State) -> tuple[State, float | None]:
    """The best fit from an outline filled at several contrasts, and the misfit of a rival."""
    outline = shadow.x.reshape(-1, low.size, low.size)[0]
    trials = [base, *briefly(starts.filled(low, outline))]
    best = best_of(trials)
    if best.excess() > FAILED or (best is not base and delay(best) > 2 * math.pi):
        # The image may be a whole turn of phase too strong. Its outline is the better one.
        trials += briefly(starts.filled(low, best.q))
    leaders: list[State] = []
    for trial in contenders(trials):
        if len(leaders) < 3 and all(unlike(trial, leader) for leader in leaders):
            leaders.append(trial)
    best, *rivals = contenders(briefly(leaders, 12))
    close = [t.score() for t in rivals if unlike(t, best) and merit(t) < ALIKE * merit(best)]
    return best, min(close, default=None)


def _is_opaque(shadow: State, best: State) -> bool:
    """A patchwork of high contrasts can imitate a metal, but not as well as a metal can."""
    if best.excess() <= FAILED / 2:
        return False
    (metal,) = briefly([shadow])
    return metal.excess() <= FAILED and metal.score() < CLEARLY * best.score()
