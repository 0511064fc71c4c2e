"""A dataset on disk: its settings, names and keys. docs/datasets.md describes the format."""

from __future__ import annotations

import dataclasses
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
from ..solver.lippmann_schwinger import KERNELS
from ..solver.plan import DEFAULT_ACCURACY
from .potentials import BACKGROUND_CUTOFF, EDGE_CUTOFF, NUM_SHAPES, SUPPORT_RADIUS

FORMAT_VERSION = 1
MANIFEST = "dataset.json"
IMPORTED = "imported-"
"""Starts the ``distribution`` of potentials that came from files; their checksum follows."""


@dataclass
class Settings:
    """Everything that decides a dataset's contents. One folder has one set of them."""

    seed: int = 0
    grid_size: int = 192
    distribution: str = "published"
    contrast: float = 2.0
    solver: str = "radial"
    accuracy: float = DEFAULT_ACCURACY
    tolerance: float = 1e-6
    kernel: str = "spectral"
    full: bool = False

    def check(self) -> None:
        check_grid(self.grid_size)
        check_accuracy(self.accuracy)
        choices = {"solver": ["radial", "lippmann_schwinger"], "kernel": list(KERNELS)}
        if not self.distribution.startswith(IMPORTED):
            choices["distribution"] = list(BACKGROUND_CUTOFF)
        for name, valid in choices.items():
            if (value := getattr(self, name)) not in valid:
                raise InputError(f"data.{name}={value} is unknown; use {' or '.join(valid)}.")
        if self.grid_size < 8:
            raise InputError(f"data.grid_size={self.grid_size} is too small; use 8 or more.")
        if self.full and self.grid_size % 4:
            raise InputError("data.full=true needs a grid size that is a multiple of 4.")
        if self.seed < 0 or not math.isfinite(self.contrast) or not self.contrast:
            raise InputError("data.seed must not be negative, and data.contrast not 0 or NaN.")
        if not 0 < self.tolerance < 1:
            raise InputError(f"data.tolerance must lie between 0 and 1; found {self.tolerance}.")

    def values(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(Settings)}

    def default_root(self) -> Path:
        """A folder name that differs whenever the settings do."""
        defaults = Settings(grid_size=self.grid_size, distribution=self.distribution).values()
        changed = [f"-{k}_{v}" for k, v in self.values().items() if v != defaults[k]]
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
        write_json(root / MANIFEST, {"format_version": FORMAT_VERSION, **content})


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
    lean, full = (8, 24) if measurements else (4, 6)
    return settings.grid_size**2 * (full if settings.full else lean)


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
        if settings.full:
            arrays["d_mh"] = grids.to_mh(measured["d_rs"])
            arrays["q_cart_lpf"] = grids.lowpass(q_cart, 2 * nu)
            arrays["q_polar_lpf"] = grids.to_polar(arrays["q_cart_lpf"])
            arrays["m_vals"] = arrays["theta_vals"]
            arrays["h_vals"] = arrays["theta_vals"][: size // 2] - np.pi / 2
    attributes = {"format_version": FORMAT_VERSION, "settings": json.dumps(settings.values())}
    write_hdf5(path, arrays, attributes)
