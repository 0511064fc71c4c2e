"""Frequency hopping: which frequencies are fitted together, in which order, and for how long."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..forward.coverage import is_complete
from .observation import Observation
from .problem import Problem

OCTAVE, STRIDE = 2.01, 2.5
"""A sweep adds at most an octave, and at most 2.5 wavelengths, or a strong object's phase slips."""
LARGE = 12.0
"""From this ν on, objects are weak and every solve is dear: sweeps are fewer and slimmer."""
LARGE_STRIDE = 1.5
"""The factor by which a sweep may then raise the frequency."""
SURPLUS = 3
"""A large sweep takes frequencies until it has so many values for each cell that it resolves."""
OPAQUE_FEW = 4
"""So many frequencies draw a metal as well as eight do."""
OPAQUE_HAZE = 0.65
"""Total variation leaves a haze in a cavity, and the haze hides the cavity from the waves. It
reaches half the height of the walls, and what the data needs of it grows back."""
ROUGH_PROGRESS, FINE_PROGRESS = 0.03, 0.003
"""Few sensors need the finer one: their fit creeps along what the prior alone decides."""
LEAST_STEPS = 3
"""Total variation needs this many steps to sharpen edges, however small the misfit."""
VALUES_PER_ITERATION = 4
"""Stopping early regularises a step only if the iterations are far fewer than the measured values.
With as many, the step explains them exactly, by an image that swings from bound to bound, and later
sweeps do not recover from it. The last sweep has no such limit, since its image is the result."""


class Sweep(NamedTuple):
    """A run of Gauss-Newton steps on some frequencies together.

    Attributes:
        group: their indices, rising.
        steps: the most that it takes.
        iterations: of conjugate gradients, in each step.
        min_progress: it ends when a step lowers the objective's root by less than this share.
        enough: or, after the first few steps, at this relative misfit beyond the noise.
        haze: before it begins, whatever is below this share of the peak is cleared.
        patience: poor steps that are forgiven, since the prior is weighed afresh for each.
        span: the shares of the whole fit's work at which it begins and ends.
    """

    group: tuple[int, ...]
    steps: int = 10
    iterations: int = 10
    min_progress: float = 0.01
    enough: float = 0.0
    haze: float = 0.0
    patience: int = 0
    span: tuple[float, float] = (0.0, 1.0)

    @property
    def usual_steps(self) -> int:
        """How many steps to expect. A sweep that may end at a small misfit mostly does."""
        return min(self.steps, LEAST_STEPS + 1) if self.enough else math.ceil(self.steps / 2)

    def done(self, steps: int) -> float:
        """The share of the whole after so many steps. It nears the span's end, and stays below."""
        return self.span[1] - (self.span[1] - self.span[0]) * 0.2 ** (steps / self.usual_steps)


def plan_sweeps(
    problem: Problem, observations: Sequence[Observation], steps: int | None
) -> list[Sweep]:
    """Those that suit these sensors and this chain. ``steps`` fixes the most in each."""
    enough = 0 if steps else problem.chain.limits.converged
    if not problem.chain.offers("transmission"):
        sweeps = _around_opaque(np.array([o.nu for o in observations]), steps)
    elif stands_alone(problem, observations[-1]):
        iterations = [*[5, *[8] * len(observations)][: len(observations) - 1], 11]
        sweeps = [
            Sweep((i,), steps or 12, n, ROUGH_PROGRESS, enough) for i, n in enumerate(iterations)
        ]
    else:
        sweeps = together(observations, steps, enough)
    if not problem.chain.offers("phase"):  # such data is explained long before the image settles
        sweeps[-1] = Sweep(sweeps[-1].group, steps or 20, 15, FINE_PROGRESS, patience=1)
    for index, sweep in enumerate(sweeps[:-1]):
        values = sum(int(observations[i].measured.sum()) for i in sweep.group)
        most = max(1, values // VALUES_PER_ITERATION)
        sweeps[index] = sweep._replace(iterations=min(sweep.iterations, most))
    # A product with the derivative costs about as much as the square holds wavelengths, squared.
    work = [
        s.usual_steps * s.iterations * sum((observations[i].nu + 2) ** 2 for i in s.group)
        for s in sweeps
    ]
    ends = (np.cumsum([0, *work]) / sum(work)).tolist()
    return [sweep._replace(span=(ends[i], ends[i + 1])) for i, sweep in enumerate(sweeps)]


def stands_alone(problem: Problem, observation: Observation) -> bool:
    """Whether one frequency determines the image. It cannot tell how loss changes, for one."""
    dense = is_complete(observation.geometry, observation.nu, problem.radius)
    return dense and problem.chain.offers("lossless", "scalar", "phase")


def together(observations: Sequence[Observation], steps: int | None, enough: float) -> list[Sweep]:
    """For sensors too few for that: lower frequencies stay in the fit, and it runs longer."""
    nu, stops = [o.nu for o in observations], [1]
    while stops[-1] < len(nu):
        reached = nu[stops[-1] - 1]
        limit = (
            min(OCTAVE * reached, reached + STRIDE) if reached < LARGE else LARGE_STRIDE * reached
        )
        stops.append(max(stops[-1] + 1, int(np.searchsorted(nu, limit, side="right"))))
    sweeps = []
    for stop in stops:
        last = stop == len(nu)
        if nu[stop - 1] < LARGE:
            most = steps or (15 if last else 10)
            sweeps.append(Sweep(tuple(range(stop)), most, 15, FINE_PROGRESS, patience=int(last)))
            continue
        cells, values = math.pi * (2 * nu[stop - 1]) ** 2, observations[stop - 1].measured.sum()
        count = min(stop, max(2, math.ceil(SURPLUS * cells / values)))
        group = np.unique(np.linspace(stop - 1, 0, count + (count < stop))[:count].round())
        most = steps or (12 if last else 4)
        sweeps.append(Sweep(tuple(map(int, group)), most, 10, ROUGH_PROGRESS, enough))
    return sweeps


def _around_opaque(nu: np.ndarray, steps: int | None) -> list[Sweep]:
    """No wave crosses a metal, so no phase slips, and any frequency can come first.

    The middle of the band finds the object: the lowest frequency would wall up every cavity that
    it cannot enter. A few across the band then draw it, and all refine it.
    """
    wanted = np.geomspace(nu[0], nu[-1], 2 * OPAQUE_FEW + 1)[1::2]
    few = np.unique(np.abs(np.log(nu / wanted[:, None])).argmin(axis=1)).tolist()
    plan = (few[1:-1] or few, 4, 8), (few, 10, 10), (range(len(nu)), 5, 10)
    *first, last = (Sweep(tuple(group), steps or most, n, FINE_PROGRESS) for group, most, n in plan)
    return [*first, last._replace(haze=OPAQUE_HAZE)]
