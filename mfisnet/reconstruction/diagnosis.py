"""Find which explanation of a poor fit holds, by a short fit of each at the lowest frequencies."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_gen import InputError

from ..physics import progress
from ..physics.search import SMALL, coarse_grid
from ..physics.tells import shows_gain
from ..physics.trust import METAL_ERROR, MODEL_ERROR, Verdict
from ..scans.read import interpret
from ..scans.scan import Origin
from . import explanations
from .explanations import Explanation
from .fitting import Fit, Job, fit_sample

TRIED_UP_TO, TRIED_COUNT = 4.0, 3
"""Trials use at most so many frequencies, up to this ν if there are any so low."""
LARGEST = 32.0
"""Beyond this lowest ν, a dozen trials would take many minutes."""
STEPS = 5
"""Of Gauss-Newton in each stage of a trial."""
SETTLED = 0.04
"""A misfit beyond the noise that leaves nothing to explain. Sound fits may stop at 0.03."""
RESOLUTION = 0.01
"""Short fits whose misfits differ by less are equally good."""
CLEARLY = 0.5
"""An explanation must cut the misfit beyond the noise to this share."""
CLEARLY_METAL = 0.8
"""The same for a metal, whose model leaves much even of the right data."""
SIGNIFICANT = 20.0
"""And the squared residual by this many values' worth. Two idle parameters gain one."""
PROMISING = 0.8
"""If none explains the data, the best gets a full fit if it has cut the misfit to this share."""
STILL_POOR = 0.3
"""An explanation that leaves more than this beyond the noise has explained too little."""
LEAST_GAIN = 0.2
"""A fitted factor nearer to 1 than this changes the image by less than its own error."""
ALIKE = 1.5
"""Explanations fit alike within this ratio of what they leave."""
WEAK_DELAY = 0.2
"""Radians. An object that delays the wave by less scatters so nearly linearly that a time sign, a
gain and absorption can stand in for each other."""


class Attempt(NamedTuple):
    explanation: Explanation
    fit: Fit
    verdict: Verdict
    allowance: float
    """The error that the calibration accounts for."""

    @property
    def left(self) -> float:
        """The misfit beyond noise and calibration."""
        return float(np.sqrt(max(self.verdict.overall_excess**2 - self.allowance**2, 0)))

    @property
    def is_metal(self) -> bool:
        return self.explanation.fitting.get("material") == "metal"

    @property
    def settles(self) -> bool:
        """Whether it leaves no more than a short fit of a sound scan does."""
        limit = METAL_ERROR / 2 if self.is_metal else SETTLED
        excess = np.sqrt(np.mean(self.verdict.excess**2))
        return bool(excess <= np.hypot(limit, self.allowance) and not self.verdict.too_noisy.any())

    @property
    def is_certain(self) -> bool:
        """Whether no other cause need be tried. A gain's phase or a metal can pass for loss."""
        if self.is_metal or "scale" in self.explanation.fitting:
            return False
        delay = np.pi * self.fit.seen[-1].nu * np.abs(self.fit.q).mean(0).max()
        return self.settles and bool(delay >= WEAK_DELAY)


class Diagnosis(NamedTuple):
    """Each part is empty if nothing was tried."""

    plain: Attempt | None = None
    """The scan as it was read, fitted by ``method=recursive``."""
    causes: tuple[Attempt, ...] = ()
    """Those that explain the data, the likeliest first."""
    tried: bool = False
    """Whether any explanation was tried."""


def diagnose(job: Job, origin: Origin, fit: Fit, verdict: Verdict) -> Diagnosis:
    """Of a fit that has failed. ``origin`` is that of one sample, and ``verdict`` of its fit."""
    singles, pairs = explanations.single(job, origin, True), explanations.paired(job, origin)
    return _examine(job, origin, fit, verdict, singles, pairs)


def double_check(job: Job, origin: Origin, fit: Fit, verdict: Verdict) -> Diagnosis:
    """The same for a misfit within the limits, which may still hide a mistake."""
    low = _tried_frequencies(np.array([o.nu for o in fit.seen]))
    floor = SETTLED if fit.seen[0].nu <= SMALL else MODEL_ERROR / 2
    large = np.sqrt(np.mean(verdict.excess[low] ** 2)) > floor
    if fit.offset or large or _hints_at_gain(job, fit, low[-1]):
        return _examine(job, origin, fit, verdict, explanations.single(job, origin, False))
    return Diagnosis()


def _tried_frequencies(nu: np.ndarray) -> np.ndarray:
    """The indices of those that trials use, rising."""
    order = np.argsort(nu)
    count = max(1, int(np.sum(nu <= max(TRIED_UP_TO, min(2 * nu.min(), SMALL)))))
    return order[np.unique(np.linspace(0, count - 1, min(count, TRIED_COUNT)).round()).astype(int)]


def _hints_at_gain(job: Job, fit: Fit, frequency: int) -> bool:
    seen = fit.seen[frequency]
    if job.options.fits_gain or seen.nu > LARGEST:
        return False
    return shows_gain(fit.q, seen, fit.prior, job.backend)


def _examine(
    job: Job,
    origin: Origin,
    fit: Fit,
    verdict: Verdict,
    singles: Sequence[Explanation],
    pairs: Sequence[Explanation] = (),
) -> Diagnosis:
    nu, trials = np.array([o.nu for o in fit.seen]), _Trials(job, origin)
    if (plain := trials.attempt(Explanation())) is None:
        return Diagnosis()
    if plain.settles and not _hints_at_gain(job, plain.fit, -1):
        return Diagnosis(plain)
    reached = verdict.at(_tried_frequencies(nu)).overall
    failures = []

    def holding(candidates: Sequence[Explanation], quick: bool = True) -> list[Attempt]:
        found = []
        for attempt in filter(None, (trials.attempt(one, quick) for one in candidates)):
            if not _explains(attempt, plain, reached, origin.options.factor()):
                failures.append(attempt)
            else:
                found.append(attempt)
                # With no low frequency, each trial is dear.
                if attempt.is_certain or nu.min() > SMALL:
                    break
        return found

    found = holding(singles)
    if not (plain.settles or nu.min() > SMALL or any(attempt.settles for attempt in found)):
        least = min((attempt.verdict.overall_excess for attempt in found), default=np.inf)
        found += [pair for pair in holding(pairs) if pair.verdict.overall_excess < CLEARLY * least]
        # A short fit searches for no start, and for no law by which loss changes with frequency.
        nearest = min(failures, key=lambda attempt: attempt.verdict.overall, default=plain)
        if not found and nearest.verdict.overall < PROMISING * min(plain.verdict.overall, reached):
            found = holding([nearest.explanation], quick=False)
    return Diagnosis(plain, _best(found), True)


def _explains(attempt: Attempt, plain: Attempt, reached: float, scale: complex) -> bool:
    """``reached`` is the full fit's misfit, with its corrections, and ``scale`` the user's own."""
    new, old = attempt.verdict, plain.verdict
    if new.too_noisy.all() or new.overall_excess > STILL_POOR + attempt.allowance:
        return False
    if "scale" in attempt.explanation.fitting and abs(attempt.fit.gain / scale - 1) < LEAST_GAIN:
        return False
    # The old residual's own estimate of the noise may be most of the mistake.
    before = old.overall**2 - new.overall_noise**2 - attempt.allowance**2
    drop = (old.overall**2 - new.overall**2) * new.values.sum()
    return (
        attempt.left**2 < (CLEARLY_METAL if attempt.is_metal else CLEARLY) ** 2 * before
        and drop > SIGNIFICANT * new.overall**2
        and new.overall <= np.hypot(reached, RESOLUTION)
    )


def _best(found: list[Attempt]) -> tuple[Attempt, ...]:
    """Those that fit about as well as any, in the order of their likelihood."""
    if not found:
        return ()
    best = min((attempt.verdict for attempt in found), key=lambda verdict: verdict.overall)
    room = (ALIKE**2 - 1) * max(best.overall_excess, RESOLUTION / 2) ** 2
    room += best.overall**2 * SIGNIFICANT / best.values.sum()
    return tuple(a for a in found if a.verdict.overall**2 <= best.overall**2 + room)


class _Trials:
    """Reads one sample again as an explanation says, and fits it. The plain reading comes first."""

    def __init__(self, job: Job, origin: Origin) -> None:
        self._job, self._origin = job, origin
        self._plain: Job | None = None

    def attempt(self, explanation: Explanation, quick: bool = True) -> Attempt | None:
        """``None`` if the scan cannot be read in that way, or if that changes nothing."""
        try:
            job, data, allowance = self._prepare(explanation)
            if self._plain is None:
                self._plain = job
            elif "degrees" in explanation.reading and job.geometry == self._plain.geometry:
                return None
            if not quick:
                job = job._replace(options=dataclasses.replace(job.options, steps=None))
            with progress.aside():
                fit = fit_sample(job, data, quick=quick)
        except InputError:
            return None
        verdict = Verdict.of(fit.seen, fit.predicted, fit.q, fit.prior.radius)
        return Attempt(explanation, fit, verdict, allowance)

    def _prepare(self, explanation: Explanation) -> tuple[Job, np.ndarray, float]:
        stored = self._origin.stored.transposed(explanation.order)
        reading = dataclasses.replace(self._origin.options, **explanation.reading)
        if "scale" in explanation.fitting:
            reading.scale = None
        measured = interpret(stored, reading)
        assert measured.origin is not None
        # A wider square must explain the same frequencies, and not escape the higher ones.
        chosen = _tried_frequencies(measured.nu.real * self._job.geometry.side)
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
        allowance = float(np.sqrt(np.mean(measured.origin.calibration[chosen] ** 2)))
        return job, measured.values[0, chosen], allowance
