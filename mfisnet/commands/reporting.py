"""Tables and pictures from a folder of runs, beside the paper's."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from data_gen import InputError
from data_gen.runtime import cli, write_bytes

from ..reporting import curves, figures, publishing, results, tables
from ..reporting.summary import Summary

_LEGEND = """
Each row is one run, and ± is the standard deviation over its samples; summary.md averages the runs
over seeds. A row is `full` only with the paper's grid, objects, sensors, frequencies and sample
counts. The paper's figures are for full size, its own recipe and an A40 GPU, and never stand beside
other data or another architecture. Of a hyperparameter search, only the candidate with the lowest
validation error is shown; candidates.csv lists every training.
"""


@dataclass
class _Command:
    """conf/report.yaml, with types."""

    runs: str = "outputs"
    output: str | None = None
    illustrations: bool = True
    search: Any = None
    metrics: Any = None


def _names(value: Any, key: str) -> list[str] | None:
    names = [value] if isinstance(value, str) else value
    if not (names is None or (isinstance(names, list) and all(isinstance(n, str) for n in names))):
        raise InputError(f"{key} must be a name or a list of names; found {value}.")
    return names


def report(config: DictConfig) -> None:
    command = cli.build(_Command, config, "")
    root = Path(command.runs)
    output = root / "report" if command.output is None else Path(command.output)
    found = results.read_results(root)
    summary = Summary(found, _names(command.search, "search"))
    metrics = _names(command.metrics, "metrics") or summary.metrics
    if missing := [metric for metric in metrics if metric not in summary.metrics]:
        raise InputError(
            f"metrics: no run has {missing[0]}. They have {', '.join(summary.metrics)}."
        )
    shown = [(run, row.chosen_from) for row in summary.rows for run in row.runs]
    shown.sort(key=lambda pair: results.table_order(pair[0]))
    rows = [run.row(root, chosen_from) for run, chosen_from in shown]
    texts = {
        "summary.md": publishing.to_markdown(summary, metrics),
        "summary.csv": publishing.to_csv(summary, root),
        "summary.tex": publishing.to_latex(summary, metrics),
        "results.md": tables.to_markdown(rows) + _LEGEND,
        "results.csv": tables.to_csv(rows),
    }
    if trainings := results.candidates(found, root):
        texts["candidates.csv"] = tables.to_csv(trainings)
    for name, text in texts.items():
        write_bytes(output / name, text.encode())
    curves.draw_all(summary, metrics, output)
    figures.bar_chart(summary, output / "errors.png")
    figures.error_against_seconds(summary, output / "seconds.png")
    figures.side_by_side(summary, output / "predictions.png")
    if command.illustrations and any(run.on_papers_data for run in found):
        figures.measurements(output / "measurements.png")
        figures.landscape(output / "landscape.png")
    print(f"{texts['summary.md']}\nWrote the tables and pictures to {output}")
