"""Stop a run that has gone wrong."""

from __future__ import annotations

import math
from typing import Any

from lightning import Callback, Trainer

from .curriculum import Curriculum


class StopOnNaN(Callback):
    """Ends the run before anything that is not finite can reach a checkpoint."""

    def __init__(self, curriculum: Curriculum) -> None:
        self.curriculum = curriculum

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, index: int
    ) -> None:
        if trainer.world_size == 1:  # several processes must stop together, at the epoch's end
            self._require(module, bool(outputs["loss"].isfinite()))

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        record = (self.curriculum.progress.history or [{}])[-1]
        values = (record.get("train_loss", 0), record.get("val_rel_l2", 0))
        weights = all(weight.isfinite().all() for weight in module.parameters())
        self._require(module, weights and all(map(math.isfinite, values)))

    @staticmethod
    def _require(module: Any, finite: bool) -> None:
        if not finite:
            raise FloatingPointError(
                f"The loss or the weights turned NaN or infinite in stage {module.stage.name}. "
                "The checkpoints are from before that. Lower optim.lr."
            )
