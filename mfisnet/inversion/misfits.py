"""What it costs that the modelled values differ from the measured ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..forward.maps import Quadratic, guarded, identity, inner, random_like
from ..parts import Part


class Misfit(Part, kind="misfit"):
    """The data term of one frequency."""

    def __call__(self, values: np.ndarray, measured: np.ndarray) -> Quadratic:
        """The cost of ``values``, with its gradient and curvature.

        Both arrays are (source, receiver): what the object adds to the readout, weighted, and
        scaled so that ``measured`` has norm 1. Pairs that were not measured are 0. The priors are
        weighed against ½‖values − measured‖², so keep the cost of that order.
        """
        raise NotImplementedError

    def at(self, values: np.ndarray, measured: np.ndarray) -> Quadratic:
        return guarded(self, self(values, measured), values, ())

    def example(self, point: np.ndarray | None) -> tuple[Callable, np.ndarray]:
        values = random_like(np.zeros((6, 8), complex)) / 10 if point is None else point
        measured = values + random_like(values, 3) * np.abs(values).mean() / 2
        return lambda at: self.at(at, measured / np.linalg.norm(measured)), values


class LeastSquares(Misfit, name="l2"):
    def __call__(self, values: np.ndarray, measured: np.ndarray) -> Quadratic:
        residual = values - measured
        return Quadratic(inner(residual, residual) / 2, residual, identity)
