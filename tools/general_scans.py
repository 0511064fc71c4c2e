"""Random scans for training ``general``: each has its own object, sensors and noise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from data_gen import Geometry, simulate
from data_gen.dataset.mixed import mixed_potential
from mfisnet.data.noise import add_noise
from mfisnet.forward.coverage import apparent_radius
from mfisnet.inversion.observation import observe
from mfisnet.inversion.problem import Problem
from mfisnet.inversion.state import State
from mfisnet.methods.job import SENSOR_GAP
from mfisnet.methods.refined import before_network

GROUP = 10
"""Scans that share frequencies and a grid, and so the solver's tables, which are slow to build."""
PHASE_DELAY = 2.2
"""Radians across the object at the lowest frequency. Near π, ``recursive`` starts to fail."""


class Scan(NamedTuple):
    truth: np.ndarray
    """(y, x)."""
    data: np.ndarray
    """(frequency, source, receiver)."""
    nu: np.ndarray
    geometry: Geometry
    problem: Problem

    def state(self, q: np.ndarray) -> State:
        return State(
            self.problem, observe(self.data, self.nu, self.geometry, self.problem.radius), q
        )

    def recursive(self) -> State:
        return before_network(self.state(np.zeros_like(self.truth)))


def draw_scan(index: int, seed: int = 0) -> Scan:
    nu, size = _band(np.random.default_rng([seed, 0, index // GROUP]))
    rng = np.random.default_rng([seed, 1, index])
    geometry = _sensors(rng, nu[-1])
    truth = _with_contrast(rng, _softened(rng, mixed_potential(rng, size), nu[-1]), nu[0])
    data = np.stack([simulate(truth, 2 * np.pi * v, geometry, backend="numpy") for v in nu])
    # Light in air has no negative q, and the fit then knows it.
    lower = 0.0 if truth.min() >= 0 and rng.random() < 0.35 else -1.0
    return measured(truth, _spoiled(rng, data, geometry), nu, geometry, lower)


def measured(
    truth: np.ndarray, data: np.ndarray, nu: np.ndarray, geometry: Geometry, lower: float = -1.0
) -> Scan:
    """A scan with the assumptions that ``recursive`` makes by default."""
    room = geometry.clearance - SENSOR_GAP / len(truth)
    problem = Problem(min(apparent_radius(data, nu, geometry), room), lower)
    return Scan(truth, data.astype(np.complex64), nu, geometry, problem)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _band(rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Rising frequencies, and the grid size."""
    top = _log_uniform(rng, 2.5, 9) if rng.random() < 0.85 else rng.uniform(9, 16)
    count = rng.choice([1, 2, 3, 4], p=[0.1, 0.3, 0.5, 0.1]) if top < 9 else rng.choice([3, 4])
    if rng.random() < 0.7 or top > 7:
        nu = top / 2.0 ** np.arange(count)[::-1]
    else:
        nu = top * np.arange(1, count + 1) / count
    pixels = _log_uniform(rng, 5, 14) if top > 9 else _log_uniform(rng, 6, 34)
    size = np.clip(16 * round(top * pixels / 16), 48, 192 if top > 9 else 112)
    return nu.round(2), int(size)


def _sensors(rng: np.random.Generator, nu: float) -> Geometry:
    kinds = ["dense", "sparse", "turntable", "transceivers", "arc"]
    kind = rng.choice(kinds, p=[0.32, 0.4, 0.1, 0.1, 0.08] if nu < 9 else [0.8, 0.2, 0, 0, 0])
    radius, mask = _log_uniform(rng, 0.75, 9), None
    plane = kind != "transceivers" and rng.random() < 0.45
    counts = [round(_log_uniform(rng, 6, 36)), round(_log_uniform(rng, 12, 64))]
    if kind == "dense":
        counts = [4 * math.ceil(nu * rng.uniform(1.6, 3.5))] * 2
    elif kind == "transceivers":
        counts = [rng.integers(10, 37)] * 2
    elif nu > 9:
        counts = [rng.integers(16, 49), rng.integers(48, 97)]
    sources, receivers = (2 * np.pi * np.arange(count) / count for count in counts)
    if kind == "transceivers":
        mask = ~np.eye(counts[0], dtype=bool)
    elif kind == "turntable":  # no receiver stands near the source
        behind = np.cos(receivers - sources[:, None]) * (-1 if plane else 1)
        mask = behind < math.cos(rng.uniform(0.4, 1.6))
    elif kind == "arc":
        start, share = rng.uniform(0, 2 * np.pi), rng.uniform(0.45, 0.85)
        sources = start + share * sources
        receivers = start + share * receivers if rng.random() < 0.5 else receivers
    return Geometry(
        sources,
        receivers,
        source_radius=None if plane else radius,
        receiver_radius=100 if plane and rng.random() < 0.6 else radius,
        mask=mask,
    )


def _softened(rng: np.random.Generator, shape: np.ndarray, top: float) -> np.ndarray:
    """Blur some objects until the data resolves them: the network must learn to leave those be."""
    if rng.random() >= 0.14:
        return shape
    width = min(rng.uniform(0.08, 0.24) / top, 0.045) * len(shape)
    blurred = scipy.ndimage.gaussian_filter(shape, width, mode="constant")
    return blurred if blurred.max() > -blurred.min() else shape


def _with_contrast(rng: np.random.Generator, shape: np.ndarray, lowest: float) -> np.ndarray:
    """Scale to a random peak, but to no more than the lowest frequency can start from."""
    shape = shape / shape.max()
    if rng.random() < 0.06:
        peak = -_log_uniform(rng, 0.05, 0.5)
    else:
        peak = _log_uniform(rng, 0.05, 0.4) if rng.random() < 0.2 else _log_uniform(rng, 0.4, 2.6)
    while True:
        excess = np.sqrt(1 + np.maximum(peak * shape, -0.9)) - 1
        path = max(abs(excess.mean(axis)).max() for axis in (0, 1))
        if 2 * np.pi * lowest * path < PHASE_DELAY:
            return np.maximum(peak * shape, -0.9).astype(np.float32)
        peak *= 0.8


def _spoiled(rng: np.random.Generator, data: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Add white noise, and at times the errors of gain that calibration leaves."""
    if rng.random() < 0.15:
        level = _log_uniform(rng, 0.02, 0.15)
        count, sources, receivers = data.shape
        for shape in ((count, sources, 1), (count, 1, receivers)):
            data = data * (1 + level / 2 * (rng.normal(size=shape) + 1j * rng.normal(size=shape)))
    if rng.random() < 0.72:
        data = add_noise(data, _log_uniform(rng, 0.008, 0.2), rng)
    return data if geometry.mask is None else data * geometry.mask
