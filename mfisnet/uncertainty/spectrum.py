"""Which spatial frequencies of an object an instrument measures, and how well.

If each wave scatters once, a pair of sensors at frequency ν measures the object's Fourier
transform at f = ν(r̂ + ŝ), where r̂ and ŝ point from the object to the receiver and to the source.
Both ν and f count cycles per side of the imaged square.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from data_gen import Geometry

PADDING = 1.5
"""Spectra are those of a square so many sides wide, so that a filter wraps around less."""
LEAST_MISFIT = 0.02
"""The inversion's own solver is no more accurate, so cleaner data shows no more."""
_CELL = 0.5
"""Cycles per side. Over this distance, the transform of an object in the square changes little."""
_MOST_PAIRS = 20_000
"""Beyond so many pairs at a frequency, a random choice of them stands for all."""


class Sampling(NamedTuple):
    """Densities over the plane of f, each ([place,] fy, fx) as a real FFT orders them."""

    pairs: np.ndarray
    """Measured values per unit area."""
    signal: np.ndarray
    """Their summed signal-to-noise ratios, for an object with :func:`typical_power`."""

    def measured(self, area: float = np.pi / 4, margin: float = 1.0) -> np.ndarray:
        """From 0 to 1: how far the data determines each spatial frequency.

        It takes both enough values for an object of this ``area``, and a signal that stands above
        the noise by the factor ``margin`` in power.
        """
        return -np.expm1(-self.pairs / np.float32(area)) * self.signal / (self.signal + margin)


def typical_power(f: np.ndarray) -> np.ndarray:
    """The power spectrum of an object with sharp edges, at |f|."""
    square = 1 + f**2
    return 1 / (square * np.sqrt(square))


def spatial_frequencies(size: int) -> np.ndarray:
    """|f| of the padded spectrum of an image with ``size`` pixels per side, (fy, fx)."""
    count = round(PADDING * size)
    fy, fx = scipy.fft.fftfreq(count, 1 / size), scipy.fft.rfftfreq(count, 1 / size)
    return np.hypot(fy[:, None], fx).astype(np.float32)


def sampling(
    geometry: Geometry, nu: np.ndarray, misfit: np.ndarray, size: int, places: np.ndarray
) -> Sampling:
    """As seen from each of ``places``, x + iy in sides, since near sensors' directions vary.

    ``misfit`` is each frequency's relative error, and ``size`` is that of the image's grid.
    """
    directions, strengths, share = _pairs(geometry, places)
    count, total = round(PADDING * size), directions.shape[1] / share
    cycles = nu.astype(np.float32)[:, None, None]
    signal = strengths * typical_power(cycles * np.abs(directions))
    energy = signal.sum(axis=2).mean(axis=1)
    signal *= (total / energy / (misfit**2 + LEAST_MISFIT**2))[:, None, None]
    # q is real, so a value at f gives that at -f too: only |fx| is kept.
    directions = np.where(directions.real < 0, -directions, directions)
    rows, columns = (
        np.rint(PADDING * cycles * part).astype(int) for part in (directions.imag, directions.real)
    )
    within = np.maximum(np.abs(rows), columns) < count // 2
    index = ((np.arange(len(places))[:, None] * count + rows % count) * count + columns)[within]
    bins = [np.bincount(index, w, len(places) * count**2) for w in (None, signal[within])]
    planes = np.array([bins[0] / share, bins[1]], np.float32).reshape(2, -1, count, count)
    planes += np.roll(planes[..., ::-1, ::-1], 1, (-2, -1))
    planes = scipy.ndimage.gaussian_filter(
        planes, _CELL * PADDING, mode="wrap", truncate=3, axes=(-2, -1)
    )
    return Sampling(*(PADDING**2 * planes[..., : count // 2 + 1]))


def _pairs(geometry: Geometry, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """r̂ + ŝ and the relative power of pairs, each (place, pair), and those pairs' share of all."""
    mask = np.ones(geometry.shape, bool) if geometry.mask is None else geometry.mask
    chosen = np.flatnonzero(mask)
    share = min(1.0, _MOST_PAIRS / len(chosen))
    if share < 1:
        chosen = np.random.default_rng(0).choice(chosen, _MOST_PAIRS, replace=False)
    radii = geometry.source_radius
    # A plane wave is that of a source far behind.
    sources = (-1e4 if radii is None else radii / geometry.side) * np.exp(
        1j * geometry.source_angles
    )
    receivers = geometry.receiver_radius / geometry.side * np.exp(1j * geometry.receiver_angles)
    source, receiver = np.divmod(chosen, geometry.shape[1])
    directions, strengths = np.complex64(0), np.float32(1)
    for points, index in (
        (sources, source),
        (receivers, chosen if geometry.per_source else receiver),
    ):
        ways = (points.ravel() - places[:, None]).astype(np.complex64)
        nearness = 1 / np.maximum(np.abs(ways), 1e-3)
        directions = directions + (ways * nearness)[:, index]
        strengths = strengths * (nearness / nearness.mean())[:, index]
    return np.asarray(directions), np.asarray(strengths), share


class SpectralCoverage(NamedTuple):
    """What an instrument measures of an object in the middle of its square.

    Attributes:
        f: the spatial frequencies along either axis, in cycles per unit length.
        measured: from 0 to 1, (fy, fx): how far the data determines each spatial frequency.
        share: the mean of ``measured`` within |f| < 2ν, the most that the top frequency can reach.
    """

    f: np.ndarray
    measured: np.ndarray
    share: float

    @classmethod
    def of(cls, nu: np.ndarray, geometry: Geometry, noise: float) -> SpectralCoverage:
        """``nu`` is in cycles per unit length, and ``noise`` is relative to the data."""
        cycles = nu * geometry.side
        size = 4 * math.ceil(1.1 * cycles.max() + 1)
        half = sampling(geometry, cycles, np.full(len(nu), noise), size, np.zeros(1)).measured()[0]
        half = scipy.fft.fftshift(half, 0)[1:, :-1]
        measured = np.hstack([half[::-1, :0:-1], half])
        f = (np.arange(len(measured)) - len(measured) // 2) / (PADDING * geometry.side)
        return cls(f, measured, float(measured[np.hypot(f[:, None], f) < 2 * nu.max()].mean()))
