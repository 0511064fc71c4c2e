"""One reader per format. Each gives a :class:`RawScan`, and leaves calibration to later."""

from __future__ import annotations

from pathlib import Path

from data_gen import InputError

from .arrays import Arrays, holds_arrays
from .fresnel import is_fresnel, read_fresnel
from .named import read_named
from .scan import Keys, RawScan
from .table import find_header, read_table
from .text import read_lines
from .touchstone import is_touchstone, read_touchstone


def read_file(path: Path, keys: Keys) -> RawScan:
    """Read a file in whichever format its content shows."""
    try:
        if holds_arrays(path):
            return read_named(Arrays(path), keys)
        lines = read_lines(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened now: {error.strerror or error}. The file itself may be sound."
        ) from error
    if lines and is_touchstone(path, lines):
        return read_touchstone(path, lines)
    header = find_header(lines, keys)
    if is_fresnel(lines):
        try:
            return read_fresnel(path, lines)
        except InputError:
            # Another instrument's table may begin like the chamber's.
            commented = header is None or lines[header.index].startswith("#")
            if commented or path.suffix.lower() != ".csv":
                raise
    if header is not None:
        return read_table(path, lines, header, keys)
    if not path.stat().st_size:
        raise InputError(f"{path} is empty.")
    first = next((line.strip() for line in lines if line.strip()), "")
    begins = f" It begins {first[:60]!r}." if first.isprintable() and first else ""
    raise InputError(
        f"{path} is in none of the formats that can be read: .h5, .npz, .npy, .mat, Touchstone, "
        "Institut Fresnel text, or a CSV table with a header such as "
        f"frequency,source,receiver,real,imag (key.*= names other columns).{begins}"
    )
