"""Decide whether work goes to the cores or to the GPUs, and give each process its own device.

The device's costs below are estimates from CuPy's source and typical latencies. None was measured
on a GPU, so a device must win by a margin before ``auto`` takes it.
"""

from __future__ import annotations

import functools
import importlib
import itertools
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import filelock

from ..runtime.workers import parallel_map, worker_count
from .backend import NUMPY, Backend, check_backend, get_backend, own_device

Result = TypeVar("Result")

MARGIN = 2
"""How many times faster than the cores a device must be on paper."""

CORE_MARCH = 1.3e-11
"""A core's seconds for a march, over the fourth power of its modes M: 25 ms at M = 209."""
DEVICE_QR = 0.8e-6
"""A device's seconds for a march's QRs, over M². There are M/15 of them, of M/2 columns on
average, and cuSOLVER takes columns in turn at about 25 µs each. CuPy loops over a batch."""
DEVICE_LAUNCHES = 80e-6
"""A device's seconds for launching a march's kernels, over M: 0.8 M rings of four calls at 25 µs.
A batch shares them."""
CORE_ITERATION = 1e-7
"""A core's seconds for one GMRES iteration, for each pixel."""
DEVICE_ITERATION = 7e-4
"""A device's seconds for one: some 25 calls and two synchronisations."""


def march_gain(modes: float, batch: int = 1) -> float:
    """How many cores a device is worth to the radial solver, on paper."""
    return CORE_MARCH * modes**3 / (DEVICE_QR * modes + DEVICE_LAUNCHES / batch)


def gmres_gain(grid_size: int) -> float:
    """The same for Lippmann-Schwinger."""
    return CORE_ITERATION * grid_size**2 / DEVICE_ITERATION


def backend_for(name: str, gain: float, memory: float = 0) -> Backend:
    """The backend for work that a device would speed up by ``gain``, and that holds ``memory``."""
    if name != "auto":
        return get_backend(name)
    if gain < MARGIN or (backend := get_backend(name)) is NUMPY:
        return NUMPY
    free = (
        backend.xp.cuda.runtime.memGetInfo()[0] + backend.xp.get_default_memory_pool().free_bytes()
    )
    return backend if MARGIN * memory < free else NUMPY


@dataclass(frozen=True)
class Placement:
    """Where a job runs.

    Attributes:
        backend: ``numpy`` or ``cupy``, to pass to the solvers.
        workers: processes; with ``cupy``, at most one a device.
    """

    backend: str
    workers: int

    def map(
        self,
        function: Callable[..., Result],
        tasks: Iterable[tuple[Any, ...]],
        workers: int | None = None,
    ) -> Iterator[Result]:
        """``function(*task)`` for each task, in order. ``workers`` can only lower the count."""
        workers = min(workers or self.workers, self.workers)
        if self.backend == "cupy" and workers > 1:
            function = functools.partial(_on_own_device, _claims_folder().name, function)
        return parallel_map(function, tasks, workers)


def place_work(
    backend: str,
    workers: int | None,
    *,
    wavenumber: complex,
    grid_size: int,
    batch: int = 1,
    contrast: float = 2.0,
    radius: float = 0.45,
    iterative: bool = False,
    memory: float = 0,
) -> Placement:
    """Choose the backend and the number of processes for a job of many solves.

    Args:
        backend: ``numpy``, ``cupy``, or ``auto`` for the devices if they should beat the cores.
        workers: the most processes to use; ``None`` for every core, or every device.
        wavenumber: the highest, in radians a side.
        grid_size: of the potentials.
        batch: the potentials in one call of ``simulate``.
        contrast: the largest q expected.
        radius: of the objects, in sides.
        iterative: true for Lippmann-Schwinger.
        memory: the bytes that one process keeps on its device.
    """
    cores = worker_count(workers)
    check_backend(backend)
    modes = 2 * abs(wavenumber) * math.sqrt(1 + max(contrast, 0)) * radius
    gain = gmres_gain(grid_size) if iterative else march_gain(modes, batch)
    device = backend_for(backend, gain, memory)
    if device is NUMPY:
        return Placement("numpy", cores)
    count = device.xp.cuda.runtime.getDeviceCount()
    # A rank of distributed training leaves the other devices to the other ranks.
    devices = 1 if own_device() is not None else min(count, cores)
    if backend == "auto" and gain * devices < MARGIN * cores:
        return Placement("numpy", cores)
    return Placement("cupy", devices)


@functools.cache
def _claims_folder() -> tempfile.TemporaryDirectory[str]:
    """One for the life of this process, because its workers outlive a job."""
    return tempfile.TemporaryDirectory(prefix="mfisnet-devices-", ignore_cleanup_errors=True)


def _on_own_device(claims: str, function: Callable[..., Result], *task: Any) -> Result:
    _claim_device(claims)
    return function(*task)


@functools.cache
def _claim_device(claims: str) -> filelock.BaseFileLock:
    """Take the first device that no other worker holds, until this process ends."""
    for index in itertools.count():
        lock = filelock.FileLock(Path(claims) / str(index))
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            continue
        cuda = importlib.import_module("cupy").cuda
        cuda.Device(index % cuda.runtime.getDeviceCount()).use()
        break
    return lock
