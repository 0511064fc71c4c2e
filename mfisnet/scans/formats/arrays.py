"""The arrays of an .h5, .npz, .mat or .npy file, with the axes that their author saw."""

from __future__ import annotations

import errno
import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from data_gen import InputError
from data_gen.runtime import open_hdf5

_Entries = Iterator[tuple[str, Callable[[], Any]]]
_SUFFIXES = (".h5", ".hdf5", ".npz", ".mat", ".npy")
_OTHER_ZIPS = (".zip", ".xlsx", ".ods", ".docx", ".pt", ".ckpt")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def holds_arrays(path: Path) -> bool:
    return _format(path) is not None or path.suffix.lower() in _SUFFIXES


def _format(path: Path) -> Callable[[Path], _Entries] | None:
    with path.open("rb") as stream:
        head = stream.read(520)
    # MATLAB 7.3 puts 512 bytes of its own first.
    if _HDF5 in (head[:8], head[512:]) or h5py.is_hdf5(path):
        return _hdf5
    if head.startswith(b"PK\x03\x04"):
        return None if b"[Content_Types]" in head or path.suffix.lower() in _OTHER_ZIPS else _npz
    return _npy if head.startswith(b"\x93NUMPY") else _mat if head.startswith(b"MATLAB") else None


class Arrays:
    """Named arrays, each read when it is asked for."""

    def __init__(self, source: Path | Mapping[str, Any]) -> None:
        self.where = str(source) if isinstance(source, Path) else "The input"
        self._entries: dict[str, Callable[[], Any]]
        if not isinstance(source, Path):
            self._entries = {key: functools.partial(source.__getitem__, key) for key in source}
        elif (reader := _format(source)) is None:
            raise InputError(
                f"{source} is empty, damaged, or not in the format that its name says."
            )
        else:
            self._entries = self._guarded(lambda: dict(reader(source)))
        self.names = [name for name in self._entries if not name.startswith("__")]

    def __getitem__(self, key: str) -> np.ndarray:
        array = np.asarray(self._guarded(self._entries[key]))
        if len(fields := array.dtype.names or ()) == 2:  # a complex number as a record
            real, imaginary = sorted(fields, key=lambda field: field.lower().startswith("i"))
            array = array[real] + 1j * array[imaginary]
        if array.dtype.kind not in "biufc":
            raise InputError(f"{self.where}: {key} holds {array.dtype}; expected numbers.")
        return array

    def _guarded(self, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own ways to fail on a damaged file
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise  # the system refused, and the file may well be sound
            if "allow_pickle" in str(error):
                raise InputError(
                    f"{self.where} holds Python objects, which are unsafe to load. "
                    "Save plain arrays, with np.savez(file, data=..., frequency=...)."
                ) from error
            raise InputError(f"{self.where} is truncated or unreadable: {error}") from error


def _hdf5(path: Path) -> _Entries:
    with path.open("rb") as stream:
        matlab = stream.read(6) == b"MATLAB"

    def read(key: str) -> np.ndarray:
        with open_hdf5(path) as file:
            values = np.asarray(file[key][()])
            # MATLAB stores columns first, which a square array would hide.
            return values.T if matlab or "MATLAB_class" in file[key].attrs else values

    with open_hdf5(path) as file:
        names: list[str] = []
        file.visit(names.append)
        keys = [n for n in names if isinstance(file[n], h5py.Dataset) and not n.startswith("#")]
        attributes = dict(file.attrs)
    yield from ((key, functools.partial(np.asarray, value)) for key, value in attributes.items())
    yield from ((key, functools.partial(read, key)) for key in keys)


def _npz(path: Path) -> _Entries:
    def read(key: str) -> np.ndarray:
        with np.load(path, allow_pickle=False) as file:
            return file[key]

    with np.load(path, allow_pickle=False) as file:
        yield from ((key, functools.partial(read, key)) for key in file)


def _npy(path: Path) -> _Entries:
    yield "data", lambda: np.load(path, allow_pickle=False)


def _mat(path: Path) -> _Entries:
    def walk(name: str, value: np.ndarray) -> _Entries:
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from walk(f"{name}/{field}", np.asarray(value[field].item()))
        else:
            yield name, lambda: value

    for name, value in scipy.io.loadmat(path, appendmat=False).items():
        if not name.startswith("__"):
            yield from walk(name, np.asarray(value))
