"""The picture of what an instrument would see."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from data_gen import Geometry

from ..forward.units import length_unit
from ..reconstruction.preview import Preview
from .pictures import save, show

_SHOWN = 6
"""Objects that are drawn."""
_FAR = 2.0
"""Sides. Further sensors, and plane waves, are drawn nearer."""


def draw_preview(path: Path, preview: Preview, nu: np.ndarray, geometry: Geometry) -> None:
    """The sensors and their spectral coverage, above a row for each object."""
    rows = min(len(preview.truth), _SHOWN)
    figure = Figure((10.5, 4.2 + 2.3 * rows), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[4.2, 2.3 * rows])[:, 0]
    left, right = top.subplots(1, 2)
    _sensors(left, geometry)
    _spectrum(right, preview, nu.max(), geometry)
    for index, axes in enumerate(bottom.subplots(rows, 4, squeeze=False)):
        _object(axes, preview, index)
    save(figure, path)


def _sensors(axes: Any, geometry: Geometry) -> None:
    (factor, unit), side = length_unit(geometry), geometry.side
    radius = geometry.source_radius
    shrink = min(1.0, _FAR / geometry.clearance)
    receivers = shrink * geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    # A plane wave is drawn where it comes from.
    radii = -1.15 * np.abs(receivers).max() if radius is None else shrink * radius
    sources = radii * np.exp(1j * geometry.source_angles)
    for points, marker, label in (
        (sources, "*", "plane waves, from" if radius is None else "sources"),
        (receivers.ravel(), ".", "receivers"),
    ):
        axes.plot(factor * points.real, factor * points.imag, marker, label=label)
    axes.add_patch(Rectangle((-factor * side / 2,) * 2, *(factor * side,) * 2, color="0.85"))
    suffix = f" ({unit})" if unit else ""
    axes.set(xlabel=f"x{suffix}", ylabel=f"y{suffix}")
    axes.set_aspect("equal", adjustable="datalim")
    nearer = f", drawn {1 / shrink:.3g} times nearer" * (shrink < 1)
    axes.set_title(f"The imaged square and the sensors{nearer}", fontsize=9)
    axes.legend(fontsize=8)


def _spectrum(axes: Any, preview: Preview, top: float, geometry: Geometry) -> None:
    (factor, unit), (f, measured, share) = length_unit(geometry), preview.spectrum
    reach = (1.5 * f[-1] - 0.5 * f[-2]) / factor
    style = {"vmin": 0, "vmax": 1, "cmap": "cividis", "interpolation": "bilinear"}
    shown = axes.imshow(measured, origin="lower", extent=(-reach, reach) * 2, **style)
    axes.add_patch(Circle((0, 0), 2 * top / factor, fill=False, color="white", linestyle="--"))
    suffix = f"(cycles per {unit or 'unit length'})"
    axes.set(xlabel=f"$f_x$ {suffix}", ylabel=f"$f_y$ {suffix}")
    axes.set_title(f"Spatial frequencies: {100 * share:.0f} % of the dashed disc", fontsize=9)
    axes.figure.colorbar(shown, ax=axes, label="measured")


def _object(axes: Any, preview: Preview, index: int) -> None:
    truth, result = preview.truth[index], preview.reconstruction
    q, doubted = result.q[index].real, index in dict(result.warnings)
    scale = {"vmin": min(truth.min(), 0), "vmax": max(truth.max(), 0)}
    show(axes[0], truth, f"object {index}", **scale)
    shown = show(axes[1], q, "reconstruction" + ": DOUBTFUL" * doubted, **scale)
    axes[1].figure.colorbar(shown, ax=axes[1], label="q")
    scale = {"vmin": 0, "vmax": np.abs(truth).max(), "cmap": "magma"}
    shown = show(axes[2], np.abs(q - truth), f"true error: {preview.error[index]:.2f}", **scale)
    if result.expected_error is None or np.isnan(expected := result.expected_error[index]):
        show(axes[3], np.full(q.shape, np.nan), "no error bars")
    else:
        assert result.q_error is not None
        show(axes[3], result.q_error[index], f"90 % error bars, expected: {expected:.2f}", **scale)
    axes[3].figure.colorbar(shown, ax=axes[3], label="error of q")
