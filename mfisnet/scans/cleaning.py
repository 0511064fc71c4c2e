"""Find what a scan did not measure, or measured wrongly, from its values alone."""

from __future__ import annotations

import numpy as np

from data_gen import Geometry

_LARGE_QUANTILE = 0.9
"""A spike departs from its neighbours by more than all but a tenth of the values are."""
_NOISE_MULTIPLE = 4.0
"""And by this many median steps between neighbours, which Gaussian noise does once in 10⁹."""
_CLEARLY_LESS = 0.9
"""How much more reciprocal a layout without self pairs must be than two separate rings."""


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


def restore_self_pairs(array: np.ndarray, layout: str, fill: complex) -> np.ndarray:
    """(..., n, n − 1) -> (..., n, n), with ``fill`` where a transceiver would hear itself.

    ``layout`` is ``skipped`` if each row lists the others from the first on, and ``rolled`` if
    it begins with the source's next neighbour.
    """
    count = array.shape[-2]
    rows, columns = np.indices((count, count - 1))
    columns = columns + (columns >= rows) if layout == "skipped" else (rows + columns + 1) % count
    full = np.full((*array.shape[:-1], count), fill, array.dtype)
    full[..., rows, columns] = array
    return full


def self_pair_layout(field: np.ndarray, certain: bool) -> str | None:
    """How (..., n, n − 1) leaves out the self pairs, by which reading makes it reciprocal.

    Unless that is ``certain``, the answer is ``None`` if a ring of n − 1 receivers does as well.
    """
    errors = {
        layout: _asymmetry(restore_self_pairs(field, layout, np.nan))
        for layout in ("skipped", "rolled")
    }
    best = min(errors, key=errors.__getitem__)
    count = field.shape[-2]
    orders = np.fft.fftfreq(count - 1, 1 / (count - 1))
    waves = np.exp(2j * np.pi * np.outer(orders, np.arange(count) / count)) / (count - 1)
    separate = _asymmetry(np.fft.fft(np.nan_to_num(field)) @ waves)
    return best if certain or errors[best] < _CLEARLY_LESS * separate else None


def _asymmetry(field: np.ndarray) -> float:
    """How far (..., n, n) is from its transpose, off the diagonal; 0 for a reciprocal field."""
    upper = np.triu_indices(field.shape[-1], 1)
    there, back = field[..., *upper], field.swapaxes(-1, -2)[..., *upper]
    return float(np.nansum(np.abs(there - back)) / (np.nansum(np.abs(there + back)) + 1e-300))
