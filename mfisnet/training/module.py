"""The one LightningModule, which trains any network through one stage at a time."""

from __future__ import annotations

from typing import Any

import lightning
import torch
import torchmetrics
from torch import Tensor

from ..networks import Network
from .metrics import RelativeL2
from .optimizer import Optim
from .schedule import Stage


class InverseModule(lightning.LightningModule):
    area: Tensor

    def __init__(self, network: Network, optim: Optim) -> None:
        super().__init__()
        self.network, self.optim = network, optim
        self.train_loss = torchmetrics.MeanMetric(nan_strategy="disable")
        self.val_error = RelativeL2()
        area = network.coordinates.area(network.grid_size) if optim.area_weight else torch.ones(1)
        self.register_buffer("area", area, persistent=False)

    def enter(self, stage: Stage) -> None:
        """Freeze all but the stage's blocks. DDP needs this done before it wraps the module."""
        self.stage = stage
        self.network.requires_grad_(False)
        for block in stage.blocks:
            self.network.block_module(block).requires_grad_(True)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.optim.build(weight for weight in self.parameters() if weight.requires_grad)

    def _estimates(self, batch: dict[str, Any]) -> dict[int, Tensor]:
        network, blocks = self.network, self.stage.blocks
        held = sorted({index for block in blocks for index in network.reads(block)})
        estimates: dict[int, Tensor] = {}
        for block in blocks:
            columns = [held.index(index) for index in network.reads(block)]
            data = batch["data"] if len(columns) == len(held) else batch["data"][:, columns]
            state = estimates[block - 1] if estimates else batch.get("state")
            estimates[block] = network.step(block, data, state)
        return estimates

    def training_step(self, batch: dict[str, Any], index: int) -> Tensor:
        estimates = self._estimates(batch)
        terms = [
            weight * ((estimates[block] - batch["targets"][block]).square() * self.area).mean()
            for block, weight in self.stage.losses.items()
        ]
        loss = torch.stack(terms).sum()
        self.train_loss.update(loss.detach())
        return loss

    def validation_step(self, batch: dict[str, Any], index: int) -> None:
        last = self.stage.blocks[-1]
        image = self._estimates(batch)[last].float().cpu().numpy()
        estimate = torch.from_numpy(self.network.coordinates.to_cartesian(image))
        self.val_error.update(estimate.to(self.device), batch["targets"][last])
