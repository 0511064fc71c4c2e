"""Damped Gauss-Newton steps within bounds. The misfit, the prior and the chain are only called."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.fft

from ..forward.maps import Linearized, Operator, Quadratic, inner
from .faults import Correction, Elimination, Faults, Fields
from .observation import Observation
from .outliers import reweighted
from .priors import Balance, Prior
from .problem import Problem
from .schedule import LEAST_STEPS, Sweep

STEP_LENGTHS = (1.0, 0.5, 0.2)
"""Tried in turn. Each costs a solve, and a direction that fails at 0.2 is not worth more."""
NOISE_SHARE = 0.1
"""Progress is judged beyond the noise, but on at least this share: the noise is an estimate."""
LARGEST_SCALING = 0.35
"""The most that one step changes the image's size where that trades against a free gain."""


class GaussNewton:
    """Improves the unknown ``x``, ([part,] y, x), against a group of frequencies.

    ``observations`` follows the corrections of the free ``faults``, and ``correction`` adds up
    those that other frequencies share.
    """

    def __init__(
        self,
        problem: Problem,
        observations: Sequence[Observation],
        x: np.ndarray,
        faults: Faults = Faults(),  # noqa: B008 (it is frozen)
    ) -> None:
        self.problem, self.observations = problem, list(observations)
        self._faults, self.correction = faults, Correction()
        self._move_to(x)

    def _move_to(self, x: np.ndarray) -> None:
        self.x = self.problem.project(x)
        self.models = self._linearized(self.x, self.observations)

    def _linearized(self, x: np.ndarray, observations: Sequence[Observation]) -> list[Linearized]:
        return self._each(lambda o: self.problem.linearize(x, o), observations)

    def _changes(self, change: np.ndarray) -> Fields:
        """Of the values, to first order."""
        return self._each(lambda model: model.jvp(change), self.models)

    def _each(self, function: Callable, *columns: Sequence) -> list:
        return self.problem.chain.each(function, self.observations, *columns)

    @property
    def predicted(self) -> Fields:
        return [model.value for model in self.models]

    def loss(self, step: np.ndarray | None = None) -> float:
        """Half the squared relative misfit; or that after ``step``, to first order."""
        values = self.predicted
        if step is not None:
            values = [v + change for v, change in zip(values, self._changes(step), strict=True)]
        distances = [o.distance(v) for o, v in zip(self.observations, values, strict=True)]
        return float(_shares(self.observations) @ np.square(distances)) / 2

    def steps(self, sweep: Sweep) -> Iterator[int]:
        """Take the steps of a sweep, and count each."""
        patience = sweep.patience
        for count in range(1, sweep.steps + 1):
            self._reweigh()
            levels = [o.signal_noise**2 / 2 for o in self.observations]
            noise = float(_shares(self.observations) @ levels)
            before, after = self._step(sweep.iterations)
            if (denoised := self.problem.prior.denoised(self.x)) is not self.x:
                self._move_to(denoised)
            yield count
            least = 2 * sweep.min_progress * max(before - noise, NOISE_SHARE * before)
            if not before - after > least:
                if not (patience and after < before):
                    break
                patience -= 1
            if (
                count >= LEAST_STEPS
                and sweep.enough
                and 2 * (self.loss() - noise) < sweep.enough**2
            ):
                break
        self._reweigh()

    def _reweigh(self) -> None:
        if self.problem.robust:
            self.observations = reweighted(self.observations, self.predicted)

    def _step(self, iterations: int) -> tuple[float, float]:
        """Move if that lowers the objective. Returns the objective before, and as last tried."""
        prior = self._prior()
        before = after = self._objective(prior, self.x, self.observations, self.predicted)
        direction, corrected = self._newton(prior, iterations, 0.0)
        for length in STEP_LENGTHS:
            x = self.problem.project(self.x + length * direction)
            observations, correction = corrected(length)
            models = self._linearized(x, observations)
            after = self._objective(prior, x, observations, [model.value for model in models])
            if after < before:
                self.x, self.models, self.observations = x, models, observations
                self.correction += correction
                break
        return before, after

    def _prior(self) -> Prior:
        balance = Balance(self.x, self.loss(), lambda: self._sensitivity, self.problem.chain)
        return self.problem.prior.balanced(balance)

    @functools.cached_property
    def _sensitivity(self) -> float:
        return float(np.linalg.norm(self.models[-1].jvp(self.x))) / self.observations[-1].scale

    def _misfits(self, observations: Sequence[Observation], values: Fields) -> list[Quadratic]:
        pairs = zip(observations, values, strict=True)
        return [self.problem.misfit.at(o.whitening * v, o.whitening * o.signal) for o, v in pairs]

    def _objective(
        self, prior: Prior, x: np.ndarray, observations: Sequence[Observation], values: Fields
    ) -> float:
        if self._faults.gain and self.x.any() and x.any():
            # Blind to the image's size, or the prior would shrink it and the gain make up for it.
            x = x * (np.linalg.norm(self.x) / np.linalg.norm(x))
        costs = [term.value for term in self._misfits(observations, values)]
        return float(_shares(observations) @ costs) + prior.at(x).value

    def direction(self, iterations: int, damping: float = 0.0) -> np.ndarray:
        """The step that minimises the linearised objective, by conjugate gradients.

        ``damping`` adds μ‖step‖²/2, with μ that share of the curvature along the gradient.
        """
        return self._newton(self._prior(), iterations, damping)[0]

    def _newton(self, prior: Prior, iterations: int, damping: float) -> tuple[np.ndarray, Callable]:
        """The step of x, and a function from its length to the corrections that go with it."""
        x, penalty = self.x, prior.at(self.x)
        misfits = self._misfits(self.observations, self.predicted)
        shares = _shares(self.observations).tolist()
        terms = list(zip(shares, self.observations, misfits, strict=True))
        forces = [-share * o.whitening * term.gradient for share, o, term in terms]
        faults = None
        # Gains on the scattered field alone have nothing to act on before there is an image.
        if self._faults and (x.any() or np.any(self.observations[0].background)):
            metric = [share * o.whitening**2 * _diagonal(term) for share, o, term in terms]
            # What an empty image scatters is rounding, which no gain should be fitted to.
            values = [value * x.any() for value in self.predicted]
            faults = Elimination(self._faults, self.observations, values, metric)

        def push(change: np.ndarray) -> Fields:
            """The forces that a change of x takes up."""
            changes = self._changes(change)
            if faults:
                return [weights * c for weights, c in zip(faults.metric, changes, strict=True)]
            pairs = zip(terms, changes, strict=True)
            return [s * o.whitening * term.curvature(o.whitening * c) for (s, o, term), c in pairs]

        def pull(total: np.ndarray, forces: Fields) -> np.ndarray:
            total, forces = total.astype(x.dtype), faults.remainder(forces) if faults else forces
            for gradient in self._each(lambda model, f: model.vjp(f), self.models, forces):
                total += gradient
            return total

        descent, scales = -penalty.gradient, self._faults.gain and x.any()
        if scales:
            descent -= x * (np.vdot(x, descent) / np.vdot(x, x))
        descent, (lower, upper) = pull(descent, forces), self.problem.bounds
        # A pixel that presses against a bound stays there.
        held = np.where(descent < 0, x <= lower, x >= upper)
        free, mu = self.problem.support(x.shape[-1]) & ~held, 0.0

        def normal(v: np.ndarray) -> np.ndarray:
            return free * pull(penalty.curvature(v) + mu * v, push(v))

        descent *= free
        if damping and descent.any():
            unit = descent / np.linalg.norm(descent)
            mu = damping * inner(unit, normal(unit))
        step = _conjugate_gradients(normal, descent, self._preconditioner(free), iterations)
        if not faults:
            return step, lambda _: (self.observations, Correction())
        left = np.subtract(forces, push(step))
        if scales:
            # Gain trades against contrast along a valley too flat for a few iterations to follow.
            scaling = np.array(self._changes(x))
            force = scaling * np.array(faults.metric)
            slope, bend = (
                inner(scaling, np.array(faults.remainder(list(f)))) for f in (left, force)
            )
            amount = float(np.clip(slope / max(bend, 1e-300), -LARGEST_SCALING, LARGEST_SCALING))
            step, left = step + amount * x, left - amount * force
        parameters = faults.parameters(list(left))
        share = faults.trusted_share(parameters)
        return share * step, lambda length: faults.applied(length * share * parameters)

    def _preconditioner(self, free: np.ndarray) -> Operator:
        size, nu = self.x.shape[-1], max(o.nu for o in self.observations)
        f = np.hypot(np.fft.fftfreq(size, 1 / size)[:, None], np.arange(size // 2 + 1))
        response = self.problem.chain.preconditioner(f, nu).astype(np.float32)
        return lambda v: free * scipy.fft.irfft2(scipy.fft.rfft2(v) * response)


def _shares(observations: Sequence[Observation]) -> np.ndarray:
    weights = np.array([o.weight for o in observations])
    return weights / weights.sum()


def _diagonal(misfit: Quadratic) -> np.ndarray:
    """A weight on each value that stands in for the curvature, as the elimination needs."""
    units = (1, 1j) if np.iscomplexobj(misfit.gradient) else (1,)
    ones = np.ones_like(misfit.gradient)
    return np.maximum(np.mean([(misfit.curvature(u * ones) / u).real for u in units], 0), 0)


def _conjugate_gradients(
    operator: Operator, right: np.ndarray, precondition: Operator, iterations: int
) -> np.ndarray:
    """A fixed number of iterations: stopping early is what regularises the step."""
    solution, scale = np.zeros_like(right), float(np.abs(right).max())
    if not scale:
        return solution
    residual, search, previous = right / scale, solution, 1.0
    for _ in range(iterations):
        filtered = precondition(residual)
        energy = inner(residual, filtered)
        search = filtered + energy / previous * search
        image = operator(search)
        curvature = inner(search, image)
        if not (energy > 0 and curvature > 0):
            break
        solution = solution + energy / curvature * search
        residual, previous = residual - energy / curvature * image, energy
    return solution * scale
