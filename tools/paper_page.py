"""python -m tools.paper_page: write the results page's tables from the runs in results/paper."""

from __future__ import annotations

import json

from mfisnet.reporting.results import Result
from mfisnet.reporting.tables import to_markdown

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


def table(group: str) -> str:
    """The rows of one group that have been run, and the names of those that have not."""
    rows, missing = [], []
    for key in ROWS:
        folder, name = KEPT / key, key.partition("/")[2]
        if not key.startswith(f"{group}/"):
            continue
        if (folder / "metrics.json").exists():
            rows.append(
                _row(name, Result(folder, json.loads((folder / "metrics.json").read_text())))
            )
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
