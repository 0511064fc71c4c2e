"""How the module appears in Lightning's checkpoints: the network's own keys, and its parts."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Set
from typing import Any

from torch import Tensor

from data_gen import InputError

from ..data.terms import require_defined
from ..networks.checkpoints import plain
from .context import Context
from .losses import Loss
from .metrics import Metric, Scores

_PREFIX = "network."


def drop_prefix(module: Any, state: dict[str, Any], prefix: str, metadata: Any) -> None:
    for key in [key for key in state if key.startswith(prefix + _PREFIX)]:
        state[prefix + key.removeprefix(prefix + _PREFIX)] = state.pop(key)


def add_prefix(module: Any, state: dict[str, Any], prefix: str, *rest: Any) -> None:
    for key in module.network.state_dict():
        if prefix + key in state:
            state[prefix + _PREFIX + key] = state.pop(prefix + key)
    module.network.calibrated = True
    # A loss may have weights. Another loss, or a checkpoint of the network alone, lacks them.
    own = module.objective.state_dict(prefix=f"{prefix}objective.")
    for key in [key for key in state if key.startswith(f"{prefix}objective.") and key not in own]:
        del state[key]
    state.update({key: value for key, value in own.items() if key not in state})


def parts(loss: Loss, scores: Scores) -> dict[str, Any]:
    """Those that are not the defaults, as plain values."""
    chosen = {
        "loss": plain(loss.describe()),
        "metrics": plain([m.describe() for m in scores.chosen]),
    }
    return {key: value for key, value in chosen.items() if value not in ({"name": "mse"}, [])}


def arguments(content: Mapping[str, Any], given: Set[str]) -> dict[str, Any]:
    """The module's arguments in a checkpoint, but for those ``given``. Nothing is imported."""
    config = content.get("config", {})
    chosen = {key: config[key] for key in ("loss", "metrics") if key in config}
    stored = content.get("hyper_parameters") or config.get("optim", {}) | chosen
    stored = {key: value for key, value in stored.items() if key not in given}
    try:
        stored["loss"] = require_defined(Loss, stored.get("loss", "mse"))
    except InputError as error:
        stored["loss"] = _Unavailable(str(error))
    try:
        stored["metrics"] = require_defined(Metric, stored.get("metrics"))
    except InputError as error:
        warnings.warn(str(error), stacklevel=3)
        del stored["metrics"]
    return stored


class _Unavailable(Loss):
    """Stands for a loss whose class is not imported: the module tests, but does not train."""

    def __init__(self, reason: str) -> None:
        super().__init__()
        self.reason = reason

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        raise InputError(self.reason)
