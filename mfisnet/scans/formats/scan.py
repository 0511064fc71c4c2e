"""What every reader gives: fields as they are stored, and what the file says about them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from data_gen import Geometry

AXES = ("sample", "frequency", "source", "receiver")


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
    source: str | None = None
    receiver: str | None = None
    source_angles: str | None = None
    receiver_angles: str | None = None
    source_positions: str | None = None
    receiver_positions: str | None = None


@dataclass
class RawScan:
    """Nothing here is cleaned or calibrated yet. NaN marks what was not measured."""

    field: np.ndarray
    stated: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Frequencies and geometry, under the names of the options."""
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    """The unit of each stated value for which the file names one."""
    holds: Literal["scattered", "total", "uncalibrated", "either"] = "either"
    """``uncalibrated`` is a total field that is of no use without a measured incident one."""
    incident: np.ndarray | None = None
    axes: tuple[str, ...] | None = None
    """``None`` where the format does not fix their order."""
    numbered: bool = False
    """Whether sensors are known by their numbers, so that the last ones may be absent."""
    conjugate: bool = False
    """Whether the format's time factor is e^(+iωt)."""
    simulated: bool = False
    """Whether this is a dataset, which needs no cleaning."""
    notes: list[str] = dataclasses.field(default_factory=list)
    unused: list[str] = dataclasses.field(default_factory=list)

    def place(self, geometry: Geometry) -> RawScan:
        """Let ``geometry`` replace whatever the scan said about its sensors."""
        for name in list(self.stated):
            if name.startswith(("source_", "receiver_", "sensor_")):
                del self.stated[name]
        lengths = ("source_radius", "receiver_radius", "side")
        for name in ("source_angles", "receiver_angles", *lengths, "wave_speed", "mask"):
            if (value := getattr(geometry, name)) is not None:
                self.stated[name] = value
        self.stated["per_source"] = geometry.per_source
        self.units |= {"source_angles": "rad", "receiver_angles": "rad"}
        self.units |= dict.fromkeys(lengths, "m")
        return self
