"""Fit frequencies in stages, from the lowest up, carrying weights and corrections along."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from data_gen.solver import pixel_axis

from . import progress
from .gauss_newton import LEAST_STEPS, GaussNewton, Prior
from .instrument import Fault, Freedom
from .materials import LOSSLESS, Metal
from .misfit import Observation, is_complete
from .robust import MISFIT_FLOOR, with_cauchy_weights

OCTAVE, STRIDE = 2.01, 2.5
"""A stage adds at most an octave, and at most 2.5 wavelengths, or a strong object's phase slips."""
LARGE = 12.0
"""From this ν on, objects are weak and every solve is dear: stages are fewer and slimmer."""
LARGE_STRIDE = 1.5
"""The factor by which a stage may then raise the frequency."""
SURPLUS = 3
"""A large stage takes frequencies until it has so many values for each cell that it resolves."""
METAL_FEW = 4
"""So many frequencies draw a metal as well as eight do."""
METAL_HAZE = 0.65
"""Total variation leaves a haze in a cavity, and the haze hides the cavity from the waves. It
reaches half the height of the walls, and what the data needs of it grows back."""
ROUGH_GAIN, FINE_GAIN = 0.03, 0.003
"""A stage ends when a step gains less than this share. Few sensors need the finer one: their fit
creeps along what total variation alone decides."""
SOLVER_MISFIT = 0.03
"""A misfit that the inversion's own coarse solver accounts for."""


class Stage(NamedTuple):
    """One run of Gauss-Newton; see :meth:`GaussNewton.run`."""

    group: tuple[int, ...]
    """The frequencies that it fits, rising."""
    steps: int
    iterations: int
    gain: float
    enough: float = 0.0
    haze: float = 0.0
    """Before it begins, whatever is below this share of the peak is cleared."""
    patience: int = 0
    """Total variation is weighed afresh at each step, so a poor step may precede good ones."""

    @property
    def usual_steps(self) -> int:
        """How many steps to expect. A stage that may end at a small misfit mostly does."""
        return min(self.steps, LEAST_STEPS + 1) if self.enough else math.ceil(self.steps / 2)


def one_at_a_time(count: int, steps: int | None, last: int = 11) -> list[Stage]:
    """For sensors so dense that each frequency stands alone, and few iterations converge.

    ``last`` counts the conjugate-gradient iterations at the top frequency, which sharpen edges.
    """
    iterations = [*[5, *[8] * count][: count - 1], last]
    enough = 0 if steps else SOLVER_MISFIT
    return [Stage((i,), steps or 12, n, ROUGH_GAIN, enough) for i, n in enumerate(iterations)]


def together(seen: Sequence[Observation], steps: int | None) -> list[Stage]:
    """For sensors too few for that: lower frequencies stay in the fit, and it runs longer."""
    nu, stops = [o.nu for o in seen], [1]
    while stops[-1] < len(nu):
        reached = nu[stops[-1] - 1]
        limit = (
            min(OCTAVE * reached, reached + STRIDE) if reached < LARGE else LARGE_STRIDE * reached
        )
        stops.append(max(stops[-1] + 1, int(np.searchsorted(nu, limit, side="right"))))
    stages = []
    for stop in stops:
        last = stop == len(nu)
        if nu[stop - 1] < LARGE:
            most = steps or (15 if last else 10)
            stages.append(Stage(tuple(range(stop)), most, 15, FINE_GAIN, patience=int(last)))
            continue
        cells = math.pi * (2 * nu[stop - 1]) ** 2
        count = min(stop, max(2, math.ceil(SURPLUS * cells / seen[stop - 1].measured.sum())))
        group = np.unique(np.linspace(stop - 1, 0, count + (count < stop))[:count].round())
        enough = 0 if steps else SOLVER_MISFIT
        stages.append(
            Stage(tuple(map(int, group)), steps or (12 if last else 4), 10, ROUGH_GAIN, enough)
        )
    return stages


def around_metal(nu: np.ndarray, steps: int | None) -> list[Stage]:
    """No wave crosses a metal, so no phase slips, and any frequency can come first.

    The middle of the band finds the object: the lowest frequency would wall up every cavity that
    it cannot enter. A few across the band then draw it, and all refine it.
    """
    wanted = np.geomspace(nu[0], nu[-1], 2 * METAL_FEW + 1)[1::2]
    few = np.unique(np.abs(np.log(nu / wanted[:, None])).argmin(axis=1)).tolist()
    plan = (few[1:-1] or few, 4, 8), (few, 10, 10), (range(len(nu)), 5, 10)
    *first, last = (Stage(tuple(group), steps or most, n, FINE_GAIN) for group, most, n in plan)
    return [*first, last._replace(haze=METAL_HAZE)]


def plan_stages(seen: Sequence[Observation], prior: Prior, steps: int | None) -> list[Stage]:
    """The stages that suit these sensors and this material."""
    if isinstance(prior.material, Metal):
        return around_metal(np.array([o.nu for o in seen]), steps)
    # One frequency cannot tell how loss changes with frequency.
    if prior.material == LOSSLESS and is_complete(seen[-1].geometry, seen[-1].nu, prior.radius):
        return one_at_a_time(len(seen), steps)
    return together(seen, steps)


@dataclass(frozen=True)
class Trial:
    """An estimate, with the data as it has been corrected and weighted so far."""

    q: np.ndarray
    """The material's unknown."""
    seen: tuple[Observation, ...]
    prior: Prior
    backend: str
    robust: bool = False
    freedom: Freedom = Freedom()  # noqa: RUF009 (it is frozen)
    fault: Fault = Fault()  # noqa: RUF009
    solved: dict[int, np.ndarray] = dataclasses.field(default_factory=dict)
    """The data of ``q`` at the frequencies where it is known."""

    @classmethod
    def blank(
        cls,
        seen: Sequence[Observation],
        size: int,
        prior: Prior,
        backend: str,
        robust: bool = False,
        fit_gain: bool = False,
    ) -> Trial:
        """With an empty image."""
        q = prior.material.unknown(np.zeros((size, size), np.complex64))
        return cls(q, tuple(seen), prior, backend, robust, Freedom(gain=fit_gain))

    @property
    def everything(self) -> tuple[int, ...]:
        return tuple(range(len(self.seen)))

    def but(self, **changes: object) -> Trial:
        """A changed copy, whose data is yet to be solved for."""
        return dataclasses.replace(self, **{"solved": {}, **changes})  # type: ignore[arg-type]

    def bounded(self, q: np.ndarray) -> np.ndarray:
        """The nearest unknown within the bounds and the region."""
        bounds = self.prior.material.bounds(self.prior.lower, self.prior.upper)
        return (np.clip(q, *bounds) * self.prior.support(q.shape[-1])).astype(np.float32)

    def changed(self, fault: Fault) -> Trial:
        """With the data corrected for one more fault."""
        return self.but(seen=tuple(map(fault.rephased, self.seen)), fault=self.fault + fault)

    def moved(self, fault: Fault) -> Trial:
        """The same, but exactly: the sensors move."""
        return self.but(seen=tuple(map(fault.corrected, self.seen)), fault=self.fault + fault)

    def with_free_axis(self) -> Trial:
        # What a misplaced axis adds to the data lies partly beyond the filter.
        seen = tuple(o.unfiltered(o.weights) for o in self.seen)
        return self.but(seen=seen, freedom=dataclasses.replace(self.freedom, axis=True))

    def predicted(self, index: int) -> np.ndarray:
        if index not in self.solved:
            self.solved[index] = self.prior.linearize(self.q, self.seen[index], self.backend).data
        return self.solved[index]

    def after(self, stages: Iterable[Stage]) -> Trial:
        trial = self
        for stage in stages:
            trial = trial._after(stage)
        return trial

    def _after(self, stage: Stage) -> Trial:
        group = [self.seen[index] for index in stage.group]
        # A frequency that stands alone has nothing to be weighed against but its own glitches.
        robust = self.robust and (len(group) > 1 or group[0].weights is not None)
        with progress.stage([o.nu for o in group], stage.usual_steps, stage.iterations):
            prior = self.prior.around(self.q)
            q = self.q * (self.q > stage.haze * self.q.max()) if stage.haze else self.q
            solver = GaussNewton(q, group, prior, self.backend, robust, self.freedom)
            q = solver.run(stage.steps, stage.iterations, stage.gain, stage.enough, stage.patience)
        fitted = dict(zip(stage.group, solver.observations, strict=True))
        seen = tuple(fitted.get(i) or solver.fault.rephased(o) for i, o in enumerate(self.seen))
        solved = dict(zip(stage.group, solver.predicted, strict=True))
        return self.but(q=q, seen=seen, fault=self.fault + solver.fault, solved=solved)

    def with_glitches_reviewed(self) -> Trial:
        """Values that an early stage left out are held against this image, and may return."""
        seen = tuple(
            o if o.kept[o.measured].all() else with_cauchy_weights(o, self.predicted(index))
            for index, o in enumerate(self.seen)
        )
        return self.but(seen=seen, solved=self.solved)

    def misfits(self, indices: Iterable[int] | None = None) -> np.ndarray:
        indices = range(len(self.seen)) if indices is None else indices
        return np.array([self.seen[i].misfit(self.predicted(i)) for i in indices])

    def excesses(self, indices: Sequence[int] | None = None) -> np.ndarray:
        """The misfits beyond the noise, where that is known."""
        noise = np.nan_to_num([self.seen[i].noise for i in indices or self.everything])
        return np.sqrt(np.maximum(self.misfits(indices) ** 2 - noise**2, 0))

    def score(self, indices: Sequence[int] | None = None) -> float:
        """The typical misfit."""
        return _typical(self.misfits(indices))

    def excess(self, indices: Sequence[int] | None = None) -> float:
        """The typical misfit beyond the noise."""
        return _typical(self.excesses(indices))

    def worst(self) -> float:
        return float(self.excesses().max())


def _typical(misfits: np.ndarray) -> float:
    """The mean that the robust weights minimise, in which a bad frequency counts for little."""
    mean = np.exp(np.mean(np.log(misfits**2 + MISFIT_FLOOR**2)))
    return math.sqrt(max(mean - MISFIT_FLOOR**2, 0))


def resampled(image: np.ndarray, size: int, zoom: float = 1.0) -> np.ndarray:
    """(..., y, x) on another grid, of a square that is ``zoom`` times as wide."""
    old = image.shape[-1]
    if old == size and math.isclose(zoom, 1, rel_tol=1e-4):
        return image
    # Linear interpolation, widened to the new pixel when that is the larger.
    distance = np.abs(zoom * pixel_axis(size)[:, None] - pixel_axis(old)) * min(old, size / zoom)
    matrix = np.maximum(1 - distance, 0).astype(np.float32)
    matrix /= np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    return matrix @ image @ matrix.T
