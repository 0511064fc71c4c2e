"""Where sources and receivers stand, what they emit, and the units of length and frequency."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import scipy.spatial
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from .arguments import pair_mask, polar, positive
from .bessel import green
from .grids import angle_axis

RECEIVER_RADIUS = 100.0
"""The paper's receiver ring, in sides of the imaged square."""

_SAME_PLACE = 1e-5
"""Sensors this close, relative to their radius, are one: files often hold single precision."""

_INVERSES = {
    "mirror_x": lambda z: -z.conj(),
    "mirror_y": lambda z: z.conj(),
    "half_turn": lambda z: -z,
    "quarter_turn": lambda z: -1j * z,
    "transpose": lambda z: 1j * z.conj(),
}
"""Where each symmetry fetches the point z = x + iy from."""


@dataclass(frozen=True, init=False, eq=False)
class Geometry:
    """Sensors around the imaged square, which is centred on the origin.

    Give the sources, and the receivers, either by angles and radii or by positions. Angles are in
    radians, from +x towards +y; a count stands for that many equally spaced angles from 0. All
    lengths share one unit: metres, or sides of the square by default.

    Args:
        source_angles: where each plane wave travels *to*, or where each line source stands.
        receiver_angles: where each receiver stands: (receiver,), or (source, receiver) if each
            source has its own receivers.
        source_radius: ``None`` for plane waves e^(ik x·s). One radius, or one per source, for
            line sources (i/4) H₀⁽¹⁾(k|x − x_s|).
        receiver_radius: one radius, one per receiver, or one per pair. Default: 100 sides.
        source_positions: line sources as x, y: (source, 2).
        receiver_positions: receivers as x, y: (receiver, 2) or (source, receiver, 2).
        mask: bool, (source, receiver), true where a pair is measured.
        side: side of the imaged square.
        wave_speed: of the background, in units of length a second.
        per_source: whether each source has its own receivers. The shapes tell, except that a
            column of angles is read as a list of shared receivers unless this is true. If it
            holds, the attributes ``receiver_angles`` and ``receiver_radius`` are (source,
            receiver).
    """

    source_angles: np.ndarray
    receiver_angles: np.ndarray
    source_radius: np.ndarray | None
    receiver_radius: np.ndarray
    mask: np.ndarray | None
    side: float
    wave_speed: float
    per_source: bool

    def __init__(
        self,
        source_angles: ArrayLike | None = None,
        receiver_angles: ArrayLike | None = None,
        *,
        source_radius: ArrayLike | None = None,
        receiver_radius: ArrayLike | None = None,
        source_positions: ArrayLike | None = None,
        receiver_positions: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        side: float = 1.0,
        wave_speed: float = 1.0,
        per_source: bool = False,
    ) -> None:
        side = float(positive("side", side, (1,))[0])
        sources, source_radius = polar("source", source_angles, source_radius, source_positions)
        if sources.size not in (*sources.shape, 1):
            raise InputError(f"The sources must be a list; found shape {sources.shape}.")
        sources = sources.ravel()
        if source_radius is not None:
            source_radius = positive("source_radius", source_radius, sources.shape)
        receivers, radii = polar("receiver", receiver_angles, receiver_radius, receiver_positions)
        if receiver_positions is not None:
            per_source = receivers.ndim == 2
        if per_source := bool(per_source or receivers.size not in (*receivers.shape, 1)):
            if receivers.ndim != 2 or len(receivers) != len(sources):
                raise InputError(
                    f"Receivers that differ for each source need a row for each of the "
                    f"{len(sources)} sources; found (source, receiver) = {receivers.shape}."
                )
        else:
            receivers = receivers.ravel()
        radii = RECEIVER_RADIUS * side if radii is None else radii
        vars(self).update(
            source_angles=sources,
            receiver_angles=receivers,
            source_radius=source_radius,
            receiver_radius=positive("receiver_radius", radii, receivers.shape),
            mask=pair_mask(mask, (len(sources), receivers.shape[-1])),
            side=side,
            wave_speed=float(positive("wave_speed", wave_speed, (1,))[0]),
            per_source=per_source,
        )

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @functools.cached_property
    def _key(self) -> bytes:
        """Every solve looks its tables up by geometry, so the arrays are read only once."""
        digest = hashlib.sha256(repr((self.shape, self.source_radius is None)).encode())
        for value in self._values().values():
            digest.update(b"" if value is None else np.asarray(value).tobytes())
        return digest.digest()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._key == other._key

    @property
    def shape(self) -> tuple[int, int]:
        """(source, receiver)."""
        return len(self.source_angles), self.receiver_angles.shape[-1]

    @property
    def source_positions(self) -> np.ndarray | None:
        """(source, 2) as x, y; ``None`` for plane waves."""
        return None if self.source_radius is None else _pairs(self._sources)

    @property
    def receiver_positions(self) -> np.ndarray:
        """(receiver, 2), or (source, receiver, 2) if :attr:`per_source`, as x, y."""
        return _pairs(self._receivers)

    @property
    def _sources(self) -> np.ndarray:
        """x + iy of each line source, or of each plane wave's direction."""
        radius = 1 if self.source_radius is None else self.source_radius
        return radius * np.exp(1j * self.source_angles)

    @property
    def _receivers(self) -> np.ndarray:
        return self.receiver_radius * np.exp(1j * self.receiver_angles)

    @functools.cached_property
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
            and np.allclose(np.exp(1j * self.source_angles), ring, atol=_SAME_PLACE)
            and np.allclose(np.exp(1j * self.receiver_angles), ring, atol=_SAME_PLACE)
            and np.allclose(self.receiver_radius / self.side, RECEIVER_RADIUS, rtol=1e-7)
        )

    def wavenumber(self, frequency: ArrayLike) -> np.ndarray:
        """The wavenumber, in radians per unit length, of a frequency in hertz."""
        return 2 * np.pi * np.asarray(frequency, float) / self.wave_speed

    def incident(self, wavenumber: complex) -> np.ndarray:
        """The field at the receivers with no object, (source, receiver), whatever the mask.

        It is 0 where a receiver stands on its line source.
        """
        sources = self._sources[:, None]
        if self.source_radius is None:
            return np.exp(1j * wavenumber * (self._receivers / sources).real)
        distance = abs(self._receivers - sources)
        apart = distance > _SAME_PLACE * abs(sources)
        return green(wavenumber * np.where(apart, distance, self.side)) * apart

    def replace(self, **changes: Any) -> Geometry:
        """A copy with some of the constructor's arguments changed."""
        values = self._values()
        for kind in ("source", "receiver"):
            radius = values[f"{kind}_radius"]
            if changes.get(f"{kind}_positions") is not None:
                del values[f"{kind}_angles"], values[f"{kind}_radius"]
            elif radius is not None and not np.ptp(radius):  # it then suits any new angles
                values[f"{kind}_radius"] = radius.flat[0]
        if "receiver_angles" in changes:
            del values["per_source"]
        return Geometry(**values | changes)

    def to_dict(self) -> dict[str, Any]:
        """The geometry as numbers and lists, for JSON or a checkpoint. See :meth:`from_dict`."""
        return {name: np.asarray(value).tolist() for name, value in self._values().items()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Geometry:
        """The geometry that :meth:`to_dict` described."""
        known = {field.name for field in fields(cls)} | {"source_positions", "receiver_positions"}
        if unknown := sorted(set(values) - known):
            raise InputError(f"A geometry has no {', '.join(unknown)}; it has {sorted(known)}.")
        return cls(**values)

    def differences(self, other: Geometry) -> list[str]:
        """How the sensors differ from ``other``'s, in phrases such as "12 sources against 16".

        Lengths are compared in sides, so the list is empty for one set-up in two units.
        """
        found = [
            f"{mine} {kind} against {theirs}"
            for kind, mine, theirs in zip(
                ("sources", "receivers"), self.shape, other.shape, strict=True
            )
            if mine != theirs
        ]
        if self.shape == other.shape:
            found += _angle_difference("source", self.source_angles, other.source_angles)
            found += _angle_difference("receiver", self.receiver_angles, other.receiver_angles)
            masks = [np.ones(g.shape, bool) if g.mask is None else g.mask for g in (self, other)]
            if count := np.sum(masks[0] != masks[1]):
                found.append(
                    f"{masks[0].sum()} measured pairs against {masks[1].sum()} ({count} differ)"
                )
        if self.source_radius is not None and other.source_radius is not None:
            radii = self.source_radius / self.side, other.source_radius / other.side
            found += _radius_difference("source", *radii)
        elif self.source_radius is not None:
            found.append("line sources against plane waves")
        elif other.source_radius is not None:
            found.append("plane waves against line sources")
        radii = self.receiver_radius / self.side, other.receiver_radius / other.side
        return found + _radius_difference("receiver", *radii)

    @property
    def symmetries(self) -> tuple[str, ...]:
        """The names for which :meth:`symmetry` has an answer."""
        return tuple(name for name in _INVERSES if self.symmetry(name) is not None)

    def symmetry(self, name: str) -> tuple[np.ndarray, np.ndarray] | None:
        """Indices (s, r) such that ``data[..., s, r]`` is the data of the transformed object.

        Args:
            name: ``mirror_x`` (x becomes −x), ``mirror_y``, ``half_turn``, ``quarter_turn`` (from
                +x towards +y) or ``transpose`` (x and y swap). Each keeps the origin, which is
                pixel (N/2, N/2), so ``mirror_x`` of an image is ``np.roll(q[:, ::-1], 1, 1)``.

        Returns:
            Two arrays that broadcast to (source, receiver), or ``None`` if the sensors and the
            mask lack that symmetry.
        """
        if name not in _INVERSES:
            raise InputError(f"The symmetry {name} is unknown; use {', '.join(_INVERSES)}.")
        inverse, points = _INVERSES[name], self._receivers
        sources = _locate(inverse(self._sources), self._sources)
        if sources.min() < 0:
            return None
        if self.per_source:
            rows = zip(inverse(points), points[sources], strict=True)
            receivers = np.stack([_locate(*row) for row in rows])
        else:
            receivers = _locate(inverse(points), points)[None]
        index = sources[:, None], receivers
        if receivers.min() < 0 or (self.mask is not None and (self.mask[index] != self.mask).any()):
            return None
        return index


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)


def _locate(wanted: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The index in ``points`` of each of ``wanted``, or −1. Both hold x + iy."""
    distance, index = scipy.spatial.KDTree(_pairs(points)).query(_pairs(wanted))
    return np.where(distance <= _SAME_PLACE * abs(wanted), index, -1)


def _angle_difference(kind: str, mine: np.ndarray, theirs: np.ndarray) -> list[str]:
    gap = np.abs(np.angle(np.exp(1j * (mine - theirs)))).max()
    return [f"{kind} angles that differ by up to {np.degrees(gap):.3g}°"] * int(gap > _SAME_PLACE)


def _radius_difference(kind: str, mine: np.ndarray, theirs: np.ndarray) -> list[str]:
    try:
        mine, theirs = np.broadcast_arrays(mine, theirs)
    except ValueError:  # the counts differ, and only the ranges can be compared
        mine, theirs = (np.array([r.min(), r.max()]) for r in (mine, theirs))
    worst = np.abs(mine / theirs - 1).argmax()
    a, b = mine.flat[worst], theirs.flat[worst]
    return [f"a {kind} radius of {a:.6g} sides against {b:.6g}"] * int(abs(a / b - 1) > _SAME_PLACE)
