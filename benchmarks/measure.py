"""Stopwatches."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parent.parent


def seconds(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The median, after one call that builds whatever is reused."""
    work()
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return statistics.median(times)


def core_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The same for work on one thread, without the time in which other programs had its core."""
    return seconds(work, repeats, time.thread_time)


def least_core_seconds(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The best time of each, taken in turn so that a change in the load meets all alike."""
    times = [[core_seconds(work, 1) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def child_seconds() -> float:
    """The CPU time of all the commands that have ended so far; 0 on Windows."""
    return os.times().children_user + os.times().children_system


def command(folder: str, *words: str, source: Path = ROOT) -> tuple[float, float]:
    """Seconds and peak gigabytes, with all its workers, of ``python -m words...`` in a folder."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    with tempfile.TemporaryFile("w+") as log:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, "-m", *words], cwd=folder, env=environment, stdout=log, stderr=log
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read())
    return time.perf_counter() - began, peak / 1e9
