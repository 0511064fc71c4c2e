"""The report's pictures."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from data_gen import sample_potential, simulate
from data_gen.solver import grids

from . import pictures
from .results import Result
from .summary import Configuration, Summary

_LONGEST_LEGEND = 16


def _case(result: Result) -> str:
    return f"noise {result.noise}" + ("" if result.on_papers_data else f", on {result.dataset}")


def plain_text(label: str) -> str:
    """Matplotlib would read mathematics between two dollar signs."""
    return label.replace("$", r"\$")


def bar_chart(summary: Summary, path: Path) -> None:
    """A panel for each problem and noise level, with a group of bars for each frequency count."""
    cases = defaultdict(list)
    for row in sorted(summary.rows, key=lambda row: row.first.count):
        cases[_case(row.first)].append(row)
    colours = {
        label: f"C{n}" for n, label in enumerate(sorted(set(map(summary.name, summary.rows))))
    }
    columns = math.ceil(len(cases) / 6)
    figure, axes = pictures.panels(math.ceil(len(cases) / columns), columns, size=3.4, extra=7)
    for panel in axes.flat[len(cases) :]:
        panel.set_axis_off()
    for (case, shown), panel in zip(sorted(cases.items()), axes.flat, strict=False):
        counts = [row.first.count for row in shown]
        places = np.arange(len(shown)) + np.unique(counts, return_inverse=True)[1]
        for place, row in zip(places, shown, strict=True):
            style = {"color": colours[summary.name(row)], "ecolor": "0.3"}
            hatch = "///" if row.first.size == "REDUCED" else None
            spread = row.spread("rel_l2", summary.has_seeds)
            panel.bar(place, row.mean("rel_l2"), yerr=spread, hatch=hatch, **style)
            if row.first.paper:
                panel.plot(place, row.first.paper[0], "D", color="black", markeredgecolor="white")
        centres = {count: places[np.equal(counts, count)].mean() for count in counts}
        panel.set_xticks(list(centres.values()), list(centres))
        panel.set(xlabel="frequencies", ylabel="relative L2 error")
        panel.set_title(plain_text(case), fontsize=10 if columns == 1 else 7)
    legend: list[Any] = [
        Patch(color=colour, label=plain_text(label)) for label, colour in colours.items()
    ]
    if any(row.first.size == "REDUCED" for row in summary.rows):
        legend.append(Patch(facecolor="w", edgecolor="k", hatch="///", label="reduced size"))
    if any(row.first.paper for row in summary.rows):
        legend.append(Line2D([], [], marker="D", color="k", ls="", label="the paper, at full size"))
    over = "seeds" if summary.has_seeds else "samples"
    figure.legend(handles=legend, loc="outside right upper", title=f"mean ± SD over {over}")
    pictures.save(figure, path)


def error_against_seconds(summary: Summary, path: Path) -> None:
    points = defaultdict(list)
    for row in summary.rows:
        first, label = row.first, f"{summary.name(row)}, {row.first.count} freq."
        if len(summary.rows) <= _LONGEST_LEGEND:
            label += f", {_case(first)}"
        if first.size == "REDUCED":
            size = first.metrics["dataset"]["grid_size"]
            label += f" (reduced: {first.scores['num_samples']} at {size}²)"
        seconds = np.mean(
            [run.scores["seconds_per_sample"] * run.scores["cores"] for run in row.runs]
        )
        points[label].append((seconds, row.mean("rel_l2")))
    figure, ((panel,),) = pictures.panels(1, 1, size=4.5, extra=5)
    for index, (label, pairs) in enumerate(points.items()):
        marker = "os^Dv"[index // 10 % 5]
        panel.loglog(*np.array(pairs).T, marker, markersize=8, label=plain_text(label))
    panel.set(xlabel="core-seconds per sample", ylabel="relative L2 error")
    panel.grid(which="both", alpha=0.25)
    figure.legend(loc="outside right upper", fontsize=7)
    pictures.save(figure, path)


def side_by_side(summary: Summary, path: Path) -> None:
    """Up to eight rows' predictions above their errors: the largest set on the same samples.

    Each row shows its lowest seed, whatever that scored.
    """
    groups: dict[bytes, list[tuple[Configuration, dict[str, np.ndarray]]]] = defaultdict(list)
    for row in summary.rows:
        if (stored := row.first.folder / "predictions.npz").exists():
            with np.load(stored) as file:
                groups[file["truth"].tobytes()].append((row, dict(file)))
    if not groups:
        return
    group = max(groups.values(), key=len)
    group.sort(key=lambda pair: pair[0].mean("rel_l2") or 0)
    group, truth = group[7::-1], group[0][1]["truth"][:2]
    figure, axes = pictures.panels(2 * len(truth), 1 + len(group), size=2.1, extra=1)
    for index, (q, above, below) in enumerate(zip(truth, axes[::2], axes[1::2], strict=True)):
        errors = [arrays["estimate"][index] - q for _, arrays in group]
        limit = np.quantile(np.abs(errors), 0.999)
        scale = {"vmin": q.real.min(), "vmax": q.real.max()}
        figure.colorbar(pictures.show(above[0], q.real, "truth", **scale), ax=above, label="q")
        below[0].set_axis_off()
        for column, ((row, _), error) in enumerate(zip(group, errors, strict=True), 1):
            name = f"{summary.name(row)}, {row.first.count} freq., noise {row.first.noise}"
            name += f", seed {row.first.settings.seed}" * summary.has_seeds
            name = plain_text(textwrap.fill(name, 28)) if index == 0 else ""
            pictures.show(above[column], (q + error).real, name, **scale)
            title = f"error {np.linalg.norm(error) / (np.linalg.norm(q) + 1e-30):.3f}"
            shown = pictures.show(
                below[column], error.real, title, cmap="RdBu_r", vmin=-limit, vmax=limit
            )
        figure.colorbar(shown, ax=below, label="estimate − truth")
    pictures.save(figure, path)


def measurements(path: Path, nu: tuple[int, ...] = (1, 4, 16)) -> None:
    """The first test potential, and the real part of its data in both coordinates."""
    q = sample_potential(0, "test")
    figure, axes = pictures.panels(2, 1 + len(nu), size=2.6, extra=2.5)
    images = [(q, "q", "x", "y"), (grids.to_polar(q).T, "q, polar", "θ", "ρ")]
    for value in nu:
        data = simulate(q, 2 * np.pi * value)
        images.append((data.real, f"Re d_rs, ν = {value}", "receiver", "source"))
        images.append((grids.to_mh(data).real.T, f"Re d_mh, ν = {value}", "m", "h"))
    for index, (panel, (image, title, x, y)) in enumerate(zip(axes.T.flat, images, strict=True)):
        limit = np.quantile(np.abs(image), 0.98)
        style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if index > 1 else {}
        figure.colorbar(pictures.show(panel, image, title, aspect="auto", **style), ax=panel)
        panel.set(xlabel=x, ylabel=y)
    pictures.save(figure, path)


def landscape(path: Path) -> None:
    figure, ((panel,),) = pictures.panels(1, 1, size=3.6, extra=3.5)
    draw_landscape(panel)
    pictures.save(figure, path)


def draw_landscape(panel: Any, nu: tuple[int, ...] = (1, 4, 16), amplitude: float = 1.0) -> None:
    """The misfit of a Gaussian bump with σ = 0.1, against a guess at its amplitude."""
    radii = grids.pixel_radii(64)
    bump = np.exp(-(radii**2) / 0.02) * (radii < 0.45)
    guesses = np.linspace(0, 3, 61)
    for value in nu:
        truth = simulate(amplitude * bump, 2 * np.pi * value)
        data = simulate(guesses[:, None, None] * bump, 2 * np.pi * value, accuracy=2e-2)
        misfit = np.linalg.norm(data - truth, axis=(1, 2)) / np.linalg.norm(truth)
        panel.plot(guesses, misfit, label=f"ν = {value}")
    panel.axvline(amplitude, color="0.5", linestyle=":", label="truth")
    panel.set(xlabel="amplitude of the guess", ylabel="relative data misfit")
    panel.legend()
