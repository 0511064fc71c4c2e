"""Lets torch's threads spin while the cores are ours, and sleep while other programs want them.

Between two operations, OpenMP's threads spin for milliseconds. That is a tenth faster than
sleeping on an idle machine, and several times slower on a busy one. GNU's runtime reads its
settings only as it loads, but it stops spinning while it has more threads than the machine has
cores (see GOMP_SPINCOUNT in its manual). So parking spare teams of threads is a switch. Unlike a
change in the number of working threads, it leaves every result the same to the last bit.
"""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
from pathlib import Path

import torch

_LOOK_SECONDS = 0.75  # long enough to average out the short bursts of a desktop's own services
_CROWDED = 0.3  # share of the time spent queueing for a core; one busy rival makes it 0.6 or more
_CALM = 0.1  # lower, since sleeping threads queue less than spinning ones under the same load
_PARALLEL_SIZE = 2**17  # torch gives smaller tensors to a single thread


def _queued_seconds() -> float:
    """How long this process's threads have waited for a core. Only Linux tells."""
    total = 0
    for path in Path("/proc/self/task").glob("*/schedstat"):
        with contextlib.suppress(OSError):  # the thread has ended
            total += int(path.read_text().split()[1])
    return total * 1e-9


def _park_team(formed: threading.Barrier, dismissed: threading.Event) -> None:
    try:
        torch.ones(_PARALLEL_SIZE, device="cpu")  # its team lives as long as this thread
    finally:
        formed.wait()
    dismissed.wait()


class CoreSharing:
    """Call :meth:`adapt` between pieces of work."""

    def __init__(self) -> None:
        self._looked, self._queued = time.monotonic(), _queued_seconds()
        self._dismissed: threading.Event | None = None

    def adapt(self) -> None:
        now = time.monotonic()
        if now - self._looked < _LOOK_SECONDS or torch.get_num_threads() == 1:
            return
        if os.environ.get("OMP_WAIT_POLICY") == "active":
            return
        queued = _queued_seconds()
        share = (queued - self._queued) / (now - self._looked)
        if share > _CROWDED:
            self._dismissed = self._dismissed or self._park()
        elif self._dismissed and share < _CALM:
            self._dismissed.set()
            self._dismissed = None
        self._looked, self._queued = now, queued

    @staticmethod
    def _park() -> threading.Event:
        teams = math.ceil((os.cpu_count() or 1) / (torch.get_num_threads() - 1))
        formed, dismissed = threading.Barrier(teams + 1), threading.Event()
        for _ in range(teams):
            threading.Thread(target=_park_team, args=(formed, dismissed), daemon=True).start()
        formed.wait()
        return dismissed


share_cores = CoreSharing().adapt
