"""Laboratory objects through the command: simulated ones, and the Institut Fresnel's.

The measured files are read from the folder ``fresnel`` in MFISNET_REFERENCE_DATA, if that is set.
Times are CPU seconds.
"""

import json
import os
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import scipy.constants
from scipy import ndimage

import mfisnet
from data_gen import Geometry
from mfisnet.forward.grids import resampled

from . import scenes
from .measure import child_seconds, command

NOISE = 0.03
_GIGAHERTZ = 1e9 / scipy.constants.c
"""As cycles a metre, in air."""
_FRESNEL = (
    "dielTM_dec8f",
    "twodielTM_4f",
    "FoamDielExtTM",
    "FoamDielIntTM",
    "FoamDielExtTE",
    "uTM_shaped",
)


class Result(NamedTuple):
    q: np.ndarray
    """Complex, (y, x)."""
    pixel: float
    """Its side, in millimetres."""
    misfit: np.ndarray
    warnings: list

    @classmethod
    def read(cls, path: str | Path) -> "Result":
        with h5py.File(path) as file:
            q = file["q_cart"][0] + 1j * (file["q_imag"][0] if "q_imag" in file else 0)
            pixel = 1000 * np.diff(file["x_vals"][:2]).item()
            return cls(q, pixel, file["misfit"][0], json.loads(file.attrs["warnings"]))

    def cylinders(self) -> list[tuple[float, float]]:
        """The diameter in millimetres and the inner permittivity of each piece of plastic."""
        labels, count = ndimage.label(self.q.real > 1.2)
        found = []
        for piece in (labels == label for label in range(1, count + 1)):
            inner = ndimage.binary_erosion(piece, iterations=2)
            diameter = 2 * self.pixel * np.sqrt(piece.sum() / np.pi)
            found.append((diameter, 1 + self.q.real[inner if inner.any() else piece].mean()))
        return found

    def foam(self) -> float:
        """The permittivity inside whatever is neither air nor plastic."""
        anything = ndimage.binary_opening(self.q.real > 0.2, iterations=2)
        inner = ndimage.binary_erosion(anything & (self.q.real <= 1.2), iterations=3)
        return 1 + self.q.real[inner].mean()

    def metal(self) -> np.ndarray:
        """bool, (y, x): above a quarter of the largest conductivity, and cropped to that."""
        found = self.q.imag > self.q.imag.max() / 4
        return found[ndimage.find_objects(found.astype(int))[0]]


def fresnel(folder: Path) -> None:
    for name in _FRESNEL:
        for path in folder.glob(f"{name}.*"):
            words = ["material=metal"] * (name == "uTM_shaped")
            with tempfile.TemporaryDirectory() as scratch:
                run = "mfisnet.reconstruct", f"input={path}", "output=out.h5", "workers=1"
                before = child_seconds()
                command(scratch, *run, *words)
                seconds = child_seconds() - before
                result = Result.read(Path(scratch, "out.h5"))
            parts = [f"{size:.1f} mm at {value:.2f}" for size, value in result.cylinders()]
            if "Foam" in name:
                parts.append(f"foam {result.foam():.2f}")
            if words:
                height, width = result.pixel * np.array(result.metal().shape)
                parts.append(f"{width:.1f} × {height:.1f} mm")
            print(
                f"{name:14} {'; '.join(parts):36} misfit {result.misfit.min():.2f} to "
                f"{result.misfit.max():.2f}, {len(result.warnings)} warnings, {seconds:.1f} s",
                flush=True,
            )


def _simulated() -> dict[str, tuple[np.ndarray, Callable[[np.ndarray], scenes.Scene], dict]]:
    """By name: q, how it is measured, and the options."""

    def by(nu: list, geometry: Geometry) -> Callable[[np.ndarray], scenes.Scene]:
        return lambda q: scenes.measured(q, nu, geometry)

    antennas = Geometry(16, 16, source_radius=0.75, receiver_radius=0.7)
    limb = scenes.painted(128, [(-0.5 - 0.05j, 0, 0.35, 0.3), (0.3 + 0.3j, 0.1 + 0.1j, 0.08, 0.08)])
    rods = scenes.painted(144, [(2, y, 1 / 12, 1 / 12) for y in (0.25j, -0.25j)])
    cell, camera = scenes.cell(256, 0.09), by([20], scenes.camera(64, 128))
    austria = by([4 / 3], Geometry(16, 32, source_radius=3, receiver_radius=3, side=2))

    def turntable(q: np.ndarray) -> scenes.Scene:
        return scenes.off_axis(q, [4 * _GIGAHERTZ, 8 * _GIGAHERTZ], scenes.chamber(18), 0.12j)

    bath = by([value * (1 + 0.1j) for value in (1.5, 2.5, 3.5)], antennas)
    return {
        "limb in a lossy bath": (limb, bath, {"material": "lossy"}),
        "cell": (cell, camera, {}),
        "cell, by rytov": (cell, camera, {"method": "rytov"}),
        "breast": (scenes.breast(256), by([32], scenes.ring(48, 256)), {}),
        "rods off the axis": (rods, turntable, {}),
        **{f"Austria at {e}": (scenes.austria(128, e), austria, {}) for e in (2, 2.5, 3, 3.5)},
    }


def simulated() -> None:
    for name, (q, measure, options) in _simulated().items():
        data, nu, geometry = scenes.noisy(measure(q), NOISE)
        began = time.process_time()
        with warnings.catch_warnings(action="ignore", category=mfisnet.ReconstructionWarning):
            result = mfisnet.reconstruct_potential(
                data, nu, geometry=geometry, details=True, progress=False, **options
            )
        seconds, truth = time.process_time() - began, resampled(q, len(result.q))
        error = np.linalg.norm(result.q - truth) / np.linalg.norm(truth)
        print(
            f"{name:22} error {error:.3f}, {len(result.warnings)} warnings, {seconds:.1f} s",
            flush=True,
        )


def main() -> None:
    simulated()
    if folder := os.environ.get("MFISNET_REFERENCE_DATA"):
        fresnel(Path(folder, "fresnel").resolve())
    else:
        print("Set MFISNET_REFERENCE_DATA to a folder that holds fresnel/ for the measured files.")
