"""File formats. Each gives a :class:`RawScan`, and leaves calibration to later."""

from __future__ import annotations

from pathlib import Path

from data_gen import InputError

from ..options import Reading
from .base import Format, NamedArrays
from .folder import Dataset
from .fresnel import Fresnel
from .table import Table, Workbook
from .text import first_lines
from .touchstone import Touchstone

__all__ = ["Format", "find_format"]

_BUILT_IN = (Dataset, NamedArrays, Workbook, Touchstone, Fresnel, Table)
"""In the order in which they are tried: the surest signs first."""
_ARRAY_SUFFIXES = (".h5", ".hdf5", ".npz", ".mat", ".npy")


def find_format(path: Path, options: Reading) -> Format:
    """The first format that recognises the file. A user's own come before the built-in ones."""
    own = [kind for kind in Format.registered.values() if kind not in _BUILT_IN]
    claimed = [kind for kind in own if path.suffix.lower() in map(str.lower, kind.suffixes)]
    for kind in (*reversed(claimed), *_BUILT_IN):
        if (found := Format.build(kind)).recognises(path, options):
            return found
    if not path.stat().st_size:
        raise InputError(f"{path} is empty.")
    first = next((line.strip() for line in first_lines(path) if line.strip()), "")
    begins = f" It begins {first[:60]!r}." if first[:60].isprintable() and first else ""
    if path.suffix.lower() in _ARRAY_SUFFIXES:
        raise InputError(f"{path} is not in the format that its name says.{begins}")
    raise InputError(
        f"{path} is in none of the formats that can be read: .h5, .npz, .npy, .mat, .xlsx, "
        "Touchstone, Institut Fresnel text, or a CSV table with a header such as "
        "frequency,source,receiver,real,imag (key.*= names other columns). "
        f"format=module.Class names a reader of your own.{begins}"
    )
