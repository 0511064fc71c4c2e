"""What every command needs: errors, atomic files, memory limits, workers and the Hydra wrapper.

``cli`` is imported by name, so that a library call never waits for Hydra.
"""

from .errors import ConvergenceError, DamagedFile, InputError
from .files import atomic_path, open_hdf5, remove_abandoned, write_bytes, write_hdf5, write_json
from .memory import memory_limit, require_memory
from .workers import end_with_parent, one_thread, parallel_map, thread_map, worker_count

__all__ = [
    "ConvergenceError",
    "DamagedFile",
    "InputError",
    "atomic_path",
    "end_with_parent",
    "memory_limit",
    "one_thread",
    "open_hdf5",
    "parallel_map",
    "remove_abandoned",
    "require_memory",
    "thread_map",
    "worker_count",
    "write_bytes",
    "write_hdf5",
    "write_json",
]
