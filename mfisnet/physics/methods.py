"""The classical methods, for one sample: FBP, Rytov, recursive linearization and polishing."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from data_gen import Geometry
from data_gen.runtime import one_thread

from . import progress, rytov
from .descent import Trial, one_at_a_time, plan_stages
from .gauss_newton import GaussNewton, Prior
from .materials import Lossy
from .misfit import Observation, is_complete, observe

LINEAR_ITERATIONS = 25
"""Of conjugate gradients in a linear method. More would change the image by little."""
RYTOV_ITERATIONS = 5
"""More would fit the error of the approximation, with rings around every edge."""


def filtered_backprojection(
    observations: Sequence[Observation],
    size: int,
    prior: Prior,
    mu: float,
    backend: str,
    iterations: int = LINEAR_ITERATIONS,
) -> np.ndarray:
    """(F*F + μI)⁻¹ F* d, with F the Born approximation at all frequencies together."""
    material = prior.material
    if isinstance(material, Lossy):
        material = dataclasses.replace(material, least=-np.inf)
    unbounded = Prior(prior.radius, -np.inf, np.inf, material=material)
    empty = material.unknown(np.zeros((size, size), np.complex64))
    with progress.stage([o.nu for o in observations], 1, iterations):
        return GaussNewton(empty, observations, unbounded, backend).direction(iterations, mu)


def rytov_image(
    observations: Sequence[Observation], size: int, prior: Prior, mu: float, backend: str
) -> tuple[np.ndarray, float]:
    """The same on incident · log(total / incident), and the share of the views that unwrapped."""
    found = [rytov.unwrap(observation, prior.radius) for observation in observations]
    share = float(np.mean([one.share for one in found]))
    if not (usable := [one.observation for one in found if one.share]):
        return prior.material.unknown(np.zeros((size, size), np.complex64)), share
    return filtered_backprojection(usable, size, prior, mu, backend, RYTOV_ITERATIONS), share


def recursive_linearization(
    observations: Sequence[Observation],
    size: int,
    prior: Prior,
    steps: int | None,
    backend: str,
    last: int = 11,
) -> np.ndarray:
    """Algorithm 1 of the paper, with damped and repeated steps. Frequencies must rise.

    ``steps=1`` is the algorithm as printed: one full step at each frequency alone.
    ``last`` counts the conjugate-gradient iterations at the top frequency, which sharpen edges.
    """
    blank, top = Trial.blank(observations, size, prior, backend), observations[-1]
    if steps == 1:
        return as_printed(blank).q
    if is_complete(top.geometry, top.nu, prior.radius):
        return blank.after(one_at_a_time(len(observations), steps, last)).q
    return blank.after(plan_stages(observations, prior, steps)).q


def as_printed(trial: Trial) -> Trial:
    """One undamped step at each frequency in turn."""
    q = trial.q
    for observation in trial.seen:
        solver = GaussNewton(q, [observation], trial.prior, trial.backend)
        q = solver.project(q + solver.direction(15))
        progress.reached(trial.prior.material.image(q))
    return trial.but(q=q)


def polish(
    q: np.ndarray,
    observations: Sequence[Observation],
    prior: Prior,
    steps: int | None,
    backend: str,
) -> np.ndarray:
    """Improve a network's estimate with a few steps at each frequency of the top octave."""
    for observation in observations:
        if 2.01 * observation.nu >= observations[-1].nu:
            q = GaussNewton(q, [observation], prior, backend).run(steps or 3, 8, gain=0.03)
    return q


def guidance(
    q: np.ndarray | None,
    data: np.ndarray,
    nu: Sequence[float],
    prior: Prior,
    iterations: int,
    backend: str,
) -> np.ndarray:
    """What a guided block sees, (3, y, x): the updated estimate, the update, the noise level.

    ``data`` is (frequency, source, receiver), on the paper's rings. The first block has no
    estimate, and starts with recursive linearization. Later ones take one undamped step without
    total variation: the network is their prior.
    """
    size = data.shape[-1]
    geometry = Geometry(size, size)
    with one_thread():
        seen = observe(data, nu, geometry, prior.radius)
        if not seen:
            return np.zeros((3, size, size), np.float32)
        if q is None:
            q = updated = recursive_linearization(seen, size, prior, None, backend, last=8)
        else:
            solver = GaussNewton(q, seen, dataclasses.replace(prior, tv=0), backend)
            updated = solver.project(solver.q + solver.direction(iterations))
    noise = np.full_like(updated, min(np.nan_to_num(seen[-1].noise), 0.2))
    return np.stack([updated, updated - q, noise]).astype(np.float32)
