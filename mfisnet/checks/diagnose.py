"""Find which mistake explains a poor fit, by a short fit of the lowest frequencies per cure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_gen import InputError

from ..forward.grids import coarse_grid
from ..inversion.residuals import Residuals
from ..inversion.state import State
from ..methods.job import Job, select
from ..methods.recursive import Recursive
from ..methods.rescues.trials import SMALL
from ..scans.scan import Origin
from . import mistakes
from .mistakes import Mistake
from .patterns import shows_gain

TRIED_UP_TO, TRIED_COUNT = 4.0, 3
"""Trials use at most so many frequencies, up to this ν if there are any so low."""
LARGEST = 32.0
"""Beyond this lowest ν, a dozen trials would take many minutes."""
STEPS = 5
"""Of Gauss-Newton in each sweep of a trial."""
CLEARLY = 0.5
"""A cure must cut the misfit beyond the noise to this share."""
CLEARLY_OPAQUE = 0.8
"""The same for a metal, whose model leaves much even of the right data."""
SIGNIFICANT = 20.0
"""And the squared residual by this many values' worth. Two idle parameters gain one."""
PROMISING = 0.8
"""If none explains the data, the best gets a full fit if it has cut the misfit to this share."""
STILL_POOR = 0.3
"""A cure that leaves more than this beyond the noise has explained too little."""
LEAST_GAIN = 0.2
"""A fitted factor nearer to 1 than this changes the image by less than its own error."""
ALIKE = 1.5
"""Cures fit alike within this ratio of what they leave."""
WEAK_DELAY = 0.2
"""Radians. An object that delays the wave by less scatters so nearly linearly that a time sign, a
gain and absorption can stand in for each other."""


class Trial(NamedTuple):
    """A short fit with a mistake's cure."""

    mistake: Mistake
    state: State
    residuals: Residuals
    allowance: float
    """The error that the calibration accounts for."""

    @property
    def is_opaque(self) -> bool:
        """Whether the cure is a material that no wave enters."""
        return "material" in self.mistake.fitting and not self.state.chain.offers("transmission")

    @property
    def settles(self) -> bool:
        """Whether it leaves no more than a short fit of a sound scan does."""
        chain = self.state.chain
        limit = chain.material.model_error / 2 if self.is_opaque else chain.limits.settled
        excess = np.sqrt(np.mean(self.residuals.excess**2))
        return bool(
            excess <= np.hypot(limit, self.allowance) and not self.residuals.too_noisy.any()
        )

    @property
    def is_certain(self) -> bool:
        """Whether no other cause need be tried. A gain's phase or a metal can pass for loss."""
        if self.is_opaque or "scale" in self.mistake.fitting:
            return False
        delay = np.pi * self.state.observations[-1].nu * np.abs(self.state.q).mean(0).max()
        return self.settles and bool(delay >= WEAK_DELAY)


class Diagnosis(NamedTuple):
    """Each part is empty if nothing was tried."""

    plain: Trial | None = None
    """The scan as it was read, fitted by ``method=recursive``."""
    causes: tuple[Trial, ...] = ()
    """Those that explain the data, the likeliest first."""
    tried: bool = False
    """Whether any cure was tried."""


def diagnose(
    job: Job, origin: Origin, state: State, residuals: Residuals, failed: bool
) -> Diagnosis:
    """Of a fit that has ``failed``, or of one within its limits, which may still hide a mistake."""
    nu, limits = np.array([o.nu for o in state.observations]), state.chain.limits
    low = _tried_frequencies(nu)
    if not (failed or state.correction.offset):
        floor = limits.settled if nu[0] <= SMALL else limits.sound / 2
        small = np.sqrt(np.mean(residuals.excess[low] ** 2)) <= floor
        if small and not _hints_at_gain(job, state, low[-1]):
            return Diagnosis()
    if (plain := _try(Mistake(), job, origin)) is None:
        return Diagnosis()
    if plain.settles and not _hints_at_gain(job, plain.state, -1):
        return Diagnosis(plain)
    reached, failures = residuals.at(low).overall, []

    def holding(candidates: Sequence[Mistake], quick: bool = True) -> list[Trial]:
        found = []
        for trial in filter(None, (_try(one, job, origin, quick) for one in candidates)):
            if not _explains(trial, plain, reached, origin.options.factor()):
                failures.append(trial)
            else:
                found.append(trial)
                # With no low frequency, each trial is dear.
                if trial.is_certain or nu[0] > SMALL:
                    break
        return found

    found = holding(mistakes.single(job, origin, failed))
    if not (plain.settles or nu[0] > SMALL or any(trial.settles for trial in found)):
        least = min((trial.residuals.overall_excess for trial in found), default=np.inf)
        pairs = holding(mistakes.paired(job, origin) if failed else [])
        found += [pair for pair in pairs if pair.residuals.overall_excess < CLEARLY * least]
        # A short fit searches for no start, and for no law by which loss changes with frequency.
        nearest = min(failures, key=lambda trial: trial.residuals.overall, default=plain)
        before = min(plain.residuals.overall, reached)
        if not found and nearest.residuals.overall < PROMISING * before:
            found = holding([nearest.mistake], quick=False)
    return Diagnosis(plain, _best(found), True)


def _tried_frequencies(nu: np.ndarray) -> np.ndarray:
    """The indices of those that trials use, rising."""
    order = np.argsort(nu)
    count = max(1, int(np.sum(nu <= max(TRIED_UP_TO, min(2 * nu.min(), SMALL)))))
    return order[np.unique(np.linspace(0, count - 1, min(count, TRIED_COUNT)).round()).astype(int)]


def _hints_at_gain(job: Job, state: State, index: int) -> bool:
    affordable = state.observations[index].nu <= LARGEST
    return bool(mistakes.gain(job)) and affordable and shows_gain(state, index)


def _try(mistake: Mistake, job: Job, origin: Origin, quick: bool = True) -> Trial | None:
    """``None`` if the scan cannot be read or fitted with that cure, or if that changes nothing."""
    side = job.scan.geometry.side
    try:
        scan = mistake.undone(origin)
        # A wider square must explain the same frequencies, and not escape the higher ones.
        chosen = _tried_frequencies(scan.nu.real * side)
        nu = scan.nu.real[chosen] * scan.geometry.side
        if nu[0] > LARGEST or ("degrees" in mistake.reading and scan.geometry == job.scan.geometry):
            return None
        cured = job.replace(
            scan=select(scan, frequencies=chosen),
            method=Recursive(quick),
            steps=STEPS if quick else None,
            grid_size=coarse_grid(nu[-1]),
            initial=job.options.initial if scan.geometry.side == side else None,
            callbacks=(),
            **mistake.fitting,
        )
        if not cured.order:
            return None
        state = cured.fit()
    except InputError:
        return None
    assert scan.origin is not None
    allowance = float(np.sqrt(np.mean(scan.origin.calibration[chosen] ** 2)))
    return Trial(mistake, state, Residuals.of(state), allowance)


def _explains(trial: Trial, plain: Trial, reached: float, scale: complex) -> bool:
    """``reached`` is the full fit's misfit, with its corrections, and ``scale`` the user's own."""
    new, old = trial.residuals, plain.residuals
    if new.too_noisy.all() or new.overall_excess > STILL_POOR + trial.allowance:
        return False
    gain = trial.state.correction.gain / scale
    if "scale" in trial.mistake.fitting and abs(gain - 1) < LEAST_GAIN:
        return False
    # The old residual's own estimate of the noise may be most of the mistake.
    before = old.overall**2 - new.overall_noise**2 - trial.allowance**2
    drop = (old.overall**2 - new.overall**2) * new.values.sum()
    after = max(new.overall_excess**2 - trial.allowance**2, 0)
    return (
        after < (CLEARLY_OPAQUE if trial.is_opaque else CLEARLY) ** 2 * before
        and drop > SIGNIFICANT * new.overall**2
        and new.overall <= np.hypot(reached, trial.state.chain.limits.resolution)
    )


def _best(found: list[Trial]) -> tuple[Trial, ...]:
    """Those that fit about as well as any, in the order of their likelihood."""
    if not found:
        return ()
    best = min((trial.residuals for trial in found), key=lambda residuals: residuals.overall)
    room = (ALIKE**2 - 1) * max(
        best.overall_excess, found[0].state.chain.limits.resolution / 2
    ) ** 2
    room += best.overall**2 * SIGNIFICANT / best.values.sum()
    return tuple(t for t in found if t.residuals.overall**2 <= best.overall**2 + room)
