"""Scores against each number that was swept."""

from __future__ import annotations

import io
import re
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from data_gen.runtime import write_bytes

from . import pictures
from .figures import plain_text
from .publishing import title
from .summary import Configuration, Summary, distinguishing
from .tables import text

_PANELS = "noise.kind"
"""Each kind has its own panel, since its level has its own meaning."""
_LOG_RANGE = 30
"""Positive values that span this ratio get a logarithmic axis."""

Curves = dict[tuple[str, str], list[Configuration]]
"""By panel and label, the rows in the order of the swept number."""


def draw_all(summary: Summary, metrics: Sequence[str], folder: Path) -> None:
    """curve_KEY.png and .pdf, for each numeric key in which rows differ while all else is equal."""
    for key in summary.columns:
        if curves := find(summary, key):
            figure, name = draw(curves, key, metrics), re.sub(r"[^\w.-]", "_", f"curve_{key}")
            pictures.save(figure, folder / f"{name}.png")
            figure.savefig(buffer := io.BytesIO(), format="pdf")
            write_bytes(folder / f"{name}.pdf", buffer.getbuffer())


def find(summary: Summary, key: str) -> Curves:
    if key.endswith("seed") or key in summary.searched:
        return {}
    # Each point of a search has its own best hyperparameters.
    others = [other for other in summary.columns if other not in (key, *summary.searched)]
    groups = defaultdict(list)
    for row in summary.rows:
        if type(row.value(key)) in (int, float):
            groups[tuple(text(row.value(other)) for other in others)].append(row)
    lines = [sorted(rows, key=lambda row: row.value(key)) for rows in groups.values() if rows[1:]]
    firsts = [rows[0] for rows in lines]
    named = [other for other in distinguishing(firsts, [_PANELS], others) if other != _PANELS]
    curves = {}
    for first, rows in zip(firsts, lines, strict=True):
        settings = (f"{k}={text(first.value(k))}" for k in named if first.value(k) is not None)
        curves[text(first.value(_PANELS)) if _PANELS in others else "", ", ".join(settings)] = rows
    return curves


def draw(curves: Curves, key: str, metrics: Sequence[str]) -> Any:
    """A row of panels for each metric. The band is over seeds if there are several."""
    kinds, labels = (list(dict.fromkeys(names)) for names in zip(*curves, strict=True))
    over_seeds = any(len(row.seeds) > 1 for rows in curves.values() for row in rows)
    metrics = [m for m in metrics if any(row.mean(m) for rows in curves.values() for row in rows)]
    figure, axes = pictures.panels(len(metrics), len(kinds), size=3, extra=1.5)
    lines = {}
    for metric, panels in zip(metrics, axes, strict=True):
        for (kind, label), rows in curves.items():
            panel, index = panels[kinds.index(kind)], labels.index(label)
            x = np.array([row.value(key) for row in rows])
            mean = np.array([row.mean(metric) for row in rows], float)
            spread = np.array([row.spread(metric, over_seeds) for row in rows], float)
            style = {"color": f"C{index}", "marker": "os^Dv"[index // 10 % 5], "markersize": 4}
            (lines[label],) = panel.plot(x, mean, **style)
            panel.fill_between(x, mean - spread, mean + spread, color=f"C{index}", alpha=0.2, lw=0)
            if x[0] > 0 and x[-1] >= _LOG_RANGE * x[0]:
                panel.set_xscale("log")
            elif x.dtype.kind == "i" and panel.get_xscale() == "linear":
                panel.locator_params(axis="x", integer=True)
            panel.set(xlabel=plain_text(key), title=plain_text(kind))
        panels[0].set_ylabel(plain_text(title(metric)))
        for panel in panels[1:]:
            panel.sharey(panels[0])
        panels[0].autoscale(axis="y")
    figure.suptitle(
        f"Mean ± standard deviation over {'seeds' if over_seeds else 'samples'}", size=10
    )
    if len(labels) > 1:
        width = int(13 * figure.get_figwidth())  # in letters
        names = [textwrap.fill(plain_text(label), width) or "defaults" for label in lines]
        figure.set_figheight(figure.get_figheight() + 0.17 * len("\n".join(names).splitlines()))
        figure.legend(lines.values(), names, loc="outside lower center", fontsize=8)
    return figure
