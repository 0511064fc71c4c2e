"""Whether an image explains its data, frequency by frequency, within what is allowed for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..findings import Finding
from ..inversion.residuals import HUGE_NOISE, Residuals
from ..inversion.state import State
from ..methods.job import Job

INSTRUMENT = 0.05
"""An error of the calibration from which a scan counts as a real instrument's."""
OUTVOTED = 1 / 3
"""Such an instrument may have this share of bad frequencies, which the others outweigh."""
_LISTED = 4
"""At most so many frequencies are named."""


class DataFit(NamedTuple):
    """Each array is (frequency,).

    Attributes:
        model_error: the misfit that a right image of this method and material may leave.
        allowance: that which the calibration accounts for.
        bad: where the image fails.
        outvoted: where it fails too, but is excused.
    """

    labels: list[str]
    residuals: Residuals
    model_error: float
    allowance: np.ndarray
    bad: np.ndarray
    outvoted: np.ndarray

    @classmethod
    def of(cls, job: Job, state: State) -> DataFit:
        residuals, origin, chain = Residuals.of(state), job.scan.origin, state.chain
        allowance = np.zeros(len(job.order)) if origin is None else origin.calibration[job.order]
        model = max(job.method.model_error(chain.limits), chain.material.model_error)
        beyond = residuals.excess > np.hypot(model, allowance)
        bad = (beyond & (beyond.all() or not job.method.misses_phase)) | residuals.too_noisy
        outvoted = bad & (np.median(allowance) >= INSTRUMENT and bad.mean() <= OUTVOTED)
        labels = [o.label for o in state.observations]
        return cls(labels, residuals, model, allowance, bad & ~outvoted, outvoted)

    @property
    def is_instrument(self) -> bool:
        """Whether the calibration shows the errors of a real instrument."""
        return bool(np.median(self.allowance) >= INSTRUMENT)

    def remarks(self) -> list[Finding]:
        text = (
            f"The image does not explain {self._named(self.outvoted)}, where the instrument is "
            "least like the model. It rests on the other frequencies."
        )
        return [Finding("frequency_outvoted", "note", text)] if self.outvoted.any() else []

    def failure(self) -> str:
        """What is wrong, with the figures of the worst frequency."""
        residuals, limit, sentences = self.residuals, np.hypot(self.model_error, self.allowance), []
        if (beyond := self.bad & (residuals.excess > limit)).any():
            worst = int(np.argmax(np.where(beyond, residuals.excess / limit, 0)))
            allowed = np.hypot(limit[worst], min(np.nan_to_num(residuals.noise[worst]), HUGE_NOISE))
            where = "any frequency" if beyond.all() else self._named(beyond)
            at = f" at {self.labels[worst]}" * int(beyond.sum() > 1)
            sentences.append(
                f"The image does not explain the data{f' at {where}' * (len(limit) > 1)}: the "
                f"misfit is {residuals.misfit[worst]:.2f}{at}, where noise, calibration and the "
                f"model account for up to {allowed:.2f}."
            )
        if (noisy := self.bad & residuals.too_noisy).any():
            sentences.append(
                f"The noise estimate is huge, {residuals.noise[noisy].max():.2f} of the data, at "
                f"{self._named(noisy)}: that is mostly noise, or it is misread."
            )
        return " ".join(sentences)

    def _named(self, which: np.ndarray) -> str:
        labels = [self.labels[index] for index in np.flatnonzero(which)]
        more = f" and {len(labels) - _LISTED} more" * (len(labels) > _LISTED)
        return ", ".join(labels[:_LISTED]) + more
