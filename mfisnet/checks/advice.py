"""What to tell a user whose image does not explain the data."""

from __future__ import annotations

import numpy as np

from ..findings import Finding
from ..inversion.problem import HIGHEST
from ..inversion.state import State
from ..methods.job import Job
from ..scans.wavefronts import resembles_incident
from .data_fit import DataFit
from .diagnose import Diagnosis
from .mistakes import Mistake


def cause_found(job: Job, diagnosis: Diagnosis, failed: bool) -> Finding:
    assert diagnosis.plain is not None
    first, *others = diagnosis.causes
    mistake = first.mistake.with_method(job)
    text = f"Use {mistake.options}: {mistake.cause}"
    if "scale" in mistake.fitting:
        gain = first.state.correction.gain
        turn = round(float(np.degrees(np.angle(gain))))
        text += f" (it needs a factor of about {abs(gain):.2g} at {turn}°)"
    text += (
        f". In a short trial that took the misfit from {diagnosis.plain.residuals.overall:.3f} to "
        f"{first.residuals.overall:.3f}."
    )
    for other in (trial.mistake.with_method(job) for trial in others):
        text += f" {other.options} does about as well, and would mean that {other.cause}."
    subtle = "the misfit is small, but the image is probably wrong"
    return mistake.warning(
        f"{text} As it is, {'the image does not explain the data' if failed else subtle}."
    )


def method_at_fault(job: Job, diagnosis: Diagnosis, fit: DataFit) -> Finding | None:
    """Unless a trial has shown that ``method=recursive`` does no better."""
    if job.method.weakness is None:
        return None
    if (plain := diagnosis.plain) is not None:
        left = plain.residuals
        if left.excess.max() > job.chain.limits.sound or left.too_noisy.any():
            return None
    mistake = Mistake("method", f"the object {'probably ' * (plain is None)}{job.method.weakness}")
    mistake = mistake.with_method(job)
    return mistake.warning(f"Use {mistake.options}: {mistake.cause}. {fit.failure()}")


def incident_left_in(job: Job, state: State, fit: DataFit) -> Finding | None:
    """An incident field of unknown strength cannot be subtracted, but its wavefronts show."""
    data = np.stack([np.where(o.measured, o.data, np.nan) for o in state.observations])
    wavenumbers = np.array([o.wavenumber for o in state.observations]) / job.scan.geometry.side
    if not (job.chain.offers("phase") and resembles_incident(data, wavenumbers, job.scan.geometry)):
        return None
    text = (
        "Use reference=FILE, the same measurement without the object: the data seems to hold the "
        f"incident field. For sources of unit strength, incident=model does too. {fit.failure()}"
    )
    return Finding("incident_field", "warning", text)


def no_cause_found(job: Job, state: State, diagnosis: Diagnosis, fit: DataFit) -> Finding:
    """The causes that no trial has ruled out, those that the user chose first."""
    options, origin, bad, causes = job.options, job.scan.origin, fit.bad, []
    names = ("tv", "bounds", "radius", "steps", "grid_size", "initial", "prior", "misfit")
    if state.finding("stopped"):
        causes.append("a callback ended the fit")
    if own := [f"{name}=" for name in names if options.is_set(name)]:
        causes.append(f"your own {', '.join(own)} may hold the image back")
    if options.bounds is None and state.q.real.max() >= HIGHEST:
        causes.append(f"q has reached its upper bound of {HIGHEST:g} (bounds=)")
    if state.finding("region_shrunk"):
        causes.append("the object may reach beyond the disc that the sensors leave")
    if not bad.all():
        causes.append("those frequencies may be badly measured (band= leaves them out)")
    if bad[0]:
        causes += [
            "no frequency may be low enough for so strong an object (initial= gives a start), "
            "and then no trial could show a wrong time convention or scaling",
            "the stated frequencies, wave speed or places of the sensors may be wrong",
        ]
        if origin is None or origin.stored.incident is None:
            causes.append("gains may differ by sensor or frequency (reference= calibrates them)")
    else:
        causes.append("the step up from the lower frequencies, which fit, may be too large")
    if bad[0] and not diagnosis.tried:
        causes.append(
            "the data may have the opposite time convention (conjugate=true), swapped axes "
            "(axes=), another scaling (scale=fit) or unit, or the object may absorb (material=)"
        )
    if np.isnan(fit.residuals.noise).any():
        causes.append("it may be noise, which so few sensors cannot estimate (tolerance=)")
    else:
        causes.append("the instrument may be this unlike the model (tolerance= allows for that)")
    lead = "Likely causes"
    if diagnosis.tried:
        lead = (
            "No time sign, order of axes, gain, incident field, unit, degrees or material "
            "explains it. What remains"
        )
    assumed = origin.assumed if origin is not None and bad[0] else ()
    words = [
        fit.failure(),
        f"{lead}: {'; '.join(causes)}.",
        *["Assumed:"] * bool(assumed),
        *assumed,
    ]
    return Finding("unexplained", "warning", " ".join(words))
