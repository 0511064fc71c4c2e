"""The command's training time beside the first release's, and under each policy for threads."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .measure import ROOT
from .release import exported

FIRST_RELEASE = "3e12d88"
_WORDS = "size=demo freqs=4 data.test=1 schedule.epochs_per_block=1 schedule.finetune_epochs=1"
_POLICIES = {
    "Our default": {},
    "One thread": {"OMP_NUM_THREADS": "1"},
    "Passive threads": {"OMP_WAIT_POLICY": "passive"},
    "Spinning threads": {"OMP_WAIT_POLICY": "active", "GOMP_SPINCOUNT": "300000"},
}


def _train(folder: Path, source: Path, samples: int, variables: dict[str, str]) -> float:
    """The seconds of all five stages, without start-up, generation or the test."""
    clean = {k: v for k, v in os.environ.items() if "OMP_" not in k and "NUM_THREADS" not in k}
    run = Path(tempfile.mkdtemp(dir=folder))
    counts = [f"data.train={samples}", f"data.val={samples // 16}"]
    subprocess.run(
        [sys.executable, "-m", "mfisnet.train", *_WORDS.split(), *counts, f"hydra.run.dir={run}"],
        cwd=folder,
        env=clean | variables | {"PYTHONPATH": str(source)},
        capture_output=True,
        check=True,
    )
    return json.loads((run / "metrics.json").read_text())["training"]["seconds"]


@contextlib.contextmanager
def _busy_cores() -> Iterator[None]:
    loop = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(loop) for _ in range(os.cpu_count() or 1)]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def against_first_release(folder: Path, old: Path) -> None:
    times: dict[Path, list[float]] = {old: [], ROOT: []}
    for source in (old, ROOT, ROOT, old):  # in this order, a drifting machine favours neither
        times[source].append(_train(folder, source, 800, {}))
    before, now = (statistics.mean(times[source]) for source in (old, ROOT))
    each = ", ".join(f"{value:.1f}" for value in (*times[old], *times[ROOT]))
    print(f"First release {before:.1f} s, now {now:.1f} s: {now / before:.2f} ({each})")


def policies(folder: Path) -> None:
    for name, variables in _POLICIES.items():
        idle = _train(folder, ROOT, 96, variables)
        with _busy_cores():
            busy = _train(folder, ROOT, 96, variables)
        print(f"{name:28}{idle:6.1f} s idle{busy:6.1f} s with every core busy", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, exported(FIRST_RELEASE) as old:
        if old:
            against_first_release(Path(folder), old)
        policies(Path(folder))
