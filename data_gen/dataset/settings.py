"""What decides a dataset's contents."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..runtime.errors import InputError
from ..solver.checks import check_accuracy, check_grid
from ..solver.geometry import Geometry
from ..solver.lippmann_schwinger import KERNELS
from ..solver.plan import DEFAULT_ACCURACY
from . import sensors
from .potentials import DISTRIBUTIONS

WAVES = ("scalar", "te")
_SENSOR_KEYS = (*sensors.KEYS, "geometry")
IMPORTED = "imported-"
"""Starts the ``distribution`` of potentials that came from files; their checksum follows."""
_ALWAYS_STORED = (
    *("seed", "grid_size", "distribution", "contrast"),
    *("solver", "accuracy", "tolerance", "kernel", "full"),
)


@dataclass
class Settings:
    """Everything that decides a dataset's contents. One folder has one set of them.

    Without ``sources``, ``receivers``, their radii or ``geometry``, the sensors are the paper's:
    plane waves and a ring of receivers 100 sides away, as many of each as the grid has rows.

    Attributes:
        seed: of the random potentials, or of the way that imported ones are split.
        grid_size: pixels along each side.
        distribution: ``published``, or another of those in docs/datasets.md.
        contrast: the highest value of q.
        solver: ``radial`` or ``lippmann_schwinger``.
        accuracy: of the radial solver.
        tolerance: of Lippmann-Schwinger's GMRES.
        kernel: of Lippmann-Schwinger: ``spectral`` or ``trapezoid``.
        full: also write the derived arrays that the authors' scripts read.
        sources: a count, or angles in radians.
        receivers: likewise.
        source_radius: in sides of the square. It makes the sources line sources.
        receiver_radius: in sides of the square.
        geometry: any :class:`Geometry`, in place of the last four. A dataset's frequencies count
            wavelengths across the square, whatever the geometry's unit of length.
        by_frequency: other sensors at some frequencies: a list of mappings, each with ``nu`` and
            those of the last five settings that differ there.
        wave: ``scalar``, or ``te`` for the magnetic field of TE waves in a permittivity of 1 + q.
        aperture: in degrees. Counts of sources and receivers stand on this arc, around +x.
    """

    seed: int = 0
    grid_size: int = 192
    distribution: str = "published"
    contrast: float = 2.0
    solver: str = "radial"
    accuracy: float = DEFAULT_ACCURACY
    tolerance: float = 1e-6
    kernel: str = "spectral"
    full: bool = False
    sources: Any = None
    receivers: Any = None
    source_radius: Any = None
    receiver_radius: Any = None
    geometry: Any = None
    by_frequency: Any = None
    wave: str = "scalar"
    aperture: Any = None

    @property
    def names_sensors(self) -> bool:
        """Whether any setting describes the sensors."""
        return any(getattr(self, key) is not None for key in (*_SENSOR_KEYS, "by_frequency"))

    def sensors(self, nu: float | None = None) -> Geometry:
        """The geometry that these settings describe, at ``nu`` if it has one of its own."""
        for value, geometry in self._own_sensors().items() if nu is not None else ():
            if math.isclose(value, nu or 0, rel_tol=1e-6):
                return geometry
        if self.geometry is None:
            return sensors.from_keys(vars(self), self.grid_size)
        if given := [key for key in sensors.KEYS if getattr(self, key) is not None]:
            raise InputError(
                f"data.{given[0]} cannot be set beside data.geometry or data.like, which describe "
                "all the sensors. Leave one of them out."
            )
        return sensors.unpack(self.geometry)

    def _own_sensors(self) -> dict[float, Geometry]:
        """``by_frequency``, in rising order."""
        found: dict[float, Geometry] = {}
        entries = self.by_frequency or []
        for entry in entries if isinstance(entries, list | tuple) else [None]:
            keys = dict(entry) if isinstance(entry, Mapping) else {}
            nu = keys.pop("nu", None)
            valid = isinstance(nu, int | float) and 0 < nu < math.inf and nu not in found
            if not (valid and keys and set(keys) <= set(_SENSOR_KEYS)):
                raise InputError(
                    "data.by_frequency must list distinct frequencies, each with some of "
                    f"{', '.join(_SENSOR_KEYS)}, as [{{nu: 1, sources: 8}}]; found {entries}."
                )
            cleared: dict[str, Any] = dict.fromkeys(sensors.KEYS if "geometry" in keys else ())
            found[float(nu or 0)] = replace(self, **cleared | keys).sensors()
        return dict(sorted(found.items()))

    @property
    def clearance(self) -> float:
        """The distance of the nearest sensor at any frequency, in sides."""
        return min(each.clearance for each in (self.sensors(), *self._own_sensors().values()))

    def room(self) -> float:
        """The radius that objects may fill: the solver needs two pixels before the first sensor."""
        return self.clearance - 2 / self.grid_size

    @property
    def has_papers_sensors(self) -> bool:
        """At every frequency."""
        size = self.grid_size
        return not self.names_sensors or (
            not self._own_sensors() and self.sensors() == Geometry(size, size)
        )

    @property
    def format_version(self) -> int:
        """2 added sensors, and 3 the wave and sensors by frequency."""
        if self.wave != "scalar" or self.by_frequency:
            return 3
        return 1 if self.has_papers_sensors else 2

    def check(self) -> None:
        check_grid(self.grid_size)
        check_accuracy(self.accuracy)
        choices = {"solver": ["radial", "lippmann_schwinger"], "kernel": list(KERNELS)}
        choices["wave"] = list(WAVES)
        if not self.distribution.startswith(IMPORTED):
            choices["distribution"] = list(DISTRIBUTIONS)
        for name, valid in choices.items():
            if (value := getattr(self, name)) not in valid:
                raise InputError(f"data.{name}={value} is unknown; use {' or '.join(valid)}.")
        if self.grid_size < 8:
            raise InputError(f"data.grid_size={self.grid_size} is too small; use 8 or more.")
        if self.full and self.grid_size % 4:
            raise InputError("data.full=true needs a grid size that is a multiple of 4.")
        if self.format_version > 1 and self.full:
            raise InputError(
                "data.full=true writes arrays for the authors' scripts, which know only the "
                "paper's sensors and scalar waves. Leave it out."
            )
        if self.wave != "scalar" and self.solver != "radial":
            raise InputError(f"data.wave={self.wave} needs data.solver=radial.")
        if self.seed < 0 or not math.isfinite(self.contrast) or not self.contrast:
            raise InputError("data.seed must not be negative, and data.contrast not 0 or NaN.")
        self.room()  # whatever is wrong with the sensors
        if not 0 < self.tolerance < 1:
            raise InputError(f"data.tolerance must lie between 0 and 1; found {self.tolerance}.")

    def values(self) -> dict[str, Any]:
        """Plain values, as stored. Sensors other than the paper's are under ``geometry``."""
        values = {name: getattr(self, name) for name in _ALWAYS_STORED}
        if not self.has_papers_sensors:
            values["geometry"] = sensors.pack(self.sensors())
        if own := self._own_sensors().items():
            values["by_frequency"] = [{"nu": nu, "geometry": sensors.pack(g)} for nu, g in own]
        if self.wave != "scalar":
            values["wave"] = self.wave
        return values

    def differences(self, other: Settings) -> list[str]:
        """Each in a phrase, such as "data.seed=0, not 1" or "12 sources against 16"."""
        names = [*_ALWAYS_STORED, "wave"]
        if self.distribution.startswith(IMPORTED):
            names.remove("contrast")  # the checksum covers it, and version 1 recorded any value
        found = [
            f"data.{name}={getattr(self, name)}, not {getattr(other, name)}"
            for name in names
            if getattr(self, name) != getattr(other, name)
        ]
        if self.names_sensors or other.names_sensors:
            found += self.sensors().differences(other.sensors())
        for nu in self._own_sensors() | other._own_sensors():
            phrases = self.sensors(nu).differences(other.sensors(nu))
            found += [f"{phrase} at nu={nu:g}" for phrase in phrases]
        return found

    def default_root(self) -> Path:
        """A folder name that differs whenever the settings do."""
        defaults = Settings(grid_size=self.grid_size, distribution=self.distribution).values()
        if self.distribution.startswith(IMPORTED):
            defaults["contrast"] = self.contrast  # the checksum covers it
        changed = [f"-{k}_{getattr(self, k)}" for k, v in defaults.items() if v != getattr(self, k)]
        if self.wave != "scalar":
            changed.append(f"-{self.wave}")
        if not self.has_papers_sensors:
            changed.append(f"-{sensors.label(self.sensors())}")
        if own := self.values().get("by_frequency"):
            changed.append(
                f"-by_frequency_{zlib.crc32(json.dumps(own, sort_keys=True).encode()):08x}"
            )
        return Path("data") / f"{self.distribution}-{self.grid_size}{''.join(changed)}"
