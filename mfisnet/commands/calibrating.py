"""``evaluate calibrate=true``: error bars for a trained network, from its validation split."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from data_gen import InputError, Split

from ..data import datasets
from ..data.noise import Noise
from ..networks import Network
from ..networks.checkpoints import SHIPPED, find_checkpoint, read_checkpoint, write_checkpoint
from ..reporting.scoring import NetworkMethod
from ..uncertainty.calibration import LEAST_SAMPLES, Calibration
from .evaluation_config import Command

log = logging.getLogger(__name__)


def check(command: Command, network: Network | None) -> None:
    if network is None or network.any_scan:
        raise InputError(
            "calibrate=true is for a trained network, given as checkpoint=RUN. method=recursive "
            "and checkpoint=general come with error bars."
        )
    if network.complex_valued:
        raise InputError("calibrate=true is for real objects, and this network draws complex ones.")
    for key in ("polish", "other_sensors", "threshold"):
        if getattr(command, key):
            raise InputError(f"calibrate=true is for the network as trained. Leave {key} out.")
    if command.split == "val":
        raise InputError("calibrate=true uses split=val, so its coverage must come from another.")
    if command.data.root is None and (count := command.data.counts["val"]) < LEAST_SAMPLES:
        raise InputError(f"calibrate=true needs data.val={LEAST_SAMPLES} or more; found {count}.")


def calibrate(network: Network, checkpoint: str, split: Split, noise: Noise, folder: Path) -> None:
    """Give the network its error bars, and keep them in its checkpoint.

    One that is shipped or read-only, or that a training has replaced meanwhile, stays as it is,
    and ``folder`` gets a copy.
    """
    path = find_checkpoint(checkpoint).resolve()
    written, content = path.stat().st_mtime_ns, read_checkpoint(path)
    network.error_estimator = calibration = Calibration.fit(_pairs(network, split, noise))
    writable = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    if not writable or path.parent == SHIPPED.resolve() or path.stat().st_mtime_ns != written:
        path = folder / "calibrated.ckpt"
    write_checkpoint(path, content | {"error_bars": calibration.to_dict()})
    log.info(
        "Calibrated error bars on %d validation samples, with noise=%s. They are kept in %s.",
        *(len(split), noise.level, path),
    )


def _pairs(network: Network, split: Split, noise: Noise) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each sample's estimate and truth, (y, x)."""
    method = NetworkMethod(network, split, noise)
    for rows in datasets.batches(np.arange(len(split)), max(32, 4 * method.workers)):
        estimates = method.estimate(method.pipeline(rows))[-1]
        yield from zip(estimates, method.truth(split, rows), strict=True)
