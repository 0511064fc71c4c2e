"""The config of a training run, checked in full before any work."""

from __future__ import annotations

import inspect
import math
import typing
from dataclasses import dataclass
from typing import Any

import lightning
import torch
from omegaconf import DictConfig

from data_gen import InputError
from data_gen.dataset import frequencies
from data_gen.runtime import cli, require_memory, worker_count
from data_gen.solver import check_backend, check_wavenumber

from ..data.datasets import Source, has_complex_objects
from ..data.noise import Noise
from ..networks import Network
from ..networks.base import one_or_each
from ..networks.checkpoints import build_network, find_checkpoint
from ..training import Context, Loss
from ..training.metrics import Scores
from ..training.optimizer import Optim
from ..training.schedule import Schedule
from . import own_data, own_networks, plugins, ranks

_REFUSED = {
    "schedule.* has the epochs": ("max_epochs", "max_steps", "fast_dev_run"),
    "schedule.val_every and data.val decide on validation": (
        *("check_val_every_n_epoch", "val_check_interval", "limit_val_batches", "overfit_batches"),
    ),
    "data.test has the number of test samples": ("limit_test_batches", "limit_predict_batches"),
    "use the group of that name": ("logger", "callbacks"),
    "a run keeps its checkpoints and logs in its folder": (
        *("enable_checkpointing", "barebones", "plugins", "model_registry"),
    ),
    "the DataModule shares out the samples": (
        *("use_distributed_sampler", "reload_dataloaders_every_n_epochs"),
    ),
}
"""Arguments of the Trainer that the command decides, by the reason that a user is given."""


@dataclass
class Training:
    """conf/train.yaml, with types."""

    freqs: dict[str, Any]
    noise: Noise
    data: Source
    schedule: Schedule
    trainer: dict[str, Any]
    callbacks: dict[str, Any]
    logger: dict[str, Any]
    model: dict[str, Any]
    optim: Optim
    recipe: str
    seed: int
    resume: str | None
    start_from: str | None
    workers: int | None
    backend: str
    potentials: str | None = None
    invert: bool = False
    loss: Any = "mse"
    metrics: Any = None

    @property
    def nu(self) -> list[float]:
        return frequencies(self.freqs["nu"])

    def network(self, grid_size: int) -> Network:
        model = own_networks.by_name(self.model)
        options = {k: v for k, v in model.items() if k not in ("name", "_target_")}
        return build_network(model["name"], self.nu, grid_size, options)

    def check(self) -> None:
        self.data.check()
        self.optim.check()
        self.noise.check(len(self.nu))
        if self.seed < 0 or min(self.data.counts.values()) < 1:
            raise InputError(
                f"Training needs a seed of 0 or more and a sample in each split; found "
                f"seed={self.seed} and {self.data.counts}."
            )
        worker_count(self.workers)
        check_backend(self.backend)
        if self.start_from is not None and self.resume is None:
            find_checkpoint(self.start_from)
        _check_trainer(self.trainer)
        if self.data.root is None and self.potentials is None:
            check_wavenumber(math.tau * self.nu[-1], self.data.grid_size)
        with torch.device("meta"):
            network = self.network(self.data.grid_size)
        if network.any_scan:
            raise InputError("tools/train_general.py trains that network; model=guided adapts it.")
        with torch.device("meta"):  # so that what it cannot read costs no data
            network.use_geometry(one_or_each([self.data.sensors(nu) for nu in self.nu]))
            network.use_medium(self.data.wave, has_complex_objects(self.data))
        if self.schedule.name not in network.schedules:
            raise InputError(
                f"model={network.name} cannot train with schedule={self.schedule.name}; use "
                f"{' or '.join(network.schedules)}."
            )
        self.schedule.stages(network)
        _try_out(Loss.build(self.loss), Scores(self.metrics), network)
        plugins.callbacks(self.callbacks, self.schedule)
        plugins.logger_class(self.logger)
        if self.noise.redraw and network.uses_physics:
            raise InputError(
                f"model={network.name} runs its physics once, so noise.redraw cannot apply."
            )
        count = sum(w.numel() for w in network.parameters() if not torch.nn.parameter.is_lazy(w))
        # Weights, gradients, two moments, and a checkpoint of those while it is written.
        require_memory(28 * count, f"Training {count:,} weights", "Choose a smaller model.")


def _try_out(loss: Loss, scores: Scores, network: Network) -> None:
    """On two made-up samples, so that a part that cannot work costs no data."""
    size, count = network.grid_size, len(network.nu)
    coordinates = network.coordinates.for_sensors(network.geometries, network.nu, size)
    data = torch.ones(2, count, *network.data_shape, dtype=torch.complex64)
    context = Context(coordinates, data, range(count), network.wave, coordinates.area(size), 0)
    q = torch.linspace(0, 1, 2 * size**2).view(2, size, size)
    if network.draws_masks:
        q = q.round()
    if not loss.needs_data:
        target = coordinates.from_cartesian(q)
        loss.value((target / 2).requires_grad_(), target, context)
    for metric in scores.metrics:
        if not metric.needs_data:
            metric.update(q / 2, q, context)


def _check_trainer(options: dict[str, Any]) -> None:
    known = inspect.signature(lightning.Trainer).parameters
    for key, value in options.items():
        if key not in known:
            raise InputError(f"trainer.{key} is not an argument of Lightning's Trainer.")
        for reason, keys in _REFUSED.items():
            if key in keys:
                raise InputError(f"trainer.{key} cannot be set; {reason}.")
        # Lightning meets a value of the wrong type only when it first uses it.
        kinds = set(typing.get_args(known[key].annotation) or [known[key].annotation])
        kinds |= {int} if kinds & {float, bool} else set()
        if kinds <= {int, float, bool, type(None)} and type(value) not in kinds | {type(None)}:
            expected = (
                "true or false" if bool in kinds else "a number" if float in kinds else "an integer"
            )
            raise InputError(f"trainer.{key} must be {expected}; found {value}.")
    if options.get("strategy") not in (None, "auto", "ddp"):
        raise InputError(f"trainer.strategy={options['strategy']} cannot be used; ddp can.")
    for key in ("limit_train_batches", "accumulate_grad_batches"):
        if options.get(key) is not None and not options[key] > 0:
            raise InputError(f"trainer.{key} must be positive; found {options[key]}.")
    if options.get("gradient_clip_algorithm") not in (None, "norm", "value"):
        raise InputError("trainer.gradient_clip_algorithm must be norm or value.")
    ranks.check_trainer(options)


def check_job(config: DictConfig) -> None:
    own_networks.register_all()
    if config.resume is None:
        cli.build(Training, own_data.follow_scan(config, set()), "").check()
