"""One single-threaded process a core, which beats threaded BLAS at the solver's sizes."""

from __future__ import annotations

import functools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import joblib
import psutil
import threadpoolctl

from .errors import InputError

Result = TypeVar("Result")


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Keep BLAS on one thread, which also makes results independent of the number of cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


def worker_count(workers: int | None) -> int:
    """``None`` means every core that this process may use."""
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers must be a positive integer, or null for all; found {workers}.")
    return workers or joblib.cpu_count()


def end_with_parent(parent: int) -> None:
    """Make this process exit when its parent does, even by SIGKILL."""

    def watch() -> None:
        while psutil.Process().ppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _follow_parent(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    if hasattr(signal, "SIGUSR1"):
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # and Slurm's warning
    end_with_parent(parent)


def parallel_map(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], workers: int
) -> Iterator[Result]:
    """``function(*task)`` for each task, in order. Tasks are drawn only a little ahead."""
    if workers <= 1:
        yield from (function(*task) for task in tasks)
        return
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)
    ):
        pool = joblib.Parallel(workers, return_as="generator", batch_size=1, max_nbytes=None)
        results = pool(joblib.delayed(function)(*task) for task in tasks)
    yield from results
