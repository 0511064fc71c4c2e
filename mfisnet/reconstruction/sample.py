"""The work on one sample, in whichever process it runs: fit an image, then judge it."""

from __future__ import annotations

import numpy as np

from data_gen.runtime import one_thread

from ..physics import trust
from .fitting import Job, fit_sample
from .results import Outcome


def reconstruct_sample(job: Job, data: np.ndarray, q: np.ndarray | None, judge: bool) -> Outcome:
    """One sample: ``data`` (frequency, source, receiver), and a network's estimate if any."""
    misfit, noise = np.zeros((2, len(job.nu)))
    if not data.any():
        return Outcome(np.zeros((job.grid_size,) * 2, np.float32), misfit, noise)
    if np.isnan(data).any():
        mask = ~np.isnan(data).any(axis=0) & (data != 0).any(axis=0)
        job, data = job._replace(geometry=job.geometry.replace(mask=mask)), np.where(mask, data, 0)
    method = "guided" if job.options.polish else job.method
    with one_thread():
        fit = fit_sample(job, data, q)
        q, prior, order = fit.q, fit.prior, fit.order
        if not judge:
            return Outcome(q, misfit, noise)
        misfit[order], noise[order] = fit.misfit, [o.noise for o in fit.seen]
    messages = (
        trust.misfit_warning(misfit[order], noise[order], job.nu, job.geometry, method),
        trust.edge_warning(q, prior.radius, job.geometry.side),
    )
    return Outcome(q, misfit, noise, [*filter(None, messages), *fit.doubts], fit.notes)
