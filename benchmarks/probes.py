"""Measurements that run on any commit's packages: ``probes.py NAME JSON_ARGUMENTS``.

``release`` starts this file with a source tree on the path, so it may use only what both have.
"""

import importlib
import json
import sys
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np

from data_gen import sample_potential, simulate


def forward() -> dict[str, float]:
    k, potentials = 32 * np.pi, [sample_potential(index, "val") for index in range(8)]
    times = np.empty((8, len(potentials)))
    for repeat, index in np.ndindex(times.shape):
        began = time.thread_time()
        simulate(potentials[index], k, backend="numpy")
        times[repeat, index] = time.thread_time() - began
    return {"ms": 1e3 * times.min(axis=0).mean()}


def accuracy() -> dict[str, float]:
    k, errors = 32 * np.pi, []
    for index in range(16):
        q = sample_potential(index, "val", distribution="mixed")
        coarse, fine = (simulate(q, k, backend="numpy", accuracy=a) for a in (3e-3, 2e-4))
        errors.append(np.linalg.norm(coarse - fine) / np.linalg.norm(fine))
    return {"median error": float(np.median(errors)), "worst error": float(max(errors))}


def _without_error_bars() -> None:
    """They are work that the release did not do."""
    import mfisnet

    # An editable install would find this tree's module for the release too.
    if Path(mfisnet.__file__).with_name("checks").is_dir():
        error_bars = importlib.import_module("mfisnet.checks.error_bars")
        error_bars.Assessment.of = lambda job, *_: error_bars.Assessment(job, None)


def small(scans: dict[str, str], methods: dict[str, dict[str, str]]) -> dict[str, float]:
    """CPU seconds of each method on each file: the best of three, of which one builds tables."""
    from mfisnet import reconstruct_potential

    _without_error_bars()
    warnings.simplefilter("ignore")
    times: dict[str, float] = {}
    for (scan, path), (method, options), _ in product(scans.items(), methods.items(), range(3)):
        began, name = time.process_time(), f"{method}, {scan}, s"
        reconstruct_potential(path, workers=1, backend="numpy", **options)
        times[name] = min(time.process_time() - began, times.get(name, np.inf))
    return times


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
