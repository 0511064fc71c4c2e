"""What a stage needs of the data: a request to our DataModule, or a user's own batch completed."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import lightning
import torch
from lightning.pytorch.utilities.model_helpers import is_overridden
from torch import Tensor

from data_gen import InputError

from ..networks import Network
from . import own_samples
from .samples import Request, make_target
from .schedule import Stage
from .states import frequencies_for, like_weights

_CALIBRATION_SAMPLES, _CALIBRATION_PIXELS = 256, 2**23
"""Enough for a mean and a variance, and little enough to hold at once on a large grid."""
_BATCH_HOOKS = ("on_before_batch_transfer", "transfer_batch_to_device", "on_after_batch_transfer")


def seen_by(network: Network, block: int) -> list[int]:
    """The frequencies on which a block's estimate rests."""
    return frequencies_for(network, range(block + 1), solves=True)


def changes_batches(trainer: lightning.Trainer) -> bool:
    """Whether a hook may change a batch after the loader, which no cache could follow."""
    owners = trainer.lightning_module, getattr(trainer, "datamodule", None)
    return any(is_overridden(hook, owner) for hook in _BATCH_HOOKS for owner in owners)


def request_for(network: Network, stage: Stage, training: bool, cached: bool) -> Request:
    """Unless the frozen blocks' states are ``cached``, those blocks need their data too."""
    running = stage.blocks if cached else range(stage.blocks.stop)
    frequencies = frequencies_for(network, running, solves=len(running) > 1 or not cached)
    cutoffs = {block: network.cutoff(block) for block in stage.losses}
    return Request(frequencies, cutoffs, native=training or stage.polar_validation)


def with_frequencies(request: Request, more: Iterable[int]) -> Request:
    return dataclasses.replace(request, frequencies=sorted({*request.frequencies, *more}))


def is_complete(batch: Any) -> bool:
    """Whether it is a batch of our DataModule."""
    return isinstance(batch, Mapping) and "targets" in batch and "frequencies" in batch


def complete(
    batch: Any, network: Network, request: Request, blur: float = 0, needs_truth: bool = True
) -> dict[str, Any]:
    """A user's own batch, as our DataModule would have served it."""
    d_rs, q = own_samples.unpack(batch, network.geometries, network.grid_size, needs_truth)
    targets, grid = {}, network.coordinates if request.native else None
    for block, cutoff in request.cutoffs.items():
        assert q is not None
        target = make_target(q.numpy(force=True), cutoff, blur, grid)
        targets[block] = torch.from_numpy(target).to(q.device)
    data = network.coordinates.encode(d_rs)
    return {"data": data, "frequencies": list(range(len(d_rs))), "targets": targets, "q": q}


def calibration_count(network: Network) -> int:
    return min(_CALIBRATION_SAMPLES, _CALIBRATION_PIXELS // network.grid_size**2 + 2)


def first_samples(loader: Any, network: Network, blur: float) -> tuple[Tensor, Tensor]:
    """The data and the last block's targets of the first batches of a user's own loader."""
    if not isinstance(loader, Iterable) or iter(loader) is loader:
        raise InputError(
            "Give the Trainer a DataLoader, or datamodule=ScatteringDataModule.from_datasets(...) "
            f"for a Dataset; found {type(loader).__name__}."
        )
    request, pairs = Request((), {0: None}), []
    for batch in loader:
        whole = complete(batch, network, request, blur)
        pairs.append((whole["data"], whole["targets"][0]))
        if sum(len(data) for data, _ in pairs) >= calibration_count(network):
            break
    if not pairs:
        raise InputError("The training DataLoader has no batches.")
    data, target = (torch.cat(parts) for parts in zip(*pairs, strict=True))
    network.use_medium(network.wave, target.is_complex())
    return data, target


def calibrate(network: Network, data: Tensor, target: Tensor) -> None:
    """Give a new network its statistics, and its lazy layers their shapes."""
    data, target = like_weights(data, network), like_weights(target, network)
    if any(map(torch.nn.parameter.is_lazy, network.parameters())):
        with torch.no_grad():
            network(data[:2])
    network.calibrate(data, target)
    network.calibrated = True
