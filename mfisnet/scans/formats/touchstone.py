"""Touchstone files, in which a network analyser saves the transmission between its ports."""

from __future__ import annotations

import io
import re
import warnings
from pathlib import Path

import numpy as np

from data_gen import InputError

from .scan import AXES, RawScan
from .text import refuse_cut_number

_SUFFIX = re.compile(r"\.[syz](\d+)p", re.IGNORECASE)
_OPTION_LINE = re.compile(r"\s*#\s*[kmg]?hz\s+[syz]\s+(ri|ma|db)\b", re.IGNORECASE)


def is_touchstone(path: Path, lines: list[str]) -> bool:
    named = _SUFFIX.fullmatch(path.suffix) is not None
    return named or any(_OPTION_LINE.match(line) for line in lines[:500])


def read_touchstone(path: Path, lines: list[str]) -> RawScan:
    """Port j is source j and receiver j."""
    from skrf.io.touchstone import Touchstone  # slow to import

    # Comments are dropped: scikit-rf reads some of them as a simulator's port data.
    content = [line.partition("!")[0].strip() for line in lines]
    newer = any(line.lower().startswith("[version]") for line in content)
    if not (newer or _SUFFIX.fullmatch(path.suffix)):
        raise InputError(
            f"{path} is a Touchstone file, whose name must give the number of ports. "
            "For 16 ports, let it end in .s16p."
        )
    rows = [row for row in _numbers(path, content, newer) if row]
    if not rows:
        raise InputError(f"{path} holds no measurements.")
    refuse_cut_number(path, lines, [row[-1] for row in rows])
    stream = io.StringIO("\n".join(content) + "\n")
    stream.name = "scan.ts" if newer else f"scan{path.suffix}"
    try:
        with warnings.catch_warnings(action="ignore"):
            hertz, matrices = Touchstone(stream).get_sparameter_arrays()
    except Exception as error:  # the parser has no error of its own
        raise InputError(
            f"{path} is truncated, or its numbers do not make whole matrices for the ports "
            f"that it states: {error}"
        ) from error
    ports = matrices.shape[-1]
    if ports < 3:
        raise InputError(
            f"{path} has {ports} port(s), too few for an image. Gather the measurements of all "
            "antenna positions in a table with the columns frequency, source, receiver, real, imag."
        )
    # S[i, j] goes from port j to port i, and the diagonal is an antenna's own reflection.
    field = np.where(np.eye(ports, dtype=bool), np.nan, matrices.swapaxes(1, 2))
    note = f"Touchstone: each of the {ports} ports is a source and a receiver, without reflections."
    return RawScan(
        field[hertz != 0],
        {"frequency": hertz[hertz != 0]},
        holds="uncalibrated",
        axes=AXES[1:],
        conjugate=True,
        notes=[note],
    )


def _numbers(path: Path, content: list[str], newer: bool) -> list[list[str]]:
    """The numbers on each line. A decimal comma, which some analysers write, is mended in place."""
    rows = []
    for index, line in enumerate(content):
        if line.startswith(("#", "[")):
            continue
        content[index] = line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        rows.append(line.split())
        try:
            list(map(float, rows[-1]))
        except ValueError:
            if not newer:
                raise InputError(
                    f"{path}, line {index + 1}: expected numbers, or a comment after '!'; "
                    f"found {line[:60]!r}."
                ) from None
    return rows
