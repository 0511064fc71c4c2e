"""The one LightningModule, which trains any network: end to end, or a stage at a time."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path
from typing import Any, Self

import lightning
import torch
from torch import Tensor

from data_gen import InputError

from ..networks import Network
from ..networks.checkpoints import describe, load_model, read_checkpoint
from ..networks.threads import share_cores
from .defaults import build_section
from .metrics import RelativeL2
from .optimizer import Optim
from .schedule import Stage, end_to_end
from .states import like_weights

PRECISIONS = ("32-true", "64-true", "bf16-mixed", "16-mixed")
_PREFIX = "network."


def check_precision(precision: str) -> None:
    if precision not in PRECISIONS:
        raise InputError(
            f"precision={precision} cannot be used: the data is complex, and weights of 16 bits "
            f"would lose the optimizer's small steps. Use {', '.join(PRECISIONS)}."
        )


class InverseScatteringModule(lightning.LightningModule):
    """Trains a network on the batches of a :class:`ScatteringDataModule`.

    Without a :class:`Curriculum`, all blocks train together for the Trainer's ``max_epochs``.
    It logs ``train/loss``, and as ``val/rel_l2`` and ``test/rel_l2`` the relative L2 error of the
    whole network against the true potential. ``predict`` gives images (batch, y, x) of the test
    split. Its ``state_dict`` has the network's own keys, so every checkpoint of it also opens
    with :func:`load_model`.

    Args:
        network: any :class:`Network`. A new one takes its input statistics from the training
            data when ``fit`` begins, and one with loaded weights keeps its own.
        optim: the keys of the ``optim`` section: ``name`` (``muon`` or ``adamw``), ``lr``,
            ``weight_decay``, ``lr_shape``, ``lr_decay``, ``area_weight``, ``batch_size``,
            ``augment`` and ``target_blur``. The defaults are those of the command.
    """

    area: Tensor

    def __init__(self, network: Network, **optim: Any) -> None:
        super().__init__()
        if not isinstance(network, Network):
            raise InputError(f"Expected an mfisnet.Network; found {type(network).__name__}.")
        self.network, self.optim = network, build_section(Optim, optim, type(network))
        self.optim.check()
        self.save_hyperparameters(dataclasses.asdict(self.optim))
        self.error, self.stage_error = RelativeL2(), RelativeL2()
        area = network.coordinates.area(network.grid_size)
        self.register_buffer("area", area if self.optim.area_weight else torch.ones(1), False)
        self.stage = end_to_end(network)
        self.position: tuple[int, int] | None = None
        """A curriculum's stage, and the epoch within it."""
        self.register_state_dict_post_hook(_drop_prefix)
        self.register_load_state_dict_pre_hook(_add_prefix)

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: str | Path,
        map_location: Any = None,
        *,
        strict: bool | None = None,
        weights_only: bool | None = None,
        **arguments: Any,
    ) -> Self:
        """The module in a checkpoint or a run folder. Only tensors and plain values are read.

        ``arguments`` replace the stored ones. ``network=`` is needed only for a network that
        has no registered name.
        """
        content = read_checkpoint(checkpoint_path)
        stored = content.get("hyper_parameters") or content.get("config", {}).get("optim", {})
        if "network" not in arguments:
            arguments["network"] = load_model(checkpoint_path).train()
        module = cls(**stored | arguments)
        module.load_state_dict(content["state_dict"], strict=strict is not False)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(describe(self.network))

    def forward(self, data: Tensor) -> Tensor:
        return self.network(data)

    def setup(self, stage: str) -> None:
        check_precision(str(self.trainer.precision))
        data = getattr(self.trainer, "datamodule", None)
        if not hasattr(data, "calibrate"):
            raise InputError("Give the Trainer the data as datamodule=ScatteringDataModule(...).")
        if stage == "fit" and not getattr(self.network, "calibrated", False):
            data.calibrate()  # type: ignore[union-attr]
            self.network.calibrated = True

    def configure_optimizers(self) -> torch.optim.Optimizer:
        # It holds every weight from the start, so that its state loads in any stage. Lightning
        # refuses to clip gradients for a fused optimizer in mixed precision.
        return self.optim.build(self.parameters(), fused=self.trainer.precision.endswith("true"))

    def stage_for(self, split: str) -> Stage:
        """What runs on a batch of ``split``, and the blocks whose targets it must hold."""
        if split == "train":
            return self.stage
        whole = dataclasses.replace(end_to_end(self.network), losses={})
        if self.position is None or self.trainer.sanity_checking:
            return whole
        blocks = self.stage.blocks
        # Untrained later blocks run too, so that val/rel_l2 is always that of the whole network.
        # If they need the solver, that is done only for a callback that watches it.
        watched = (getattr(c, "monitor", None) for c in self.trainer.callbacks)  # type: ignore[attr-defined]
        if not self.network.uses_physics or "val/rel_l2" in watched:
            blocks = range(blocks.start, self.network.num_blocks)
        return dataclasses.replace(self.stage, blocks=blocks, losses={self.stage.blocks[-1]: 1.0})

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        trainer, steps = self.trainer, self.trainer.num_training_batches
        if trainer.lr_scheduler_configs:  # a subclass has brought its own
            return
        if self.position is not None:
            epoch, total = self.position[1], self.stage.epochs * steps
        else:
            limits = (trainer.max_epochs or 0) * steps, trainer.max_steps
            ends = limits[0], limits[1] * trainer.accumulate_grad_batches
            epoch, total = trainer.current_epoch, min((n for n in ends if n > 0), default=math.inf)
        shape = self.optim.shape(int(epoch * steps + batch_idx), total)
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = group.setdefault("initial_lr", group["lr"]) * shape * self.stage.rate

    def _estimates(self, batch: dict[str, Any], blocks: range) -> dict[int, Tensor]:
        network, held = self.network, list(batch["frequencies"])
        data = like_weights(batch["data"], network)
        estimates: dict[int, Tensor] = {}
        for block in blocks:
            share_cores()
            if block == blocks.start and "state" in batch:
                state = batch["state"]
            else:
                state = network.guide(block, data, estimates.get(block - 1))
            columns = [held.index(index) for index in network.reads(block)]
            part = data if len(columns) == len(held) else data[:, columns]
            estimates[block] = network.step(block, part, state)
        return estimates

    def _cartesian(self, image: Tensor) -> Tensor:
        host = image.detach().float().cpu().numpy()
        return torch.from_numpy(self.network.coordinates.to_cartesian(host)).to(self.area)

    def training_step(self, batch: dict[str, Any], batch_idx: int) -> Tensor:
        estimates = self._estimates(batch, self.stage.blocks)
        terms = [
            weight * ((estimates[block] - batch["targets"][block]).square() * self.area).mean()
            for block, weight in self.stage.losses.items()
        ]
        loss = torch.stack(terms).sum()
        self.log(
            "train/loss", loss, True, on_step=False, on_epoch=True, batch_size=1, sync_dist=True
        )
        return loss

    def _score(self, batch: dict[str, Any], split: str) -> None:
        stage, last = self.stage_for(split), self.network.num_blocks - 1
        estimates = self._estimates(batch, stage.blocks)
        images = {b: self._cartesian(estimates[b]) for b in {last, *stage.losses} & set(estimates)}
        if last in images:
            self.error.update(images[last], batch["q"])
        for block in stage.losses:
            image = estimates[block] if stage.polar_validation else images[block]
            self.stage_error.update(image, batch["targets"][block])

    def _log_errors(self, split: str) -> None:
        named = (
            (f"{split}/rel_l2", self.error),
            (f"{self.stage.name}/val_rel_l2", self.stage_error),
        )
        for name, metric in named:
            if metric.update_called:
                self.log(name, metric.compute()["mean"], metric is self.error, sync_dist=True)

    def on_validation_epoch_start(self) -> None:
        self.error.reset()
        self.stage_error.reset()

    on_test_epoch_start = on_validation_epoch_start

    def validation_step(self, batch: dict[str, Any], batch_idx: int) -> None:
        self._score(batch, "val")

    def on_validation_epoch_end(self) -> None:
        self._log_errors("val")

    def test_step(self, batch: dict[str, Any], batch_idx: int) -> None:
        self._score(batch, "test")

    def on_test_epoch_end(self) -> None:
        self._log_errors("test")

    def predict_step(self, batch: dict[str, Any], batch_idx: int) -> Tensor:
        blocks = range(self.network.num_blocks)
        return self._cartesian(self._estimates(batch, blocks)[blocks[-1]])


def _drop_prefix(module: Any, state: dict[str, Any], prefix: str, metadata: Any) -> None:
    for key in [key for key in state if key.startswith(prefix + _PREFIX)]:
        state[prefix + key.removeprefix(prefix + _PREFIX)] = state.pop(key)


def _add_prefix(module: Any, state: dict[str, Any], prefix: str, *rest: Any) -> None:
    for key in module.network.state_dict():
        if prefix + key in state:
            state[prefix + _PREFIX + key] = state.pop(prefix + key)
    module.network.calibrated = True
