"""What the incident wavefronts show of a scan: its time factor, and where its receivers stand.

Arrays are (frequency, source, receiver), NaN where nothing was measured.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from data_gen import Geometry

from ..forward.coverage import headings, receiver_points

BEAM = np.radians(10.5)
"""Half the angle, seen from a source, in which any antenna's beam is nearly a line source's."""
_TURNS = np.radians(np.arange(-50, 51) / 10)
"""How far the receivers may be turned from their nominal angles."""
_COHERENT = 0.8
"""Phases that agree this well follow a wavefront. Unrelated ones give about 1/√receivers."""
_WAVEFRONT = 0.9
"""The same for data that is taken to hold the incident field, which outweighs what is scattered."""


def model_incident(wavenumbers: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The field of unit sources; NaN where a receiver stands on its source."""
    field = np.stack([geometry.incident(k) for k in wavenumbers])
    return np.where(field == 0, np.nan, field)


def on_clear_paths(field: np.ndarray, geometry: Geometry) -> np.ndarray:
    """NaN but for the pairs whose straight path misses the imaged disc, and so the object.

    A source with few of those keeps the quarter of its pairs that pass farthest from the centre.
    """
    ends, directions = receiver_points(geometry), headings(geometry)[:, None]
    lengths: float | np.ndarray = np.inf
    if geometry.source_radius is not None:
        paths = ends + directions * geometry.source_radius[:, None]
        lengths, directions = np.abs(paths), np.exp(1j * np.angle(paths))
    nearest = ends - directions * np.clip((ends / directions).real, 0, lengths)
    distance = np.where(np.isfinite(field).any(0), np.abs(nearest), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        enough = np.fmin(geometry.side / 2, np.nanquantile(distance, 0.75, 1, keepdims=True))
    return np.where(distance >= enough * (1 - 1e-6), field, np.nan)


def has_other_time_sign(incident: np.ndarray, model: np.ndarray) -> bool:
    """Whether the conjugate of the measured wavefronts follows the model's, and they do not."""
    straight, conjugate = (
        _coherence(divide(field, model)) for field in (incident, incident.conj())
    )
    return conjugate > _COHERENT and 1 - conjugate < (1 - straight) / 4 - 1e-3


def resembles_incident(data: np.ndarray, wavenumbers: np.ndarray, geometry: Geometry) -> bool:
    """Whether the data has the wavefronts of the incident field, under either time sign."""
    model = model_incident(wavenumbers, geometry)
    # Behind the object, a scattered field follows those wavefronts too.
    across = np.abs(np.angle(receiver_points(geometry) / headings(geometry)[:, None])) > np.pi / 3
    fields = (np.where(across, field, np.nan) for field in (data, data.conj()))
    return any(_coherence(divide(field, model)) > _WAVEFRONT for field in fields)


def divide(field: Any, by: Any) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where((field == 0) | (by == 0), np.nan, field / by)


def median(values: np.ndarray, axis: int | tuple[int, ...] | None) -> np.ndarray:
    """Of what is not NaN; NaN if that is nothing."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmedian(values, axis)


def phases(ratio: np.ndarray) -> np.ndarray:
    """Unit numbers, and 0 for what was not measured."""
    return np.nan_to_num(np.exp(1j * np.angle(ratio)))


def _coherence(ratio: np.ndarray) -> float:
    """1 if the ratio has one phase for each source."""
    return float(np.abs(phases(ratio).sum(-1)).sum() / max(np.isfinite(ratio).sum(), 1))


def off_axis(geometry: Geometry) -> np.ndarray:
    """(source, receiver): the angle at the source between the centre and the receiver."""
    if geometry.source_radius is None:
        return np.full(geometry.shape, np.inf)
    sources = (geometry.source_radius * np.exp(1j * geometry.source_angles))[:, None]
    receivers = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    return np.abs(np.angle(1 - receivers / sources))


def receiver_turn(incident: np.ndarray, wavenumbers: np.ndarray, geometry: Geometry) -> float:
    """The turn of the receivers with which a line source best matches the measured beams."""
    beam = np.where(off_axis(geometry) <= BEAM, incident, np.nan)
    measured = np.isfinite(beam)
    if geometry.source_radius is None or np.median(measured.sum(-1)) < 5:
        return 0.0
    sources, columns = np.nonzero(measured.any(0))
    points = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    points = np.broadcast_to(points, geometry.shape)[sources, columns]
    origins = (geometry.source_radius * np.exp(1j * geometry.source_angles))[sources]
    units, starts = phases(beam[:, sources, columns]), np.unique(sources, return_index=True)[1]
    agreement = []
    for turn in _TURNS:
        delays = np.outer(wavenumbers.real, np.abs(points * np.exp(1j * turn) - origins))
        sums = np.add.reduceat(units * np.exp(-1j * delays), starts, axis=1)
        agreement.append(np.abs(sums).sum() / measured.sum())
    best, nominal = max(agreement), agreement[len(_TURNS) // 2]
    # Noise alone lets one more parameter explain about one part in the number of values.
    clear = best - nominal > max(25 / measured.sum(), 0.02) * (1 - best) + 1e-6
    return float(_TURNS[np.argmax(agreement)]) if best > _COHERENT and clear else 0.0
