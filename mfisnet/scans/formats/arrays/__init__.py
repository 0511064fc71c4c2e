"""The arrays of an .h5, .npz, .mat or .npy file, with the axes that their author saw."""

from __future__ import annotations

import contextlib
import functools
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from data_gen import InputError

from . import hdf5, matlab
from .records import Entry, joined
from .streams import Streamed, guarded, stream_npy, tiles

_OTHER_ZIPS = (".zip", ".xlsx", ".xlsm", ".ods", ".docx", ".pt", ".ckpt")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def holds_arrays(path: Path) -> bool:
    return _reader(path) is not None


def _reader(path: Path) -> Callable[[Path], Iterator[Entry]] | None:
    with path.open("rb") as stream:
        head = stream.read(520)
    # MATLAB 7.3 puts 512 bytes of its own first.
    if _HDF5 in (head[:8], head[512:]) or h5py.is_hdf5(path):
        return hdf5.entries
    if head.startswith(b"PK\x03\x04"):
        return None if b"[Content_Types]" in head or path.suffix.lower() in _OTHER_ZIPS else _npz
    return _npy if head.startswith(b"\x93NUMPY") else matlab.reader(path, head)


class Arrays:
    """Named arrays, each read when it is asked for."""

    def __init__(self, source: Path | Mapping[str, Any], where: str = "The input") -> None:
        self.where = str(source) if isinstance(source, Path) else where
        with guarded(self.where):
            if not isinstance(source, Path):
                entries = [Entry(key, functools.partial(source.__getitem__, key)) for key in source]
            elif reader := _reader(source):
                entries = list(reader(source))
            else:
                raise InputError(f"{source} is not an .h5, .npz, .npy or .mat file.")
        self._read = {entry.name: entry.read for entry in entries}
        self.names = [name for name in self._read if not name.startswith("__")]
        self.units = {entry.name: entry.unit for entry in entries if entry.unit}

    def __getitem__(self, key: str) -> np.ndarray:
        return np.asarray(self.lazy(key))

    def lazy(self, key: str) -> Any:
        """The array, as a :class:`Streamed` one where the format allows that."""
        array = joined(self._stored(key), f"{self.where}: {key}")
        if array.dtype.kind not in "biufc":
            raise InputError(f"{self.where}: {key} holds {array.dtype}; expected numbers.")
        return array

    def text(self, key: str) -> str:
        """The words that an array holds, joined by commas; empty if it holds numbers."""
        array = self._stored(key)
        words = np.ravel(array).tolist() if array.dtype.kind in "SUO" else []
        words = [w.decode(errors="replace") if isinstance(w, bytes) else w for w in words]
        return ",".join(word.strip() for word in words if isinstance(word, str))

    def _stored(self, key: str) -> Any:
        with guarded(self.where):
            value = self._read[key]()
        return as_array(value, f"{self.where}: {key}")


def as_array(value: Any, name: str) -> Any:
    """An array. One that is on the disk stays there, and a masked value becomes NaN."""
    if isinstance(value, h5py.Dataset):
        parts = functools.partial(tiles, value.shape, value.chunks)
        return Streamed(
            value.name, value.shape, value.dtype, lambda: ((i, value[i]) for i in parts())
        )
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fc":
        return value.filled(np.nan)
    try:
        return value if isinstance(value, Streamed) else np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} is not an array: {error}") from error


def _npz(path: Path) -> Iterator[Entry]:
    @contextlib.contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
            yield stream

    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
    for name in names:
        opened = functools.partial(member, name)
        yield Entry(name.removesuffix(".npy"), functools.partial(stream_npy, str(path), opened))


def _npy(path: Path) -> Iterator[Entry]:
    yield Entry("data", lambda: stream_npy(str(path), lambda: path.open("rb")))
