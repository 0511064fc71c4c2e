"""How to read a scan: the options that the command and the functions share."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from data_gen import InputError

Section = TypeVar("Section")


@dataclass
class Keys:
    """The names of a file's arrays or a table's columns, where they are not the usual ones."""

    data: str | None = None
    real: str | None = None
    imag: str | None = None
    total: str | None = None
    incident: str | None = None
    mask: str | None = None
    nu: str | None = None
    wavenumber: str | None = None
    frequency: str | None = None
    time: str | None = None
    sample_rate: str | None = None
    source: str | None = None
    receiver: str | None = None
    source_angles: str | None = None
    receiver_angles: str | None = None
    source_positions: str | None = None
    receiver_positions: str | None = None


@dataclass
class Background:
    """A bath. Each value is one number, or one for each frequency."""

    permittivity: Any = None
    conductivity: Any = None


@dataclass
class Reading:
    """conf/reconstruct.yaml explains the fields. A value overrides the file's."""

    format: Any = None
    sheet: str | None = None
    key: Keys = field(default_factory=Keys)
    axes: Any = None
    receiver_first: bool = False
    conjugate: bool | None = None
    readout: Any = "field"
    amplitude_unit: str | None = None
    reference: Any = None
    incident: Any = None
    calibration: Any = "auto"
    scale: Any = None
    sigma: Any = None
    tolerance: float | None = None
    mask: Any = None
    nu: Any = None
    wavenumber: Any = None
    frequency: Any = None
    frequency_unit: str | None = None
    band: Any = None
    max_frequencies: int | None = None
    sample_rate: float | None = None
    time_unit: str | None = None
    source_angles: Any = None
    receiver_angles: Any = None
    degrees: bool | None = None
    source_radius: Any = None
    receiver_radius: Any = None
    source_positions: Any = None
    receiver_positions: Any = None
    pixel_size: float | None = None
    camera_distance: float | None = None
    side: float | None = None
    length_unit: str | None = None
    wave_speed: float | None = None
    background: Background = field(default_factory=Background)
    split: str | None = None
    samples: int | None = None

    def __post_init__(self) -> None:
        self.key = from_mapping(Keys, self.key, "key.")
        self.background = from_mapping(Background, self.background, "background.")

    def check_reading(self) -> None:
        for name in ("samples", "max_frequencies", "sample_rate"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"{name} must be positive; found {value}.")
        if self.tolerance is not None and not 0 <= self.tolerance < 1:
            raise InputError(f"tolerance must be from 0 to below 1; found {self.tolerance}.")
        if self.incident_word not in (None, "model", "divided", "none"):
            raise InputError(
                f"incident={self.incident} must be model, divided, none or a number. reference= "
                "takes a file, and key.incident= an array's name."
            )
        if self.reference is not None and self.incident is not None:
            raise InputError("Give either reference= or incident=.")
        if self.axes is not None and self.receiver_first:
            raise InputError("Give either axes= or receiver_first=true.")
        if self.band is not None:
            band = np.ravel(self.band)
            if band.size != 2 or band.dtype.kind not in "iuf" or not band[0] <= band[1]:
                raise InputError(f"band={self.band} must be [lowest,highest].")
        self.factor()

    @property
    def incident_word(self) -> str | None:
        return self.incident if isinstance(self.incident, str) else None

    @property
    def states_scale(self) -> bool:
        return not (self.scale is None or (isinstance(self.scale, str) and self.scale == "fit"))

    def without_arrays(self) -> Reading:
        """A copy that is light to send to a worker, for use once the arrays are gathered."""
        mask = self.mask if isinstance(self.mask, str) else None
        return replace(self, format=None, reference=None, incident=self.incident_word, mask=mask)

    def factor(self) -> complex:
        """The factor on the data. ``fit`` is left to the method."""
        scale = self.scale
        if not self.states_scale:
            return 1
        try:
            value = complex(str(scale).replace(" ", "").replace("i", "j"))
        except ValueError:
            value = 0
        if not 0 < abs(value) < np.inf:
            raise InputError(f"scale must be fit, or a number such as 2 or 0.5-1j; found {scale}.")
        return value if value.imag else value.real


def from_mapping(schema: type[Section], values: Any, prefix: str = "") -> Section:
    """A dataclass of options. An unknown name raises ``TypeError``, as a keyword would."""
    if isinstance(values, schema):
        return values
    known = list(vars(schema()))
    if not isinstance(values, Mapping):
        raise InputError(
            f'{prefix[:-1]} must be a mapping such as {{"{known[0]}": ...}}; found {values!r}.'
        )
    for name in values.keys() - set(known):
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean {prefix}{close[0]}?" if close else ""
        raise TypeError(f"There is no option {prefix}{name}.{hint}")
    return schema(**values)
