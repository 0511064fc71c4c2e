"""Draw the pictures of docs/introduction.md: python tools/draw_introduction.py"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch
from PIL import Image

import mfisnet
from data_gen import Geometry, sample_potential, simulate
from data_gen.solver import grids, lowpass
from mfisnet.reporting import figures, pictures

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "introduction"
NU = [1, 2, 4, 8, 16]
LEARNS, FROZEN, WAITS = "#ffd9a0", "#cfe3f5", "white"
POTENTIAL = {"vmin": 0, "vmax": 2}


class Sheet:
    """A drawing in inches, of boxes, images and arrows. Each is placed by its centre."""

    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure((width, height))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        self.axes.set_axis_off()

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        self.axes.text(x, y, text, **{"ha": "center", "va": "center", "fontsize": 9} | style)

    def box(
        self, x: float, y: float, text: str, size: tuple = (1.3, 0.7), colour: str = LEARNS
    ) -> None:
        corner = x - size[0] / 2, y - size[1] / 2
        self.axes.add_patch(FancyBboxPatch(corner, *size, "round,pad=0.02", fc=colour, ec="0.4"))
        self.text(x, y, text)

    def image(self, x: float, y: float, values: np.ndarray, title: str, side: float = 1.2) -> None:
        extent = x - side / 2, x + side / 2, y - side / 2, y + side / 2
        style = signed(values) if np.iscomplexobj(values) else POTENTIAL
        self.axes.imshow(values.real, origin="lower", extent=extent, aspect="auto", **style)
        self.text(x, y + side / 2 + 0.04, title, va="bottom")

    def arrow(self, *points: tuple[float, float]) -> None:
        self.axes.plot(*zip(*points[:-1], strict=True), color="black", linewidth=1)
        style = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", points[-1], points[-2], arrowprops=style)


def signed(values: np.ndarray) -> dict[str, Any]:
    limit = np.quantile(np.abs(values), 0.97)
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def problem(q: np.ndarray, data: np.ndarray) -> Figure:
    figure = Figure((9.3, 3.5), layout="constrained")
    scene, field, matrix = figure.subplots(1, 3)
    axis = np.linspace(-1.6, 1.6, 160)
    points = np.stack(np.meshgrid(axis, axis), -1)
    outside = np.linalg.norm(points, axis=-1) > 0.72
    scattered = np.full(outside.shape, np.nan, complex)
    sensors = Geometry([0.0], receiver_positions=points[outside])
    scattered[outside] = simulate(q, 2 * np.pi * NU[2], sensors)[0]
    incoming = np.cos(2 * np.pi * NU[2] * points[..., 0])
    wide, angles = {"extent": (-1.6, 1.6) * 2}, grids.angle_axis(32)
    faint = {"cmap": "RdBu_r", "vmin": -3, "vmax": 3}
    pictures.show(scene, incoming, "a source's wave meets the potential q", **wide, **faint)
    style = wide | signed(scattered[outside])
    pictures.show(field, scattered.real, "receivers (dots) record the scattered field", **style)
    for panel in (scene, field):
        panel.imshow(q, origin="lower", extent=(-0.5, 0.5) * 2, **POTENTIAL)
        panel.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6))
    scene.annotate("", (-0.7, 0), (-1.5, 0), arrowprops={"arrowstyle": "-|>", "linewidth": 2})
    field.plot(1.45 * np.cos(angles), 1.45 * np.sin(angles), "k.")
    pictures.show(matrix, data[2].real, "a row for each source: d_rs, real part", **signed(data[2]))
    matrix.set(xlabel="receiver's angle", ylabel="source's angle")
    return figure


def frequencies(q: np.ndarray, data: np.ndarray) -> Figure:
    figure = Figure((9.3, 3.6), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(4, 5))
    figures.draw_landscape(left.subplots())
    panels = right.subplots(2, 3).flat
    with warnings.catch_warnings(action="ignore", category=mfisnet.ReconstructionWarning):
        for count, value in enumerate(NU, 1):
            estimate = mfisnet.reconstruct_potential(data[:count], NU[:count])
            pictures.show(panels[count - 1], estimate, f"up to ν = {value}", **POTENTIAL)
    pictures.show(panels[5], q, "truth", **POTENTIAL)
    return figure


def fynet(q: np.ndarray, data: np.ndarray) -> Figure:
    sheet = Sheet(9.3, 1.9)
    sheet.image(0.7, 0.75, data[2], "d_rs\n(source, receiver)")
    sheet.image(2.3, 0.75, grids.to_mh(data[2]).T, "d_mh\nm across, h up")
    sheet.box(3.9, 0.75, "1D convolutions\nalong m:\nsend it back", (1.2, 0.8))
    sheet.box(5.45, 0.75, "2D convolutions:\nsharpen it", (1.2, 0.8))
    sheet.image(7.0, 0.75, grids.to_polar(q).T, "polar image\nθ across, ρ up")
    sheet.image(8.6, 0.75, q, "image\n(y, x)")
    for x in (1.33, 2.93, 4.52, 6.07, 7.63):
        sheet.arrow((x, 0.75), (x + 0.31, 0.75))
    return sheet.figure


def refinement(q: np.ndarray, data: np.ndarray) -> Figure:
    network = mfisnet.load_model("pretrained")
    encoded = network.coordinates.encode(data)
    estimates = [image[0] for image in network.predict(encoded[None], every_block=True)]
    sheet = Sheet(9.3, 5)
    sheet.image(1.0, 4.1, encoded[2].T, "data at ν = 4")
    sheet.image(1.0, 2.55, estimates[1], "estimate of block 2")
    sheet.box(3.0, 4.1, "FYNet")
    sheet.box(5.0, 3.75, "2D convolutions", (1.3, 1.1))
    sheet.box(6.6, 2.55, "+", (0.3, 0.3), WAITS)
    sheet.image(8.3, 2.55, estimates[2], "estimate of block 3")
    sheet.arrow((1.63, 4.1), (2.32, 4.1))
    sheet.arrow((3.68, 4.1), (4.32, 4.1))
    sheet.arrow((3.0, 2.55), (3.0, 3.4), (4.32, 3.4))
    sheet.arrow((1.63, 2.55), (6.42, 2.55))
    sheet.arrow((5.68, 3.75), (6.6, 3.75), (6.6, 2.73))
    sheet.arrow((6.78, 2.55), (7.67, 2.55))
    sheet.text(6.7, 3.3, "correction", ha="left")
    sheet.axes.axhline(1.75, color="0.8", linewidth=1)
    for index, (value, estimate) in enumerate(zip(NU, estimates, strict=True)):
        sheet.image(0.8 + 1.54 * index, 0.72, estimate, f"block {index + 1}, ν = {value}")
        if index:
            sheet.arrow((1.54 * index - 0.11, 0.72), (1.54 * index + 0.17, 0.72))
    sheet.image(8.5, 0.72, q, "truth")
    return sheet.figure


def curriculum(q: np.ndarray, data: np.ndarray) -> Figure:
    sheet, count = Sheet(9.3, 3.8), len(NU)
    for block, value in enumerate(NU):
        sheet.text(0.1, 3.25 - 0.37 * block, f"block {block + 1}, ν = {value}", ha="left")
    sheet.text(0.1, 0.75, "target", ha="left")
    for stage in range(count + 1):
        x = 1.9 + 1.33 * stage
        sheet.text(x, 3.62, f"stage {stage + 1}" if stage < count else "fine-tuning", weight="bold")
        for block in range(count):
            state = ("frozen", FROZEN) if block < stage else ("waits", WAITS)
            text, colour = ("learns", LEARNS) if stage in (block, count) else state
            sheet.box(x, 3.25 - 0.37 * block, text, (1.15, 0.26), colour)
        sheet.image(x, 0.75, lowpass(q, 2 * NU[stage]) if stage < count - 1 else q, "")
    return sheet.figure


if __name__ == "__main__":
    potential = sample_potential(0, "test")
    scan = np.stack([simulate(potential, 2 * np.pi * value) for value in NU])
    for draw in (problem, frequencies, fynet, refinement, curriculum):
        path = FOLDER / f"{draw.__name__}.png"
        pictures.save(draw(potential, scan), path, dpi=100)
        Image.open(path).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(path)
