"""Score any method on a split: relative L2 and PSNR on the Cartesian grid, and a picture."""

from __future__ import annotations

import logging
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from data_gen import Split

from ..data import datasets
from ..data.coordinates import AS_MEASURED, Coordinates
from ..data.noise import Noise
from ..networks import Network
from ..reconstruction.reconstructor import Reconstructor
from ..training.metrics import PSNR, RelativeL2
from . import pictures

log = logging.getLogger(__name__)


class Method:
    """Estimates for samples of a split. ``name`` is how reports list it."""

    name: str
    workers: int
    coordinates: Coordinates = AS_MEASURED

    def __init__(self, split: Split, noise: Noise) -> None:
        self.split, self.noise = split, noise
        self.warnings: list[str] = []
        """On the samples of the picture."""

    def read(self, rows: np.ndarray) -> np.ndarray:
        """(sample, frequency, a, b)."""
        split, columns = self.split, []
        for index, nu in enumerate(split.nu):
            clean = self.coordinates.before_noise(split.measurements(rows, index))
            noisy = self.noise.apply(clean, split.name, split.indices[rows], nu)
            columns.append(self.coordinates.after_noise(noisy, index))
        return np.stack(columns, 1)

    def estimate(self, data: np.ndarray, shown: bool = False) -> list[np.ndarray]:
        """Images (sample, y, x), the final one last. ``shown`` adds the work for the picture."""
        raise NotImplementedError


class NetworkMethod(Method):
    def __init__(self, network: Network, split: Split, noise: Noise) -> None:
        super().__init__(split, noise)
        self.network, self.name = network, network.name
        self.coordinates = network.coordinates
        self.workers = network.workers if network.uses_physics else torch.get_num_threads()

    def estimate(self, data: np.ndarray, shown: bool = False) -> list[np.ndarray]:
        return self.network.predict(data, every_block=shown)


class PhysicsMethod(Method):
    def __init__(self, reconstructor: Reconstructor, split: Split, noise: Noise) -> None:
        super().__init__(split, noise)
        self.reconstructor, self.workers = reconstructor, reconstructor.workers
        network = reconstructor.network
        self.name = reconstructor.method if network is None else network.name
        self.name += "+polish" * reconstructor.options.polish

    def estimate(self, data: np.ndarray, shown: bool = False) -> list[np.ndarray]:
        result = self.reconstructor(data, judge=shown)
        if result.warnings:
            (sample, text), count = result.warnings[0], len(dict(result.warnings))
            self.warnings = [
                f"{count} of the first {len(data)} images cannot be trusted. Of sample {sample}, "
                f"mfisnet.reconstruct would say: {text}"
            ]
        return [result.q]


def score(method: Method, picture: Path) -> dict[str, Any]:
    """The contents of metrics.json. The time leaves out reading the files."""
    split, error, psnr, seconds = method.split, RelativeL2(False), PSNR(False), 0.0
    with tqdm(total=len(split), unit="sample", delay=5, mininterval=5, leave=False) as bar:
        for rows in datasets.batches(np.arange(len(split)), max(32, 4 * method.workers)):
            data, truth = method.read(rows), torch.from_numpy(split.potentials(rows))
            began = time.perf_counter()
            estimate = torch.from_numpy(method.estimate(data)[-1])
            seconds += time.perf_counter() - began
            error.update(estimate, truth)
            psnr.update(estimate, truth)
            bar.update(len(rows))
    shown = np.arange(min(3, len(split)))
    blocks = method.estimate(method.read(shown), shown=True)
    titles = [f"block {n + 1}" for n in range(len(blocks))] if len(blocks) > 1 else [method.name]
    examples = split.potentials(shown)
    pictures.estimates(picture, examples, dict(zip(titles, blocks, strict=True)))
    pictures.keep_examples(picture.with_suffix(".npz"), examples, blocks[-1])
    scores = _summary(error) | {
        "psnr_mean": float(psnr.compute()["mean"]),
        "seconds_per_sample": seconds / len(split),
        "cores": method.workers,
    }
    return {
        split.name: scores,
        "split": split.name,
        "method": method.name,
        "nu": list(split.nu),
        "noise": method.noise.level,
        "dataset": datasets.identity(split),
    }


def score_mean(train: Split, test: Split) -> dict[str, Any]:
    """The error of always answering with the mean of the training potentials."""
    parts = datasets.batches(np.arange(len(train)))
    total = sum(train.potentials(rows).sum(0, dtype=float) for rows in parts)
    mean, error = torch.as_tensor(total / len(train)), RelativeL2(False)
    for rows in datasets.batches(np.arange(len(test))):
        truth = torch.from_numpy(test.potentials(rows))
        error.update(mean.expand(truth.shape), truth)
    return _summary(error)


def announce(metrics: dict[str, Any], folder: Path) -> None:
    scores = metrics[metrics["split"]]
    log.info(
        "Relative L2 error of %s on %d %s samples: %.4f ± %.4f\nPicture: %s",
        metrics["method"],
        scores["num_samples"],
        metrics["split"],
        scores["rel_l2_mean"],
        scores["rel_l2_std"],
        folder / "predictions.png",
    )


def _summary(error: RelativeL2) -> dict[str, Any]:
    mean, std, count = (float(value) for value in error.compute().values())
    return {"rel_l2_mean": mean, "rel_l2_std": std, "num_samples": int(count)}
