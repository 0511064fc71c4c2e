"""The Institut Fresnel microwave files of 2001 and 2005, in TM polarisation.

A row is: view, receiver, frequency in GHz, total field (real, imaginary), incident field (real,
imaginary). The time factor is e^(+iωt). docs/measurements.md credits the experimenters.
"""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.constants
import scipy.ndimage

from data_gen import Geometry, InputError
from data_gen.solver import angle_axis, green

SIDE = 0.18
"""Metres: a square that holds every object of the database."""
_COLUMNS = "view, receiver, GHz, total field (real, imaginary), incident field (real, imaginary)"


class _SetUp(NamedTuple):
    year: int
    source_radius: float
    receiver_radius: float
    positions: int
    views: tuple[int, ...]


_SET_UPS = (_SetUp(2001, 0.72, 0.76, 72, (36,)), _SetUp(2005, 1.67, 1.67, 360, (8, 18)))


def read_fresnel(path: Path) -> tuple[np.ndarray, np.ndarray, Geometry, list[str]]:
    """Calibrated data (frequency, source, receiver), hertz, the geometry, and the assumptions."""
    rows, lines, says_tm = _parse(path)
    set_up, views = _recognise(path, rows)
    view, receiver = rows[:, 0].astype(int) - 1, rows[:, 1].astype(int) - 1
    gigahertz, frequency, repeats = np.unique(rows[:, 2], return_inverse=True, return_counts=True)

    # Receivers stand from 60° to 300° away from the source.
    positions = set_up.positions
    offset = (np.arange(positions) - np.arange(views)[:, None] * positions // views) % positions
    mask = (6 * offset >= positions) & (6 * offset <= 5 * positions)
    origin = np.zeros((len(gigahertz), views, positions), int)
    for line, f, v, r in zip(lines, frequency, view, receiver, strict=True):
        if v >= views or r >= positions or not mask[v, r]:
            raise InputError(
                f"{path}, line {line}: the {set_up.year} set-up with {views} views has no "
                f"receiver {r + 1} in view {v + 1}."
            )
        if origin[f, v, r]:
            raise InputError(f"{path}, line {line}: it repeats line {origin[f, v, r]}.")
        if 10 * repeats[f] < repeats.max():
            raise InputError(f"{path}, line {line}: hardly any other row has {gigahertz[f]:g} GHz.")
        origin[f, v, r] = line
    if len(absent := np.argwhere((origin == 0) & mask)):
        f, v, r = absent[np.lexsort(absent.T[[0, 2, 1]])[0]]
        raise InputError(
            f"{path} is truncated or incomplete: {len(absent)} rows are missing, such as view "
            f"{v + 1}, receiver {r + 1} at {gigahertz[f]:g} GHz. Download it again."
        )

    total, incident = np.zeros((2, *origin.shape), complex)
    total[frequency, view, receiver] = rows[:, 3] - 1j * rows[:, 4]
    incident[frequency, view, receiver] = rows[:, 5] - 1j * rows[:, 6]
    k = 2 * np.pi * gigahertz * 1e9 / scipy.constants.c
    turn, gain = _calibrate(incident, offset, k, set_up)
    if not gain.all():
        raise InputError(f"{path}: the incident field opposite a source is 0; it cannot calibrate.")
    notes = [
        f"Institut Fresnel set-up of {set_up.year}: {views} line sources at "
        f"{set_up.source_radius} m, receivers at {set_up.receiver_radius} m, in air.",
        f"TM polarisation {'as the header says' if says_tm else 'assumed'}: q = permittivity − 1.",
        "Conjugated from e^(+iωt); each view is calibrated on the incident field opposite it.",
        f"The incident wavefront puts the receivers {np.degrees(turn):+.1f}° from nominal.",
    ]

    scattered = (total - incident) / gain[:, :, None]
    glitch = _spikes(scattered, mask)
    glitch[k * SIDE / 2 * 2 * np.pi / positions > 1] = False  # true fields may vary that fast
    if glitch.any():
        mask &= ~glitch.any(axis=0)
        first = origin[glitch].min()
        notes.append(f"Left out {glitch.sum()} isolated spike(s), the first on line {first}.")
    geometry = Geometry(
        views,
        angle_axis(positions) + turn,
        source_radius=set_up.source_radius,
        receiver_radius=set_up.receiver_radius,
        mask=mask,
        side=SIDE,
        wave_speed=scipy.constants.c,
    )
    return scattered * mask, gigahertz * 1e9, geometry, notes


def _calibrate(
    incident: np.ndarray, offset: np.ndarray, k: np.ndarray, set_up: _SetUp
) -> tuple[float, np.ndarray]:
    """How far the receivers are turned from their nominal angles, and the (frequency, view) gain.

    The turn is the one with which a line source best matches the wavefront in the main beam.
    """

    def line_source(angles: np.ndarray) -> np.ndarray:
        distance = np.abs(set_up.receiver_radius * np.exp(1j * angles) - set_up.source_radius)
        return green(np.multiply.outer(k, distance))

    positions = set_up.positions
    facing = np.arange(positions // 2 - positions // 18, positions // 2 + positions // 18 + 1)
    beam = np.take_along_axis(incident, np.argsort(offset)[None, :, facing], axis=2)
    unit = np.exp(1j * np.angle(beam))
    turns = np.radians(np.arange(-50, 51) / 10)
    waves = line_source(2 * np.pi * facing[:, None] / positions + turns)
    turn = turns[np.abs(unit @ np.exp(-1j * np.angle(waves))).sum(axis=(0, 1)).argmax()]
    return float(turn), beam[:, :, len(facing) // 2] / line_source(np.array([np.pi + turn]))


def _spikes(field: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Where (frequency, view, receiver) departs from its neighbours by more than a large value."""
    spikes = np.zeros(field.shape, bool)
    large = np.quantile(np.abs(field[:, mask]), 0.9, axis=1)[:, None]
    for view, measured in enumerate(mask):
        arc = (np.argmax(measured & ~np.roll(measured, 1)) + np.arange(measured.sum())) % len(
            measured
        )
        values = field[:, view, arc]
        real, imaginary = (
            scipy.ndimage.median_filter(part, (1, 5), mode="mirror")
            for part in (values.real, values.imag)
        )
        spikes[:, view, arc] = np.abs(values - real - 1j * imaginary) > large
    return spikes


def _recognise(path: Path, rows: np.ndarray) -> tuple[_SetUp, int]:
    """The set-up from the receivers' numbers, and its views from how far the second is turned."""
    set_up = _SET_UPS[int(np.median(rows[:, 1]) > _SET_UPS[0].positions)]
    second = rows[rows[:, 0] == 2, 1] - 1

    def strays(views: int) -> float:
        degrees = (second * 360 / set_up.positions - 360 / views) % 360
        return float(np.sum((degrees < 60) | (degrees > 300)))

    if not len(second):
        raise InputError(f"{path} is truncated, or no Fresnel file: it has no second view.")
    return set_up, min(set_up.views, key=strays)


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be", "replace")
    return raw.decode("utf-8-sig", "replace")


def _fields(line: str) -> list[str]:
    """Split on spaces, tabs, semicolons or commas. Beside the others, a comma is a decimal one."""
    line = line.split("#")[0].replace('"', " ").replace("\u2212", "-").strip(" \t,;\x1a")
    fields = line.replace(";", " ").split()
    if len(fields) == 7 and not any(field.endswith(",") for field in fields):
        return [field.replace(",", ".") for field in fields]
    return line.replace(";", " ").replace(",", " ").split()


def _parse(path: Path) -> tuple[np.ndarray, list[int], bool]:
    """The table (row, 7), each row's line number, and whether a header names TM."""
    text = _decode(path.read_bytes())
    rows: list[list[float]] = []
    numbers, endings, says_tm = [], [], False
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        if stated := re.search(r"polari[sz]ation\W*(T[EM])\b", line, re.IGNORECASE):
            says_tm = stated[1].upper() == "TM"
            if not says_tm:
                raise InputError(
                    f"{path}, line {number}: the polarisation is TE, which obeys another "
                    "equation. Use the TM file of the same object."
                )
        fields = _fields(line)
        if not fields or (not rows and sum(f[-1].isdigit() for f in fields) <= len(fields) / 2):
            continue  # blank, a comment or a title
        try:
            row = [float(field) for field in fields]
        except ValueError:
            row = []
        whole = len(row) == 7 and np.isfinite(row).all()
        if not (whole and row[2] > 0 and all(v >= 1 and v.is_integer() for v in row[:2])):
            raise InputError(
                f"{path}, line {number}: bad or truncated row {line.strip()[:100]!r}. "
                f"Expected seven numbers: {_COLUMNS}."
            )
        rows.append(row)
        numbers.append(number)
        endings.append(len(fields[-1].lower().partition("e")[2]))
    if not rows:
        raise InputError(
            f"{path} holds no measurements. Expected .h5, .npz or .mat, or Institut Fresnel "
            f"text with rows of {_COLUMNS}."
        )
    # A file cut inside its last number still parses, with the exponent shortened or gone.
    if len(set(endings[:-1])) == 1 and endings[-1] < endings[0] and not text[-1].isspace():
        raise InputError(f"{path}, line {numbers[-1]}: the file is truncated inside a number.")
    return np.array(rows), numbers, says_tm
