"""The named arrays of an .h5, .npz or .mat file, with the axes that their author saw."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from data_gen import InputError
from data_gen.runtime import open_hdf5

_Entries = Iterator[tuple[str, Callable[[], Any]]]


def holds_arrays(path: Path) -> bool:
    return _format(path) is not None or path.suffix.lower() in (".h5", ".hdf5", ".npz", ".mat")


def _format(path: Path) -> Callable[[Path], _Entries] | None:
    with path.open("rb") as stream:
        head = stream.read(8)
    if h5py.is_hdf5(path):
        return _hdf5
    return _npz if head.startswith(b"PK\x03\x04") else _mat if head.startswith(b"MATLAB") else None


class Arrays:
    """Names match in any letter case, and without the group or struct that holds them."""

    def __init__(self, path: Path) -> None:
        self.path, reader = path, _format(path)
        if reader is None:
            raise InputError(f"{path} is empty, damaged, or not in the format that its name says.")
        self._entries: dict[str, Callable[[], Any]] = self._guarded(lambda: dict(reader(path)))

    def find(self, *names: str) -> str | None:
        """The key that the first matching name stands for."""
        for name in names:
            if name in self._entries:
                return name
            wanted = "/" + name.lower().strip("/")
            keys = [key for key in self._entries if f"/{key.lower()}".endswith(wanted)]
            if len(keys) > 1:
                raise InputError(
                    f"{self.path} has {' and '.join(keys)}; expected one {name}. Use key.*=."
                )
            if keys:
                return keys[0]
        return None

    def __getitem__(self, key: str) -> np.ndarray:
        array = np.asarray(self._guarded(self._entries[key]))
        if len(fields := array.dtype.names or ()) == 2:  # a complex number as a record
            real, imaginary = sorted(fields, key=lambda field: field.lower().startswith("i"))
            array = array[real] + 1j * array[imaginary]
        if array.dtype.kind not in "biufc":
            raise InputError(f"{self.path}: {key} holds {array.dtype}; expected numbers.")
        return array

    def missing(self, what: str, remedy: str) -> InputError:
        found = ", ".join(self._entries) or "nothing"
        return InputError(f"{self.path} has no {what}; found {found}. {remedy}")

    def _guarded(self, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own ways to fail on a damaged file
            raise InputError(f"{self.path} is truncated or unreadable: {error}") from error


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
