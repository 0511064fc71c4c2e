"""The ways in which measurements go wrong. :class:`Noise` applies them to a dataset."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from data_gen import Geometry, InputError

from ..parts import Part
from .terms import Described, is_amount


@dataclass
class Scene:
    """What a corruption may know of one sample at one frequency.

    Attributes:
        clean: the data before any corruption. Sizes are relative to it, whatever came before.
        nu: the frequency, in wavelengths across the square.
        geometry: the sensors.
        measure: simulates the sample's data (source, receiver) for another geometry.
    """

    clean: np.ndarray
    nu: float
    geometry: Geometry
    measure: Callable[[Geometry], np.ndarray]
    _seeds: tuple[Sequence[int], Sequence[int]]

    @cached_property
    def rng(self) -> np.random.Generator:
        """Draws that are this frequency's own."""
        return np.random.default_rng(self._seeds[0])

    @cached_property
    def sensor_rng(self) -> np.random.Generator:
        """Draws that the sample's frequencies share, for faults of the instrument."""
        return np.random.default_rng(self._seeds[1])


class Corruption(Described, Part, kind="noise.kind"):
    """Changes one sample's measurements at one frequency. Write :meth:`__call__`.

    Take random numbers from the :class:`Scene` alone, and a run repeats and resumes exactly.
    A value of exactly 0 stands for a pair that was not measured, and stays 0.
    """

    highest_level: ClassVar[float] = math.inf
    replaces_data: ClassVar[bool] = False
    """Whether it measures anew, so that it must come before the others."""
    after_encoding: ClassVar[bool] = False
    """Whether, when it is alone, a polar network gets it in (m, h), as in the paper."""

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        """Complex (source, receiver) -> the same, corrupted. ``level`` is above 0."""
        raise NotImplementedError


def _complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """With a mean square of 1."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def white_noise(data: np.ndarray, level: float, rng: np.random.Generator) -> np.ndarray:
    """Of norm ≈ ``level`` ‖d‖ for each matrix of (..., a, b), and 0 where the data is."""
    draws = rng.standard_normal((*data.shape, 2), np.float32)
    sigma = level * np.sqrt(np.mean(np.abs(data) ** 2, axis=(-2, -1), keepdims=True) / 2)
    if not (measured := data != 0).all():
        share = measured.mean(axis=(-2, -1), keepdims=True, dtype=sigma.dtype)
        sigma = measured * sigma / np.sqrt(np.where(share > 0, share, 1))
    return sigma * draws.view(np.complex64)[..., 0]


class Gaussian(Corruption, name="gaussian"):
    """The paper's white noise. The level is its norm over that of the data."""

    after_encoding = True

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        return data + white_noise(scene.clean, level, scene.rng)


class Peak(Corruption, name="peak"):
    """White noise. The level is its root mean square over the largest magnitude of the data."""

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        return data + level * np.abs(scene.clean).max() * _complex_normal(scene.rng, *data.shape)


class Impulsive(Corruption, name="impulsive"):
    """Outliers of random phase. The level is the share of the values that get one.

    Args:
        size: their magnitude over the largest of the data.
    """

    highest_level = 1

    def __init__(self, size: float = 1.0) -> None:
        if not is_amount(size):
            raise InputError(f"noise.kind=impulsive needs a size of 0 or more; found {size}.")
        self.size = size

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        chance, turns = scene.rng.random((2, *data.shape))
        spikes = self.size * np.abs(scene.clean).max() * np.exp(2j * np.pi * turns)
        return data + spikes * (chance < level)


class Multiplicative(Corruption, name="multiplicative"):
    """Each value times 1 + e, with e complex Gaussian. The level is the root mean square of e."""

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        return data * (1 + level * _complex_normal(scene.rng, *data.shape))


class Gains(Corruption, name="gains"):
    """A factor 1 + e for each source and each receiver. The level is the root mean square of e."""

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        sources, receivers = (1 + level * _complex_normal(scene.sensor_rng, n) for n in data.shape)
        return data * sources[:, None] * receivers


class Dropout(Corruption, name="dropout"):
    """Sensors that give nothing. The level is their share; one of each kind always remains.

    Args:
        sources, receivers: whether that kind is dropped.
    """

    highest_level = 1

    def __init__(self, sources: bool = True, receivers: bool = True) -> None:
        self.sources, self.receivers = sources, receivers

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        def working(count: int, share: float) -> np.ndarray:
            # Rounded at random, so that a small share of few sensors is right on average.
            dropped = min(int(share * count + scene.sensor_rng.random()), count - 1)
            return scene.sensor_rng.permutation(count) >= dropped

        sources = working(data.shape[0], level * self.sources)
        return data * (sources[:, None] & working(data.shape[1], level * self.receivers))


class Thinning(Corruption, name="thinning"):
    """Evenly chosen sensors, in proportion to the frequency. From ν = level on, all of them."""

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        def working(count: int) -> np.ndarray:
            kept = max(round(count * scene.nu / level), 1)
            return np.arange(count) * kept % count < kept

        return data * (working(data.shape[0])[:, None] & working(data.shape[1]))


class Positions(Corruption, name="positions"):
    """Sensors that stand elsewhere than the geometry says. It costs a solve for each frequency.

    The level is the standard deviation of each coordinate, in sides of the square, and that of a
    plane wave's direction, in radians.
    """

    replaces_data = True

    def __call__(self, data: np.ndarray, level: float, scene: Scene) -> np.ndarray:
        geometry, rng = scene.geometry, scene.sensor_rng

        def moved(points: np.ndarray) -> np.ndarray:
            return points + rng.normal(0, level * geometry.side, points.shape)

        changes = {"receiver_positions": moved(geometry.receiver_positions)}
        if (sources := geometry.source_positions) is None:
            changes["source_angles"] = geometry.source_angles + rng.normal(0, level, len(data))
        else:
            changes["source_positions"] = moved(sources)
        try:
            return scene.measure(geometry.replace(**changes))
        except InputError as error:
            raise InputError(f"{self.label} with noise.level={level:g}: {error}") from error
