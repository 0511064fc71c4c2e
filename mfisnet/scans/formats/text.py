"""Text files in the encodings and with the line ends that editors and spreadsheets give them."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from data_gen import InputError
from data_gen.runtime import require_memory

_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "}
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
    | dict.fromkeys("\ufeff\u200b\x1a\0", "")
)
_HEAD = 2**18
"""Bytes that are enough to recognise a format, so that a wrong file is never read whole."""
_MEMORY = 30
"""Bytes that a parsed table takes for each byte of its file, since every cell is an object."""


def first_lines(path: Path) -> list[str]:
    """Those of the file's beginning; none for a binary file."""
    with path.open("rb") as stream:
        raw = stream.read(_HEAD)
    lines = _lines(raw, whole=len(raw) < _HEAD)
    return lines if len(raw) < _HEAD else lines[:-1]


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, the last empty after a line end; none for a binary file."""
    require_memory(_MEMORY * path.stat().st_size, f"Reading {path}", "Store it as .npz or .h5.")
    return _lines(path.read_bytes(), whole=True)


def _lines(raw: bytes, whole: bool) -> list[str]:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(raw, whole)
    except UnicodeDecodeError:
        # Only labels can differ between code pages, and ° and µ are the same in the usual ones.
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    text = text.rstrip("\0")
    binary = text.count("\0") > len(text) / 1000
    return [] if binary else re.split(r"\r*\n|\r", text.translate(_PLAIN))


def refuse_cut_number(path: Path, lines: Sequence[str], endings: Sequence[str]) -> None:
    """A file cut inside its last number still parses, with the exponent shortened or gone.

    ``endings`` holds the last number of each row, as written.
    """
    widths = [len(number.lower().partition("e")[2]) for number in endings]
    closed = not lines[-1] or lines[-1][-1].isspace()
    if len(set(widths[:-1])) == 1 and widths[-1] < widths[0] and not closed:
        raise InputError(f"{path}, line {len(lines)}: the file is truncated inside a number.")
