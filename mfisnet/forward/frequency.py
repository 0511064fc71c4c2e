"""One frequency of a scan, with the sensors that measure it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_gen import Geometry

_FASTEST_SOUND = 1e5
"""m/s. Sound is slower in every material, and radio waves and light are faster."""


@dataclass(frozen=True)
class Frequency:
    """What the forward map needs beside the object.

    Attributes:
        nu: wavelengths across the imaged square.
        damping: Im k / Re k of the background.
        stated_hertz: the frequency, where it does not follow from the geometry's wave speed.
    """

    nu: float
    geometry: Geometry
    damping: float = 0.0
    stated_hertz: float | None = None

    @classmethod
    def example(cls) -> Frequency:
        return cls(1.0, Geometry(6, 8))

    @property
    def wavenumber(self) -> complex:
        """In radians per side; real unless the background absorbs."""
        return 2 * np.pi * self.nu * (1 + 1j * self.damping if self.damping else 1)

    @property
    def incident(self) -> np.ndarray:
        """The field of unit sources with no object, (source, receiver)."""
        return _incident(self.geometry, self.wavenumber / self.geometry.side)

    @property
    def hertz(self) -> float | None:
        """``None`` for a scan without units."""
        if self.stated_hertz is None and self.geometry.wave_speed == 1:
            return None
        return self.stated_hertz or self.nu / self.geometry.side * self.geometry.wave_speed

    @property
    def is_electromagnetic(self) -> bool:
        return self.geometry.wave_speed > _FASTEST_SOUND

    @property
    def label(self) -> str:
        """Such as ``4 GHz`` or ``nu=2``."""
        if (hertz := self.hertz) is None:
            return f"nu={self.nu / self.geometry.side:.4g}"
        power = int(np.clip(math.log10(hertz * 1.0005) // 3, 0, 4))
        return f"{hertz / 1000**power:.4g} {('', 'k', 'M', 'G', 'T')[power]}Hz"


def middle(frequencies: Sequence[Frequency]) -> Frequency:
    return sorted(frequencies, key=lambda frequency: frequency.nu)[(len(frequencies) - 1) // 2]


@functools.lru_cache(maxsize=32)
def _incident(geometry: Geometry, wavenumber: complex) -> np.ndarray:
    return geometry.incident(wavenumber)
