"""Show how far a run has come, and keep its images so far, in whichever process they are made."""

from __future__ import annotations

import contextlib
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ..physics import progress
from .forecast import Forecast

QUIET_SECONDS = 5.0
"""A run that is over by then shows nothing."""
REDRAW_SECONDS, LOG_SECONDS = 0.5, 15.0
"""Between two reports: on a terminal or in a notebook, and in a log file."""
PACE_SHARE = 0.1
"""The measured pace counts as much as the forecast's once this share of a sample is done."""


def duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


class Seat(NamedTuple):
    """Where one sample reports: to arrays of this process, or to files that workers share."""

    forecast: Forecast
    row: int
    states: np.ndarray | Path
    images: np.ndarray | Path

    def taken(self) -> contextlib.AbstractContextManager[None]:
        states, images = (
            np.load(part, "r+") if isinstance(part, Path) else part
            for part in (self.states, self.images)
        )
        # A single process works on one sample at a time, and has one image for them all.
        state, image = states[self.row], images[self.row % len(images)]
        state[progress.LEFT] = self.forecast.seconds
        return progress.watched(progress.Ledger(self.forecast.prices, state, image))


class Board:
    """The state of every sample of a run.

    Args:
        label: names a frequency, given as ν in cycles a side.
    """

    def __init__(
        self, forecast: Forecast, count: int, workers: int, label: Callable[[float], str]
    ) -> None:
        self.finished = 0
        self._forecast, self._count, self._workers, self._label = forecast, count, workers, label
        self._states = np.zeros((count, progress.STATE_SIZE))
        self._images: np.ndarray | None = None
        self._files: tuple[Path, Path] | None = None
        self._began = time.monotonic()

    @contextlib.contextmanager
    def following(self, size: int) -> Iterator[None]:
        """Follow the work within each sample, whose image has ``size`` pixels a side."""
        if self._workers == 1:
            self._images = np.zeros((1, size, size), np.complex64)
            yield
            return
        with tempfile.TemporaryDirectory(prefix="mfisnet-", ignore_cleanup_errors=True) as folder:
            self._files = states, images = Path(folder, "states.npy"), Path(folder, "images.npy")
            create = np.lib.format.open_memmap
            self._states = create(states, "w+", float, self._states.shape)
            self._images = create(images, "w+", np.complex64, (self._count, size, size))
            yield

    def seat(self, sample: int) -> Seat | None:
        if self._images is None:
            return None
        return Seat(self._forecast, sample, *(self._files or (self._states, self._images)))

    def image(self, sample: int) -> np.ndarray | None:
        """The latest of an unfinished sample, complex (y, x)."""
        if self._images is None or not self._states[sample, progress.HAS_IMAGE]:
            return None
        return np.array(self._images[sample % len(self._images)])

    def status(self) -> tuple[float, str]:
        """The share that is done, and a line that says how long the rest will take."""
        finished, expected = self.finished, self._forecast.seconds
        running = self._states[finished:]
        running = running[running[:, progress.DONE] > 0]
        spent, left = running[:, progress.DONE], np.maximum(running[:, progress.LEFT], 0)
        # A fit that has outrun its plan is not over, and nobody knows how much is left.
        left = np.maximum(left, PACE_SHARE * spent)
        done = finished + float(np.sum(spent / (spent + left)))
        elapsed = time.monotonic() - self._began
        pace = (elapsed + PACE_SHARE * expected / self._workers) / (done + PACE_SHARE)
        parts = [f"sample {min(finished + 1, self._count)} of {self._count}"] * (self._count > 1)
        if len(running) and running[0, progress.SEARCHING]:
            parts.append("trying alternatives")
        elif len(running) and running[0, progress.FREQUENCY]:
            parts.append(f"fitting {self._label(running[0, progress.FREQUENCY])}")
        elif len(running) and running[0, progress.HAS_IMAGE]:
            parts.append("checking the image")
        parts.append(f"{duration(elapsed)} so far")
        parts.append(f"about {duration(pace * (self._count - done))} left")
        return done / self._count, ", ".join(parts)

    @contextlib.contextmanager
    def shown(self) -> Iterator[None]:
        """Report on standard error, from a thread, since one solve can take long."""
        over = threading.Event()
        thread = threading.Thread(target=self._report, args=(over,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()

    def _report(self, over: threading.Event) -> None:
        if over.wait(QUIET_SECONDS):
            return
        live = sys.stderr.isatty() or "ipykernel" in sys.modules
        layout = "{percentage:3.0f}% |{bar:20}| {desc}"
        with tqdm(total=1, bar_format=layout, leave=False, disable=not live) as bar:
            while True:
                bar.n, line = self.status()
                if live:
                    bar.set_description_str(line)
                else:
                    print(f"{bar.n:4.0%}: {line}", file=sys.stderr, flush=True)
                if over.wait(REDRAW_SECONDS if live else LOG_SECONDS):
                    return
