"""Finished runs as rows of a table, one for each row of the paper's."""

from __future__ import annotations

import itertools
import json
import logging
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from data_gen import InputError, Settings

from . import paper

log = logging.getLogger(__name__)
_FREE = ("fingerprint", "seed", "grid_size", "solver", "accuracy", "tolerance", "kernel", "full")
"""The keys of a dataset's identity that may differ while its problem is still the paper's."""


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
        name = self.metrics["method"] + ("" if usual else f", {schedule}")
        name += ", averaged with its mirror" * self.training.get("average_mirror", False)
        return name + stopped + continued + "".join(f", {text}" for text in self.departures)

    @property
    def departures(self) -> list[str]:
        """Why the run cannot stand for the row that its method and its noise suggest."""
        training, noise = self.training, self.metrics["noise"]
        found = []
        if noise and training.get("clean_share"):
            found.append(f"{training['clean_share']:.0%} of training clean")
        if training.get("noise") not in (None, noise):
            found.append(f"trained at noise {training['noise']:g}")
        if training.get("finished") is False:
            found.append("cut short")
        return found

    @property
    def dataset(self) -> str:
        """Its name, and a hash that differs whenever its potentials or its settings do."""
        dataset, default = self.metrics["dataset"], Settings().values()
        name = "{distribution}-{grid_size} {fingerprint}".format(**dataset)
        named = ("distribution", "grid_size", "fingerprint")
        own = {
            k: v for k, v in dataset.items() if k not in named and v not in (None, default.get(k))
        }
        return name + f"-{zlib.crc32(json.dumps(own, sort_keys=True).encode()):08x}" * bool(own)

    @property
    def on_papers_data(self) -> bool:
        """Whether objects, sensors and octaves are the paper's, at any size, seed and accuracy."""
        dataset, default, nu = self.metrics["dataset"], Settings().values(), self.metrics["nu"]
        own = (
            value not in (None, default.get(k)) for k, value in dataset.items() if k not in _FREE
        )
        return not any(own) and all(b == 2 * a for a, b in itertools.pairwise(nu))

    @property
    def is_full_size(self) -> bool:
        """Whether the data and both sample counts are the paper's."""
        trained = self.training.get("num_samples", 10000 // self.count)
        return (
            self.on_papers_data
            and self.metrics["dataset"]["grid_size"] == Settings().grid_size
            and self.metrics["nu"] == [1, 2, 4, 8, 16][-self.count :]
            and (self.metrics["split"], self.scores["num_samples"]) == ("test", 1000)
            and (trained == 10000 // self.count or self.metrics["method"] == "guided")
        )

    @property
    def paper(self) -> paper.Figure | None:
        if self.departures or not self.on_papers_data:
            return None
        metrics, training = self.metrics, self.training
        schedule, early = training.get("schedule", ""), training.get("early_stopping", False)
        return paper.error(metrics["method"], schedule, early, self.count, metrics["noise"])

    @property
    def size(self) -> str:
        return "full" if self.is_full_size else "REDUCED" if self.on_papers_data else "other data"

    def row(self, root: Path) -> dict[str, Any]:
        metrics, training, scores = self.metrics, self.training, self.scores
        dataset, (mean, std) = metrics["dataset"], self.paper or (None, None)
        row = metrics["method"], training.get("schedule", ""), self.count
        early, noise = training.get("early_stopping", False), metrics["noise"]
        seconds = paper.seconds(*row, early) if self.paper and not noise else (None, None)
        return {
            "method": self.label,
            "nu": " ".join(f"{value:g}" for value in metrics["nu"]),
            "noise": metrics["noise"],
            "size": self.size,
            "rel_l2_mean": scores["rel_l2_mean"],
            "rel_l2_std": scores["rel_l2_std"],
            "paper_mean": mean,
            "paper_std": std,
            "recipe": training.get("recipe"),
            "train_samples": training.get("num_samples"),
            "scored_on": f"{scores['num_samples']} {metrics['split']}",
            "epochs": training.get("epochs"),
            "paper_epochs": paper.epochs_until_stopped(*row) if self.paper and early else None,
            "train_seconds": training.get("seconds"),
            "paper_train_seconds": seconds[0],
            "core_seconds_per_sample": scores["seconds_per_sample"] * scores["cores"],
            "paper_seconds_per_sample": seconds[1],
            "dataset": self.dataset,
            "solver": dataset.get("solver"),
            "chosen_from": self.rivals,
            "run": str(self.folder.relative_to(root)),
        }


def _recall_clean_share(result: Result) -> None:
    """The first release recorded it in the config alone."""
    config = result.folder / "config.yaml"
    if result.training and "clean_share" not in result.training and config.is_file():
        noise = yaml.safe_load(config.read_text(encoding="utf-8")).get("noise", {})
        result.training["clean_share"] = noise.get("clean_share", 0)


def read_results(root: Path) -> list[Result]:
    results = []
    for path in sorted(root.rglob("metrics.json")):
        try:
            result = Result(path.parent, json.loads(path.read_text()))
            _recall_clean_share(result)
            result.row(root)
        except (ValueError, KeyError, TypeError, AttributeError, yaml.YAMLError) as error:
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
        task = [metrics["nu"], metrics["noise"], result.dataset]
        task += [training.get("num_samples"), training.get("recipe")]
        groups[repr([result.label, *task]) if result.is_training else result.folder].append(result)
    chosen = []
    for rivals in groups.values():
        if len(rivals) > 1:
            rivals.sort(key=lambda result: result.metrics["val"]["rel_l2_mean"])
        chosen.append(Result(rivals[0].folder, rivals[0].metrics, len(rivals)))
    return sorted(
        chosen,
        key=lambda r: (
            not r.is_full_size,
            "" if r.on_papers_data else r.dataset,
            r.metrics["noise"],
            r.count,
            r.label,
        ),
    )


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
