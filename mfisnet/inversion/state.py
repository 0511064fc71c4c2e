"""One sample's estimate, with its data as that has been corrected and weighted so far."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..findings import Finding
from ..forward.chain import Chain
from ..forward.grids import resampled
from ..forward.maps import Linearized
from .faults import Correction, Faults, self_calibrated
from .gauss_newton import GaussNewton
from .observation import Observation
from .outliers import MISFIT_FLOOR, with_cauchy_weights
from .problem import HIGHEST, LOWEST, Problem, Step
from .schedule import Sweep


class Stopped(Exception):
    """A callback has ended the fit at ``state``."""

    def __init__(self, state: State) -> None:
        self.state = state


@dataclass(frozen=True)
class State:
    """What a method is given, and what it returns. It never changes: its methods give copies.

    Attributes:
        problem: the chain, the misfit, the prior, the bounds and the region.
        observations: one for each frequency, rising, with ``nu``, ``geometry``, ``wavenumber``
            (per side) and ``data`` (source, receiver).
        x: the unknown, real ([part,] y, x). For a lossless object it is q.
        faults: those of the instrument that are fitted too.
        correction: what they have come to.
        findings: what the method has to tell.
    """

    problem: Problem
    observations: tuple[Observation, ...]
    x: np.ndarray
    faults: Faults = field(default_factory=Faults)
    correction: Correction = field(default_factory=Correction)
    findings: tuple[Finding, ...] = ()
    _solved: dict[int, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def chain(self) -> Chain:
        return self.problem.chain

    @property
    def size(self) -> int:
        """Pixels per side."""
        return self.x.shape[-1]

    @property
    def q(self) -> np.ndarray:
        """The image (y, x); complex where the material absorbs."""
        return self.chain.image(self.x)

    @property
    def everything(self) -> tuple[int, ...]:
        """The indices of all frequencies."""
        return tuple(range(len(self.observations)))

    def replace(self, **changes: Any) -> State:
        """A copy with other attributes, such as ``x``, or with other ones of its ``problem``."""
        own = {name: changes.pop(name) for name in vars(self) if name in changes}
        problem = self.problem.replace(**changes)
        return dataclasses.replace(self, **{"problem": problem, "_solved": {}, **own})

    def noting(self, *findings: Finding) -> State:
        return dataclasses.replace(self, findings=(*self.findings, *findings))

    def finding(self, code: str) -> Finding | None:
        return next((one for one in self.findings if one.code == code), None)

    def regridded(self, x: np.ndarray) -> State:
        """With an unknown from another grid."""
        return self.replace(x=resampled(x, self.size))

    def corrected(self, correction: Correction, exactly: bool = False) -> State:
        """With one more correction of the data. ``exactly`` moves the sensors for an offset."""
        change = correction.exactly if exactly else correction.rephased
        observations = tuple(map(change, self.observations))
        return self.replace(observations=observations, correction=self.correction + correction)

    def with_free_axis(self) -> State:
        # What a misplaced axis adds to the data lies partly beyond the filter.
        observations = tuple(o.unfiltered(o.weights) for o in self.observations)
        faults = dataclasses.replace(self.faults, axis=True)
        return self.replace(observations=observations, faults=faults)

    def linearize(self, index: int) -> Linearized:
        """The values (source, receiver) of ``x`` at one frequency, and their derivative."""
        return self.problem.linearize(self.x, self.observations[index])

    def predicted(self, index: int) -> np.ndarray:
        """The values alone, which are kept."""
        if index not in self._solved:
            # The wild values of a linear method or a network would make a solve endless.
            lower, upper = min(self.problem.lower, LOWEST), max(self.problem.upper, HIGHEST)
            x = np.clip(self.x, *self.chain.bounds(lower, upper)).astype(self.x.dtype)
            self._solved[index] = self.problem.linearize(x, self.observations[index]).value
        return self._solved[index]

    def after(self, sweeps: Iterable[Sweep], trial: bool = False) -> State:
        """Where these sweeps of Gauss-Newton lead. A ``trial`` is not shown to the callbacks."""
        state = self
        for sweep in sweeps:
            state = state._after(sweep, trial)
        return state

    def _after(self, sweep: Sweep, trial: bool) -> State:
        group, x = [self.observations[index] for index in sweep.group], self.x
        # A frequency that stands alone has nothing to be weighed against but its own outliers.
        robust = self.problem.robust and (len(group) > 1 or group[0].weights is not None)
        radius = self.chain.region(x, self.problem.radius)
        x = x * (x > sweep.haze * x.max()) if sweep.haze else x
        fit = GaussNewton(self.problem.replace(robust=robust, radius=radius), group, x, self.faults)
        for count in fit.steps(sweep):
            if self.problem.callbacks and not trial:
                misfit = math.sqrt(2 * fit.loss())
                self._reached(fit, sweep).report(sweep.done(count), misfit, sweep.group)
        state = self._reached(fit, sweep)
        if not (self.faults.sensors and sweep.group[-1] == self.everything[-1]):
            return state
        observations = tuple(
            o if i in sweep.group else self_calibrated(o, state.predicted(i), self.faults.sensors)
            for i, o in enumerate(state.observations)
        )
        return dataclasses.replace(state, observations=observations)

    def _reached(self, fit: GaussNewton, sweep: Sweep) -> State:
        fitted, shared = dict(zip(sweep.group, fit.observations, strict=True)), fit.correction
        observations = (
            fitted.get(i) or shared.rephased(o) for i, o in enumerate(self.observations)
        )
        return dataclasses.replace(
            self,
            x=fit.x,
            observations=tuple(observations),
            correction=self.correction + shared,
            _solved=dict(zip(sweep.group, fit.predicted, strict=True)),
        )

    def report(self, done: float, misfit: float = math.nan, group: Sequence[int] = ()) -> None:
        """Show this state to the callbacks as a :class:`Step`. One may end the method here."""
        nu = tuple(self.observations[index].nu for index in group or self.everything)
        step = Step(self.q.copy(), misfit, nu, done)
        if any([callback(step) for callback in self.problem.callbacks]):
            raise Stopped(self)

    def with_outliers_reviewed(self) -> State:
        """Values that an early sweep left out are held against this image, and may return."""
        observations = tuple(
            o if o.kept[o.measured].all() else with_cauchy_weights(o, self.predicted(index))
            for index, o in enumerate(self.observations)
        )
        return dataclasses.replace(self, observations=observations)

    def misfits(self, indices: Sequence[int] | None = None) -> np.ndarray:
        """The relative misfit of each frequency, or of those listed."""
        chosen = indices or self.everything
        return np.array([self.observations[i].misfit(self.predicted(i)) for i in chosen])

    def excesses(self, indices: Sequence[int] | None = None) -> np.ndarray:
        """The misfits beyond the noise, where that is known."""
        noise = np.nan_to_num([self.observations[i].noise for i in indices or self.everything])
        return np.sqrt(np.maximum(self.misfits(indices) ** 2 - noise**2, 0))

    def score(self, indices: Sequence[int] | None = None) -> float:
        """The typical misfit."""
        return _typical(self.misfits(indices))

    def excess(self, indices: Sequence[int] | None = None) -> float:
        """The typical misfit beyond the noise."""
        return _typical(self.excesses(indices))


def _typical(misfits: np.ndarray) -> float:
    """The mean that the robust weights minimise, in which a bad frequency counts for little."""
    mean = np.exp(np.mean(np.log(misfits**2 + MISFIT_FLOOR**2)))
    return math.sqrt(max(mean - MISFIT_FLOOR**2, 0))
