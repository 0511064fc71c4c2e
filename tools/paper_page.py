"""python -m tools.paper_page: write the results page's tables from the runs in results/paper."""

from __future__ import annotations

import json
import statistics

from mfisnet.reporting.results import Result
from mfisnet.reporting.tables import markdown_table, to_markdown

from .paper_rows import ROWS
from .running import ROOT, fill_page

KEPT, PAGE = ROOT / "results" / "paper", ROOT / "docs" / "results" / "paper.md"


def _row(name: str, result: Result) -> dict[str, object]:
    row, training = result.row(result.folder), result.training
    if not result.is_full_size:
        raise ValueError(f"{result.folder} is not at the paper's size.")
    return {
        "Row": name,
        "Ours_mean": row["rel_l2_mean"],
        "Ours_std": row["rel_l2_std"],
        "The paper_mean": row["paper_mean"],
        "The paper_std": row["paper_std"],
        "Validation": f"{result.metrics['val']['rel_l2_mean']:.3f}",
        "Weights": f"{training['parameters'] / 1e6:.2f} M",
        "Epochs": training["epochs"],
    }


def _over_seeds() -> str:
    """Each way of training at four frequencies. Seed 0 is its row in an earlier table."""
    firsts = {
        "blockwise": "noiseless/refinement_4",
        "no_progressive": "ablation/no_progressive_4",
        "no_homotopy": "ablation/no_homotopy_4",
    }
    body = []
    for name, first in firsts.items():
        keys = [first, *(key for key in ROWS if key.startswith(f"seeds/{name}_"))]
        runs = [_kept(key) for key in keys]
        errors = [run.metrics["test"]["rel_l2_mean"] if run else None for run in runs]
        known = [error for error in errors if error is not None]
        summary = known[1:] and f"{statistics.mean(known):.4f} ± {statistics.stdev(known):.4f}"
        body.append([name, *(f"{e:.4f}" if e else "not run" for e in errors), summary or ""])
    header = ["Schedule", "Seed 0", "Seed 1", "Seed 2", "Mean ± deviation over seeds"]
    return f"\n{markdown_table(header, body)}\n"


def _kept(key: str) -> Result | None:
    path = KEPT / key / "metrics.json"
    return Result(path.parent, json.loads(path.read_text())) if path.exists() else None


def table(group: str) -> str:
    """The rows of one group that have been run, and the names of those that have not."""
    if group == "seeds":
        return _over_seeds()
    rows, missing = [], []
    for key in ROWS:
        own, _, name = key.partition("/")
        if own != group:
            continue
        if result := _kept(key):
            rows.append(_row(name, result))
        else:
            missing.append(f"`{name}`")
    parts = [to_markdown(rows)] if rows else []
    parts += [f"Not run at full size: {', '.join(missing)}.\n"] if missing else []
    return "\n" + "\n".join(parts) + "\n"


def page() -> str:
    return fill_page(PAGE, table)


def write_page() -> None:
    PAGE.write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    write_page()
