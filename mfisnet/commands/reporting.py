"""Tables and pictures from a folder of runs, beside the paper's."""

from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig

from data_gen.runtime import cli, write_bytes

from ..reporting import figures, results, tables

_LEGEND = """
A row is `full` only with the paper's grid, objects, sensors, frequencies and sample counts. The
paper's figures are always for full size, its own recipe and an A40 GPU, and never stand beside
other data. Of several trainings for one row, that with the lowest validation error is shown;
candidates.csv lists them all.
"""


@dataclass
class _Command:
    runs: str = "outputs"
    output: str | None = None
    illustrations: bool = True


def report(config: DictConfig) -> None:
    command = cli.build(_Command, config, "")
    root = Path(command.runs)
    output = root / "report" if command.output is None else Path(command.output)
    found = results.read_results(root)
    chosen = results.choose(found)
    rows = [result.row(root) for result in chosen]
    texts = {"results.md": tables.to_markdown(rows) + _LEGEND, "results.csv": tables.to_csv(rows)}
    if trainings := results.candidates(found, root):
        texts["candidates.csv"] = tables.to_csv(trainings)
    for name, text in texts.items():
        write_bytes(output / name, text.encode())
    figures.bar_chart(chosen, output / "errors.png")
    figures.error_against_seconds(chosen, output / "seconds.png")
    figures.side_by_side(chosen, output / "predictions.png")
    if command.illustrations and any(result.on_papers_data for result in chosen):
        figures.measurements(output / "measurements.png")
        figures.landscape(output / "landscape.png")
    print(f"{texts['results.md']}\nWrote the tables and pictures to {output}")
