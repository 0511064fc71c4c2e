"""Hold one image against its data, and say why it should not be believed, if it should not."""

from __future__ import annotations

from ..findings import Finding
from ..inversion.state import State
from ..methods.job import Job
from . import advice, mistakes
from .data_fit import DataFit
from .diagnose import Diagnosis, diagnose
from .patterns import shows_swapped_axes
from .region import check_region


def review(job: Job, state: State, fit: DataFit) -> list[Finding]:
    """All findings on the image: the method's notes, those of the checks, and the warnings."""
    origin, failed, diagnosis = job.scan.origin, bool(fit.bad.any()), Diagnosis()
    notes = [one for one in state.findings if one.level != "warning"] + fit.remarks()
    doubts, warnings = [one for one in state.findings if one.level == "warning"], []
    if link := job.chain.lacking({"phase"}):
        text = (
            f"{link.label} has no phase, so no start from the phase, misplaced axis, time "
            "convention or scale is tried, and the noise is known only if sigma= states it."
        )
        notes.append(Finding("skipped", "note", text))
    if origin is not None and not origin.stored.scan.simulated and not state.finding("stopped"):
        # A faint pattern means something only where the model leaves almost nothing.
        exact = job.method.converges and not (job.chain.material.model_error or fit.is_instrument)
        if failed or exact:
            diagnosis = diagnose(job, origin, state, fit.residuals, failed)
        swaps = [one for one in mistakes.axes(origin) if one.order == mistakes.SWAPPED]
        if exact and not failed and not link and swaps and shows_swapped_axes(state):
            text = (
                f"Use {swaps[0].options}: {swaps[0].cause}, as the curvature of the wavefronts at "
                "the receivers shows. As it is, the image is turned by 180°."
            )
            warnings.append(swaps[0].warning(text))
    if diagnosis.causes:
        cause = advice.cause_found(job, diagnosis, failed)
        return [*notes, cause, *check_region(job, state) * bool({"radius", "side"} & {*cause.cure})]
    if failed:
        lead = advice.method_at_fault(job, diagnosis, fit) or advice.incident_left_in(
            job, state, fit
        )
        if lead:  # what such an image has at its rim is an artefact
            return [*notes, lead, *doubts]
        warnings.append(advice.no_cause_found(job, state, diagnosis, fit))
    return [*notes, *warnings, *check_region(job, state), *doubts]
