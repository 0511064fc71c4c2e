"""Show how far a run has come, and keep its images so far, in whichever process they are made."""

from __future__ import annotations

import contextlib
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..inversion.problem import Step
from ..methods.job import Job

QUIET_SECONDS = 5.0
"""A run that is over by then shows nothing."""
REDRAW_SECONDS, LOG_SECONDS = 0.5, 15.0
"""Between two reports: on a terminal or in a notebook, and in a log file."""


def duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


@dataclass(frozen=True)
class Recorder:
    """A callback that keeps each sample's latest step, in an array or in a file for workers."""

    records: np.ndarray | Path

    def __call__(self, step: Step) -> None:
        records = np.load(self.records, "r+") if isinstance(self.records, Path) else self.records
        # A single process works on one sample at a time, and has one record for them all.
        record = records[step.sample % len(records)]
        before = record["done"] if record["sample"] == step.sample + 1 else 0
        record["q"], record["nu"], record["done"] = step.q, step.nu[-1], max(step.done, before)
        record["sample"] = step.sample + 1


class Progress:
    """Of a run of ``count`` samples. The time that is left follows from the pace so far."""

    def __init__(self, job: Job, count: int) -> None:
        self.finished, self._count, self._began = 0, count, time.monotonic()
        self._labels = {frequency.nu: frequency.label for frequency in job.frequencies}
        image = ("q", np.complex64, (job.size, job.size))
        self._records = np.zeros(1, [("sample", int), ("done", float), ("nu", float), image])

    @contextlib.contextmanager
    def recording(self, shared: bool) -> Iterator[Recorder]:
        """Follow the work within each sample. It is ``shared`` if workers do it."""
        if not shared:
            yield Recorder(self._records)
            return
        with tempfile.TemporaryDirectory(prefix="mfisnet-", ignore_cleanup_errors=True) as folder:
            path, dtype = Path(folder, "steps.npy"), self._records.dtype
            self._records = np.lib.format.open_memmap(path, "w+", dtype, (self._count,))
            yield Recorder(path)

    def image(self, sample: int) -> np.ndarray | None:
        """The latest of an unfinished sample, complex (y, x)."""
        record = self._records[sample % len(self._records)]
        return np.array(record["q"]) if record["sample"] == sample + 1 else None

    def status(self) -> tuple[float, str]:
        """The share that is done, and a line that says how long the rest will take."""
        finished, elapsed = self.finished, time.monotonic() - self._began
        running = self._records["sample"] > finished
        done = (finished + float(self._records["done"][running].sum())) / self._count
        parts = [f"sample {min(finished + 1, self._count)} of {self._count}"] * (self._count > 1)
        parts += [f"fitting {self._labels[nu]}" for nu in self._records["nu"][running][:1]]
        parts.append(f"{duration(elapsed)} so far")
        if done:
            parts.append(f"about {duration(elapsed * (1 / done - 1))} left")
        return done, ", ".join(parts)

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
