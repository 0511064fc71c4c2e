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

from .measure import ROOT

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
    """What a function of ``probes.py`` returns with the packages of ``source``."""
    script = Path(__file__).with_name("probes.py")
    output = subprocess.check_output(
        [sys.executable, "-P", script, name, json.dumps(arguments)],
        env=os.environ | {"PYTHONPATH": str(source)},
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
            verdict = f"  {'meets' if new <= target * old else 'MISSES'} the target of {target:g}"
        print(f"  {name:32}{old:10.3g}{new:10.3g}{new / old:8.2f}{verdict}", flush=True)


def forward(release: Path) -> None:
    title = "The forward solve at ν = 16, on one core: the mean of eight of the paper's potentials"
    compare(title, functools.partial(probe, name="forward"), release, {"ms": 0.8}, rounds=6)


def derivative(release: Path) -> None:
    for threads in dict.fromkeys((1, min(2, os.cpu_count() or 1))):
        title = f"One Gauss-Newton step on a breast slice at ν = 100, with {threads} thread(s)"
        compare(title, lambda source, count=threads: probe(source, "derivative", count), release)


COMPARISONS: list[Callable[[Path], None]] = [forward, derivative]


def main() -> None:
    with exported() as release:
        for comparison in COMPARISONS if release else ():
            comparison(release)
