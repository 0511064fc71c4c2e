"""Calibrations: the gain by which an instrument multiplies the field of unit sources.

The incident field shows the gain, as its ratio to the model's. Where none was measured, the total
field shows it along paths that miss the object. Arrays are (frequency, source, receiver), and NaN
where nothing was measured.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from data_gen import Geometry, InputError

from ..findings import Finding
from ..forward.coverage import receiver_points
from ..parts import Part
from .wavefronts import BEAM, divide, median, off_axis, on_clear_paths, phases

_ASIDE = np.radians(30)
"""Beyond this angle from the centre, a horn or a piston has lost much of its strength."""
_DIRECTIONAL = 0.7
"""Sources that keep less than this share of their strength aside are directional."""
_LARGEST_ERROR = 0.35
"""A calibration that is worse than this excuses no more: wrong images leave as much."""
_INSEPARABLE = 0.2
"""Ratios this far from a product of two gains, if stray paths are the cause, leave about as large
an error in the data. On simulated rings of 12 to 24 antennas, ``opposite`` halved it."""
_FADING = 0.05
"""Nepers. A stray path of a tenth of the direct one's strength leaves about this."""
_SIMPLER = 0.8
"""A scattered field whose effective rank is below this share of another's is the simpler one."""
_NEARLY_ONE = 0.05
"""An object biases a factor from clear paths by up to about this, so it says no more than 1."""


class Recording(NamedTuple):
    """One sample, as it was measured."""

    data: np.ndarray
    incident: np.ndarray | None
    """Measured without the object."""
    model: np.ndarray
    """What unit sources would give without the object."""
    geometry: Geometry
    total: bool
    """Whether the data holds the incident field."""
    scaled: bool
    """Whether the user has given the sources' strength."""


class Gains(NamedTuple):
    gain: np.ndarray | complex = 1
    """Divide the data by this."""
    finding: Finding | None = None
    error: np.ndarray | float = 0
    """(frequency,): the relative error that the instrument's unlikeness to the model leaves."""
    unknown: Literal["frequency", "antenna"] | None = None
    """The gains of which these are only first values."""


class Calibration(Part, kind="calibration"):
    def __call__(self, recording: Recording) -> Gains:
        raise NotImplementedError

    def ratio(self, recording: Recording) -> np.ndarray:
        """Of the measured incident field to the model's."""
        if recording.incident is None:
            raise InputError(
                f"{self.label} needs the same measurement without the object. Add reference=FILE, "
                "or use calibration=self."
            )
        return divide(recording.incident, recording.model)


class Auto(Calibration, name="auto"):
    """``pair``, unless the sources are directional or stray paths spoil the pairs' ratios.

    A total field without a measured incident one gets an unknown factor for each frequency.
    """

    def __call__(self, recording: Recording) -> Gains:
        if recording.incident is None:
            return (
                _common_factor(recording) if recording.total and not recording.scaled else Gains()
            )
        pair, geometry = Pair()(recording), recording.geometry
        # Only a complex field can be subtracted, and only line sources have an opposite.
        if not np.iscomplexobj(recording.model) or geometry.source_radius is None:
            return pair
        directional = _is_directional(self.ratio(recording), geometry)
        inseparable = np.median(pair.error) > _INSEPARABLE
        if not (directional or (inseparable and _fades(self.ratio(recording), geometry))):
            return pair
        opposite = Opposite()(recording)
        if directional and not _is_dephased(divide(pair.gain, opposite.gain)):
            text = (
                "The sources are directional: each is calibrated on the incident field opposite it."
            )
            return opposite._replace(finding=Finding("directional", "assumed", text))
        # A switch matrix gives each pair its own gain too, but on the scattered field as well.
        scattered = recording.data - recording.incident * recording.total
        if not directional and _rank(scattered, pair) < _SIMPLER * _rank(scattered, opposite):
            return pair
        text = (
            "The antennas also hear each other along stray paths, so each source is calibrated on "
            "the incident field opposite it. calibration=pair uses each pair's own."
        )
        finding = Finding("stray_paths", "assumed", text, {"calibration": "pair"})
        return opposite._replace(finding=finding)


class Pair(Calibration, name="pair"):
    """Each pair's own ratio, which suits sensors that radiate all round."""

    def __call__(self, recording: Recording) -> Gains:
        ratio = self.ratio(recording)
        # Cables and amplifiers give a product of two gains. The rest is the antennas' own.
        error = median(np.abs(divide(ratio, np.multiply(*_separated(ratio, 20))) - 1), (1, 2))
        text = "Each pair is calibrated on its own incident field."
        return Gains(ratio, Finding("pair_calibration", "assumed", text), _capped(error))


class Opposite(Calibration, name="opposite"):
    """The ratio of the pairs that face each other across the object."""

    def __call__(self, recording: Recording) -> Gains:
        ratio, geometry = self.ratio(recording), recording.geometry
        if geometry.source_radius is None:
            raise InputError(f"{self.label} needs line sources. Use calibration=pair.")
        gain = _facing_gain(ratio, geometry)
        error = median(np.abs(ratio / gain - 1)[:, off_axis(geometry) <= 2 * BEAM], 1)
        text = "Each source is calibrated on the incident field opposite it."
        return Gains(gain, Finding("opposite_calibration", "assumed", text), _capped(error))


class Self(Calibration, name="self"):
    """A gain for each antenna and frequency, which is fitted with the image."""

    def __call__(self, recording: Recording) -> Gains:
        first, text = Gains(), "Each antenna has an unknown gain, which is fitted with the image."
        if recording.incident is not None:
            first = Auto()(recording)
            text += " The measured incident field gives the first values."
        elif recording.total:
            ratio = divide(recording.data, recording.model)
            clear = on_clear_paths(ratio, recording.geometry)
            # Clear paths may join only neighbours, so the gains spread slowly round the ring.
            left, right = _separated(clear, 200, start=ratio)
            first = Gains(_or_mean(left, 1) * _or_mean(right, 2))
            text += " Paths that miss the object give the first values."
        return first._replace(finding=Finding("antenna_gains", "assumed", text), unknown="antenna")


def _common_factor(recording: Recording) -> Gains:
    """One for each frequency, such as a pulse's spectrum, from paths that miss the object."""
    ratio = on_clear_paths(divide(recording.data, recording.model), recording.geometry)
    turn = phases(phases(ratio).sum((1, 2), keepdims=True))
    turned = np.where(np.isnan(ratio), complex(np.nan, np.nan), ratio / turn)
    factor = turn.ravel() * (median(turned.real, (1, 2)) + 1j * median(turned.imag, (1, 2)))
    spread = median(np.abs(divide(ratio, factor[:, None, None]) - 1), (1, 2))
    # Data that does not follow the wavefronts at all has another fault, which the fit will name.
    if not median(spread, None) < 1:
        return Gains()
    if not (np.abs(factor - 1) > np.maximum(2 * spread, _NEARLY_ONE)).any():
        return Gains(unknown="frequency")
    listed = [f"{abs(f):.3g} at {np.angle(f, True):.0f}°" for f in factor]
    text = (
        "The sources' strength, or the pulse, is unknown. Paths that miss the object give a first "
        f"factor for each frequency: {', '.join(listed[:8])}{', …' * (len(listed) > 8)}."
    )
    gain = np.nan_to_num(factor, nan=1)[:, None, None]
    return Gains(gain, Finding("source_factor", "assumed", text), unknown="frequency")


def _capped(error: np.ndarray) -> np.ndarray:
    return np.minimum(np.nan_to_num(error), _LARGEST_ERROR)


def _separated(
    ratio: np.ndarray, sweeps: int, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The sources' and the receivers' gains whose product fits ``ratio``; 0 where it has none."""
    known, values = np.isfinite(ratio), np.nan_to_num(ratio)
    right = np.linalg.svd(phases(ratio if start is None else start), False)[2][:, :1]
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(sweeps):  # alternating least squares over the measured pairs
            left = np.sum(values * right.conj(), 2) / np.sum(known * np.abs(right) ** 2, 2)
            left = np.nan_to_num(left)[:, :, None]
            right = np.sum(values * left.conj(), 1) / np.sum(known * np.abs(left) ** 2, 1)
            right = np.nan_to_num(right)[:, None]
    return left, right


def _or_mean(gains: np.ndarray, axis: int) -> np.ndarray:
    """A sensor with no clear path, such as a pixel in the shadow, is taken to be like the rest."""
    mean = gains.sum(axis, keepdims=True) / np.maximum((gains != 0).sum(axis, keepdims=True), 1)
    return np.where(gains == 0, mean, gains)


def _rank(field: np.ndarray, gains: Gains) -> float:
    """The effective number of singular values, which wrong gains on the pairs raise."""
    values = np.linalg.svd(np.nan_to_num(divide(field, gains.gain)), compute_uv=False)
    return float(median(divide(values.sum(1) ** 2, (values**2).sum(1)), None))


def _is_directional(ratio: np.ndarray, geometry: Geometry) -> bool:
    angle, size = off_axis(geometry), np.abs(ratio)
    ahead = median(np.where(angle <= 2 * BEAM, size, np.nan), 2)
    aside = median(np.where(angle >= _ASIDE, size, np.nan), 2)
    return bool(median(aside / ahead, None) < _DIRECTIONAL)


def _fades(ratio: np.ndarray, geometry: Geometry) -> bool:
    """Whether the pairs' strengths vary as they do where a second path interferes.

    Misplaced sensors change only the phases, and a wrong background changes the strength in
    proportion to the distance. The pairs' own ratios correct both.
    """
    sources = geometry.source_radius * np.exp(1j * geometry.source_angles)
    distance = np.abs(receiver_points(geometry) - sources[:, None])
    left = [_fit_strength(matrix, distance)[1] for matrix in ratio if np.isfinite(matrix).any()]
    return bool(np.median(np.abs(np.concatenate(left))) > _FADING)


def _is_dephased(relative: np.ndarray) -> bool:
    """Whether pairs with half the opposite pair's strength or more are mostly out of phase with it.

    A beam keeps its phase while it is strong. A stray path has a length of its own.
    """
    strong = np.where(np.abs(relative) > 0.5, np.abs(np.angle(relative)), np.nan)
    return bool(median(strong, None) > np.pi / 4)


def _facing_gain(ratio: np.ndarray, geometry: Geometry) -> np.ndarray:
    """A gain for each source, times one for each receiver if those differ."""
    angle = off_axis(geometry)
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
    weights = facing / (1 + (angle / BEAM) ** 4)  # stray paths matter least near the axis
    # The beam's own shape is even in the angle, so the leading singular vector ignores it.
    phase = np.exp(1j * np.angle(np.linalg.svd(phases(ratio) * weights, False)[2][0]))
    gains = phase * np.exp(_fit_strength(np.where(facing, ratio, np.nan), angle**2)[0])

    def roughness(values: np.ndarray) -> float:
        """The spread of the steps between neighbours, which a smooth beam keeps small."""
        values = np.where(facing, values, np.nan)
        with np.errstate(invalid="ignore"):
            bends = np.roll(values, 1, 1) * np.roll(values, -1, 1) / values**2
        return float(median(np.abs(bends - median(bends.real, None)), None))

    def disorder(values: np.ndarray) -> float:
        """0 if each source's facing pairs share a phase. Stray paths are rough, but keep it low."""
        return float(1 - np.abs(np.sum(phases(values) * weights, 1)).sum() / weights.sum())

    helps = (measure(ratio / gains) < measure(ratio) / 2 for measure in (roughness, disorder))
    return gains if any(helps) else ones


def _fit_strength(ratio: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares for log |ratio| = source + receiver + slope · shape, at one frequency.

    Returns the receivers' terms, and the residual of each measured pair.
    """
    sources, receivers = pairs = np.nonzero(np.isfinite(ratio))
    size, left, shape = np.zeros(receivers.max() + 1), np.log(np.abs(ratio[pairs])), shape[pairs]
    for _ in range(30):
        left = left - _means(left, sources)[sources]
        centred = shape - _means(shape, sources)[sources]
        left = left - centred * (centred @ left) / (centred @ centred + 1e-300)
        size += (change := _means(left, receivers))
        left = left - change[receivers]
    return size, left


def _means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
