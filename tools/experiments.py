"""python -m tools.experiments: run the field's benchmarks and the paper's open problems.

It generates the data, checks it, trains, tests and writes a report for each. Run it again after a
stop, and it continues. Settings such as size=miniature apply to every row, in their own folder.
"""

from __future__ import annotations

import math
import re
import subprocess
import sys
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from data_gen import InputError, solve_lippmann_schwinger
from data_gen.runtime import cli, one_thread, write_json
from mfisnet.data import datasets
from mfisnet.forward.accuracy import ACCURACY
from mfisnet.methods.csi import with_sources

from . import experiments_page, running
from .experiment_rows import CHECK, ROWS

_CHECKED_SAMPLES, _CHECKED_SOURCES = 3, 2
"""The Lippmann-Schwinger solver takes each source on its own, in up to seconds."""
_RESOURCES = ("workers", "backend")
"""Settings that change no result."""


class Experiments(running.Table):
    name, rows, data = "experiments", ROWS, "each dataset up to 10 minutes and 4 GB"

    def __init__(self, folder: Path, settings: Sequence[str]) -> None:
        decisive = "-".join(sorted(running.without(settings, _RESOURCES)))
        readable = re.sub(r"[^\w.-]", "_", decisive)[:40]
        own = f"{readable}-{zlib.crc32(decisive.encode()):08x}" if decisive else "full"
        super().__init__(folder / own, settings)
        self._configs: dict[tuple[str, ...], dict[str, Any]] = {}
        self._refused: set[str] = set()
        """The studies whose data has failed its check."""

    def run(self, name: str) -> None:
        row, folder, study = ROWS[name], self.folder / name, name.partition("/")[0]
        words = (*running.without(row.experiment.split(), self.settings), *self.settings)
        if study in self._refused:
            print(f"Skipped, since the data of {study} failed its check.")
        elif name.endswith(f"/{CHECK}"):
            check_data(self._config(words), folder)
            if not running.result(folder):
                self._refused.add(study)
        elif not row.evaluation:
            running.python("mfisnet.train", *words, "hydra.mode=RUN", f"hydra.run.dir={folder}")
        elif not row.checkpoint or self.finish(row.checkpoint):
            network = [f"checkpoint={self.folder / row.checkpoint}"] * bool(row.checkpoint)
            scored = *_same_data(self._config(words)), *network, *row.evaluation.split()
            running.python("mfisnet.evaluate", *scored, f"hydra.run.dir={folder}")

    def _config(self, words: tuple[str, ...]) -> dict[str, Any]:
        if words not in self._configs:
            self._configs[words] = yaml.safe_load(composed(*words))
        return self._configs[words]

    def write_page(self) -> None:
        experiments_page.write_page()

    def report(self, names: Sequence[str], runs: Path) -> int:
        """One for each study, since their data and metrics differ."""
        studies = dict.fromkeys(name.partition("/")[0] for name in names)
        reports = [
            (f"runs={runs / study}", f"output={self.folder / study / 'report'}")
            for study in studies
            if any((runs / study).rglob("metrics.json"))
        ]
        found = [running.python("mfisnet.report", *own, "illustrations=false") for own in reports]
        return max(found, default=0)


def composed(*words: str) -> str:
    """The config that ``mfisnet.train`` makes of these settings, as YAML."""
    command = [sys.executable, "-m", "mfisnet.train", *words, "--cfg", "job", "--resolve"]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        sys.exit(done.returncode)  # it has said why
    return done.stdout


def _same_data(config: dict[str, Any]) -> list[str]:
    """Settings of ``mfisnet.evaluate`` for the data, noise and metrics of a training's config."""
    unset = vars(datasets.Source()) | {"train": config["data"]["train"]}
    values = {f"data.{key}": value for key, value in config["data"].items() if value != unset[key]}
    values |= {f"noise.{key}": config["noise"][key] for key in ("kind", "level", "seed")}
    values |= {key: config[key] for key in ("metrics", *_RESOURCES)}
    values["freqs.nu"] = config["freqs"]["nu"]
    return [f"{key}={_typed(value)}" for key, value in values.items()]


def _typed(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    return "null" if value is None else str(value)


def check_data(config: dict[str, Any], folder: Path) -> None:
    """Hold the first test samples against the Lippmann-Schwinger solver, at the end frequencies.

    The result is written only if they agree ten times better than the inversion's solver would.
    """
    data, nu = cli.build(datasets.Source, config["data"], "data"), sorted(config["freqs"]["nu"])
    data.test, nu = min(data.test, _CHECKED_SAMPLES), sorted({float(nu[0]), float(nu[-1])})
    datasets.adopt_settings(data, set())
    datasets.complete(data, nu, ["test"], workers=1, backend=config["backend"])
    split, differences = datasets.open_split(data, "test", nu, set()), []
    rows = np.arange(len(split))
    for index, geometry in enumerate(split.geometries):
        lit = np.linspace(0, geometry.shape[0], _CHECKED_SOURCES + 1, endpoint=False)[1:].astype(
            int
        )
        few, k = with_sources(geometry, lit, geometry.mask), math.tau * nu[index] / geometry.side
        for q, stored in zip(split.potentials(rows), split.measurements(rows, index), strict=True):
            with one_thread():
                expected = solve_lippmann_schwinger(q, k, few).data
            differences.append(np.linalg.norm(stored[lit] - expected) / np.linalg.norm(expected))
    largest = float(np.max(differences))
    print(f"The data differs from the Lippmann-Schwinger solver's by {largest:.1e} at most.")
    if not largest <= ACCURACY / 10:
        print(f"That is above {ACCURACY / 10:g}. Lower data.accuracy, or raise data.grid_size.")
        return
    found = {"largest_difference": largest, "samples": len(rows), "sources": len(lit), "nu": nu}
    folder.mkdir(parents=True, exist_ok=True)
    write_json(folder / "check.json", found | {"dataset": datasets.identity(split)})


if __name__ == "__main__":
    try:
        Experiments.main(__doc__)
    except InputError as error:
        sys.exit(f"Error: {error}")
