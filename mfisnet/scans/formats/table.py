"""A table with a header, and a row for each measurement: CSV, columns of text, or a workbook."""

from __future__ import annotations

import itertools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from data_gen import InputError
from data_gen.runtime import require_memory

from ..options import Reading
from .arrays.streams import guarded
from .base import Format
from .cells import Cells, Header, find_header
from .named import SETTINGS, Finder
from .names import Names
from .raw import AXES, RawScan
from .text import first_lines, read_lines

_COLUMNS = "a header such as frequency,source,receiver,real,imag (key.*= names other columns)"
_SPARSE = 4
"""Receivers that each serve under one source in this many are kept for each source separately."""
_JITTERS = 10.0 ** -np.arange(3, 10)
"""Relative differences between readings of one frequency, from a poor counter's to a good one's."""


class Table(Format, name="table"):
    def recognises(self, path: Path, options: Reading) -> bool:
        return find_header(first_lines(path), options.key) is not None

    def load(self, path: Path, options: Reading) -> RawScan:
        if (header := find_header(first_lines(path), options.key)) is None:
            raise InputError(f"{path} is not a table with {_COLUMNS}.")
        return _read(path, read_lines(path), header, options)


class Workbook(Format, name="workbook"):
    suffixes = (".xlsx", ".xlsm")

    def load(self, path: Path, options: Reading) -> RawScan:
        import openpyxl  # slow to import

        with path.open("rb") as stream, guarded(path), warnings.catch_warnings(action="ignore"):
            if stream.read(2) != b"PK":
                raise InputError(
                    f"{path} is not an .xlsx workbook, or is protected by a password. If it is "
                    "text, add format=table."
                )
            if not any(name.startswith("xl/") for name in zipfile.ZipFile(stream).namelist()):
                raise InputError(f"{path} is a zip archive, but not an .xlsx workbook.")
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            headers = {
                title: header
                for title, sheet in sheets.items()
                if options.sheet in (None, title)
                and (header := find_header(_sheet_lines(sheet, 200), options.key))
            }
            if len(headers) > 1:
                raise InputError(
                    f"{path} has a table on each of the sheets {', '.join(headers)}. Choose one "
                    "with sheet=NAME."
                )
            if not headers:
                named = "" if options.sheet is None else f" named {options.sheet}"
                raise InputError(
                    f"{path} has no sheet{named} with {_COLUMNS}; found {', '.join(sheets)}."
                )
            title, header = headers.popitem()
            lines = _sheet_lines(sheets[title])
        return _read(path, lines, header, options)


def _sheet_lines(sheet: Any, count: int | None = None) -> list[str]:
    """The first ``count`` rows as lines of text, with tabs between their cells."""
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = [
        ["" if cell is None else re.sub(r'[\s"]+', " ", str(cell)) for cell in row]
        for row in itertools.islice(sheet.iter_rows(values_only=True), count)
    ]
    width = max(map(len, rows), default=0)
    return [*("\t".join(row + [""] * (width - len(row))) for row in rows), ""]


def _read(path: Path, lines: list[str], header: Header, options: Reading) -> RawScan:
    table = Cells(path, lines, header)
    names = Names(str(path), filter(None, table.names), grouped=False)
    finder = Finder(names, table.numbers, options.key)
    scan = finder.scan()
    index = {axis: np.zeros(len(table.rows), int) for axis in AXES}
    monostatic = options.axes is not None and not any(
        map(names.find, ("receiver", "receiver_angles", "receiver_x"))
    )
    if monostatic and not names.find("source_angles") and (name := names.find("sensor_angles")):
        names.choose("source_angles", name, "source_angles")
    _place_sensors(table, finder, scan, index, AXES[2 : 3 if monostatic else 4])
    pairs = index["source"] * (index["receiver"].max() + 1) + index["receiver"]
    temporal = () if np.iscomplexobj(scan.field) else ("time",)
    for kind, values in (finder.spectral() or finder.several(*temporal)).items():
        if header.delimiter == ";" and kind == "frequency" and kind not in scan.units:
            table.refuse_ambiguous(names.find(kind) or kind)
        values = _without_jitter(table.complete(kind, values), pairs, scan)
        scan.stated[kind], index["frequency"] = np.unique(values, return_inverse=True)
    samples = _samples(table, finder, scan, index["frequency"] * (pairs.max() + 1) + pairs)
    if samples is not None:
        index["sample"] = samples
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
        array = array[..., 0] if monostatic else array
        return array[0] if samples is None else array

    scan.field = spread(scan.field)
    scan.incident = None if scan.incident is None else spread(scan.incident)
    if (mask := finder.get("mask")) is not None:
        scan.stated["mask"] = spread(mask) > 0
    scan.axes = AXES[samples is None : 3 if monostatic else 4]
    scan.numbered, scan.unused = True, finder.unused()
    return scan


def _without_jitter(values: np.ndarray, pairs: np.ndarray, scan: RawScan) -> np.ndarray:
    """Give one value to frequencies that are close, and of which no pair of sensors has two."""
    distinct, index = np.unique(values, return_inverse=True)
    measured = np.unique(np.stack([index, pairs]), axis=1)
    for jitter in _JITTERS:
        group = np.cumsum([0, *(np.abs(np.diff(distinct)) > jitter * np.abs(distinct[1:]))])
        if group[-1] + 1 == len(distinct):
            break
        merged = group[measured[0]] * (pairs.max() + 1) + measured[1]
        if len(np.unique(merged)) == len(merged):
            scan.note(
                "frequency_jitter",
                f"The table's {len(distinct)} frequencies are taken as readings of "
                f"{group[-1] + 1}, each replaced by its median.",
            )
            rows = group[index]
            return np.array([np.median(values[rows == g]) for g in range(group[-1] + 1)])[rows]
    return values


def _samples(table: Cells, finder: Finder, scan: RawScan, cells: np.ndarray) -> np.ndarray | None:
    """Each row's sample. ``cells`` numbers the rows' (frequency, source, receiver)."""
    if (name := finder.use("sample")) is None:
        return None
    labels = table.texts(name)
    order = {label: position for position, label in enumerate(dict.fromkeys(labels))}
    # Scans repeat each other's measurements, about once for each label. A counter does not.
    if len(order) > 2 * np.unique(cells, return_counts=True)[1].max():
        scan.note("row_counter", f"The column {name} counts rows, not scans, and is not used.")
        return None
    return np.array([order[label] for label in labels])


def _place_sensors(
    table: Cells,
    finder: Finder,
    scan: RawScan,
    index: dict[str, np.ndarray],
    kinds: tuple[str, ...],
) -> None:
    """Number the sensors in ``index``, and state in ``scan`` where they are."""
    labels = {kind: table.labels(name) for kind in kinds if (name := finder.use(kind))}
    columns = finder.several(*SETTINGS)
    for kind in kinds:
        angles = f"{kind}_angles"
        if (place := finder.coordinates(kind)) is not None:
            columns[f"{kind}_positions"] = table.complete(kind, place)
        elif (values := finder.get(angles)) is not None:
            place = columns[angles] = table.complete(angles, values)
        if kind in labels and place is None:
            index[kind] = _numbered(table, kind, labels)
        elif place is not None:
            index[kind] = np.unique(labels.get(kind, place), return_inverse=True)[1]
        else:
            raise finder.names.missing(
                f"column {kind}, {kind}_angle, or {kind}_x and {kind}_y",
                f"Name it with key.{kind}=."
                + " For a monostatic scan, add axes=[frequency,source]." * (kind == "receiver"),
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


def _numbered(table: Cells, kind: str, labels: dict[str, np.ndarray]) -> np.ndarray:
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
