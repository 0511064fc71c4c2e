"""Finished runs, and the row of the paper's tables that each stands for, if any."""

from __future__ import annotations

import functools
import itertools
import json
import logging
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from data_gen import InputError, Settings

from . import paper
from .settings import RunSettings
from .tables import text

log = logging.getLogger(__name__)
_FREE = ("fingerprint", "seed", "grid_size", "solver", "accuracy", "tolerance", "kernel", "full")
"""The keys of a dataset's identity that may differ while its problem is still the paper's."""


@dataclass
class Result:
    folder: Path
    metrics: dict[str, Any]

    @functools.cached_property
    def settings(self) -> RunSettings:
        return RunSettings.read(self.folder, self.metrics)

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
    def noise(self) -> str:
        """The level, after the kind unless that is the paper's."""
        kind, level = (self.settings.values[f"noise.{key}"] for key in ("kind", "level"))
        return text(level) if kind == "gaussian" else f"{text(kind)} {text(level)}"

    @property
    def label(self) -> str:
        schedule = self.training.get("schedule", "")
        usual = self.metrics["method"] != "refinement" or schedule in ("", "blockwise")
        stopped = ", early stopping" * self.training.get("early_stopping", False)
        continued = ", from trained weights" * bool(self.training.get("start_from"))
        name = self.metrics["method"] + ("" if usual else f", {schedule}")
        name += ", averaged with its mirror" * self.training.get("average_mirror", False)
        if (loss := self.settings.values.get("loss", "mse")) != "mse":
            name += f", loss {text(loss)}"
        return ", ".join([name + stopped + continued, *self.departures])

    @property
    def departures(self) -> list[str]:
        """Why the run cannot stand for the row that its method and its noise suggest."""
        training, values = self.training, self.settings.values
        kind, level = values["noise.kind"], values["noise.level"]
        found = []
        if values.get("model.block", "fynet") not in ("fynet", None):
            found.append(f"block {values['model.block']}")
        elif training.get("own_code") or values.get("model._target_"):
            found.append("own class")
        if kind != "gaussian":
            found.append(f"{text(kind)} noise")
        if level and (
            share := training.get("clean_share", values.get("trained.noise.clean_share"))
        ):
            found.append(f"{share:.0%} of training clean")
        trained = values.get("trained.noise.level", training.get("noise"))
        if trained not in (None, level):
            found.append(f"trained at noise {text(trained)}")
        if (other := values.get("trained.noise.kind", kind)) not in (kind, "gaussian"):
            found.append(f"trained with {text(other)} noise")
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
        level = self.settings.values["noise.level"]
        if self.departures or not self.on_papers_data or not isinstance(level, int | float):
            return None
        metrics, training = self.metrics, self.training
        schedule, early = training.get("schedule", ""), training.get("early_stopping", False)
        return paper.error(metrics["method"], schedule, early, self.count, level)

    @property
    def size(self) -> str:
        return "full" if self.is_full_size else "REDUCED" if self.on_papers_data else "other data"

    def row(self, root: Path, chosen_from: int = 1) -> dict[str, Any]:
        """Of results.csv, where the deviation is over samples."""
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
            "chosen_from": chosen_from,
            "run": str(self.folder.relative_to(root)),
        }


def read_results(root: Path) -> list[Result]:
    results = []
    for path in sorted(root.rglob("metrics.json")):
        try:
            result = Result(path.parent, json.loads(path.read_text()))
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


def table_order(result: Result) -> tuple[Any, ...]:
    """As in the paper's tables."""
    dataset = "" if result.on_papers_data else result.dataset
    return not result.is_full_size, dataset, result.noise, result.count, result.label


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
