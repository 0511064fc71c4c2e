"""Potentials, independent solutions, and ways to run and inspect commands."""

import hashlib
import json
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
from scipy.special import h1vp, hankel1, jv, jvp

from data_gen.solver.grids import angle_axis, pixel_axis

ROOT = Path(__file__).resolve().parent.parent
NU = [0.5, 1, 2]
COUNTS = {"train": 12, "val": 3, "test": 5}


def relative(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def distance(size, x=0.0, y=0.0):
    axis = pixel_axis(size)
    return np.hypot(axis - x, axis[:, None] - y)


def bump(size, height=1.0, width=0.08, x=0.0, y=0.0):
    return height * np.exp(-(distance(size, x, y) ** 2) / (2 * width**2))


def blobs(size):
    """Smooth, and with no symmetry that could hide a swapped axis."""
    return bump(size, 1.0, 0.06, 0.12, -0.05) + bump(size, 0.5, 0.05, -0.1, 0.14)


def disc(size, radius, height, x=0.0, y=0.0):
    """Each pixel holds the share of it that the disc covers."""
    fine = distance(8 * size, x + 3.5 / (8 * size), y + 3.5 / (8 * size)) < radius
    return height * fine.reshape(size, 8, size, 8).mean((1, 3))


def mie(k, radius, height, orders):
    """The coefficient of H_n that an incident J_n excites on a centred disc."""
    inner = k * np.sqrt(1 + height)
    slope = inner * jvp(orders, inner * radius) / jv(orders, inner * radius)
    return matched(k, radius, slope, orders)


def matched(k, radius, slope, orders):
    """The same for any radial potential whose regular solution has u′/u = ``slope`` there."""
    x = k * radius
    return (slope * jv(orders, x) - k * jvp(orders, x)) / (
        k * h1vp(orders, x) - slope * hankel1(orders, x)
    )


def series(coefficients, orders, k, sources, receivers, source_radius=None, radius=100):
    """(source, receiver) of a radial scatterer. A count stands for equally spaced angles."""
    s, r = (angle_axis(a) if np.isscalar(a) else a for a in (sources, receivers))
    incident = 1j**orders if source_radius is None else 0.25j * hankel1(orders, k * source_radius)
    phases = np.exp(1j * orders * (r - s[:, None])[..., None])
    return phases @ (coefficients * incident * hankel1(orders, k * radius))


def contents(root):
    """Every array of a dataset, joined over files, by folder and key."""
    parts = {}
    for path in sorted(Path(root).glob("*/*.h5"), key=lambda p: int(p.stem.split("_")[-1])):
        with h5py.File(path) as file:
            for key in {"q_cart", "d_rs"} & set(file):
                parts.setdefault((path.parent.name, key), []).append(file[key][:].tobytes())
    assert parts
    return {key: hashlib.sha256(b"".join(chunks)).hexdigest() for key, chunks in parts.items()}


def snapshot(root):
    return {path: path.stat().st_mtime_ns for path in Path(root).rglob("*") if path.is_file()}


def metrics(folder):
    return json.loads((Path(folder) / "metrics.json").read_text())


def weights(folder, name="last"):
    import torch

    return torch.load(Path(folder) / "checkpoints" / f"{name}.ckpt")["state_dict"]


def same(first, second):
    return first.keys() == second.keys() and all(first[k].equal(second[k]) for k in first)


def spawn(*words, file_limit=None):
    """Start ``python -m words...`` as a terminal would: in its own group, and hearing Ctrl-C."""

    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if file_limit:
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))

    return subprocess.Popen(
        [sys.executable, "-m", *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=prepare,
    )


def finish(process):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0, output
    return output


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
