"""This tree against an earlier commit, in one run on one machine.

A comparison is a function from a source tree to some figures. It runs that tree in a process of its
own, by ``probe`` or by ``measure.command``; ``compare`` prints the ratios beside their targets.
"""

import contextlib
import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import h5py
import numpy as np

from data_gen import Geometry

from . import scenes
from .measure import ROOT, command

RELEASE = "654d6fa"
Figures = Mapping[str, float]


@contextlib.contextmanager
def exported(commit: str = RELEASE) -> Iterator[Path | None]:
    """A temporary copy of the commit's files, or ``None`` if this copy of the project lacks it."""
    try:
        words = ["git", "archive", commit]
        archive = subprocess.run(words, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipped the comparison: it needs git, and a clone with commit {commit}.")
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def probe(source: Path, name: str, *arguments: object) -> Figures:
    """What a function of ``probes.py`` returns with the packages of ``source``, on one thread."""
    script = Path(__file__).with_name("probes.py")
    output = subprocess.check_output(
        [sys.executable, "-P", script, name, json.dumps(arguments)],
        env=os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"},
        text=True,
    )
    return json.loads(output.splitlines()[-1])


def compare(
    title: str,
    run: Callable[[Path], Figures],
    release: Path,
    targets: Figures | None = None,
    rounds: int = 1,
) -> None:
    """Print the least of each figure over ``rounds``, for the release and for this tree.

    ``targets`` holds the highest ratio that is wanted of some figures.
    """
    found: dict[Path, list[Figures]] = {release: [], ROOT: []}
    for index in range(rounds):  # in alternating order, so that a drifting machine favours neither
        for source in (release, ROOT)[:: (-1) ** index]:
            found[source].append(run(source))
    print(f"{title}\n{'':34}{RELEASE:>10}{'this tree':>10}{'ratio':>8}")
    for name in found[ROOT][0]:
        old, new = (min(figures[name] for figures in found[source]) for source in found)
        verdict = ""
        if target := (targets or {}).get(name):
            verdict = f"  {'meets' if new <= target * old else 'MISSES'} the target of {target:.3g}"
        print(f"  {name:32}{old:10.3g}{new:10.3g}{new / old:8.2f}{verdict}", flush=True)


def forward(release: Path) -> None:
    title = "The forward solve at ν = 16, on one core: the mean of eight of the paper's potentials"
    compare(title, functools.partial(probe, name="forward"), release, {"ms": 0.8}, rounds=4)
    title = "The same on 16 sharp objects of data=mixed, against accuracy=2e-4"
    compare(title, functools.partial(probe, name="accuracy"), release)


def _saved(scene: scenes.Scene, path: Path) -> str:
    """With a noise of 0.02. The sensors stand on two full rings."""
    data, nu, geometry = scenes.noisy(scene, 0.02)
    arrays = {"side": geometry.side, "receiver_radius": geometry.receiver_radius[0]}
    if geometry.source_radius is not None:
        arrays["source_radius"] = geometry.source_radius[0]
    speed = geometry.wave_speed
    np.savez(path, d_rs=data.astype("c8"), frequency=nu * speed, wave_speed=speed, **arrays)
    return str(path)


def _compare_images(
    title: str,
    truth: Callable[[int], np.ndarray],
    scene: scenes.Scene,
    release: Path,
    targets: Figures,
    *words: str,
) -> None:
    """The whole command, from starting Python to writing the picture."""
    with tempfile.TemporaryDirectory() as folder:
        words += (_saved(scene, Path(folder, "scan.npz")), "output=q.h5", "overwrite=true")

        def run(source: Path) -> Figures:
            taken, peak = command(folder, "mfisnet.reconstruct", *words, source=source)
            with h5py.File(Path(folder, "q.h5")) as file:
                q = file["q_cart"][0]
            error = np.linalg.norm(q - truth(len(q))) / np.linalg.norm(truth(len(q)))
            return {"s": taken, "GB": peak, "error": float(error)}

        compare(title, run, release, targets)


def breast_slice(release: Path) -> None:
    title = "A breast slice at six frequencies up to ν = 100, with 256 × 256 elements, on two cores"
    ring = Geometry(256, 256, source_radius=0.11, receiver_radius=0.11, side=0.15, wave_speed=1500)
    scene = scenes.measured(scenes.breast(576), np.linspace(3e5, 1e6, 6) / 1500, ring)
    targets = {"s": 0.45, "GB": 1.15, "error": 1.15}
    _compare_images(title, scenes.breast, scene, release, targets, "grid_size=384", "workers=2")


def sweep(release: Path) -> None:
    title = "A sweep of 201 frequencies from ν = 0.5 to 4, with 16 antennas"
    ring = Geometry(16, 16, source_radius=0.2, receiver_radius=0.2, side=0.15, wave_speed=3e8)
    truth = functools.partial(scenes.cell, q=0.6)
    scene = scenes.measured(truth(144), np.linspace(1e9, 8e9, 201) / 3e8, ring)
    # The target is 8 s on a machine where the release took 46 s.
    _compare_images(title, truth, scene, release, {"s": 8 / 46, "error": 1.15})


def small_scans(release: Path) -> None:
    title = "A weak object at ν = 1, 2 and 4, on one core and without the error bars"
    methods = {"recursive": {}, "general": {"checkpoint": "general"}, "fbp": {"method": "fbp"}}
    rings = {
        "12 × 24": Geometry(12, 24, source_radius=1.2, receiver_radius=1.2),
        "64 × 64": Geometry(64, 64),
    }
    with tempfile.TemporaryDirectory() as folder:
        scans = {
            name: _saved(
                scenes.measured(scenes.cell(144, 0.01), [1, 2, 4], ring), Path(folder, f"{i}.npz")
            )
            for i, (name, ring) in enumerate(rings.items())
        }
        targets = {f"{method}, {scan}, s": 1.05 for scan in scans for method in methods}
        compare(title, lambda source: probe(source, "small", scans, methods), release, targets, 3)


COMPARISONS: list[Callable[[Path], None]] = [forward, small_scans, sweep, breast_slice]


def main() -> None:
    with exported() as release:
        for comparison in COMPARISONS if release else ():
            comparison(release)
