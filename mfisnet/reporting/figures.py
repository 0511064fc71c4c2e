"""The report's pictures."""

from __future__ import annotations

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


def _case(result: Result) -> str:
    own = "" if result.on_papers_data else f", on {result.dataset}"
    return f"noise {result.metrics['noise']:g}{own}"


def _text(label: str) -> str:
    """Matplotlib would read mathematics between two dollar signs."""
    return label.replace("$", r"\$")


def bar_chart(results: list[Result], path: Path) -> None:
    """A panel for each problem and noise level, with a group of bars for each frequency count."""
    cases = sorted({_case(result) for result in results})
    colours = {label: f"C{n}" for n, label in enumerate(sorted({r.label for r in results}))}
    figure, axes = pictures.panels(len(cases), 1, size=3.4, extra=7)
    for case, (panel,) in zip(cases, axes, strict=True):
        shown = sorted((r for r in results if _case(r) == case), key=lambda r: r.count)
        counts = [result.count for result in shown]
        places = np.arange(len(shown)) + np.unique(counts, return_inverse=True)[1]
        for place, result in zip(places, shown, strict=True):
            mean, std = result.scores["rel_l2_mean"], result.scores["rel_l2_std"]
            hatch = "///" if result.size == "REDUCED" else None
            panel.bar(place, mean, yerr=std, color=colours[result.label], hatch=hatch, ecolor="0.3")
            if result.paper:
                panel.plot(place, result.paper[0], "D", color="black", markeredgecolor="white")
        centres = {count: places[np.equal(counts, count)].mean() for count in counts}
        panel.set_xticks(list(centres.values()), list(centres))
        panel.set(xlabel="frequencies", ylabel="relative L2 error", title=_text(case))
    legend: list[Any] = [
        Patch(color=colour, label=_text(label)) for label, colour in colours.items()
    ]
    if any(result.size == "REDUCED" for result in results):
        legend.append(Patch(facecolor="w", edgecolor="k", hatch="///", label="reduced size"))
    if any(result.paper for result in results):
        legend.append(Line2D([], [], marker="D", color="k", ls="", label="the paper, at full size"))
    figure.legend(handles=legend, loc="outside right upper")
    pictures.save(figure, path)


def error_against_seconds(results: list[Result], path: Path) -> None:
    figure, ((panel,),) = pictures.panels(1, 1, size=4.5, extra=5)
    for index, result in enumerate(results):
        scores, label = result.scores, f"{result.label}, {result.count} freq., {_case(result)}"
        if result.size == "REDUCED":
            label += (
                f" (reduced: {scores['num_samples']} at {result.metrics['dataset']['grid_size']}²)"
            )
        point = scores["seconds_per_sample"] * scores["cores"], scores["rel_l2_mean"]
        panel.loglog(*point, "os^Dv"[index // 10 % 5], markersize=8, label=_text(label))
    panel.set(xlabel="seconds a sample, times the cores used", ylabel="relative L2 error")
    panel.grid(which="both", alpha=0.25)
    figure.legend(loc="outside right upper", fontsize=7)
    pictures.save(figure, path)


def side_by_side(results: list[Result], path: Path) -> None:
    """Up to eight runs' predictions, each above its error: the largest set on the same samples."""
    groups: dict[bytes, list[tuple[Result, dict[str, np.ndarray]]]] = defaultdict(list)
    for result in results:
        if (stored := result.folder / "predictions.npz").exists():
            with np.load(stored) as file:
                groups[file["truth"].tobytes()].append((result, dict(file)))
    if not groups:
        return
    group = max(groups.values(), key=len)
    group.sort(key=lambda pair: pair[0].scores["rel_l2_mean"])
    group, truth = group[7::-1], group[0][1]["truth"][:2]
    figure, axes = pictures.panels(2 * len(truth), 1 + len(group), size=2.1, extra=1)
    for index, (q, above, below) in enumerate(zip(truth, axes[::2], axes[1::2], strict=True)):
        errors = [arrays["estimate"][index] - q for _, arrays in group]
        limit, scale = np.quantile(np.abs(errors), 0.999), {"vmin": q.min(), "vmax": q.max()}
        figure.colorbar(pictures.show(above[0], q, "truth", **scale), ax=above, label="q")
        below[0].set_axis_off()
        for column, ((result, _), error) in enumerate(zip(group, errors, strict=True), 1):
            name = f"{result.label}\n{result.count} freq., noise {result.metrics['noise']:g}"
            pictures.show(above[column], q + error, _text(name), **scale)
            title = f"error {np.linalg.norm(error) / (np.linalg.norm(q) + 1e-30):.3f}"
            shown = pictures.show(
                below[column], error, title, cmap="RdBu_r", vmin=-limit, vmax=limit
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
