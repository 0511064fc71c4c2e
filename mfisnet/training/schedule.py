"""A schedule is a list of stages: what trains, against which targets, how fast and how long."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from data_gen import InputError

from ..networks import Network

NAMES = ("blockwise", "warm_start", "no_homotopy", "no_progressive", "single_stage")


@dataclass(frozen=True)
class Stage:
    name: str
    blocks: range
    """These train. Earlier blocks are frozen, and later ones do not run."""
    losses: dict[int, float]
    """The weight of each block whose estimate is held against that block's target."""
    epochs: int
    rate: float = 1.0
    """A factor on the learning rate."""
    warm: bool = False
    """Start from the weights of the block before."""
    merges_only: range = range(0)
    """Of these ``blocks``, only the merge filters train."""
    polar_validation: bool = False
    """Its own validation error is taken on the network's grid, not on the Cartesian one."""


def end_to_end(network: Network, epochs: int = 0) -> Stage:
    """All blocks at once. No gradient passes through a solver, so there each has its own loss."""
    blocks = range(network.num_blocks)
    losses = dict.fromkeys(blocks if network.uses_physics else blocks[-1:], 1.0)
    return Stage("all", blocks, losses, epochs)


@dataclass
class Schedule:
    """conf/schedule/single_stage.yaml explains the fields."""

    name: str = "single_stage"
    epochs: int = 15
    epochs_per_block: Any = 4
    finetune_epochs: int = 6
    freeze_best: bool = False
    train_merges: bool = False
    polar_validation: bool = False
    lr_decrease: float = 1.0
    finetune_lr: float = 0.5
    gamma: float = 1.0
    val_every: int = 1
    early_stopping: bool = False
    min_delta: float = 1e-3
    patience: int = 15

    def stages(self, network: Network) -> list[Stage]:
        self.check()
        stages = self._stages(network)
        return [replace(stage, polar_validation=self.polar_validation) for stage in stages]

    def _stages(self, network: Network) -> list[Stage]:
        if self.train_merges and network.uses_physics:
            raise InputError(f"model={network.name} has no merges for schedule.train_merges.")
        count = network.num_blocks
        everything, last = range(count), {count - 1: 1.0}
        if self.name == "no_homotopy":
            weights = {block: self.gamma ** (count - 1 - block) for block in everything}
            return [Stage("all", everything, weights, self.epochs)]
        if self.name in ("single_stage", "no_progressive"):
            return [end_to_end(network, self.epochs)]
        stages = [
            Stage(
                f"block_{block + 1}",
                range(0 if self.train_merges else block, block + 1),
                {block: 1.0},
                epochs,
                self.lr_decrease**block,
                warm=self.name == "warm_start" and block > 0,
                merges_only=range(block if self.train_merges else 0),
            )
            for block, epochs in enumerate(self._block_epochs(count))
        ]
        if self.finetune_epochs and not network.uses_physics:
            rate = self.lr_decrease**count * self.finetune_lr
            stages.append(Stage("finetune", everything, last, self.finetune_epochs, rate))
        return stages

    def unused_keys(self) -> set[str]:
        """The counts of epochs that belong to the other kind of schedule."""
        if self.name in ("blockwise", "warm_start"):
            return {"schedule.epochs"}
        return {"schedule.epochs_per_block", "schedule.finetune_epochs"}

    def _block_epochs(self, count: int) -> list[int]:
        given = self.epochs_per_block
        epochs = list(given) if isinstance(given, Sequence) else [given] * count
        if len(epochs) != count or not all(type(n) is int and n > 0 for n in epochs):
            raise InputError(
                f"schedule.epochs_per_block must be a positive integer or {count} of them; "
                f"found {given}."
            )
        return epochs

    def check(self) -> None:
        if self.name not in NAMES:
            raise InputError(f"schedule={self.name} is unknown; use {', '.join(NAMES)}.")
        for key in ("epochs", "finetune_epochs", "val_every", "patience"):
            if not isinstance(value := getattr(self, key), numbers.Integral):
                raise InputError(f"schedule.{key} must be an integer; found {value!r}.")
        for key in ("epochs", "lr_decrease", "finetune_lr", "gamma", "val_every", "patience"):
            if not getattr(self, key) > 0:
                raise InputError(f"schedule.{key} must be positive; found {getattr(self, key)}.")
        if self.finetune_epochs < 0 or not self.min_delta >= 0:
            raise InputError(
                "schedule.finetune_epochs and schedule.min_delta must not be negative."
            )
