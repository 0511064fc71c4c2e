"""One training job, from its config to a finished run folder."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import logging
import math
import shutil
from pathlib import Path
from typing import Any

import lightning
import torch
from hydra.core.hydra_config import HydraConfig
from lightning.pytorch.callbacks import ModelCheckpoint, ProgressBar
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from omegaconf import DictConfig

from data_gen import InputError
from data_gen.dataset import IMPORTED
from data_gen.runtime import cli, write_json

from ..data import datasets
from ..networks import Network
from ..networks.checkpoints import load_weights, plain, read_checkpoint
from ..reporting import scoring
from ..training import hardware
from ..training.callbacks.checkpoints import RunCheckpointIO, RunCheckpoints
from ..training.callbacks.curriculum import Curriculum
from ..training.callbacks.display import EpochLines, RunBar
from ..training.callbacks.guards import StopOnNaN
from ..training.datamodule import ScatteringDataModule
from ..training.losses import Loss
from ..training.module import InverseScatteringModule
from . import own_data, own_networks, plugins, ranks, resuming, runs
from .training_config import Training

log = logging.getLogger(__name__)


def train(config: DictConfig) -> float:
    """Train or resume, and test the best checkpoint. Return its validation error, for sweepers."""
    ranks.quiet_lightning()
    torch.set_flush_denormal(True)
    hydra = HydraConfig.get()
    fresh, rank = Path(hydra.runtime.output_dir), ranks.join()
    choices = {k: v for k, v in hydra.runtime.choices.items() if "/" not in k}
    command = {"overrides": list(hydra.overrides.task), "choices": choices}
    try:
        if config.resume is None:
            config = own_data.follow_scan(config, cli.typed_keys(), match_noise=True)
        values = cli.plain(config) | {"command": command}
        if config.resume is None:
            folder = ranks.from_first(fresh)
        else:
            folder = resuming.run_folder(str(config.resume))
            values = resuming.resumed_config(folder, values)
        return _train_in(folder, values, first=rank[0] == 0)
    finally:
        ranks.leave()
        with contextlib.suppress(OSError):
            fresh.rmdir()  # only if it is empty: the job was refused, or ran elsewhere


def _train_in(folder: Path, values: dict[str, Any], first: bool) -> float:
    own_networks.register_all()
    values["model"] = own_networks.by_name(values["model"])
    settings = cli.build(Training, {k: v for k, v in values.items() if k != "command"}, "")
    typed = set(map(cli.override_key, values["command"]["overrides"]))
    if not settings.data.distribution.startswith(IMPORTED):  # otherwise the run resumes
        own_data.bring_objects(settings, typed)
    datasets.adopt_settings(settings.data, typed)
    settings.check()
    values |= {"data": dataclasses.asdict(settings.data), "resume": None}
    with contextlib.ExitStack() as stack:
        values = ranks.from_first(resuming.continued(folder, values) if first else None)
        settings.schedule = dataclasses.replace(settings.schedule, **values["schedule"])
        if first:
            stack.enter_context(runs.exclusive(folder))
            runs.write_config(folder, values)
            log.info("Run folder: %s", folder)
            for key in sorted(typed & settings.schedule.unused_keys()):
                log.warning("%s has no effect with schedule=%s.", key, settings.schedule.name)
            if "noise.kind" in typed and not any(settings.noise.steps(len(settings.nu))):
                log.warning("noise.kind has no effect with noise.level=0.")
        data = _data(settings, typed, folder)
        if first:
            data.prepare_data()
        if processes := ranks.check_trainer(settings.trainer):
            stack.close()
            ranks.start(processes, folder)
            return _validation_error(folder)
        ranks.from_first(None)
        data.setup()
        torch.manual_seed(settings.seed)
        network = settings.network(data.splits["train"].grid_size)
        loggers = stack.enter_context(plugins.loggers(folder, values, first))
        curriculum = _fit(folder, settings, network, data, values, loggers)
        if first:
            _test(folder, settings, data, curriculum, values, loggers)
    return curriculum.progress.best


def _data(settings: Training, typed: set[str], folder: Path) -> ScatteringDataModule:
    data = ScatteringDataModule(
        nu=settings.nu,
        noise=settings.noise,
        seed=settings.seed,
        workers=settings.workers,
        backend=settings.backend,
    )
    data.source, data.typed, data.cache = settings.data, typed, folder / "cache"
    return data


def _fit(
    folder: Path,
    settings: Training,
    network: Network,
    data: ScatteringDataModule,
    values: dict[str, Any],
    loggers: list[Any],
) -> Curriculum:
    extra = {
        "config": values,
        "num_samples": len(data.splits["train"]),
        "fingerprints": {name: split.fingerprint for name, split in data.splits.items()},
    }
    last = folder / "checkpoints" / "last.ckpt"
    if resumes := ranks.from_first(last.exists()):
        stored = read_checkpoint(last)
        if stored["fingerprints"] != extra["fingerprints"]:
            raise InputError(f"{settings.data.folder} is not the dataset that this run began with.")
        log.info("Resuming after %d epochs.", len(stored["progress"]["history"]))
        del stored
    elif settings.start_from is not None:
        load_weights(network, read_checkpoint(settings.start_from))
    parts = {"loss": settings.loss, "metrics": settings.metrics}
    module = InverseScatteringModule(network, **parts, **dataclasses.asdict(settings.optim))
    curriculum, others = plugins.callbacks(settings.callbacks, settings.schedule)
    options = ranks.trainer_options(settings.trainer, RunCheckpointIO(module, curriculum))
    ours = [StopOnNaN(curriculum), EpochLines(curriculum)]
    if any(isinstance(callback, ProgressBar) for callback in others):
        options["enable_progress_bar"] = True
    elif options["enable_progress_bar"]:
        ours.append(RunBar(curriculum))
    for callback in others:
        if isinstance(callback, ModelCheckpoint) and callback.dirpath is None:
            callback.dirpath = str(folder / "checkpoints" / "more")
    options.setdefault("default_root_dir", folder)
    try:
        lightning.Trainer(
            **options,
            max_epochs=-1,
            callbacks=[curriculum, *ours, *others, RunCheckpoints(last.parent, curriculum, extra)],
            logger=loggers,
        ).fit(module, datamodule=data, ckpt_path=last if resumes else None)
    except MisconfigurationException as error:
        raise InputError(str(error)) from error
    ranks.require_agreement(network)
    return curriculum


def _test(
    folder: Path,
    settings: Training,
    data: ScatteringDataModule,
    curriculum: Curriculum,
    values: dict[str, Any],
    loggers: list[Any],
) -> None:
    """One process tests, so that each sample counts once."""
    splits, progress = data.splits, curriculum.progress
    if curriculum.finished:
        shutil.rmtree(folder / "cache", ignore_errors=True)
    else:
        log.warning("A callback or a time limit stopped the run. Continue with resume=%s", folder)
        if math.isinf(progress.best):
            return
    network = settings.network(splits["train"].grid_size)
    load_weights(network, read_checkpoint(folder))
    network.backend, network.workers = data.backend, data.workers
    if torch.cuda.is_available() and settings.trainer.get("accelerator") != "cpu":
        network.cuda()
    method = scoring.NetworkMethod(network, splits["test"], settings.noise)
    metrics = scoring.score(method, folder / "predictions.png", settings.metrics)
    metrics["val"] = {"rel_l2_mean": progress.best, "num_samples": len(splits["val"])}
    metrics["mean_baseline"] = scoring.score_mean(splits["train"], splits["test"], network.truth)
    metrics["training"] = {
        "schedule": settings.schedule.name,
        "early_stopping": settings.schedule.early_stopping,
        "recipe": settings.recipe,
        "loss": plain(Loss.build(settings.loss).describe()),
        "start_from": settings.start_from,
        "clean_share": settings.noise.clean_share,
        "average_mirror": network.options.get("average_mirror", False),
        "finished": curriculum.finished,
        "num_samples": len(splits["train"]),
        "epochs": len(progress.history),
        "seconds": progress.seconds,
        "cpu_seconds": progress.cpu_seconds,
        "parameters": sum(weight.numel() for weight in network.parameters()),
        **hardware.describe(network, str(settings.trainer.get("precision", "32-true"))),
        "history": progress.history,
    }
    metrics["overrides"] = values["command"]["overrides"]
    write_json(folder / "metrics.json", metrics)
    baseline = metrics["mean_baseline"]["rel_l2_mean"]
    log.info("Predicting the training mean: %.4f", baseline)
    scoring.announce(metrics, folder)
    if not metrics["test"]["rel_l2_mean"] < baseline:
        log.warning(
            "Warning: this network is no better than predicting the training mean. Train for more "
            "epochs or on more samples, or try a lower optim.lr."
        )
    scores = {f"test/{key}": value for key, value in metrics["test"].items()}
    for logger in loggers:
        logger.log_metrics(
            scores | {"test/rel_l2": scores["test/rel_l2_mean"]}, step=progress.steps
        )
        if hasattr(logger, "log_image"):
            logger.log_image("predictions", [str(folder / "predictions.png")])
        logger.save()


def _validation_error(folder: Path) -> float:
    path = folder / "metrics.json"
    return json.loads(path.read_text())["val"]["rel_l2_mean"] if path.exists() else math.inf
