"""A summary as CSV, Markdown and LaTeX."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import latex, tables
from .summary import Configuration, Summary

_TITLES = {"rel_l2": "relative L2 error", "psnr": "PSNR (dB)", "ssim": "SSIM"}


def title(metric: str) -> str:
    return _TITLES.get(metric, metric)


def to_csv(summary: Summary, root: Path) -> str:
    """``_std`` is over seeds, and empty for one seed."""
    table = []
    for row in summary.rows:
        cells: dict[str, Any] = {}
        for key in summary.columns:
            value = row.value(key)
            cells[key] = value if type(value) in (int, float) else tables.text(value)
        cells["seeds"] = len(row.seeds)
        for metric in summary.metrics:
            cells |= {f"{metric}_mean": row.mean(metric), f"{metric}_std": row.spread(metric)}
        table.append(
            cells
            | {
                "rel_l2_sd_over_samples": row.spread("rel_l2", over_seeds=False),
                "paper_mean": row.first.paper and row.first.paper[0],
                "size": row.first.size,
                "chosen_from": row.chosen_from,
                "runs": "; ".join(str(run.folder.relative_to(root)) for run in row.runs),
            }
        )
    return tables.to_csv(table)


def to_markdown(summary: Summary, metrics: Sequence[str]) -> str:
    header, *body = ([tables.escaped(cell) for cell in line] for line in _cells(summary, metrics))
    return f"{tables.markdown_table(header, body)}\n{tables.escaped(_caption(summary))}\n"


def to_latex(summary: Summary, metrics: Sequence[str]) -> str:
    return latex.table(_cells(summary, metrics), len(summary.columns), _caption(summary))


def _cells(summary: Summary, metrics: Sequence[str]) -> list[list[str]]:
    """The header and the rows, as plain text."""
    rows = summary.rows
    columns = [
        [key, *(tables.text(row.value(key)) or "–" for row in rows)] for key in summary.columns
    ]
    columns.append(["seeds", *(str(len(row.seeds)) for row in rows)])
    columns += [[title(metric), *_scores(rows, metric)] for metric in metrics]
    if any(row.first.paper for row in rows):
        columns.append(["paper", *map(_papers_error, rows)])
    if summary.searched:
        columns.append(["chosen from", *(str(row.chosen_from) for row in rows)])
    return [list(line) for line in zip(*columns, strict=True)]


def _scores(rows: list[Configuration], metric: str) -> list[str]:
    """With the decimals that give the smallest mean three digits, and the largest deviation one."""
    means, spreads = [row.mean(metric) for row in rows], [row.spread(metric) for row in rows]
    least = min((abs(mean) for mean in means if mean and math.isfinite(mean)), default=1)
    widest = max((one for one in spreads if one and math.isfinite(one)), default=1)
    decimals = max(2 - math.floor(math.log10(least)), 0)
    decimals = min(max(decimals, -math.floor(math.log10(widest))), decimals + 2)
    form = f".{decimals}f" if least >= 1e-4 else ".2e"
    return [
        " ± ".join(f"{x:{form}}" for x in pair if x is not None) or "–"
        for pair in zip(means, spreads, strict=True)
    ]


def _papers_error(row: Configuration) -> str:
    figure = row.first.paper
    return f"{figure[0]:.3f}{'' if row.first.is_full_size else '†'}" if figure else "–"


def _caption(summary: Summary) -> str:
    scored = {(row.first.scores["num_samples"], row.first.metrics["split"]) for row in summary.rows}
    samples = "{} {} samples".format(*scored.pop()) if len(scored) == 1 else "samples"
    sentences = [f"Mean ± standard deviation over seeds of each run's mean score on its {samples}."]
    if any(len(row.seeds) == 1 for row in summary.rows):
        sentences.append("A row with one seed has no deviation.")
    if summary.searched:
        sentences.append(
            f"Hyperparameter search: {', '.join(summary.searched)} chosen by the lowest mean "
            "validation error."
        )
    if compared := [row.first for row in summary.rows if row.first.paper]:
        sentences.append("Paper: the relative L2 error in Melia et al. (arXiv:2405.13214).")
        if not all(run.is_full_size for run in compared):
            sentences.append("† The paper's problem is larger than this row's.")
    return " ".join(sentences)
