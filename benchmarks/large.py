"""A weak cell, many wavelengths across: the cost of its image, and of each part of a step."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from data_gen import Geometry, Linearization
from data_gen.solver import estimate_cost
from mfisnet.forward.accuracy import ACCURACY

from . import scenes
from .measure import child_seconds, command

WAVELENGTHS = (24, 48, 96)
CONTRAST = 0.03
"""Of the cytoplasm: a refractive index 1.5 % above the medium's."""


def _camera(nu: int) -> Geometry:
    """A view for each wavelength, and pixels half a wavelength apart."""
    return scenes.camera(nu, 4 * nu)


def _timed(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    began = time.thread_time()
    return work(*arguments), time.thread_time() - began


def _row(nu: int | str, *cells: str) -> None:
    print(f"{nu:>3}", *(f"{cell:>14}" for cell in cells), flush=True)


def _parts(nu: int) -> None:
    k, geometry, q = 2 * np.pi * nu, _camera(nu), scenes.cell(4 * nu, CONTRAST)
    options = {"radius": 0.45, "accuracy": ACCURACY, "exact": False}

    def linearize() -> Linearization:
        return Linearization(q, k, geometry, backend="numpy", **options)

    tracemalloc.start()
    linearize().jvp(q)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    model, solve = _timed(linearize)
    data, first = _timed(model.jvp, q)
    product = (_timed(model.jvp, q)[1] + _timed(model.vjp, data)[1]) / 2
    cost = estimate_cost(len(q), k, geometry, contrast=q.max(), **options)
    times = [(solve, cost.solve), (first - product, cost.fields), (product, cost.product)]
    cells = [f"{1e3 * found:.0f} ({1e3 * expected:.0f})" for found, expected in times]
    _row(nu, *cells, f"{peak / 1e6:.0f} ({(cost.memory + cost.shared_memory) / 1e6:.0f})")


def _image(nu: int) -> None:
    geometry = _camera(nu)
    data = scenes.measured(scenes.cell(6 * nu, CONTRAST), [nu], geometry).data
    places = geometry.receiver_radius * np.exp(1j * geometry.receiver_angles)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder) / "scan.npz",
            d_rs=data,
            nu=[nu],
            source_angles=geometry.source_angles,
            receiver_positions=np.stack([places.real, places.imag], -1),
        )
        before, words = child_seconds(), ["input=scan.npz", "output=q.h5", "backend=numpy"]
        peak = command(folder, "mfisnet.reconstruct", *words, "workers=1")[1]
        taken = child_seconds() - before
        with h5py.File(Path(folder) / "q.h5") as file:
            q = file["q_cart"][0]
    truth = scenes.cell(len(q), CONTRAST)
    error = np.linalg.norm(q - truth) / np.linalg.norm(truth)
    _row(nu, str(len(q)), f"{taken:.1f}", f"{peak:.2f}", f"{error:.3f}")


def main() -> None:
    """CPU time, on one core."""
    print("One linearisation, measured (and estimated). Memory includes the tables.")
    _row("ν", "solve, ms", "fields, ms", "product, ms", "MB")
    for nu in WAVELENGTHS:
        _parts(nu)
    print("The whole command, with its default method.")
    _row("ν", "grid", "seconds", "GB", "error")
    for nu in WAVELENGTHS:
        _image(nu)
