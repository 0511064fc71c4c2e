"""From a user's file, folder or arrays to a scan. docs/measurements.md describes the options."""

from __future__ import annotations

import copy
import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from data_gen import Geometry, InputError

from ..forward.readouts import Readout
from . import frequencies, propagation, sensors, traces, wavefronts
from .axes import arrange, arrange_beside, as_complex, complete_sensors, find_axes
from .calibration import Calibration
from .fields import Fields
from .formats import Format, find_format
from .formats.arrays import Arrays, as_array
from .formats.arrays.records import amplitude
from .formats.named import read_named
from .formats.raw import SPECTRAL, TEMPORAL, RawScan
from .options import Reading, from_mapping
from .scan import Origin, Scan, Stored


def read_scan(source: Any, geometry: Geometry | None = None, **reading_options: Any) -> Scan:
    """Read and calibrate measurements, without inverting them.

    Args:
        source: a file, a dataset folder, a mapping of the arrays that a file would hold, or the
            array of a field.
        geometry: replaces what the source says about its sensors.
        reading_options: the command's options on reading, such as ``nu``, ``axes``, ``format`` or
            ``calibration``. They override both. ``key`` and ``background`` are mappings, as in
            ``key={"data": "Us"}``, and ``reference``, ``incident`` and ``mask`` may be arrays.

    Raises:
        InputError: the source or an option cannot be used.
    """
    options = from_mapping(Reading, reading_options)
    options.check_reading()
    if not isinstance(geometry, Geometry | None):
        raise InputError(f"geometry must be a data_gen.Geometry; found {type(geometry).__name__}.")
    options.readout = Readout.build(options.readout)
    options.calibration = Calibration.build(options.calibration)
    if _is_path(source) and options.format is not None:
        options.format = Format.build(options.format)
    scan = _open("input", source, options)
    try:
        return _read(scan, source, geometry, options)
    except InputError as error:
        if options.format is None or options.format.label in str(error):
            raise
        raise InputError(f"{source}, read by {options.format.label}: {error}") from error


def _read(scan: RawScan, source: Any, geometry: Geometry | None, options: Reading) -> Scan:
    readout = options.readout
    if geometry is not None:
        scan.place(geometry)
    sensors.override(scan, options)
    reference = _open_reference(scan, source, options)
    _check_kind(scan.field)
    if "phase" in readout.offers and traces.holds_traces(scan, options):
        count = traces.sampling(scan, options)[2]
        scan.stated.setdefault("time", None)
        axes = find_axes(scan, options, count)
        traces.to_spectra(scan, reference, axes, options)
    else:
        if not (spectral := [scan.stated[kind] for kind in SPECTRAL if kind in scan.stated]):
            raise InputError(
                f"{source if _is_path(source) else 'The input'} has no nu, wavenumber or "
                "frequency. Name the array with key.nu=, key.wavenumber= or key.frequency=, or "
                "give the values, as in nu=[...]."
                + " Time traces need key.time= or sample_rate=." * (scan.field.dtype.kind != "c")
                + scan.unused_note
            )
        scan.stated = {name: v for name, v in scan.stated.items() if name not in TEMPORAL}
        if "phase" in readout.offers:
            scan.field = _complex_field(scan.field)
        axes = find_axes(scan, options, np.size(spectral[0]))
    scan.field = _values(scan.field, scan, options)
    if not np.isfinite(scan.field).any():
        raise InputError("The data is all NaN or infinite, so nothing is measured.")
    if _is_path(source) and not scan.simulated and not (np.abs(scan.field) > 0).any():
        raise InputError(f"The data in {source} is all zero, so nothing in it is measured.")
    data, incident = arrange(scan.field, axes), _incident(scan, reference, axes, options)
    if incident is not None and incident.size == 1 and scan.holds == "total" and incident.all():
        data, incident, options.incident = data / incident, None, "divided"
    stated = dataclasses.replace(scan, field=np.empty(0), incident=None)
    found = interpret(Stored(stated, axes, data, incident, _mask(scan, axes, options)), options)
    batch = tuple(n for n, axis in zip(scan.field.shape, axes, strict=True) if axis == "sample")
    count = len(found.values)
    return dataclasses.replace(found, batch=batch if np.prod(batch) == count else (count,))


def interpret(stored: Stored, options: Reading) -> Scan:
    """Place the sensors, then calibrate and clean the values. ``stored`` is left as it is."""
    scan, readout = copy.deepcopy(stored.scan), Readout.build(options.readout)
    sensors.override(scan, options)
    data, incident, mask = complete_sensors(scan, stored.data, stored.incident, stored.mask)
    bath = frequencies.settle_bath(scan, options)
    sizes = data.shape[2], data.shape[3]
    geometry = sensors.build_geometry(scan, sizes, options, "receiver" not in stored.axes)
    nominal, spectral = frequencies.cycles(scan, geometry.wave_speed, options.frequency_unit)
    chosen = frequencies.choose_frequencies(scan, spectral, options)
    nu = (nominal if bath is None else nominal * bath)[chosen]
    camera = "camera_distance" in scan.stated
    refocus = "phase" in readout.offers and propagation.needs_refocusing(geometry, nu, camera)
    if not refocus:
        sensors.check_clearance(scan, geometry)
    frequencies.check_wavelengths(nu, geometry, spectral == "frequency")
    traces.check_time_scale(scan, nu, geometry)

    def part(array: Any) -> Any:
        if array is None:
            return None
        array = array[: options.samples]
        return array if array.shape[1] == 1 else array[:, chosen]

    fields = Fields(
        part(data), part(incident), part(_sigma(scan, len(nominal))), nu, geometry, scan, options
    )
    fields.mark_unmeasured(part(mask))
    conjugated = np.iscomplexobj(data) and fields.settle_time_sign()
    total, gains = fields.calibrate(readout)
    error = np.hypot(np.broadcast_to(gains.error, len(nu)), options.tolerance or 0)
    if "noise_floor" in scan.stated:
        hertz = nominal[chosen] * geometry.wave_speed
        heard = traces.above_noise(scan, fields.data, np.asarray(fields.sigma), hertz)
        fields.sigma = None  # the noise inside the band may be above that floor
        fields.keep(heard)
        chosen, error = chosen[heard], error[heard]
    _convert(fields, readout, refocus)
    kept = fields.settle_mask()
    defaults = sensors.defaults(scan, fields.geometry)
    assumed = tuple(finding.text for finding in defaults)
    position = np.full(len(nominal), -1)
    position[chosen[kept]] = np.arange(kept.sum())
    return Scan(
        fields.data,
        fields.nu,
        fields.geometry,
        readout,
        fields.sigma,
        (*scan.findings, *defaults),
        scan.wave,
        gains.unknown,
        total,
        nominal.real[chosen[kept]] * geometry.wave_speed if geometry.wave_speed != 1 else None,
        Origin(stored, options.without_arrays(), conjugated, total, error[kept], assumed),
        stored=tuple(position.tolist()),
    )


def _convert(fields: Fields, readout: Readout, refocus: bool) -> None:
    """Carry the values to receivers that the solver can model."""
    if refocus:
        moved = propagation.refocus(fields.data, fields.wavenumbers, fields.geometry)
        fields.data, fields.geometry = moved
        fields.scan.note(
            "refocused",
            "The camera's line runs through the imaged region, so the field is propagated to a "
            f"line {propagation.OUTSIDE * fields.geometry.side:.3g} behind the centre.",
        )
    values, geometry = readout.convert(fields.data, fields.wavenumbers, fields.geometry)
    if np.shape(values) != (*fields.data.shape[:2], *geometry.shape):
        raise InputError(
            f"{readout.label} converted values of shape {fields.data.shape} to {np.shape(values)}, "
            f"for {geometry.shape[0]} sources and {geometry.shape[1]} receivers."
        )
    if fields.sigma is not None and values is not fields.data:
        before, after = (
            np.nansum(abs(v) ** 2, (2, 3), keepdims=True) for v in (fields.data, values)
        )
        fields.sigma = fields.sigma * np.sqrt(wavefronts.divide(after, before))
    if geometry != fields.geometry:  # the readout has placed the receivers, and no default has
        fields.scan.stated["receiver_radius"] = geometry.receiver_radius
    fields.data, fields.geometry = values, geometry


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _open(option: str, source: Any, options: Reading) -> RawScan:
    if not _is_path(source):
        if options.format is not None:
            raise InputError(f"format={options.format} is for a file, and {option} is not one.")
        if isinstance(source, Mapping):
            return read_named(Arrays(source), options.key)
        return RawScan(as_array(source, option))
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"{option}={path} does not exist.")
    try:
        chosen = options.format or find_format(path, options)
        return chosen.load(path, options)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened now: {error.strerror or error}. The file itself may be sound."
        ) from error


def _open_reference(scan: RawScan, source: Any, options: Reading) -> RawScan | None:
    """The measurement without the object, if an option gives it."""
    if options.incident_word is not None:
        scan.incident = None
        return None
    if (given := options.incident if options.reference is None else options.reference) is None:
        return None
    if scan.holds == "either":
        scan.holds = "total"
    alike = _is_path(given) and _is_path(source) and Path(given).suffix == Path(source).suffix
    return _open(
        "reference", given, options if alike else dataclasses.replace(options, format=None)
    )


def _check_kind(field: Any) -> None:
    if not field.size:
        raise InputError(f"The data is empty: it has shape {field.shape}.")
    if field.dtype.kind not in "biufc":
        raise InputError(f"The data holds {field.dtype}; expected complex numbers.")


def _complex_field(field: Any) -> Any:
    if (field := as_complex(field)).dtype.kind != "c":
        raise _real_only(field)
    return field


def _real_only(field: Any) -> InputError:
    return InputError(
        f"The data is real only ({field.dtype}); expected a complex field, or its real and "
        "imaginary parts along a last axis. For amplitudes, power or decibels add "
        "readout=amplitude, and for time traces sample_rate=."
    )


def _values(field: Any, scan: RawScan, options: Reading) -> np.ndarray:
    """All of an array, and as amplitudes if it holds power or decibels."""
    values = np.asarray(field)
    if not np.iscomplexobj(values):
        return amplitude(values.astype(float), options.amplitude_unit or scan.units.get("field"))
    if options.amplitude_unit is not None:
        raise InputError("amplitude_unit is for real values with readout=amplitude.")
    real = (np.abs(values.real) > 0).any() and not (np.abs(values.imag) > 0).any()
    if real and field is scan.field and "phase" in options.readout.offers:
        raise _real_only(values)
    return values


def _incident(
    scan: RawScan, reference: RawScan | None, axes: tuple[str, ...], options: Reading
) -> np.ndarray | None:
    """The measured incident field, arranged like the data, from wherever it is given."""
    name = "incident" if options.reference is None else "reference"
    if (array := scan.incident if reference is None else reference.field) is None:
        return None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} holds {array.dtype}; expected numbers.")
    order = None if reference is None else frequencies.match_frequencies(scan, reference, options)
    if np.iscomplexobj(scan.field):
        array = np.asarray(as_complex(array))
    else:
        own = scan.units.get("incident") if reference is None else reference.units.get("field")
        unit = options.amplitude_unit or own or scan.units.get("field")
        array = np.asarray(array)
        array = np.abs(array) if np.iscomplexobj(array) else amplitude(array.astype(float), unit)
    try:
        array = arrange_beside(name, array, axes, scan.field.shape)
    except InputError:
        if scan.holds in ("total", "uncalibrated"):
            raise
        scan.unused.append("incident")  # beside a scattered field it may be anything
        return None
    return array if order is None else array[:, order]


def _mask(scan: RawScan, axes: tuple[str, ...], options: Reading) -> np.ndarray | None:
    word = options.mask if isinstance(options.mask, str) else None
    mask = scan.stated.get("mask") if options.mask is None or word else options.mask
    if word not in (None, "inverted", "none") or (word == "inverted" and mask is None):
        raise InputError(
            f"mask={word} must be none, or inverted for a file that has a mask. "
            "key.mask= takes an array's name."
        )
    if mask is None or word == "none":
        return None
    array = (np.abs(np.asarray(mask)) > 0) != (word == "inverted")
    if "per_source" in scan.stated and mask is scan.stated.get("mask") and array.ndim == 2:
        return array[None, None]  # a geometry's own mask has the sources first
    return arrange_beside("mask", array, axes, scan.field.shape)


def _sigma(scan: RawScan, count: int) -> np.ndarray | None:
    """(1, frequency, 1, 1), if the noise is stated for the values as they are stored."""
    if (sigma := scan.stated.get("sigma", scan.stated.get("noise_floor"))) is None:
        return None
    return frequencies.for_each_frequency("sigma", sigma, count).reshape(1, -1, 1, 1)
