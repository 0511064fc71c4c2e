"""Faults of the instrument that can be fitted with the image: a gain, and a misplaced axis.

A turntable's axis may stand off the centre of the sensors. Seen from the object, every sensor is
then shifted by a vector that turns with the source. That offset is written as one complex number,
in sides: its real part lies along the incident wave, and its imaginary part to the wave's left.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from data_gen import Geometry

from .misfit import Observation

FAR = 30.0
"""Sensors this many sides away see an offset as a change of phase, and of nothing else."""


@dataclass(frozen=True)
class Freedom:
    """Which faults a fit may adjust."""

    gain: bool = False
    axis: bool = False

    def __bool__(self) -> bool:
        return self.gain or self.axis

    def patterns(self, observation: Observation) -> np.ndarray:
        """What a unit of each real parameter adds to the data's logarithm.

        The axes are (parameter, source, receiver).
        """
        ones = np.ones(observation.data.shape, complex)
        rows = [ones, 1j * ones] * self.gain
        if self.axis:
            rows += [_phase(observation, direction) for direction in (1, 1j)]
        return np.stack(rows)

    def fault(self, parameters: np.ndarray) -> Fault:
        pairs = parameters[::2] + 1j * parameters[1::2]
        return Fault(np.exp(-pairs[0]) if self.gain else 1, pairs[-1] if self.axis else 0)


@dataclass(frozen=True)
class Fault:
    """A gain and an offset of the axis."""

    gain: complex = 1
    """The factor that corrects the data."""
    offset: complex = 0

    def __add__(self, other: Fault) -> Fault:
        return Fault(self.gain * other.gain, self.offset + other.offset)

    def rephased(self, observation: Observation) -> Observation:
        """Correct the data alone, which is quick, and exact for sensors that are far away."""
        if self.offset:
            return observation.times(self.gain * np.exp(-_phase(observation, self.offset)))
        return observation if self.gain == 1 else observation.times(self.gain)

    def corrected(self, observation: Observation) -> Observation:
        """Put the sensors where the object saw them."""
        geometry = observation.geometry
        if not self.offset or geometry.clearance > FAR:
            return self.rephased(observation)
        shift = self.offset * geometry.side * headings(geometry)
        places = {"receiver_positions": receivers(geometry) - shift[:, None]}
        gain = self.gain
        if geometry.source_radius is None:
            gain *= np.exp(-1j * observation.wavenumber * self.offset.real)
        else:
            places["source_positions"] = -headings(geometry) * geometry.source_radius - shift
        moved = geometry.replace(**{k: np.stack([z.real, z.imag], -1) for k, z in places.items()})
        return dataclasses.replace(observation.times(gain), geometry=moved)


def headings(geometry: Geometry) -> np.ndarray:
    """The direction x + iy in which each source's wave crosses the origin, (source,)."""
    return np.exp(1j * geometry.source_angles) * (1 if geometry.source_radius is None else -1)


def receivers(geometry: Geometry) -> np.ndarray:
    """Positions x + iy, (source, receiver)."""
    places = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    return np.broadcast_to(places, geometry.shape)


def _phase(observation: Observation, offset: complex) -> np.ndarray:
    """ik times the path that an offset adds, to first order, (source, receiver)."""
    geometry = observation.geometry
    turn = headings(geometry)[:, None] * np.exp(-1j * geometry.receiver_angles)
    return 1j * observation.wavenumber * (offset * (1 - turn)).real
