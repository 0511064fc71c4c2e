"""Where sources and receivers stand, what they emit, and the units of length and frequency."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from .grids import angle_axis

RECEIVER_RADIUS = 100.0
"""The paper's receiver ring, in sides of the imaged square."""


@dataclass(frozen=True, init=False, eq=False)
class Geometry:
    """Sensors around the imaged square, which is centred on the origin.

    Angles are in radians, from +x towards +y; a count stands for that many equally spaced
    angles from 0. All lengths share one unit: metres, or sides of the square by default.

    Args:
        source_angles: where each plane wave travels *to*, or where each line source stands.
        receiver_angles: where each receiver stands.
        source_radius: ``None`` for plane waves e^(ik x·s). One radius, or one per source, for
            line sources (i/4) H₀⁽¹⁾(k|x − x_s|).
        receiver_radius: one radius, or one per receiver. Default: 100 sides.
        mask: bool, (source, receiver), true where a pair is measured.
        side: side of the imaged square.
        wave_speed: of the background, in units of length a second.
    """

    source_angles: np.ndarray
    receiver_angles: np.ndarray
    source_radius: np.ndarray | None
    receiver_radius: np.ndarray
    mask: np.ndarray | None
    side: float
    wave_speed: float

    def __init__(
        self,
        source_angles: ArrayLike,
        receiver_angles: ArrayLike,
        *,
        source_radius: ArrayLike | None = None,
        receiver_radius: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        side: float = 1.0,
        wave_speed: float = 1.0,
    ) -> None:
        sources = _angles("source_angles", source_angles)
        receivers = _angles("receiver_angles", receiver_angles)
        side = float(_positive("side", side, 1)[0])
        if receiver_radius is None:
            receiver_radius = RECEIVER_RADIUS * side
        if source_radius is not None:
            source_radius = _positive("source_radius", source_radius, len(sources))
        if mask is not None:
            mask = np.array(mask, bool)
            if mask.shape != (len(sources), len(receivers)) or not mask.any():
                raise InputError(
                    f"mask has shape {mask.shape} and {mask.sum()} measured pairs; expected "
                    f"(source, receiver) = {(len(sources), len(receivers))} and at least one."
                )
            mask = None if mask.all() else mask
        vars(self).update(
            source_angles=sources,
            receiver_angles=receivers,
            source_radius=source_radius,
            receiver_radius=_positive("receiver_radius", receiver_radius, len(receivers)),
            mask=mask,
            side=side,
            wave_speed=float(_positive("wave_speed", wave_speed, 1)[0]),
        )

    def _key(self) -> tuple[bytes | None, ...]:
        return tuple(None if v is None else np.asarray(v).tobytes() for v in vars(self).values())

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._key() == other._key()

    @property
    def shape(self) -> tuple[int, int]:
        """(source, receiver)."""
        return len(self.source_angles), len(self.receiver_angles)

    @property
    def clearance(self) -> float:
        """Distance from the origin to the nearest sensor, in sides."""
        radii = [r.min() for r in (self.source_radius, self.receiver_radius) if r is not None]
        return float(min(radii)) / self.side

    @property
    def is_standard(self) -> bool:
        """Whether this is the paper's set-up: plane waves and one full ring, 100 sides away."""
        ring = np.exp(1j * angle_axis(self.shape[0]))
        return bool(
            self.shape[0] == self.shape[1]
            and self.source_radius is None
            and self.mask is None
            and np.allclose(np.exp(1j * self.source_angles), ring, atol=1e-5)
            and np.allclose(np.exp(1j * self.receiver_angles), ring, atol=1e-5)
            and np.allclose(self.receiver_radius / self.side, RECEIVER_RADIUS, rtol=1e-7)
        )

    def wavenumber(self, frequency: ArrayLike) -> np.ndarray:
        """The wavenumber, in radians a unit of length, of a frequency in hertz."""
        return 2 * np.pi * np.asarray(frequency, float) / self.wave_speed


def _real(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite real numbers; found {values!r}.")
    return array.astype(float).ravel()


def _angles(name: str, values: ArrayLike) -> np.ndarray:
    if isinstance(values, int | np.integer):
        return angle_axis(int(_positive(name, values, 1)[0]))
    angles = _real(name, values)
    if np.abs(angles).max() > 4 * np.pi + 1e-6:
        raise InputError(f"{name} reach {np.abs(angles).max():g}: give radians, not degrees.")
    return angles


def _positive(name: str, values: ArrayLike, count: int) -> np.ndarray:
    array = _real(name, values)
    if array.size not in (1, count) or array.min() <= 0:
        expected = "one positive number" + (f", or {count} of them" if count > 1 else "")
        raise InputError(f"{name} must be {expected}; found {np.array2string(array, threshold=6)}.")
    return np.broadcast_to(array, count).copy()
