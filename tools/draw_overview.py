"""Draw the README's picture: python -m tools.draw_overview FOLDER, with the Fresnel files in it."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.constants

from benchmarks import scenes
from data_gen import Geometry, sample_potential, simulate
from mfisnet import read_scan, reconstruct_potential
from mfisnet.forward import units
from mfisnet.forward.frequency import Frequency
from mfisnet.reporting import pictures

NOISE = 0.03
WATER, SOUND = 1.333, 1500.0
"""Its refractive index, and the speed of sound in it."""


def the_paper(axes: Any) -> None:
    nu, q = [1, 2, 4, 8, 16], sample_potential(0, "test")
    data = np.stack([simulate(q, 2 * np.pi * value) for value in nu])
    pictures.show(axes[0], q, "the paper's kind of object", vmin=0, vmax=2)
    methods = {"MFISNet-Refinement": "pretrained", "recursive": None, "guided": "guided"}
    for panel, (name, checkpoint) in zip(axes[1:], methods.items(), strict=True):
        estimate = reconstruct_potential(data, nu, checkpoint=checkpoint)
        error = np.linalg.norm(estimate - q) / np.linalg.norm(q)
        shown = pictures.show(panel, estimate, f"{name}: error {error:.3f}", vmin=0, vmax=2)
    axes[-1].figure.colorbar(shown, label="q", shrink=0.8)


def the_laboratory(axes: Any, folder: Path) -> None:
    def measured(name: str, material: str) -> tuple[np.ndarray, np.ndarray, Geometry]:
        path = next(folder.glob(f"{name}.*"))
        scan = read_scan(path)
        return reconstruct_potential(path, material=material), scan.nu, scan.geometry

    def simulated(scene: scenes.Scene) -> tuple[np.ndarray, np.ndarray, Geometry]:
        data, nu, geometry = scenes.noisy(scene, NOISE)
        return reconstruct_potential(data, nu, geometry=geometry), nu, geometry

    # Green light across 12 µm of water, and 0.4 MHz across 15 cm of it.
    camera = scenes.camera(64, 192, side=12e-6, wave_speed=scipy.constants.c / WATER)
    cell = scenes.measured(scenes.cell(320, 0.06), [WATER / 550e-9], camera)
    ring = scenes.ring(64, 256, side=0.15, wave_speed=SOUND)
    breast = scenes.measured(scenes.breast(384), [0.4e6 / SOUND], ring)
    panels = {
        "microwaves, measured: two rods": measured("FoamDielExtTM", "lossless"),
        "microwaves, measured: a metal U": measured("uTM_shaped", "metal"),
        "light, simulated: a cell": simulated(cell),
        "ultrasound, simulated: a breast": simulated(breast),
    }
    for panel, (title, (q, nu, geometry)) in zip(axes, panels.items(), strict=True):
        middle = nu[(len(nu) - 1) // 2] * geometry.side
        name, image = units.quantities(q, Frequency(middle, geometry)).popitem()
        shown = pictures.show(panel, image, title)
        panel.figure.colorbar(shown, label=name, location="bottom", shrink=0.85, pad=0.03)


if __name__ == "__main__":
    figure, (top, bottom) = pictures.panels(2, 4, size=2.7, extra=0)
    figure.set_figheight(6.2)
    the_paper(top)
    the_laboratory(bottom, Path(sys.argv[1]))
    pictures.save(figure, Path("docs/overview.png"), dpi=100)
