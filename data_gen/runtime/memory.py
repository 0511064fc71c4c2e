"""Refuse work that cannot fit the machine."""

import functools
import os
from pathlib import Path

import psutil

from .errors import InputError


@functools.cache
def memory_limit() -> int:
    """Bytes of memory that this process may use: the machine's, its container's or its job's."""
    limits = [psutil.virtual_memory().total]
    cgroup = Path("/sys/fs/cgroup/memory.max")
    if cgroup.exists() and cgroup.read_text().strip().isdigit():
        limits.append(int(cgroup.read_text()))
    if int(os.environ.get("SLURM_MEM_PER_NODE", 0)):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20)
    return min(limits)


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > memory_limit():
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{memory_limit() / 1e9:.1f} GB. {remedy}"
        )
