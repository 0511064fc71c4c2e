"""What reading did to a scan, which judging its image has to know."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """The defaults describe a scattered field that was used as it came."""

    conjugated: bool = False
    scale: complex = 1
    """The factor that ``scale=`` put on the data."""
    axes: tuple[str, ...] = ("frequency", "source", "receiver")
    """How the stored array was read."""
    spectral: str = "nu"
    """Whether the frequencies came as ``nu``, ``wavenumber`` or ``frequency``."""
    frequency_unit: float = 1.0
    """Hertz in one unit of the stated frequencies."""
    placed: tuple[str, ...] = ()
    """The sensors, ``source`` or ``receiver``, whose angles or positions were stated."""
    radians: bool = False
    """Whether stated angles were taken for radians."""
    subtracted: bool = False
    """Whether an incident field was taken off the data."""
    calibration: tuple[float, ...] = ()
    """The relative error that calibration leaves at each frequency; empty if there is none."""
    unused: tuple[str, ...] = ()
    """The file's arrays that were not read, if a default stood in for something."""
