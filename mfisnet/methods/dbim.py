"""The distorted Born iterative method (Chew and Wang, 1990), a baseline.

Each step linearises the data about the present image, and adds the change δ that minimises
‖DF δ − (d − F)‖² + μ‖δ‖². That is Gauss-Newton with a Tikhonov term on the step.
"""

from __future__ import annotations

import math

from ..inversion.gauss_newton import STEP_LENGTHS, GaussNewton
from ..inversion.observation import Observation
from ..inversion.priors import NoPrior
from ..inversion.problem import Problem
from ..inversion.schedule import Sweep, plan_sweeps
from ..inversion.state import State
from .base import Method

STEPS, ITERATIONS = 8, 10
"""The most steps in each sweep, and the conjugate-gradient iterations in each step."""
FIRST_DAMPING, DECAY = 0.3, 0.3
"""μ over the curvature along the gradient in a sweep's first step, and its factor after each."""


class DistortedBorn(Method, name="dbim"):
    """It groups the frequencies as ``recursive`` does, without its total variation and rescues.

    ``steps`` is the most in each sweep, and ``mu`` the least Tikhonov weight.
    """

    needs, takes = frozenset({"transmission"}), frozenset({"initial", "misfit"})
    weakness = "scatters too strongly for dbim"

    def __call__(self, state: State) -> State:
        problem = state.problem.replace(prior=NoPrior())
        for sweep in self.sweeps(problem, list(state.observations)):
            group = [state.observations[index] for index in sweep.group]
            fit = GaussNewton(problem, group, state.x)
            for step in range(sweep.steps):
                damping = max(FIRST_DAMPING * DECAY**step, self.options.mu)
                change = fit.direction(ITERATIONS, damping)
                trials = (GaussNewton(problem, group, fit.x + t * change) for t in STEP_LENGTHS)
                loss = fit.loss()
                if (better := next((one for one in trials if one.loss() < loss), None)) is None:
                    break
                fit, state = better, state.replace(x=better.x)
                state.report(sweep.done(step + 1), math.sqrt(2 * fit.loss()), sweep.group)
        return state

    def sweeps(self, problem: Problem, observations: list[Observation]) -> list[Sweep]:
        return plan_sweeps(problem, observations, self.options.steps or STEPS)
