"""A method, set up for one instrument and applied to its samples."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError
from data_gen.runtime import memory_limit, one_thread
from data_gen.solver import place_work

from ..checks.data_fit import DataFit
from ..checks.diagnose import Diagnosis
from ..checks.error_bars import Assessment, missing_error_bars
from ..checks.review import review
from ..findings import Finding
from ..inversion.problem import Callback, Step
from ..inversion.schedule import LARGE
from ..methods.base import Method
from ..methods.job import Job, select
from ..scans import Scan
from ..scans.frequencies import check_frequencies
from .initial import read_initial
from .options import Options
from .progress import Progress
from .resources import require_room
from .results import Interrupted, Outcome, Reconstruction

if TYPE_CHECKING:
    from ..networks import Network

BATCH = 64
"""Samples whose network estimates are held at once."""
SMALL_DATA, FEW_ESTIMATES = 1e5, 32
"""Fewer values, or fewer estimates that only need checking, do not repay starting workers."""
LONG_BYTES = 2.5e8
"""A sample that takes so much memory takes some seconds too, and is followed from within."""


class Reconstructor:
    """A method, checked against the frequencies and the geometry.

    Args:
        nu: in wavelengths per unit length, in any order; complex in a background that absorbs.
        known: other attributes of a :class:`Scan`, such as its ``origin`` or ``readout``.
    """

    def __init__(
        self,
        nu: ArrayLike,
        geometry: Geometry,
        options: Options,
        checkpoint: str | Path | Network | None = None,
        **known: Any,
    ) -> None:
        options.check()
        known.pop("values", None)
        scan = Scan(np.empty(0), check_frequencies(nu), geometry, **known)
        method = Method.build(options.method or ("recursive" if checkpoint is None else "network"))
        job, self.options, self._learned = Job(scan, options).replace(method=method), options, None
        if "checkpoint" in method.takes:
            if (checkpoint := method.checkpoint if checkpoint is None else checkpoint) is None:
                raise InputError(
                    f"{method.label} needs checkpoint=RUN, FILE, general or pretrained."
                )
            from .learned import Learned  # torch is slow to import, so only networks do

            self._learned = Learned(job, checkpoint, guided=method.checkpoint is not None)
            job = self._learned.job
        elif checkpoint is not None or options.polish:
            raise InputError(
                f"{method.label} takes neither checkpoint nor polish, which belong to "
                "method=network and method=guided."
            )
        self.network = None if self._learned is None else self._learned.network
        self._estimates = self._learned is not None and self._learned.gives_estimates
        self.method, self.memory = job.method.title, require_room(job)
        self._initial = None
        if options.initial is not None:
            self._initial = read_initial(options.initial, job.size, geometry.side)
        self._placement = place_work(
            options.backend,
            options.workers,
            wavenumber=max((frequency.wavenumber for frequency in job.frequencies), key=abs),
            grid_size=job.size,
            contrast=2 if min(frequency.nu for frequency in job.frequencies) < LARGE else 0,
            memory=self.memory,
        )
        self.backend = self._placement.backend
        self.workers = min(self._placement.workers, int(memory_limit() // self.memory))
        self.job = job.replace(backend=self.backend)
        if self.network is not None:
            self.network.workers, self.network.backend = self.workers, self.backend

    @classmethod
    def of(cls, scan: Scan, options: Options, checkpoint: Any = None) -> Reconstructor:
        return cls(options=options, checkpoint=checkpoint, **vars(scan))

    def cost(self, data: np.ndarray) -> str | None:
        """What ``data`` will take, as a sentence; ``None`` if a network does the work."""
        if self._estimates:
            return None
        memory = max(self._workers_for(data) * self.memory / 1e9, 0.1)
        return (
            f"Expect about {memory:.1f} GB, on a grid of {self.job.size}. "
            "Ctrl-C keeps the image so far."
        )

    def _workers_for(self, data: np.ndarray) -> int:
        slow = not self._estimates or self.options.polish or len(data) > FEW_ESTIMATES
        repays = slow and (data.size > SMALL_DATA or self._is_long)
        return max(1, min(self.workers, len(data))) if repays else 1

    @property
    def _is_long(self) -> bool:
        return not self._estimates and self.memory > LONG_BYTES

    def __call__(
        self,
        data: np.ndarray,
        judge: bool = True,
        *,
        announced: bool = False,
        callbacks: Sequence[Callback] = (),
    ) -> Reconstruction:
        """Reconstruct (sample, frequency, source, receiver). ``judge=False`` skips the checks.

        Long samples say their cost and show their progress. A caller that has ``announced`` the
        cost gets the progress of any run. ``callbacks`` keep all samples in this process. Ctrl-C
        raises :class:`Interrupted`.
        """
        if self._initial is not None and len(self._initial) not in (1, len(data)):
            raise InputError(f"initial has {len(self._initial)} images for {len(data)} samples.")
        workers = 1 if callbacks else self._workers_for(data)
        progress, outcomes = Progress(self.job, len(data)), []
        with contextlib.ExitStack() as stack:
            if workers == 1 or self._is_long:
                callbacks = [stack.enter_context(progress.recording(workers > 1)), *callbacks]
            if self.options.progress and (announced or self._is_long):
                if not announced:
                    print(self.cost(data), file=sys.stderr, flush=True)
                stack.enter_context(progress.shown())
            try:
                for outcome in self._outcomes(data, judge, callbacks, workers):
                    outcomes.append(outcome)
                    progress.finished += 1
            except KeyboardInterrupt:
                outcomes += self._unfinished(progress, range(len(outcomes), len(data)))
                if not outcomes:
                    raise
                raise Interrupted(Reconstruction.of(outcomes)) from None
        result, note = Reconstruction.of(outcomes), missing_error_bars(self.job)
        return result.with_findings([*result.findings, note]) if note and judge else result

    def _outcomes(
        self, data: np.ndarray, judge: bool, callbacks: Sequence[Callback], workers: int
    ) -> Iterator[Outcome]:
        scan = dataclasses.replace(self.job.scan, values=data)
        # The cores that no other sample takes. A device is driven by one thread.
        threads = self._placement.workers // workers if self.backend == "numpy" else 1

        def task(sample: int, estimate: np.ndarray | None) -> tuple[Any, ...]:
            """A worker is sent only its own sample's start and stored values."""
            job = self.job.replace(
                scan=select(scan, sample),
                threads=threads,
                initial=None
                if self._initial is None
                else self._initial[sample % len(self._initial)],
                callbacks=tuple(functools.partial(_numbered, one, sample) for one in callbacks),
            )
            return job, estimate, judge

        step = max(BATCH, 4 * workers) if self._estimates else len(data)
        for first in range(0, len(data), step):
            estimates: Any = [None] * len(batch := data[first : first + step])
            if self._learned is not None and self._estimates:
                estimates = self._learned.estimates(batch)
            tasks = (task(*pair) for pair in enumerate(estimates, first))
            yield from self._placement.map(reconstruct_sample, tasks, workers)

    def _unfinished(self, progress: Progress, samples: range) -> Iterator[Outcome]:
        """Those that have an image, up to one that has none."""
        unknown = np.full(len(self.job.frequencies), np.nan)
        text = "The fit was interrupted, so this image is unfinished and has not been checked."
        absorbs = np.iscomplexobj(self.job.chain.image(self.job.chain.empty(2)))
        for image in map(progress.image, samples):
            if image is None:
                return
            finding = Finding("interrupted", "warning", text)
            yield Outcome(image if absorbs else image.real, unknown, unknown, [finding])


def reconstruct_sample(job: Job, estimate: np.ndarray | None, judge: bool) -> Outcome:
    """Fit one image and check it, in whichever process. ``estimate`` is a network's, if any."""
    misfit, noise = np.zeros((2, len(job.frequencies)))
    x, findings, bars = job.chain.empty(job.size), [], dict[str, np.ndarray]()
    q = job.chain.image(x)
    if job.order:
        with one_thread():
            diagnosis = Diagnosis(job)
            state = job.fit(estimate, is_misread=diagnosis.is_misread)
            x, q = state.x, state.q
            if judge:
                fit = DataFit.of(job, state)
                assessment = Assessment.of(job, state, fit)
                findings = review(diagnosis, state, fit, assessment)
                misfit[job.order], noise[job.order] = fit.residuals.misfit, diagnosis.noise(fit)
                bars, notes = assessment.given(findings)
                findings += notes
    q = q.astype(np.complex64 if np.iscomplexobj(q) else np.float32)
    return Outcome(q, misfit, noise, findings, job.chain.coefficients(x) | bars)


def _numbered(callback: Callback, sample: int, step: Step) -> Any:
    return callback(step._replace(sample=sample))
