"""What defines a run, as flat keys: all that decides its score, but for its seeds.

The keys are those of the command line. A part is listed under its section, as in ``loss``. The
noise and data that a network was trained on are under ``trained.``; the plain keys are those that
it was scored on.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from data_gen import Geometry, Settings
from data_gen.runtime import cli

from ..reconstruction.options import Options
from .tables import text

_NO_EFFECT = re.compile(
    r"(seed|noise\.seed|resume|workers|backend|progress|logger|command|metrics"
    r"|other_sensors|imports|calibrate"
    r"|trainer\.(accelerator|strategy|max_time|enable_progress_bar|profiler)"
    r"|trainer\.log_every_n_steps|experiment|row|size|hydra)($|[./])"
)
_OBSERVERS = re.compile(r"(Timer|Monitor|ModelCheckpoint|ProgressBar|Summary|mfisnet\.Curriculum)$")
"""Callbacks that leave the weights as they would have been."""
_TAKEN_FROM_SCORES = ("data", "freqs", "split", "checkpoint", "potentials", "invert")
_ALIASES = {"noise": "noise.level", "data": "data.distribution", "freqs.count": "freqs"}
_DEFAULTS = (
    vars(Options())
    | {
        f"{at}data.{key}": value
        for at in ("", "trained.")
        for key, value in vars(Settings()).items()
    }
    | {"noise.clean_share": 0, "trained.noise.clean_share": 0, "trainer.devices": 1}
)


@dataclass
class RunSettings:
    values: dict[str, Any]
    typed: set[str]
    """The keys that a command line set."""
    seed: int
    noise_seed: int

    @classmethod
    def read(cls, folder: Path, metrics: dict[str, Any]) -> RunSettings:
        """From the run's config, or from its overrides if only metrics.json was kept."""
        overrides = dict(_parse(metrics["overrides"]))
        own = metrics.get("config") or _yaml(folder / "config.yaml") or _nested(overrides)
        training, typed = metrics.get("training", {}), set(overrides)
        trained = own if "history" in training else _training_config(metrics)
        values = _of_training(trained, metrics) if training else {}
        values |= _flat({"noise": _noise(metrics)})
        values |= {key: value for key, value in _flat(own).items() if value is not None}
        values |= _of_scoring(metrics, own.get("data", {})) | {"method": metrics["method"]}
        if training:
            values["model"] = metrics["method"].removesuffix("+polish")
        if own is not trained:
            earlier = dict(_parse(trained.get("command", {}).get("overrides", [])))
            typed |= {f"trained.{k}" if f"trained.{k}" in values else k for k in earlier}
            if "checkpoint" in metrics and (name := _checkpoint_name(metrics, trained)):
                values["checkpoint"] = name
        seed = trained.get("seed", 0)
        return cls(values, typed, seed, own.get("noise", {}).get("seed", 0))

    def stated(self, key: str) -> str:
        """A value in a form to compare. A key that an older run lacks is as if left alone."""
        value = self.values.get(key)
        unset = value is None or value is False or value in ({}, [], _DEFAULTS.get(key))
        return "" if unset else repr(_as_floats(value))

    @property
    def identity(self) -> frozenset[tuple[str, str]]:
        return frozenset((key, value) for key in self.values if (value := self.stated(key)))


def column_name(key: str) -> str:
    """The key under which an override is listed."""
    key = re.sub(r"\.(name|_target_)$", "", key)
    return _ALIASES.get(key, key)


def searched_keys(folder: Path, overrides: list[str]) -> set[str]:
    """The hyperparameters, if the run is a job of an optimiser or of ``experiment=search``."""
    keys = _yaml(folder.parent / "optimization_results.yaml").get("best_params", {})
    if "experiment=search" in overrides:
        sweeper = _yaml(folder.parent / "multirun.yaml").get("hydra", {}).get("sweeper", {})
        keys = sweeper.get("params") or {}
    return {column_name(cli.override_key(key)) for key in keys}


def _of_training(config: dict[str, Any], metrics: dict[str, Any]) -> dict[str, Any]:
    training, data = metrics["training"], config.get("data", {})
    if "history" in training:
        data = data | metrics["dataset"]
        config = config | {"noise": _noise(metrics) | config.get("noise", {})}
    recorded = {"recipe": training.get("recipe"), "schedule": training.get("schedule") or None}
    values = {"loss": "mse", "noise.kind": "gaussian"} | recorded | _flat(config)
    values |= {f"data.{key}": data.get(key) for key in (*Settings().values(), "wave")}
    values["data.sensors"] = training.get("sensors", data.get("sensors"))
    if isinstance(devices := values.get("trainer.devices"), list):
        values["trainer.devices"] = len(devices)
    values = {
        f"trained.{key}" if key.startswith(("noise.", "data.")) else key: value
        for key, value in values.items()
    }
    return values | {
        "data.train": training.get("num_samples"),
        "data.val": data.get("val"),
        "cut_short": training.get("finished") is False,
    }


def _noise(metrics: dict[str, Any]) -> dict[str, Any]:
    return {"kind": metrics.get("noise_kind", "gaussian"), "level": metrics["noise"]}


def _of_scoring(metrics: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
    split = metrics["split"]
    values = {"split": split, "freqs": len(metrics["nu"]), "freqs.nu": metrics["nu"]}
    values |= {f"data.{key}": value for key, value in metrics["dataset"].items()}
    values |= _sensors(metrics["dataset"], data)
    return values | {f"data.{split}": metrics[split]["num_samples"]}


def _sensors(dataset: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
    """The numbers that can be swept, whether the config has them as keys or as a geometry."""
    label = dataset.get("sensors", "{0}x{0}_".format(dataset["grid_size"]))
    counts = re.fullmatch(r"(\d+)x(\d+)_\w*", label)
    values: dict[str, Any] = {}
    if counts:  # they have no one count if they differ by frequency
        values = {"data.sources": int(counts[1]), "data.receivers": int(counts[2])}
    for key, default in (("source_radius", None), ("receiver_radius", Geometry(1, 1).clearance)):
        radius = data.get(key) or (data.get("geometry") or {}).get(key) or default
        values[f"data.{key}"] = radius if isinstance(radius, int | float) else None
    return values | {"data.aperture": data.get("aperture")}


def _flat(config: Mapping[str, Any]) -> dict[str, Any]:
    sections = {key: value for key, value in config.items() if key not in _TAKEN_FROM_SCORES}
    sections["callbacks"] = {
        name: section
        for name, section in (config.get("callbacks") or {}).items()
        if section and not _OBSERVERS.search(section.get("_target_", ""))
    }
    flat = {
        key: value for key, value in cli.flatten(_whole_sums(sections)) if not _NO_EFFECT.match(key)
    }
    for suffix in (".name", "._target_"):  # a class that is named overrules a name
        for key in [key for key in flat if key.endswith(suffix) and key != "model._target_"]:
            if value := flat.pop(key):
                flat[key.removesuffix(suffix)] = value
    return flat


def _whole_sums(section: Mapping[str, Any]) -> dict[str, Any]:
    """A weighted sum of parts is a mapping from names to weights, and one value."""
    whole = dict(section)
    for key, value in section.items():
        if isinstance(value, dict):
            is_sum = key in ("name", "kind") and not {"name", "_target_"} & set(value)
            whole[key] = text(value) if is_sum else _whole_sums(value)
    return whole


def _training_config(metrics: dict[str, Any]) -> dict[str, Any]:
    """That of an evaluated checkpoint. Older evaluations name only the run that it came from."""
    if "trained" in metrics or "checkpoint" not in metrics:
        return metrics.get("trained", {})
    return _yaml(Path(metrics["checkpoint"]) / "config.yaml")


def _checkpoint_name(metrics: dict[str, Any], trained: dict[str, Any]) -> str | None:
    """What tells a checkpoint apart, where the config of its training does not."""
    path = Path(metrics["checkpoint"])
    if "seed" not in trained:
        return str(path)
    return path.name if path.suffix == ".ckpt" and path.name != "best.ckpt" else None


def _parse(overrides: list[str]) -> Iterator[tuple[str, Any]]:
    for override in overrides:
        value: Any = override.partition("=")[2]
        with contextlib.suppress(yaml.YAMLError):
            value = yaml.safe_load(value)
        with contextlib.suppress(ValueError):  # YAML takes 1e-3 and '0.1' for text
            value = float(value) if isinstance(value, str) else value
        yield column_name(cli.override_key(override)), value


def _nested(overrides: dict[str, Any]) -> dict[str, Any]:
    config: dict[str, Any] = {}
    for key, value in overrides.items():
        section, _, rest = key.partition(".")
        if section in ("noise", "data", "freqs") and rest:
            config.setdefault(section, {})[rest] = value
        elif section != "freqs":
            config["callbacks.group" if key == "callbacks" else key] = value
    return config


def _yaml(path: Path) -> dict[str, Any]:
    return (yaml.safe_load(path.read_text(encoding="utf-8")) or {}) if path.is_file() else {}


def _as_floats(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return float(value) if type(value) is int else value
