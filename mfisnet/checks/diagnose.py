"""Find the mistake behind a poor fit, by fitting the scan again with each cure.

A short trial on the lowest frequencies screens the cures. One is named only if it then fits all
the data as a sound scan does, and significantly better than the scan as it was described.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from data_gen import InputError

from ..forward.grids import coarse_grid
from ..inversion.schedule import LARGE, OCTAVE
from ..inversion.significance import Score
from ..inversion.state import State
from ..methods.job import Job, select
from ..methods.recursive import Recursive
from ..methods.rescues.trials import CLEARLY, HOPELESS, SMALL, delay
from . import mistakes
from .data_fit import DataFit
from .mistakes import Mistake

TRIED_UP_TO, TRIED_COUNT = 4.0, 3
"""Short trials use at most so many frequencies, up to this ν if there are any so low."""
LARGEST = 32.0
"""Beyond this lowest ν, a dozen trials would take many minutes."""
FULL_FITS = 2
"""So many promising cures may fail in a full fit before only convincing ones get one."""
RIVAL_STEPS = 12
"""For each sweep of a fit that is only a yardstick. Fixed steps spare it the search for a start."""
WEAK_DELAY = 0.2
"""Radians. An object that delays the wave by less scatters so nearly linearly that a time sign, a
gain and absorption can stand in for each other."""


class Trial(NamedTuple):
    """A fit with a mistake's cure."""

    mistake: Mistake
    state: State
    fit: DataFit
    score: Score
    is_whole: bool
    """Whether it has all the scan's frequencies."""

    def leaves(self, limit: float) -> bool:
        """Whether the image passes its check, and leaves at most this much of a model's error."""
        most = np.sqrt(
            limit**2 + self.state.chain.wave.edge_error**2 + np.mean(self.fit.allowance**2)
        )
        return bool(self.score.model_error <= most and not self.fit.bad.any())

    @property
    def settles(self) -> bool:
        """Whether it leaves so little that a longer fit would not change the verdict."""
        return self.leaves(self.state.chain.limits.settled)

    @property
    def is_certain(self) -> bool:
        """Whether no other cure need be tried. One that changes the model may imitate another."""
        strong = delay(self.state, -1) >= WEAK_DELAY
        return self.settles and strong and not self.mistake.changes_model

    def cures(self, plain: Score) -> bool:
        """Another model absorbs part of any error, so it may leave only half the usual limit."""
        share = 0.5 if self.mistake.changes_model else 1
        return self.leaves(share * self.fit.model_error) and self.score.beats(plain)


class Diagnosis:
    """The trials of one sample. Each is fitted when it is first needed, and then kept."""

    def __init__(self, job: Job) -> None:
        self.job, origin = job, job.scan.origin
        self.origin = None if origin is None or origin.stored.scan.simulated else origin
        self._short: dict[str, Trial | None] = {}
        self._failures, self._up_to = 0, TRIED_UP_TO
        self.cure: Trial | None = None

    @property
    def tried(self) -> bool:
        return sum(trial is not None for trial in self._short.values()) > 1

    def include(self, nu: float) -> None:
        """Let the short trials reach the frequency that shows a fault, if they can afford to."""
        if self._up_to < nu <= LARGE:
            self._short, self._up_to = {}, 1.001 * nu

    def is_misread(self) -> bool:
        """Whether another reading of the scan fits, so that no search for a start is needed."""
        if self.origin is None:
            return False
        promising = self._screened(mistakes.misreadings(self.job, self.origin))
        return any(trial.is_certain for trial in promising)

    def is_oversmoothed(self) -> bool:
        """Whether a weaker prior takes off all the misfit beyond the noise, in a short trial."""
        plain, trials = self.short(Mistake()), map(self.short, mistakes.weaker_prior(self.job))
        return plain is not None and any(t and t.settles and t.cures(plain.score) for t in trials)

    def causes(self, candidates: Iterable[Mistake], plain: Score) -> list[Trial]:
        """The cures that work about as well as any, the likeliest first."""
        # If the model as it is could fit any data, the search has failed, and not the model.
        candidates = (one for one in candidates if not (plain.is_saturated and one.changes_model))
        promising, held = self._screened(candidates), dict[int, Trial]()
        for index, short in sorted(enumerate(promising), key=lambda pair: pair[1].score.misfit):
            if any(promising[i].score.beats(short.score) for i in held):
                continue
            if self._failures >= FULL_FITS and not short.settles:
                continue
            trial = self.confirmed(short)
            if trial is not None and trial.cures(plain):
                held[index] = trial
            else:
                self._failures += 1
        found = [held[index] for index in sorted(held)]
        found = [one for one in found if not any(other.score.beats(one.score) for other in found)]
        # A gain for each antenna imitates part of any mistake, so it is no rival of another cure.
        found = [one for one in found if "calibration" not in one.mistake.reading] or found
        found = self._beyond_prior(found, plain)
        self.cure = next(iter(found), None)
        return found

    def _beyond_prior(self, found: list[Trial], plain: Score) -> list[Trial]:
        """Total variation costs some misfit, which another model can dodge without being right.

        So these must also beat the model as it is with a weaker prior, or else that is the cure.
        """
        if not found or not found[0].mistake.changes_model or found[0].mistake.code == "prior":
            return found
        for weaker in mistakes.weaker_prior(self.job):
            if rival := self._try(weaker, quick=False, steps=RIVAL_STEPS):
                found = [one for one in found if one.score.beats(rival.score)]
                return found or [rival] * rival.cures(plain)
        return found

    def noise(self, fit: DataFit) -> np.ndarray:
        """(frequency,). Part of a mistake looks like noise, so a cured fit knows better."""
        if self.cure is None or len(self.cure.fit.labels) != len(fit.labels):
            return fit.residuals.noise
        return self.cure.fit.residuals.noise

    def _screened(self, candidates: Iterable[Mistake]) -> list[Trial]:
        """The short trials that clearly lower the misfit beyond the noise, up to a certain one."""
        if (plain := self.short(Mistake())) is None:
            return []
        found = []
        for trial in filter(None, map(self.short, candidates)):
            left, before = trial.score.residuals.overall_excess, plain.score.misfit
            noise = trial.score.residuals.overall_noise
            lower = left < HOPELESS and left**2 < CLEARLY**2 * (before**2 - noise**2)
            if lower and not trial.score.is_saturated:
                found.append(trial)
                if trial.is_certain and trial.score.beats(plain.score):
                    break
        return found

    def short(self, mistake: Mistake) -> Trial | None:
        if mistake.options not in self._short:
            self._short[mistake.options] = self._try(mistake, quick=True)
        return self._short[mistake.options]

    def confirmed(self, short: Trial) -> Trial | None:
        """The fit that the user would get, unless the short one already shows that."""
        return short if short.is_whole and short.settles else self._try(short.mistake, quick=False)

    def suits_method(self, mistake: Mistake) -> bool:
        """Whether the cure works with the user's own method too. No network is run again."""
        if "checkpoint" in self.job.method.takes:
            return False
        trial = self._try(mistake, quick=False, method=self.job.options.method)
        return trial is not None and not trial.fit.bad.any()

    def _try(self, mistake: Mistake, quick: bool, **options: Any) -> Trial | None:
        """``None`` if the scan cannot be read or fitted with that cure, and these ``options``."""
        job, side = self.job, self.job.scan.geometry.side
        if self.origin is None:
            return None
        try:
            scan = mistake.undone(self.origin)
            # A wider square must explain the same frequencies, and not escape the higher ones.
            chosen = lowest_frequencies(scan.nu.real * side, self._up_to)
            chosen = chosen if quick else np.arange(len(scan.nu))
            nu = scan.nu.real[chosen] * scan.geometry.side
            unchanged = "degrees" in mistake.reading and scan.geometry == job.scan.geometry
            if nu.min() > LARGEST or unchanged:
                return None
            assert scan.origin is not None
            # A misreading spoils the calibration too, which must not excuse it.
            allowance = np.minimum(scan.origin.calibration[chosen], self.origin.calibration.max())
            origin = dataclasses.replace(scan.origin, calibration=allowance)
            cured = job.replace(
                scan=select(dataclasses.replace(scan, origin=origin), frequencies=chosen),
                method=Recursive(quick),
                steps=None,
                grid_size=coarse_grid(nu.max()) if quick else job.options.grid_size,
                initial=job.options.initial if scan.geometry.side == side else None,
                callbacks=(),
            ).replace(**mistake.fitting, **options)
            if not cured.order:
                return None
            state = cured.fit()
        except InputError:
            return None
        fit = DataFit.of(cured, state)
        score = Score.of(state, fit.residuals)
        return Trial(mistake, state, fit, score, len(chosen) == len(scan.nu))


def lowest_frequencies(nu: np.ndarray, up_to: float = TRIED_UP_TO) -> np.ndarray:
    """The indices of those that short trials use, rising.

    They are two at least if the next is near, since an image can take up at one frequency what it
    cannot at two, such as a density.
    """
    order, octave = np.argsort(nu), OCTAVE * nu.min()
    low, near = (int(np.sum(nu <= limit)) for limit in (max(up_to, min(octave, SMALL)), octave))
    count = max(low, min(near, 2))
    return order[np.unique(np.linspace(0, count - 1, min(count, TRIED_COUNT)).round()).astype(int)]
