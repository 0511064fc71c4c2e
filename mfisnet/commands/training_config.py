"""The config of a training run, checked in full before any work."""

from __future__ import annotations

import functools
import inspect
import math
from dataclasses import dataclass
from typing import Any

import lightning
import torch
from omegaconf import DictConfig, OmegaConf

from data_gen import InputError
from data_gen.dataset import frequencies
from data_gen.runtime import cli, require_memory, worker_count
from data_gen.solver import check_wavenumber, get_backend

from ..data.datasets import Source
from ..data.noise import Noise
from ..networks import Network
from ..networks.checkpoints import build_network, find_checkpoint
from ..training.optimizer import Optim
from ..training.schedule import Schedule

_OURS = {
    *("max_epochs", "max_steps", "max_time", "logger", "callbacks", "enable_checkpointing"),
    *("check_val_every_n_epoch", "val_check_interval", "limit_val_batches", "fast_dev_run"),
    *("plugins", "use_distributed_sampler", "num_sanity_val_steps"),
    *("reload_dataloaders_every_n_epochs", "enable_model_summary"),
}
"""Arguments of the Trainer that the schedule and the launch decide."""


@dataclass
class Training:
    """conf/train.yaml, with types."""

    freqs: dict[str, Any]
    noise: Noise
    data: Source
    schedule: Schedule
    trainer: dict[str, Any]
    logger: dict[str, Any]
    model: dict[str, Any]
    optim: Optim
    recipe: str
    seed: int
    resume: str | None
    start_from: str | None
    workers: int | None
    backend: str

    @property
    def nu(self) -> list[float]:
        return frequencies(self.freqs["nu"])

    def network(self, grid_size: int) -> Network:
        options = dict(self.model)
        return build_network(options.pop("name"), self.nu, grid_size, options)

    def check(self) -> None:
        for section in (self.data, self.noise, self.optim):
            section.check()
        if self.seed < 0 or min(self.data.counts.values()) < 1:
            raise InputError(
                f"Training needs a seed of 0 or more and a sample in each split; found "
                f"seed={self.seed} and {self.data.counts}."
            )
        worker_count(self.workers)
        get_backend(self.backend)
        if self.start_from is not None and self.resume is None:
            find_checkpoint(self.start_from)
        for key in self.trainer:
            if key in _OURS or key not in inspect.signature(lightning.Trainer).parameters:
                raise InputError(f"trainer.{key} cannot be set; schedule.* has the epochs.")
        if self.trainer.get("strategy") not in (None, "auto", "ddp"):
            raise InputError(
                f"trainer.strategy={self.trainer['strategy']} cannot be used; ddp can."
            )
        if self.data.root is None:
            check_wavenumber(math.tau * self.nu[-1], self.data.grid_size)
        with torch.device("meta"):
            network = self.network(self.data.grid_size)
        self.schedule.stages(network)
        if self.noise.redraw and network.uses_physics:
            raise InputError(
                f"model={network.name} runs its physics once, so noise.redraw cannot apply."
            )
        count = sum(weight.numel() for weight in network.parameters())
        # Weights, gradients, two moments, and a checkpoint of those while it is written.
        require_memory(28 * count, f"Training {count:,} weights", "Choose a smaller model.")


def check_job(config: DictConfig) -> None:
    if config.resume is None:
        cli.build(Training, config, "").check()


def register_resolvers() -> None:
    OmegaConf.register_new_resolver("tuned", _tuned, replace=True)


@functools.cache
def _tables() -> dict[str, Any]:
    tables = OmegaConf.load(cli.CONF / "paper.yaml")
    assert isinstance(tables, DictConfig)
    return cli.plain(tables)


def _table(model: str, schedule: str) -> dict[str, Any]:
    if "columns" not in _tables().get(model, {}):
        raise InputError(f"The paper has no recipe for model={model}. Use recipe=fast.")
    return _tables()[schedule if model == "refinement" and schedule in _tables() else model]


def _tuned(key: str, default: Any, *, _root_: DictConfig) -> Any:
    if _root_.recipe == "fast":
        return default
    if _root_.recipe != "paper":
        raise InputError(f"recipe={_root_.recipe} is unknown; use fast or paper.")
    table, count = _table(_root_.model.name, _root_.schedule.name), len(_root_.freqs.nu)
    rows = table.get("noisy" if _root_.noise.level else "clean", table["clean"])
    if count not in rows:
        raise InputError(
            f"The paper has model={_root_.model.name} at freqs={', '.join(map(str, rows))}, not "
            f"{count}. Use one of those, or recipe=fast."
        )
    row = dict(zip(table["columns"], rows[count], strict=True))
    return (_tables()["common"] | table.get("fixed", {}) | row).get(key, default)
