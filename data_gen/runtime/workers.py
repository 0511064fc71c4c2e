"""One single-threaded process per core, which beats threaded BLAS at the solver's sizes."""

from __future__ import annotations

import contextlib
import functools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import joblib
import psutil
import threadpoolctl

from .errors import InputError

Result = TypeVar("Result")


@functools.cache
def _blas_libraries() -> list[threadpoolctl.LibController]:
    return threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers


class _OneThread(contextlib.AbstractContextManager):
    """BLAS has one setting for the whole process, so the last thread to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._depth = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                self._before = {library: library.num_threads for library in _blas_libraries()}
                for library in self._before:
                    library.set_num_threads(1)
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                for library, count in self._before.items():
                    library.set_num_threads(count)


_ONE_THREAD = _OneThread()


def one_thread() -> contextlib.AbstractContextManager[Any]:
    """Keep BLAS on one thread, which also makes results independent of the number of cores."""
    return _ONE_THREAD


_task = threading.local()
"""``cores``, on a thread of :func:`thread_map`: the semaphore that it holds a share of."""


def thread_map(
    function: Callable[[Any], Result], items: Iterable[Any], threads: int
) -> list[Result]:
    """``function(item)`` for each item, in order, on up to ``threads`` threads of this process.

    A call from within ``function`` adds no cores: it takes those that the outer call leaves idle.
    """
    items = list(items)
    if threads <= 1 or len(items) <= 1:
        return [function(item) for item in items]
    held = getattr(_task, "cores", None)
    cores = held or threading.Semaphore(threads)

    def run(item: Any) -> Result:
        with cores:
            _task.cores = cores
            return function(item)

    if held:
        held.release()
    try:
        with one_thread(), ThreadPoolExecutor(threads) as pool:
            return list(pool.map(run, items))
    finally:
        if held:
            held.acquire()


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
