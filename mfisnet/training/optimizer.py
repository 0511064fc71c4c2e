"""Optimizers and rate schedules."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from data_gen import InputError

from ..networks.layers import has_bfloat16


@dataclass
class Optim:
    """How weights are updated; conf/train.yaml explains the fields."""

    name: str = "muon"
    lr: float = 3e-3
    weight_decay: float = 0.01
    batch_size: int = 8
    lr_shape: str = "triangle"
    lr_decay: float = 1.0
    augment: bool = True
    area_weight: bool = True
    target_blur: float = 0.0

    def check(self) -> None:
        for key, valid in (("name", ("muon", "adamw")), ("lr_shape", ("triangle", "steps"))):
            if (value := getattr(self, key)) not in valid:
                raise InputError(f"optim.{key}={value} is unknown; use {' or '.join(valid)}.")
        for key in ("lr", "batch_size", "lr_decay"):
            if not getattr(self, key) > 0:
                raise InputError(f"optim.{key} must be positive; found {getattr(self, key)}.")
        if self.weight_decay < 0 or self.target_blur < 0:
            raise InputError("optim.weight_decay and optim.target_blur must not be negative.")

    def build(self, parameters: Iterable[Tensor]) -> torch.optim.Optimizer:
        if self.name == "muon":
            return Muon(parameters, self.lr, self.weight_decay)
        return torch.optim.AdamW(parameters, self.lr, weight_decay=self.weight_decay, fused=True)

    def rate(self, step: int, steps: int) -> float:
        """The rate at a stage's ``step``, from 0. It has no state to lose on resuming."""
        if self.lr_shape == "steps":
            return self.lr * self.lr_decay ** (step // 2000)
        done = (step + 0.5) / steps
        return self.lr * min(done / 0.05, (1 - done) / 0.95)


class Muon(torch.optim.Optimizer):
    """Momentum made orthogonal (Jordan et al., 2024) for kernels, and Adam for the rest.

    ``torch.optim.Muon`` takes single matrices only; a spectral layer is a stack of them.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for weight in group["params"]:
                    if weight.grad is not None:
                        direction, length = self._update(weight.grad, self.state[weight])
                        weight.mul_(1 - group["lr"] * group["weight_decay"])
                        weight.sub_(direction, alpha=group["lr"] * length)
        return loss

    @staticmethod
    def _update(gradient: Tensor, state: dict[str, Any]) -> tuple[Tensor, float]:
        if not state:
            state.update(count=0, momentum=torch.zeros_like(gradient))
            if gradient.ndim < 3:
                state["square"] = torch.zeros_like(gradient)
        state["count"] += 1
        if gradient.ndim < 3:
            mean = state["momentum"].lerp_(gradient, 0.1) / (1 - 0.9 ** state["count"])
            square = state["square"].lerp_(gradient**2, 0.01) / (1 - 0.99 ** state["count"])
            return mean / (square.sqrt() + 1e-8), 1.0
        ahead = gradient.lerp(state["momentum"].lerp_(gradient, 0.05), 0.95)
        spectral = gradient.ndim == 3
        matrices = ahead if spectral else ahead.flatten(1)[None]
        # The root makes the entries of order one, as Adam's are. Spectral weights are larger.
        length = math.sqrt(max(matrices.shape[1:])) * (2 / 3 if spectral else 0.2)
        return _orthogonalise(matrices).reshape(gradient.shape), length


def _orthogonalise(matrices: Tensor) -> Tensor:
    """Bring the singular values of (stack, a, b) near 1, by a Newton-Schulz iteration."""
    tall = matrices.shape[1] > matrices.shape[2]
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-20)
    x = (x.mT if tall else x).to(torch.bfloat16 if has_bfloat16(x.device) else x.dtype)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(
            x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x.mT if tall else x
