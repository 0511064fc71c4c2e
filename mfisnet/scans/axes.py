"""Put a stored array's axes in the order (sample, frequency, source, receiver)."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from data_gen import InputError

from .formats.names import quantity_of
from .formats.scan import AXES


def as_complex(array: np.ndarray) -> np.ndarray:
    """Join real and imaginary parts that lie along a last axis."""
    if array.dtype.kind in "iuf" and array.ndim > 2 and array.shape[-1] == 2:
        return array[..., 0] + 1j * array[..., 1]
    return array


def listing(axes: Sequence[str]) -> str:
    return f"axes=[{','.join(axes)}]"


def named_axes(asked: Any, shape: tuple[int, ...]) -> tuple[str, ...]:
    """The user's ``axes=``, checked."""
    words = asked.strip("[]").split(",") if isinstance(asked, str) else np.ravel(asked)
    axes = tuple(quantity_of(str(word)) or "" for word in words)
    axes = tuple("frequency" if axis in ("nu", "wavenumber") else axis for axis in axes)
    if not set(AXES[2:]) <= set(axes) <= set(AXES) or len(set(axes)) < len(axes):
        raise InputError(
            f"axes={asked} must name source and receiver, and may name frequency and sample, "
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
    sizes = {"frequency": 1} | dict(zip(axes, shape, strict=True))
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
    return InputError(
        f"The data has shape {shape}, read as {listing(axes)}, which does not fit the stated "
        f"{stated}. {cure}."
    )


def arrange(array: np.ndarray, axes: Sequence[str]) -> np.ndarray:
    """(sample, frequency, source, receiver). Several sample axes become one."""
    order = sorted(range(len(axes)), key=lambda position: AXES.index(axes[position]))
    sizes = {"frequency": 1} | dict(zip(axes, array.shape, strict=True))
    return array.transpose(order).reshape(-1, *(sizes[axis] for axis in AXES[1:]))


def arrange_beside(
    name: str, array: np.ndarray, axes: Sequence[str], shape: tuple[int, ...]
) -> np.ndarray:
    """Arrange a mask or an incident field, which may lack axes that the data of ``shape`` has."""
    if array.size == 1:
        return array.reshape(1, 1, 1, 1)
    sizes = {"frequency": 1} | dict(zip(axes, shape, strict=True))
    if array.ndim == len(shape) and all(
        n in (1, m) for n, m in zip(array.shape, shape, strict=True)
    ):
        samples = [n for n, axis in zip(array.shape, axes, strict=True) if axis == "sample"]
        return arrange(array if len(samples) < 2 else np.broadcast_to(array, shape), axes)
    for wanted in (AXES[1:], AXES[2:]):
        for order in ([axis for axis in axes if axis in wanted], wanted):
            if array.shape == tuple(sizes[axis] for axis in order):
                return arrange(array, order)
    raise InputError(
        f"{name} has shape {array.shape}, which does not fit the data's {shape}, read as "
        f"{listing(axes)}."
    )
