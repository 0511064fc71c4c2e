"""The work on one sample, in whichever process it runs: fit an image, then judge it."""

from __future__ import annotations

import numpy as np

from data_gen.runtime import one_thread

from . import judging
from .fitting import Job, fit_sample
from .results import Outcome


def reconstruct_sample(job: Job, data: np.ndarray, q: np.ndarray | None, judge: bool) -> Outcome:
    """One sample: ``data`` (frequency, source, receiver), and a network's estimate if any."""
    misfit, noise = np.zeros((2, len(job.nu)))
    if not (np.abs(data) > 0).any():
        return Outcome(np.zeros((job.grid_size,) * 2, np.float32), misfit, noise)
    with one_thread():
        fit = fit_sample(job, data, q)
        if not judge:
            return Outcome(fit.q, misfit, noise)
        verdict, warnings, notes = judging.judge(job, fit)
    misfit[fit.order], noise[fit.order] = verdict.misfit, verdict.noise
    return Outcome(fit.q, misfit, noise, warnings, [*fit.notes, *notes])
