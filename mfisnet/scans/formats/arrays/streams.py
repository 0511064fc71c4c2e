"""Arrays that stay on the disk until they are needed, and can be read a block at a time."""

from __future__ import annotations

import contextlib
import errno
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from data_gen import InputError
from data_gen.runtime import require_memory

BLOCK = 2**21
"""Values in a block: 16 MB in double precision, which is large enough for fast products."""

Blocks = Iterator[tuple[tuple[slice, ...], np.ndarray]]
"""Where each block lies in its array, and its values."""


@dataclass
class Streamed:
    """An array of numbers whose shape and type are known. ``np.asarray`` reads all of it."""

    where: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Blocks]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def transpose(self) -> Streamed:
        def read() -> Blocks:
            return ((index[::-1], block.T) for index, block in self.read())

        return Streamed(self.where, self.shape[::-1], self.dtype, read)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        task = f"An array of shape {self.shape} in {self.where}"
        require_memory(2.0 * self.size * self.dtype.itemsize, task, "Store a part of it.")
        array = np.empty(self.shape, dtype or self.dtype)
        for index, block in blocks(self):
            array[index] = block
        return array


def blocks(array: Any) -> Blocks:
    """All of an array, in the order in which it is stored."""
    if isinstance(array, Streamed):
        with guarded(array.where):
            yield from array.read()
    else:
        yield from ((index, array[index]) for index in tiles(array.shape))


def tiles(shape: tuple[int, ...], chunk: tuple[int, ...] | None = None) -> Iterator[tuple]:
    """Slices of whole chunks that cover ``shape``. Without chunks, each follows the last in C
    order."""
    steps = list(chunk or (1,) * len(shape))
    for axis in reversed(range(len(shape))):
        steps[axis] = max(1, min(shape[axis], steps[axis] * max(1, BLOCK // math.prod(steps))))
        if steps[axis] < shape[axis]:
            break
    starts = (range(0, n, step) for n, step in zip(shape, steps, strict=True))
    for corner in itertools.product(*starts):
        yield tuple(slice(i, min(i + s, n)) for i, s, n in zip(corner, steps, shape, strict=True))


def stream_npy(where: str, opened: Callable[[], Any]) -> Streamed | np.ndarray:
    """The array of an .npy file, or of a member of an .npz file, which ``opened`` opens."""

    def header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
        if np.lib.format.read_magic(stream) == (1, 0):
            return np.lib.format.read_array_header_1_0(stream)
        return np.lib.format.read_array_header_2_0(stream)

    with opened() as stream:
        shape, fortran, dtype = header(stream)
        if dtype.kind not in "biufc" or len(shape) < 2:
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)
    stored = shape[::-1] if fortran else shape

    def read() -> Blocks:
        with opened() as stream:
            header(stream)
            for index in tiles(stored):
                size = [part.stop - part.start for part in index]
                raw = stream.read(count := math.prod(size) * dtype.itemsize)
                if len(raw) < count:
                    raise EOFError(f"it ends inside an array of shape {shape}")
                yield index, np.frombuffer(raw, dtype).reshape(size)

    array = Streamed(where, stored, dtype, read)
    return array.transpose() if fortran else array


@contextlib.contextmanager
def guarded(where: str | Path) -> Iterator[None]:
    """Turn a library's failure into an error that says whether the file is at fault."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise InputError(
                f"{where} cannot be opened now: {error.strerror}. The file itself may be sound."
            ) from error
        if "allow_pickle" in str(error):
            raise InputError(
                f"{where} holds Python objects, which are unsafe to load. "
                "Save plain arrays, with np.savez(file, data=..., frequency=...)."
            ) from error
        raise InputError(f"{where} is truncated or unreadable: {error}") from error
