"""From a measured total and incident field to the scattered field of a unit source.

An instrument measures gain × field. The incident field alone shows the gain, as its ratio to the
model's incident field. Arrays are (frequency, source, receiver), NaN where nothing was measured.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from data_gen import Geometry

from ..physics.instrument import headings
from ..physics.instrument import receivers as receiver_points

_BEAM = np.radians(10.5)
"""Half the angle, seen from a source, in which any antenna's beam is nearly a line source's."""
_ASIDE = np.radians(30)
"""Beyond this angle from the centre, a horn or a piston has lost much of its strength."""
_DIRECTIONAL = 0.7
"""Sources that keep less than this share of their strength aside are directional."""
_TURNS = np.radians(np.arange(-50, 51) / 10)
"""How far the receivers may be turned from their nominal angles."""
_COHERENT = 0.8
"""Phases that agree this well follow a wavefront. Unrelated ones give about 1/√receivers."""
_WAVEFRONT = 0.9
"""The same for data that is taken to hold the incident field, which outweighs what is scattered."""
_LARGEST_ERROR = 0.35
"""A calibration that is worse than this excuses no more: wrong images leave as much."""


class Calibration(NamedTuple):
    gain: np.ndarray
    """Divide total − incident by this."""
    geometry: Geometry
    """With the receivers where the incident wavefront shows them."""
    error: np.ndarray
    """(frequency,): the relative error that the instrument's unlikeness to the model leaves."""
    notes: list[str]


def model_incident(wavenumbers: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The field of unit sources; NaN where a receiver stands on its source."""
    field = np.stack([geometry.incident(k) for k in wavenumbers])
    return np.where(field == 0, np.nan, field)


def has_other_time_sign(incident: np.ndarray, model: np.ndarray) -> bool:
    """Whether the conjugate of the measured wavefronts follows the model's, and they do not."""
    straight, conjugate = (
        _coherence(_divide(field, model)) for field in (incident, incident.conj())
    )
    return conjugate > _COHERENT and 1 - conjugate < (1 - straight) / 4 - 1e-3


def resembles_incident(data: np.ndarray, wavenumbers: np.ndarray, geometry: Geometry) -> bool:
    """Whether the data has the wavefronts of the incident field, under either time sign."""
    model = model_incident(wavenumbers, geometry)
    # Behind the object, a scattered field follows those wavefronts too.
    across = np.abs(np.angle(receiver_points(geometry) / headings(geometry)[:, None])) > np.pi / 3
    fields = (np.where(across, field, np.nan) for field in (data, data.conj()))
    return any(_coherence(_divide(field, model)) > _WAVEFRONT for field in fields)


def calibrate(incident: np.ndarray, wavenumbers: np.ndarray, geometry: Geometry) -> Calibration:
    """The gain of each pair.

    For sensors that radiate all round, that is the pair's own ratio. Directional ones reach the
    object along their axes, and each other from the side, so only pairs that face each other tell.
    """
    notes = []
    beam = _off_axis(geometry) <= _BEAM
    if turn := _turn(np.where(beam, incident, np.nan), wavenumbers, geometry):
        geometry = geometry.replace(receiver_angles=geometry.receiver_angles + turn)
        notes.append(
            f"The incident wavefront puts the receivers {np.degrees(turn):+.1f}° from nominal."
        )
    ratio = _divide(incident, model_incident(wavenumbers, geometry))
    if not _is_directional(ratio, geometry):
        note = "Each pair is calibrated on its own incident field."
        return Calibration(ratio, geometry, _inseparable(ratio), [note, *notes])
    gain = _facing_gain(ratio, geometry)
    error = _median(np.abs(ratio / gain - 1)[:, _off_axis(geometry) <= 2 * _BEAM], 1)
    note = "The sources are directional: each is calibrated on the incident field opposite it."
    return Calibration(gain, geometry, _capped(error), [note, *notes])


def _capped(error: np.ndarray) -> np.ndarray:
    return np.minimum(np.nan_to_num(error), _LARGEST_ERROR)


def _inseparable(ratio: np.ndarray) -> np.ndarray:
    """(frequency,): how far the ratio is from a source's gain times a receiver's.

    Cables and amplifiers give such a product. The rest is the antennas' unlikeness to points.
    """
    known, values = np.isfinite(ratio), np.nan_to_num(ratio)
    right = np.linalg.svd(_phases(ratio), False)[2][:, :1]
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(20):  # alternating least squares over the measured pairs
            left = np.sum(values * right.conj(), 2) / np.sum(known * np.abs(right) ** 2, 2)
            left = np.nan_to_num(left)[:, :, None]
            right = np.sum(values * left.conj(), 1) / np.sum(known * np.abs(left) ** 2, 1)
            right = np.nan_to_num(right)[:, None]
        return _capped(_median(np.abs(ratio / (left * right) - 1), (1, 2)))


def _divide(field: np.ndarray, by: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(field == 0, np.nan, field / by)


def _median(values: np.ndarray, axis: int | tuple[int, ...] | None) -> np.ndarray:
    """Of what is not NaN; NaN if that is nothing."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmedian(values, axis)


def _phases(ratio: np.ndarray) -> np.ndarray:
    """Unit numbers, and 0 for what was not measured."""
    return np.nan_to_num(np.exp(1j * np.angle(ratio)))


def _coherence(ratio: np.ndarray) -> float:
    """1 if the ratio has one phase for each source."""
    return float(np.abs(_phases(ratio).sum(-1)).sum() / max(np.isfinite(ratio).sum(), 1))


def _off_axis(geometry: Geometry) -> np.ndarray:
    """(source, receiver): the angle at the source between the centre and the receiver."""
    if geometry.source_radius is None:
        return np.full(geometry.shape, np.inf)
    sources = (geometry.source_radius * np.exp(1j * geometry.source_angles))[:, None]
    receivers = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    return np.abs(np.angle(1 - receivers / sources))


def _turn(beam: np.ndarray, wavenumbers: np.ndarray, geometry: Geometry) -> float:
    """The turn of the receivers with which a line source best matches the measured beams."""
    measured = np.isfinite(beam)
    if geometry.source_radius is None or np.median(measured.sum(-1)) < 5:
        return 0.0
    sources, columns = np.nonzero(measured.any(0))
    points = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    points = np.broadcast_to(points, geometry.shape)[sources, columns]
    origins = (geometry.source_radius * np.exp(1j * geometry.source_angles))[sources]
    phases, starts = _phases(beam[:, sources, columns]), np.unique(sources, return_index=True)[1]
    agreement = []
    for turn in _TURNS:
        delays = np.outer(wavenumbers.real, np.abs(points * np.exp(1j * turn) - origins))
        sums = np.add.reduceat(phases * np.exp(-1j * delays), starts, axis=1)
        agreement.append(np.abs(sums).sum() / measured.sum())
    best, nominal = max(agreement), agreement[len(_TURNS) // 2]
    # Noise alone lets one more parameter explain about one part in the number of values.
    clear = best - nominal > max(25 / measured.sum(), 0.02) * (1 - best) + 1e-6
    return float(_TURNS[np.argmax(agreement)]) if best > _COHERENT and clear else 0.0


def _is_directional(ratio: np.ndarray, geometry: Geometry) -> bool:
    angle, size = _off_axis(geometry), np.abs(ratio)
    if geometry.source_radius is None:
        return False
    ahead = _median(np.where(angle <= 2 * _BEAM, size, np.nan), 2)
    aside = _median(np.where(angle >= _ASIDE, size, np.nan), 2)
    return bool(_median(aside / ahead, None) < _DIRECTIONAL)


def _facing_gain(ratio: np.ndarray, geometry: Geometry) -> np.ndarray:
    """A gain for each source, times one for each receiver if those differ."""
    angle = _off_axis(geometry)
    receivers = np.stack([_receiver_gains(matrix, angle) for matrix in ratio])[:, None]
    ratio = ratio / receivers
    # The middle of the three values nearest to the axis, so that one wild value does no harm.
    nearest = np.argsort(np.where(np.isfinite(ratio), angle, np.inf), axis=2)[..., :3]
    values = np.take_along_axis(ratio, nearest, 2)
    apart = np.abs(values[..., None] - values[..., None, :])
    wild = np.fmin(apart[..., 0, 1], apart[..., 0, 2]) > np.fmax(
        2 * apart[..., 1, 2], np.abs(values[..., 1]) / 2
    )
    return np.where(wild, values[..., 1], values[..., 0])[..., None] * receivers


def _receiver_gains(ratio: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """(receiver,) from one frequency's ratio; ones if a single receiver seems to serve all."""
    ones = np.ones(ratio.shape[1], complex)
    facing = np.isfinite(ratio) & (angle <= _ASIDE)
    if facing.sum(0).min() < 3:
        return ones
    sources, receivers = np.nonzero(facing)
    # The beam's own shape is even in the angle, so the leading singular vector ignores it.
    phase = np.exp(1j * np.angle(np.linalg.svd(_phases(ratio) * facing, False)[2][0]))
    shape = angle[facing] ** 2
    size, logs = np.zeros(len(ones)), np.log(np.abs(ratio[facing]))
    left = logs
    for _ in range(30):  # least squares for log |ratio| = source + receiver + slope · shape
        left = left - _means(left, sources)[sources]
        centred = shape - _means(shape, sources)[sources]
        left = left - centred * (centred @ left) / (centred @ centred + 1e-300)
        size += (change := _means(left, receivers))
        left = left - change[receivers]
    gains = phase * np.exp(size)

    def roughness(values: np.ndarray) -> float:
        """The spread of the steps between neighbours, which a smooth beam keeps small."""
        values = np.where(facing, values, np.nan)
        with np.errstate(invalid="ignore"):
            bends = np.roll(values, 1, 1) * np.roll(values, -1, 1) / values**2
        return float(_median(np.abs(bends - _median(bends.real, None)), None))

    return gains if roughness(ratio / gains) < roughness(ratio) / 2 else ones


def _means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
