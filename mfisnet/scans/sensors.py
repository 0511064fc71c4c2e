"""From what a file and the options state to a geometry."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from data_gen import Geometry, InputError

from ..findings import Finding
from ..forward.coverage import headings
from .formats.named import in_plane
from .formats.names import METRES, RADIANS, SPEEDS, factor
from .formats.raw import SPECTRAL, RawScan
from .options import Reading

KINDS = ("source", "receiver")
LENGTHS = ("side", "source_radius", "receiver_radius", "source_positions", "receiver_positions")
_PLACES = ("angles", "radius", "positions")
_CAMERA = ("pixel_size", "camera_distance")
_STATED = (*SPECTRAL, *LENGTHS, *_CAMERA, "source_angles", "receiver_angles", "wave_speed", "sigma")
_LARGEST_RADIANS = 4 * np.pi + 1e-6
"""Two turns. Larger angles are degrees."""
LEAST_CLEARANCE = 0.1
"""Sides. A sensor nearer to the centre leaves under 3 % of the square to image."""


def override(scan: RawScan, options: Reading) -> None:
    """Let options replace what the file states, in whichever form it states it."""
    stated = scan.stated
    given = {name: value for name in _STATED if (value := getattr(options, name)) is not None}
    if "pixel_size" in given:
        if any(name.startswith("receiver_") for name in given):
            raise InputError("pixel_size= places the receivers. Leave receiver_* out.")
        for end in _PLACES:
            stated.pop(f"receiver_{end}", None)
    elif "camera_distance" in given and "pixel_size" not in stated:
        raise InputError("camera_distance= needs pixel_size=.")
    if "pixel_size" in given or options.incident_word == "divided":
        stated.setdefault("camera_distance", 0.0)
    if given.keys() & set(SPECTRAL):
        for kind in SPECTRAL:
            stated.pop(kind, None)
    for kind in KINDS:
        angles, radius, positions = (f"{kind}_{end}" for end in _PLACES)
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
    if is_camera(stated):
        scan.holds = "total" if scan.holds == "either" else scan.holds
        if "sensor_angles" in stated:  # they can only be the beam's
            name, angles = stated.pop("sensor_angles")
            if not is_placed(stated, "source"):
                stated["source_angles"] = angles
                scan.unused = [other for other in scan.unused if other != name]
                if "sensor_angles" in scan.units:
                    scan.units["source_angles"] = scan.units["sensor_angles"]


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
    shaped = [(array.shape[a], a) for a in (-1, 0) if 1 <= array.ndim <= 3]
    if usable := sorted(pair for pair in shaped if pair[0] in (2, 3)):
        # Of (2, 3), the three are x, y and z only if z does not vary.
        level = shaped[0][0] == 3 and not np.ptp(array[..., 2])
        return in_plane(name, np.moveaxis(array, -1 if level else usable[0][1], 0))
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


def is_camera(stated: dict[str, Any]) -> bool:
    """Whether the receivers are a line of pixels that turns with the beam."""
    return set(_CAMERA) <= stated.keys() and not any(n.startswith("receiver_") for n in stated)


def share_places(scan: RawScan, sources: int, receivers: int) -> None:
    """Give places whose name says neither source nor receiver to the sensors that they fit."""
    for end in ("positions", "angles"):
        if (found := scan.stated.pop(f"sensor_{end}", None)) is None:
            continue
        name, values = found
        # Unless other arrays place every sensor, a default would stand in for these positions.
        needed = end == "positions" and not all(
            is_placed(scan.stated, kind) or f"{kind}_radius" in scan.stated for kind in KINDS
        )
        try:
            values = _points(name, values) if end == "positions" else np.ravel(values)
        except InputError:
            if needed:
                raise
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
            scan.unused = [other for other in scan.unused if other != name]
            text = f"{name} gives the {end} of the {'s and the '.join(kinds)}s."
            scan.assume("shared_places", text)
        elif needed and not any(values.size in size for size in sizes.values()):
            raise InputError(
                f"{name} has {values.size} positions, and the data has {sources} sources and "
                f"{receivers} receivers. Give source_positions and receiver_positions, or the "
                "order of the data's axes with axes=."
            )


def same_ring(stated: dict[str, Any]) -> bool:
    """Whether line sources and receivers have one and the same radius."""
    radii = [np.ravel(stated.get(f"{kind}_radius", np.nan)) for kind in KINDS]
    return bool(np.allclose(np.concatenate(radii), radii[0][0], rtol=1e-4, atol=0))


def build_geometry(
    scan: RawScan, shape: tuple[int, int], options: Reading, monostatic: bool
) -> Geometry:
    """The geometry, without a mask. ``monostatic`` data has no axis of receivers."""
    stated = scan.stated
    if one_antenna := monostatic and not all(is_placed(stated, kind) for kind in KINDS):
        _share_antenna(scan)
    counts = known_counts(stated)
    paired = shape[1] == 1 and counts.get("receiver", shape[0] if monostatic else 1) > 1
    values = _lengths(scan, options.length_unit)
    pixel, distance = (values.pop(name, None) for name in _CAMERA)
    if is_camera(stated):
        if pixel.size != 1 or distance.size != 1 or not 0 < abs(pixel.item()) < np.inf:
            raise InputError("pixel_size and camera_distance must be one number each, not 0.")
        if "side" not in stated:
            stated["side"] = values["side"] = shape[1] * abs(pixel.item())
    values |= _angles(scan, (shape[0], shape[0] if paired else shape[1]), options.degrees)
    per_source = bool(stated.get("per_source")) and np.ndim(values.get("receiver_angles", 0)) == 2
    geometry = Geometry(**values, per_source=per_source)
    if is_camera(stated):
        offsets = pixel.item() * (np.arange(shape[1]) - (shape[1] - 1) / 2)
        points = headings(geometry)[:, None] * (distance.item() - 1j * offsets)
        scan.assume(
            "camera",
            f"The receivers are a camera's pixels, from the beam's left to its right, focused "
            f"{distance.item():g} behind the axis of rotation. The square's side is "
            f"{geometry.side:g}.",
        )
        return geometry.replace(receiver_positions=coordinates(points))
    if paired and not geometry.per_source:
        turn = np.pi * (one_antenna and geometry.source_radius is None)  # against a plane wave
        return geometry.replace(
            receiver_angles=(geometry.receiver_angles[:, None] + turn) % (2 * np.pi),
            receiver_radius=geometry.receiver_radius[:, None],
            per_source=True,
        )
    return geometry


def _share_antenna(scan: RawScan) -> None:
    """Let what is stated of the sources or of the receivers hold for both."""
    stated = scan.stated
    for end, (kind, other) in itertools.product(_PLACES, itertools.permutations(KINDS)):
        if f"{kind}_{end}" in stated and f"{other}_{end}" not in stated:
            stated[f"{other}_{end}"] = stated[f"{kind}_{end}"]
            if f"{kind}_{end}" in scan.units:
                scan.units[f"{other}_{end}"] = scan.units[f"{kind}_{end}"]
    scan.assume("monostatic", "The scan is monostatic: each source is its own receiver.")


def _lengths(scan: RawScan, length_unit: str | None) -> dict[str, Any]:
    """The stated lengths and the wave speed, in metres if the frequencies are in hertz."""
    stated, metric = scan.stated, "frequency" in scan.stated
    if length_unit is not None and not metric:
        raise InputError(
            "length_unit goes with frequencies in hertz. With nu or wavenumber, give all lengths "
            "in the unit that those count in."
        )
    names = [name for name in (*LENGTHS, *_CAMERA * is_camera(stated)) if name in stated]
    if not metric and len(units := {scan.units[n] for n in names if n in scan.units}) > 1:
        raise InputError(
            f"The lengths are in {' and '.join(sorted(units))}. With nu or wavenumber, give all "
            "of them in the unit that those count in."
        )
    values = {}
    for name in names:
        unit = scan.units.get(name, length_unit or "m") if metric else "m"
        option = f"{name}'s unit" if name in scan.units else "length_unit"
        array = _numbers(name, stated[name]) * factor(option, unit, METRES)
        values[name] = coordinates(array) if "positions" in name else array
    if "wave_speed" in stated:
        speed = factor("wave_speed's unit", scan.units.get("wave_speed", "m/s"), SPEEDS)
        values["wave_speed"] = _numbers("wave_speed", stated["wave_speed"]) * speed
    return values


def coordinates(points: np.ndarray) -> np.ndarray:
    """x + iy -> (..., 2). A camera's middle pixel may be the origin, which has no angle."""
    points = np.where(points == 0, 1e-9 * np.abs(points).max(), points)
    return np.stack([points.real, points.imag], -1)


def _angles(scan: RawScan, shape: tuple[int, int], degrees: bool | None) -> dict[str, Any]:
    """Radians, or a count, for each kind of sensor that has no positions."""
    values = {}
    angles = {}
    for kind, count in zip(KINDS, shape, strict=True):
        name = f"{kind}_angles"
        if f"{kind}_positions" not in scan.stated:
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
            text = f"{name} are in degrees; degrees=false reads them as radians."
            scan.assume("degrees", text, degrees=False)
        array = array * factor(f"{name}' unit", unit, RADIANS)
        values[name] = array.real % (2 * np.pi) if np.abs(array).max() > _LARGEST_RADIANS else array
    return values


def check_clearance(scan: RawScan, geometry: Geometry) -> None:
    if geometry.clearance < LEAST_CLEARANCE and is_camera(scan.stated):
        raise InputError(
            "A camera that is focused inside the object must be refocused, which needs the "
            "complex field, plane waves, and 8 pixels or more. Check camera_distance=."
        )
    if geometry.clearance < LEAST_CLEARANCE:
        nearest = geometry.clearance * geometry.side
        kind = "receiver" if np.isclose(geometry.receiver_radius.min(), nearest) else "source"
        raise InputError(
            f"The {kind}s' radius is {nearest:g}, deep inside the imaged square of side "
            f"{geometry.side:g}, and sensors must stand outside the object. Correct {kind}_radius= "
            "or side=: they share one unit, and positions count from the square's centre."
        )


def defaults(scan: RawScan, geometry: Geometry) -> list[Finding]:
    """Which defaults stood in, and then which arrays might have been meant for them."""
    stated, found = scan.stated, {}
    kinds = KINDS[:1] if is_camera(stated) else KINDS
    if spaced := [kind for kind in kinds if not is_placed(stated, kind)]:
        found["equal_spacing"] = f"The {'s and '.join(spaced)}s are equally spaced from angle 0."
    if geometry.source_radius is None:
        found["plane_waves"] = (
            "The sources are plane waves; source_radius= makes them line sources."
        )
    if "receiver" in kinds and not stated.keys() & {"receiver_radius", "receiver_positions"}:
        radius = geometry.receiver_radius.mean()
        found["receiver_radius"] = f"The receivers stand at radius {radius:g}."
    if "side" not in stated:
        found["side"] = "The imaged square has side 1."
    findings = [Finding(code, "assumed", text) for code, text in found.items()]
    for kind, count in zip(KINDS, geometry.shape, strict=True):
        # A table cannot show that its last sensor has no rows, but few rings have an odd number.
        if scan.numbered and kind in spaced and count % 2 and count > 1:
            text = (
                f"The table numbers {count} {kind}s. If the ring has one more, which has no rows, "
                f"add {kind}_angles={count + 1}."
            )
            findings.append(Finding("sensor_count", "assumed", text, {f"{kind}_angles": count + 1}))
    if findings and scan.unused:
        findings.append(Finding("unused", "assumed", scan.unused_note.strip()))
    return findings
