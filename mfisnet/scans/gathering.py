"""Gather a scan's field, incident field and mask, as (sample, frequency, source, receiver)."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from data_gen import InputError

from . import axes as ordering
from . import cleaning, sensors
from .checks import check_frequencies
from .formats import read_file
from .formats.arrays import Arrays
from .formats.folder import read_folder
from .formats.named import SPECTRAL, read_named
from .formats.scan import RawScan
from .request import Reading


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def open_scan(option: str, source: Any, options: Reading) -> RawScan:
    if isinstance(source, Mapping):
        return read_named(Arrays(source), options.key)
    if not is_path(source):
        masked = isinstance(source, np.ma.MaskedArray) and source.dtype.kind in "fc"
        return RawScan(source.filled(np.nan) if masked else np.asarray(source))
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"{option}={path} does not exist.")
    if path.is_dir():
        nu = None if options.nu is None else list(check_frequencies(options.nu))
        return read_folder(path, options.split, nu, options.samples)
    return read_file(path, options.key)


def find_axes(scan: RawScan, options: Reading) -> tuple[str, ...]:
    shape = scan.field.shape
    spectral = next(kind for kind in SPECTRAL if kind in scan.stated)
    counts = {"frequency": np.size(scan.stated[spectral]), **sensors.known_counts(scan.stated)}
    if options.axes is not None:
        if options.receiver_first:
            raise InputError("Give either axes= or receiver_first=true.")
        axes = ordering.named_axes(options.axes, shape)
    elif scan.axes is not None:
        axes = (*scan.axes[:-2], *scan.axes[-2:][:: -1 if options.receiver_first else 1])
    else:
        axes = ordering.choose_axes(shape, counts, options.receiver_first)
        if axes[-3:] != ("frequency", "source", "receiver")[-len(axes) :]:
            scan.notes.append(f"The data of shape {shape} is read as {ordering.listing(axes)}.")
    if scan.numbered:  # a table has no row for a sensor that measured nothing
        sizes = dict(zip(axes, shape, strict=True))
        counts = {a: n for a, n in counts.items() if a == "frequency" or n < sizes[a]}
    if not ordering.fits(axes, shape, counts):
        raise ordering.mismatch(axes, shape, counts)
    return axes


def find_incident(scan: RawScan, axes: tuple[str, ...], options: Reading) -> np.ndarray | None:
    """The measured incident field, arranged like the data, from wherever it is given."""
    given, name, order = options.incident, "incident", None
    if isinstance(given, str) and given not in ("model", "none"):
        raise InputError(
            f"incident={given} must be model, none or a number. reference= takes a file, and "
            "key.incident= an array's name."
        )
    if options.reference is not None:
        if given is not None:
            raise InputError("Give either reference= or incident=.")
        reference, name = open_scan("reference", options.reference, options), "reference"
        given, order = reference.field, _reference_order(scan, reference, options)
    elif isinstance(given, str) or (given is None and scan.incident is None):
        return None
    if given is not None and scan.holds == "either":
        scan.holds = "total"
    array = ordering.as_complex(np.asarray(scan.incident if given is None else given))
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} holds {array.dtype}; expected numbers.")
    try:
        array = ordering.arrange_beside(name, array, axes, scan.field.shape)
    except InputError:
        if scan.holds in ("total", "uncalibrated"):
            raise
        scan.unused.append("incident")  # beside a scattered field it may be anything
        return None
    return array if order is None else array[:, order]


def _reference_order(scan: RawScan, reference: RawScan, options: Reading) -> np.ndarray | None:
    """Where the reference has each of the scan's frequencies."""
    if any(getattr(options, kind) is not None for kind in SPECTRAL):
        return None
    for kind in scan.stated.keys() & reference.stated.keys() & set(SPECTRAL):
        mine, theirs = (
            check_frequencies(s.stated[kind]) * sensors.hertz_in_unit(s, None)
            for s in (scan, reference)
        )
        same = np.isclose(mine[:, None], theirs, rtol=1e-6, atol=0)
        if len(mine) != len(theirs) or not same.any(axis=1).all():
            raise InputError(
                f"The reference has other frequencies than the scan: {kind} = "
                f"{np.array2string(theirs, threshold=8)} against "
                f"{np.array2string(mine, threshold=8)}."
            )
        return same.argmax(axis=1)
    return None


def find_mask(scan: RawScan, axes: tuple[str, ...], option: Any) -> np.ndarray | None:
    word = option if isinstance(option, str) else None
    mask = scan.stated.get("mask") if option is None or word else option
    if word not in (None, "inverted", "none") or (word == "inverted" and mask is None):
        raise InputError(
            f"mask={word} must be none, or inverted for a file that has a mask. "
            "key.mask= takes an array's name."
        )
    if mask is None or word == "none":
        return None
    array = np.asarray(mask)
    array = (np.abs(array) > 0) != (word == "inverted")
    if "per_source" in scan.stated and mask is scan.stated.get("mask") and array.ndim == 2:
        return array[None, None]  # a geometry's own mask has the sources first
    return ordering.arrange_beside("mask", array, axes, scan.field.shape)


def complete_sensors(
    scan: RawScan, data: np.ndarray, incident: np.ndarray | None, mask: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Give the arrays a place for each pair that was not stored: self pairs, and absent rows."""
    sources, receivers = data.shape[2:]
    sensors.share_places(scan, sources, receivers)
    counts = {"source": sources, "receiver": receivers} | sensors.known_counts(scan.stated)
    layout = None
    if not scan.numbered and receivers == sources - 1 > 1:
        certain = counts["receiver"] == sources
        if certain or (
            sensors.same_ring(scan.stated) and not sensors.is_placed(scan.stated, "receiver")
        ):
            with np.errstate(invalid="ignore", divide="ignore"):
                field = data[:1] if incident is None else data[:1] / incident[:1] - 1
            layout = cleaning.self_pair_layout(np.where(np.isinf(field), np.nan, field), certain)
    if layout:
        if "source_angles" in scan.stated and not sensors.is_placed(scan.stated, "receiver"):
            scan.stated["receiver_angles"] = scan.stated["source_angles"]
            if "source_angles" in scan.units:
                scan.units["receiver_angles"] = scan.units["source_angles"]
        start = "the first on" if layout == "skipped" else "the source's neighbour on"
        scan.notes.append(
            f"The self pair is missing: these are {sources} transceivers, and each row lists the "
            f"other {receivers} from {start}. receiver_angles={receivers} reads a separate ring."
        )

    def complete(array: Any, fill: Any) -> Any:
        if array is None or array.shape[2:] == (1, 1) != (sources, receivers):
            return array
        if layout:
            return cleaning.restore_self_pairs(
                np.broadcast_to(array, (*array.shape[:2], sources, receivers)), layout, fill
            )
        absent = counts["source"] - sources, counts["receiver"] - receivers
        widths = ((0, 0), (0, 0), (0, absent[0]), (0, absent[1]))
        return np.pad(array, widths, constant_values=fill) if any(absent) else array

    incident = None if incident is None else incident.astype(complex)
    whole = mask is not None and mask.shape[3] == counts["receiver"] != receivers
    return complete(data, np.nan), complete(incident, np.nan), mask if whole else complete(mask, 0)
