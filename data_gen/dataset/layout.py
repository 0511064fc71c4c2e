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
from . import sensors
from .potentials import BACKGROUND_CUTOFF, EDGE_CUTOFF, NUM_SHAPES, SUPPORT_RADIUS
from .settings import IMPORTED as IMPORTED
from .settings import Settings

FORMAT_VERSION = 3
"""The newest. A dataset is written in the oldest that can describe it."""
MANIFEST = "dataset.json"
SHAPE_MASK = "shape_mask"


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
    dtype = "<c8" if np.iscomplexobj(q_cart) else "<f4"
    return np.array([zlib.crc32(q.astype(dtype).tobytes()) for q in q_cart], np.uint32)


def bytes_per_sample(settings: Settings, nu: float | None) -> int:
    """Of the potentials, or of the measurements at ``nu``."""
    if settings.full:
        return settings.grid_size**2 * (7 if nu is None else 24)
    return 5 * settings.grid_size**2 if nu is None else 8 * math.prod(settings.sensors(nu).shape)


def write_shard(
    path: Path,
    settings: Settings,
    q_cart: np.ndarray,
    nu: float | None = None,
    measured: dict[str, np.ndarray] | None = None,
    masks: np.ndarray | None = None,
) -> None:
    """Write potentials (sample, y, x) and any ``masks``, or what was ``measured`` at ``nu``."""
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
    if masks is not None:
        arrays[SHAPE_MASK] = masks
    if settings.full:
        arrays["q_polar"] = grids.to_polar(q_cart)
    if nu is not None and measured is not None:
        arrays |= {**measured, "nu_sf": [float(nu)], "omega_sf": [2 * np.pi * nu]}
        arrays["q_checksum"] = checksums(q_cart)
        if not settings.has_papers_sensors:
            del arrays["theta_vals"], arrays["rho_vals"]
            arrays |= sensors.as_arrays(settings.sensors(nu))
        if settings.full:
            arrays["d_mh"] = grids.to_mh(measured["d_rs"])
            arrays["q_cart_lpf"] = grids.lowpass(q_cart, 2 * nu)
            arrays["q_polar_lpf"] = grids.to_polar(arrays["q_cart_lpf"])
            arrays["m_vals"] = arrays["theta_vals"]
            arrays["h_vals"] = arrays["theta_vals"][: size // 2] - np.pi / 2
    described = json.dumps(settings.values())
    write_hdf5(path, arrays, {"format_version": settings.format_version, "settings": described})
