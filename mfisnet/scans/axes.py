"""Put a stored array's axes in the order (sample, frequency, source, receiver)."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from data_gen import InputError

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
    if axes is None:
        axes = choose_axes(shape, counts, options.receiver_first)
        if axes[-3:] != AXES[1:][-len(axes) :]:
            _refuse_if_turned(scan, axes, counts, options)
            text = f"The data of shape {shape} is read as {listing(axes, scan)}."
            scan.assume("axes", text)
    elif options.receiver_first:
        axes = tuple({"source": "receiver", "receiver": "source"}.get(a, a) for a in axes)
    if scan.numbered:  # a table has no row for a sensor that measured nothing
        sizes = _ABSENT | dict(zip(axes, shape, strict=True))
        counts = {a: n for a, n in counts.items() if a == "frequency" or n < sizes[a]}
    if not fits(axes, shape, counts):
        raise mismatch(axes, shape, counts)
    return axes


def _refuse_if_turned(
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
        raise InputError(
            f"The data has shape {shape}, which can be read in two ways, whose images are turned "
            f"by 180° from each other. Say which: {listing(axes, scan)} or {listing(other, scan)}."
        )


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
