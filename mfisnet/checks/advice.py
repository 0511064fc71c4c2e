"""What to tell a user: the cure that a trial has shown to work, or else the causes that remain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..findings import Finding
from ..inversion.problem import HIGHEST
from ..inversion.residuals import HUGE_NOISE
from ..inversion.state import State
from ..methods.job import Job
from ..scans.wavefronts import resembles_incident
from .data_fit import DataFit
from .diagnose import Diagnosis, Trial
from .mistakes import Mistake
from .region import reaches_rim

_OWN_OPTIONS = ("tv", "bounds", "radius", "steps", "grid_size", "initial", "prior", "misfit")


def cure_found(diagnosis: Diagnosis, causes: Sequence[Trial], fit: DataFit) -> Finding:
    job, first = diagnosis.job, causes[0]
    own_method = job.method.weakness is None or diagnosis.suits_method(first.mistake)
    mistake = first.mistake if own_method else first.mistake.with_method(job)
    text = f"Use {mistake.options}: {mistake.cause}"
    if "scale" in mistake.fitting:
        gain = first.state.correction.gain
        text += f" (it needs a factor of about {abs(gain):.2g} at {round(np.angle(gain, True))}°)"
    text += f". {_effect(fit, first)}"
    for other in (trial.mistake.with_method(job) for trial in causes[1:]):
        text += f" {other.options} does about as well, and would mean that {other.cause}."
    subtle = "the misfit is small, but the image is probably wrong"
    verdict = "the image does not explain the data" if fit.bad.any() else subtle
    return mistake.warning(f"{text} As it is, {verdict}.")


def other_method(job: Job, fit: DataFit, trial: Trial) -> Finding:
    mistake = Mistake("method", f"the object {job.method.weakness}").with_method(job)
    text = f"Use {mistake.options}: {mistake.cause}. {_effect(fit, trial)} {fit.failure()}"
    return mistake.warning(text)


def _effect(fit: DataFit, trial: Trial) -> str:
    before, after = fit.residuals.overall, trial.score.misfit
    return f"In a trial that took the misfit from {before:.3f} to {after:.3f}."


def no_cure_found(diagnosis: Diagnosis, state: State, fit: DataFit) -> Finding:
    origin = diagnosis.job.scan.origin
    lead = "No cure was tried. The likely causes"
    if diagnosis.tried:
        lead = (
            "No cure was found: no trial of another reading, scale, material or wave fits as a "
            "sound scan does. The causes that remain"
        )
    assumed = origin.assumed if origin is not None and fit.bad[0] else ()
    causes = "; ".join(_remaining(diagnosis, state, fit))
    words = [fit.failure(), f"{lead}: {causes}.", *["Assumed:"] * bool(assumed), *assumed]
    return Finding("unexplained", "warning", " ".join(words))


def _remaining(diagnosis: Diagnosis, state: State, fit: DataFit) -> Iterator[str]:
    """Those that no trial has ruled out. No option is suggested that is set already."""
    job, options, origin = diagnosis.job, diagnosis.job.options, diagnosis.job.scan.origin
    has_reference = origin is None or origin.stored.incident is not None
    moderate = fit.residuals.excess.max() <= HUGE_NOISE
    if state.finding("stopped"):
        yield "a callback ended the fit"
    if job.method.weakness and not diagnosis.tried:
        yield f"the object probably {job.method.weakness} (compare method=recursive)"
    if not has_reference and _holds_incident(job, state):
        yield "the data seems to hold the incident field (reference=FILE subtracts a measured one)"
    if own := [f"{name}=" for name in _OWN_OPTIONS if options.is_set(name)]:
        yield f"your own {', '.join(own)} may hold the image back"
    if (np.isnan(fit.residuals.noise) & fit.bad).any() and moderate:
        yield "it may be noise, which these sensors cannot estimate (sigma= states it)"
    yield "the sensors' positions, the frequencies or the wave speed may be wrongly stated"
    if options.bounds is None and state.q.real.max() >= HIGHEST:
        yield f"q has reached its upper bound of {HIGHEST:g} (bounds=)"
    if state.finding("region_shrunk") or reaches_rim(state):
        yield "the object may reach beyond the edge of the imaged region"
    if fit.bad[0]:
        start = " (initial= gives a start)" * (options.initial is None)
        yield f"no frequency may be low enough for so strong an object{start}"
    else:
        yield "the step up from the lower frequencies, which fit, may be too large"
    if fit.bad[0] and not diagnosis.tried:
        yield "the time convention, order of axes, scale, unit, material or wave may be another"
    if not has_reference:
        yield "gains may differ by sensor or frequency (reference= calibrates them)"
    if moderate:  # a tolerance would otherwise only silence the warning
        hint = origin is not None and origin.options.tolerance is None
        yield "the instrument may be this unlike the model" + " (tolerance= allows for that)" * hint


def _holds_incident(job: Job, state: State) -> bool:
    """An incident field of unknown strength cannot be subtracted, but its wavefronts show."""
    data = np.stack([np.where(o.measured, o.data, np.nan) for o in state.observations])
    wavenumbers = np.array([o.wavenumber for o in state.observations]) / job.scan.geometry.side
    return job.chain.offers("phase") and resembles_incident(data, wavenumbers, job.scan.geometry)
