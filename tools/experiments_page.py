"""python -m tools.experiments_page: write the benchmarks page from results/experiments."""

from __future__ import annotations

import json
import statistics
from collections import Counter, defaultdict
from typing import Any

from mfisnet.reporting.tables import markdown_table

from .experiment_rows import CHECK, STUDIES, Study
from .running import ROOT, fill_page, result

KEPT, PAGE = ROOT / "results" / "experiments", ROOT / "docs" / "results" / "benchmarks.md"
LEAST_SAMPLES = 200
Runs = list[dict[str, Any]]


def _score(study: Study, runs: Runs) -> str:
    """One run's deviation is over its samples, and that of several over their seeds."""
    if not runs:
        return "not run"
    factor, digits = (100, 2) if study.percent else (1, 4)
    means = [factor * run["test"][f"{study.metric}_mean"] for run in runs]
    spread = (
        statistics.stdev(means) if runs[1:] else factor * runs[0]["test"][f"{study.metric}_std"]
    )
    seeds = f" ({len(runs)} seeds)" * (len(runs) > 1)
    return f"{statistics.mean(means):.{digits}f} ± {spread:.{digits}f}{seeds}"


def _costs(runs: Runs) -> list[str]:
    """Of testing, and of the training if the row has one."""
    if not runs:
        return ["", ""]
    test, training = runs[0]["test"], runs[0].get("training", {})
    seconds = f"{test['seconds_per_sample'] * test['cores']:.2g}"
    if "cpu_seconds" not in training:
        return [seconds, ""]
    return [seconds, f"{training['num_samples']} samples, {training['cpu_seconds'] / 60:.0f} min"]


def _table(study: Study, found: dict[tuple[str, str], Runs]) -> str:
    lines, columns = (list(dict.fromkeys(names)) for names in zip(*found, strict=True))
    if study.axis:
        cells = {place: _score(study, runs) for place, runs in found.items()}
        body = [[line, *(cells.get((line, column), "") for column in columns)] for line in lines]
        return markdown_table([study.axis, *columns], body)
    published, unit = study.published or {}, " (%)" * study.percent
    header = ["Method", f"Ours{unit}", f"Published{unit}", "Seconds per sample", "Training"]
    body = [
        [line, _score(study, found[line, ""]), published.get(line, ""), *_costs(found[line, ""])]
        for line in lines
    ]
    body += [[line, "", figure, "", ""] for line, figure in published.items() if line not in lines]
    used = [index for index in range(len(header)) if any(cells[index] for cells in body)]
    header, *body = ([cells[index] for index in used] for cells in (header, *body))
    return markdown_table(header, body)


def section(key: str) -> str:
    """A study's table, its check of the data, and how much of it has not been run."""
    study, found, missing, notes = STUDIES[key], defaultdict(list), Counter[str](), []
    for name, row in study.rows.items():
        path = result(KEPT / key / name)
        run = path and json.loads(path.read_text(encoding="utf-8"))
        if not run:
            missing[name] = row.minutes
        elif name == CHECK:
            notes.append(f"Lippmann-Schwinger agrees to {run['largest_difference']:.0e}.")
        elif run["test"]["num_samples"] < LEAST_SAMPLES:
            raise ValueError(f"{path} has fewer than {LEAST_SAMPLES} test samples.")
        if row.line:
            found[row.line, row.column] += [run] * bool(run)
    if missing:
        count = "All" if len(missing) == len(study.rows) else f"{len(missing)} of"
        notes.append(
            f"{count} {len(study.rows)} rows have yet to run, in about {missing.total()} minutes: "
            f"`--rows={key}`."
        )
    table = [_table(study, found)] if study.published or any(found.values()) else []
    remarks = [" ".join(notes) + "\n"] if notes else []
    return "\n" + "\n".join([*table, *remarks]) + "\n"


def page() -> str:
    return fill_page(PAGE, section)


def write_page() -> None:
    PAGE.write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    write_page()
