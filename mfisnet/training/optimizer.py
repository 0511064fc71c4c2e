"""Optimizers and rate schedules."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from data_gen import InputError

from ..networks.convolution import has_bfloat16

_WARM_UP = 0.05
"""The share of a stage over which the rate rises: fresh moments make the first steps unreliable."""
_DECAY_STEPS = 2000
"""Batches between two factors of ``lr_decay``, as in the paper's butterfly baseline."""
_MOMENTUM = 0.95
"""Muon's, with Nesterov's look ahead, as its authors recommend."""
_ADAM_RATES = (0.1, 0.01)
"""1 − β for biases. The second moment forgets faster than Adam's usual, as stages are short."""
_KERNEL_STEP, _SPECTRAL_STEP = 0.2, 2 / 3
"""The root mean square of an update, over the rate. The first is about Adam's, so that one rate
serves both; spectral weights start larger, and take a step in proportion."""
_QUINTIC, _ITERATIONS = (3.4445, -4.775, 2.0315), 5
"""Jordan et al.'s a x + b x³ + c x⁵, steep at 0: five rounds bring singular values near 1."""
_LEAST_NORM = 1e-12
"""A dead layer's momentum decays until its squares underflow. Its norm is then found too small,
and the iteration diverges from a matrix that is too large."""


@dataclass
class Optim:
    """How weights are updated; conf/train.yaml explains the fields."""

    name: str = "muon"
    lr: float = 3e-3
    weight_decay: float = 0.05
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

    def build(self, parameters: Iterable[Tensor], fused: bool = True) -> torch.optim.Optimizer:
        if self.name == "muon":
            return Muon(parameters, self.lr, self.weight_decay)
        return torch.optim.AdamW(parameters, self.lr, weight_decay=self.weight_decay, fused=fused)

    def shape(self, step: int, steps: float) -> float:
        """The share of ``lr`` at ``step`` of a stage. It has no state to lose on resuming."""
        if self.lr_shape == "steps":
            return self.lr_decay ** (step // _DECAY_STEPS)
        if math.isinf(steps):
            return 1.0
        done = (step + 0.5) / steps
        return max(0.0, min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP)))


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
            (first, second), count = _ADAM_RATES, state["count"]
            mean = state["momentum"].lerp_(gradient, first) / (1 - (1 - first) ** count)
            square = state["square"].lerp_(gradient**2, second) / (1 - (1 - second) ** count)
            return mean / (square.sqrt() + 1e-8), 1.0
        ahead = gradient.lerp(state["momentum"].lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM)
        spectral = gradient.ndim == 3
        matrices = ahead if spectral else ahead.flatten(1)[None]
        # The root makes the entries of an orthogonal matrix of order one.
        length = math.sqrt(max(matrices.shape[1:])) * (_SPECTRAL_STEP if spectral else _KERNEL_STEP)
        return _orthogonalise(matrices).reshape(gradient.shape), length


def _orthogonalise(matrices: Tensor) -> Tensor:
    """Bring the singular values of (stack, a, b) near 1, by a Newton-Schulz iteration."""
    tall = matrices.shape[1] > matrices.shape[2]
    x = matrices / matrices.norm(dim=(1, 2), keepdim=True).clamp(min=_LEAST_NORM)
    x = (x.mT if tall else x).to(torch.bfloat16 if has_bfloat16(x.device) else x.dtype)
    a, b, c = _QUINTIC
    for _ in range(_ITERATIONS):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x.mT if tall else x
