"""The work on one sample, in whichever process it runs: fit an image, then judge it."""

from __future__ import annotations

import numpy as np

from data_gen.runtime import one_thread

from ..physics import trust
from .fitting import Job, fit_sample


def reconstruct_sample(
    job: Job, data: np.ndarray, q: np.ndarray | None, judge: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """One sample: ``data`` (frequency, source, receiver), and a network's estimate if any."""
    misfit, noise = np.zeros((2, len(job.nu)))
    if not data.any():
        return np.zeros((job.grid_size,) * 2, np.float32), misfit, noise, []
    method = "guided" if job.options.polish else job.method
    with one_thread():
        q, prior, seen, order = fit_sample(job, data, q)
        if not judge:
            return q, misfit, noise, []
        # Wild values make a solve endless.
        plausible = np.clip(q, min(prior.lower, -1), max(prior.upper, 10))
        misfit[order] = [
            o.misfit(o.linearize(plausible, prior.radius, job.backend).data) for o in seen
        ]
        noise[order] = [o.noise for o in seen]
    messages = (
        trust.misfit_warning(misfit[order], noise[order], job.nu, job.geometry, method),
        trust.edge_warning(q, prior.radius, job.geometry.side),
    )
    return q, misfit, noise, [message for message in messages if message]
