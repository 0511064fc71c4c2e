"""The config of an evaluation, completed from the checkpoint's training."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from omegaconf import DictConfig

from data_gen import InputError, Settings
from data_gen.dataset import (
    SENSOR_KEYS,
    SPLITS,
    frequencies,
    geometry_label,
    is_vacant,
    pack_geometry,
    unpack_geometry,
)
from data_gen.runtime import cli

from ..data import datasets
from ..data.corruptions import Corruption
from ..data.datasets import Source
from ..data.noise import Noise
from ..data.terms import is_amount, require_defined
from ..networks.checkpoints import read_checkpoint
from ..parts import import_object
from ..reconstruction.options import Options
from ..training.metrics import Scores
from . import own_networks
from .own_data import follow_scan

_SENSORS = {f"data.{name}" for name in (*SENSOR_KEYS, "geometry", "by_frequency")}


@dataclass
class Command(Options):
    """conf/evaluate.yaml, with types."""

    checkpoint: str | None = None
    split: str = "test"
    metrics: Any = None
    other_sensors: bool = False
    calibrate: bool = False
    imports: Any = None
    threshold: Any = None
    freqs: dict[str, Any] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)
    data: Source = field(default_factory=Source)

    @property
    def nu(self) -> list[float]:
        return frequencies(self.freqs["nu"])


@dataclass
class Evaluation:
    command: Command
    origin: dict[str, Any]
    """What metrics.json says of the checkpoint."""
    nu_is_fixed: bool
    """Otherwise a dataset that is only read gives its own frequencies."""


def read(config: DictConfig, typed: Set[str]) -> Evaluation:
    """Refuse what is wrong in the settings themselves."""
    own_networks.register_all()
    command = cli.build(Command, follow_scan(config, typed), "")
    origin, fixed = {}, any(key.startswith(("freqs", "data.like")) for key in typed)
    for module in command.imports if isinstance(command.imports, list) else [command.imports]:
        if module is not None:
            try:
                import_object(f"{module}.__name__", "imports")
            except InputError as error:
                raise InputError(f"imports={module}: {error.__cause__}") from error
    command.check()
    if command.checkpoint is not None:
        content = read_checkpoint(command.checkpoint)
        origin = {"checkpoint": command.checkpoint} | _origin(content)
        if content["network"]["nu"]:  # one that takes any scan has no data of its own
            _follow_checkpoint(command, content, set(typed))
            fixed = True
    elif command.method is None:
        raise InputError("Say what to score: checkpoint=RUN, or a method such as method=recursive.")
    command.data.check()
    if command.split not in SPLITS or not command.data.counts[command.split]:
        raise InputError(
            f"split={command.split} must be {', '.join(SPLITS)}, with a sample or more."
        )
    if command.data.root is not None and is_vacant(command.data.folder):
        hint = datasets.did_you_mean(command.data.folder) or " Set data.root."
        raise InputError(f"There is no dataset in {command.data.root}.{hint}")
    datasets.adopt_settings(command.data, typed)
    fixed = fixed or command.data.root is None
    command.noise.check(len(command.nu) if fixed else None)
    _check_threshold(command)
    Scores(command.metrics)
    return Evaluation(command, origin, fixed)


def _check_threshold(command: Command) -> None:
    if command.threshold is None:
        return
    if not (is_amount(command.threshold) or (command.threshold == "val" and command.data.val)):
        raise InputError(
            "threshold must be a value of |q|, or val to choose it on the data.val samples; found "
            f"threshold={command.threshold} and data.val={command.data.val}."
        )
    if all(metric.name != "iou" for metric in Scores(command.metrics).metrics):
        command.metrics = [command.metrics, "iou"] if command.metrics else ["iou"]


def _follow_checkpoint(command: Command, content: dict[str, Any], typed: set[str]) -> None:
    """What the user leaves open is as in the training run."""
    network = content["network"]
    nu, asked = network["nu"], command.nu
    if command.data.like is not None:
        typed |= {"data.geometry", "freqs"}
    if any(key.startswith("freqs") for key in typed) and not (
        len(asked) == len(nu) and np.allclose(asked, nu, rtol=1e-4)
    ):
        raise InputError(f"The network was trained on nu={nu}; found {asked}. Leave freqs out.")
    command.freqs = {"nu": nu}
    own = {key: network[key] for key in ("grid_size", "geometry", "wave") if key in network}
    trained = content.get("config", {"data": own})
    chosen = _chosen(command, typed)
    if "data.root" in chosen:  # another folder has its own settings and counts
        trained = trained | {"data": {}}
    elif chosen & _SENSORS and "data.geometry" not in chosen:
        _complete_sensors(command.data, network.get("geometry"), chosen)
    if chosen & _SENSORS:
        chosen |= _SENSORS
    if chosen & {f"data.{name}" for name in vars(Settings())}:  # which need another folder
        chosen.add("data.root")
    if "noise.kind" not in chosen:
        require_defined(Corruption, trained.get("noise", {}).get("kind", "gaussian"))
    for section in ("data", "noise"):
        for key, value in trained.get(section, {}).items():
            if f"{section}.{key}" not in chosen | {"data.like", "data.reading"}:
                setattr(getattr(command, section), key, value)


def _chosen(command: Command, typed: set[str]) -> set[str]:
    """The keys of ``data`` and ``noise`` that the command line or a config file has set."""
    groups = {"data": "data.distribution", "noise": "noise.level"}
    chosen = {groups.get(key, ".".join(key.split(".")[:2])) for key in typed}
    for name, defaults in (("data", Settings()), ("noise", Noise())):
        section = vars(getattr(command, name))
        chosen |= {f"{name}.{k}" for k, default in vars(defaults).items() if section[k] != default}
    return chosen | ({"data.root"} if command.data.root is not None else set())


def _complete_sensors(data: Source, trained: dict[str, Any] | None, chosen: set[str]) -> None:
    """``data.receivers=8`` changes the receivers alone."""
    if trained is None or "data.by_frequency" in chosen:
        return
    stored = pack_geometry(unpack_geometry(trained))
    names = {"sources": "source_angles", "receivers": "receiver_angles"}
    names |= {key: key for key in ("source_radius", "receiver_radius")}
    given = {name: getattr(data, key) for key, name in names.items() if f"data.{key}" in chosen}
    if data.aperture is not None:  # which moves them all, so only their counts and radii remain
        counts = dict(zip(names.values(), unpack_geometry(trained).shape, strict=False))
        vars(data).update({key: (stored | counts | given).get(name) for key, name in names.items()})
        return
    try:
        data.geometry = pack_geometry(unpack_geometry(stored | given))
    except InputError as error:
        keys = ", ".join(sorted(chosen & _SENSORS))
        raise InputError(
            f"{keys} does not fit the training's other sensors: {error} Give data.geometry or "
            "data.like."
        ) from error
    vars(data).update(dict.fromkeys(SENSOR_KEYS))


def _origin(content: dict[str, Any]) -> dict[str, Any]:
    """What a report needs to tell this training from others, and to pool its seeds."""
    network, config = content["network"], content.get("config", {})
    schedule, noise = config.get("schedule", {}), config.get("noise", {})
    packed = network.get("geometries") or [network.get("geometry")]
    labels = dict.fromkeys(geometry_label(unpack_geometry(one)) for one in packed if one)
    training = {
        "schedule": schedule.get("name", ""),
        "early_stopping": schedule.get("early_stopping", False),
        "recipe": config.get("recipe"),
        "noise": noise.get("level"),
        "clean_share": noise.get("clean_share", 0.0),
        "average_mirror": network["options"].get("average_mirror", False),
        "num_samples": content.get("num_samples", config.get("data", {}).get("train")),
        "sensors": "+".join(labels) or None,
        "own_code": bool(content.get("defined_in")),
    }
    return {"training": training, "trained": config or {"model": network["options"]}}
