"""Whether the data determines an image: its error bars, or the reason why it has none."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..findings import Finding
from ..inversion.state import State
from ..methods.job import Job
from ..uncertainty import ErrorBars
from .data_fit import DataFit

_CALIBRATED_AT_DEFAULT = ("tv", "steps", "misfit", "initial")
"""Options that change a fit's errors somewhat."""
_LARGEST = 15
"""Wavelengths across the largest scan that the shipped error network learned from."""


def missing_error_bars(job: Job) -> Finding | None:
    """The note for a job none of whose images can have any."""
    options, method = job.options, job.method
    if link := job.chain.lacking({"lossless", "scalar", "phase"}):
        reason = f"they are not calibrated for {link.label}"
    elif any(frequency.damping for frequency in job.frequencies):
        reason = "they are not calibrated for a background that absorbs"
    elif options.polish or options.prior is not None:
        reason = f"they are not calibrated for {'polish=true' if options.polish else 'prior='}"
    elif options.tv == 0 or (options.steps == 1 and method.converges):
        reason = "they are not calibrated for tv=0 or steps=1"
    elif method.error_estimator is not None:
        return None
    elif "checkpoint" in method.takes:
        reason = (
            "this network has not been calibrated. For one of real objects, python -m "
            "mfisnet.evaluate checkpoint=RUN calibrate=true does that"
        )
    else:
        reason = f"{method.label} has none, where method=recursive and checkpoint=general have"
    return _none(reason)


def _none(reason: str) -> Finding:
    return Finding("no_error_bars", "note", f"There are no error bars: {reason}.")


def _uncalibrated(job: Job) -> list[str]:
    """What sets the job apart from those on which its error bars were calibrated."""
    found = [f"your {key}=" for key in _CALIBRATED_AT_DEFAULT if job.options.is_set(key)]
    if job.method.converges and max(one.nu for one in job.frequencies) > _LARGEST:
        found.append(f"a square more than {_LARGEST} wavelengths across")
    return found


class Assessment(NamedTuple):
    """``bars`` is ``None`` if the job has none, or if the image does not explain its data."""

    job: Job
    bars: ErrorBars | None

    @classmethod
    def of(cls, job: Job, state: State, fit: DataFit) -> Assessment:
        estimator, observations = job.method.error_estimator, state.observations
        stopped = state.finding("stopped")
        if missing_error_bars(job) or fit.bad.any() or stopped or not state.q.any():
            return cls(job, None)
        assert estimator is not None
        mask = np.mean([o.kept for o in observations], axis=0) >= 0.5
        if not mask.any():  # each frequency has pairs of its own
            mask = observations[-1].kept
        geometry = observations[-1].geometry.replace(mask=None if mask.all() else mask)
        nu = np.array([o.nu for o in observations]) / geometry.side
        misfit, noise = fit.residuals.misfit, fit.residuals.noise
        if fit.allowance.any():
            # A misfit beyond the noise betrays a poor image, unless the instrument accounts for it.
            noise = np.minimum(np.hypot(np.nan_to_num(noise), fit.allowance), misfit)
        used = ~fit.outvoted & [o.is_fitted for o in observations]
        return cls(job, estimator(state.q, nu, geometry, np.where(used, misfit, np.nan), noise))

    @property
    def undetermined(self) -> Finding | None:
        """The warning, if the image's expected error is large."""
        if self.bars is None or not self.bars.undetermined:
            return None
        finding = f"its expected relative error is {self.bars.expected_error:.2f}"
        text = (
            f"The sensors do not determine the image: it explains the data, but {finding}. "
            "A better one takes more views, a wider band or less noise; python -m mfisnet.preview "
            "shows what other sensors would see."
        )
        if not self.job.method.converges:  # then the method may be to blame
            text = f"The network does not determine the image: by its validation split, {finding}."
        return Finding("undetermined", "warning", text)

    def given(self, findings: list[Finding]) -> tuple[dict[str, np.ndarray], list[Finding]]:
        """The arrays for the output and any note on them, once the checks have their ``findings``.

        Error bars know nothing of a misread scan, so narrow ones would belie its warning.
        """
        if missing_error_bars(self.job):
            return {}, []
        if self.bars is None:
            return {}, [_none("they hold only for a finished image that explains its data")]
        if not self.bars.undetermined and any(one.level == "warning" for one in findings):
            return {}, [_none("they do not allow for what the warning names")]
        own = ", ".join(_uncalibrated(self.job))
        text = f"The error bars are only a guide: they are not calibrated for {own}."
        arrays = {name: np.asarray(part, np.float32) for name, part in self.bars._asdict().items()}
        return arrays, [Finding("error_bars_rough", "note", text)] * bool(own)
