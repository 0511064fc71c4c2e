"""Write files so that a reader finds all of one or nothing."""

from __future__ import annotations

import contextlib
import io
import json
import os
import re
import socket
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import psutil

from .errors import DamagedFile, InputError

_OBSTACLE = re.compile(r"to lock|locking|already open|errno = |flag.* not the same|allocat")


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A hidden name to write to, which becomes ``path`` if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}@{socket.gethostname()}@{os.getpid()}.partial")
    try:
        yield partial
        with partial.open("rb+") as stream:
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(content)


def write_json(path: Path, content: Any) -> None:
    write_bytes(path, (json.dumps(content, indent=1) + "\n").encode())


def write_hdf5(path: Path, arrays: Mapping[str, Any], attributes: Mapping[str, Any]) -> None:
    """The file is built in memory: HDF5 itself does not fail cleanly on a full disk."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(attributes)
        for key, value in arrays.items():
            file[key] = value
    write_bytes(path, buffer.getbuffer())


@contextlib.contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """Open read-only and without a lock, which cluster storage often refuses.

    Only a file whose bytes are wrong raises :class:`DamagedFile`.
    """
    try:
        with contextlib.ExitStack() as stack:
            try:
                file = h5py.File(path, "r", locking=False)
            except OSError as error:
                if _is_damage(error):
                    raise
                # HDF5 shares a file that is open in this process, but only with equal flags.
                # It does not recognise one that comes as a stream.
                file = h5py.File(stack.enter_context(open(path, "rb")), "r")
            yield stack.enter_context(file)
    except OSError as error:
        if _is_damage(error):
            raise DamagedFile(f"{path} is truncated, damaged or not HDF5: {error}") from error
        reason = os.strerror(error.errno) if error.errno else "a program has it open for writing"
        raise InputError(f"{path} cannot be opened now: {reason}. It is left as it is.") from error


def _is_damage(error: OSError) -> bool:
    """The system's errors have a number, and HDF5's own say when the obstacle is not the bytes."""
    return error.errno is None and not _OBSTACLE.search(str(error))


def remove_abandoned(folder: Path) -> None:
    """Delete the partial files that killed writers left under ``folder``."""
    for path in folder.rglob(".*@*@*.partial"):
        host, pid = path.stem.split("@")[-2:]
        with contextlib.suppress(FileNotFoundError, psutil.NoSuchProcess):
            if host == socket.gethostname():
                dead = not psutil.pid_exists(int(pid))
                dead = dead or psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
            else:
                dead = time.time() - path.stat().st_mtime > 24 * 3600
            if dead:
                path.unlink()
