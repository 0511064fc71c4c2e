"""What the data says about an estimate, as images and numbers that any sensors can give."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from data_gen import Geometry

from . import edges
from .descent import LARGE
from .gauss_newton import GaussNewton, Prior
from .misfit import Observation, is_complete

RETURNS = 2
"""Steps back towards the data. An image that two do not mend is wrong, and gets a warning."""
_SLACK = 1.1
"""A misfit this much above that of physics alone is as good: that fit takes in some noise."""
_SOLVER_ERROR = 0.006
"""The misfit that the inversion's coarse solver leaves even on the true object."""
_ITERATIONS, _ALONE_ITERATIONS = 15, 8
"""Of conjugate gradients. A scan so dense that one frequency stands alone converges sooner."""
_SHARPENING_STEPS, _LARGE_STEPS = 3, 2
"""More would still gain on sharp objects, but cost too much: above all from ``LARGE`` on."""


def setting(nu: Sequence[float], geometry: Geometry, size: int, prior: Prior) -> np.ndarray:
    """How finely and how fully a scan sees, as eight numbers of order one."""
    top = max(nu)
    # An object that fills the square scatters into about 2πν angular orders.
    fewer, more = (min(math.log(n / (2 * math.pi * top)), 0.5) for n in sorted(geometry.shape))
    facts = [
        2 * math.log(size / top / 14),
        1.5 * fewer + 0.5,
        1.5 * more,
        0.0 if geometry.mask is None else 4 * (1 - geometry.mask.mean()),
        4 * _blind_share(geometry.source_angles),
        4 * _blind_share(geometry.receiver_angles),
        min(math.log(top / min(nu)), 2) - 1,
        float(prior.lower == 0),
    ]
    return np.array(facts, np.float32)


def _blind_share(angles: np.ndarray) -> float:
    """The share of the circle by which the widest gap exceeds that of an even ring."""
    turns = np.sort(np.ravel(angles) / (2 * math.pi) % 1)
    return float(np.diff(turns, append=turns[0] + 1).max() - 1 / len(turns))


def telling(observations: Sequence[Observation], prior: Prior) -> Sequence[Observation]:
    """Those that recursive linearization fits last: the highest alone, if it can stand alone."""
    top = observations[-1]
    return [top] if is_complete(top.geometry, top.nu, prior.radius) else observations


def examine(
    q: np.ndarray, observations: Sequence[Observation], prior: Prior, backend: str
) -> np.ndarray:
    """Hold the image (y, x) of recursive linearization against the data.

    Returns:
        (4, y, x): the image within its bounds; the Gauss-Newton step from it, without total
        variation; and, as constant planes, the relative misfit before and after that step.
    """
    solver = GaussNewton(q, observations, dataclasses.replace(prior, tv=0), backend)
    step = _step(solver)
    return _state(solver.q, step, solver.loss, solver.loss_after(step))


def sharpen(
    q: np.ndarray, observations: Sequence[Observation], prior: Prior, backend: str
) -> np.ndarray:
    """Fit a learned image (y, x) to the data, keeping its edges.

    Returns:
        (4, y, x): the fitted image; what the fit changed; and the misfit before and after.
    """
    lower, fitted, losses = edges.floor(q, observations[-1].nu, prior), q, []
    for _ in range(_SHARPENING_STEPS if observations[-1].nu < LARGE else _LARGE_STEPS):
        solver = edges.EdgeKeeping(fitted, observations, prior, backend, lower)
        step = _step(solver)
        fitted = solver.q + step
        losses.append(solver.loss)
    return _state(fitted, fitted - q, losses[0], solver.loss_after(step))


def _state(q: np.ndarray, change: np.ndarray, before: float, after: float) -> np.ndarray:
    misfits = np.sqrt(2 * np.array([before, after]))
    return np.stack(np.broadcast_arrays(q, change, *misfits)).astype(np.float32)


def _step(solver: GaussNewton) -> np.ndarray:
    top = solver.observations[-1]
    alone = is_complete(top.geometry, top.nu, solver.prior.radius)
    direction = solver.direction(_ALONE_ITERATIONS if alone else _ITERATIONS)
    return solver.project(solver.q + direction) - solver.q


def honour_data(
    q: np.ndarray,
    observations: Sequence[Observation],
    prior: Prior,
    attained: float,
    backend: str,
) -> tuple[np.ndarray, str | None]:
    """Move a learned image (y, x) towards the data, if it fits worse than physics alone did.

    Args:
        attained: the relative misfit of recursive linearization on these observations.

    Returns:
        The image, and a warning if it still explains the data less well.
    """
    given = observations, prior, backend, prior.lower
    solver = edges.EdgeKeeping(q, *given)
    for _ in range(RETURNS):
        if 2 * solver.loss <= (_SLACK * attained) ** 2 + _SOLVER_ERROR**2:
            return solver.q, None
        step = _step(solver)
        # Along a least-squares step, the loss falls to its floor as (1 − length)². Going only as
        # far as is needed keeps out the noise that the whole step would fit.
        floor = solver.loss_after(step)
        left = max(attained**2 / 2 - floor, 0) / max(solver.loss - floor, 1e-30)
        moved = edges.EdgeKeeping(solver.q + (1 - min(left, 1) ** 0.5) * step, *given)
        if not moved.loss < solver.loss:
            break
        solver = moved
        if 2 * solver.loss <= _tolerated(attained) ** 2:
            break
    if (misfit := math.sqrt(2 * solver.loss)) <= _tolerated(attained):
        return solver.q, None
    return solver.q, (
        f"The learned prior has drawn an image that leaves a misfit of {misfit:.3f}, where "
        f"method=recursive leaves {attained:.3f}. It may show what the data does not support; "
        "compare it with that method's."
    )


def _tolerated(attained: float) -> float:
    return 1.25 * attained + 0.01
