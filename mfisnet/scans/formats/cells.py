"""The cells of a table: its header, its rows, and numbers as spreadsheets write them."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from data_gen import InputError

from ..options import Keys
from .names import plain, quantity_of
from .text import refuse_cut_number

_HEADER_LINES = 200
"""An instrument's preamble is taken to be shorter than this."""
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_COMMENT = re.compile(r"\s*(%|```|#(?!N/A|NAME\?|[A-Z/0]+!))")
"""A spreadsheet's error, such as #DIV/0!, is a cell and no comment."""
_NEGATIVE = re.compile(r"^\((\d[^ij]*)\)$|^(\d[\d.,]*)-$")
"""As spreadsheets can write them: (1.5) and 1.5-."""
_MILLIONS = re.compile(r"[1-9]\d{0,2}(\.\d{3}){2,}")
"""Two points cannot both mark decimals."""
_CLOSED_QUOTE = re.compile(r'(^|[,;\t|]) *"(?:[^"]|"")*"(?!")')
_OPENING_QUOTE = re.compile(r'(^|[,;\t|]) *"')
_CELL_LINES = 100
"""A quote that is still open after so many lines is a stray one."""


class Header(NamedTuple):
    index: int  # type: ignore[assignment]
    delimiter: str
    names: list[str]


def join_quoted(lines: list[str]) -> list[str]:
    """Put each row with quoted line breaks on one line. Blank lines keep the numbering."""
    lines = list(lines)
    for first, row in enumerate(lines):
        if '"' not in row or _COMMENT.match(row) or not _is_open(row):
            continue
        for last in range(first + 1, min(first + _CELL_LINES, len(lines))):
            if not _is_open(row := f"{row} {lines[last]}"):
                lines[first : last + 1] = [row, *[""] * (last - first)]
                break
    return lines


def _is_open(row: str) -> bool:
    return _OPENING_QUOTE.search(_CLOSED_QUOTE.sub(r"\1", row)) is not None


def find_header(lines: list[str], keys: Keys) -> Header | None:
    """The line that names the most columns that we know, if that is three or more."""
    chosen = {plain(name) for name in vars(keys).values() if name}
    best, most = None, 2
    for index, line in enumerate(join_quoted(lines[:_HEADER_LINES])):
        for delimiter in ",;\t| " if len(line) < 5000 else "":
            names = _cells(line.lstrip("#% "), delimiter)
            known = {n for n in names if n and (quantity_of(n) or plain(n) in chosen)}
            # Spaces also stand inside names, so they divide only a line that nothing else does.
            divided = best is not None and best.index == index
            plausible = delimiter != " " or (2 * len(known) > len(names) and not divided)
            if len(known) > most and plausible:
                best, most = Header(index, delimiter, names), len(known)
    return best


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        line = re.sub(r"\s+(?=[(\[][^\W\d])", "", line.replace("\t", " ").strip())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


class Cells:
    def __init__(self, path: Path, lines: list[str], header: Header) -> None:
        self.path, self.names, start = path, header.names, header.index + 1
        lines = join_quoted(lines)
        units = _cells("".join(lines[start : start + 1]), header.delimiter)
        if len(units) == len(self.names) and not re.search(r"\d", "".join(units)):
            start += 1  # a row of units; one that means nothing to us is left out of the name
            labelled = (f"{name} {unit}" for name, unit in zip(self.names, units, strict=True))
            self.names = [
                long.strip() if name and quantity_of(long) else name
                for name, long in zip(self.names, labelled, strict=True)
            ]
        named = [name for name in self.names if name]
        if repeated := [name for name in named if named.count(name) > 1]:
            raise InputError(f"{path}, line {header.index + 1}: two columns are {repeated[0]}.")
        width = self.names.index(named[-1]) + 1
        self.rows: list[list[str]] = []
        self.lines: list[int] = []
        for number, line in enumerate(lines[start:], start + 1):
            cells = _cells(line, header.delimiter)
            if not any(cells) or _COMMENT.match(line) or cells == header.names:
                continue
            if len(cells) < width or any(cells[len(self.names) :]):
                raise InputError(
                    f"{path}, line {number}: expected {width} cells like the header's; found "
                    f"{len(cells)} in {line.strip()[:100]!r}."
                )
            self.rows.append(cells)
            self.lines.append(number)
        if not self.rows:
            raise InputError(f"{path} has a header and no measurements.")
        refuse_cut_number(path, lines, [row[width - 1] for row in self.rows])
        # Measured values have decimals, and show which mark this file uses for them.
        cells = [cell for row in self.rows[:200] for cell in row]
        commas, points = (
            sum(bool(re.fullmatch(rf"[-+]?\d*{mark}\d+([eE][-+]?\d+)?", cell)) for cell in cells)
            for mark in (",", r"\.")
        )
        self._decimal, self._group = (",", ".") if commas > points else (".", ",")

    def texts(self, name: str) -> list[str]:
        column = self.names.index(name)
        return [row[column] for row in self.rows]

    def numbers(self, name: str) -> np.ndarray:
        """A column, real or complex, with NaN for its blanks."""
        grouped = re.compile(
            rf"[-+]?[1-9]\d{{0,2}}([{self._group} ']\d{{3}})+(\{self._decimal}\d*)?"
        )
        values: list[complex] = []
        for row, cell in enumerate(self.texts(name)):
            text = _NEGATIVE.sub(r"-\1\2", cell)
            text = text.replace(".", "") if _MILLIONS.fullmatch(text) else text
            text = re.sub(f"[{self._group} ']", "", text) if grouped.fullmatch(text) else text
            text = re.sub(r"\s*([-+])\s*", r"\1", text.replace(self._decimal, ".").lower())
            try:
                blank = text in _BLANKS
                values.append(np.nan if blank else complex(re.sub(r"i(?=\)?$)", "j", text)))
            except ValueError:
                raise self.bad(row, f"{name} is {cell!r}; expected a number") from None
        if np.isnan(array := np.array(values, complex)).all():
            raise InputError(f"{self.path}: the column {name} has no values.")
        return array if array.imag.any() else array.real

    def refuse_ambiguous(self, name: str) -> None:
        """Where semicolons are the custom, 15.000 may be fifteen thousand."""
        cells = self.texts(name)
        if self._decimal == "." and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", c) for c in cells):
            raise self.bad(
                0,
                f"the point in {cells[0]} may mark decimals or thousands. Write thousands "
                f"without it, or give the unit of decimals in the header, as in {name}_kHz",
            )

    def complete(self, name: str, values: np.ndarray) -> np.ndarray:
        if len(rows := np.flatnonzero(~np.isfinite(values))):
            raise self.bad(rows[0], f"{name} is missing or not finite")
        return values

    def labels(self, name: str) -> np.ndarray:
        """The numbers of sensors, which may be written like Tx3."""
        parts = [re.fullmatch(r"([^\W\d]+)[ _-]?(\d+)", cell) for cell in self.texts(name)]
        if all(parts) and len({part[1].lower() for part in parts if part}) == 1:
            return np.array([float(part[2]) for part in parts if part])
        return self.complete(name, self.numbers(name))

    def bad(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}.")
