"""Random scans of known objects, and their reconstructions, for error bars to learn and face."""

from __future__ import annotations

import functools
import pickle
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mfisnet
from data_gen import Geometry, simulate, solve_lippmann_schwinger
from data_gen.solver import pixel_radii

from .arrays import ARRAYS, log_uniform
from .families import HELD_OUT, VALIDATION, Family

METHODS = {"recursive": {}, "general": {"checkpoint": "general"}}
NOISE = (0.0, 0.01, 0.03, 0.1, 0.2, 0.3)
SAFE_DELAY, RISKY_DELAY = 2.2, 4.5
"""Radians across the object at the lowest frequency. Near π, a fit can find a false image."""


class Case(NamedTuple):
    truth: np.ndarray
    """(y, x)."""
    data: np.ndarray
    """(frequency, source, receiver)."""
    nu: np.ndarray
    geometry: Geometry
    options: dict[str, Any]
    labels: dict[str, Any]
    """The family, the kind of array and the noise."""


def band(rng: np.random.Generator, top: float, count: int) -> np.ndarray:
    """Rising frequencies: in octaves, in even steps from zero, or across one octave."""
    steps = np.arange(1, count + 1)
    kinds = [2.0 ** (steps - count), steps / count, np.linspace(1, 0.5, count)[::-1]]
    return (top * kinds[rng.integers(count > 4, 3)]).round(2)


def with_contrast(
    rng: np.random.Generator, shape: np.ndarray, lowest: float, risk: float
) -> np.ndarray:
    """Scale to a random peak. With the chance ``risk``, it may be too strong to start from."""
    shape = shape / np.abs(shape).max() * (pixel_radii(len(shape)) <= 0.5)
    peak = -log_uniform(rng, 0.05, 0.6) if rng.random() < 0.1 else log_uniform(rng, 0.08, 3)
    limit = RISKY_DELAY if rng.random() < risk else SAFE_DELAY
    while True:
        q = np.maximum(peak * shape, -0.9).astype(np.float32)
        path = max(abs((np.sqrt(1 + q) - 1).mean(axis)).max() for axis in (0, 1))
        if 2 * np.pi * lowest * path < limit:
            return q
        peak *= 0.8


def assumed(rng: np.random.Generator, truth: np.ndarray) -> dict[str, Any]:
    """The options of the fit. For microwaves in air, it knows that q is not negative."""
    in_air = truth.min() >= 0 and rng.random() < 0.45
    return {"grid_size": len(truth), "bounds": [0.0, 10.0] if in_air else None}


def held_out_case(index: int, split: str) -> Case:
    """Case ``index`` of ``val`` or ``test``, each of which has object families of its own.

    Successive cases go through every pairing of a family with a kind of array. The data of
    ``test`` is from the Lippmann-Schwinger solver, which no method uses.
    """
    families = HELD_OUT if split == "test" else _VALIDATION
    seed, cells = [26, 1 + (split == "test")], len(families) * len(ARRAYS)
    shared = np.random.default_rng([*seed, 0, index // len(ARRAYS)])
    top = log_uniform(shared, 2, 7)
    nu = band(shared, top, 1 + index // len(ARRAYS) % 4)
    size = int(shared.choice([48, 64, 96] if top < 5 else [64, 96]))
    rng = np.random.default_rng([*seed, 1, index])
    family = list(families)[index % cells // len(ARRAYS)]
    array = list(ARRAYS)[index % len(ARRAYS)]
    noise = NOISE[(index // cells + index % cells) % len(NOISE)]
    geometry = ARRAYS[array](rng, top)
    truth = with_contrast(rng, families[family](rng, size), nu[0], risk=0.25)
    solve = _independent if split == "test" else functools.partial(simulate, backend="numpy")
    data = np.stack([solve(truth, 2 * np.pi * v, geometry) for v in nu])
    labels = {"family": family, "array": array, "noise": noise}
    return Case(
        truth, mfisnet.add_noise(data, noise, rng), nu, geometry, assumed(rng, truth), labels
    )


def _independent(q: np.ndarray, wavenumber: float, geometry: Geometry) -> np.ndarray:
    return solve_lippmann_schwinger(q, wavenumber, geometry, tolerance=1e-3, backend="numpy").data


def _honeycomb(rng: np.random.Generator, size: int) -> np.ndarray:
    """Thin walls around hexagonal cells, which are empty or weakly filled."""
    axis = (np.arange(3 * size) - 1) / (3 * size) - 0.5
    z = (axis + 1j * axis[:, None]) * np.exp(2j * np.pi * rng.random())
    pitch, wall, filling = rng.uniform(0.2, 0.28), rng.uniform(0.02, 0.04), rng.choice([0, 0.25])
    sixths = np.exp(1j * np.pi * np.arange(6) / 3)
    q = np.zeros(z.shape)
    for centre in [0, *(pitch * sixths[: rng.integers(2, 7)])]:
        outside = ((z - centre)[..., None] / sixths).real.max(-1) - pitch / 2
        q = np.maximum(q, np.where(abs(outside) < wall / 2, 1, filling * (outside < 0)))
    return q.reshape(size, 3, size, 3).mean((1, 3))


_VALIDATION: dict[str, Family] = {**VALIDATION, "Honeycomb": _honeycomb}


def reconstructed(case: Case, method: str) -> dict[str, Any]:
    """The case, with all that the method gives for it, as plain values."""
    began = time.process_time()
    with warnings.catch_warnings(action="ignore", category=mfisnet.ReconstructionWarning):
        result = mfisnet.reconstruct_potential(
            case.data,
            case.nu,
            geometry=case.geometry,
            details=True,
            progress=False,
            backend="numpy",
            **case.options,
            **METHODS[method],
        )
    return {
        **case.labels,
        **{name: getattr(result, name) for name in ("q", "misfit", "warnings")},
        "estimated_noise": result.noise,
        "q_error": result.q_error,
        "expected_error": np.nan if result.expected_error is None else result.expected_error,
        "method": method,
        "truth": case.truth,
        "nu": case.nu,
        "geometry": case.geometry.to_dict(),
        "seconds": time.process_time() - began,
    }


def kept(path: Path, make: Callable[[], Any]) -> Any:
    """What ``make`` gives, which ``path`` keeps so that an interrupted run can go on."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())
