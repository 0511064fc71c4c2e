"""A method, set up for one instrument and applied to its samples."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError
from data_gen.runtime import parallel_map, worker_count
from data_gen.solver import check_grid, check_wavenumber, get_backend, require_solver_memory

from .checks import check_frequencies
from .fitting import Job
from .options import Options
from .origin import Origin
from .results import Reconstruction
from .sample import reconstruct_sample

if TYPE_CHECKING:
    from ..networks import Network
    from .learned import Learned


class Reconstructor:
    """A method, checked against the frequencies (in cycles a unit of length) and the geometry."""

    def __init__(
        self,
        nu: ArrayLike,
        geometry: Geometry,
        options: Options,
        checkpoint: str | Path | Network | None = None,
        origin: Origin | None = None,
    ) -> None:
        options.check()
        self.geometry, self.options, self.origin = geometry, options, origin
        self.nu = _snapped(check_frequencies(nu) * geometry.side)
        self.method = options.method or ("recursive" if checkpoint is None else "network")
        self.backend = get_backend(options.backend).name
        self.workers = worker_count(options.workers) if self.backend == "numpy" else 1
        self.learned = self._load(checkpoint)
        self.network = self.learned.network if self.learned else None
        self.grid_size = self._choose_grid()
        check_grid(self.grid_size)
        k = check_wavenumber(
            2 * np.pi * self.nu.max() / geometry.side, self.grid_size, geometry.side
        )
        require_solver_memory(self.grid_size, k, 2, self.workers)

    def _load(self, checkpoint: str | Path | Network | None) -> Learned | None:
        if self.method in ("recursive", "fbp"):
            if checkpoint is not None or self.options.polish:
                raise InputError(
                    f"method={self.method} takes neither checkpoint nor polish, which belong to "
                    "method=network and method=guided."
                )
            return None
        from .learned import Learned  # torch is slow to import, so only networks do

        learned = Learned(self.method, checkpoint, self.nu, self.geometry)
        self.method = learned.method
        learned.network.workers, learned.network.backend = self.workers, self.backend
        return learned

    def _choose_grid(self) -> int:
        asked, angles = self.options.grid_size, self.geometry.shape[0]
        if self.learned is not None:
            asked = self.learned.grid_size(asked)
        if asked is not None:
            return asked
        if self.geometry.is_standard and angles % 2 == 0 and angles >= 4 * self.nu.max():
            return angles
        return max(96, 16 * math.ceil(self.nu.max() * 10 / 16))

    def __call__(self, data: np.ndarray, judge: bool = True) -> Reconstruction:
        """Reconstruct (sample, frequency, source, receiver). ``judge=False`` skips the misfit."""
        job = Job(self.method, self.nu, self.geometry, self.grid_size, self.options, self.backend)
        job = job._replace(origin=self.origin, refine=getattr(self.learned, "refine", None))
        starts: Any = [None] * len(data)
        if self.learned is not None:
            starts = self.learned.estimates(job, data, self.workers)
        # Some work is too short to repay starting workers.
        slow = self.network is None or job.refine or self.options.polish or len(data) > 32
        workers = min(self.workers, len(data)) if slow and data.size > 1e5 else 1
        tasks = ((job, sample, start, judge) for sample, start in zip(data, starts, strict=True))
        outcomes = parallel_map(reconstruct_sample, tasks, workers)
        return Reconstruction.of(list(outcomes))


def _snapped(nu: np.ndarray) -> np.ndarray:
    """Undo the rounding of a wavenumber in float32, which a ring 100 sides away would notice."""
    short = np.array([float(f"{value:.4g}") for value in nu])
    return np.where(np.isclose(short, nu, rtol=2e-7, atol=0), short, nu)
