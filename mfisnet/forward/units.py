"""From q and lengths in sides to the quantities and units that people quote."""

from __future__ import annotations

import math

import numpy as np
import scipy.constants

from data_gen import Geometry

from .frequency import Frequency

_OPTICAL = 1e13
"""Hz. From the infrared on, people quote a refractive index and not a permittivity."""
_DECIBELS_PER_NEPER = 20 / math.log(10)


def is_vacuum(geometry: Geometry) -> bool:
    """Whether the waves are light in air. Then q is the permittivity less 1, and not negative."""
    return math.isclose(geometry.wave_speed, scipy.constants.c, rel_tol=2e-3)


def length_unit(geometry: Geometry) -> tuple[float, str]:
    """The factor to a unit that suits the square, and its name: none without a wave speed."""
    if geometry.wave_speed == 1:
        return 1.0, ""
    units = ((1e-3, "km"), (1.0, "m"), (1e3, "mm"), (1e6, "µm"))
    return next((unit for unit in units if geometry.side * unit[0] >= 1), units[-1])


def length_label(sides: float, geometry: Geometry) -> str:
    factor, name = length_unit(geometry)
    return f"{sides * geometry.side * factor:.3g} {name}".strip()


def quantities(q: np.ndarray, frequency: Frequency) -> dict[str, np.ndarray]:
    """By name and unit: what Re q stands for, and then what Im q does if ``q`` is complex."""
    absorbs, at, hertz = np.iscomplexobj(q), f"at {frequency.label}", frequency.hertz
    if hertz is None:
        return {"Re q": q.real, f"Im q {at}": q.imag} if absorbs else {"q": q}
    # The square of the wavenumber, over that of the background's real part.
    squared = (1 + q) * (1 + 1j * frequency.damping) ** 2
    wavelength = frequency.geometry.side / frequency.nu
    index = 1.0 if is_vacuum(frequency.geometry) else scipy.constants.c / (hertz * wavelength)
    if not frequency.is_electromagnetic:
        slowness = np.sqrt(squared)
        nepers = slowness.imag * 2 * math.pi / wavelength
        found = {
            "speed (m/s)": hertz * wavelength / np.maximum(slowness.real, 0.1),
            f"attenuation {at} (dB/cm)": _DECIBELS_PER_NEPER * nepers / 100,
        }
    elif hertz > _OPTICAL:
        refractive = index * np.sqrt(squared)
        found = {"refractive index": refractive.real, "extinction coefficient": refractive.imag}
    else:
        permittivity, omega = index**2 * squared, 2 * math.pi * hertz
        found = {
            "relative permittivity": permittivity.real,
            f"conductivity {at} (S/m)": permittivity.imag * omega * scipy.constants.epsilon_0,
        }
    return dict(list(found.items())[: 1 + absorbs])
