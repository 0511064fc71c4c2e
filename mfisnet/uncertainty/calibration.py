"""Error bars for a trained network, from its errors on a validation split.

A network meets only its own instrument and objects like its training data, so a few numbers
describe its errors: each pixel's half-width is a sum of maps of the image, with fitted weights.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.ndimage  # SciPy loads its optimize, which is slow to import, at the first use

from data_gen import InputError

from .bars import ErrorBars
from .coverage import LEVEL, at_object, conformal_factor, relative_error
from .features import edges, height_of

LEAST_SAMPLES = 10
_BLURS = (1 / 192, 1 / 64, 1 / 24)
"""Sides. A network misplaces an edge by up to these distances."""
_TERMS = 3 + len(_BLURS)
_PIXELS = 2000
"""Of each image, at most so many are kept, so that a large split needs little memory."""


def _terms(q: np.ndarray) -> np.ndarray:
    """(y, x) -> (y, x, term), in the units of q."""
    slope, ones = edges(q), np.ones_like(q)
    near_edges = [blur * scipy.ndimage.gaussian_filter(slope, blur * len(q)) for blur in _BLURS]
    return np.stack([ones, height_of(q) * ones, np.abs(q), *near_edges], -1)


@dataclass(frozen=True)
class Calibration:
    """Make one with :meth:`fit`, and call it on an image (y, x) for its :class:`ErrorBars`.

    Attributes:
        weights: of the maps whose sum is the half-width.
        image_factor: the typical relative error of an image, over ‖half-width‖ / ‖q‖.
    """

    weights: tuple[float, ...]
    image_factor: float

    def __call__(self, q: np.ndarray, *scan: Any) -> ErrorBars:
        """A network has one instrument, so the rest of an estimator's arguments is unused."""
        q_error = (_terms(q) @ np.array(self.weights)).astype(np.float32)
        norm = float(np.linalg.norm(q))
        expected = self.image_factor * float(np.linalg.norm(q_error)) / norm if norm else 1.0
        return ErrorBars(q_error, expected)

    @classmethod
    def fit(cls, pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> Calibration:
        """From an estimate and its truth, each (y, x), of samples that the network never saw.

        Every other sample sets the weights, by quantile regression. The rest set one factor on
        them all, by conformal calibration.

        Raises:
            InputError: there are fewer than ten samples with an object and a finite estimate.
        """
        rng, terms, errors, grams, relative = np.random.default_rng(0), [], [], [], []
        for q, truth in pairs:
            if not (truth.any() and q.any() and np.isfinite(q).all()):
                continue
            every = _terms(q).reshape(-1, _TERMS).astype(float)
            pixels = rng.permutation(np.flatnonzero(at_object(truth)))[:_PIXELS]
            terms.append(every[pixels])
            errors.append(np.abs(q - truth).ravel()[pixels])
            grams.append(every.T @ every / np.sum(np.square(q, dtype=float)))
            relative.append(relative_error(q, truth))
        if len(terms) < LEAST_SAMPLES:
            raise InputError(
                f"Calibrating error bars takes {LEAST_SAMPLES} validation samples or more, each "
                f"with an object and a finite estimate; found {len(terms)}."
            )
        weights = _quantile_regression(terms[::2], errors[::2])
        rest = zip(errors[1::2], terms[1::2], strict=True)
        weights *= conformal_factor([error / (term @ weights) for error, term in rest])
        widths = np.sqrt(np.array(grams) @ weights @ weights)
        factor = np.median(relative / np.maximum(widths, np.finfo(float).tiny))
        return cls(tuple(weights.tolist()), float(factor))

    def to_dict(self) -> dict[str, Any]:
        """As plain values, for a checkpoint."""
        return {"weights": list(self.weights), "image_factor": self.image_factor}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Calibration:
        """The calibration that :meth:`to_dict` described."""
        try:
            *weights, factor = numbers = [
                *map(float, values["weights"]),
                float(values["image_factor"]),
            ]
        except (KeyError, TypeError, ValueError):
            numbers = []
        if len(numbers) != _TERMS + 1 or not all(0 <= number < math.inf for number in numbers):
            raise InputError(
                "The checkpoint's error bars cannot be read. Calibrate them again with "
                "python -m mfisnet.evaluate checkpoint=RUN calibrate=true."
            )
        return cls(tuple(weights), factor)


def _quantile_regression(terms: list[np.ndarray], errors: list[np.ndarray]) -> np.ndarray:
    """The positive weights of least pinball loss, in which each image counts alike."""
    shares = np.concatenate([np.full(len(one), 1 / len(one) / len(errors)) for one in errors])
    x, y = np.concatenate(terms), np.concatenate(errors)
    x_scale, y_scale = shares @ x + 1e-30, shares @ y + 1e-30
    x, y = x / x_scale, y / y_scale

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        excess = y - x @ weights
        slope = shares * (LEVEL - (excess < 0))
        return slope @ excess, -slope @ x

    start, bounds = np.full(_TERMS, 2 / _TERMS), [(1e-3, None)] * _TERMS
    found = scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds)
    return found.x * y_scale / x_scale
