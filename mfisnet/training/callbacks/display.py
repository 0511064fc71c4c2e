"""What a run shows: a line for each epoch, and on a terminal one bar for all stages."""

from __future__ import annotations

import logging
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import ProgressBar
from tqdm import tqdm

from .curriculum import Curriculum, is_cut_short

log = logging.getLogger(__name__)


class EpochLines(Callback):
    def __init__(self, curriculum: Curriculum) -> None:
        self.curriculum = curriculum

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        if is_cut_short(trainer):
            return
        progress = self.curriculum.progress
        record = dict(progress.history[-1])
        where = f"{record.pop('stage'):9} epoch {record.pop('epoch')}/{module.stage.epochs}"
        values = "  ".join(f"{key} {value:.4g}" for key, value in record.items())
        with tqdm.external_write_mode():
            log.info("%s  %s  %.0f s", where, values, progress.seconds)


class RunBar(ProgressBar):
    """The time left is for the whole run. An epoch counts for as many blocks as it trains."""

    def __init__(self, curriculum: Curriculum) -> None:
        super().__init__()
        self.curriculum, self._enabled = curriculum, True
        self._bar: tqdm | None = None

    def disable(self) -> None:
        self._enabled = False

    def enable(self) -> None:
        self._enabled = True

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, index: int
    ) -> None:
        stages, progress = self.curriculum.stages, self.curriculum.progress
        work, stage = [s.epochs * len(s.blocks) for s in stages], stages[progress.stage]
        epochs = progress.epoch + (index + 1) / trainer.num_training_batches
        done = sum(work[: progress.stage]) + epochs * len(stage.blocks)
        if self._bar is None:
            self._bar = tqdm(
                total=sum(work),
                initial=done,
                smoothing=0,
                leave=False,
                dynamic_ncols=True,
                disable=not self._enabled,
                bar_format="{desc} {percentage:3.0f}%|{bar}| {remaining} left{postfix}",
            )
        self._bar.set_description_str(f"{stage.name} {progress.epoch + 1}/{stage.epochs}", False)
        self._bar.set_postfix(trainer.progress_bar_metrics, refresh=False)
        self._bar.update(done - self._bar.n)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        if self._bar is not None:
            self._bar.close()

    def on_exception(self, trainer: Trainer, module: Any, exception: BaseException) -> None:
        self.on_train_end(trainer, module)
