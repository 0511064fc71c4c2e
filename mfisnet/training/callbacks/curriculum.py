"""The callback that carries out a schedule within one ``Trainer.fit``."""

from __future__ import annotations

import dataclasses
import math
import numbers
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer

from data_gen import InputError

from ...networks import Network
from ...networks.checkpoints import copy_weights
from ..defaults import build_section
from ..module import InverseScatteringModule
from ..schedule import Schedule, Stage, end_to_end

_NEVER = 2**31


@dataclass
class Progress:
    """With the weights and the optimizer's state, all that resuming needs."""

    stage: int = 0
    epoch: int = 0
    """Epochs that the stage has finished."""
    best: float = math.inf
    """The lowest validation error of a stage that trains the last block."""
    to_beat: float = math.inf
    last_gain: int = 0
    """The epoch in which the stage's error last fell by ``min_delta``, to ``to_beat``."""
    seconds: float = 0.0
    history: list[dict[str, Any]] = field(default_factory=list)
    cpu_seconds: float = 0.0
    """Of this process alone. With one thread, it is the time that a quiet core would take."""
    steps: int = 0
    entered: bool = False
    """Whether the stage has had its warm start and its fresh optimizer."""
    running: int | None = None
    """The Trainer's number for the epoch under way."""
    error: float | None = None
    """That epoch's validation error, once it has one."""
    kept_error: float = math.inf
    kept: dict[str, torch.Tensor] = field(default_factory=dict)
    """With ``freeze_best``, the weights that the stage trains, at its lowest error so far."""


class Curriculum(Callback):
    """Trains a network's blocks in stages, within one ``Trainer(max_epochs=-1).fit``.

    Each stage starts with a fresh optimizer state, and ``fit`` ends with the last. The progress
    is part of Lightning's checkpoints, so ``ckpt_path=`` continues exactly. It logs each stage's
    ``STAGE/train_loss``, and ``STAGE/val_rel_l2`` against that stage's own target.

    Args:
        schedule: ``blockwise``, ``warm_start``, ``no_homotopy``, ``no_progressive`` or
            ``single_stage``. A network of one block takes any of them.
        settings: the keys of the ``schedule`` section: ``epochs_per_block``, ``finetune_epochs``,
            ``epochs``, ``freeze_best``, ``train_merges``, ``lr_decrease``, ``finetune_lr``,
            ``gamma``, ``val_every``, ``polar_validation``,
            ``early_stopping``, ``min_delta`` and ``patience``.
    """

    def __init__(self, schedule: str = "blockwise", **settings: Any) -> None:
        self._given = settings | {"name": schedule}
        self.schedule = build_section(Schedule, self._given)
        self.schedule.check()
        self.progress = Progress()
        self.stages: list[Stage] = []
        self._trainable: list[torch.Tensor] = []
        self._validated: dict[str, torch.Tensor] = {}

    @property
    def state_key(self) -> str:
        return "Curriculum"

    @property
    def finished(self) -> bool:
        """Whether every stage has ended."""
        return 0 < len(self.stages) <= self.progress.stage

    def state_dict(self) -> dict[str, Any]:
        return {"stages": [s.name for s in self.stages], **dataclasses.asdict(self.progress)}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._stored_stages = state_dict["stages"]
        self.progress = Progress(**{k: v for k, v in state_dict.items() if k != "stages"})

    def setup(self, trainer: Trainer, module: Any, stage: str) -> None:
        if stage != "fit":
            return
        if not isinstance(module, InverseScatteringModule):
            raise InputError("A Curriculum needs an InverseScatteringModule.")
        self.schedule = build_section(Schedule, self._given, type(module.network))
        self.stages = self.schedule.stages(module.network)
        self._stored_stages = [stage.name for stage in self.stages]
        seed = getattr(getattr(trainer, "datamodule", None), "seed", None)
        self._seed = int(seed) if isinstance(seed, numbers.Integral) else torch.initial_seed()
        if not trainer.global_step:
            self.progress = Progress()
        total = sum(stage.epochs for stage in self.stages)
        if 0 < (trainer.max_epochs or 0) < total and not getattr(trainer, "fast_dev_run", 0):
            warnings.warn(
                f"max_epochs={trainer.max_epochs} stops before the curriculum's {total} epochs. "
                "Use max_epochs=-1 to run all of them.",
                stacklevel=1,
            )
        # DDP wraps the module while everything is trainable, and must be told that it will not be.
        if len(self.stages) > 1 and hasattr(trainer.strategy, "_ddp_kwargs"):
            trainer.strategy._ddp_kwargs["find_unused_parameters"] = True

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        if (names := [stage.name for stage in self.stages]) != self._stored_stages:
            raise InputError(
                f"The checkpoint's curriculum has the stages {self._stored_stages}, and this one "
                f"{names}. To start anew from its weights, use load_from_checkpoint."
            )
        self._trainable = [weight for weight in module.parameters() if weight.requires_grad]
        self._clock, self._cpu = time.perf_counter(), time.process_time()
        # From a checkpoint of an epoch's last batch, Lightning skips that epoch's end.
        if self.progress.running not in (None, trainer.current_epoch):
            self._end_epoch(trainer, module, {})
        self._enter(trainer, module)

    def on_train_epoch_start(self, trainer: Trainer, module: Any) -> None:
        self._enter(trainer, module)
        key = [self._seed, *module.position, trainer.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(key).generate_state(1)[0]))

    def _enter(self, trainer: Trainer, module: Any) -> None:
        """Weights change here and not at a stage's end, where checkpoints must match the log."""
        if self.finished:
            return self._stop(trainer)
        progress, network = self.progress, module.network
        stage = module.stage = self.stages[progress.stage]
        module.position = progress.stage, progress.epoch
        if not progress.entered:
            if progress.kept:
                _holder(network, self.stages[progress.stage - 1]).load_state_dict(progress.kept)
            if stage.warm:
                network.warm_start(stage.blocks[-1])
            for optimizer in trainer.optimizers:
                optimizer.state.clear()
            progress.entered, progress.kept, progress.kept_error = True, {}, math.inf
        parts = (
            network.merge_module(b) if b in stage.merges_only else network.block_module(b)
            for b in stage.blocks
        )
        active = {weight for part in parts if part is not None for weight in part.parameters()}
        frozen = set(network.parameters()) - active
        for weight in self._trainable:
            weight.requires_grad_(weight not in frozen)
        if self.schedule.val_every > 1:
            number = progress.epoch + 1
            due = number % self.schedule.val_every == 0 or number >= stage.epochs
            trainer.check_val_every_n_epoch = 1 if due else _NEVER
        return None

    def on_train_batch_start(self, trainer: Trainer, module: Any, batch: Any, index: int) -> None:
        self.progress.running = trainer.current_epoch

    def on_validation_batch_start(
        self, trainer: Trainer, module: Any, batch: Any, index: int, dataloader_idx: int = 0
    ) -> None:
        """With weight averaging, the weights that are validated are in place only now."""
        if not index and self.schedule.freeze_best and self.progress.running is not None:
            self._validated = copy_weights(_holder(module.network, module.stage))

    def on_validation_end(self, trainer: Trainer, module: Any) -> None:
        progress = self.progress
        if (
            progress.running is None
            or not module.stage_error.update_called
            or is_cut_short(trainer)
        ):
            return
        progress.error = float(module.stage_error.compute()["mean"])
        # While a later block is untrained, the whole network's error cannot compete.
        if module.stage.blocks.stop == module.network.num_blocks:
            progress.best = min(progress.best, float(module.error.compute()["mean"]))

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        if self.progress.running is None:  # an epoch without batches, just after resuming
            return self._enter(trainer, module)
        if is_cut_short(trainer):
            return None
        record = {}
        if (loss := trainer.callback_metrics.get("train/loss")) is not None:
            record["train_loss"] = float(loss)
            module.log(f"{module.stage.name}/train_loss", loss, sync_dist=True)
        return self._end_epoch(trainer, module, record)

    def count_time(self) -> None:
        """Bring the seconds of ``progress`` up to date."""
        progress, now, cpu = self.progress, time.perf_counter(), time.process_time()
        progress.seconds, self._clock = progress.seconds + now - self._clock, now
        progress.cpu_seconds, self._cpu = progress.cpu_seconds + cpu - self._cpu, cpu

    def _end_epoch(self, trainer: Trainer, module: Any, record: dict[str, Any]) -> None:
        progress, stage = self.progress, self.stages[self.progress.stage]
        self.count_time()
        progress.epoch, progress.steps = progress.epoch + 1, trainer.global_step
        record = {"stage": stage.name, "epoch": progress.epoch} | record
        stalled = False
        if progress.error is not None:
            record["val_rel_l2"] = progress.error
            stalled = self._judge(progress.error, stage, module)
            stalled = stalled and progress.epoch >= (trainer.min_epochs or 0)
        progress.history.append(record)
        progress.running, progress.error, self._validated = None, None, {}
        if stalled or progress.epoch >= stage.epochs:
            progress.stage, progress.epoch, progress.entered = progress.stage + 1, 0, False
            progress.to_beat, progress.last_gain = math.inf, 0
        if self.finished:
            self._stop(trainer)

    def _judge(self, error: float, stage: Stage, module: Any) -> bool:
        """Note the stage's validation error, and return whether the stage should end early."""
        progress, schedule = self.progress, self.schedule
        if schedule.freeze_best and stage is not self.stages[-1] and error < progress.kept_error:
            progress.kept = self._validated or copy_weights(_holder(module.network, stage))
            progress.kept_error = error
        if error <= progress.to_beat - schedule.min_delta:
            progress.to_beat, progress.last_gain = error, progress.epoch
        return schedule.early_stopping and progress.epoch - progress.last_gain >= schedule.patience

    @staticmethod
    def _stop(trainer: Trainer) -> None:
        """Nothing is left to train, whatever the Trainer's least number of epochs or steps."""
        trainer.should_stop = True
        trainer.fit_loop.min_epochs, trainer.fit_loop.epoch_loop.min_steps = 0, None

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        """Leave the module as it came: whole, and trainable."""
        for weight in self._trainable:
            weight.requires_grad_(True)
        if isinstance(module, InverseScatteringModule):
            module.stage, module.position = end_to_end(module.network), None

    def on_exception(self, trainer: Trainer, module: Any, exception: BaseException) -> None:
        self.on_train_end(trainer, module)


def is_cut_short(trainer: Trainer) -> bool:
    """Whether a time limit or a callback is ending this epoch early. It then does not count."""
    done = trainer.fit_loop.epoch_loop.batch_progress.current.ready
    return trainer.should_stop and not trainer.is_last_batch and done < trainer.num_training_batches


def _holder(network: Network, stage: Stage) -> torch.nn.Module:
    """The smallest module with every weight that the stage trains."""
    return network.block_module(stage.blocks[0]) if len(stage.blocks) == 1 else network
