"""The classical methods, for one sample: FBP, recursive linearization and polishing."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from data_gen import Geometry
from data_gen.runtime import one_thread

from .gauss_newton import GaussNewton, Prior
from .misfit import Observation, is_complete


def filtered_backprojection(
    observations: Sequence[Observation], size: int, prior: Prior, mu: float, backend: str
) -> np.ndarray:
    """(F*F + μI)⁻¹ F* d, with F the Born approximation at all frequencies together."""
    unbounded = Prior(prior.radius, -np.inf, np.inf)
    return GaussNewton(np.zeros((size, size)), observations, unbounded, backend).direction(25, mu)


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
    q = np.zeros((size, size), np.float32)
    if steps == 1:
        for observation in observations:
            solver = GaussNewton(q, [observation], prior, backend)
            q = solver.project(q + solver.direction(15))
        return q
    top = observations[-1]
    if is_complete(top.geometry, top.nu, prior.radius):
        for index, observation in enumerate(observations):
            solver = GaussNewton(q, [observation], prior, backend)
            iterations = 5 if not index else last if observation is top else 8
            q = solver.run(steps or 12, iterations, gain=0.03, enough=0 if steps else 0.03)
        return q
    # Too few sensors for any frequency to stand alone: keep the lower ones in the fit.
    for stop in _stages([o.nu for o in observations]):
        default = 15 if stop == len(observations) else 10
        solver = GaussNewton(q, observations[:stop], prior, backend)
        q = solver.run(steps or default, 15, gain=0.003)
    return q


def _stages(nu: Sequence[float]) -> list[int]:
    """How many frequencies each stage fits: it adds at most an octave, or 2.5 wavelengths."""
    stops = [1]
    while stops[-1] < len(nu):
        reached = nu[stops[-1] - 1]
        limit = min(2.01 * reached, reached + 2.5)
        stops.append(max(stops[-1] + 1, int(np.searchsorted(nu, limit, side="right"))))
    return stops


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
        seen = [
            Observation.of(matrix.astype(complex), value, geometry, prior.radius)
            for matrix, value in zip(data, nu, strict=True)
            if matrix.any()
        ]
        if not seen:
            return np.zeros((3, size, size), np.float32)
        if q is None:
            q = updated = recursive_linearization(seen, size, prior, None, backend, last=8)
        else:
            solver = GaussNewton(q, seen, dataclasses.replace(prior, tv=0), backend)
            updated = solver.project(solver.q + solver.direction(iterations))
    noise = np.full_like(updated, min(np.nan_to_num(seen[-1].noise), 0.2))
    return np.stack([updated, updated - q, noise]).astype(np.float32)
