"""How to read a scan: the options that the command and the function share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from data_gen import InputError

from .formats.scan import Keys


@dataclass
class Reading:
    """How to read; conf/reconstruct.yaml explains the fields. A value overrides the file's."""

    key: Keys = field(default_factory=Keys)
    axes: Any = None
    receiver_first: bool = False
    conjugate: bool | None = None
    reference: Any = None
    incident: Any = None
    scale: Any = None
    tolerance: float | None = None
    mask: Any = None
    nu: Any = None
    wavenumber: Any = None
    frequency: Any = None
    frequency_unit: str | None = None
    band: Any = None
    max_frequencies: int | None = None
    source_angles: Any = None
    receiver_angles: Any = None
    degrees: bool | None = None
    source_radius: Any = None
    receiver_radius: Any = None
    source_positions: Any = None
    receiver_positions: Any = None
    side: float | None = None
    length_unit: str | None = None
    wave_speed: float | None = None
    split: str | None = None
    samples: int | None = None

    def check_reading(self) -> None:
        for name in ("samples", "max_frequencies"):
            if (value := getattr(self, name)) is not None and value < 1:
                raise InputError(f"{name} must be positive; found {value}.")
        if self.tolerance is not None and not 0 <= self.tolerance < 1:
            raise InputError(f"tolerance must be from 0 to below 1; found {self.tolerance}.")
        self.factor()

    def without_arrays(self) -> Reading:
        """A copy that is light to send to a worker, for use once the arrays are gathered."""
        words = {n: v for n in ("incident", "mask") if isinstance(v := getattr(self, n), str)}
        return replace(self, reference=None, incident=words.get("incident"), mask=words.get("mask"))

    def factor(self) -> complex:
        """The factor on the data. ``fit`` is left to the method."""
        scale = self.scale
        if scale is None or (isinstance(scale, str) and scale == "fit"):
            return 1
        try:
            value = complex(str(scale).replace(" ", "").replace("i", "j"))
        except ValueError:
            value = 0
        if not 0 < abs(value) < np.inf:
            raise InputError(f"scale must be fit, or a number such as 2 or 0.5-1j; found {scale}.")
        return value if value.imag else value.real
