"""From q and ν to the quantities and units that people quote."""

from __future__ import annotations

import math

import numpy as np
import scipy.constants

from data_gen import Geometry

_FASTEST_SOUND = 1e5
"""m/s. Sound is slower in every material, and radio waves and light are faster."""
_OPTICAL = 1e13
"""Hz. From the infrared on, people quote a refractive index and not a permittivity."""
_DECIBELS_A_NEPER = 20 / math.log(10)


def has_units(geometry: Geometry) -> bool:
    """Whether lengths are in metres. Without a wave speed, they are in any unit."""
    return geometry.wave_speed != 1


def is_electromagnetic(geometry: Geometry) -> bool:
    return geometry.wave_speed > _FASTEST_SOUND


def is_vacuum(geometry: Geometry) -> bool:
    """Whether the waves are light in air. Then q is the permittivity less 1, and not negative."""
    return math.isclose(geometry.wave_speed, scipy.constants.c, rel_tol=2e-3)


def hertz(nu: float, geometry: Geometry) -> float:
    """``nu`` counts cycles a side."""
    return nu / geometry.side * geometry.wave_speed


def frequency_label(nu: float, geometry: Geometry) -> str:
    """Such as ``4 GHz`` or ``nu=2``, of ``nu`` in cycles a side."""
    if not has_units(geometry):
        return f"nu={nu / geometry.side:.4g}"
    value = hertz(nu, geometry)
    power = int(np.clip(math.log10(value * 1.0005) // 3, 0, 4))
    return f"{value / 1000**power:.4g} {('', 'k', 'M', 'G', 'T')[power]}Hz"


def length_unit(geometry: Geometry) -> tuple[float, str]:
    """The factor to a unit that suits the square, and its name, which is empty without units."""
    if not has_units(geometry):
        return 1.0, ""
    units = ((1e-3, "km"), (1.0, "m"), (1e3, "mm"), (1e6, "µm"))
    return next((unit for unit in units if geometry.side * unit[0] >= 1), units[-1])


def length_label(sides: float, geometry: Geometry) -> str:
    factor, name = length_unit(geometry)
    return f"{sides * geometry.side * factor:.3g} {name}".strip()


def quantities(
    q: np.ndarray, geometry: Geometry, nu: float, damping: float = 0.0
) -> dict[str, np.ndarray]:
    """By name and unit: what Re q stands for, and then what Im q does if ``q`` is complex.

    The losses are those at ``nu`` cycles a side, in a background whose Im k / Re k is ``damping``.
    """
    absorbs, at = np.iscomplexobj(q), f"at {frequency_label(nu, geometry)}"
    if not has_units(geometry):
        return {"Re q": q.real, f"Im q {at}": q.imag} if absorbs else {"q": q}
    # The square of the wavenumber, over that of the background's real part.
    squared = (1 + q) * (1 + 1j * damping) ** 2
    index = 1.0 if is_vacuum(geometry) else scipy.constants.c / geometry.wave_speed
    if not is_electromagnetic(geometry):
        slowness = np.sqrt(squared)
        nepers = slowness.imag * 2 * math.pi * nu / geometry.side
        found = {
            "speed (m/s)": geometry.wave_speed / np.maximum(slowness.real, 0.1),
            f"attenuation {at} (dB/cm)": _DECIBELS_A_NEPER * nepers / 100,
        }
    elif hertz(nu, geometry) > _OPTICAL:
        refractive = index * np.sqrt(squared)
        found = {"refractive index": refractive.real, "extinction coefficient": refractive.imag}
    else:
        permittivity, omega = index**2 * squared, 2 * math.pi * hertz(nu, geometry)
        found = {
            "relative permittivity": permittivity.real,
            f"conductivity {at} (S/m)": permittivity.imag * omega * scipy.constants.epsilon_0,
        }
    return dict(list(found.items())[: 1 + absorbs])
