"""Finished runs as rows of a table, one for each row of the paper's."""

from __future__ import annotations

import csv
import io
import json
import logging
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from data_gen import InputError, Settings

from . import paper

log = logging.getLogger(__name__)


@dataclass
class Result:
    folder: Path
    metrics: dict[str, Any]
    rivals: int = 1
    """How many runs it was chosen from."""

    @property
    def scores(self) -> dict[str, Any]:
        return self.metrics[self.metrics["split"]]

    @property
    def training(self) -> dict[str, Any]:
        return self.metrics.get("training", {})

    @property
    def is_training(self) -> bool:
        """Whether the run trained, or only scored something."""
        return "history" in self.training

    @property
    def count(self) -> int:
        return len(self.metrics["nu"])

    @property
    def label(self) -> str:
        schedule = self.training.get("schedule", "")
        usual = self.metrics["method"] != "refinement" or schedule in ("", "blockwise")
        stopped = ", early stopping" * self.training.get("early_stopping", False)
        continued = ", from trained weights" * bool(self.training.get("start_from"))
        return self.metrics["method"] + ("" if usual else f", {schedule}") + stopped + continued

    @property
    def is_full_size(self) -> bool:
        """Whether the data and both sample counts are the paper's."""
        dataset, default = self.metrics["dataset"], Settings()
        trained = self.training.get("num_samples", 10000 // self.count)
        return (
            all(
                dataset.get(k) == getattr(default, k)
                for k in ("grid_size", "distribution", "contrast")
            )
            and self.metrics["nu"] == [1, 2, 4, 8, 16][-self.count :]
            and (self.metrics["split"], self.scores["num_samples"]) == ("test", 1000)
            and (trained == 10000 // self.count or self.metrics["method"] == "guided")
        )

    @property
    def paper(self) -> paper.Figure | None:
        schedule, early = (
            self.training.get("schedule", ""),
            self.training.get("early_stopping", False),
        )
        return paper.error(
            self.metrics["method"], schedule, early, self.count, self.metrics["noise"]
        )

    def row(self, root: Path) -> dict[str, Any]:
        metrics, training, scores = self.metrics, self.training, self.scores
        dataset, (mean, std) = metrics["dataset"], self.paper or (None, None)
        stopped = paper.epochs_until_stopped(
            metrics["method"], training.get("schedule", ""), self.count
        )
        return {
            "method": self.label,
            "nu": " ".join(f"{value:g}" for value in metrics["nu"]),
            "noise": metrics["noise"],
            "size": "full" if self.is_full_size else "REDUCED",
            "rel_l2_mean": scores["rel_l2_mean"],
            "rel_l2_std": scores["rel_l2_std"],
            "paper_mean": mean,
            "paper_std": std,
            "recipe": training.get("recipe"),
            "train_samples": training.get("num_samples"),
            "scored_on": f"{scores['num_samples']} {metrics['split']}",
            "epochs": training.get("epochs"),
            "paper_epochs": stopped if training.get("early_stopping") else None,
            "train_seconds": training.get("seconds"),
            "core_seconds_per_sample": scores["seconds_per_sample"] * scores["cores"],
            "dataset": "{distribution}-{grid_size} {fingerprint}".format(**dataset),
            "solver": dataset.get("solver"),
            "chosen_from": self.rivals,
            "run": str(self.folder.relative_to(root)),
        }


def read_results(root: Path) -> list[Result]:
    results = []
    for path in sorted(root.rglob("metrics.json")):
        try:
            result = Result(path.parent, json.loads(path.read_text()))
            result.row(root)
        except (ValueError, KeyError, TypeError) as error:
            log.warning("Left out %s, which is damaged or not from mfisnet: %r", path, error)
        else:
            results.append(result)
    for path in sorted(root.rglob("config.yaml")):
        if (path.parent / "run.log").exists() and not (path.parent / "metrics.json").exists():
            log.warning("Left out %s, which has not finished.", path.parent)
    if not results:
        raise InputError(f"runs={root} holds no finished run: no folder in it has a metrics.json.")
    return results


def choose(results: list[Result]) -> list[Result]:
    """Of the trainings for one row on one dataset, keep that with the lowest validation error."""
    groups = defaultdict(list)
    for result in results:
        metrics, training = result.metrics, result.training
        task = [metrics[key] for key in ("nu", "noise", "dataset")]
        task += [training.get("num_samples"), training.get("recipe")]
        groups[repr([result.label, *task]) if result.is_training else result.folder].append(result)
    chosen = []
    for rivals in groups.values():
        if len(rivals) > 1:
            rivals.sort(key=lambda result: result.metrics["val"]["rel_l2_mean"])
        chosen.append(Result(rivals[0].folder, rivals[0].metrics, len(rivals)))
    return sorted(chosen, key=lambda r: (not r.is_full_size, r.metrics["noise"], r.count, r.label))


def candidates(results: list[Result], root: Path) -> list[dict[str, Any]]:
    """Every training with its validation error. Test errors stay out, so that none tempts."""
    return [
        {
            "method": result.label,
            "val_rel_l2": result.metrics["val"]["rel_l2_mean"],
            "overrides": " ".join(result.metrics["overrides"]),
            "run": str(result.folder.relative_to(root)),
        }
        for result in results
        if result.is_training
    ]


def to_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def to_markdown(rows: list[dict[str, Any]]) -> str:
    """Each mean shares a cell with its deviation, and empty columns are left out."""
    table = []
    for row in rows:
        cells = {}
        for key, value in row.items():
            if key.endswith("_mean"):
                stem = key.removesuffix("_mean")
                cells[stem] = "" if value is None else f"{value:.3f} ± {row[f'{stem}_std']:.3f}"
            elif key.endswith("_std"):
                continue
            elif isinstance(value, float):
                cells[key] = f"{value:.3g}" if value < 100 else f"{value:.0f}"
            else:
                cells[key] = "" if value is None else str(value)
        table.append(cells)
    keys = [key for key in table[0] if any(cells[key] for cells in table)]
    lines = [[key.replace("_", " ") for key in keys], ["---"] * len(keys)]
    lines += [[cells[key] for key in keys] for cells in table]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
