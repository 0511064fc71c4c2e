"""Pictures of potentials. No pyplot, so there is no window and no global state."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from data_gen.runtime import write_bytes


def panels(rows: int, columns: int, size: float = 1.9, extra: float = 0.8) -> tuple[Figure, Any]:
    """A figure and its axes (row, column). ``extra`` is the width for colour bars, in inches."""
    figure = Figure((size * columns + extra, size * rows + 0.3), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def save(figure: Figure, path: Path, dpi: int = 110) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    write_bytes(path, buffer.getbuffer())


def show(axes: Any, image: np.ndarray, title: str = "", **style: Any) -> Any:
    """(y, x), with y upwards and no ticks."""
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=9, y=1)
    return axes.imshow(image, origin="lower", **style)


def estimates(
    path: Path, truth: np.ndarray, columns: Mapping[str, np.ndarray], error: bool = True
) -> None:
    """A row for each sample: the truth, each estimate, and the last one's ``error``.

    All arrays are (sample, y, x).
    """
    rows, count = len(truth), len(columns) + 1 + error
    # Laid out by hand, in inches: every run draws this, and a layout engine takes a second.
    width, height = 1.9 * count + 0.4, 2.25 * rows + 0.7
    figure = Figure((width, height))

    def place(column: int, y: float, tall: float = 1.8) -> Any:
        box = np.array([0.25 + 1.9 * column, y, 1.8, tall]) / ([width, height] * 2)
        return figure.add_axes(tuple(box))

    scale = {"vmin": truth.min(), "vmax": truth.max()}
    differences = list(columns.values())[-1] - truth
    limit = float(np.abs(differences).max())
    for row, q in enumerate(truth):
        y = 0.7 + 2.25 * (rows - 1 - row)
        shown = [show(place(0, y), q, "truth", **scale)]
        for column, (title, images) in enumerate(columns.items(), 1):
            relative = np.linalg.norm(images[row] - q) / (np.linalg.norm(q) + 1e-30)
            label = f"{title}\nrelative L2 error {relative:.3f}"
            show(place(column, y), images[row], label, **scale)
        if error:
            style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
            shown.append(show(place(count - 1, y), differences[row], "error", **style))
    for image, column in zip(shown, (0, count - 1), strict=False):
        figure.colorbar(image, place(column, 0.45, tall=0.12), orientation="horizontal")
    save(figure, path)


def keep_examples(path: Path, truth: np.ndarray, estimate: np.ndarray) -> None:
    """Store a picture's arrays, so that a report can set several runs side by side."""
    buffer = io.BytesIO()
    np.savez(buffer, truth=truth, estimate=estimate)
    write_bytes(path, buffer.getbuffer())


def reconstructions(
    path: Path, images: Mapping[str, np.ndarray], titles: Sequence[str], width: float, unit: str
) -> None:
    """Up to twelve panels: for each sample, every quantity (sample, y, x) of ``images``.

    ``width`` is that of the square, in the length ``unit``, which may be empty.
    """
    chosen = [(i, name) for i in range(min(len(titles), 12 // len(images))) for name in images]
    columns = min(len(chosen), 4)
    size = 4.5 if len(titles) == 1 else 3
    figure, axes = panels(-(-len(chosen) // columns), columns, size, 1.6 * columns)
    for one in axes.flat[len(chosen) :]:
        one.set_axis_off()
    for one, (index, name) in zip(axes.flat, chosen, strict=False):
        image, suffix = images[name][index], f" ({unit})" if unit else ""
        edges = width * (np.array([-0.5, 0.5]) - 0.5 / len(image))
        shown = one.imshow(image, origin="lower", extent=(*edges, *edges))
        one.set(xlabel=f"x{suffix}", ylabel=f"y{suffix}")
        one.locator_params(nbins=5)
        one.set_title(titles[index], fontsize=9)
        figure.colorbar(shown, ax=one, label=name).formatter.set_useOffset(False)  # type: ignore[attr-defined]
    save(figure, path)
