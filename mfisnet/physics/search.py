"""The whole of recursive linearization: fit, and search for a better start only if that fails.

Searches run on the *opening*: the lowest frequencies, on a coarse grid.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from . import progress, rytov, starts, variation
from .descent import LARGE, ROUGH_GAIN, Stage, Trial, plan_stages, resampled, together
from .instrument import Fault, Freedom
from .materials import LOSSLESS, Lossy, Metal

EXPLAINED = 0.05
"""A misfit beyond the noise that needs no second thought. The coarse solver leaves up to 0.03."""
FAILED = 0.25
"""Beyond this the fit has gone wrong. Well calibrated laboratory data leaves 0.1 to 0.2."""
CLEARLY = 0.8
"""A correction must bring the misfit down to this share. Two idle parameters take off 1 %."""
OPENING, OPENING_COUNT = 2.5, 3
"""The opening has at most so many frequencies, up to this ν if there are any so low."""
SMALL = 6.0
"""Up to this ν a solve is quick, and a search can afford dozens of fits."""
PHASE_FIRST = 4.0
"""From this lowest ν on, the phase is looked at before an empty start is tried."""
STRONG_DELAY = 2.0
"""Radians. An image that delays the lowest frequency by more may stand in a false minimum."""
UNLIKE, ALIKE = 0.5, 1.5
"""Images are unlike at this relative distance, and fit alike within this ratio of merits."""
SETTLING = 1.5
"""A false image of the opening does not also explain a frequency so many times higher."""
QUICK_GAINS = 6
"""A quick fit tries so many gains: all but those for a strong object."""
COARSE_GRID, COARSE_POINTS = 48, 5
"""A coarse grid has at least so many points a side, and so many a wavelength."""


class Found(NamedTuple):
    trial: Trial
    start: str = "empty"
    """``empty``, ``given``, ``phase`` or ``search``."""
    rival: float | None = None
    """The misfit of an unlike image that explains the opening about as well."""
    exhausted: bool = False
    """Whether other starts were tried, and the fit failed from them all."""
    guessed: bool = False
    """Whether the start came from the search, and no higher frequency has confirmed it."""


def coarse_grid(size: int, nu: float) -> int:
    """A grid of at most ``size`` that still carries the frequency ``nu``."""
    return min(size, max(COARSE_GRID, 8 * math.ceil(COARSE_POINTS * nu / 8)))


def find(
    blank: Trial, initial: np.ndarray | None = None, steps: int | None = None, quick: bool = False
) -> Found:
    """Fit from ``initial``, the material's unknown, or else from the best start to be had.

    ``quick`` takes few steps and searches for nothing but a gain that is free.
    """
    stages = plan_stages(blank.seen, blank.prior, steps)
    if quick:
        stages = [
            s._replace(steps=min(s.steps, 5), iterations=min(s.iterations, 8)) for s in stages
        ]
    first = _first_start(blank, initial, quick)
    if first.start == "given":
        stages = _unexplained(first.trial, stages)
    if quick or steps:
        return first._replace(trial=first.trial.after(stages))
    blank = blank.changed(first.trial.fault)
    metal = isinstance(blank.prior.material, Metal)
    # A fit that has failed at the lowest frequencies will not be saved by the higher ones.
    early = max(1, sum(blank.seen[s.group[-1]].nu <= OPENING for s in stages))
    trial = first.trial.after(stages[:early])
    finished = metal or trial.excess(stages[early - 1].group) <= FAILED
    if finished:
        trial = trial.after(stages[early:])
        if trial.worst() <= EXPLAINED:
            return first._replace(trial=_with_best_loss(trial, stages))
    found, other = first._replace(trial=trial), _Other(None, first.start, None, False)
    if not finished or trial.excess() > FAILED or _delay(trial) > STRONG_DELAY:
        other = _search(blank, first)
    if other.metal:
        # No lossless image is worth more work, and judging names the material.
        rest = [] if finished else [stage._replace(steps=1) for stage in stages[early:]]
        return Found(trial.after(rest), first.start, exhausted=True)
    if other.trial is not None:
        challenger = _carried(other.trial, blank).after(_from_opening(stages, blank))
        if not finished and challenger.excess() > FAILED:
            trial, finished = trial.after(stages[early:]), True
        if not finished or _best([trial, challenger]) is challenger:
            found, trial, finished = Found(challenger, other.start), challenger, True
    if not finished:
        trial = trial.after(stages[early:])
    trial = _without_bad_frequencies(trial, blank.changed(Fault(offset=trial.fault.offset)), stages)
    trial = _with_best_axis(_with_best_loss(trial, stages), blank, stages)
    # Higher frequencies that the image explains too have settled what the opening could not.
    unsettled = blank.seen[-1].nu < SETTLING * _opening(blank).seen[-1].nu
    exhausted = other.thorough and trial.excess() > FAILED
    guessed = unsettled and found.start == "search"
    return Found(trial, found.start, other.rival if unsettled else None, exhausted, guessed)


def _first_start(blank: Trial, initial: np.ndarray | None, quick: bool) -> Found:
    lowest, size = blank.seen[0].nu, blank.q.shape[-1]
    if blank.freedom.gain:
        guess = _first_gain(blank, initial, quick)
        blank = blank.changed(guess.fault).but(q=resampled(guess.q, size))
    if initial is not None:
        return Found(blank.but(q=initial), "given")
    if lowest >= PHASE_FIRST and not isinstance(blank.prior.material, Metal):
        start = starts.from_phase(blank, coarse_grid(size, lowest))
        if start is not None and start.misfits([0])[0] < 1:
            return Found(start, "phase")
    return Found(blank)


def _first_gain(blank: Trial, initial: np.ndarray | None, quick: bool) -> Trial:
    """The opening at the gain that fits it best, with its image if that took a fit."""
    opening = _opening(blank)
    if blank.seen[0].nu > SMALL:
        return opening.changed(Fault(rytov.unit_gain(blank.seen[0], blank.prior.radius)))
    if quick:
        opening = opening.but(seen=opening.seen[:1])
    trials = starts.rescaled(opening)[: QUICK_GAINS if quick else None]
    if initial is not None:
        trials.insert(0, opening.but(q=resampled(initial, opening.q.shape[-1])))
    tried = []
    for trial in trials:
        # A gain that is free from the first step props up a wrong image.
        (held,) = _briefly([trial.but(freedom=Freedom())], 2 if quick else 4)
        tried += _briefly([held.but(freedom=trial.freedom)], 2 if quick else 4)
        if tried[-1].excess() <= EXPLAINED / 5:
            break
    return min(tried, key=Trial.score)


def _unexplained(trial: Trial, stages: list[Stage]) -> list[Stage]:
    """The stages from the last one that a start is already near: those before would blur it."""
    index = 0
    while index + 1 < len(stages) and trial.score(stages[index + 1].group[-1:]) < FAILED:
        index += 1
    return stages[index:]


def _opening(blank: Trial) -> Trial:
    count = max(1, sum(o.nu <= OPENING for o in blank.seen))
    chosen = np.unique(np.linspace(count - 1, 0, min(count, OPENING_COUNT)).round()).astype(int)
    seen = tuple(blank.seen[index] for index in chosen)
    return blank.but(q=resampled(blank.q, coarse_grid(blank.q.shape[-1], seen[-1].nu)), seen=seen)


def _from_opening(stages: list[Stage], blank: Trial) -> list[Stage]:
    top = _opening(blank).seen[-1].nu
    return [s for s in stages if blank.seen[s.group[-1]].nu >= top]


def _carried(coarse: Trial, blank: Trial) -> Trial:
    """A result on the opening, as a start for all the data."""
    fault = Fault(coarse.fault.gain / blank.fault.gain, coarse.fault.offset)
    start = blank.with_free_axis() if coarse.freedom.axis else blank
    return start.moved(fault).but(q=resampled(coarse.q, blank.q.shape[-1]))


def _briefly(trials: Iterable[Trial], steps: int = 8) -> list[Trial]:
    """Each trial after a short fit, which is enough to tell a basin from a dead end."""
    with progress.aside():
        return [trial.after([Stage(trial.everything, steps, 10, 0.01)]) for trial in trials]


def _merit(trial: Trial) -> float:
    """Lower is better. A false image can fit as well as the true one, but only by being rougher."""
    return (trial.score() + EXPLAINED / 2) * variation.total(trial.q)


def _contenders(trials: Sequence[Trial]) -> list[Trial]:
    """Those that fit nearly as well as any, best first. A blank image is smooth, but no rival."""
    least = min(trial.score() for trial in trials)
    return sorted((t for t in trials if t.score() <= least + 2 * EXPLAINED), key=_merit)


def _best(trials: Sequence[Trial]) -> Trial:
    return _contenders(trials)[0]


def _unlike(first: Trial, second: Trial) -> bool:
    larger = max(np.linalg.norm(first.q), np.linalg.norm(second.q))
    return bool(np.linalg.norm(first.q - second.q) > UNLIKE * larger)


def _delay(trial: Trial) -> float:
    """The image's largest phase shift at the lowest frequency, along a row or a column."""
    if isinstance(trial.prior.material, Metal):
        return 0.0
    nu = trial.seen[0].nu
    change = np.abs(np.sqrt(1 + 0j + trial.prior.material.potential(trial.q, nu)).real - 1)
    return 2 * math.pi * nu * float(max(change.mean(axis).max() for axis in (0, 1)))


class _Other(NamedTuple):
    trial: Trial | None
    """A fit of the opening that is clearly better than the first start's."""
    start: str
    rival: float | None
    thorough: bool
    metal: bool = False
    """Whether a metal explains the opening clearly better than anything that was found."""


def _search(blank: Trial, first: Found) -> _Other:
    opening = _opening(blank)
    size, nu = opening.q.shape[-1], opening.seen[0].nu
    (base,) = _briefly([opening.but(q=resampled(first.trial.q, size))], 12)
    best, start, rival = base, first.start, None
    # A user's start is kept, and no phase is delayed inside a metal.
    free = first.start != "given" and not isinstance(blank.prior.material, Metal)
    suspect = base.excess() > FAILED or _delay(base) > STRONG_DELAY
    if free and suspect and nu >= 2:
        others = [opening] if start == "phase" else [starts.from_phase(opening, size)]
        for other in _briefly(filter(None, others), 12):
            if other.score() < CLEARLY * best.score():
                best, start = other, "empty" if start == "phase" else "phase"
    if blank.robust and best.excess() > EXPLAINED:
        best = _search_axis(opening, best, start)
    thorough = free and suspect
    if thorough and nu <= SMALL and best.excess() > EXPLAINED and not best.freedom.axis:
        with progress.aside():
            shadow = starts.absorbing(opening)
        winner, rival = _search_contrast(opening, best, shadow.q)
        if opening.prior.material == LOSSLESS and _is_metal(shadow, winner):
            return _Other(None, start, None, True, metal=True)
        if winner is not best and _unlike(winner, best):
            best, start = winner, "search"
    return _Other(None if best is base else best, start, rival, thorough)


def _search_axis(opening: Trial, base: Trial, start: str) -> Trial:
    """The fit with the axis where it explains the data, or ``base`` if the data shows no fault."""
    trials = _briefly([base.with_free_axis()], 6)
    nu = opening.seen[0].nu
    if nu > SMALL and start != "given":
        across = 1j * rytov.unwrap(opening.seen[0], opening.prior.radius).across
        moved = opening.with_free_axis().changed(Fault(offset=across))
        trials += _briefly(filter(None, [starts.from_phase(moved, opening.q.shape[-1])]), 6)
    for direction in (1, 1j, 1):
        nearest = min(trials, key=Trial.score)
        if nu > SMALL or nearest.excess() <= FAILED / 2 or nearest.score() < base.score() / 3:
            break
        offset = nearest.fault.offset
        # A wrong fit drags the axis anywhere: keep only what lies across the next line of search.
        origin = 1j * offset.imag if direction == 1 else offset.real
        if len(trials) > 1 and direction == 1 and abs(origin) * nu < starts.AXIS_STEP:
            break
        trials += _briefly(starts.shifted(opening, direction, origin * (len(trials) > 1)), 6)
    (best,) = _briefly([min(trials, key=Trial.score)], 6)
    return best if _shows_offset(best, base) else base


def _shows_offset(moved: Trial, base: Trial) -> bool:
    """An offset can also prop up a wrong image, so it counts only if the fit is then good."""
    room = base.seen[0].geometry.clearance - base.prior.radius
    fits = moved.score() < CLEARLY * base.score() and moved.excess() <= FAILED
    return fits and abs(moved.fault.offset) < min(room, 2 * starts.AXIS_REACH)


def _is_metal(shadow: Trial, best: Trial) -> bool:
    """A patchwork of high contrasts can imitate a metal, but not as well as a metal can."""
    if best.excess() <= FAILED / 2:
        return False
    (metal,) = _briefly([shadow])
    return metal.excess() <= FAILED and metal.score() < CLEARLY * best.score()


def _search_contrast(
    opening: Trial, base: Trial, outline: np.ndarray
) -> tuple[Trial, float | None]:
    """The best fit from an outline filled at several contrasts, and the misfit of a rival."""
    trials = [base, *_briefly(starts.filled(opening, outline))]
    best = _best(trials)
    if best.excess() > FAILED or (best is not base and _delay(best) > 2 * math.pi):
        # The image may be a whole turn of phase too strong. Its outline is the better one.
        trials += _briefly(starts.filled(opening, opening.prior.material.image(best.q)))
    leaders: list[Trial] = []
    for trial in _contenders(trials):
        if len(leaders) < 3 and all(_unlike(trial, leader) for leader in leaders):
            leaders.append(trial)
    best, *rivals = _contenders(_briefly(leaders, 12))
    close = [t.score() for t in rivals if _unlike(t, best) and _merit(t) < ALIKE * _merit(best)]
    return best, min(close, default=None)


def _with_best_axis(trial: Trial, blank: Trial, stages: list[Stage]) -> Trial:
    """A small offset shows only at the highest frequencies."""
    if not trial.robust or trial.freedom.axis or trial.worst() <= EXPLAINED:
        return trial
    with progress.aside():
        moved = trial.with_free_axis().after([stages[-1]._replace(steps=3, gain=ROUGH_GAIN)])
    if not _shows_offset(moved, trial):
        return trial
    return _carried(moved, blank).after(stages[-2:])


def _with_best_loss(trial: Trial, stages: list[Stage]) -> Trial:
    """Whether Im q is constant or falls as 1/ν is for the data to say."""
    material = trial.prior.material
    if not isinstance(material, Lossy) or len(trial.seen) < 2 or trial.excess() < EXPLAINED / 5:
        return trial
    swapped = dataclasses.replace(material, conducts=not material.conducts)
    other = trial.but(prior=dataclasses.replace(trial.prior, material=swapped))
    last = together(trial.seen, None)[-1]
    with progress.aside():
        other = other.after([last._replace(steps=3)])
    return other.after([last]) if other.score() < CLEARLY * trial.score() else trial


def _without_bad_frequencies(trial: Trial, blank: Trial, stages: list[Stage]) -> Trial:
    """A bad frequency that was fitted alone has had no others to outvote it."""
    alone = {stage.group[0] for stage in stages if len(stage.group) == 1}
    if not trial.robust or len(trial.seen) < 3 or trial.seen[0].nu >= LARGE:
        return trial
    misfits = trial.excesses()
    if misfits[sorted(alone)].max(initial=0) <= FAILED and (
        len(alone) < 2 or trial.worst() <= FAILED / 2
    ):
        return trial
    if len(alone) < 2 and trial.excess(trial.everything[1:]) <= FAILED:
        return trial
    joint = [stage for stage in together(trial.seen, None) if len(stage.group) > 1]
    other = blank.after(joint)
    return other if other.score() < trial.score() else trial
