"""Refuse what cannot be a measurement, and name the likely cause."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

_LEAST_CLEARANCE = 0.1
"""Sides. A sensor nearer to the centre leaves under 3 % of the square to image."""
_MOST_WAVELENGTHS = 1000
"""Across the square. A solve would take terabytes, so a unit is the likelier cause."""


def check_frequencies(nu: ArrayLike) -> np.ndarray:
    """A flat array: real, or complex with a positive imaginary part for a lossy background."""
    values = np.ravel(nu)
    if values.dtype.kind in "UO":  # a command line has complex numbers as text
        try:
            values = np.array([complex(value) for value in values])
        except (TypeError, ValueError):
            values = values.astype(str)
    usable = values.size and values.dtype.kind in "iufc" and np.isfinite(values).all()
    if not usable or values.real.min() <= 0 or len(set(values.real)) < len(values):
        raise InputError(f"Frequencies must be distinct positive numbers; found {values}.")
    return values.astype(complex) if values.imag.any() else values.real.astype(float)


def check_field(name: str, array: np.ndarray) -> None:
    if not array.size:
        raise InputError(f"The {name} is empty: it has shape {array.shape}.")
    if array.dtype.kind not in "biufc":
        raise InputError(f"The {name} holds {array.dtype}; expected complex numbers.")
    if not np.isfinite(array).any():
        raise InputError(f"The {name} is all NaN or infinite, so nothing is measured.")
    if array.dtype.kind != "c" or (_any(array.real) and not _any(array.imag)):
        raise InputError(
            f"The {name} is real only ({array.dtype}); expected a complex field, or its real and "
            "imaginary parts along a last axis."
        )


def _any(array: np.ndarray) -> bool:
    """Whether a value is neither 0 nor NaN."""
    return bool((np.abs(array) > 0).any())


def check_set_up(nu: np.ndarray, geometry: Geometry, metric: bool) -> None:
    """``nu`` counts cycles a unit of length; ``metric`` is for one that came from hertz."""
    if geometry.clearance < _LEAST_CLEARANCE:
        nearest = geometry.clearance * geometry.side
        kind = "receiver" if np.isclose(geometry.receiver_radius.min(), nearest) else "source"
        raise InputError(
            f"The {kind}s' radius is {nearest:g}, deep inside the imaged square of side "
            f"{geometry.side:g}, and sensors must stand outside the object. Correct {kind}_radius= "
            "or side=: they share one unit, and positions count from the square's centre."
        )
    if (across := nu.real.max() * geometry.side) > _MOST_WAVELENGTHS:
        cure = "nu and wavenumber count in the same unit of length as side=."
        if metric:
            cure = (
                "Lengths are in metres unless length_unit=mm or another says otherwise, and "
                f"wave_speed={geometry.wave_speed:g} is in m/s."
            )
        raise InputError(
            f"The square of side {geometry.side:g} is {across:.3g} wavelengths across, which "
            f"points to a wrong unit. {cure}"
        )
