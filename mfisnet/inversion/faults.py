"""Faults of the instrument that are fitted with the image: gains, and a misplaced axis.

Each is a factor on the measured values, and its logarithm is linear in a few parameters. So every
step can eliminate them, and the image explains only what they cannot (variable projection).

A turntable's axis may stand off the centre of the sensors. Seen from the object, every sensor is
then shifted by a vector that turns with the source. That offset is written as one complex number,
in sides: its real part lies along the incident wave, and its imaginary part to the wave's left.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from ..findings import Finding
from ..forward.coverage import headings, receiver_points
from ..forward.units import length_label
from .observation import Observation

FAR = 30.0
"""Sensors this many sides away see an offset as a change of phase, and of nothing else."""
LARGEST_CORRECTION = 0.7
"""The most that one step changes the data's logarithm: beyond it, e^x is far from 1 + x."""

Fields = list[np.ndarray]
"""One (source, receiver) array for each frequency."""


@dataclass(frozen=True)
class Faults:
    """Which faults a fit may adjust.

    Attributes:
        gain: one factor on all the data.
        axis: the offset of the axis.
        sensors: self-calibration. Each frequency has a factor of its own (``frequency``), or one
            for each source and each receiver (``antenna``).
    """

    gain: bool = False
    axis: bool = False
    sensors: str | None = None

    def __bool__(self) -> bool:
        return self.gain or self.axis or self.sensors is not None

    def common(self, observation: Observation) -> np.ndarray:
        """What each parameter that all frequencies share adds to the data's logarithm.

        The axes are (pair, parameter), and the parameters are real.
        """
        ones = np.ones(observation.data.shape, complex)
        patterns = [ones, 1j * ones] * self.gain
        patterns += [_phase(observation, direction) for direction in (1, 1j) if self.axis]
        return np.reshape(patterns, (-1, ones.size)).T

    def own(self, observation: Observation) -> sparse.csr_array:
        """The same for the parameters of one frequency."""
        # A common magnitude on the scattered field alone would trade against the contrast.
        magnitudes = sparse.eye if np.any(observation.background) else _zero_sum
        patterns = [self._patterns(observation, magnitudes)]
        if np.iscomplexobj(observation.data):
            patterns.append(1j * self._patterns(observation, sparse.eye))
        return sparse.csr_array(sparse.hstack(patterns))

    def _patterns(self, observation: Observation, basis: Callable[[int], Any]) -> Any:
        """(pair, parameter), from a (sensor, parameter) basis for each kind of sensor."""
        sources, receivers = observation.data.shape
        if self.sensors != "antenna":
            return sparse.csr_array(np.ones((sources * receivers, 1)))
        by_source = sparse.kron(basis(sources), np.ones((receivers, 1)))
        return sparse.hstack([by_source, sparse.kron(np.ones((sources, 1)), basis(receivers))])


def _zero_sum(count: int) -> sparse.spmatrix:
    """A (sensor, parameter) basis of the vectors whose sum is zero."""
    return sparse.eye(count, count - 1) - sparse.eye(count, count - 1, -1)


@dataclass(frozen=True)
class Correction:
    """Values of the faults that all frequencies share.

    Attributes:
        gain: the factor that corrects the data.
        offset: of the axis.
    """

    gain: complex = 1
    offset: complex = 0

    def __add__(self, other: Correction) -> Correction:
        return Correction(self.gain * other.gain, self.offset + other.offset)

    def rephased(self, observation: Observation) -> Observation:
        """Correct the data alone, which is quick, and exact for sensors that are far away."""
        if self.offset:
            return observation.times(self.gain * np.exp(-_phase(observation, self.offset)))
        return observation if self.gain == 1 else observation.times(self.gain)

    def exactly(self, observation: Observation) -> Observation:
        """Put the sensors where the object saw them."""
        geometry = observation.geometry
        if not self.offset or geometry.clearance > FAR:
            return self.rephased(observation)
        shift = self.offset * geometry.side * headings(geometry)
        places = {"receiver_positions": receiver_points(geometry) - shift[:, None]}
        gain = self.gain
        if geometry.source_radius is None:
            gain *= np.exp(-1j * observation.wavenumber * self.offset.real)
        else:
            places["source_positions"] = -headings(geometry) * geometry.source_radius - shift
        moved = geometry.replace(**{k: np.stack([z.real, z.imag], -1) for k, z in places.items()})
        return observation.times(gain).replace(geometry=moved)


def _phase(observation: Observation, offset: complex) -> np.ndarray:
    """ik times the path that an offset adds, to first order, (source, receiver)."""
    geometry = observation.geometry
    turn = headings(geometry)[:, None] * np.exp(-1j * geometry.receiver_angles)
    return 1j * observation.wavenumber * (offset * (1 - turn)).real


class Elimination:
    """The changes of the values that the faults can make, under the weights ``metric``.

    A *force* is a change of the values times those weights: the misfit's gradient is one.
    """

    def __init__(
        self, faults: Faults, observations: Sequence[Observation], predicted: Fields, metric: Fields
    ) -> None:
        self._faults, self._observations, self.metric = faults, observations, metric
        self._real = np.isrealobj(observations[0].data)
        common = [faults.common(o) for o in observations]
        self._lowest, self._own = common[0], np.zeros((1, 0))
        columns: Any = _column(predicted) * np.concatenate(common)
        if faults.sensors:
            self._own = sparse.block_diag([faults.own(o) for o in observations], "csr")
            totals = [v + o.background for o, v in zip(observations, predicted, strict=True)]
            blocks = [sparse.csr_array(columns), sparse.csr_array(self._own) * _column(totals)]
            columns = sparse.csr_array(sparse.hstack(blocks))
        self._adjoint, self._weighted = columns.conj().T, columns * _column(metric)
        gram = sparse.csc_array((self._adjoint @ self._weighted).real)
        # Sources and receivers can swap a factor. The ridge settles that, and changes nothing else.
        ridge = np.where(gram.diagonal() > 0, 1e-10 * gram.diagonal(), 1)
        self._solve = splu(gram + sparse.diags(ridge, format="csc")).solve

    def parameters(self, forces: Fields) -> np.ndarray:
        """Those that take up as much of the forces as any can."""
        return self._solve((self._adjoint @ np.ravel(forces)).real)

    def remainder(self, forces: Fields) -> Fields:
        """What is then left for the image."""
        taken = (self._weighted @ self.parameters(forces)).reshape(np.shape(forces))
        return list(forces - (taken.real if self._real else taken))

    def trusted_share(self, parameters: np.ndarray) -> float:
        """Of the parameters, so that no value at the lowest frequency changes by too much."""
        common, own = np.split(parameters, [self._lowest.shape[1]])
        reach = max(np.abs(self._lowest @ common).max(), np.abs(self._own @ own).max())
        return LARGEST_CORRECTION / max(float(reach), LARGEST_CORRECTION)

    def applied(self, parameters: np.ndarray) -> tuple[list[Observation], Correction]:
        """The corrected observations, and the share of that which other frequencies need too."""
        common, own = np.split(parameters, [self._lowest.shape[1]])
        pairs, faults = common[::2] + 1j * common[1::2], self._faults
        gain, offset = np.exp(-pairs[0]) if faults.gain else 1, pairs[-1] if faults.axis else 0
        correction = Correction(gain, offset)
        observations = [correction.rephased(o) for o in self._observations]
        if faults.sensors:
            factors = np.exp(-(self._own @ own)).reshape(np.shape(self.metric))
            observations = [o.calibrated(f) for o, f in zip(observations, factors, strict=True)]
        return observations, correction


def _column(fields: Fields) -> np.ndarray:
    return np.reshape(fields, (-1, 1))


def self_calibrated(observation: Observation, predicted: np.ndarray, sensors: str) -> Observation:
    """With the gains that suit the values of an image which stays as it is."""
    for _ in range(3):  # the gains' logarithms converge quadratically
        metric = observation.whitening**2 * observation.measured
        gains = Elimination(Faults(sensors=sensors), [observation], [predicted], [metric])
        parameters = gains.parameters([metric * (observation.data - predicted)])
        (observation,), _ = gains.applied(gains.trusted_share(parameters) * parameters)
    return observation


def remarks(
    faults: Faults, correction: Correction, observations: Sequence[Observation]
) -> Iterator[Finding]:
    """What the fit has corrected."""
    geometry = observations[0].geometry
    if offset := correction.offset:
        along, across = (length_label(abs(part), geometry) for part in (offset.real, offset.imag))
        text = (
            f"Corrected a misplaced axis: it stands {along} from the sensors' centre "
            f"{'away from' if offset.real > 0 else 'towards'} the source, and {across} to the "
            f"wave's {'left' if offset.imag > 0 else 'right'}. The image is centred on that axis."
        )
        yield Finding("axis_corrected", "note", text)
    if faults.gain:
        gain = complex(correction.gain)
        text = (
            f"Fitted a factor of {abs(gain):.3g} at {math.degrees(cmath.phase(gain)):.0f}° on the "
            f"data: scale={gain.real:.4g}{gain.imag:+.4g}j."
        )
        yield Finding("gain_fitted", "note", text)
    if faults.sensors:
        logs = np.log(np.concatenate([(o.gains * o.measured)[o.measured] for o in observations]))
        size, phase = (np.sqrt(np.mean(part**2)) for part in (logs.real, logs.imag))
        text = (
            f"Fitted a gain for each {faults.sensors} with the image. That changed the values by "
            f"{size:.1%} and {math.degrees(phase):.1f}°, as a root mean square."
        )
        yield Finding("self_calibrated", "note", text)
