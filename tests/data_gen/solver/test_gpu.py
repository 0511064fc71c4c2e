"""The CuPy path: under a strict stand-in everywhere, and for real where there is a device."""

import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import fake_cupy
from data_gen import Geometry, InputError, Linearization, simulate, solve_lippmann_schwinger
from data_gen.solver.backend import get_backend
from helpers import blobs, metrics, relative
from mfisnet import reconstruct_potential


@pytest.fixture
def install(monkeypatch):
    def fake(devices):
        get_backend.cache_clear()
        for name, module in fake_cupy.modules(devices).items():
            monkeypatch.setitem(sys.modules, name, module)

    yield fake
    get_backend.cache_clear()


@pytest.fixture(params=["stand-in", "device"])
def gpu(request, install):
    if request.param == "stand-in":
        install(devices=1)
    elif get_backend().name != "cupy":
        pytest.skip("no CuPy, or no CUDA device")


def test_the_stand_in_refuses_mixing(install):
    install(devices=1)
    device = get_backend().xp.zeros(3)
    for mix in (lambda: device + np.ones(3), lambda: np.ones(3) @ device, lambda: np.sum(device)):
        with pytest.raises(TypeError):
            mix()


def test_without_a_device(install):
    install(devices=0)
    assert get_backend("auto").name == "numpy"
    with pytest.raises(InputError, match="CUDA device"):
        simulate(blobs(8), 1, backend="cupy")


def test_the_command_selects_cupy_and_reports_a_silent_breakdown(command, install, monkeypatch):
    install(devices=1)
    words = ["freqs.nu=[1]", "data.grid_size=16", "data.train=1", "data.test=0"]
    assert "1 cupy worker" in command("data_gen", *words)
    monkeypatch.setattr(sys.modules["cupy"].linalg, "inv", lambda matrix: matrix * np.nan)
    assert "broke down" in command("data_gen", *words, "data.root=d", fails=True)
    assert not list(Path("d").rglob("measurements*"))


@pytest.mark.parametrize("k", [6, 60])  # float64 and float32
def test_radial_solver(gpu, k):
    q = 3 * np.stack([blobs(32), blobs(32).T])
    assert get_backend("auto").name == "cupy"
    assert (
        relative(simulate(get_backend().xp.asarray(q), k), simulate(q, k, backend="numpy")) < 1e-3
    )


def test_gmres(gpu):
    ours, host = (
        solve_lippmann_schwinger(blobs(16), 6, Geometry(2, 4), backend=name).data
        for name in ("cupy", "numpy")
    )
    assert relative(ours, host) < 1e-5


@pytest.mark.parametrize("exact", [True, False])
def test_derivatives(gpu, exact):
    geometry, q = Geometry(3, 4, mask=np.eye(3, 4) == 0), blobs(16)
    ours, host = (Linearization(q, 9, geometry, exact=exact, backend=b) for b in ("cupy", "numpy"))
    assert relative(ours.vjp(ours.jvp(q)), host.vjp(host.jvp(q))) < 1e-4


def test_reconstruction(gpu):
    data = np.stack([simulate(blobs(24), 2 * np.pi * nu) for nu in (2, 4)])
    assert relative(reconstruct_potential(data, [2, 4], backend="cupy"), blobs(24)) < 0.05


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")
@pytest.mark.parametrize("model", ["refinement", "butterfly", "guided"])
def test_training_on_a_gpu_matches_the_cpu(train, model):
    for accelerator in ("cpu", "cuda"):
        train(accelerator, f"model={model}", f"trainer.accelerator={accelerator}")
    cpu, cuda = (metrics(name)["test"]["rel_l2_mean"] for name in ("cpu", "cuda"))
    assert cuda == pytest.approx(cpu, rel=0.1)
