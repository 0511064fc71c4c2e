"""A table with a header, and a row for each measurement: CSV, or columns of text."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from data_gen import InputError
from data_gen.runtime import require_memory

from .named import SETTINGS, Finder
from .names import Names, plain, quantity_of
from .scan import AXES, Keys, RawScan
from .text import refuse_cut_number

_HEADER_LINES = 200
"""An instrument's preamble is taken to be shorter than this."""
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_COMMENT = re.compile(r"\s*(%|```|#(?!N/A|NAME\?|[A-Z/0]+!))")
"""A spreadsheet's error, such as #DIV/0!, is a cell and no comment."""
_NEGATIVE = re.compile(r"^\((\d[^ij]*)\)$|^(\d[\d.,]*)-$")
"""As spreadsheets can write them: (1.5) and 1.5-."""
_SPARSE = 4
"""Receivers that each serve under one source in this many are kept for each source separately."""


class Header(NamedTuple):
    index: int  # type: ignore[assignment]
    delimiter: str
    names: list[str]


def find_header(lines: list[str], keys: Keys) -> Header | None:
    """The line that names the most columns that we know, if that is three or more."""
    chosen = {plain(name) for name in vars(keys).values() if name}
    best, most = None, 2
    for index, line in enumerate(lines[:_HEADER_LINES]):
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


class _Table:
    def __init__(self, path: Path, lines: list[str], header: Header) -> None:
        self.path, self.names, start = path, header.names, header.index + 1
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


def read_table(path: Path, lines: list[str], header: Header, keys: Keys) -> RawScan:
    table = _Table(path, lines, header)
    names = Names(str(path), filter(None, table.names), grouped=False)
    finder = Finder(names, table.numbers, keys)
    scan = finder.scan()
    index = {axis: np.zeros(len(table.rows), int) for axis in AXES}
    if name := finder.use("sample"):
        labels = {label: None for label in table.texts(name)}
        order = {label: position for position, label in enumerate(labels)}
        index["sample"] = np.array([order[label] for label in table.texts(name)])
    for kind, values in finder.spectral().items():
        if header.delimiter == ";" and kind == "frequency" and kind not in scan.units:
            table.refuse_ambiguous(names.find(kind) or kind)
        scan.stated[kind], index["frequency"] = np.unique(
            table.complete(kind, values), return_inverse=True
        )
    _place_sensors(table, finder, scan, index)
    where = tuple(index[axis] for axis in AXES)
    shape = tuple(int(positions.max()) + 1 for positions in where)
    require_memory(64.0 * np.prod(shape), f"A table of shape {shape}", "Check its columns.")
    _, first, cell = np.unique(
        np.ravel_multi_index(where, shape), return_index=True, return_inverse=True
    )
    if len(repeats := np.flatnonzero(first[cell] != np.arange(len(cell)))):
        raise table.bad(
            repeats[0],
            f"it repeats the frequency, source and receiver of line "
            f"{table.lines[first[cell[repeats[0]]]]}. Average repeated measurements, or tell "
            "them apart in a column named sample; key.frequency= names the frequencies' column",
        )

    def spread(values: np.ndarray) -> np.ndarray:
        array = np.full(shape, np.nan, values.dtype)
        array[where] = values
        return array if finder.names.find("sample") else array[0]

    scan.field = spread(scan.field)
    scan.incident = None if scan.incident is None else spread(scan.incident)
    if (mask := finder.get("mask")) is not None:
        scan.stated["mask"] = spread(mask) > 0
    scan.axes, scan.numbered, scan.unused = AXES[-scan.field.ndim :], True, finder.unused()
    return scan


def _place_sensors(
    table: _Table, finder: Finder, scan: RawScan, index: dict[str, np.ndarray]
) -> None:
    """Number the sensors in ``index``, and state in ``scan`` where they are."""
    kinds = ("source", "receiver")
    labels = {kind: table.labels(name) for kind in kinds if (name := finder.use(kind))}
    columns = finder.several(*SETTINGS)
    for kind in kinds:
        x, y, angles = f"{kind}_x", f"{kind}_y", f"{kind}_angles"
        place = None
        if finder.names.find(x) and finder.names.find(y):
            first, second = finder.several(x, y).values()
            place = columns[f"{kind}_positions"] = table.complete(kind, first + 1j * second)
            if x in scan.units:
                scan.units[f"{kind}_positions"] = scan.units[x]
        elif (values := finder.get(angles)) is not None:
            place = columns[angles] = table.complete(angles, values)
        if kind in labels and place is None:
            index[kind] = _numbered(table, kind, labels)
        elif place is not None:
            index[kind] = np.unique(labels.get(kind, place), return_inverse=True)[1]
        else:
            raise finder.names.missing(
                f"column {kind}, {kind}_angle, or {x} and {y}", f"Name it with key.{kind}=."
            )
    sources, receivers = index["source"], index["receiver"]
    count = receivers.max() + 1
    pairs, pair = np.unique(sources * count + receivers, return_inverse=True)
    each, rest = divmod(len(pairs), sources.max() + 1)
    even = not rest and (np.bincount(pairs // count) == each).all()
    if "receiver" not in labels and even and count > _SPARSE * each:
        index["receiver"] = receivers = pair % each
    for name, values in columns.items():
        table.complete(name, values)
        options: list[tuple[np.ndarray, ...]]
        options = [(sources,)] if name.startswith("source") else [(np.zeros_like(sources),)]
        if name.startswith("receiver"):
            options = [(receivers,), (sources, receivers)]
        for where in options:
            # A sensor that has no row is not measured, and may stand anywhere.
            gathered = np.full([positions.max() + 1 for positions in where], values[0])
            gathered[tuple(positions[::-1] for positions in where)] = values[::-1]
            if not len(rows := np.flatnonzero(~np.isclose(gathered[where], values, 1e-6, 0))):
                scan.stated[name] = gathered
                break
        else:
            raise table.bad(rows[0], f"{name} differs from that of an earlier row")


def _numbered(table: _Table, kind: str, labels: dict[str, np.ndarray]) -> np.ndarray:
    """Indices from sensors' numbers. A number without a row keeps its place on the ring."""
    numbers = labels[kind]
    distinct = np.unique(numbers)
    whole = not np.iscomplexobj(numbers) and (distinct % 1 == 0).all() and distinct[0] >= 0
    if not whole or np.ptp(distinct) + 1 > 1.9 * len(distinct):
        raise InputError(
            f"{table.path}: the column {kind} holds {', '.join(f'{v:g}' for v in distinct[:4])}, "
            f"…; expected sensors numbered in turn. If these are angles, call it {kind}_angle."
        )
    others = [values for other, values in labels.items() if other != kind]
    if others and distinct[0] > others[0].max():  # ports, numbered on from the other kind's
        return (numbers - distinct[0]).astype(int)
    first = 0 if distinct[0] == 0 or (distinct[0] > 1 and others and others[0].min() == 0) else 1
    return (numbers - first).astype(int)
