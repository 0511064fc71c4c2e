"""From a user's file, folder or arrays to clean data, frequencies and a geometry.

docs/measurements.md lists the names and the options.
"""

from __future__ import annotations

import copy
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from data_gen import Geometry, InputError

from . import axes as ordering
from . import sensors
from .checks import check_field, check_frequencies, check_set_up
from .fields import Fields, isolate_scattered, settle_time_sign
from .formats.named import SPECTRAL
from .formats.scan import RawScan
from .gathering import complete_sensors, find_axes, find_incident, find_mask, is_path, open_scan
from .origin import Origin, Stored
from .request import Reading

__all__ = ["Reading", "Scan", "interpret", "read_scan"]

_STATED = (*SPECTRAL, *sensors.LENGTHS, "source_angles", "receiver_angles", "wave_speed")


class Scan(NamedTuple):
    values: np.ndarray
    """(sample, frequency, source, receiver), the frequencies rising.

    It is 0 outside the geometry's mask, and NaN where a single value is missing."""
    nu: np.ndarray
    """Cycles a unit of length; complex in a lossy background."""
    geometry: Geometry
    notes: list[str]
    """What was assumed."""
    origin: Origin | None = None
    batch: tuple[int, ...] = ()
    """The sample axes as they were stored."""
    stored: tuple[int, ...] = ()
    """For each frequency as it was stored, its index in ``nu``; −1 if it is not used."""


def read_scan(
    source: Any, options: Reading | None = None, geometry: Geometry | None = None
) -> Scan:
    """Read a file, a dataset folder, a mapping of named arrays, or the array of a field.

    ``geometry`` replaces what the source says about its sensors, and ``options`` override both.
    """
    options = options or Reading()
    options.check_reading()
    scan = open_scan("input", source, options)
    if geometry is not None:
        scan.place(geometry)
    _override(scan, options)
    if not scan.stated.keys() & set(SPECTRAL):
        raise InputError(
            f"{source if is_path(source) else 'The input'} has no nu, wavenumber or frequency. "
            "Name the array with key.nu=, key.wavenumber= or key.frequency=, or give the values, "
            "as in nu=[...]." + sensors.unused_note(scan)
        )
    scan.field = ordering.as_complex(scan.field)
    check_field("data", scan.field)
    if is_path(source) and not scan.simulated and not (np.abs(scan.field) > 0).any():
        raise InputError(f"The data in {source} is all zero, so nothing in it is measured.")
    axes = find_axes(scan, options)
    incident, mask = find_incident(scan, axes, options), find_mask(scan, axes, options.mask)
    stated = dataclasses.replace(scan, field=np.empty(0), incident=None)
    stored = Stored(stated, axes, ordering.arrange(scan.field, axes), incident, mask)
    measured = interpret(stored, options)
    batch = tuple(n for n, axis in zip(scan.field.shape, axes, strict=True) if axis == "sample")
    count = len(measured.values)
    return measured._replace(batch=batch if np.prod(batch) == count else (count,))


def interpret(stored: Stored, options: Reading) -> Scan:
    """Place the sensors, then calibrate and clean the values. ``stored`` is left as it is."""
    scan = copy.deepcopy(stored.scan)
    _override(scan, options)
    data, incident, mask = complete_sensors(scan, stored.data, stored.incident, stored.mask)
    sizes = data.shape[2], data.shape[3]
    geometry = sensors.build_geometry(scan, sizes, options.degrees, options.length_unit)
    nu, spectral = sensors.cycles(scan, geometry.wave_speed, options.frequency_unit)
    chosen = _chosen_frequencies(scan, spectral, options)
    check_set_up(nu[chosen], geometry, spectral == "frequency")

    def part(array: np.ndarray) -> np.ndarray:
        array = array[: options.samples]
        return array if array.shape[1] == 1 else array[:, chosen]

    incident = None if incident is None else part(incident)
    fields = Fields(part(data), incident, nu[chosen], geometry, scan.notes)
    fields.mark_unmeasured(None if mask is None else part(mask))
    conjugated = settle_time_sign(fields, scan, options)
    subtracted, error = isolate_scattered(fields, scan, options, options.factor())
    if not scan.simulated:
        fields.remove_spikes()
    kept = fields.settle_mask()
    assumed = _defaults(scan, fields.geometry)
    calibration = np.hypot(error[kept], options.tolerance or 0)
    origin = Origin(stored, options.without_arrays(), conjugated, subtracted, calibration, assumed)
    position = np.full(len(nu), -1)
    position[chosen[kept]] = np.arange(kept.sum())
    notes, indices = [*scan.notes, *assumed], tuple(position.tolist())
    return Scan(fields.data, fields.nu, fields.geometry, notes, origin, stored=indices)


def _override(scan: RawScan, options: Reading) -> None:
    sensors.override(scan, {n: v for n in _STATED if (v := getattr(options, n)) is not None})


def _chosen_frequencies(scan: RawScan, spectral: str, options: Reading) -> np.ndarray:
    """The indices of the frequencies to use, rising."""
    values = check_frequencies(scan.stated[spectral]).real
    if spectral == "frequency":
        values = values * sensors.hertz_in_unit(scan, options.frequency_unit)
    order = np.argsort(values)
    if options.band is not None:
        band = np.ravel(options.band)
        if band.size == 2 and band.dtype.kind in "iuf":
            inside = (values >= band[0] * (1 - 1e-9)) & (values <= band[1] * (1 + 1e-9))
            order = order[inside[order]]
        if band.size != 2 or band.dtype.kind not in "iuf" or not len(order):
            raise InputError(
                f"band={options.band} must be [lowest,highest], and hold a frequency; {spectral} "
                f"goes from {values.min():g} to {values.max():g}."
            )
    if options.max_frequencies is not None and len(order) > options.max_frequencies:
        order = order[np.linspace(0, len(order) - 1, options.max_frequencies).round().astype(int)]
    if len(order) < len(values):
        scan.notes.append(f"{len(order)} of {len(values)} frequencies are used.")
    return order


def _defaults(scan: RawScan, geometry: Geometry) -> tuple[str, ...]:
    """Which defaults stood in, and then which arrays might have been meant for them."""
    stated, notes = scan.stated, []
    if spaced := [kind for kind in sensors.KINDS if not sensors.is_placed(stated, kind)]:
        notes.append(f"The {'s and '.join(spaced)}s are equally spaced from angle 0.")
    if geometry.source_radius is None:
        notes.append("The sources are plane waves; source_radius= makes them line sources.")
    if not stated.keys() & {"receiver_radius", "receiver_positions"}:
        notes.append(f"The receivers stand at radius {geometry.receiver_radius.mean():g}.")
    if "side" not in stated:
        notes.append("The imaged square has side 1.")
    if notes and scan.unused:
        notes.append(sensors.unused_note(scan).strip())
    return tuple(notes)
