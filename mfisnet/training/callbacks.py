"""The callbacks that carry out a schedule, and the progress that they share and store."""

from __future__ import annotations

import dataclasses
import logging
import math
import signal
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer

from ..networks.checkpoints import save_checkpoint
from .optimizer import Optim
from .schedule import Schedule, Stage

log = logging.getLogger(__name__)


@dataclass
class Progress:
    """With the weights and the optimizer's state, all that resuming needs."""

    stage: int = 0
    epoch: int = 0
    """Epochs that the stage has finished."""
    best: float = math.inf
    """The lowest validation error of the final estimate."""
    to_beat: float = math.inf
    last_gain: int = 0
    """The epoch in which the stage's error last fell by ``min_delta``, to ``to_beat``."""
    seconds: float = 0.0
    history: list[dict[str, Any]] = field(default_factory=list)

    def next_stage(self) -> None:
        self.stage, self.epoch, self.to_beat, self.last_gain = self.stage + 1, 0, math.inf, 0


class StageControl(Callback):
    """Sets the rate and the random state, decides when to validate, and ends the stage.

    All of these follow from the stage and the epoch alone, so a resumed run repeats them.
    """

    def __init__(
        self, stage: Stage, progress: Progress, settings: tuple[Schedule, Optim], seed: int
    ) -> None:
        self.stage, self.progress, self.seed = stage, progress, seed
        self.schedule, self.optim = settings
        self._on_sigterm = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        # Lightning's own handler would let a terminated run exit with status 0.
        signal.signal(signal.SIGTERM, self._on_sigterm)

    def on_train_epoch_start(self, trainer: Trainer, module: Any) -> None:
        key = [self.seed, self.progress.stage, self.progress.epoch, trainer.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(key).generate_state(1)[0]))
        number = self.progress.epoch + 1
        self._validates = number % self.schedule.val_every == 0 or number == self.stage.epochs
        trainer.check_val_every_n_epoch = 1 if self._validates else 2**31
        module.train_loss.reset()
        module.val_error.reset()

    def on_train_batch_start(self, trainer: Trainer, module: Any, batch: Any, index: int) -> None:
        steps = int(trainer.num_training_batches)
        rate = self.optim.rate(self.progress.epoch * steps + index, self.stage.epochs * steps)
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = rate * self.stage.rate

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        progress, schedule = self.progress, self.schedule
        progress.epoch += 1
        record = {"stage": self.stage.name, "epoch": progress.epoch}
        record["train_loss"] = float(module.train_loss.compute())
        if self._validates:
            record["val_rel_l2"] = error = float(module.val_error.compute()["mean"])
            if error <= progress.to_beat - schedule.min_delta:
                progress.to_beat, progress.last_gain = error, progress.epoch
            stalled = progress.epoch - progress.last_gain >= schedule.patience
            trainer.should_stop = schedule.early_stopping and stalled
        progress.history.append(record)
        if trainer.should_stop or progress.epoch == self.stage.epochs:
            progress.next_stage()


class StopOnNaN(Callback):
    """Ends the run before anything that is not finite can reach a checkpoint."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, index: int
    ) -> None:
        if trainer.world_size == 1:  # several processes must stop together, at the epoch's end
            self._require(module, bool(outputs["loss"].isfinite()))

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        record = self.progress.history[-1]
        values = (record["train_loss"], record.get("val_rel_l2", 0))
        weights = all(weight.isfinite().all() for weight in module.parameters())
        self._require(module, weights and all(map(math.isfinite, values)))

    @staticmethod
    def _require(module: Any, finite: bool) -> None:
        if not finite:
            raise FloatingPointError(
                f"The loss or the weights turned NaN or infinite in stage {module.stage.name}. "
                "The checkpoints are from before that. Lower optim.lr."
            )


class Checkpoints(Callback):
    """Writes last.ckpt after every epoch, and best.ckpt when the final estimate improves."""

    def __init__(
        self, folder: Path, progress: Progress, extra: dict[str, Any], optimizer: Any = None
    ) -> None:
        self.folder, self.progress, self.extra, self._optimizer = folder, progress, extra, optimizer
        self._clock = time.perf_counter()

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        if self._optimizer is not None:
            trainer.optimizers[0].load_state_dict(self._optimizer)
        self._optimizer = None

    def on_exception(self, trainer: Trainer, module: Any, exception: BaseException) -> None:
        if isinstance(exception, KeyboardInterrupt):
            log.info("Interrupted. Continue with resume=%s", self.folder.parent)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        progress, network, now = self.progress, module.network, time.perf_counter()
        progress.seconds, self._clock = progress.seconds + now - self._clock, now
        error = progress.history[-1].get("val_rel_l2", math.inf)
        # An earlier block's error is against another target, and cannot compete.
        improved = module.stage.blocks.stop == network.num_blocks and error < progress.best
        progress.best = error if improved else progress.best
        if not trainer.is_global_zero:
            return
        if improved:
            save_checkpoint(self.folder / "best.ckpt", network, self.extra)
        optimizer = trainer.optimizers[0].state_dict() if progress.epoch else None
        state = {"progress": dataclasses.asdict(progress), "optimizer": optimizer}
        save_checkpoint(self.folder / "last.ckpt", network, self.extra | state)


class Report(Callback):
    """Gives each epoch a line on screen, and a point on its stage's curves in every logger."""

    def __init__(self, progress: Progress, loggers: Sequence[Any]) -> None:
        self.progress, self.loggers = progress, loggers

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        record = dict(self.progress.history[-1])
        stage, epoch = record.pop("stage"), record.pop("epoch")
        values = "  ".join(f"{key} {value:.4g}" for key, value in record.items())
        total = module.stage.epochs
        log.info("%-9s epoch %d/%d  %s  %.0f s", stage, epoch, total, values, self.progress.seconds)
        curves = {f"{stage}/{key}": value for key, value in record.items()}
        for logger in self.loggers:
            logger.log_metrics(curves, step=len(self.progress.history))
            logger.save()
