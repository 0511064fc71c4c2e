"""A dataset on disk: its settings, names and keys. docs/datasets.md describes the format."""

from __future__ import annotations

import json
import math
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.files import write_hdf5, write_json
from ..solver import grids
from ..solver.checks import check_accuracy, check_grid
from ..solver.geometry import Geometry
from ..solver.lippmann_schwinger import KERNELS
from ..solver.plan import DEFAULT_ACCURACY
from . import sensors
from .potentials import BACKGROUND_CUTOFF, DISTRIBUTIONS, EDGE_CUTOFF, NUM_SHAPES, SUPPORT_RADIUS

FORMAT_VERSION = 2
"""It added sensors. A dataset with the paper's is still written as version 1."""
MANIFEST = "dataset.json"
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
        distribution: ``published``, ``appendix`` or ``mixed``.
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

    @property
    def names_sensors(self) -> bool:
        """Whether any setting describes the sensors."""
        return any(getattr(self, key) is not None for key in (*sensors.KEYS, "geometry"))

    def sensors(self) -> Geometry:
        """The geometry that these settings describe."""
        if self.geometry is None:
            return sensors.from_keys(vars(self), self.grid_size)
        if given := [key for key in sensors.KEYS if getattr(self, key) is not None]:
            raise InputError(
                f"data.{given[0]} cannot be set beside data.geometry or data.like, which describe "
                "all the sensors. Leave one of them out."
            )
        return sensors.unpack(self.geometry)

    def room(self) -> float:
        """The radius that objects may fill: the solver needs two pixels before the first sensor."""
        return self.sensors().clearance - 2 / self.grid_size

    def _has_papers_sensors(self) -> bool:
        size = self.grid_size
        return not self.names_sensors or self.sensors() == Geometry(size, size)

    @property
    def format_version(self) -> int:
        return 1 if self._has_papers_sensors() else FORMAT_VERSION

    def check(self) -> None:
        check_grid(self.grid_size)
        check_accuracy(self.accuracy)
        choices = {"solver": ["radial", "lippmann_schwinger"], "kernel": list(KERNELS)}
        if not self.distribution.startswith(IMPORTED):
            choices["distribution"] = list(DISTRIBUTIONS)
        for name, valid in choices.items():
            if (value := getattr(self, name)) not in valid:
                raise InputError(f"data.{name}={value} is unknown; use {' or '.join(valid)}.")
        if self.grid_size < 8:
            raise InputError(f"data.grid_size={self.grid_size} is too small; use 8 or more.")
        if self.full and self.grid_size % 4:
            raise InputError("data.full=true needs a grid size that is a multiple of 4.")
        if not self._has_papers_sensors() and self.full:
            raise InputError(
                "data.full=true writes arrays for the authors' scripts, which know only the "
                "paper's sensors. Leave it out."
            )
        if self.seed < 0 or not math.isfinite(self.contrast) or not self.contrast:
            raise InputError("data.seed must not be negative, and data.contrast not 0 or NaN.")
        if not 0 < self.tolerance < 1:
            raise InputError(f"data.tolerance must lie between 0 and 1; found {self.tolerance}.")

    def values(self) -> dict[str, Any]:
        """Plain values, as stored. Sensors other than the paper's are under ``geometry``."""
        values = {name: getattr(self, name) for name in _ALWAYS_STORED}
        if not self._has_papers_sensors():
            values["geometry"] = sensors.pack(self.sensors())
        return values

    def differences(self, other: Settings) -> list[str]:
        """Each in a phrase, such as "data.seed=0, not 1" or "12 sources against 16"."""
        names = list(_ALWAYS_STORED)
        if self.distribution.startswith(IMPORTED):
            names.remove("contrast")  # the checksum covers it, and version 1 recorded any value
        found = [
            f"data.{name}={getattr(self, name)}, not {getattr(other, name)}"
            for name in names
            if getattr(self, name) != getattr(other, name)
        ]
        if self.names_sensors or other.names_sensors:
            found += self.sensors().differences(other.sensors())
        return found

    def default_root(self) -> Path:
        """A folder name that differs whenever the settings do."""
        defaults = Settings(grid_size=self.grid_size, distribution=self.distribution).values()
        if self.distribution.startswith(IMPORTED):
            defaults["contrast"] = self.contrast  # the checksum covers it
        changed = [f"-{k}_{getattr(self, k)}" for k, v in defaults.items() if v != getattr(self, k)]
        if not self._has_papers_sensors():
            changed.append(f"-{sensors.label(self.sensors())}")
        return Path("data") / f"{self.distribution}-{self.grid_size}{''.join(changed)}"


@dataclass
class Manifest:
    """What marks a folder as written by this package."""

    settings: Settings
    edges: dict[str, list[int]] = field(default_factory=dict)
    """By split, the sample indices at which files begin and end."""

    @classmethod
    def read(cls, root: Path) -> Manifest | None:
        path = root / MANIFEST
        if not path.is_file():
            return None
        try:
            content = json.loads(path.read_text())
            check_version(content["format_version"], path)
            return cls(Settings(**content["settings"]), content["edges"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged, or not this package's: {error!r}") from error

    def write(self, root: Path) -> None:
        content = {"settings": self.settings.values(), "edges": self.edges}
        write_json(root / MANIFEST, {"format_version": self.settings.format_version, **content})


def check_version(version: int, path: Path, known: int = FORMAT_VERSION) -> None:
    if version > known:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {known}. "
            "Upgrade mfisnet."
        )


def shard_path(root: Path, split: str, start: int, nu: float | None = None) -> Path:
    """The file of potentials, or of measurements at ``nu``, whose first sample is ``start``."""
    if nu is None:
        return root / f"{split}_scattering_objs" / f"scattering_objs_{start}.h5"
    return root / f"{split}_measurements_nu_{nu:.12g}" / f"measurements_{start}.h5"


def list_shards(folder: Path) -> dict[int, Path]:
    """A folder's files by first sample, in order."""
    pattern = re.compile(r"(?:scattering_objs|measurements)_(\d+)\.h5")
    found = {int(m[1]): p for p in folder.glob("*.h5") if (m := pattern.fullmatch(p.name))}
    return dict(sorted(found.items()))


def list_frequencies(root: Path, split: str) -> dict[float, Path]:
    """A split's measurement folders by ν, in order."""
    pattern = re.compile(rf"{split}_measurements_nu_(\d+\.?\d*(?:e-?\d+)?)")
    found = {float(m[1]): p for p in root.glob(f"{split}_*") if (m := pattern.fullmatch(p.name))}
    return dict(sorted(found.items()))


def checksums(q_cart: np.ndarray) -> np.ndarray:
    """CRC-32 of each potential of (sample, y, x): it ties measurements to their potentials."""
    return np.array([zlib.crc32(q.astype("<f4").tobytes()) for q in q_cart], np.uint32)


def bytes_per_sample(settings: Settings, measurements: bool) -> int:
    if settings.full:
        return settings.grid_size**2 * (24 if measurements else 6)
    return 8 * math.prod(settings.sensors().shape) if measurements else 4 * settings.grid_size**2


def write_shard(
    path: Path,
    settings: Settings,
    q_cart: np.ndarray,
    nu: float | None = None,
    measured: dict[str, np.ndarray] | None = None,
) -> None:
    """Write potentials (sample, y, x), or what was ``measured`` of them at ``nu``."""
    size = settings.grid_size
    arrays: dict[str, Any] = {
        "x_vals": grids.pixel_axis(size),
        "theta_vals": grids.angle_axis(size),
        "rho_vals": grids.radius_axis(size),
        "sample_completion": np.ones(len(q_cart), bool),
        "file_completion": [True],
    }
    if settings.distribution in BACKGROUND_CUTOFF:
        arrays |= {
            "seed": [settings.seed],
            "contrast": [settings.contrast],
            "background_max_freq": [BACKGROUND_CUTOFF[settings.distribution]],
            "background_max_radius": [SUPPORT_RADIUS],
            "num_shapes": [NUM_SHAPES],
            "gaussian_lpf_param": [EDGE_CUTOFF],
        }
    if nu is None or settings.full:
        arrays["q_cart"] = q_cart
    if settings.full:
        arrays["q_polar"] = grids.to_polar(q_cart)
    if nu is not None and measured is not None:
        arrays |= {**measured, "nu_sf": [float(nu)], "omega_sf": [2 * np.pi * nu]}
        arrays["q_checksum"] = checksums(q_cart)
        if settings.format_version > 1:
            del arrays["theta_vals"], arrays["rho_vals"]
            arrays |= sensors.as_arrays(settings.sensors())
        if settings.full:
            arrays["d_mh"] = grids.to_mh(measured["d_rs"])
            arrays["q_cart_lpf"] = grids.lowpass(q_cart, 2 * nu)
            arrays["q_polar_lpf"] = grids.to_polar(arrays["q_cart_lpf"])
            arrays["m_vals"] = arrays["theta_vals"]
            arrays["h_vals"] = arrays["theta_vals"][: size // 2] - np.pi / 2
    described = json.dumps(settings.values())
    write_hdf5(path, arrays, {"format_version": settings.format_version, "settings": described})
