"""Methods with a network: its image as it is or polished, and physics and a network by turns.

The networks' side is in ``networks``. Here is what the data says about an estimate, as images and
numbers that any sensors can give.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from data_gen import Geometry

from ..findings import Finding
from ..forward.accuracy import Limits
from ..inversion.gauss_newton import GaussNewton
from ..inversion.observation import Observation
from ..inversion.outliers import screened
from ..inversion.priors import EdgePreserving, NoPrior
from ..inversion.problem import Problem
from ..inversion.schedule import LARGE, OCTAVE, ROUGH_PROGRESS, Sweep, plan_sweeps, stands_alone
from ..inversion.state import State
from .base import Method
from .options import FitOptions
from .recursive import Recursive
from .rescues.trials import FAILED

RETURNS = 2
"""Steps back towards the data. An image that two do not mend is wrong, and gets a warning."""
_SLACK = 1.1
"""A misfit this much above that of physics alone is as good: that fit takes in some noise."""
_ITERATIONS, _ALONE_ITERATIONS = 15, 8
"""Of conjugate gradients. A scan so dense that one frequency stands alone converges sooner."""
_SHARPENING_STEPS, _LARGE_STEPS = 3, 2
"""More would still gain on sharp objects, but cost too much: above all from ``LARGE`` on."""


class FromNetwork(Method, name="network"):
    """The image that a network gives from the data alone. ``polish`` fits it to the top octave."""

    needs = frozenset({"transmission", "phase"})
    takes = frozenset({"checkpoint", "polish"})
    weakness = "is unlike the network's training data"

    def __call__(self, state: State) -> State:
        if not self.options.polish:
            return state
        nu, steps = [o.nu for o in state.observations], self.options.steps or 3
        top = [index for index in state.everything if OCTAVE * nu[index] >= nu[-1]]
        sweeps = (Sweep((index,), steps, 8, ROUGH_PROGRESS) for index in top)
        return state.replace(robust=False).after(sweeps)

    def model_error(self, limits: Limits) -> float:
        return super().model_error(limits) * (2 if self.misses_phase else 1)

    @property
    def misses_phase(self) -> bool:
        return not self.options.polish


class FromGuided(FromNetwork, name="guided"):
    """The same for a network that has consulted the solver."""

    checkpoint, misses_phase = "guided", False


class Refined(Recursive):
    """Recursive linearization, followed by ``refine``: the blocks of a learned prior."""

    name, weakness = FromGuided.name, FromGuided.weakness
    needs = frozenset({"transmission", "scalar", "phase"})
    takes = Recursive.takes - {"prior", "misfit"} | {"checkpoint"}
    model_error = Method.model_error

    def __init__(self, refine: Callable[[State], State]) -> None:
        super().__init__()
        self.refine = refine

    def __call__(self, state: State) -> State:
        return self.refine(super().__call__(state))


def before_network(empty: State) -> State:
    """What a learned prior trains on: the fit that :class:`Refined` gives it by default."""
    observations = tuple(map(screened, empty.observations))
    return Recursive()(empty.replace(observations=observations, robust=FitOptions.robust))


def guidance(state: State, iterations: int, first: bool) -> np.ndarray:
    """What a block of the paper's design sees, (3, y, x): estimate, update and noise level.

    The ``first`` block follows the sweeps of recursive linearization. Later ones take one
    undamped step without total variation: the network is their prior.
    """
    if first:
        q = updated = _first_fit(state).x
    else:
        fit = GaussNewton(state.problem.replace(prior=NoPrior()), state.observations, state.x)
        q, updated = state.x, state.problem.project(fit.x + fit.direction(iterations))
    noise = np.full_like(updated, min(np.nan_to_num(state.observations[-1].noise), 0.2))
    return np.stack([updated, updated - q, noise]).astype(np.float32)


def _first_fit(empty: State) -> State:
    """The bare sweeps, which are quick. If one fails, the whole method looks for a better start."""
    *sweeps, last = plan_sweeps(empty.problem, empty.observations, None)
    if stands_alone(empty.problem, empty.observations[-1]):
        last = last._replace(iterations=_ALONE_ITERATIONS)
    state = empty
    for sweep in [*sweeps, last]:
        if (state := state.after([sweep])).excess(sweep.group) > FAILED:
            return Recursive()(empty)
    return state


def describe_scan(
    nu: Sequence[float], geometry: Geometry, size: int, problem: Problem
) -> np.ndarray:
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
        float(problem.lower == 0),
    ]
    return np.array(facts, np.float32)


def _blind_share(angles: np.ndarray) -> float:
    """The share of the circle by which the widest gap exceeds that of an even ring."""
    turns = np.sort(np.ravel(angles) / (2 * math.pi) % 1)
    return float(np.diff(turns, append=turns[0] + 1).max() - 1 / len(turns))


def examine(state: State) -> np.ndarray:
    """Hold the image of recursive linearization against the data.

    Returns:
        (4, [part,] y, x): the image within its bounds; the Gauss-Newton step from it, without
        total variation; and, as constant planes, the relative misfit before and after that step.
    """
    fit = GaussNewton(state.problem.replace(prior=NoPrior()), _decisive(state), state.x)
    step = _step(fit)
    return _planes(fit.x, step, fit.loss(), fit.loss(step))


def sharpen(state: State) -> np.ndarray:
    """Fit a learned image to the data, keeping its edges.

    Returns:
        (4, [part,] y, x): the fitted image; what the fit changed; and the misfit before and after.
    """
    nu, fitted, losses = state.observations[-1].nu, state.x, []
    problem = _keeping_edges(state).replace(
        lower=EdgePreserving.floor(state.q.real, nu, state.problem.lower)
    )
    for _ in range(_SHARPENING_STEPS if nu < LARGE else _LARGE_STEPS):
        fit = GaussNewton(problem, _decisive(state), fitted)
        step = _step(fit)
        fitted = fit.x + step
        losses.append(fit.loss())
    return _planes(fitted, fitted - state.x, losses[0], fit.loss(step))


def enforce_consistency(state: State, attained: float) -> State:
    """Move a learned image towards the data if it fits worse than physics alone, or else warn.

    ``attained`` is the relative misfit of recursive linearization.
    """
    problem, limits = _keeping_edges(state), state.chain.limits
    fit = GaussNewton(problem, _decisive(state), state.x)
    tolerated = 1.25 * attained + limits.resolution
    for _ in range(RETURNS):
        if 2 * fit.loss() <= (_SLACK * attained) ** 2 + limits.exact**2:
            return state.replace(x=fit.x)
        step = _step(fit)
        # Along a least-squares step, the loss falls to its floor as (1 − length)². Going only as
        # far as is needed keeps out the noise that the whole step would fit.
        floor = fit.loss(step)
        left = max(attained**2 / 2 - floor, 0) / max(fit.loss() - floor, 1e-30)
        moved = GaussNewton(problem, fit.observations, fit.x + (1 - min(left, 1) ** 0.5) * step)
        if not moved.loss() < fit.loss():
            break
        fit = moved
        if 2 * fit.loss() <= tolerated**2:
            break
    if (misfit := math.sqrt(2 * fit.loss())) <= tolerated:
        return state.replace(x=fit.x)
    text = (
        f"The learned prior has drawn an image that leaves a misfit of {misfit:.3f}, where "
        f"method=recursive leaves {attained:.3f}. It may show what the data does not support; "
        "compare it with that method's."
    )
    return state.replace(x=fit.x).noting(Finding("prior_overrules_data", "warning", text))


def _decisive(state: State) -> Sequence[Observation]:
    """Those that recursive linearization fits last: the highest alone, if it can stand alone."""
    top = state.observations[-1]
    return [top] if stands_alone(state.problem, top) else state.observations


def _keeping_edges(state: State) -> Problem:
    weight = getattr(state.problem.prior, "weight", 0)
    return state.problem.replace(prior=EdgePreserving(weight or 1.0))


def _planes(q: np.ndarray, change: np.ndarray, before: float, after: float) -> np.ndarray:
    misfits = np.sqrt(2 * np.array([before, after]))
    return np.stack(np.broadcast_arrays(q, change, *misfits)).astype(np.float32)


def _step(fit: GaussNewton) -> np.ndarray:
    alone = stands_alone(fit.problem, fit.observations[-1])
    direction = fit.direction(_ALONE_ITERATIONS if alone else _ITERATIONS)
    return fit.problem.project(fit.x + direction) - fit.x
