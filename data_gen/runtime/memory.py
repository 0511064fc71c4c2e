"""Refuse work that cannot fit the machine."""

import contextlib
import functools
import os
import re
from pathlib import Path

import psutil

from .errors import InputError


@functools.cache
def memory_limit() -> int:
    """Bytes that this process may use: the machine's, its container's, its job's or its shell's."""
    limits = [psutil.virtual_memory().total, *_slurm_limits(), *_process_limits()]
    cgroup = Path("/sys/fs/cgroup/memory.max")
    if cgroup.exists() and cgroup.read_text().strip().isdigit():
        limits.append(int(cgroup.read_text()))
    return min(limits)


def _slurm_limits() -> list[int]:
    """A job has ``--mem`` or ``--mem-per-cpu``. Either is in megabytes, and 0 means all."""
    names = ("SLURM_CPUS_ON_NODE", "SLURM_JOB_CPUS_PER_NODE", "SLURM_CPUS_PER_TASK")
    cpus = next((count for name in names if (count := _number(name))), 1)
    sizes = _number("SLURM_MEM_PER_NODE"), _number("SLURM_MEM_PER_CPU") * cpus
    return [size * 2**20 for size in sizes if size]


def _number(variable: str) -> int:
    """The first number of a value such as ``4000``, ``4G`` or ``16(x2),8``; 0 if there is none."""
    found = re.match(r"(\d+)([GT]?)", os.environ.get(variable, ""))
    return int(found[1]) * {"": 1, "G": 2**10, "T": 2**20}[found[2]] if found else 0


def _process_limits() -> list[int]:
    """What ``ulimit -v`` and ``ulimit -d`` leave. Libraries reserve addresses that hold nothing."""
    with contextlib.suppress(ImportError):  # Windows has neither
        import resource

        used = psutil.Process().memory_info()
        reserved = {
            resource.RLIMIT_AS: used.vms - used.rss,
            resource.RLIMIT_DATA: getattr(used, "data", 0) - used.rss,
        }
        limits = [(resource.getrlimit(kind)[0], max(size, 0)) for kind, size in reserved.items()]
        return [max(most - size, 0) for most, size in limits if most != resource.RLIM_INFINITY]
    return []


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > memory_limit():
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{memory_limit() / 1e9:.1f} GB. {remedy}"
        )
