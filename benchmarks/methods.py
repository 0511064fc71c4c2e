"""The reconstruction methods against each other, on five frequencies and one core."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib import ticker

from data_gen import Geometry, sample_potential, simulate
from mfisnet.reconstruction.options import Options
from mfisnet.reconstruction.reconstructor import Reconstructor
from mfisnet.reporting import pictures

from .speed import FIVE

METHODS: dict[str, dict[str, Any]] = {
    "fbp": {"method": "fbp"},
    "network": {"checkpoint": "pretrained"},
    "polished, 1 step": {"checkpoint": "pretrained", "polish": True, "steps": 1},
    "polished": {"checkpoint": "pretrained", "polish": True},
    "recursive, 2 steps": {"method": "recursive", "steps": 2},
    "recursive": {"method": "recursive"},
    "guided": {"method": "guided"},
}


def _compare(q: np.ndarray, names: list[str]) -> dict[str, tuple[float, float]]:
    """By method, the mean relative error on (sample, y, x), and CPU seconds per sample."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    data, results = np.stack([simulate(q, 2 * np.pi * nu) for nu in FIVE], 1), {}
    for name in names:
        options = dict(METHODS[name], workers=1, backend="numpy")
        checkpoint = options.pop("checkpoint", None)
        method = Reconstructor(FIVE, Geometry(192, 192), Options(**options), checkpoint)
        method(data[:1], judge=False)
        began = time.process_time()
        estimate = method(data, judge=False).q
        taken = (time.process_time() - began) / len(q)
        errors = np.linalg.norm(estimate - q, axis=(1, 2)) / np.linalg.norm(q, axis=(1, 2))
        results[name] = float(errors.mean()), taken
    return results


def error_against_seconds() -> None:
    """The first 30 test potentials. It draws outputs/methods.png."""
    results = _compare(np.stack([sample_potential(n, "test") for n in range(30)]), list(METHODS))
    figure, ((panel,),) = pictures.panels(1, 1, size=3.6, extra=3.6)
    for name, (error, taken) in results.items():
        print(f"{name:20} error {error:.4f}  {taken:.3f} s")
        panel.loglog(taken, error, "o", markersize=8, label=name)
    panel.axhline(0.082, color="0.5", linestyle=":", label="the paper's best")
    panel.set(xlabel="seconds per sample, one core", ylabel="relative L2 error")
    panel.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.xaxis.set_minor_formatter(ticker.NullFormatter())
    panel.grid(which="both", alpha=0.25)
    figure.legend(loc="outside right upper")
    pictures.save(figure, Path("outputs/methods.png"))
