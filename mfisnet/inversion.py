"""Measurements in, images out: one entry to every method."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.constants
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError
from data_gen.runtime import one_thread, parallel_map, worker_count
from data_gen.solver import check_grid, check_wavenumber, get_backend, require_solver_memory

from .physics import methods, trust
from .physics.gauss_newton import Prior
from .physics.misfit import Observation, apparent_radius

if TYPE_CHECKING:
    from .networks import Network

METHODS = ("recursive", "fbp", "network", "guided")


class ReconstructionWarning(UserWarning):
    """An image does not explain its data, or does not fit the imaged region."""


@dataclass
class Options:
    """How to reconstruct. ``None`` lets the data decide; docs/reconstruction.md has each key."""

    method: str | None = None
    polish: bool = False
    grid_size: int | None = None
    radius: float | None = None
    bounds: list[float] | None = None
    tv: float | None = None
    steps: int | None = None
    mu: float = 1e-3
    workers: int | None = None
    backend: str = "auto"

    def check(self) -> None:
        if self.method not in (None, *METHODS):
            raise InputError(f"method={self.method} is unknown; use one of {', '.join(METHODS)}.")
        for name in ("radius", "steps", "mu"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"{name} must be positive; found {value}.")
        if self.tv is not None and not self.tv >= 0:
            raise InputError(f"tv must not be negative; found {self.tv}.")
        if (b := self.bounds) is not None and not (len(b) == 2 and b[0] <= 0 <= b[1] != b[0]):
            raise InputError(f"bounds must be [lower,upper] around the background's 0; found {b}.")


class Reconstruction(NamedTuple):
    q: np.ndarray
    """float32, (..., y, x)."""
    misfit: np.ndarray
    """‖F(q) − d‖ / ‖d‖, (..., frequency)."""
    noise: np.ndarray
    """Estimated relative noise, (..., frequency); NaN where the sensors are too few to tell."""
    warnings: list[tuple[int, str]]
    """The flat index of a sample, and what is wrong with its image."""


class Reconstructor:
    """A method, checked against the frequencies (in cycles a unit of length) and the geometry."""

    def __init__(
        self,
        nu: ArrayLike,
        geometry: Geometry,
        options: Options,
        checkpoint: str | Path | Network | None = None,
    ) -> None:
        options.check()
        self.geometry, self.options = geometry, options
        self.nu = _snapped(check_frequencies(nu) * geometry.side)
        self.method = options.method or ("recursive" if checkpoint is None else "network")
        self.backend = get_backend(options.backend).name
        self.workers = worker_count(options.workers) if self.backend == "numpy" else 1
        self.network = self._load(checkpoint)
        self.grid_size = self._choose_grid()
        check_grid(self.grid_size)
        k = check_wavenumber(
            2 * np.pi * self.nu.max() / geometry.side, self.grid_size, geometry.side
        )
        require_solver_memory(self.grid_size, k, 2, self.workers)

    def _load(self, checkpoint: str | Path | Network | None) -> Network | None:
        if self.method in ("recursive", "fbp"):
            if checkpoint is not None or self.options.polish:
                raise InputError(
                    f"method={self.method} takes neither checkpoint nor polish, which belong to "
                    "method=network and method=guided."
                )
            return None
        if not self.geometry.is_standard:
            raise InputError(
                f"method={self.method} needs plane waves and one full ring of as many receivers, "
                "100 sides away. Use method=recursive for this geometry."
            )
        if checkpoint is None and self.method == "network":
            raise InputError("method=network needs checkpoint=RUN, FILE or pretrained.")
        from .checkpoints import load_fastest  # torch is slow to import, so only networks do

        checkpoint = "guided" if checkpoint is None else checkpoint
        network = load_fastest(checkpoint) if isinstance(checkpoint, str | Path) else checkpoint
        if self.method == "guided" and not network.uses_physics:
            raise InputError(f"The checkpoint holds {network.name}; use method=network for it.")
        self.method = "guided" if network.uses_physics else "network"
        network.workers, network.backend = self.workers, self.backend
        matches = np.isclose(np.array(network.nu)[:, None], self.nu, rtol=1e-4)
        if not matches.any(axis=1).all() or self.geometry.shape[0] != network.grid_size:
            raise InputError(
                f"The network was trained on nu = {_listing(network.nu)} with {network.grid_size} "
                f"angles; found nu = {_listing(self.nu)} with {self.geometry.shape[0]}. "
                "Use method=recursive, or train on these."
            )
        self._network_frequencies = matches.argmax(axis=1)
        return network

    def _choose_grid(self) -> int:
        asked, angles = self.options.grid_size, self.geometry.shape[0]
        if self.network is not None:
            if asked not in (None, angles):
                raise InputError(f"This network gives a grid of {angles}; found grid_size={asked}.")
            return angles
        if asked is not None:
            return asked
        if self.geometry.is_standard and angles % 2 == 0 and angles >= 4 * self.nu.max():
            return angles
        return max(96, 16 * math.ceil(self.nu.max() * 10 / 16))

    def __call__(self, data: np.ndarray, judge: bool = True) -> Reconstruction:
        """Reconstruct (sample, frequency, source, receiver). ``judge=False`` skips the misfit."""
        starts: Any = [None] * len(data)
        if self.network is not None:
            encoded = self.network.coordinates.encode(data[:, self._network_frequencies])
            starts = self.network.predict(encoded)[-1]
        # Some work is too short to repay starting workers.
        slow = self.network is None or self.options.polish or len(data) > 32
        workers = min(self.workers, len(data)) if slow and data.size > 1e5 else 1
        job = _Job(self.method, self.nu, self.geometry, self.grid_size, self.options, self.backend)
        tasks = ((job, sample, start, judge) for sample, start in zip(data, starts, strict=True))
        q, misfit, noise, messages = zip(*parallel_map(_run, tasks, workers), strict=True)
        found = [(index, text) for index, texts in enumerate(messages) for text in texts]
        return Reconstruction(np.stack(q), np.stack(misfit), np.stack(noise), found)


class _Job(NamedTuple):
    method: str
    nu: np.ndarray
    geometry: Geometry
    grid_size: int
    options: Options
    backend: str


def _run(
    job: _Job, data: np.ndarray, q: np.ndarray | None, judge: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """One sample: ``data`` (frequency, source, receiver), and a network's estimate if any."""
    method, nu, geometry, size, options, backend = job
    misfit, noise = np.zeros((2, len(nu)))
    order = [index for index in np.argsort(nu) if data[index].any()]
    if not order:
        return np.zeros((size, size), np.float32), misfit, noise, []
    with one_thread():
        data = data.astype(np.complex64).astype(complex)  # one image for both precisions
        if options.radius is None:
            radius = apparent_radius(data[order], nu[order], geometry)
        else:
            radius = min(options.radius / geometry.side, np.sqrt(0.5))
        radius = min(radius, geometry.clearance - 2 / size)
        lower, upper = options.bounds or (0.0 if is_vacuum(geometry) else -1.0, 10.0)
        tv = float(options.steps != 1) if options.tv is None else options.tv
        prior = Prior(radius, lower, upper, tv)
        seen = [Observation.of(data[index], nu[index], geometry, radius) for index in order]
        if method == "fbp":
            q = methods.filtered_backprojection(seen, size, prior, options.mu, backend)
        elif q is None:
            q = methods.recursive_linearization(seen, size, prior, options.steps, backend)
        elif options.polish:
            q, method = methods.polish(q, seen, prior, options.steps, backend), "guided"
        if not judge:
            return q, misfit, noise, []
        plausible = np.clip(q, min(lower, -1), max(upper, 10))  # wild values make a solve endless
        misfit[order] = [o.misfit(o.linearize(plausible, radius, backend).data) for o in seen]
        noise[order] = [o.noise for o in seen]
    messages = (
        trust.misfit_warning(misfit[order], noise[order], nu, geometry, method),
        trust.edge_warning(q, radius, geometry.side),
    )
    return q, misfit, noise, [message for message in messages if message]


def is_vacuum(geometry: Geometry) -> bool:
    """Whether the waves are light in air. Then q is the permittivity less 1, and not negative."""
    return math.isclose(geometry.wave_speed, scipy.constants.c, rel_tol=2e-3)


def _snapped(nu: np.ndarray) -> np.ndarray:
    """Undo the rounding of a wavenumber in float32, which a ring 100 sides away would notice."""
    short = np.array([float(f"{value:.4g}") for value in nu])
    return np.where(np.isclose(short, nu, rtol=2e-7, atol=0), short, nu)


def _listing(values: ArrayLike) -> str:
    return ", ".join(f"{value:g}" for value in np.ravel(values))


def check_frequencies(nu: ArrayLike) -> np.ndarray:
    values = np.ravel(nu)
    usable = values.size and values.dtype.kind in "iuf" and np.isfinite(values).all()
    if not usable or values.min() <= 0 or len(set(values)) < len(values):
        raise InputError(f"Frequencies must be distinct positive numbers; found {values}.")
    return values.astype(float)


def check_data(data: ArrayLike, frequencies: int, geometry: Geometry | None) -> np.ndarray:
    """Return (..., frequency, source, receiver), with zeros where the geometry has no pair."""
    array = np.asarray(data)
    if array.dtype.kind != "c" or (array.any() and not array.imag.any()):
        raise InputError(
            f"The data is real only ({array.dtype}); expected the complex scattered field."
        )
    if frequencies == 1 and array.ndim == 2:
        array = array[None]
    expected = (frequencies, *(geometry.shape if geometry else array.shape[-2:]))
    if array.ndim < 3 or array.shape[-3:] != expected or not array.size:
        raise InputError(
            f"The data has shape {array.shape}; expected ([sample,] frequency, source, receiver) "
            f"ending in {expected}."
        )
    if geometry is not None and geometry.mask is not None:
        array = np.where(geometry.mask, array, 0)
    if not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(array))
        raise InputError(
            f"The data has {len(bad)} NaN or infinite values, the first at index "
            f"{tuple(bad[0].tolist())}; expected finite ones. Mark unmeasured pairs with a mask."
        )
    return array


def reconstruct_potential(
    data: ArrayLike,
    nu: ArrayLike | None = None,
    method: str | None = None,
    *,
    geometry: Geometry | None = None,
    frequency: ArrayLike | None = None,
    checkpoint: str | Path | Network | None = None,
    details: bool = False,
    **options: Any,
) -> Any:
    """Recover q from scattered fields. A doubtful image raises a :class:`ReconstructionWarning`.

    Args:
        data: complex, (..., frequency, source, receiver).
        nu: k/2π of each frequency, in any order. Or give ``frequency``, in hertz, with a
            geometry that has a ``wave_speed``.
        method: ``recursive`` (the default without a checkpoint), ``fbp``, ``network``, ``guided``.
        geometry: by default plane waves and receivers at radius 100, on full rings.
        checkpoint: a run folder, a file, ``"pretrained"``, or a network.
        details: return a :class:`Reconstruction`, which also has the misfit and the noise.
        options: ``polish``, ``grid_size``, ``radius``, ``bounds``, ``tv``, ``steps``, ``mu``,
            ``workers`` and ``backend``, as in docs/reconstruction.md.

    Returns:
        float32, (..., y, x).
    """
    if nu is None and frequency is not None and geometry is not None:
        nu = geometry.wavenumber(check_frequencies(frequency)) / (2 * np.pi)
    elif nu is None or frequency is not None:
        raise InputError("Give either nu, or frequency and a geometry with its wave_speed.")
    array = check_data(data, len(check_frequencies(nu)), geometry)
    geometry = geometry or Geometry(array.shape[-2], array.shape[-1])
    reconstructor = Reconstructor(nu, geometry, Options(method, **options), checkpoint)
    result = reconstructor(array.reshape(-1, *array.shape[-3:]))
    for index, text in result.warnings:
        prefix = f"Sample {index}: " if array.ndim > 3 else ""
        warnings.warn(prefix + text, ReconstructionWarning, stacklevel=2)
    q, misfit, noise = (part.reshape(*array.shape[:-3], *part.shape[1:]) for part in result[:3])
    return Reconstruction(q, misfit, noise, result.warnings) if details else q
