"""One training job, from its config to a finished run folder."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import shutil
import warnings
from pathlib import Path
from typing import Any

import lightning
import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from data_gen import InputError, Split
from data_gen.runtime import cli, worker_count, write_json

from ..data import datasets
from ..networks import Network
from ..networks.checkpoints import load_weights, read_checkpoint
from ..physics.misfit import refuse_inverse_crime
from ..reporting import scoring
from ..training.callbacks import Checkpoints, Progress, Report, StageControl, StopOnNaN
from ..training.data import ScatteringData
from ..training.module import InverseModule
from . import ranks, resuming, runs
from .tracking import tracking
from .training_config import Training

log = logging.getLogger(__name__)


def train(config: DictConfig) -> None:
    """Train or resume, then test the best checkpoint."""
    _quiet_lightning()
    torch.set_flush_denormal(True)
    hydra = HydraConfig.get()
    fresh, rank = Path(hydra.runtime.output_dir), ranks.join()
    choices = {k: v for k, v in hydra.runtime.choices.items() if "/" not in k}
    command = {"overrides": list(hydra.overrides.task), "choices": choices}
    try:
        values = cli.plain(config) | {"command": command}
        if config.resume is None:
            folder = ranks.from_first(fresh)
        else:
            folder = resuming.run_folder(str(config.resume))
            values = resuming.resumed_config(folder, values)
        _train_in(folder, values, rank)
    finally:
        ranks.leave()
        with contextlib.suppress(OSError):
            fresh.rmdir()  # only if it is empty: the job was refused, or ran elsewhere


def _train_in(folder: Path, values: dict[str, Any], rank: tuple[int, int]) -> None:
    settings = cli.build(Training, {k: v for k, v in values.items() if k != "command"}, "")
    typed = set(map(cli.override_key, values["command"]["overrides"]))
    datasets.adopt_settings(settings.data, typed)
    settings.check()
    values |= {"data": dataclasses.asdict(settings.data), "resume": None}
    processes, first = ranks.processes_to_start(settings.trainer), rank[0] == 0
    with contextlib.ExitStack() as stack:
        if first:
            resuming.require_same_run(folder, values)
            stack.enter_context(runs.exclusive(folder))
            runs.write_config(folder, values)
            log.info("Run folder: %s", folder)
            for key in sorted(typed & settings.schedule.unused_keys()):
                log.warning("%s has no effect with schedule=%s.", key, settings.schedule.name)
            work = {"workers": settings.workers, "backend": settings.backend}
            datasets.complete(settings.data, settings.nu, list(settings.data.counts), **work)
        if processes:
            stack.close()
            return ranks.start(processes, folder)
        ranks.from_first(None)
        splits = {
            n: datasets.open_split(settings.data, n, settings.nu, typed)
            for n in settings.data.counts
        }
        network = _network(settings, splits, rank[1])
        loggers = stack.enter_context(tracking(folder, values)) if first else []
        extra = {
            "config": values,
            "num_samples": len(splits["train"]),
            "fingerprints": {name: split.fingerprint for name, split in splits.items()},
        }
        data = ScatteringData(
            splits,
            network,
            (settings.data, settings.noise, settings.optim),
            settings.seed,
            folder / "cache",
            rank,
        )
        progress = _fit(folder / "checkpoints", settings, data, extra, loggers)
        if first:
            shutil.rmtree(data.cache, ignore_errors=True)
            load_weights(network, read_checkpoint(folder))
            _test(folder, settings, network, splits, progress, values, loggers)
    return None


def _network(settings: Training, splits: dict[str, Split], world: int) -> Network:
    sizes = {name: (split.grid_size, split.angles) for name, split in splits.items()}
    if len({size for pair in sizes.values() for size in pair}) > 1:
        raise InputError(
            f"Networks need one grid size, and as many angles; found (grid, angles) {sizes}."
        )
    if len(splits["val"]) < world:
        raise InputError(
            f"{world} processes need as many validation samples; found {len(splits['val'])}."
        )
    torch.manual_seed(settings.seed)
    network = settings.network(splits["train"].grid_size)
    network.backend = settings.backend
    network.workers = max(1, worker_count(settings.workers) // world)
    if network.uses_physics and splits["train"].manifest:
        refuse_inverse_crime(settings.data)
    return network


def _fit(
    folder: Path,
    settings: Training,
    data: ScatteringData,
    extra: dict[str, Any],
    loggers: list[Any],
) -> Progress:
    """One ``Trainer.fit`` for each stage that is left."""
    network, progress, optimizer = data.network, Progress(), None
    if ranks.from_first((folder / "last.ckpt").exists()):
        last = read_checkpoint(folder / "last.ckpt")
        if last["fingerprints"] != extra["fingerprints"]:
            raise InputError(f"{settings.data.folder} is not the dataset that this run began with.")
        load_weights(network, last)
        progress, optimizer = Progress(**last["progress"]), last["optimizer"]
        log.info("Resuming after %d epochs.", len(progress.history))
    elif settings.start_from is not None:
        load_weights(network, read_checkpoint(settings.start_from))
    else:
        data.calibrate()
    data.position = lambda: (progress.stage, progress.epoch)
    module = InverseModule(network, settings.optim)
    checkpoints = Checkpoints(folder, progress, extra, optimizer)
    for stage in settings.schedule.stages(network)[progress.stage :]:
        control = StageControl(stage, progress, (settings.schedule, settings.optim), settings.seed)
        trainer = lightning.Trainer(
            **ranks.trainer_options(settings.trainer),
            max_epochs=stage.epochs - progress.epoch,
            callbacks=[control, StopOnNaN(progress), checkpoints, Report(progress, loggers)],
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            use_distributed_sampler=False,
            reload_dataloaders_every_n_epochs=1,
        )
        if stage.warm and not progress.epoch:
            network.warm_start(stage.blocks[0])
        module.enter(stage)
        module.to(trainer.strategy.root_device).eval()
        data.enter(stage)
        trainer.fit(module.train(), datamodule=data)
        module.to(trainer.strategy.root_device)  # Lightning leaves it on the CPU
    ranks.require_agreement(network)
    return progress


def _test(
    folder: Path,
    settings: Training,
    network: Network,
    splits: dict[str, Split],
    progress: Progress,
    values: dict[str, Any],
    loggers: list[Any],
) -> None:
    """One process tests, so that each sample counts once."""
    method = scoring.NetworkMethod(network, splits["test"], settings.noise)
    metrics = scoring.score(method, folder / "predictions.png")
    metrics["val"] = {"rel_l2_mean": progress.best, "num_samples": len(splits["val"])}
    metrics["mean_baseline"] = scoring.score_mean(splits["train"], splits["test"])
    metrics["training"] = {
        "schedule": settings.schedule.name,
        "early_stopping": settings.schedule.early_stopping,
        "recipe": settings.recipe,
        "start_from": settings.start_from,
        "num_samples": len(splits["train"]),
        "epochs": len(progress.history),
        "seconds": progress.seconds,
        "parameters": sum(weight.numel() for weight in network.parameters()),
        "history": progress.history,
    }
    metrics["overrides"] = values["command"]["overrides"]
    write_json(folder / "metrics.json", metrics)
    log.info("Predicting the training mean: %.4f", metrics["mean_baseline"]["rel_l2_mean"])
    scoring.announce(metrics, folder)
    for logger in loggers:
        scores = {f"test/{key}": value for key, value in metrics["test"].items()}
        logger.log_metrics(scores, step=len(progress.history))
        if hasattr(logger, "log_image"):
            logger.log_image("predictions", [str(folder / "predictions.png")])
        logger.save()


def _quiet_lightning() -> None:
    """It would repeat its banner and its advice at every stage."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for text in ("does not have many workers", "LeafSpec", "`srun` command", "`broadcast_buffers`"):
        warnings.filterwarnings("ignore", f".*{text}")
