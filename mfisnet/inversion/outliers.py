"""Weights that keep outliers and bad frequencies from steering a fit.

No weight is final: each is set afresh from the current residual, so whatever the image comes to
explain is taken back in.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.ndimage

from ..findings import Finding
from ..forward.accuracy import ACCURACY
from ..forward.coverage import headings, receiver_points
from .observation import OUTLIER_WEIGHT, Observation

SPIKE = 3.0
"""A value is suspect at this multiple of both the 95th percentile and its neighbours."""
LOUD_SENSOR = 5.0
"""So is a sensor whose median value is this multiple of the median sensor's and its neighbours'."""
NEIGHBOURS = 7
"""Sensors in a row. If most are loud, that is the object's shadow on a camera, and no fault."""
FORWARD = np.radians(10)
"""Within this angle of the beam, a large object's peak may be one receiver wide in every view."""
CAUCHY_WIDTH = 3.0
"""In median residuals. Gaussian noise then keeps nearly all of its weight."""
PEAKS, PEAK_ERROR = 0.9, (0.05, 0.3)
"""Peaks carry large errors, so a residual is also held against the modelled value. The share that
is no outlier follows the errors of the values above this quantile, within these limits."""
MISFIT_FLOOR = 0.1
"""Frequencies with a misfit well below this count alike."""
LITTLE_WEIGHT = 0.2
"""A frequency with less weight has over twice the misfit of the best, and one above 0.2."""


def screened(observation: Observation) -> Observation:
    """Set aside, before there is any image, the values that tower over all around them."""
    size = np.abs(observation.data)
    measured = observation.measured
    suspect = size > SPIKE * np.quantile(size[measured], 0.95)
    if suspect.any():
        suspect &= size > SPIKE * scipy.ndimage.median_filter(size, (1, 3), mode="wrap")
        suspect &= ~_forward_peaks(observation, size)
    for axis in (0, 1):
        typical = _medians(size, measured, axis)
        around = scipy.ndimage.median_filter(typical, NEIGHBOURS, mode="mirror")
        loud = typical > LOUD_SENSOR * np.maximum(around, np.median(typical[measured.any(axis)]))
        suspect |= np.expand_dims(loud, axis)
    if observation.signal is not observation.data:
        # Dense sensors show an outlier as what no object could have scattered.
        stray = np.abs(observation.data - observation.signal)
        suspect |= stray > max(CAUCHY_WIDTH**2 * np.median(stray), np.sqrt(np.mean(size**2)))
    if not suspect.any() or not size[measured & ~suspect].any():
        return observation
    return observation.unfiltered(1.0 * (measured & ~suspect))


def _medians(size: np.ndarray, measured: np.ndarray, axis: int) -> np.ndarray:
    """Of the measured values along ``axis``; 0 where there are none."""
    rising = np.sort(np.where(measured, size, 0), axis)
    middle = size.shape[axis] - 1 - measured.sum(axis, keepdims=True) // 2
    return np.take_along_axis(rising, middle, axis).ravel()


def _forward_peaks(observation: Observation, size: np.ndarray) -> np.ndarray:
    """bool, (source, receiver): behind the object, and no larger than most views have there."""
    geometry = observation.geometry
    ahead = np.abs(np.angle(receiver_points(geometry) / headings(geometry)[:, None])) < FORWARD
    return ahead & (size <= SPIKE * np.median((size * ahead).max(axis=1)))


def reweighted(
    observations: Sequence[Observation], predicted: Sequence[np.ndarray]
) -> list[Observation]:
    """Cauchy weights on each value, and on each frequency the inverse of its squared misfit."""
    pairs = [(with_cauchy_weights(o, p), p) for o, p in zip(observations, predicted, strict=True)]
    weights = [1 / (o.distance(p) ** 2 + MISFIT_FLOOR**2) for o, p in pairs]
    return [o.replace(weight=w / max(weights)) for (o, _), w in zip(pairs, weights, strict=True)]


def with_cauchy_weights(observation: Observation, predicted: np.ndarray) -> Observation:
    if not predicted.any():
        return observation
    measured, residual = observation.measured, np.abs(observation.data - predicted)
    size = np.abs(predicted)
    peaks = measured & (size >= np.quantile(size[measured], PEAKS)) & (size > 0)
    share = np.clip(CAUCHY_WIDTH * np.median(residual[peaks] / size[peaks]), *PEAK_ERROR)
    width = np.hypot(CAUCHY_WIDTH * np.median(residual[measured]), share * size)
    least = ACCURACY * np.sqrt(np.mean(size[measured] ** 2))
    weights = measured / (1 + (residual / np.maximum(width, least)) ** 2)
    if (weights[measured] <= OUTLIER_WEIGHT).any():
        return observation.unfiltered(weights)
    return observation.replace(weights=weights)


def remarks(observations: Sequence[Observation]) -> Iterator[Finding]:
    """What the weights have left out."""
    counts = {o.label: int((o.measured & ~o.kept).sum()) for o in observations}
    if left_out := sum(counts.values()):
        where = ", ".join(f"{count} at {label}" for label, count in counts.items() if count)
        total = sum(int(o.measured.sum()) for o in observations)
        text = f"Left out {left_out} of {total} values as glitches: {where}."
        yield Finding("outliers", "note", text)
    if bad := [
        f"{o.label} (weight {o.weight:.2f})" for o in observations if o.weight < LITTLE_WEIGHT
    ]:
        text = f"The image follows the other frequencies more than {', '.join(bad)}."
        yield Finding("frequency_downweighted", "note", text)
