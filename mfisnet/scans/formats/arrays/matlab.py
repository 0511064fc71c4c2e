"""The variables of a MATLAB file up to version 7, and of Octave's text format."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from data_gen import InputError

from ..text import read_lines
from .records import Entry, stacked

_SAVE_AGAIN = "Save it again with save('-v7', ...)."


def reader(path: Path, head: bytes) -> Callable[[Path], Iterator[Entry]] | None:
    """What reads a file that begins with ``head``, if it is one of these."""
    named = path.suffix.lower() == ".mat"
    # Version 4 has no signature. It begins with a type, two sizes, a flag, and a name.
    version_4 = named and re.match(rb"(?s).\0{3}.{8}[\0\1]\0{3}.\0{3}[A-Za-z]", head)
    if head.startswith(b"MATLAB") or version_4:
        return _matlab
    if re.search(rb"^# name: .*\n# type: ", head, re.MULTILINE):
        return _octave
    if head.startswith(b"Octave-1-") or (named and head.startswith(b"\x1f\x8b")):
        raise InputError(f"{path} is in Octave's binary or zipped format. {_SAVE_AGAIN}")
    return None


def _matlab(path: Path) -> Iterator[Entry]:
    def load(name: str) -> np.ndarray:
        return scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]

    def variable(name: str) -> np.ndarray:
        return _plain(load(name), f"{path}: {name}")

    for name, _, kind in scipy.io.whosmat(path, appendmat=False):
        if kind in ("struct", "cell"):
            yield from _fields(path, name, load(name))
        else:
            yield Entry(name, functools.partial(variable, name))


def _fields(path: Path, name: str, value: np.ndarray) -> Iterator[Entry]:
    """A struct's fields under ``struct/field``; any other value under its own name."""
    if value.dtype == object and value.size:  # cells of like structs are a struct array
        kinds = {np.asarray(cell).dtype for cell in value.flat}
        if len(kinds) == 1 and kinds.pop().names:
            value = np.concatenate([cell.ravel() for cell in value.flat])
    if not value.dtype.names:
        yield Entry(name, functools.partial(_plain, value, f"{path}: {name}"))
    for field in value.dtype.names or ():
        inner = np.asarray(value[field].item()) if value.size == 1 else value[field]
        yield from _fields(path, f"{name}/{field}", inner)


def _plain(value: Any, where: str) -> np.ndarray:
    if hasattr(value, "toarray"):  # sparse
        return value.toarray()
    return stacked(value, where) if value.dtype == object and value.ndim else value


def _octave(path: Path) -> Iterator[Entry]:
    text = "\n".join(read_lines(path))
    if not text.endswith("\n"):
        raise EOFError("it ends inside a line")
    sections = iter(re.split(r"^# name: ", text, flags=re.MULTILINE)[1:])
    for section in sections:
        yield from _fields(path, *_octave_variable(section, sections))


def _octave_variable(section: str, following: Iterator[str]) -> tuple[str, np.ndarray]:
    """Its name, and its value as ``loadmat`` would give it. A container's members follow it."""
    name, *lines = section.split("\n")
    header = dict(re.findall(r"^# (\w+): (.*)$", section, re.MULTILINE))
    body = [line for line in lines if line.strip() and not line.startswith("#")]
    kind, order = header["type"].removeprefix("global "), "C"
    shape = [int(header.get("rows", 1)), int(header.get("columns", 1))]
    if "ndims" in header and body:
        shape, order = [int(n) for n in body.pop(0).split()], "F"
    if kind.endswith(("cell", "struct")):
        count = math.prod(shape) if kind == "cell" else int(header["length"])
        members = [_octave_variable(next(following), following) for _ in range(count)]
        if kind == "cell":
            cells = np.fromiter((value for _, value in members), object, count)
            return name, cells.reshape(shape, order="F")
        struct = np.empty(shape, [(field, object) for field, _ in members])
        for field, value in members:
            struct[field][(0, 0) if kind == "scalar struct" else ...] = value
        return name, struct
    if "sparse" in kind or "diagonal" in kind or not re.search("matrix|scalar|bool|range", kind):
        return name, np.array("".join(body))
    words = re.sub(r"\bNA\b|[(),]", lambda m: " nan" if m[0] == "NA" else " ", " ".join(body))
    numbers = np.array(words.split(), float)
    if "range" in kind:
        first, last, step = numbers[:3]
        return name, first + step * np.arange(math.floor((last - first) / step + 1e-9) + 1)[None]
    values = numbers.view(complex) if "complex" in kind else numbers
    return name, values.reshape(shape, order=order)  # type: ignore[call-overload]
