"""Hold one image against its data, and say why it should not be believed, if it should not."""

from __future__ import annotations

import numpy as np

from ..findings import Finding
from ..inversion.significance import Score
from ..inversion.state import State
from ..methods.recursive import confirms_start, uncertain_start
from ..methods.rescues.trials import SMALL
from . import advice, mistakes, patterns, region, sensors
from .data_fit import DataFit
from .diagnose import LARGEST, Diagnosis, lowest_frequencies
from .error_bars import Assessment


def review(
    diagnosis: Diagnosis, state: State, fit: DataFit, assessment: Assessment
) -> list[Finding]:
    """All findings on the image: the method's notes, those of the checks, and the warnings."""
    job = diagnosis.job
    notes = [one for one in state.findings if one.level != "warning"] + fit.remarks()
    doubts = [one for one in state.findings if one.level == "warning"]
    if link := job.chain.lacking({"phase"}):
        text = (
            f"{link.label} has no phase, so no start from the phase, misplaced axis, time "
            "convention or scale is tried, and the noise is known only if sigma= states it."
        )
        notes.append(Finding("skipped", "note", text))
    if cure := _cure(diagnosis, state, fit):
        # The cured scan may have other angles or frequencies, and less noise.
        trial = diagnosis.cure
        return [*notes, cure, *(sensors.doubts(trial.state, trial.fit) if trial else [])]
    # A network may have learned what the sensors miss.
    if assessment.bars is not None or "checkpoint" in job.method.takes:
        undetermined = list(filter(None, [assessment.undetermined]))
    else:
        undetermined = sensors.doubts(state, fit)
    if fit.bad.any():
        return [*notes, *undetermined, advice.no_cure_found(diagnosis, state, fit), *doubts]
    # A false minimum is undetermined too, and may rest on a bound, but those are not its cause.
    uncertain = state.finding("no_certain_start")
    if start := [uncertain] if uncertain else _false_minimum(state, fit):
        return [*notes, *start, *(one for one in doubts if one not in start)]
    return [*notes, *(undetermined or region.doubts(job, state)), *doubts]


def _usual(state: State) -> float:
    """The most that a right image usually leaves beyond the noise. Large objects leave more."""
    limits = state.chain.limits
    usual = limits.settled if state.observations[0].nu <= SMALL else limits.sound / 2
    return float(np.hypot(usual, state.chain.wave.edge_error))


def _false_minimum(state: State, fit: DataFit) -> list[Finding]:
    """A start that was guessed, and that no higher frequency confirms, must fit closely."""
    knows_noise = np.isfinite(fit.residuals.noise).all()
    guessed = state.finding("start_search") or (state.finding("start_phase") and knows_noise)
    left = fit.residuals.excess
    if not guessed or confirms_start(state) or all(left <= np.hypot(_usual(state), fit.allowance)):
        return []
    reason = f"the best leaves a misfit of {left.max():.2f} beyond the noise, as a false image can"
    return [uncertain_start(reason)]


def _cure(diagnosis: Diagnosis, state: State, fit: DataFit) -> Finding | None:
    """Of a fit that has failed, or of one within its limits, which may still hide a mistake."""
    job, origin, failed = diagnosis.job, diagnosis.origin, bool(fit.bad.any())
    # A faint sign means something only where the model leaves almost nothing.
    exact = job.method.converges and not (job.chain.material.model_error or fit.is_instrument)
    if origin is None or state.finding("stopped") or not (failed or exact):
        return None
    plain = Score.of(state, fit.residuals)
    short = diagnosis.short(mistakes.Mistake()) if failed and job.method.weakness else None
    if short and (short.settles or not diagnosis.is_misread()):
        # Cures are tried with method=recursive, and must do better than that alone.
        trial = diagnosis.confirmed(short) or short
        if trial.is_whole and not trial.fit.bad.any():
            return advice.other_method(job, fit, trial)
        plain = trial.score
    if failed and not fit.bad[0]:
        diagnosis.include(state.observations[int(fit.bad.argmax())].nu)
    candidates = mistakes.regions(job, state) if region.reaches_rim(state) else []
    if failed or _is_suspect(diagnosis, state, fit):
        candidates += mistakes.single(job, state, origin, failed)
    if candidates and not failed and sensors.doubts(state, fit):
        # Any freedom lowers the misfit of such an image a little, and leaves it as wrong.
        candidates = [one for one in candidates if not one.changes_model]
    causes = diagnosis.causes(candidates, plain) if candidates else []
    if failed and not causes and state.observations[0].nu <= SMALL:
        causes = diagnosis.causes(mistakes.paired(job, origin), plain)
    if causes and (failed or causes[0].mistake.code != "prior"):
        return advice.cure_found(diagnosis, causes, fit)
    swaps = [one for one in mistakes.axes(origin) if one.order == mistakes.SWAPPED]
    if swaps and not failed and job.chain.offers("phase") and patterns.shows_swapped_axes(state):
        return swaps[0].warning(
            f"Use {swaps[0].options}: {swaps[0].cause}, as the curvature of the wavefronts at the "
            "receivers shows. As it is, the image is turned by 180°."
        )
    return None


def _is_suspect(diagnosis: Diagnosis, state: State, fit: DataFit) -> bool:
    """Whether an image that passes its check leaves more, or other, than a right one does."""
    nu = np.array([o.nu for o in state.observations])
    low = lowest_frequencies(nu)
    much = np.sqrt(np.mean(fit.residuals.excess[low] ** 2)) > _usual(state)
    if state.correction.offset or (much and not diagnosis.is_oversmoothed()):
        return True
    affordable = bool(mistakes.gain(diagnosis.job)) and nu[low[-1]] <= LARGEST
    return affordable and patterns.shows_gain(state, low[-1])
