"""From what a file and the options state to a geometry and its frequencies."""

from __future__ import annotations

from typing import Any

import numpy as np

from data_gen import Geometry, InputError

from .checks import check_frequencies
from .formats.named import SPECTRAL
from .formats.names import HERTZ, METRES, RADIANS
from .formats.scan import RawScan

KINDS = ("source", "receiver")
LENGTHS = ("side", "source_radius", "receiver_radius", "source_positions", "receiver_positions")
_LARGEST_RADIANS = 4 * np.pi + 1e-6
"""Two turns. Larger angles are degrees."""


def override(scan: RawScan, given: dict[str, Any]) -> None:
    """Let options replace what the file states, in whichever form it states it."""
    stated = scan.stated
    if given.keys() & set(SPECTRAL):
        for kind in SPECTRAL:
            stated.pop(kind, None)
    for kind in KINDS:
        angles, radius, positions = (f"{kind}_{end}" for end in ("angles", "radius", "positions"))
        if positions in given and given.keys() & {angles, radius}:
            raise InputError(f"Give either {positions}, or {angles} and {radius}.")
        if positions in stated and given.keys() & {angles, radius}:
            points = _points(positions, stated.pop(positions))
            stated[angles], stated[radius] = np.angle(points), np.abs(points)
            if np.allclose(stated[radius], stated[radius].flat[0], rtol=1e-6, atol=0):
                stated[radius] = stated[radius].flat[0]
            scan.units[angles] = "rad"
            if positions in scan.units:
                scan.units[radius] = scan.units[positions]
    for name, value in given.items():
        stated[name] = value
        scan.units.pop(name, None)
    for kind in KINDS:
        if (positions := f"{kind}_positions") in stated:
            stated[positions] = _points(positions, stated[positions])
            stated.pop(f"{kind}_angles", None)
            stated.pop(f"{kind}_radius", None)


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array("")
    if array.dtype.kind not in "iufc" or not array.size:
        raise InputError(f"{name} must be numbers; found {values!r}.")
    return array.astype(complex if array.dtype.kind == "c" else float)


def _points(name: str, values: Any) -> np.ndarray:
    """x + iy, (sensor,) or (source, receiver), from coordinates along the last or first axis."""
    array = _numbers(name, values)
    if array.dtype.kind == "c":
        return array.ravel() if array.size in array.shape else array
    for axis in (-1, 0) if array.ndim in (1, 2, 3) else ():
        x = np.moveaxis(array, axis, 0)
        if len(x) == 2 or (len(x) == 3 and not np.ptp(x[2])):  # all in one plane z
            return np.atleast_1d(x[0] + 1j * x[1])
    raise InputError(f"{name} has shape {array.shape}; expected (sensor, 2), as x and y.")


def known_counts(stated: dict[str, Any]) -> dict[str, int]:
    """How many sources and receivers there are, as far as their places tell."""
    counts = {}
    for kind in KINDS:
        for end in ("radius", "angles", "positions"):
            if (value := stated.get(f"{kind}_{end}")) is None:
                continue
            array = _numbers(f"{kind}_{end}", value)
            if end == "angles" and isinstance(value, int | np.integer):
                counts[kind] = int(value)
            elif array.ndim == 2 and (min(array.shape) > 1 or stated.get("per_source")):
                counts.setdefault("source", array.shape[0])
                counts[kind] = array.shape[1]
            elif end != "radius" or array.size > 1:
                counts[kind] = array.size
    return counts


def is_placed(stated: dict[str, Any], kind: str) -> bool:
    return f"{kind}_angles" in stated or f"{kind}_positions" in stated


def share_places(scan: RawScan, sources: int, receivers: int) -> None:
    """Give places whose name says neither source nor receiver to the sensors that they fit."""
    for end in ("positions", "angles"):
        if (found := scan.stated.pop(f"sensor_{end}", None)) is None:
            continue
        name, values = found
        try:
            values = _points(name, values) if end == "positions" else np.ravel(values)
        except InputError:
            continue
        sizes = {"source": [sources], "receiver": [receivers]}
        if receivers == sources - 1 and (end == "positions" or same_ring(scan.stated)):
            sizes["receiver"].append(sources)
        kinds = [k for k in KINDS if values.size in sizes[k] and not is_placed(scan.stated, k)]
        for kind in kinds:
            scan.stated[f"{kind}_{end}"] = values
            if end == "positions":
                scan.stated.pop(f"{kind}_radius", None)
            if f"sensor_{end}" in scan.units:
                scan.units[f"{kind}_{end}"] = scan.units[f"sensor_{end}"]
        if kinds:
            scan.unused.remove(name)
            scan.notes.append(f"{name} gives the {end} of the {'s and the '.join(kinds)}s.")


def same_ring(stated: dict[str, Any]) -> bool:
    """Whether line sources and receivers have one and the same radius."""
    radii = [np.ravel(stated.get(f"{kind}_radius", np.nan)) for kind in KINDS]
    return bool(np.allclose(np.concatenate(radii), radii[0][0], rtol=1e-4, atol=0))


def build_geometry(
    scan: RawScan, shape: tuple[int, int], degrees: bool | None, length_unit: str | None
) -> Geometry:
    """The geometry, without a mask."""
    values = {name: scan.stated[name] for name in (*LENGTHS, "wave_speed") if name in scan.stated}
    metric = "frequency" in scan.stated
    if length_unit is not None and not metric:
        raise InputError(
            "length_unit goes with frequencies in hertz. With nu or wavenumber, give all lengths "
            "in the unit that those count in."
        )
    for name in values.keys() & set(LENGTHS):
        unit = scan.units.get(name, length_unit or "m") if metric else "m"
        array = _numbers(name, values[name]) * factor("length_unit", unit, METRES)
        values[name] = np.stack([array.real, array.imag], -1) if "positions" in name else array
    angles = {}
    for kind, count in zip(KINDS, shape, strict=True):
        name = f"{kind}_angles"
        if f"{kind}_positions" not in values:
            values[name] = scan.stated.get(name, count)
            if not isinstance(values[name], int | np.integer):
                angles[name] = _numbers(name, values[name])
    unlabelled = {name: array for name, array in angles.items() if name not in scan.units}
    large = [name for name, array in unlabelled.items() if np.abs(array).max() > _LARGEST_RADIANS]
    for name, array in angles.items():
        unit = scan.units.get(name, "deg" if degrees else "rad")
        # Beside angles in degrees, a short arc of round numbers is in degrees too.
        evident = name in large or (large and not np.any(array.real % 0.25))
        if name in unlabelled and degrees is None and evident:
            unit = "deg"
            scan.notes.append(f"{name} are in degrees; degrees=false reads them as radians.")
        array = array * RADIANS[unit]
        values[name] = array.real % (2 * np.pi) if np.abs(array).max() > _LARGEST_RADIANS else array
    per_source = (
        bool(scan.stated.get("per_source")) and np.ndim(values.get("receiver_angles", 0)) == 2
    )
    return Geometry(**values, per_source=per_source)


def factor(option: str, unit: str, table: dict[str, float]) -> float:
    for name, value in table.items():
        if name.lower() == str(unit).lower():
            return value
    raise InputError(f"{option}={unit} is unknown; use one of {', '.join(table)}.")


def cycles(scan: RawScan, wave_speed: float, frequency_unit: str | None) -> tuple[np.ndarray, str]:
    """ν from whichever of the three forms are stated, which must agree, and the first of those."""
    stated = scan.stated
    if frequency_unit is not None and "frequency" not in stated:
        raise InputError("frequency_unit goes with frequency, and there is only nu or wavenumber.")
    factors = {"nu": 1.0, "wavenumber": 1 / (2 * np.pi)}
    factors["frequency"] = hertz_in_unit(scan, frequency_unit) / wave_speed
    forms = {
        kind: check_frequencies(stated[kind]) * factors[kind] for kind in factors if kind in stated
    }
    if "frequency" in forms and not {"wave_speed", "side"} <= stated.keys():
        if len(forms) == 1:
            raise InputError(
                "Frequencies in hertz need wave_speed= (m/s) and side= (of the imaged square, in "
                "m). If they are wavelengths across the square, name them with key.nu=."
                + unused_note(scan)
            )
        del forms["frequency"]
    # A lossy background shows only in a complex form, so that one counts.
    kind = max(forms, key=lambda name: np.iscomplexobj(forms[name]))
    first = forms[kind]
    if any(
        v.shape != first.shape or not np.allclose(v.real, first.real, rtol=1e-4, atol=0)
        for v in forms.values()
    ):
        found = "; ".join(f"{name} = {np.ravel(stated[name])}" for name in forms)
        raise InputError(
            f"The frequencies disagree: {found}. Expected k = 2π nu; choose with key.*=."
        )
    return first, kind


def hertz_in_unit(scan: RawScan, frequency_unit: str | None) -> float:
    return factor("frequency_unit", frequency_unit or scan.units.get("frequency", "Hz"), HERTZ)


def unused_note(scan: RawScan) -> str:
    return f" Not used from the file: {', '.join(scan.unused)}." if scan.unused else ""
