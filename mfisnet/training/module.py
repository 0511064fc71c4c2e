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
from data_gen.solver import use_device

from ..networks import Network
from ..networks.base import run_blocks
from ..networks.checkpoints import describe, load_model, read_checkpoint
from . import feeding, stored
from .context import Context
from .datamodule import ScatteringDataModule
from .defaults import build_section
from .losses import Loss
from .metrics import Metric, RelativeL2, Scores
from .optimizer import Optim
from .samples import Request, Samples
from .schedule import Stage, end_to_end
from .states import cached_states, frozen_state, like_weights

PRECISIONS = ("32-true", "64-true", "bf16-mixed", "16-mixed")
_GRAPHS_A_BLOCK = 12
"""A compiled block has a graph for each mode, batch size and stage. Torch allows 8 in all."""


def check_precision(precision: str) -> None:
    if precision not in PRECISIONS:
        raise InputError(
            f"precision={precision} cannot be used: the data is complex, and weights of 16 bits "
            f"would lose the optimizer's small steps. Use {', '.join(PRECISIONS)}."
        )


class InverseScatteringModule(lightning.LightningModule):
    """Trains a network on a :class:`ScatteringDataModule`, or on DataLoaders of your own.

    Without a :class:`Curriculum`, all blocks train together for the Trainer's ``max_epochs``.
    It logs ``train/loss``, and as ``val/rel_l2`` and ``test/rel_l2`` the relative L2 error of the
    whole network against the true potential. ``predict`` gives images (batch, y, x) of the test
    split. Its ``state_dict`` has the network's own keys, so every checkpoint of it also opens
    with :func:`load_model`.

    A batch of your own is ``{"d_rs": ..., "q": ...}``, or that pair: complex measurements (batch,
    frequency, source, receiver) and potentials (batch, y, x). If the sensors differ by frequency,
    ``d_rs`` may be a list of (batch, source, receiver). It is neither corrupted nor augmented.

    Args:
        network: any :class:`Network`, or ``torch.compile`` of one. A new one takes its input
            statistics from the training data when ``fit`` begins, and one with loaded weights
            keeps its own.
        loss: a :class:`~mfisnet.training.Loss`, or anything that its ``build`` takes, such as
            ``"mse+0.1*ssim"``.
        metrics: names or :class:`~mfisnet.training.Metric` objects to log beside ``rel_l2`` and
            ``psnr``. After ``test``, ``module.scores.samples()`` has each sample's scores.
        optim: the keys of the ``optim`` section: ``name`` (``muon`` or ``adamw``), ``lr``,
            ``weight_decay``, ``lr_shape``, ``lr_decay``, ``area_weight``, ``batch_size``,
            ``augment`` and ``target_blur``. The defaults are those of the command.
    """

    area: Tensor

    def __init__(
        self, network: Network, *, loss: Any = "mse", metrics: Any = (), **optim: Any
    ) -> None:
        super().__init__()
        given, network = network, getattr(network, "_orig_mod", network)
        if not isinstance(network, Network):
            raise InputError(f"Expected an mfisnet.Network; found {type(network).__name__}.")
        self.network, self.optim = network, build_section(Optim, optim, type(network))
        self.optim.check()
        compiled = given is not network or getattr(network, "_compiled_call_impl", None)
        self._compiled = [given] if compiled else []  # a list is not registered as a child
        self.objective, self.scores, self.stage_error = (
            Loss.build(loss),
            Scores(metrics),
            RelativeL2(),
        )
        self.save_hyperparameters(
            dataclasses.asdict(self.optim) | stored.parts(self.objective, self.scores)
        )
        area = network.coordinates.area(network.grid_size)
        self.register_buffer("area", area if self.optim.area_weight else torch.ones(1), False)
        self.stage = end_to_end(network)
        self.position: tuple[int, int] | None = None
        """A curriculum's stage, and the epoch within it."""
        self.register_state_dict_post_hook(stored.drop_prefix)
        self.register_load_state_dict_pre_hook(stored.add_prefix)

    @property
    def error(self) -> RelativeL2:
        """That of the whole network, in the last validation or test."""
        return self.scores.error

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
        has no registered name, and ``loss=`` only to train with one whose class is not imported.
        """
        content = read_checkpoint(checkpoint_path)
        if "network" not in arguments:
            arguments["network"] = load_model(checkpoint_path).train()
        module = cls(**stored.arguments(content, set(arguments)) | arguments)
        module.load_state_dict(content["state_dict"], strict=strict is not False)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(describe(self.network))

    def forward(self, data: Tensor) -> Tensor:
        return self.network(data)

    def setup(self, stage: str) -> None:
        check_precision(str(self.trainer.precision))
        network, data = self.network, getattr(self.trainer, "datamodule", None)
        if (device := self.trainer.strategy.root_device).type == "cuda":
            use_device(device.index)
        grids = network.geometries, network.nu, network.grid_size
        network.coordinates = network.coordinates.for_sensors(*grids)  # as a Context needs them
        if isinstance(data, ScatteringDataModule):
            data.serve(self.optim, self._request)
        if stage != "fit" or network.calibrated:
            return
        if isinstance(data, ScatteringDataModule):
            samples = data.first_samples(feeding.calibration_count(network))
        else:  # Lightning has no public way to the loader until the optimizer exists
            loader = self.trainer.fit_loop._data_source.dataloader()
            samples = feeding.first_samples(loader, network, self.optim.target_blur)
        feeding.calibrate(network, *samples)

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
        # If they need the solver, that is done only for a callback that monitors it.
        if not self.network.uses_physics or self._monitored():
            blocks = range(blocks.start, self.network.num_blocks)
        return dataclasses.replace(self.stage, blocks=blocks, losses={self.stage.blocks[-1]: 1.0})

    def _monitored(self) -> set[str]:
        """The scores of the whole network that callbacks monitor, such as ``rel_l2``."""
        names = (str(getattr(c, "monitor", "")) for c in self.trainer.callbacks)  # type: ignore[attr-defined]
        return {name.removeprefix("val/") for name in names if name.startswith("val/")}

    def _metrics_for(self, split: str) -> list[Metric]:
        every, monitored = self.scores.metrics, self._monitored()
        return [m for m in every if split == "test" or not m.needs_data or monitored & {*m.columns}]

    def _request(self, samples: Samples, cache: Path) -> Request:
        """What an epoch's batches must hold. Frozen blocks run now, and not in each step."""
        network, trainer, split = self.network, self.trainer, samples.split.name
        stage, states = self.stage_for(split), None
        fitting = trainer.state.fn == "fit" and not trainer.sanity_checking
        if fitting and not feeding.changes_batches(trainer):
            rank = trainer.global_rank, trainer.world_size
            states = cached_states(network, samples, stage.blocks.start, cache, rank)
        request = feeding.request_for(network, stage, samples.training, states is not None)
        readers = [self.objective] if samples.training else self._metrics_for(split)
        if any(reader.needs_data for reader in readers):  # type: ignore[attr-defined]
            request = feeding.with_frequencies(request, feeding.seen_by(network, stage.blocks[-1]))
        position = self.position or (0, trainer.current_epoch)
        return dataclasses.replace(request, states=states, position=position)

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
        done = trainer.fit_loop.total_batch_idx if math.isinf(steps) else epoch * steps + batch_idx
        shape = self.optim.shape(int(done), total)
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = group.setdefault("initial_lr", group["lr"]) * shape * self.stage.rate

    def _complete(self, batch: Any, split: str) -> dict[str, Any]:
        if feeding.is_complete(batch):
            return batch
        training, stage = split == "train", self.stage_for(split)
        request = feeding.request_for(self.network, stage, training, cached=False)
        blur = self.optim.target_blur * training
        return feeding.complete(batch, self.network, request, blur, needs_truth=split != "predict")

    def _estimates(self, batch: dict[str, Any], blocks: range) -> dict[int, Tensor]:
        network, held, state = self.network, batch["frequencies"], batch.get("state")
        data = like_weights(batch["data"], network)
        if state is None and blocks.start:
            state = frozen_state(network, data, held, range(blocks.start))
        step = self._compiled_step if self._compiled else None
        return run_blocks(network, data, blocks, state, held, step)

    def _compiled_step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        from torch._dynamo import config  # it takes a second to import

        graphs = max(config.cache_size_limit, _GRAPHS_A_BLOCK * self.network.num_blocks)
        with config.patch(cache_size_limit=graphs):
            return self._compiled[0](data, block, state)

    def _context(self, batch: dict[str, Any], block: int) -> Context:
        network, held, data = self.network, list(batch["frequencies"]), batch["data"]
        seen = [index for index in feeding.seen_by(network, block) if index in held]
        if seen != held:
            data = data[:, [held.index(index) for index in seen]]
        return Context(network.coordinates, data, seen, network.wave, self.area, block)

    def _cartesian(self, image: Tensor) -> Tensor:
        host = image.detach().to("cpu", torch.complex64 if image.is_complex() else torch.float32)
        cartesian = self.network.coordinates.to_cartesian(host.numpy())
        return like_weights(torch.from_numpy(cartesian), self.network)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        batch = self._complete(batch, "train")
        estimates = self._estimates(batch, self.stage.blocks)
        terms = [
            weight
            * self.objective.value(estimates[b], batch["targets"][b], self._context(batch, b))
            for b, weight in self.stage.losses.items()
        ]
        loss = torch.stack(terms).sum()
        self.log(
            "train/loss", loss, True, on_step=False, on_epoch=True, batch_size=1, sync_dist=True
        )
        return loss

    def _score(self, batch: Any, split: str) -> None:
        batch = self._complete(batch, split)
        stage, last = self.stage_for(split), self.network.num_blocks - 1
        estimates = self._estimates(batch, stage.blocks)
        images = {b: self._cartesian(estimates[b]) for b in {last, *stage.losses} & set(estimates)}
        for metric in self._metrics_for(split) if last in images else ():
            metric.update(images[last], batch["q"], self._context(batch, last))
        for block in stage.losses:
            image = estimates[block] if stage.polar_validation else images[block]
            self.stage_error.update(image, batch["targets"][block])

    def _log_errors(self, split: str) -> None:
        for metric in filter(lambda metric: metric.update_called, self.scores.metrics):
            for name, mean in zip(metric.columns, metric.compute()["mean"].view(-1), strict=True):
                self.log(f"{split}/{name}", mean, metric is self.error, sync_dist=True)
        if self.stage_error.update_called:
            error = self.stage_error.compute()["mean"]
            self.log(f"{self.stage.name}/val_rel_l2", error, sync_dist=True)

    def on_validation_epoch_start(self) -> None:
        for metric in (*self.scores.metrics, self.stage_error):
            metric.reset()

    on_test_epoch_start = on_validation_epoch_start

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        self._score(batch, "val")

    def on_validation_epoch_end(self) -> None:
        self._log_errors("val")

    def test_step(self, batch: Any, batch_idx: int) -> None:
        self._score(batch, "test")

    def on_test_epoch_end(self) -> None:
        self._log_errors("test")

    def predict_step(self, batch: Any, batch_idx: int) -> Tensor:
        blocks = range(self.network.num_blocks)
        return self._cartesian(
            self._estimates(self._complete(batch, "predict"), blocks)[blocks[-1]]
        )
