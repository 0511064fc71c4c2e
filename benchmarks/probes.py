"""Measurements that run on any commit's packages: ``probes.py NAME JSON_ARGUMENTS``.

``release`` starts this file with a source tree on the path, so it may use only what both have.
"""

import inspect
import json
import sys
import time
import tracemalloc

import numpy as np

from benchmarks.scenes import breast
from data_gen import Geometry, Linearization, sample_potential, simulate


def forward() -> dict[str, float]:
    k, potentials = 32 * np.pi, [sample_potential(index, "val") for index in range(8)]
    times = np.empty((8, len(potentials)))
    for repeat, index in np.ndindex(times.shape):
        began = time.thread_time()
        simulate(potentials[index], k, backend="numpy")
        times[repeat, index] = time.thread_time() - began
    return {"ms": 1e3 * times.min(axis=0).mean()}


def derivative(threads: int) -> dict[str, float]:
    """A march and the 20 products of ten conjugate-gradient iterations, with 256 × 256 elements."""
    q, ring = (
        breast(384),
        Geometry(256, 256, source_radius=0.11 / 0.15, receiver_radius=0.11 / 0.15),
    )
    options = {"radius": 0.5, "accuracy": 2e-2, "exact": False, "backend": "numpy"}
    if "threads" in inspect.signature(Linearization).parameters:
        options["threads"] = threads
    tracemalloc.start()
    Linearization(q, 200 * np.pi, ring, **options).jvp(q)  # which also builds the tables
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    marks = [time.perf_counter()]
    model = Linearization(q, 200 * np.pi, ring, **options)
    marks.append(time.perf_counter())
    model.vjp(model.jvp(q))
    marks.append(time.perf_counter())
    for _ in range(9):
        model.vjp(model.jvp(q))
    march, first, others = np.diff([*marks, time.perf_counter()])
    return {
        "the march, s": march,
        "the fields, s": first - others / 9,
        "one product, s": others / 18,
        "the step, s": march + first + others,
        "peak memory, MB": peak / 1e6,
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
