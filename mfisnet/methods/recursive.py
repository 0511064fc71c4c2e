"""Recursive linearization: fit from the lowest frequency up, and rescue a fit only if it fails."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, Self

from data_gen import InputError

from ..findings import Finding
from ..forward.accuracy import Limits
from ..forward.chain import Chain
from ..forward.grids import coarse_grid
from ..inversion import faults
from ..inversion.gauss_newton import GaussNewton
from ..inversion.schedule import Sweep, plan_sweeps
from ..inversion.state import State
from ..uncertainty import estimate_error
from . import starts
from .base import Method
from .gain import with_first_gain
from .options import FitOptions
from .rescues import refits
from .rescues.search import Found, search
from .rescues.trials import FAILED, HOPELESS, LOW_BAND, best_of, carried, is_suspect, lowest_band

PHASE_FIRST = 4.0
"""From this lowest ν on, the phase is looked at before an empty start is tried."""
SETTLING = 1.5
"""A false image of the lowest band does not also explain a frequency so many times higher."""
_STARTS = {
    "phase": "The object delays the wave too much for an empty start, so the fit began from the "
    "unwrapped phase.",
    "search": "The fit failed from an empty image. It began again from the object's outline, "
    "filled at the contrast that fitted best.",
}


class Recursive(Method, name="recursive"):
    """Full-waveform inversion by Algorithm 1 of the paper, with damped and repeated steps.

    Args:
        quick: for trying out an explanation. It takes few steps, and searches only for a gain.
    """

    takes = Method.takes | {"scale=fit"}
    weakness: ClassVar[str | None] = None
    converges = thins_sweeps = True
    error_estimator = staticmethod(estimate_error)

    def __init__(self, quick: bool = False) -> None:
        self.quick = quick

    def model_error(self, limits: Limits) -> float:
        return limits.sound

    def configured(self, options: FitOptions, chain: Chain) -> Self:
        method = super().configured(options, chain)
        if options.steps == 1 and (options.fits_gain or not chain.offers("transmission")):
            raise InputError("One step is too few for scale=fit or material=metal. Raise steps.")
        if options.fits_gain and (link := chain.lacking({"phase"})):
            raise InputError(f"{link.label} cannot use scale=fit. Use calibration=self.")
        return method

    def __call__(self, state: State) -> State:
        found = Found(_as_printed(state)) if self.options.steps == 1 else self._fit(state)
        state = found.state if self.quick else found.state.with_outliers_reviewed()
        if found.start in _STARTS:
            state = state.noting(Finding(f"start_{found.start}", "note", _STARTS[found.start]))
        return state.noting(
            *faults.remarks(state.faults, state.correction, state.observations),
            *state.chain.material.remarks() * (len(state.observations) > 1),
            *self._doubts(found),
        )

    def _fit(self, state: State) -> Found:
        sweeps = plan_sweeps(state.problem, state.observations, self.options.steps)
        if self.quick:
            sweeps = [
                s._replace(steps=min(s.steps, 5), iterations=min(s.iterations, 8)) for s in sweeps
            ]
        empty = state.replace(x=state.chain.empty(state.size))
        first = self._first_start(state, empty)
        if first.start == "given":
            sweeps = _unexplained(first.state, sweeps)
        if self.quick:
            return first._replace(state=_until_hopeless(first.state, sweeps))
        if self.options.steps:
            return first._replace(state=first.state.after(sweeps))
        return _fit_or_rescue(first, empty.corrected(first.state.correction), sweeps)

    def _first_start(self, state: State, empty: State) -> Found:
        lowest, initial = (
            state.observations[0].nu,
            None if self.options.initial is None else state.x,
        )
        if state.faults.gain:
            empty = with_first_gain(empty, initial, self.quick)
        if initial is not None:
            return Found(empty.replace(x=initial), "given")
        if lowest >= PHASE_FIRST:
            start = starts.from_phase(empty, min(state.size, coarse_grid(lowest)))
            if start is not None and (misfit := start.misfits([0])[0]) < 1:
                start.report(0, misfit, [0])
                return Found(start, "phase")
        return Found(empty)

    def _doubts(self, found: Found) -> Iterator[Finding]:
        state, upper = found.state, found.state.problem.upper
        if found.rival is not None:
            yield uncertain_start(
                f"an unlike image explains the data about as well (misfit {found.rival:.2f} "
                f"against {state.score():.2f})"
            )
        # Users set their own bounds for the image to rest on.
        elif self.options.bounds is None and state.q.real.max() >= upper:
            text = (
                f"q has reached its upper bound of {upper:g}, so the image is probably wrong. If "
                "the object is that strong, raise bounds=."
            )
            text += " If it conducts, use material=metal or lossy." * state.chain.offers("lossless")
            yield Finding("upper_bound", "warning", text)


def uncertain_start(reason: str) -> Finding:
    text = (
        f"No start works for certain: {reason}. The object is too strong for these frequencies. "
        "Add a lower one, or give a start with initial=."
    )
    return Finding("no_certain_start", "warning", text)


def confirms_start(state: State) -> bool:
    """Whether there are higher frequencies, which settle what the lowest cannot."""
    return state.observations[-1].nu >= SETTLING * lowest_band(state).observations[-1].nu


def _as_printed(state: State) -> State:
    """Algorithm 1 as the paper prints it: one undamped step at each frequency alone."""
    for index, observation in enumerate(state.observations):
        step = GaussNewton(state.problem, [observation], state.x).direction(15)
        x = state.problem.prior.denoised(state.problem.project(state.x + step))
        state = state.replace(x=state.problem.project(x))
        state.report((index + 1) / len(state.observations), group=[index])
    return state


def _unexplained(state: State, sweeps: list[Sweep]) -> list[Sweep]:
    """The sweeps from the last one that a start is already near: those before would blur it."""
    index = 0
    while index + 1 < len(sweeps) and state.score(sweeps[index + 1].group[-1:]) < FAILED:
        index += 1
    return sweeps[index:]


def _until_hopeless(state: State, sweeps: list[Sweep]) -> State:
    for sweep in sweeps:
        if (state := state.after([sweep])).excess(sweep.group) > HOPELESS:
            break
    return state


def _fit_or_rescue(first: Found, empty: State, sweeps: list[Sweep]) -> Found:
    nu = [o.nu for o in empty.observations]
    # A fit that has failed at the lowest frequencies will not be saved by the higher ones.
    count = max(1, sum(nu[sweep.group[-1]] <= LOW_BAND for sweep in sweeps))
    state, rest = first.state.after(sweeps[:count]), sweeps[count:]
    if not empty.chain.offers("transmission") or state.excess(sweeps[count - 1].group) <= FAILED:
        state, rest = state.after(rest), []
        if state.excesses().max() <= empty.chain.limits.explained:
            return first._replace(state=refits.with_best_dispersion(state))
    misread = state.excess() > FAILED and (check := empty.problem.is_misread) and check()
    other = search(empty, first) if not misread and (rest or is_suspect(state)) else None
    if misread or (other is not None and other.is_opaque):
        # No image of this reading or material is worth more work. The checks name the right one.
        return first._replace(state=state.after(sweep._replace(steps=1) for sweep in rest))
    start, top = first.start, lowest_band(empty).observations[-1].nu
    if other is not None and other.state is not None:
        later = [sweep for sweep in sweeps if nu[sweep.group[-1]] >= top]
        challenger = carried(other.state, empty).after(later)
        if rest and challenger.excess() > FAILED:
            state, rest = state.after(rest), []
        if rest or best_of([state, challenger]) is challenger:
            state, start, rest = challenger, other.start, []
    state = refits.without_bad_frequencies(state.after(rest), empty, sweeps)
    state = refits.with_best_axis(refits.with_best_dispersion(state), empty, sweeps)
    return Found(state, start, None if other is None or confirms_start(state) else other.rival)
