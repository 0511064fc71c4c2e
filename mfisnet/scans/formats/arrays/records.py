"""Complex numbers that are stored in two parts, and arrays that are stored in several cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_gen import InputError

from ..names import RADIANS, Names, factor, plain

_CARTESIAN = (("r", "i"), ("i", "q"), ("x", "y"), ("inphase", "quadrature"), ("f0", "f1"))


class Entry(NamedTuple):
    """One of a file's arrays."""

    name: str
    read: Callable[[], Any]
    unit: str | None = None


def complex_parts(dtype: np.dtype) -> tuple[str, str, bool] | None:
    """The fields of a record that is a complex number, and whether they are polar."""
    if len(fields := dtype.names or ()) != 2:
        return None
    spelled, names = {plain(field): field for field in fields}, Names("A record", fields)
    for first, second in _CARTESIAN:
        if {first, second} == spelled.keys():
            return spelled[first], spelled[second], False
    for parts in (("data_real", "data_imag"), ("data_magnitude", "data_phase")):
        one, other = map(names.find, parts)
        if one and other:
            return one, other, parts[1] == "data_phase"
    return None


def joined(array: Any, where: str) -> Any:
    """Records as complex numbers. Any other array is returned as it is."""
    if (fields := array.dtype.names) is None:
        return array
    if (parts := complex_parts(array.dtype)) is None:
        raise InputError(
            f"{where} holds records of {', '.join(fields)}; expected numbers, or records of real "
            "and imag, I and Q, or magnitude and phase."
        )
    array, (first, second, is_polar), names = np.asarray(array), parts, Names(where, fields)
    if not is_polar:
        return array[first] + 1j * array[second]
    units = names.unit(first, "data_magnitude"), names.unit(second, "data_phase")
    return polar(where, (first, second), array[first], array[second], *units)


def amplitude(values: np.ndarray, unit: str | None) -> np.ndarray:
    """From ``linear``, ``power`` or ``dB``."""
    exponent = factor("amplitude_unit", unit or "linear", {"linear": 1, "power": 0.5, "dB": 0})
    if exponent == 0:
        return 10 ** (values / 20)
    # Subtracting a dark level can leave a power just below zero.
    return values if exponent == 1 else np.sqrt(np.where(values < 0, np.nan, values))


def polar(
    where: str,
    names: Sequence[str | None],
    size: np.ndarray,
    phase: np.ndarray,
    size_unit: str | None,
    phase_unit: str | None,
) -> np.ndarray:
    """Complex numbers from magnitudes and phases, which the file has under ``names``."""
    if size_unit != "dB" and (size < 0).any():
        raise InputError(
            f"{where}: {names[0]} is negative. If it is in decibels, call it {names[0]}_dB."
        )
    if phase_unit is None and (np.abs(phase) > 2 * np.pi + 0.01).any():
        if not 90 < np.nanmax(np.abs(phase)) <= 360.5:
            raise InputError(
                f"{where}: {names[1]} may be in degrees or unwrapped radians. "
                f"Call it {names[1]}_deg or {names[1]}_rad."
            )
        phase_unit = "deg"
    radians = factor(f"{names[1]}'s unit", phase_unit or "rad", RADIANS)
    return amplitude(size, size_unit) * np.exp(1j * phase.astype(float) * radians)


def stacked(cells: np.ndarray, where: str) -> np.ndarray:
    """The arrays in MATLAB's cells, or in a field of its struct array, along new first axes.

    What every cell repeats, such as the side of the square, is given once.
    """
    items = [np.asarray(cell) for cell in cells.flat]
    items = [stacked(item, where) if item.dtype == object else item for item in items]
    if len(shapes := {item.shape for item in items}) != 1:
        raise InputError(
            f"{where} has cells of the shapes {sorted(shapes)}; expected one shape. Pad the "
            "smaller ones with NaN."
        )
    if all(np.array_equal(item, items[0]) for item in items):
        return items[0]
    return np.stack(items).reshape([n for n in (*cells.shape, *items[0].shape) if n > 1])
