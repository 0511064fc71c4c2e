"""Score a checkpoint or a physics-based method on a dataset."""

import contextlib
import dataclasses
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from data_gen import Geometry, InputError, Settings, Split
from data_gen.dataset import Manifest
from data_gen.runtime import cli, write_json

from ..checks.datasets import dataset_warning
from ..data import datasets
from ..forward.accuracy import refuse_inverse_crime
from ..networks import Network
from ..networks.checkpoints import load_fastest, load_model
from ..reconstruction.options import Options
from ..reconstruction.reconstructor import Reconstructor
from ..reporting import scoring, thresholding
from . import calibrating, evaluation_config, runs
from .evaluation_config import Command, Evaluation

log = logging.getLogger(__name__)
_CHECKED = 2
"""Samples that are simulated again. A wrong convention shows in any one that is not symmetric."""


def check_job(config: DictConfig) -> Evaluation:
    """Refuse all that can be refused before any data is generated."""
    job = evaluation_config.read(config, cli.typed_keys())
    command, data = job.command, job.command.data
    network = None if command.checkpoint is None else load_model(command.checkpoint)
    if command.calibrate:
        calibrating.check(command, network)
    if data.root is None or Manifest.read(data.folder):
        nu = command.nu if job.nu_is_fixed else command.nu[:1]
        sensors = [data.sensors(value) for value in nu]
        _inverter(command, network, nu, sensors, data.grid_size, data.wave, data)
    return job


def _inverter(
    command: Command,
    network: Network | None,
    nu: Sequence[float],
    sensors: Sequence[Geometry],
    grid_size: int,
    wave: str,
    settings: Settings | None,
) -> Network | Reconstructor:
    """What makes the images of such a dataset. ``sensors`` are those of each frequency."""
    options = cli.part(Options, command)
    options.wave = options.wave or wave
    options.grid_size = options.grid_size or grid_size
    if options.grid_size != grid_size:
        raise InputError(
            f"The truth has a grid of {grid_size}; found grid_size={options.grid_size}."
        )
    differ = any(geometry.differences(sensors[0]) for geometry in sensors)
    if network is not None and not network.any_scan:
        _fit_network(network, sensors, grid_size, wave, command.other_sensors)
        alone = not options.polish and options.method in (None, "network")
        if alone and (network.draws_masks or differ):  # a Reconstructor takes neither
            return network
    if differ:
        raise InputError(
            "Only a network that was trained on them reads sensors that differ by frequency."
        )
    reconstructor = Reconstructor(np.array(nu) / sensors[0].side, sensors[0], options, network)
    if settings and (reconstructor.method != "network" or options.polish):
        refuse_inverse_crime(settings)
    found = reconstructor.network
    return reconstructor if found is None or found.any_scan or options.polish else found


def _fit_network(
    network: Network, sensors: Sequence[Geometry], grid_size: int, wave: str, allowed: bool
) -> None:
    for key, own, asked in (
        ("grid_size", network.grid_size, grid_size),
        ("wave", network.wave, wave),
    ):
        if own != asked:
            raise InputError(f"The network was trained for data.{key}={own}; found {asked}.")
    pairs = zip(sensors, network.geometries, strict=True)
    found = dict.fromkeys(text for theirs, own in pairs for text in theirs.differences(own))
    if found and not allowed:
        raise InputError(
            "The sensors are not those that the network was trained for. The data against the "
            f"network: {'; '.join(found)}. To score it anyway, add other_sensors=true."
        )
    if found:
        network.use_geometry(sensors)


def _method(command: Command, split: Split) -> scoring.Method:
    network = None if command.checkpoint is None else load_fastest(command.checkpoint)
    problem = split.nu, split.geometries, split.grid_size, split.wave, split.settings
    inverter = _inverter(command, network, *problem)
    command.noise.check(len(split.nu))
    if isinstance(inverter, Reconstructor):
        return scoring.PhysicsMethod(inverter, split, command.noise)
    return scoring.NetworkMethod(inverter, split, command.noise)


def _physics_warning(split: Split) -> str | None:
    """Whether the stored measurements are those of the stored potentials.

    Of sensors that differ by frequency, those of the lowest are checked.
    """
    rows = np.arange(min(_CHECKED, len(split)))
    alike = [
        i for i, own in enumerate(split.geometries) if not own.differences(split.geometries[0])
    ]
    data, nu = (
        np.stack([split.measurements(rows, i) for i in alike], 1),
        [split.nu[i] for i in alike],
    )
    try:
        return dataset_warning(split.potentials(rows), data, nu, split.geometries[0], split.wave)
    except InputError as error:  # a network can still be scored on what the solver refuses
        return f"The physics could not be held against this dataset: {error}"


def evaluate(config: DictConfig) -> None:
    torch.set_flush_denormal(True)
    folder, typed = Path(HydraConfig.get().runtime.output_dir), cli.typed_keys()
    try:
        if (folder / "checkpoints").exists():
            raise InputError(f"{folder} holds a training run. Choose another hydra.run.dir.")
        job = check_job(config)
        command = job.command
        work = {"workers": command.workers, "backend": command.backend}
        uses_val = command.calibrate or command.threshold == "val"
        names = {command.split, "val"} if uses_val else {command.split}
        ours = datasets.complete(command.data, command.nu, sorted(names), **work)
        nu = command.nu if ours or job.nu_is_fixed else None
        split = datasets.open_split(command.data, command.split, nu, typed)
        method, threshold = _method(command, split), command.threshold
        val = datasets.open_split(command.data, "val", nu, typed) if uses_val else split
        if threshold == "val":
            threshold = thresholding.best_threshold(_method(command, val))
            log.info("The best threshold on %d val samples is %.3g.", len(val), threshold)
        if threshold is not None:
            method = thresholding.Thresholded(method, threshold)
            job.origin["threshold"] = threshold
    except InputError:
        with contextlib.suppress(OSError):
            folder.rmdir()
        raise
    with runs.exclusive(folder):
        runs.write_config(folder, dataclasses.asdict(command))
        if mismatch := _physics_warning(split):
            log.warning("Warning: %s", mismatch)
        if command.calibrate and isinstance(method, scoring.NetworkMethod):
            calibrating.calibrate(
                method.network, str(command.checkpoint), val, command.noise, folder
            )
        metrics = scoring.score(method, folder / "predictions.png", command.metrics) | job.origin
        doubts = [] if mismatch else method.warnings  # the dataset's fault would explain them
        for text in doubts:
            log.warning("Warning: %s", text)
        metrics["warnings"] = [mismatch] if mismatch else doubts
        metrics["overrides"] = list(HydraConfig.get().overrides.task)
        write_json(folder / "metrics.json", metrics)
        scoring.announce(metrics, folder)
