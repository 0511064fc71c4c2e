"""The checkpoints of a run folder: written whole or not at all, and read without running code."""

from __future__ import annotations

import logging
import signal
from pathlib import Path
from typing import Any

import lightning
from lightning import Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from ...networks.checkpoints import copy_weights, describe, read_checkpoint, write_checkpoint
from ..module import InverseScatteringModule
from .curriculum import Curriculum, is_cut_short

log = logging.getLogger(__name__)
_VERSION = {"pytorch-lightning_version": lightning.__version__}


class RunCheckpoints(Checkpoint):
    """Writes last.ckpt after every epoch, and best.ckpt when the final estimate improves."""

    def __init__(self, folder: Path, curriculum: Curriculum, extra: dict[str, Any]) -> None:
        self.folder, self.curriculum, self.extra = folder, curriculum, extra
        self._validated: dict[str, Any] = {}
        self._on_sigterm = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self._best = self.curriculum.progress.best
        # Lightning's own handler would let a terminated run exit with status 0.
        signal.signal(signal.SIGTERM, self._on_sigterm)

    def on_exception(self, trainer: Trainer, module: Any, exception: BaseException) -> None:
        if isinstance(exception, KeyboardInterrupt):
            log.info("Interrupted. Continue with resume=%s", self.folder.parent)

    def on_save_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(self.extra, progress=checkpoint["callbacks"][self.curriculum.state_key])

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Any, index: int
    ) -> None:
        if is_cut_short(trainer):  # or a time limit below one epoch would never get anywhere
            self.curriculum.count_time()
            trainer.save_checkpoint(self.folder / "last.ckpt", weights_only=False)

    def on_validation_batch_start(
        self, trainer: Trainer, module: Any, batch: Any, index: int, dataloader_idx: int = 0
    ) -> None:
        """With weight averaging, the weights that are validated are in place only now."""
        if not index and trainer.is_global_zero:
            self._validated = copy_weights(module.network)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        best = self.curriculum.progress.best
        if best < self._best and trainer.is_global_zero:
            content = describe(module.network) | {"state_dict": self._validated}
            write_checkpoint(self.folder / "best.ckpt", content | self.extra | _VERSION)
        self._best, self._validated = best, {}
        if not is_cut_short(trainer):
            trainer.save_checkpoint(self.folder / "last.ckpt", weights_only=False)


class RunCheckpointIO(TorchCheckpointIO):
    """It also opens the last.ckpt of format version 1, which is not one of Lightning's."""

    def __init__(self, module: InverseScatteringModule, curriculum: Curriculum) -> None:
        self.module, self.curriculum = module, curriculum

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        write_checkpoint(Path(path), checkpoint)

    def load_checkpoint(self, path: Any, *rest: Any, **options: Any) -> dict[str, Any]:
        content = read_checkpoint(path)
        for key, state in list(content.get("callbacks", {}).items()):
            if "time_elapsed" in state:  # a time limit holds for each start, as a cluster's does
                del content["callbacks"][key]
        return content if "optimizer_states" in content else self._upgraded(content)

    def _upgraded(self, content: dict[str, Any]) -> dict[str, Any]:
        """Its optimizer held one stage's weights alone, and nothing between two stages."""
        module, stages, progress = self.module, self.curriculum.stages, content["progress"]
        optimizer = module.configure_optimizers().state_dict()
        if content["optimizer"] is not None:
            blocks = map(module.network.block_module, stages[progress["stage"]].blocks)
            active = {weight for block in blocks for weight in block.parameters()}
            places = [n for n, weight in enumerate(module.parameters()) if weight in active]
            optimizer["state"] = {places[n]: v for n, v in content["optimizer"]["state"].items()}
        state = {"stages": [stage.name for stage in stages], "entered": progress["epoch"] > 0}
        training = {
            "callbacks": {self.curriculum.state_key: progress | state},
            "optimizer_states": [optimizer],
            "lr_schedulers": [],
        }
        return content | training | _VERSION
