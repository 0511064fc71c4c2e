"""Find what a scan measured wrongly, from its values alone."""

from __future__ import annotations

import numpy as np

from data_gen import Geometry

_LARGE_QUANTILE = 0.9
"""A spike departs from its neighbours by more than all but a tenth of the values are."""
_NOISE_MULTIPLE = 4.0
"""And by this many median steps between neighbours, which Gaussian noise does once in 10⁹."""


def find_spikes(field: np.ndarray, nu: float, geometry: Geometry) -> np.ndarray:
    """Where (source, receiver) departs from neighbours too near for any true field to do so.

    ``field`` is NaN where it is not measured, and ``nu`` counts cycles a side.
    """
    spikes = np.zeros(field.shape, bool)
    angles = np.broadcast_to(geometry.receiver_angles % (2 * np.pi), field.shape)
    # What lies within half a side turns its phase by at most πν a radian.
    reach = 1.001 / (np.pi * nu)
    if field.shape[1] < 5 or not np.isfinite(field).any():
        return spikes
    # Receivers at unlike distances differ in phase and strength for that reason alone.
    distance = geometry.receiver_radius / geometry.side
    if np.ptp(distance):
        field = field * np.exp(-2j * np.pi * nu * distance) * np.sqrt(distance)
    order = np.argsort(angles, axis=1)
    angles, values = (np.take_along_axis(array, order, 1) for array in (angles, field))
    near = (np.roll(angles, -1, 1) - angles) % (2 * np.pi) <= reach
    steps = np.where(near, np.abs(np.roll(values, -1, 1) - values), np.nan)
    if not np.isfinite(steps).any():
        return spikes
    large = np.nanquantile(np.abs(field), _LARGE_QUANTILE)
    rows, columns = np.nonzero(np.fmax(steps, np.roll(steps, 1, 1)) > large / 2)
    if not len(rows):
        return spikes
    shifts = np.arange(-2, 3)
    window = rows[:, None], (columns[:, None] + shifts) % field.shape[1]
    gaps = np.abs(np.angle(np.exp(1j * (angles[window] - angles[rows, columns, None]))))
    around = np.where(gaps <= 2 * reach, values[window], complex(np.nan, np.nan))
    around[np.isnan(around)] = complex(np.nan, np.nan)
    middle = np.nanmedian(around.real, axis=1) + 1j * np.nanmedian(around.imag, axis=1)
    # A forward lobe is narrow too, but its flanks are as steep as its peak stands out.
    flanks = np.nanmedian(np.abs(around - middle[:, None]), axis=1)
    limit = _NOISE_MULTIPLE * np.maximum(np.nanmedian(steps), flanks)
    limit = np.maximum(limit, np.maximum(large, np.abs(middle) / 2))
    wild = (np.abs(around[:, 2] - middle) > limit) & (np.isfinite(around).sum(axis=1) >= 3)
    spikes[rows[wild], order[rows[wild], columns[wild]]] = True
    return spikes
