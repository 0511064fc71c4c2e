"""Measurements at one frequency, and how far a potential is from explaining them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_gen import Geometry, InputError, Linearization, Settings
from data_gen.solver import cas

INVERSION_ACCURACY = 2e-2
"""Coarser than any dataset's default, so that no method inverts its own discretisation."""
GLITCH_WEIGHT = 0.1
"""A value with less weight counts as left out. Its residual is nine medians or more."""
FAR_RADII = 3
"""Sensors this many radii of the region away see none of its evanescent orders."""
LARGEST_SHARE = 0.9
"""If an object could fill more of the data's dimensions, the rest is too little to show noise."""


@dataclass(frozen=True)
class Observation:
    """One frequency's data. ``nu`` and radii count in sides of the imaged square."""

    data: np.ndarray
    """As measured, (source, receiver); zero where there is no pair."""
    signal: np.ndarray
    """The same without the part that no object in the square could have scattered."""
    noise: float
    """Estimated norm of the noise in ``data``, relative to ``data``; NaN if there is no telling."""
    signal_noise: float
    """The same for ``signal``; 0 if there is no telling."""
    nu: float
    geometry: Geometry
    damping: float = 0.0
    """Im k / Re k of the background."""
    gaps: np.ndarray | None = None
    """bool, (source, receiver): pairs that the geometry has, but this frequency lacks."""
    weights: np.ndarray | None = None
    """From 0 to 1, (source, receiver): how far each value is believed. ``None`` is fully."""
    say: float = 1.0
    """The same for the whole frequency, against the others."""

    @classmethod
    def of(
        cls, data: np.ndarray, nu: float, geometry: Geometry, radius: float, damping: float = 0.0
    ) -> Observation:
        """Separate what an object within ``radius`` can scatter from what must be noise.

        NaN in ``data`` marks a pair that was not measured.
        """
        if (gaps := np.isnan(data)).any():
            data = np.where(gaps, 0, data)
            bare = cls(data, data, np.nan, 0.0, nu, geometry, damping, gaps)
            return bare.unfiltered(1.0 * bare.measured)
        order = _highest_order(nu, radius)
        signal, noise, kept = data, np.nan, 0.0
        far = geometry.clearance > FAR_RADII * radius and not geometry.per_source
        if far and geometry.mask is None:
            left = _smooth_basis(geometry.source_angles, geometry.source_radius, order)
            right = _smooth_basis(geometry.receiver_angles, geometry.receiver_radius, order)
            if (share := left.shape[1] * right.shape[1] / data.size) < LARGEST_SHARE:
                signal, kept = left @ (left.T @ data @ right) @ right.T, share
                noise = _norm(data - signal) / _norm(data) / np.sqrt(1 - share)
        elif far:
            noise = _noise_along_receivers(data, geometry, order)
        signal_noise = float(np.nan_to_num(noise) * np.sqrt(kept))
        return cls(data, signal, noise, signal_noise, nu, geometry, damping)

    def unfiltered(self, weights: np.ndarray | None) -> Observation:
        """With weights, and the data as its own signal: the filter would smear a glitch."""
        return dataclasses.replace(self, signal=self.data, signal_noise=0.0, weights=weights)

    def times(self, factor: complex | np.ndarray) -> Observation:
        return dataclasses.replace(self, data=self.data * factor, signal=self.signal * factor)

    @property
    def wavenumber(self) -> complex:
        """In radians a side; real unless the background absorbs."""
        return 2 * np.pi * self.nu * (1 + 1j * self.damping if self.damping else 1)

    @property
    def measured(self) -> np.ndarray:
        """bool, (source, receiver)."""
        mask = np.ones(self.data.shape, bool) if self.geometry.mask is None else self.geometry.mask
        return mask if self.gaps is None else mask & ~self.gaps

    @property
    def kept(self) -> np.ndarray:
        """bool, (source, receiver): measured, and not left out as a glitch."""
        return self.measured if self.weights is None else self.weights > GLITCH_WEIGHT

    def linearize(
        self, q: np.ndarray, radius: float, backend: str, contrast_cap: float | None = None
    ) -> Linearization:
        side = self.geometry.side
        return Linearization(
            q,
            self.wavenumber / side,
            self.geometry,
            radius=radius * side,
            accuracy=INVERSION_ACCURACY,
            exact=False,
            backend=backend,
            contrast_cap=contrast_cap,
        )

    def misfit(self, predicted: np.ndarray) -> float:
        """‖predicted − data‖ / ‖data‖, over the values that are kept."""
        kept = self.kept
        return _norm((predicted - self.data)[kept]) / _norm(self.data[kept])

    def distance(self, predicted: np.ndarray) -> float:
        """The same for the signal, and with the weights: what a fit lowers."""
        return self._weighted_norm(predicted - self.signal) / self.scale

    @functools.cached_property
    def scale(self) -> float:
        return self._weighted_norm(self.signal)

    def _weighted_norm(self, values: np.ndarray) -> float:
        return _norm(values if self.weights is None else np.sqrt(self.weights) * values)


def _norm(array: np.ndarray) -> float:
    return max(float(np.linalg.norm(array)), 1e-300)


def _highest_order(nu: float, radius: float) -> int:
    reach = 2 * np.pi * nu * radius
    return int(reach + 3 * reach ** (1 / 3) + 4)


def _smooth_basis(angles: np.ndarray, radii: np.ndarray | None, order: int) -> np.ndarray:
    """An orthonormal (sensor, mode) basis of the angular orders up to ``order``."""
    if radii is not None and np.ptp(radii) > 0:
        return np.eye(len(angles))
    return _orthonormal_orders(angles.tobytes(), order)


@functools.lru_cache(maxsize=256)
def _orthonormal_orders(angles: bytes, order: int) -> np.ndarray:
    return np.linalg.qr(cas(order, np.frombuffer(angles)).T)[0]


def _noise_along_receivers(data: np.ndarray, geometry: Geometry, order: int) -> float:
    """With pairs missing, estimate the noise from a few sources, each on its own receivers."""
    assert geometry.mask is not None
    energy, freedom = 0.0, 0
    for source in range(0, len(data), -(-len(data) // 8)):
        if (measured := geometry.mask[source]).any():
            angles, radii = geometry.receiver_angles[measured], geometry.receiver_radius[measured]
            basis, row = _smooth_basis(angles, radii, order), data[source, measured]
            energy += _norm(row - basis @ (basis.T @ row)) ** 2
            freedom += basis.shape[0] - basis.shape[1]
    return np.sqrt(energy / freedom * geometry.mask.sum()) / _norm(data) if freedom > 30 else np.nan


def _is_even_ring(angles: np.ndarray) -> bool:
    gaps = np.abs(np.angle(np.exp(1j * (np.roll(angles, -1) - angles))))
    return bool(np.allclose(gaps, 2 * np.pi / len(angles), atol=1e-4))


def observe(
    data: np.ndarray, nu: Sequence[float], geometry: Geometry, radius: float
) -> list[Observation]:
    """Of (frequency, source, receiver), leaving out the frequencies that are all zero."""
    return [
        Observation.of(matrix.astype(complex), value, geometry, radius)
        for matrix, value in zip(data, nu, strict=True)
        if matrix.any()
    ]


def is_complete(geometry: Geometry, nu: float, radius: float) -> bool:
    """Whether the sensors surround the object densely enough for one frequency to stand alone."""
    rings = (geometry.source_angles, geometry.receiver_angles)
    if geometry.per_source:
        return False
    dense = min(geometry.shape) > 4 * np.pi * nu * min(radius, 0.5)
    return geometry.mask is None and dense and all(map(_is_even_ring, rings))


def apparent_radius(data: np.ndarray, nu: np.ndarray, geometry: Geometry) -> float:
    """The radius that holds the object, from data (frequency, source, receiver) at rising ``nu``.

    What lies at radius r scatters into angular orders up to about kr. Without a full ring of
    receivers to resolve those, the answer is the disc that fits the square.
    """
    corner, count = np.sqrt(0.5), geometry.shape[1]
    resolved = [i for i, value in enumerate(nu) if _highest_order(value, corner) + 4 < count / 2]
    ring = not geometry.per_source and _is_even_ring(geometry.receiver_angles)
    ring = ring and np.ptp(geometry.receiver_radius) == 0
    if not (resolved and ring and geometry.mask is None and geometry.clearance > 2):
        return min(0.5, 0.95 * geometry.clearance)
    energy = np.sum(np.abs(np.fft.fft(data[resolved[-1]])) ** 2, axis=0)
    orders = np.abs(np.fft.fftfreq(count, 1 / count))
    floor = np.mean(energy[orders >= count / 2 - 4]) * (1 + 8 / np.sqrt(geometry.shape[0]))
    occupied = orders[energy > floor + 1e-5 * energy.sum()]
    if not len(occupied):
        return 0.5
    radius = (occupied.max() + 1) / (2 * np.pi * nu[resolved[-1]])
    return float(np.clip(np.ceil(16 * radius) / 16, 0.375, corner))


def refuse_inverse_crime(settings: Settings) -> None:
    """A method must not be scored on data from the discretisation that it uses itself."""
    if settings.solver == "radial" and settings.accuracy > INVERSION_ACCURACY / 4:
        raise InputError(
            f"This data has accuracy={settings.accuracy:g}, too near the {INVERSION_ACCURACY:g} of "
            f"the inversion's own solver. Use data.accuracy={INVERSION_ACCURACY / 4:g} or less."
        )
