"""A method, set up for one instrument and applied to its samples."""

from __future__ import annotations

import contextlib
import functools
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError
from data_gen.runtime import memory_limit, require_memory
from data_gen.solver import check_grid, check_wavenumber, place_work, require_solver_memory

from ..physics.descent import LARGE
from ..physics.units import frequency_label
from ..scans.frequencies import check_frequencies
from ..scans.scan import Origin
from .fitting import LINEAR_METHODS, Job
from .forecast import forecast
from .initial import read_initial
from .options import Options
from .results import Interrupted, Outcome, Reconstruction
from .sample import reconstruct_sample
from .watching import QUIET_SECONDS, Board, Seat, duration

if TYPE_CHECKING:
    from ..networks import Network
    from .learned import Learned

BATCH = 64
"""Samples whose network estimates are held at once."""
SMALL_DATA, FEW_ESTIMATES = 1e5, 32
"""Fewer values, or fewer estimates that only need judging, do not repay starting workers."""
LEAST_GRID, POINTS_PER_WAVELENGTH = 96, 10
"""The default grid. Total variation draws edges finer than the waves resolve."""
LARGE_GRID, LARGE_POINTS = 320, 4
"""Beyond this grid, points thin out to as few as the data's finest detail needs."""
_SMALLER = (
    "Check the units of the frequencies and of side=. Otherwise image a smaller region (side=, "
    "radius=), or use lower or fewer frequencies (band=, max_frequencies=)."
)


class Reconstructor:
    """A method, checked against the frequencies (in cycles a unit of length) and the geometry.

    In a background that absorbs, ``nu`` is complex.
    """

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
        cycles = check_frequencies(nu) * geometry.side
        self.nu = _snapped(cycles.real)
        damping = cycles.imag / cycles.real if np.iscomplexobj(cycles) else None
        self.method = options.method or ("recursive" if checkpoint is None else "network")
        self.learned = self._load(checkpoint)
        self.network = self.learned.network if self.learned else None
        refine = getattr(self.learned, "refine", None)
        self._estimates_suffice = self.network is not None and refine is None
        options.check_for(self.method, self.method == "recursive" or refine is not None)
        if self.network is not None and damping is not None:
            raise InputError("No network knows a background that absorbs. Use method=recursive.")
        self.grid_size = size = self._choose_grid()
        check_grid(size)
        k = max(
            (check_wavenumber(2 * np.pi * v / geometry.side, size, geometry.side) for v in cycles),
            key=abs,
        )
        try:
            require_solver_memory(size, k, 0)  # even planning so large a solve would take long
        except InputError as error:
            raise InputError(
                f"{self._task} cannot fit this machine's memory. {_SMALLER}"
            ) from error
        self._initial = None
        if options.initial is not None:
            self._initial = read_initial(options.initial, size, geometry.side)
        first = None if self._initial is None else self._initial[0]
        settings = self.options, options.backend, damping, first, origin, refine
        self.job = Job(self.method, self.nu, geometry, size, *settings)
        self.forecast = forecast(self.job)
        self._place(k)

    def _load(self, checkpoint: str | Path | Network | None) -> Learned | None:
        if self.method in ("recursive", *LINEAR_METHODS):
            if checkpoint is not None or self.options.polish:
                raise InputError(
                    f"method={self.method} takes neither checkpoint nor polish, which belong to "
                    "method=network and method=guided."
                )
            return None
        from .learned import Learned  # torch is slow to import, so only networks do

        learned = Learned(self.method, checkpoint, self.nu, self.geometry)
        self.method = learned.method
        if hasattr(learned, "adjust"):
            self.options = learned.adjust(self.options)
        return learned

    def _choose_grid(self) -> int:
        asked, angles, top = self.options.grid_size, self.geometry.shape[0], self.nu.max()
        if self.learned is not None:
            asked = self.learned.grid_size(asked)
        if asked is not None:
            return asked
        if self.geometry.is_standard and angles % 2 == 0 and angles >= 4 * top:
            return angles
        points = min(POINTS_PER_WAVELENGTH * top, max(LARGE_GRID, LARGE_POINTS * top))
        return max(LEAST_GRID, 16 * math.ceil(points / 16))

    @property
    def _task(self) -> str:
        return f"Imaging {self.nu.max():.4g} wavelengths across, on a grid of {self.grid_size},"

    def _place(self, k: complex) -> None:
        """Choose the backend, and as many workers as the memory holds."""
        options, memory = self.options, self.forecast.memory
        require_memory(memory, self._task, _SMALLER)
        self._placement = place_work(
            options.backend,
            options.workers,
            wavenumber=k,
            grid_size=self.grid_size,
            contrast=2 if self.nu.min() < LARGE else 0,
            memory=memory,
        )
        self.backend = self._placement.backend
        self.workers = min(self._placement.workers, int(memory_limit() // memory))
        self.job = self.job._replace(backend=self.backend)
        if self.network is not None:
            self.network.workers, self.network.backend = self.workers, self.backend

    def cost(self, data: np.ndarray) -> str | None:
        """What ``data`` will take, as a sentence; ``None`` if a network does the work."""
        if self._estimates_suffice:
            return None
        workers = self._workers_for(data)
        seconds = self.forecast.seconds * math.ceil(len(data) / workers)
        return (
            f"Expect about {duration(seconds)} and "
            f"{max(workers * self.forecast.memory / 1e9, 0.1):.1f} GB, on a grid of "
            f"{self.grid_size}; longer if the first start fails. Ctrl-C keeps the image so far."
        )

    def _workers_for(self, data: np.ndarray) -> int:
        slow = not self._estimates_suffice or self.options.polish or len(data) > FEW_ESTIMATES
        repays = slow and (data.size > SMALL_DATA or self._is_long)
        return max(1, min(self.workers, len(data))) if repays else 1

    @property
    def _is_long(self) -> bool:
        """Whether one sample takes long enough to be followed from within."""
        return not self._estimates_suffice and self.forecast.seconds > QUIET_SECONDS

    def __call__(
        self, data: np.ndarray, judge: bool = True, *, announced: bool = False
    ) -> Reconstruction:
        """Reconstruct (sample, frequency, source, receiver). ``judge=False`` skips the misfit.

        Long samples say their cost and show their progress. A caller that has ``announced`` the
        cost gets the progress of any run. Ctrl-C raises :class:`Interrupted`.
        """
        if self._initial is not None and len(self._initial) not in (1, len(data)):
            raise InputError(f"initial has {len(self._initial)} images for {len(data)} samples.")
        workers = self._workers_for(data)
        label = functools.partial(frequency_label, geometry=self.geometry)
        board, outcomes = Board(self.forecast, len(data), workers, label), []
        with contextlib.ExitStack() as stack:
            if workers == 1 or self._is_long:
                stack.enter_context(board.following(self.grid_size))
            if self.options.progress and (announced or self._is_long):
                if not announced:
                    print(self.cost(data), file=sys.stderr, flush=True)
                stack.enter_context(board.shown())
            try:
                for outcome in self._outcomes(data, judge, board, workers):
                    outcomes.append(outcome)
                    board.finished += 1
            except KeyboardInterrupt:
                if not (outcomes := outcomes + self._unfinished(board, len(outcomes), len(data))):
                    raise
                raise Interrupted(self._stacked(outcomes)) from None
        return self._stacked(outcomes)

    def _outcomes(
        self, data: np.ndarray, judge: bool, board: Board, workers: int
    ) -> Iterator[Outcome]:
        step = max(BATCH, 4 * workers) if self._estimates_suffice else len(data)
        for first in range(0, len(data), step):
            batch = data[first : first + step]
            starts: Any = [None] * len(batch)
            if self.learned is not None:
                starts = self.learned.estimates(self.job, batch, self.workers)
            tasks = (
                (board.seat(index), self._job_of(index), sample, start, judge)
                for index, (sample, start) in enumerate(zip(batch, starts, strict=True), first)
            )
            yield from self._placement.map(_seated, tasks, workers)

    def _job_of(self, sample: int) -> Job:
        """A worker is sent only its own sample's start and stored values."""
        return self.job._replace(
            initial=None if self._initial is None else self._initial[sample % len(self._initial)],
            origin=None if self.origin is None else self.origin.sample(sample),
        )

    def _unfinished(self, board: Board, first: int, count: int) -> list[Outcome]:
        """The samples from ``first`` on that have an image, up to one that has none."""
        unknown, outcomes = np.full(len(self.nu), np.nan), []
        warning = "The fit was interrupted, so this image is unfinished and has not been checked."
        for sample in range(first, count):
            if (image := board.image(sample)) is None:
                break
            outcomes.append(Outcome(image, unknown, unknown, [warning]))
        return outcomes

    def _stacked(self, outcomes: list[Outcome]) -> Reconstruction:
        if self.options.material == "lossless":
            typed = [o._replace(q=o.q.real.astype(np.float32, copy=False)) for o in outcomes]
        else:
            typed = [o._replace(q=o.q.astype(np.complex64, copy=False)) for o in outcomes]
        return Reconstruction.of(typed)


def _seated(seat: Seat | None, *task: Any) -> Outcome:
    with contextlib.nullcontext() if seat is None else seat.taken():
        return reconstruct_sample(*task)


def _snapped(nu: np.ndarray) -> np.ndarray:
    """Undo the rounding of a wavenumber in float32, which a ring 100 sides away would notice."""
    short = np.array([float(f"{value:.4g}") for value in nu])
    return np.where(np.isclose(short, nu, rtol=2e-7, atol=0), short, nu)
