"""How time and memory grow."""

import functools
import json
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

from data_gen import sample_potential, simulate

from .measure import command, core_seconds


def solver_growth() -> None:
    """One potential on one core. Memory is the peak of the first call, tables included."""
    print("grid    ν        ms      MB")
    cases = [*((192, nu) for nu in (4, 8, 16, 32, 64)), *((size, 16) for size in (96, 384, 768))]
    for size, nu in cases:
        # A wavenumber that no other benchmark has built tables for.
        q, k = sample_potential(0, "val", grid_size=size), 2 * np.pi * nu + 1e-6
        solve = functools.partial(simulate, q, k, backend="numpy")
        tracemalloc.start()
        solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{size:4} {nu:4} {1e3 * core_seconds(solve, 3):9.1f} {peak / 1e6:7.0f}")


def sample_count() -> None:
    """Generation and a streamed epoch, at the usual count and ten times that, on a grid of 32."""
    print("samples  generation: s    GB    epoch: s    GB")
    for count in (2000, 20000):
        words = [
            "data.grid_size=32",
            "freqs.top=2",
            f"data.train={count}",
            "data.val=50",
            "data.test=50",
        ]
        training = [
            "schedule=single_stage",
            "schedule.epochs=1",
            "data.memory_gb=0.01",
            "optim.batch_size=32",
        ]
        with tempfile.TemporaryDirectory() as folder:
            generation, first = command(folder, "data_gen", *words)
            _, second = command(folder, "mfisnet.train", *words, *training, "hydra.run.dir=run")
            epoch = json.loads((Path(folder) / "run/metrics.json").read_text())["training"][
                "seconds"
            ]
        print(f"{count:7} {generation:14.1f} {first:5.2f} {epoch:11.1f} {second:5.2f}")
