"""Say when an image should not be believed, and why. docs/trust.md states the rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..physics import tells, trust
from ..physics.trust import HUGE_NOISE, METAL_ERROR, MODEL_ERROR, Verdict
from ..physics.units import frequency_label
from ..scans.scan import Origin
from ..scans.wavefronts import resembles_incident
from . import explanations
from .diagnosis import Attempt, Diagnosis, diagnose, double_check
from .explanations import Explanation
from .fitting import LARGEST_CONTRAST, LINEAR_METHODS, Fit, Job

APPROXIMATE = 0.15
"""The limit of a method that does not end by minimising the misfit."""
UNPOLISHED = 0.3
"""That of a network at its best frequency: a good image still misses the phase at high ones."""
INSTRUMENT = 0.05
"""An error of the calibration from which a scan counts as a real instrument's."""
OUTVOTED = 1 / 3
"""Such an instrument may have this share of bad frequencies, which the others outweigh."""
SMALL_REGION = 0.4
"""Sides. A region that sensors shrink below this has lost half of the square."""
_LISTED = 4
"""At most so many frequencies are named."""


class Judgement(NamedTuple):
    verdict: Verdict
    warnings: list[str]
    notes: list[str]


def judge(job: Job, fit: Fit) -> Judgement:
    """``job.origin``, if there is one, is that of the fitted sample alone."""
    verdict, origin = Verdict.of(fit.seen, fit.predicted, fit.q, fit.prior.radius), job.origin
    allowance = np.zeros(len(fit.order)) if origin is None else origin.calibration[fit.order]
    unpolished = job.method == "network" and not job.options.polish
    base = MODEL_ERROR if job.method == "recursive" else UNPOLISHED if unpolished else APPROXIMATE
    metal = job.options.material == "metal"
    limit = np.hypot(METAL_ERROR if metal else base, allowance)
    beyond = verdict.excess > limit
    if unpolished and not beyond.all():
        beyond[:] = False
    bad, notes = beyond | verdict.too_noisy, []
    if bad.any() and bad.mean() <= OUTVOTED and np.median(allowance) >= INSTRUMENT:
        notes.append(
            f"The image does not explain {_frequencies(job, fit, bad)}, where the instrument is "
            "least like the model. It rests on the other frequencies."
        )
        bad[:] = False

    failed, diagnosis = bool(bad.any()), Diagnosis()
    warnings = []
    if origin is not None and not origin.stored.scan.simulated:
        exact = job.method == "recursive" or job.refine is not None
        if failed:
            diagnosis = diagnose(job, origin, fit, verdict)
        elif exact and not metal and np.median(allowance) < INSTRUMENT:
            diagnosis = double_check(job, origin, fit, verdict)
            warnings += _turned(job, origin, fit)
    if diagnosis.causes:
        finding = "As it is, the image does not explain the data." if failed else _SUBTLE
        cure = diagnosis.causes[0].explanation
        region = _on_region(job, fit) if "radius" in cure.fitting or "side" in cure.reading else []
        return Judgement(verdict, [f"{_cause(job, diagnosis)} {finding}", *region], notes)
    if failed:
        finding = _finding(job, fit, verdict, limit, bad)
        if lead := _method_at_fault(job, diagnosis) or _incident_left_in(job, fit):
            # What such an image has at its rim is an artefact.
            return Judgement(verdict, [f"{lead} {finding}", *fit.doubts], notes)
        warnings.append(f"{finding} {_remaining(job, fit, verdict, bad, diagnosis)}")
    return Judgement(verdict, [*warnings, *_on_region(job, fit), *fit.doubts], notes)


_SUBTLE = "As it is, the misfit is small, but the image is probably wrong."


def _frequencies(job: Job, fit: Fit, which: np.ndarray) -> str:
    labels = [frequency_label(fit.seen[i].nu, job.geometry) for i in np.flatnonzero(which)]
    more = f" and {len(labels) - _LISTED} more" * (len(labels) > _LISTED)
    return ", ".join(labels[:_LISTED]) + more


def _finding(job: Job, fit: Fit, verdict: Verdict, limit: np.ndarray, bad: np.ndarray) -> str:
    """What is wrong, with the figures of the worst frequency."""
    sentences = []
    if (beyond := bad & (verdict.excess > limit)).any():
        worst = int(np.argmax(np.where(beyond, verdict.excess / limit, 0)))
        noise = verdict.noise[worst]
        allowed = np.hypot(limit[worst], min(np.nan_to_num(noise), HUGE_NOISE))
        where = "any frequency" if beyond.all() else _frequencies(job, fit, beyond)
        at = f" at {frequency_label(fit.seen[worst].nu, job.geometry)}" * int(beyond.sum() > 1)
        sentences.append(
            f"The image does not explain the data{f' at {where}' * (len(bad) > 1)}: the misfit is "
            f"{verdict.misfit[worst]:.2f}{at}, where noise, calibration and the model "
            f"account for up to {allowed:.2f}."
        )
    if (noisy := bad & verdict.too_noisy).any():
        sentences.append(
            f"The noise estimate is huge, {verdict.noise[noisy].max():.2f} of the data, at "
            f"{_frequencies(job, fit, noisy)}: that is mostly noise, or it is misread."
        )
    return " ".join(sentences)


def _cause(job: Job, diagnosis: Diagnosis) -> str:
    assert diagnosis.plain is not None
    first, *others = diagnosis.causes

    def cure(attempt: Attempt) -> str:
        return explanations.with_method(attempt.explanation, job).options

    text = f"Use {cure(first)}: {first.explanation.cause}"
    if "scale" in first.explanation.fitting:
        turn = round(float(np.degrees(np.angle(first.fit.gain))))
        text += f" (it needs a factor of about {abs(first.fit.gain):.2g} at {turn}°)"
    text += (
        f". In a short trial that took the misfit from {diagnosis.plain.verdict.overall:.3f} to "
        f"{first.verdict.overall:.3f}."
    )
    for other in others:
        text += f" {cure(other)} does about as well, and would mean that {other.explanation.cause}."
    return text


def _turned(job: Job, origin: Origin, fit: Fit) -> list[str]:
    evidence = fit.q, fit.seen[-1], fit.predicted[-1], fit.prior, job.backend
    if (swap := explanations.swap(job, origin)) and tells.shows_swapped_axes(*evidence):
        return [
            f"Use {swap.options}: {swap.cause}, as the curvature of the wavefronts at the "
            "receivers shows. As it is, the image is turned by 180°."
        ]
    return []


def _method_at_fault(job: Job, diagnosis: Diagnosis) -> str | None:
    """Unless a trial has shown that ``method=recursive`` does no better."""
    plain = diagnosis.plain
    if plain is not None and (
        plain.verdict.excess.max() > MODEL_ERROR or plain.verdict.too_noisy.any()
    ):
        return None
    if job.method == "recursive":
        return None
    cause = "is unlike the network's training data"
    if job.method in LINEAR_METHODS:
        cause = f"scatters too strongly for {job.method}"
    cure = explanations.with_method(Explanation(), job).options
    return f"Use {cure}: the object {'probably ' * (plain is None)}{cause}."


def _incident_left_in(job: Job, fit: Fit) -> str | None:
    """An incident field of unknown strength cannot be subtracted, but its wavefronts show."""
    data = np.stack([np.where(o.measured, o.data, np.nan) for o in fit.seen])
    wavenumbers = np.array([o.wavenumber for o in fit.seen]) / job.geometry.side
    if not resembles_incident(data, wavenumbers, job.geometry):
        return None
    return (
        "Use reference=FILE, the same measurement without the object: the data seems to hold the "
        "incident field. For sources of unit strength, incident=model does too."
    )


def _remaining(job: Job, fit: Fit, verdict: Verdict, bad: np.ndarray, diagnosis: Diagnosis) -> str:
    """The causes that no trial has ruled out, those that the user chose first."""
    options, causes = job.options, []
    names = ("tv", "bounds", "radius", "steps", "grid_size", "initial")
    if own := [name for name in names if getattr(options, name) is not None]:
        causes.append(f"your own {', '.join(f'{name}=' for name in own)} may hold the image back")
    if options.bounds is None and fit.q.real.max() >= LARGEST_CONTRAST:
        causes.append(f"q has reached its upper bound of {LARGEST_CONTRAST:g} (bounds=)")
    if fit.shrunk:
        causes.append("the object may reach beyond the disc that the sensors leave")
    if not bad.all():
        causes.append("those frequencies may be badly measured (band= leaves them out)")
    if bad[0]:
        causes += [
            "no frequency may be low enough for so strong an object (initial= gives a start), "
            "and then no trial could show a wrong time convention or scaling",
            "the stated frequencies, wave speed or places of the sensors may be wrong",
        ]
        if job.origin is None or job.origin.stored.incident is None:
            causes.append("gains may differ by sensor or frequency (reference= calibrates them)")
    else:
        causes.append("the step up from the lower frequencies, which fit, may be too large")
    if bad[0] and not diagnosis.tried:
        causes.append(
            "the data may have the opposite time convention (conjugate=true), swapped axes "
            "(axes=), another scaling (scale=fit) or unit, or the object may absorb (material=)"
        )
    if np.isnan(verdict.noise).any():
        causes.append("it may be noise, which so few sensors cannot estimate (tolerance=)")
    else:
        causes.append("the instrument may be this unlike the model (tolerance= allows for that)")
    lead = "Likely causes"
    if diagnosis.tried:
        lead = (
            "No time sign, order of axes, gain, incident field, unit, degrees or material "
            "explains it. What remains"
        )
    assumed = job.origin.assumed if job.origin is not None and bad[0] else ()
    return " ".join([f"{lead}: {'; '.join(causes)}.", *["Assumed:"] * bool(assumed), *assumed])


def _on_region(job: Job, fit: Fit) -> list[str]:
    radius, side = fit.prior.radius, job.geometry.side
    if trust.reaches_rim(fit.q, radius):
        text = "The object reaches the edge of the imaged region."
        if fit.shrunk:
            return [f"{text} {fit.shrunk} Check the sensors' radii against side=."]
        remedy = explanations.wider(job, job.origin).options
        if radius < 0.7:
            remedy = f"radius={0.71 * side:.3g} for the whole square, or {remedy}"
        return [f"{text} Enlarge it: {remedy}."]
    if fit.shrunk and radius < SMALL_REGION:
        return [
            f"{fit.shrunk} If the object lies within it, radius={0.99 * radius * side:.3g} says "
            "so; otherwise check the sensors' radii against side=."
        ]
    return []
