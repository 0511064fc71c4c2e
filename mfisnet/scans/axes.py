"""Put a stored array's axes in the order (sample, frequency, source, receiver).

Pairs of sensors that were not stored, such as a transceiver with itself, get their places too.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from data_gen import InputError

from ..findings import Finding
from . import sensors
from .formats.names import quantity_of
from .formats.raw import AXES, RawScan
from .options import Reading

_SYNONYMS = dict.fromkeys(("nu", "wavenumber", "time"), "frequency")
"""The axis of time becomes that of frequency."""
_SYNONYMS |= dict.fromkeys(("sensor_positions", "sensor_angles"), "source")
_ABSENT = {"frequency": 1, "receiver": 1}
"""The sizes of the axes that data may lack."""
_FAR = 30.0
"""Sides. So far away, the data shows little of the difference between sources and receivers."""
_CLEARLY_LESS = 0.9
"""How much more reciprocal a layout without self pairs must be than two separate rings."""


def as_complex(array: Any) -> Any:
    """Join real and imaginary parts that lie along a last axis."""
    if array.dtype.kind in "iuf" and array.ndim > 2 and array.shape[-1] == 2:
        array = np.asarray(array)
        return array[..., 0] + 1j * array[..., 1]
    return array


def find_axes(scan: RawScan, options: Reading, frequencies: int | None) -> tuple[str, ...]:
    """The order of the field's axes. ``frequencies`` counts those, or a trace's samples."""
    shape, counts = scan.field.shape, sensors.known_counts(scan.stated)
    asked = scan.stated.get("axes") if options.axes is None else options.axes
    axes = scan.axes if asked is None else named_axes(asked, shape)
    if frequencies is None:  # time is the longest axis that the sensors leave
        frequencies = max(Counter(shape) - Counter(counts.values()) or shape)
        if axes is not None and "frequency" in axes:
            frequencies = shape[axes.index("frequency")]
    counts = {"frequency": frequencies, **counts}
    if "time" in scan.stated and frequencies not in shape:
        raise InputError(
            f"The traces have shape {shape}, and no axis of {frequencies} time samples."
        )
    if axes is None:
        axes = choose_axes(shape, counts, options.receiver_first)
        if axes[-3:] != AXES[1:][-len(axes) :]:
            text = f"The data of shape {shape} is read as {listing(axes, scan)}."
            scan.assume("axes", text)
            _warn_if_turned(scan, axes, counts, options)
    elif options.receiver_first:
        axes = tuple({"source": "receiver", "receiver": "source"}.get(a, a) for a in axes)
    if scan.numbered:  # a table has no row for a sensor that measured nothing
        sizes = _ABSENT | dict(zip(axes, shape, strict=True))
        counts = {a: n for a, n in counts.items() if a == "frequency" or n < sizes[a]}
    if not fits(axes, shape, counts):
        raise mismatch(axes, shape, counts)
    return axes


def _warn_if_turned(
    scan: RawScan, axes: tuple[str, ...], counts: Mapping[str, int], options: Reading
) -> None:
    """With plane waves and far receivers, swapping the two turns the image by 180° and fits as
    well. So an order that is not the usual one cannot be guessed, nor checked by the fit."""
    stated, shape = scan.stated, scan.field.shape
    placed = {"source_radius", "source_positions", "receiver_positions", "sensor_positions"}
    if options.receiver_first or stated.keys() & placed or sensors.is_camera(stated):
        return
    if np.min(stated.get("receiver_radius", np.inf)) < _FAR * np.max(stated.get("side", 1)):
        return
    other = tuple({"source": "receiver", "receiver": "source"}.get(a, a) for a in axes)
    if fits(other, shape, counts):
        text = (
            f"The image may be turned by 180°: data of shape {shape} can be read in two ways, "
            f"which fit equally well. Say which: {listing(axes, scan)} or {listing(other, scan)}."
        )
        scan.findings.append(Finding("ambiguous_axes", "warning", text))


def listing(axes: Sequence[str], scan: RawScan | None = None) -> str:
    text = f"axes=[{','.join(axes)}]"
    return text.replace("frequency", "time") if scan and "time" in scan.stated else text


def named_axes(asked: Any, shape: tuple[int, ...]) -> tuple[str, ...]:
    """The user's ``axes=``, checked."""
    words = asked.strip("[]").split(",") if isinstance(asked, str) else np.ravel(asked)
    axes = tuple(quantity_of(str(word)) or "" for word in words)
    axes = tuple(_SYNONYMS.get(axis, axis) for axis in axes)
    if not {"source"} <= set(axes) <= set(AXES) or len(set(axes)) < len(axes):
        raise InputError(
            f"axes={asked} must name source, and may name receiver, frequency or time, and sample, "
            "each once."
        )
    if len(axes) != len(shape):
        raise InputError(f"{listing(axes)} names {len(axes)} axes; the data has shape {shape}.")
    return axes


def choose_axes(
    shape: tuple[int, ...], counts: Mapping[str, int], receiver_first: bool
) -> tuple[str, ...]:
    """The usual order if the sizes allow it, or else the only one that they do allow.

    ``counts`` has the sizes that are known. Sizes cannot tell sources from receivers unless one
    of those is known, and then the sources are taken to come first.
    """
    if len(shape) < 2:
        raise InputError(f"The data has shape {shape}; expected axes of sources and receivers.")
    pair = ("receiver", "source") if receiver_first else ("source", "receiver")
    usual = (*("sample",) * (len(shape) - 3), "frequency", *pair)[-len(shape) :]
    if fits(usual, shape, counts):
        return usual
    orders = itertools.permutations(usual) if len(shape) <= 4 else ()
    readings = [axes for axes in orders if fits(axes, shape, counts)]
    for keep in (
        lambda axes: all(shape[axes.index(kind)] > 1 for kind in pair),
        lambda axes: axes.index(pair[0]) < axes.index(pair[1]),
    ):
        readings = list(filter(keep, readings)) or readings
    if len(readings) == 1:
        return readings[0]
    if readings:
        raise InputError(
            f"The data has shape {shape}, which can be read in several ways. Say which: "
            f"{' or '.join(map(listing, readings))}."
        )
    raise mismatch(usual, shape, counts)


def fits(axes: Sequence[str], shape: tuple[int, ...], counts: Mapping[str, int]) -> bool:
    sizes = _ABSENT | dict(zip(axes, shape, strict=True))
    if sizes["receiver"] == 1 and counts.get("receiver") == sizes["source"]:
        sizes["receiver"] = sizes["source"]  # each source has a receiver of its own
    # Transceivers are often stored without the pair of each with itself.
    if sizes["source"] == counts.get("receiver") == sizes["receiver"] + 1:
        sizes["receiver"] += 1
    return all(sizes[axis] == count for axis, count in counts.items())


def mismatch(axes: Sequence[str], shape: tuple[int, ...], counts: Mapping[str, int]) -> InputError:
    plural = {"frequency": "frequencies", "source": "sources", "receiver": "receivers"}
    stated = ", ".join(f"{count} {plural[axis]}" for axis, count in counts.items())
    cure = "Correct those, or give the order of the axes"
    if counts["frequency"] == 1 and len(shape) == 3:
        cure += ": for many samples at one frequency, axes=[sample,source,receiver]"
    elif len(shape) == 2 and counts["frequency"] in shape:
        order = ("frequency", "source")[:: 1 if shape[0] == counts["frequency"] else -1]
        cure += f": for a monostatic scan, {listing(order)}"
    return InputError(
        f"The data has shape {shape}, read as {listing(axes)}, which does not fit the stated "
        f"{stated}. {cure}."
    )


def arrange(array: np.ndarray, axes: Sequence[str]) -> np.ndarray:
    """(sample, frequency, source, receiver). Several sample axes become one."""
    order = sorted(range(len(axes)), key=lambda position: AXES.index(axes[position]))
    sizes = _ABSENT | dict(zip(axes, array.shape, strict=True))
    return array.transpose(order).reshape(-1, *(sizes[axis] for axis in AXES[1:]))


def arrange_beside(
    name: str, array: np.ndarray, axes: Sequence[str], shape: tuple[int, ...]
) -> np.ndarray:
    """Arrange a mask or an incident field, which may lack axes that the data of ``shape`` has."""
    if array.size == 1:
        return array.reshape(1, 1, 1, 1)
    sizes = _ABSENT | dict(zip(axes, shape, strict=True))
    if array.ndim == len(shape) and all(
        n in (1, m) for n, m in zip(array.shape, shape, strict=True)
    ):
        samples = [n for n, axis in zip(array.shape, axes, strict=True) if axis == "sample"]
        return arrange(array if len(samples) < 2 else np.broadcast_to(array, shape), axes)
    for wanted in (AXES[1:], AXES[2:]):
        for order in ([axis for axis in axes if axis in wanted], wanted):
            if array.shape == tuple(sizes[axis] for axis in order):
                return arrange(array, order)
    if array.size == sizes["receiver"] != sizes["source"]:  # a camera's one background line
        return array.reshape(1, 1, 1, -1)
    raise InputError(
        f"{name} has shape {array.shape}, which does not fit the data's {shape}, read as "
        f"{listing(axes)}."
    )


def complete_sensors(
    scan: RawScan, data: np.ndarray, incident: np.ndarray | None, mask: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Each array is (sample, frequency, source, receiver), or broadcasts to that."""
    sources, receivers = data.shape[2:]
    sensors.share_places(scan, sources, receivers)
    counts = {"source": sources, "receiver": receivers} | sensors.known_counts(scan.stated)
    if receivers == 1 and counts["receiver"] == sources:  # each source has its own
        counts["receiver"] = 1
    layout = None
    if not scan.numbered and receivers == sources - 1 > 1:
        certain = counts["receiver"] == sources
        if certain or (
            sensors.same_ring(scan.stated) and not sensors.is_placed(scan.stated, "receiver")
        ):
            with np.errstate(invalid="ignore", divide="ignore"):
                field = data[:1] if incident is None else data[:1] / incident[:1] - 1
            layout = self_pair_layout(np.where(np.isinf(field), np.nan, field), certain)
    if layout:
        if "source_angles" in scan.stated and not sensors.is_placed(scan.stated, "receiver"):
            scan.stated["receiver_angles"] = scan.stated["source_angles"]
            if "source_angles" in scan.units:
                scan.units["receiver_angles"] = scan.units["source_angles"]
        start = "the first on" if layout == "skipped" else "the source's neighbour on"
        scan.assume(
            "self_pair",
            f"The self pair is missing: these are {sources} transceivers, and each row lists the "
            f"other {receivers} from {start}. receiver_angles={receivers} reads a separate ring.",
        )

    def complete(array: Any, fill: Any) -> Any:
        if array is None or array.shape[2:] == (1, 1) != (sources, receivers):
            return array
        if layout:
            return restore_self_pairs(
                np.broadcast_to(array, (*array.shape[:2], sources, receivers)), layout, fill
            )
        absent = counts["source"] - sources, counts["receiver"] - receivers
        widths = ((0, 0), (0, 0), (0, absent[0]), (0, absent[1]))
        return np.pad(array, widths, constant_values=fill) if any(absent) else array

    incident = None if incident is None else incident.astype(np.result_type(data, incident, float))
    whole = mask is not None and mask.shape[3] == counts["receiver"] != receivers
    return complete(data, np.nan), complete(incident, np.nan), mask if whole else complete(mask, 0)


def restore_self_pairs(array: np.ndarray, layout: str, fill: complex) -> np.ndarray:
    """(..., n, n − 1) -> (..., n, n), with ``fill`` where a transceiver would hear itself.

    ``layout`` is ``skipped`` if each row lists the others from the first on, and ``rolled`` if
    it begins with the source's next neighbour.
    """
    count = array.shape[-2]
    rows, columns = np.indices((count, count - 1))
    columns = columns + (columns >= rows) if layout == "skipped" else (rows + columns + 1) % count
    full = np.full((*array.shape[:-1], count), fill, array.dtype)
    full[..., rows, columns] = array
    return full


def self_pair_layout(field: np.ndarray, certain: bool) -> str | None:
    """How (..., n, n − 1) leaves out the self pairs, by which reading makes it reciprocal.

    Unless that is ``certain``, the answer is ``None`` if a ring of n − 1 receivers does as well.
    """
    errors = {
        layout: _asymmetry(restore_self_pairs(field, layout, np.nan))
        for layout in ("skipped", "rolled")
    }
    best = min(errors, key=errors.__getitem__)
    count = field.shape[-2]
    orders = np.fft.fftfreq(count - 1, 1 / (count - 1))
    waves = np.exp(2j * np.pi * np.outer(orders, np.arange(count) / count)) / (count - 1)
    separate = _asymmetry(np.fft.fft(np.nan_to_num(field)) @ waves)
    return best if certain or errors[best] < _CLEARLY_LESS * separate else None


def _asymmetry(field: np.ndarray) -> float:
    """How far (..., n, n) is from its transpose, off the diagonal; 0 for a reciprocal field."""
    upper = np.triu_indices(field.shape[-1], 1)
    there, back = field[..., *upper], field.swapaxes(-1, -2)[..., *upper]
    return float(np.nansum(np.abs(there - back)) / (np.nansum(np.abs(there + back)) + 1e-300))
