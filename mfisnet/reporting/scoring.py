"""Score any method on a split: each sample's metrics on the Cartesian grid, and a picture."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from data_gen import Split

from ..checks.error_bars import missing_error_bars
from ..data import datasets
from ..data.coordinates import AS_MEASURED, Coordinates
from ..data.noise import Noise
from ..data.pipeline import Pipeline
from ..networks import Network
from ..reconstruction.reconstructor import Reconstructor
from ..training import Context
from ..training.metrics import Scores
from ..uncertainty import ErrorBars
from . import pictures
from .intervals import IntervalScores

log = logging.getLogger(__name__)


class Method:
    """Estimates for samples of a split. ``name`` is how reports list it."""

    name: str
    workers: int
    truth: Callable[[Split, np.ndarray], np.ndarray] = staticmethod(Network.truth)

    def __init__(self, split: Split, noise: Noise, coordinates: Coordinates = AS_MEASURED) -> None:
        self.split, self.noise = split, noise
        self.pipeline = Pipeline(split, noise, coordinates)
        self.warnings: list[str] = []
        """On the samples of the picture."""

    def estimate(self, data: np.ndarray, shown: bool = False) -> list[np.ndarray]:
        """Images (sample, y, x), the final one last. ``shown`` adds the work for the picture."""
        raise NotImplementedError

    def error_bars(self, estimate: np.ndarray) -> list[ErrorBars | None]:
        """Those of the images (sample, y, x) that :meth:`estimate` gave last."""
        return [None] * len(estimate)


class NetworkMethod(Method):
    def __init__(self, network: Network, split: Split, noise: Noise) -> None:
        super().__init__(split, noise, network.coordinates)
        self.network, self.name, self.truth = network, network.name, network.truth
        self.workers = network.workers if network.uses_physics else torch.get_num_threads()

    def estimate(self, data: np.ndarray, shown: bool = False) -> list[np.ndarray]:
        return self.network.predict(data, every_block=shown)

    def error_bars(self, estimate: np.ndarray) -> list[ErrorBars | None]:
        estimator = self.network.error_estimator
        return [estimator(q) if estimator else None for q in estimate]


class PhysicsMethod(Method):
    def __init__(self, reconstructor: Reconstructor, split: Split, noise: Noise) -> None:
        super().__init__(split, noise)
        self.reconstructor, self.workers = reconstructor, reconstructor.workers
        network = reconstructor.network
        self.name = reconstructor.method if network is None else network.name
        self.name += "+polish" * reconstructor.options.polish
        self._has_bars = missing_error_bars(reconstructor.job) is None

    def estimate(self, data: np.ndarray, shown: bool = False) -> list[np.ndarray]:
        self._result = result = self.reconstructor(data, judge=shown or self._has_bars)
        if shown and result.warnings:
            (sample, text), count = result.warnings[0], len(dict(result.warnings))
            self.warnings = [
                f"{count} of the first {len(data)} images cannot be trusted. Of sample {sample}, "
                f"mfisnet.reconstruct would say: {text}"
            ]
        return [result.q]

    def error_bars(self, estimate: np.ndarray) -> list[ErrorBars | None]:
        widths, errors = self._result.q_error, self._result.expected_error
        if widths is None or errors is None:
            return super().error_bars(estimate)
        return list(map(ErrorBars, widths, errors))


def score(method: Method, picture: Path, metrics: Any = ()) -> dict[str, Any]:
    """The contents of metrics.json. The time leaves out reading the files.

    Each sample's scores go to samples.csv, beside the picture.
    """
    split, scores, seconds = method.split, Scores(metrics), 0.0
    intervals = IntervalScores()
    with tqdm(total=len(split), unit="sample", delay=5, mininterval=5, leave=False) as bar:
        for rows in datasets.batches(np.arange(len(split)), max(32, 4 * method.workers)):
            data = method.pipeline(rows)
            began = time.perf_counter()
            estimate = method.estimate(data)[-1]
            seconds += time.perf_counter() - began
            truth = method.truth(split, rows)
            scores.update(estimate, truth, Context.of(method.pipeline, data))
            intervals.update(estimate, method.error_bars(estimate), truth)
            bar.update(len(rows))
    scores.write(picture.with_name("samples.csv"), split.indices, **intervals.samples())
    shown = np.arange(min(3, len(split)))
    blocks = [image.real for image in method.estimate(method.pipeline(shown), shown=True)]
    titles = [f"block {n + 1}" for n in range(len(blocks))] if len(blocks) > 1 else [method.name]
    examples = method.truth(split, shown).real.astype(np.float32)
    pictures.estimates(picture, examples, dict(zip(titles, blocks, strict=True)))
    pictures.keep_examples(picture.with_suffix(".npz"), examples, blocks[-1])
    cost = {"seconds_per_sample": seconds / len(split), "cores": method.workers}
    return {
        split.name: scores.summary() | intervals.summary() | cost,
        "split": split.name,
        "method": method.name,
        "nu": list(split.nu),
        "noise": method.noise.level,
        "noise_kind": method.noise.kind,
        "dataset": datasets.identity(split),
    }


def score_mean(
    train: Split, test: Split, truth: Callable[[Split, np.ndarray], np.ndarray] = Network.truth
) -> dict[str, Any]:
    """The error of always answering with the mean of the training truths."""
    parts = (truth(train, rows) for rows in datasets.batches(np.arange(len(train))))
    total = sum(part.sum(0, dtype=np.result_type(part, float)) for part in parts)
    mean, scores = torch.as_tensor(total / len(train)), Scores()
    for rows in datasets.batches(np.arange(len(test))):
        scores.update(mean.expand(len(rows), -1, -1), truth(test, rows))
    return scores.summary()


def announce(metrics: dict[str, Any], folder: Path) -> None:
    scores = metrics[metrics["split"]]
    for name in (key.removesuffix("_mean") for key in scores if key.endswith("_mean")):
        if name not in ("rel_l2", "psnr"):
            log.info("%s: %.4f ± %.4f", name, scores[f"{name}_mean"], scores[f"{name}_std"])
    log.info(
        "Relative L2 error of %s on %d %s samples: %.4f ± %.4f\nPicture: %s",
        metrics["method"],
        scores["num_samples"],
        metrics["split"],
        scores["rel_l2_mean"],
        scores["rel_l2_std"],
        folder / "predictions.png",
    )
    if count := scores.get("num_with_error_bars"):
        log.info(
            "Coverage of the 90 %% error bars, in or at the objects of %d samples: %.1f %%. Their "
            "mean half-width is %.2g, and the expected error %.4f.",
            *(count, 100 * scores["coverage_mean"]),
            *(scores["mean_half_width"], scores["mean_expected_error"]),
        )
