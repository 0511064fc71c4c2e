"""The Institut Fresnel microwave files of 2001 and 2005.

A row is: view, receiver, frequency in GHz, total field (real, imaginary), incident field (real,
imaginary). The time factor is e^(+iωt). docs/measurements.md credits the experimenters.
"""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.constants

from data_gen import Geometry, InputError

from ..options import Reading
from .base import Format
from .names import HERTZ
from .raw import AXES, RawScan
from .table import find_header
from .text import first_lines, read_lines, refuse_cut_number

SIDE = 0.18
"""Metres: a square that holds every object of the database."""
_BAND = (0.5e9, 50e9)
"""Hertz. The chamber works from 1 to 18 GHz, so only one unit puts a file's frequencies here."""
_COLUMNS = "view, receiver, GHz, total field (real, imaginary), incident field (real, imaginary)"
_TE_NAME = re.compile(r"(?:(?<![A-Z])TE|(?<![A-Za-z])te|(?i:^foam[a-z]*te))(?![A-Za-z])")
"""FoamDielExtTE, rectTE_8f and scan_te, but not plate or PLATE."""


class _SetUp(NamedTuple):
    year: int
    source_radius: float
    receiver_radius: float
    positions: int
    views: int

    def has(self, view: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        """Receivers stand from 60° to 300° away from the source. Both count from 0."""
        offset = (receiver - view * self.positions // self.views) % self.positions
        exists = (view < self.views) & (receiver < self.positions)
        return exists & (6 * offset >= self.positions) & (6 * offset <= 5 * self.positions)


_SET_UPS = (
    _SetUp(2001, 0.72, 0.76, 72, 36),
    _SetUp(2005, 1.67, 1.67, 360, 8),
    _SetUp(2005, 1.67, 1.67, 360, 18),
)


class Fresnel(Format, name="fresnel"):
    def recognises(self, path: Path, options: Reading) -> bool:
        if not _begins_like_one(lines := first_lines(path)):
            return False
        header = find_header(lines, options.key)
        if header and not lines[header.index].startswith("#") and path.suffix.lower() == ".csv":
            try:  # another instrument's table may begin like the chamber's
                self.load(path, options)
            except InputError:
                return False
        return True

    def load(self, path: Path, options: Reading) -> RawScan:
        return _read(path, read_lines(path))


def _begins_like_one(lines: list[str]) -> bool:
    """Whether the header says so, or the first rows are those of one of the set-ups."""
    if any(line.startswith("#") and "institut fresnel" in line.lower() for line in lines[:20]):
        return True
    numeric = (fields for fields in map(_fields, lines) if _is_numeric(fields))
    rows = [_row(fields) for fields in itertools.islice(numeric, 100)]
    pairs = np.array([row[:2] for row in rows if row]).reshape(-1, 2) - 1
    return any(set_up.has(*pairs.T).sum() > 0.9 * len(rows) for set_up in _SET_UPS)


def _read(path: Path, lines: list[str]) -> RawScan:
    rows, numbers, polarisation = _parse(path, lines)
    evidence = "as the header says" if polarisation else "assumed"
    if not polarisation and _TE_NAME.search(path.stem):
        polarisation, evidence = "TE", "as the name says"
    view, receiver = rows[:, 0].astype(int) - 1, rows[:, 1].astype(int) - 1
    if not view.any():
        raise InputError(f"{path} is truncated, or no Fresnel file: it has no second view.")
    set_up = max(_SET_UPS, key=lambda candidate: candidate.has(view, receiver).sum())
    stated, frequency, repeats = np.unique(rows[:, 2], return_inverse=True, return_counts=True)
    unit = _unit(path, float(np.median(rows[:, 2])))

    mask = set_up.has(*np.indices((set_up.views, set_up.positions)))
    origin = np.zeros((len(stated), *mask.shape), int)
    known = set_up.has(view, receiver)
    for line, f, v, r, exists in zip(numbers, frequency, view, receiver, known, strict=True):
        if not exists:
            raise InputError(
                f"{path}, line {line}: the {set_up.year} set-up with {set_up.views} views has no "
                f"receiver {r + 1} in view {v + 1}."
            )
        if origin[f, v, r]:
            raise InputError(f"{path}, line {line}: it repeats line {origin[f, v, r]}.")
        if 10 * repeats[f] < repeats.max():
            raise InputError(f"{path}, line {line}: hardly any other row has {stated[f]:g} {unit}.")
        origin[f, v, r] = line
    if len(absent := np.argwhere((origin == 0) & mask)):
        f, v, r = absent[np.lexsort(absent.T[[0, 2, 1]])[0]]
        raise InputError(
            f"{path} is truncated or incomplete: {len(absent)} rows are missing, such as view "
            f"{v + 1}, receiver {r + 1} at {stated[f]:g} {unit}. Download it again."
        )

    total, incident = np.zeros((2, *origin.shape), complex)
    total[frequency, view, receiver] = rows[:, 3] + 1j * rows[:, 4]
    incident[frequency, view, receiver] = rows[:, 5] + 1j * rows[:, 6]
    scan = RawScan(total, {"frequency": stated}, {"frequency": unit}, "total", incident, AXES[1:])
    scan.conjugate = True
    scan.wave = {"TE": "te", "TM": "scalar"}.get(polarisation)
    scan.assume(
        "fresnel_set_up",
        f"Institut Fresnel set-up of {set_up.year}: {set_up.views} line sources at "
        f"{set_up.source_radius} m, receivers at {set_up.receiver_radius} m, in air; "
        f"frequencies in {unit}.",
    )
    scan.assume(
        "polarisation", f"{polarisation or 'TM'} polarisation {evidence}: q = permittivity − 1."
    )
    geometry = Geometry(
        set_up.views,
        set_up.positions,
        source_radius=set_up.source_radius,
        receiver_radius=set_up.receiver_radius,
        mask=mask,
        side=SIDE,
        wave_speed=scipy.constants.c,
    )
    return scan.place(geometry)


def _unit(path: Path, typical: float) -> str:
    for unit, factor in HERTZ.items():
        if _BAND[0] <= typical * factor <= _BAND[1]:
            return unit
    raise InputError(f"{path}: a frequency of {typical:g} is not the chamber's in any unit.")


def _fields(line: str) -> list[str]:
    """Split on spaces, tabs, semicolons or commas. Beside the others, a comma is a decimal one."""
    line = line.split("#")[0].replace('"', " ").strip(" \t,;`")
    fields = line.replace(";", " ").split()
    if len(fields) == 7 and not any(field.endswith(",") for field in fields):
        return [field.replace(",", ".") for field in fields]
    return line.replace(";", " ").replace(",", " ").split()


def _is_numeric(fields: list[str]) -> bool:
    return sum(field[-1].isdigit() for field in fields) > len(fields) / 2


def _row(fields: list[str]) -> list[float] | None:
    try:
        row = [float(field) for field in fields]
    except ValueError:
        return None
    whole = len(row) == 7 and all(abs(value) < 1e15 for value in row)
    return row if whole and row[2] > 0 and all(v >= 1 and v.is_integer() for v in row[:2]) else None


def _parse(path: Path, lines: list[str]) -> tuple[np.ndarray, list[int], str]:
    """The table (row, 7), each row's line number, and the polarisation that a header names."""
    rows: list[list[float]] = []
    numbers, endings, polarisation = [], [], ""
    for number, line in enumerate(lines, 1):
        if stated := re.search(r"polari[sz]ation\W*(T[EM])\b", line, re.IGNORECASE):
            polarisation = stated[1].upper()
        fields = _fields(line)
        if not fields or not (rows or _is_numeric(fields)):
            continue  # blank, a comment or a title
        if (row := _row(fields)) is None:
            raise InputError(
                f"{path}, line {number}: bad or truncated row {line.strip()[:100]!r}. "
                f"Expected seven numbers: {_COLUMNS}."
            )
        rows.append(row)
        numbers.append(number)
        endings.append(fields[-1])
    if not rows:
        raise InputError(f"{path} holds no measurements. Expected rows of {_COLUMNS}.")
    refuse_cut_number(path, lines, endings)
    return np.array(rows), numbers, polarisation
