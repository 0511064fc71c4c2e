"""What every format gives: fields as they are stored, and what the file says about them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

from data_gen import Geometry

from ...findings import Finding

AXES = ("sample", "frequency", "source", "receiver")
SPECTRAL = ("nu", "wavenumber", "frequency")
TEMPORAL = ("time", "sample_rate", "time_step")


@dataclass
class RawScan:
    """Nothing here is cleaned or calibrated yet. NaN marks what was not measured."""

    field: Any
    """An array, which may still be on the disk: see :class:`~.arrays.streams.Streamed`."""
    stated: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Frequencies and geometry, under the names of the options."""
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    """The unit of each stated value for which the file names one."""
    holds: Literal["scattered", "total", "uncalibrated", "either"] = "either"
    """``uncalibrated`` is a total field that is of no use without a measured incident one."""
    incident: Any = None
    axes: tuple[str, ...] | None = None
    """``None`` where the format does not fix their order."""
    numbered: bool = False
    """Whether sensors are known by their numbers, so that the last ones may be absent."""
    conjugate: bool = False
    """Whether the format's time factor is e^(+iωt)."""
    simulated: bool = False
    """Whether this is a dataset, which needs no cleaning."""
    wave: str | None = None
    findings: list[Finding] = dataclasses.field(default_factory=list)
    unused: list[str] = dataclasses.field(default_factory=list)

    def assume(self, code: str, text: str, **cure: Any) -> None:
        self.findings.append(Finding(code, "assumed", text, cure))

    def note(self, code: str, text: str, **cure: Any) -> None:
        self.findings.append(Finding(code, "note", text, cure))

    @property
    def unused_note(self) -> str:
        return f" Not used from the file: {', '.join(self.unused)}." if self.unused else ""

    def place(self, geometry: Geometry) -> RawScan:
        """Let ``geometry`` replace whatever the scan said about its sensors."""
        for name in list(self.stated):
            if name.startswith(("source_", "receiver_", "sensor_", "pixel_", "camera_")):
                del self.stated[name]
        lengths = ("source_radius", "receiver_radius", "side")
        for name in ("source_angles", "receiver_angles", *lengths, "wave_speed", "mask"):
            if (value := getattr(geometry, name)) is not None:
                self.stated[name] = value
        self.stated["per_source"] = geometry.per_source
        self.units |= {"source_angles": "rad", "receiver_angles": "rad"}
        self.units |= dict.fromkeys(lengths, "m")
        return self
