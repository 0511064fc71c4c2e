"""Measurements at one frequency, and how far modelled values are from them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from data_gen import Geometry

from ..forward.frequency import Frequency
from .noise import separate_noise

OUTLIER_WEIGHT = 0.1
"""A value with less weight counts as left out. Its residual is nine medians or more."""


@dataclass(frozen=True, kw_only=True)
class Observation(Frequency):
    """A frequency with its data. Arrays are (source, receiver).

    Attributes:
        data: what the object adds to the values, with every correction so far; 0 for no pair.
        signal: the same without the part that no object in the region could have scattered.
        noise: the norm of the noise in ``data``, relative to ``data``; NaN if it is unknown.
        signal_noise: the same for ``signal``; 0 if it is unknown.
        noise_is_stated: whether the user gave it. Otherwise it is an estimate.
        gaps: true for pairs that the geometry has, but this frequency lacks.
        weights: from 0 to 1, how far each value is believed. ``None`` is fully.
        weight: the same for the whole frequency, against the others.
        background: what was subtracted from the measured values, if unknown gains multiply it too.
        gains: the factors that self-calibration has put on the measured values.
        is_fitted: false for a frequency of a long sweep that the image is only checked against.
    """

    data: np.ndarray
    signal: np.ndarray
    noise: float = np.nan
    signal_noise: float = 0.0
    noise_is_stated: bool = False
    gaps: np.ndarray | None = None
    weights: np.ndarray | None = None
    weight: float = 1.0
    background: np.ndarray | float = 0.0
    gains: np.ndarray | complex = 1
    is_fitted: bool = True

    @classmethod
    def of(cls, data: np.ndarray, frequency: Frequency, radius: float | None) -> Observation:
        """NaN in ``data`` marks a pair that was not measured, and so does a sensor of all zeros.

        If ``data`` is the field of an object within ``radius``, what that cannot scatter is noise.
        """
        where = {
            field.name: getattr(frequency, field.name) for field in dataclasses.fields(Frequency)
        }
        silent = ~data.any(axis=0) | ~data.any(axis=1, keepdims=True)
        if (mask := frequency.geometry.mask) is not None:
            silent &= mask
        if (gaps := np.isnan(data) | (silent & data.any())).any():
            data = np.where(gaps, 0, data)
            bare = cls(**where, data=data, signal=data, gaps=gaps)
            return bare.unfiltered(1.0 * bare.measured)
        if radius is None:
            return cls(**where, data=data, signal=data)
        signal, noise, signal_noise = separate_noise(data, frequency, radius)
        return cls(**where, data=data, signal=signal, noise=noise, signal_noise=signal_noise)

    def replace(self, **changes: object) -> Observation:
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def with_sigma(self, sigma: np.ndarray) -> Observation:
        """With the noise that the user states, as each value's standard deviation."""
        sigma = np.nan_to_num(np.broadcast_to(sigma, self.data.shape))
        return self.replace(
            noise=_norm(sigma * self.measured) / _norm(self.data), noise_is_stated=True
        )

    def unfiltered(self, weights: np.ndarray | None) -> Observation:
        """With weights, and the data as its own signal: the filter would smear an outlier."""
        return self.replace(signal=self.data, signal_noise=0.0, weights=weights)

    def times(self, factor: complex | np.ndarray) -> Observation:
        return self.replace(data=self.data * factor, signal=self.signal * factor)

    def calibrated(self, factors: np.ndarray) -> Observation:
        """With ``factors`` on the values as they were measured."""
        data = (self.data + self.background) * factors - self.background
        return self.replace(data=data, signal=data, gains=self.gains * factors)

    @property
    def measured(self) -> np.ndarray:
        mask = np.ones(self.data.shape, bool) if self.geometry.mask is None else self.geometry.mask
        return mask if self.gaps is None else mask & ~self.gaps

    @property
    def kept(self) -> np.ndarray:
        """Measured, and not left out as an outlier."""
        return self.measured if self.weights is None else self.weights > OUTLIER_WEIGHT

    def misfit(self, predicted: np.ndarray) -> float:
        """‖predicted − data‖ / ‖data‖, over the values that are kept."""
        kept = self.kept
        return _norm((predicted - self.data)[kept]) / _norm(self.data[kept])

    def distance(self, predicted: np.ndarray) -> float:
        """The same for the signal, and with the weights: what least squares lowers."""
        return _norm(self.whitening * (predicted - self.signal))

    @functools.cached_property
    def scale(self) -> float:
        """The weighted norm of the signal."""
        return _norm(self.signal if self.weights is None else np.sqrt(self.weights) * self.signal)

    @functools.cached_property
    def whitening(self) -> np.ndarray | float:
        """The factor that weights the values, and gives the signal the norm 1."""
        return (1 if self.weights is None else np.sqrt(self.weights)) / self.scale


def observe(
    data: np.ndarray, nu: Iterable[float], geometry: Geometry, radius: float
) -> tuple[Observation, ...]:
    """Of fields (frequency, source, receiver), leaving out the frequencies that are all zero."""
    return tuple(
        Observation.of(matrix.astype(complex), Frequency(float(value), geometry), radius)
        for matrix, value in zip(data, nu, strict=True)
        if matrix.any()
    )


def _norm(array: np.ndarray) -> float:
    return max(float(np.linalg.norm(array)), 1e-300)
