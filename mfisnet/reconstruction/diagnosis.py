"""Find which explanation of a poor fit holds, by a short fit of each at the lowest frequencies."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_gen import InputError

from ..physics.search import SMALL, coarse_grid
from ..physics.tells import shows_gain
from ..physics.trust import MODEL_ERROR, Verdict
from . import explanations
from .explanations import Explanation
from .fitting import Fit, Job, fit_sample
from .origin import Origin
from .reading import interpret

TRIED_UP_TO, TRIED_COUNT = 4.0, 3
"""Trials use at most so many frequencies, up to this ν if there are any so low."""
LARGEST = 32.0
"""Beyond this lowest ν, a dozen trials would take many minutes."""
STEPS = 8
"""Of Gauss-Newton in each stage of a trial. Sound scans then come within 0.01 of their noise."""
SETTLED = 0.01
"""A misfit beyond the noise that leaves nothing to explain at these low frequencies."""
CLEARLY = 0.5
"""An explanation must cut the misfit beyond the noise to this share."""
SIGNIFICANT = 20.0
"""And the squared residual by this many values' worth. Two idle parameters gain one."""
STILL_POOR = 0.3
"""An explanation that leaves more than this beyond the noise has explained too little."""
LEAST_GAIN = 0.2
"""A fitted factor nearer to 1 than this changes the image by less than its own error."""
ALIKE = 1.5
"""Explanations fit alike within this ratio of what they leave."""


class Attempt(NamedTuple):
    explanation: Explanation
    verdict: Verdict
    gain: complex = 1


class Diagnosis(NamedTuple):
    """Each part is empty if nothing was tried."""

    plain: Attempt | None = None
    """The scan as it was read, fitted by ``method=recursive``."""
    causes: tuple[Attempt, ...] = ()
    """Those that explain the data, the likeliest first."""
    tried: bool = False
    """Whether any explanation was tried."""


def tried_frequencies(nu: np.ndarray) -> np.ndarray:
    """The indices of those that trials use, rising."""
    order = np.argsort(nu)
    count = max(1, int(np.sum(nu <= max(TRIED_UP_TO, min(2 * nu.min(), SMALL)))))
    return order[np.unique(np.linspace(0, count - 1, min(count, TRIED_COUNT)).round()).astype(int)]


def diagnose(job: Job, origin: Origin, fit: Fit, verdict: Verdict) -> Diagnosis:
    """Of a fit that has failed. ``origin`` is that of one sample, and ``verdict`` of its fit."""
    singles, pairs = explanations.single(job, origin, True), explanations.paired(job, origin)
    return _examine(job, origin, fit, verdict, singles, pairs)


def double_check(job: Job, origin: Origin, fit: Fit, verdict: Verdict) -> Diagnosis:
    """The same for a misfit within the limits, which may still hide a mistake."""
    nu = np.array([o.nu for o in fit.seen])
    if nu.min() > LARGEST:
        return Diagnosis()
    low = tried_frequencies(nu)
    floor = SETTLED if nu.min() <= SMALL else MODEL_ERROR / 2
    if fit.offset or np.sqrt(np.mean(verdict.excess[low] ** 2)) > floor:
        return _examine(job, origin, fit, verdict, explanations.single(job, origin, False))
    if not job.options.fits_gain and shows_gain(fit.q, fit.seen[low[-1]], fit.prior, job.backend):
        return _examine(job, origin, fit, verdict, [explanations.GAIN], hinted=True)
    return Diagnosis()


def _examine(
    job: Job,
    origin: Origin,
    fit: Fit,
    verdict: Verdict,
    singles: Sequence[Explanation],
    pairs: Sequence[Explanation] = (),
    hinted: bool = False,
) -> Diagnosis:
    """``hinted`` has the explanations tried even if the plain trial leaves next to nothing."""
    nu = np.array([o.nu for o in fit.seen])
    if nu.min() > LARGEST:
        return Diagnosis()
    trials = _Trials(job, origin)
    if (plain := trials.attempt(Explanation())) is None:
        return Diagnosis()
    reached = verdict.at(tried_frequencies(nu)).overall
    if plain.verdict.overall_excess <= SETTLED and not (hinted or plain.verdict.too_noisy.any()):
        return Diagnosis(plain)

    def holding(candidates: Sequence[Explanation]) -> list[Attempt]:
        found = []
        for attempt in filter(None, map(trials.attempt, candidates)):
            if _explains(attempt, plain, reached):
                found.append(attempt)
                # With no low frequency, each trial is dear.
                if nu.min() > SMALL or (_settles(attempt) and not attempt.explanation.mimicked):
                    break
        return found

    found = holding(singles)
    if not any(map(_settles, found)) and nu.min() <= SMALL:
        least = min((attempt.verdict.overall_excess for attempt in found), default=np.inf)
        found += [pair for pair in holding(pairs) if pair.verdict.overall_excess < CLEARLY * least]
    return Diagnosis(plain, _best(found), True)


def _settles(attempt: Attempt) -> bool:
    """Whether it leaves no more than a short fit of a sound scan does."""
    return bool(attempt.verdict.excess.max() <= MODEL_ERROR / 4)


def _explains(attempt: Attempt, plain: Attempt, reached: float) -> bool:
    """``reached`` is the misfit of the full fit, with whatever that corrected."""
    new, old = attempt.verdict, plain.verdict
    if new.too_noisy.all() or new.overall_excess > STILL_POOR:
        return False
    if attempt.explanation is explanations.GAIN and abs(attempt.gain - 1) < LEAST_GAIN:
        return False
    # The old residual's own estimate of the noise may be most of the mistake.
    before = old.overall**2 - new.overall_noise**2
    drop = (old.overall**2 - new.overall**2) * new.values.sum()
    return (
        new.overall_excess**2 <= CLEARLY**2 * before
        and drop > SIGNIFICANT * new.overall**2
        and new.overall <= np.hypot(reached, SETTLED)
    )


def _best(found: list[Attempt]) -> tuple[Attempt, ...]:
    """Those that fit about as well as any, in the order of their likelihood."""
    if not found:
        return ()
    best = min((attempt.verdict for attempt in found), key=lambda verdict: verdict.overall)
    room = (ALIKE**2 - 1) * max(best.overall_excess, SETTLED / 2) ** 2
    room += best.overall**2 * SIGNIFICANT / best.values.sum()
    return tuple(a for a in found if a.verdict.overall**2 <= best.overall**2 + room)


class _Trials:
    """Reads one sample again as an explanation says, and fits it."""

    def __init__(self, job: Job, origin: Origin) -> None:
        self._job, self._origin = job, origin
        self._plain: Job | None = None

    def attempt(self, explanation: Explanation) -> Attempt | None:
        """``None`` if the scan cannot be read in that way, or if that changes nothing."""
        try:
            job, data = self._prepare(explanation)
            if self._plain is None:
                self._plain = job
            elif "degrees" in explanation.reading and job.geometry == self._plain.geometry:
                return None
            fit = fit_sample(job, data, quick=True)
        except InputError:
            return None
        verdict = Verdict.of(fit.seen, fit.predicted, fit.q, fit.prior.radius)
        return Attempt(explanation, verdict, fit.gain)

    def _prepare(self, explanation: Explanation) -> tuple[Job, np.ndarray]:
        stored = self._origin.stored.transposed(explanation.order)
        reading = dataclasses.replace(self._origin.options, **explanation.reading)
        if "scale" in explanation.fitting:
            reading.scale = None
        measured = interpret(stored, reading)
        chosen = tried_frequencies(measured.nu.real * measured.geometry.side)
        cycles = measured.nu[chosen] * measured.geometry.side
        if cycles.real.min() > LARGEST:
            raise InputError("It is too large to try.")
        changes = {"steps": STEPS, "polish": False, "method": "recursive", **explanation.fitting}
        moved = measured.geometry.side != self._job.geometry.side
        job = self._job._replace(
            method="recursive",
            nu=cycles.real,
            geometry=measured.geometry,
            grid_size=coarse_grid(10**6, cycles.real.max()),
            options=dataclasses.replace(self._job.options, **changes),
            damping=cycles.imag / cycles.real if np.iscomplexobj(cycles) else None,
            initial=None if moved else self._job.initial,
            refine=None,
        )
        return job, measured.data[0, chosen]
