"""The methods that take each wave to scatter once: Born's approximation, and Rytov's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..findings import Finding
from ..inversion.gauss_newton import GaussNewton
from ..inversion.misfits import LeastSquares
from ..inversion.observation import Observation
from ..inversion.priors import NoPrior
from ..inversion.problem import Problem
from ..inversion.schedule import Sweep
from ..inversion.state import State
from . import phase
from .base import Method


def backproject(
    problem: Problem, observations: Sequence[Observation], size: int, iterations: int, mu: float
) -> np.ndarray:
    """The unknown (F*F + μI)⁻¹ F* d, with F the Born approximation at all frequencies together."""
    linear = problem.replace(lower=-np.inf, upper=np.inf, prior=NoPrior(), misfit=LeastSquares())
    return GaussNewton(linear, observations, problem.chain.empty(size)).direction(iterations, mu)


class FilteredBackprojection(Method, name="fbp"):
    needs, takes = frozenset({"transmission"}), frozenset()
    weakness = "scatters too strongly for fbp"
    iterations = 25
    """Of conjugate gradients. More would change the image by little."""

    def __call__(self, state: State) -> State:
        return self._image(state, state.observations)

    def _image(self, state: State, observations: Sequence[Observation]) -> State:
        x = backproject(state.problem, observations, state.size, self.iterations, self.options.mu)
        state = state.replace(x=x)
        state.report(done=1)
        return state

    def sweeps(self, problem: Problem, observations: list[Observation]) -> list[Sweep]:
        return [Sweep(tuple(range(len(observations))), 1, self.iterations)]


class Rytov(FilteredBackprojection, name="rytov"):
    """The same on incident · log(total / incident)."""

    needs = frozenset({"transmission", "phase"})
    weakness = "scatters too strongly for rytov"
    iterations = 5
    """More would fit the error of the approximation, with rings around every edge."""

    def __call__(self, state: State) -> State:
        found = [phase.unwrap(o, state.problem.radius) for o in state.observations]
        if (share := np.mean([one.share for one in found])) < phase.MOST_VIEWS / 2:
            text = (
                f"The phase unwraps in only {share:.0%} of the views, so Rytov's approximation has "
                "little to go on. It needs closely spaced receivers behind a weak object; use "
                "method=recursive."
            )
            state = state.noting(Finding("phase_wrapped", "warning", text, {"method": "recursive"}))
        usable = [one.observation for one in found if one.share]
        return self._image(state, usable) if usable else state
