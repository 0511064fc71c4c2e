"""The four hot paths."""

import functools
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

import mfisnet
from data_gen import Geometry, sample_potential, simulate, solve_lippmann_schwinger
from data_gen.runtime.workers import one_thread
from data_gen.solver.plan import DEFAULT_ACCURACY, plan_for
from mfisnet.training.optimizer import Optim

from .measure import child_seconds, command, core_seconds, least_core_seconds, seconds
from .peers import environment, last_line
from .plain import PlainRefinement

FIVE = [1, 2, 4, 8, 16]
JAXHPS = ("jaxhps==0.2", "jax==0.10.2")
JAXHPS_GRIDS = [(3, 16), (4, 16)]
"""Levels and Chebyshev order: a coarse grid, and the cheapest that we found to reach 3e-3."""


def _products(q: np.ndarray, k: float) -> Callable[[], None]:
    """The march's matrix products alone."""
    plan = plan_for(q, k, DEFAULT_ACCURACY, 100)
    sizes = [2 * segment.order + 1 for segment in plan.segments]
    arrays = [np.ones((3, size, size), plan.dtype) for size in sizes]

    def multiply() -> None:
        with one_thread():
            for segment, (a, b, out) in zip(plan.segments, arrays, strict=True):
                for _ in range(segment.start, segment.stop):
                    np.matmul(a, b, out=out)

    return multiply


def _against_jaxhps(q: np.ndarray, k: float, truth: np.ndarray) -> None:
    if not (python := environment(*JAXHPS)):
        return
    ours = core_seconds(lambda: simulate(q, k, backend="numpy"))
    error = np.linalg.norm(simulate(q, k, backend="numpy") - truth) / np.linalg.norm(truth)
    print(f"radial, on the first potential: {1e3 * ours:.1f} ms, error {error:.1e}")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "problem.npz", q=q, k=k, data=truth)
        script = Path(__file__).with_name("jaxhps_baseline.py")
        for levels, order in JAXHPS_GRIDS:
            words = [python, script, path, str(levels), str(order)]
            try:
                output = subprocess.run(words, check=True, capture_output=True, text=True).stdout
            except subprocess.CalledProcessError as failure:
                print(f"Skipped: jaxhps did not run ({last_line(failure)}).")
                return
            taken, error = map(float, output.split()[-2:])
            print(
                f"jaxhps at L = {levels}, p = {order}, its factorisation alone: {taken:.2f} s, "
                f"error {error:.1e}; {taken / ours:,.0f}×"
            )


def forward() -> None:
    """ν = 16 with 192 sources, on one core. DEEPINV_PYTHON names an interpreter with deepinv."""
    k, potentials = 32 * np.pi, [sample_potential(index, "val") for index in range(8)]
    solve = functools.partial(simulate, wavenumber=k, backend="numpy")
    times = [
        least_core_seconds(
            functools.partial(solve, q),
            _products(q, k),
            functools.partial(solve, q * np.complex64(1 + 0.25j)),
        )
        for q in potentials
    ]
    ours, products, lossy = np.mean(times, axis=0)
    pairs = [(solve(q), solve(q, accuracy=1e-4)) for q in potentials]
    errors = [np.linalg.norm(coarse - fine) / np.linalg.norm(fine) for coarse, fine in pairs]
    print(f"radial: {1e3 * ours:.1f} ms; error against a finer setting ≤ {max(errors):.1e}")
    print(f"its matrix products alone: {1e3 * products:.1f} ms; it takes {ours / products:.2f}×")
    print(f"with a complex q: {1e3 * lossy:.1f} ms, {lossy / ours:.2f} times the real one's")
    _against_jaxhps(potentials[0], k, pairs[0][1])

    began, receivers = time.thread_time(), Geometry(1, 8)
    paper = {"tolerance": 1e-2, "kernel": "trapezoid", "backend": "numpy"}
    with one_thread():
        rows = [solve_lippmann_schwinger(q, k, receivers, **paper).data for q in potentials[:3]]
    gmres = (time.thread_time() - began) / 3 * 192
    truth = np.array([fine[:1, ::24] for _, fine in pairs[:3]])
    error = np.linalg.norm(rows - truth) / np.linalg.norm(truth)
    print(
        f"GMRES to 1e-2, 3 sources scaled to 192: {gmres:.0f} s, error {error:.2f}; "
        f"{gmres / ours:,.0f}×"
    )

    if python := os.environ.get("DEEPINV_PYTHON"):
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder) / "q.npy", potentials[0])
            script = Path(__file__).with_name("deepinv_baseline.py")
            lines = subprocess.check_output([python, script, path], text=True).splitlines()
        for tolerance, taken, residual in np.loadtxt(lines[-2:]):
            print(
                f"deepinv to {tolerance:g}, 1 source scaled to 192: {192 * taken:.0f} s, "
                f"residual {residual:.2g}; {192 * taken / ours:,.0f}×"
            )


def dataset() -> None:
    """The default one, from starting the command to its end."""
    before = child_seconds()
    with tempfile.TemporaryDirectory() as folder:
        taken, peak = command(folder, "data_gen")
    print(f"CPU time: {(child_seconds() - before) / 3.2:.0f} ms a sample")
    print(f"3200 five-frequency samples, to disk: {3200 / taken:.1f} a second, {peak:.2f} GB")


def training_step() -> None:
    """Forward, backward and update of all five blocks, on a batch of 16."""
    torch.set_flush_denormal(True)
    data, target = torch.randn(16, 5, 192, 96, dtype=torch.cfloat), torch.randn(16, 192, 96)
    paper = {"kernel_1d": 40, "channels_1d": 24, "kernel_2d": 5, "channels_2d": 24, "patch": 1}
    cases = {
        "plain, the paper's sizes": (PlainRefinement(), "adamw"),
        "ours, the paper's sizes": (mfisnet.Refinement(FIVE, **paper, as_published=True), "adamw"),
        "ours, default sizes and optimizer": (mfisnet.Refinement(FIVE), "muon"),
    }

    def step(network: torch.nn.Module, optimizer: torch.optim.Optimizer) -> None:
        optimizer.zero_grad()
        (network(data) - target).square().mean().backward()
        optimizer.step()

    times = []
    for title, (network, name) in cases.items():
        build = Optim(name, 1e-5).build if times else torch.optim.AdamW
        times.append(seconds(functools.partial(step, network, build(network.parameters())), 3))
        print(f"{title}: {times[-1] / 16 * 1e3:.0f} ms a sample; {times[0] / times[-1]:.1f}×")


def inference() -> None:
    """The pretrained network on 1000 test samples, by the real command."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["checkpoint=pretrained", f"hydra.run.dir={folder}"]
        command(".", "mfisnet.evaluate", *words)
        scores = json.loads((Path(folder) / "metrics.json").read_text())["test"]
    taken = scores["seconds_per_sample"] * scores["num_samples"]
    print(f"1000 samples, to Cartesian: {taken:.1f} s on {scores['cores']} cores")
