"""Score a checkpoint or a physics-based method on a dataset."""

import contextlib
import dataclasses
import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from data_gen import InputError, Settings, Split
from data_gen.dataset import SENSOR_KEYS, SPLITS, frequencies, is_vacant
from data_gen.runtime import cli, write_json

from ..checks.datasets import dataset_warning
from ..data import datasets
from ..data.datasets import Source
from ..data.noise import Noise
from ..forward.accuracy import refuse_inverse_crime
from ..networks.checkpoints import read_checkpoint
from ..reconstruction.options import Options
from ..reconstruction.reconstructor import Reconstructor
from ..reporting import scoring
from . import own_networks, runs
from .own_data import follow_scan

log = logging.getLogger(__name__)
_CHECKED = 2
"""Samples that are simulated again. A wrong convention shows in any one that is not symmetric."""


@dataclass
class _Command(Options):
    """conf/evaluate.yaml, with types."""

    checkpoint: str | None = None
    split: str = "test"
    freqs: dict[str, Any] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)
    data: Source = field(default_factory=Source)


def read_command(config: DictConfig) -> _Command:
    command = cli.build(_Command, follow_scan(config, cli.typed_keys()), "")
    for section in (command, command.noise, command.data):
        section.check()
    if command.split not in SPLITS or not command.data.counts[command.split]:
        raise InputError(
            f"split={command.split} must be {', '.join(SPLITS)}, with a sample or more."
        )
    if command.checkpoint is None and command.method is None:
        raise InputError("Say what to score: checkpoint=RUN, or method=recursive, fbp or guided.")
    return command


def _follow_checkpoint(command: _Command, content: dict[str, Any], typed: set[str]) -> None:
    """What the command line leaves open is as in the training run."""
    nu, asked = content["network"]["nu"], frequencies(command.freqs["nu"])
    if not nu:  # it takes any scan, and so has no data of its own
        return
    if command.data.like is not None:
        typed = typed | {"data.geometry", "freqs"}
    if any(key.startswith("freqs") for key in typed) and not (
        len(asked) == len(nu) and np.allclose(asked, nu, rtol=1e-4)
    ):
        raise InputError(f"The network was trained on nu={nu}; found {asked}. Leave freqs out.")
    command.freqs = {"nu": nu}
    own = {key: content["network"].get(key) for key in ("grid_size", "geometry")}
    trained = content.get("config", {"data": own})
    settings = {f"data.{name}" for name in vars(Settings())}
    if typed & (sensors := {f"data.{name}" for name in (*SENSOR_KEYS, "geometry")}):
        typed = typed | sensors
    if "data.root" in typed:  # another folder has its own settings and counts
        trained = trained | {"data": {}}
    if "data" in typed:
        typed = typed | {"data.distribution"}
    typed = typed | {"data.like", "data.reading"}
    if typed & settings:  # other settings need another folder
        typed = typed | {"data.root"}
    if "noise" in typed:
        typed = typed | {"noise.level"}
    for section in ("data", "noise"):
        for key, value in trained.get(section, {}).items():
            if f"{section}.{key}" not in typed:
                setattr(getattr(command, section), key, value)


def _training_of(content: dict[str, Any]) -> dict[str, Any]:
    """What a report needs to say how much training the checkpoint stands for."""
    config = content.get("config", {})
    schedule = config.get("schedule", {})
    return {
        "schedule": schedule.get("name", ""),
        "early_stopping": schedule.get("early_stopping", False),
        "recipe": config.get("recipe"),
        "noise": config.get("noise", {}).get("level"),
        "clean_share": config.get("noise", {}).get("clean_share", 0.0),
        "average_mirror": content["network"]["options"].get("average_mirror", False),
        "num_samples": content.get("num_samples", config.get("data", {}).get("train")),
    }


def _method(command: _Command, split: Split) -> scoring.Method:
    options = cli.part(Options, command)
    options.grid_size = options.grid_size or split.grid_size
    if options.grid_size != split.grid_size:
        raise InputError(
            f"The truth has a grid of {split.grid_size}; found grid_size={options.grid_size}."
        )
    nu = np.array(split.nu) / split.geometry.side
    reconstructor = Reconstructor(nu, split.geometry, options, command.checkpoint)
    if split.manifest and (reconstructor.method != "network" or options.polish):
        refuse_inverse_crime(split.manifest.settings)
    if reconstructor.network is None or reconstructor.network.any_scan or options.polish:
        return scoring.PhysicsMethod(reconstructor, split, command.noise)
    return scoring.NetworkMethod(reconstructor.network, split, command.noise)


def _physics_warning(split: Split) -> str | None:
    """Whether the stored measurements are those of the stored potentials."""
    rows = np.arange(min(_CHECKED, len(split)))
    data = np.stack([split.measurements(rows, index) for index in range(len(split.nu))], 1)
    try:
        return dataset_warning(split.potentials(rows), data, split.nu, split.geometry)
    except InputError as error:  # a network can still be scored on what the solver refuses
        return f"The physics could not be held against this dataset: {error}"


def evaluate(config: DictConfig) -> None:
    torch.set_flush_denormal(True)
    folder, typed = Path(HydraConfig.get().runtime.output_dir), cli.typed_keys()
    try:
        command, origin, fixed = read_command(config), {}, False
        if (folder / "checkpoints").exists():
            raise InputError(f"{folder} holds a training run. Choose another hydra.run.dir.")
        if command.checkpoint is not None:
            own_networks.register_all()
            content = read_checkpoint(command.checkpoint)
            _follow_checkpoint(command, content, typed)
            fixed = bool(content["network"]["nu"])
            origin = {"checkpoint": command.checkpoint, "training": _training_of(content)}
        if command.data.root is not None and is_vacant(command.data.folder):
            hint = datasets.did_you_mean(command.data.folder) or " Set data.root."
            raise InputError(f"There is no dataset in {command.data.root}.{hint}")
        datasets.adopt_settings(command.data, typed)
        nu = frequencies(command.freqs["nu"])
        work = {"workers": command.workers, "backend": command.backend}
        ours = datasets.complete(command.data, nu, [command.split], **work)
        chosen = ours or fixed or any(key.startswith(("freqs", "data.like")) for key in typed)
        split = datasets.open_split(command.data, command.split, nu if chosen else None, typed)
        method = _method(command, split)
    except InputError:
        with contextlib.suppress(OSError):
            folder.rmdir()
        raise
    with runs.exclusive(folder):
        runs.write_config(folder, dataclasses.asdict(command))
        if mismatch := _physics_warning(split):
            log.warning("Warning: %s", mismatch)
        metrics = scoring.score(method, folder / "predictions.png") | origin
        doubts = [] if mismatch else method.warnings  # the dataset's fault would explain them
        for text in doubts:
            log.warning("Warning: %s", text)
        metrics["warnings"] = [mismatch] if mismatch else doubts
        metrics["overrides"] = list(HydraConfig.get().overrides.task)
        write_json(folder / "metrics.json", metrics)
        scoring.announce(metrics, folder)
