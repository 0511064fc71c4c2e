"""The base class of methods."""

from __future__ import annotations

import copy
from collections.abc import Set
from typing import Any, ClassVar, Self

import numpy as np

from data_gen import InputError

from ..forward.accuracy import Limits
from ..forward.chain import Chain
from ..forward.maps import checked
from ..inversion.observation import Observation
from ..inversion.problem import Problem
from ..inversion.schedule import Sweep, plan_sweeps
from ..inversion.state import State
from ..parts import Part
from ..uncertainty.bars import ErrorEstimator
from .options import FitOptions


class Method(Part, kind="method"):
    """From one sample's data to its image. The image is checked afterwards, whatever made it.

    Attributes:
        needs: what the chain must offer: ``phase``, ``transmission``, ``lossless``, ``scalar``.
        takes: the options that it honours, of those that would otherwise be ignored in silence.
        options: those of the run, such as ``options.steps``.
    """

    needs: ClassVar[Set[str]] = frozenset()
    takes: ClassVar[Set[str]] = frozenset({"initial", "prior", "misfit", "calibration"})
    options = FitOptions()

    checkpoint: ClassVar[str | None] = None
    """The default, if it takes one."""
    weakness: ClassVar[str | None] = "does not suit this method"
    """Completes "the object ...", where recursive linearization does better."""
    converges: ClassVar[bool] = False
    """Whether it leaves so little misfit that a faint pattern in that means something."""
    thins_sweeps: ClassVar[bool] = False
    """Whether it is given only some frequencies of a long sweep, unless those prove too few."""
    error_estimator: ErrorEstimator | None = None
    """Gives its images their error bars. A subclass has other errors, and does not inherit it."""

    def __init_subclass__(cls, **names: Any) -> None:
        super().__init_subclass__(**names)
        cls.error_estimator = vars(cls).get("error_estimator")

    def __call__(self, state: State) -> State | np.ndarray:
        """The final state, or just its unknown. ``state.x`` is zero, or else ``initial=``."""
        raise NotImplementedError

    def model_error(self, limits: Limits) -> float:
        """The misfit that a right image may leave: more, if a method does not minimise that."""
        return 1.25 * limits.sound

    @property
    def misses_phase(self) -> bool:
        """Whether even its good images fail at high frequencies, so that the best one counts."""
        return False

    def sweeps(self, problem: Problem, observations: list[Observation]) -> list[Sweep]:
        """What it will fit together, by which its memory is estimated."""
        return plan_sweeps(problem, observations, self.options.steps)

    def configured(self, options: FitOptions, chain: Chain) -> Self:
        """A copy with these options. It refuses what it cannot use."""
        refused = [name for name in ("initial", "prior", "misfit") if options.is_set(name)]
        refused = [
            name for name in refused + ["scale=fit"] * options.fits_gain if name not in self.takes
        ]
        if link := chain.lacking(self.needs):
            refused.append(link.label)
        if refused:
            raise InputError(f"method={self.title} cannot use {refused[0]}. Use method=recursive.")
        method = copy.copy(self)
        method.options = options
        return method

    def run(self, state: State) -> State:
        found: Any = self(state)
        if not self.is_built_in:
            x = found.x if isinstance(found, State) else found
            x = checked(self, "unknown", x, state.x.shape, real=True).astype(np.float32)
            return (found if isinstance(found, State) else state).replace(x=x)
        return found
