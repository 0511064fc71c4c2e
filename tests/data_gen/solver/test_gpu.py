"""The CuPy path: under a strict stand-in everywhere, and for real where there is a device."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from joblib.externals.loky import get_reusable_executor

import fake_cupy
from data_gen import (
    Geometry,
    InputError,
    Linearization,
    sample_potential,
    simulate,
    solve_lippmann_schwinger,
)
from data_gen.solver import (
    Placement,
    get_backend,
    gmres,
    place_work,
    placement,
    products,
    use_device,
)
from data_gen.solver.plan import plan_for
from helpers import blobs, disc, metrics, relative, wait_for
from mfisnet import reconstruct_potential


@pytest.fixture
def install(monkeypatch):
    def fake(devices=1, **options):
        get_backend.cache_clear()
        for name, module in fake_cupy.modules(devices, **options).items():
            monkeypatch.setitem(sys.modules, name, module)

    yield fake
    use_device(None)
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
    words = ["freqs.nu=[1]", "data.grid_size=16", "data.train=1", "data.test=0", "backend=cupy"]
    assert "1 cupy worker" in command("data_gen", *words)
    monkeypatch.setattr(sys.modules["cupy"].linalg, "inv", lambda matrix: matrix * np.nan)
    assert "broke down" in command("data_gen", *words, "data.root=d", fails=True)
    assert not list(Path("d").rglob("measurements*"))


LARGE = {"wavenumber": 2 * np.pi * 128, "grid_size": 512}


@pytest.mark.parametrize("library", ["driver", "nvrtc", "cufft", "cusolver", "cublas", "cusparse"])
def test_auto_explains_in_one_line_why_it_falls_back(install, caplog, library):
    install(missing=[library])
    assert place_work("auto", 2, **LARGE) == Placement("numpy", 2)
    assert solve_lippmann_schwinger(disc(128, 0.05, 1), 3, Geometry(1, 1)).data.any()
    (line,) = caplog.text.splitlines()
    assert library in line
    assert "pip install" in line
    with pytest.raises(InputError, match=library):
        simulate(blobs(8), 1, backend="cupy")


def test_auto_says_nothing_without_cupy(install, monkeypatch, caplog):
    install()
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert place_work("auto", 1, **LARGE).backend == "numpy"
    assert not caplog.text


def test_auto_opens_no_device_for_small_work(install):
    install()
    simulate(blobs(32), 60)
    Linearization(blobs(16), 9).jvp(blobs(16))
    solve_lippmann_schwinger(blobs(16), 6, Geometry(1, 1))
    assert place_work("auto", 2, wavenumber=32 * np.pi, grid_size=192, batch=50).backend == "numpy"
    assert not fake_cupy.state.opened
    solve_lippmann_schwinger(disc(128, 0.05, 1), 3, Geometry(1, 1))
    assert fake_cupy.state.opened


def test_auto_leaves_a_full_device_alone(install, monkeypatch):
    install(memory=2**20)
    monkeypatch.setattr(placement, "CORE_MARCH", 1)  # any march would gain
    monkeypatch.setattr(get_backend().xp, "asarray", None)
    assert simulate(blobs(8), 3).any()
    assert Linearization(blobs(16), 9).data.any()
    assert solve_lippmann_schwinger(disc(128, 0.05, 1), 3, Geometry(1, 1)).data.any()


def test_large_work_gets_one_process_a_device(install):
    install(devices=3)
    assert place_work("auto", 8, **LARGE) == Placement("cupy", 3)
    assert place_work("auto", 64, **LARGE) == Placement("numpy", 64)
    assert place_work("auto", 8, **LARGE, memory=1e12) == Placement("numpy", 8)
    assert place_work("cupy", 2, wavenumber=1, grid_size=8) == Placement("cupy", 2)


def test_a_rank_solves_on_the_device_that_it_was_given(install, monkeypatch):
    monkeypatch.setenv("LOCAL_RANK", "1")  # the second of devices=[2,3]
    install(devices=4)
    use_device(3)
    assert not fake_cupy.state.opened
    assert place_work("cupy", 8, **LARGE) == Placement("cupy", 1)
    simulate(blobs(8), 1, backend="cupy")
    assert fake_cupy.state.opened == {3}
    use_device(4)
    with pytest.raises(InputError, match="no CUDA device 4"):
        simulate(blobs(8), 1, backend="cupy")


def test_large_transforms_still_run_after_a_solve(install):
    """CuPy refuses a plan above the cap of its cache, which all users of CuPy share."""
    install()
    simulate(blobs(8), 1, backend="cupy")
    cupy = sys.modules["cupy"]
    assert cupy.fft.config.get_plan_cache().get_memsize() == -1
    cupy.fft.config.get_plan_cache().set_memsize(100)
    with pytest.raises(RuntimeError, match="too large"):
        cupy.fft.rfft(cupy.zeros(100))


def test_each_worker_keeps_to_its_own_device(install, tmp_path):
    class Arrival:
        """Unpickled before the worker claims a device, which is when it needs the stand-in."""

        def __reduce__(self):
            code = "import sys, fake_cupy\n'cupy' in sys.modules or "
            return exec, (code + "sys.modules.update(fake_cupy.modules(2))",)

    def work(_):
        simulate(blobs(8), 1, backend="cupy")
        (tmp_path / str(os.getpid())).touch()
        wait_for(lambda: len(list(tmp_path.iterdir())) == 2)
        return os.getpid(), tuple(fake_cupy.state.opened)

    install(devices=2)
    try:
        found = set(place_work("cupy", 8, **LARGE).map(work, [(Arrival(),)] * 4))
    finally:  # later tests must not inherit workers that hold the stand-in
        get_reusable_executor(reuse=True).shutdown()
    assert sorted(devices for _, devices in found) == [(0,), (1,)]


@pytest.mark.parametrize("k", [6, 60, 6 + 0.5j])  # float64, float32 and a lossy background
@pytest.mark.parametrize("factor", [3, 3 + 1j])
def test_radial_solver(gpu, k, factor):
    q = factor * np.stack([blobs(32), blobs(32).T])
    ours = simulate(get_backend().xp.asarray(q), k, backend="cupy")
    assert relative(ours, simulate(q, k, backend="numpy")) < 1e-3


def test_a_fitted_plan(gpu):
    q, geometry = sample_potential(0, grid_size=96), Geometry(4, 8)
    assert plan_for(q, 50.0, 3e-3, 100).fitted
    ours, host = (simulate(q, 50, geometry, backend=name) for name in ("cupy", "numpy"))
    assert relative(ours, host) < 1e-3


@pytest.mark.parametrize("factor", [1, 1 + 0.1j])
def test_lippmann_schwinger(gpu, factor):
    ours, host = (
        solve_lippmann_schwinger(factor * blobs(16), 6 * factor, Geometry(2, 4), backend=name).data
        for name in ("cupy", "numpy")
    )
    assert relative(ours, host) < 1e-5


@pytest.mark.parametrize("restart", [300, 5])
def test_gmres_stops_when_it_has_converged(gpu, monkeypatch, restart):
    monkeypatch.setattr(gmres, "RESTART", restart)
    rng, backend, calls = np.random.default_rng(0), get_backend("cupy"), []
    matrix = np.eye(400) + rng.standard_normal((400, 400, 2)) @ [0.015, 0.015j]
    right, on_device = np.ones(400, complex), backend.xp.asarray(matrix)

    def apply(vector):
        calls.append(1)
        return on_device @ vector

    solution, residual = gmres.gmres(apply, backend.xp.asarray(right), 1e-8, 1000, backend)
    assert residual == pytest.approx(relative(matrix @ backend.to_host(solution), right), rel=1e-3)
    assert 1e-9 < residual < 1e-8  # each iteration gains a factor of 2.4
    assert len(calls) < 30


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("sources", [2, 20])  # by source, and symmetric
@pytest.mark.parametrize(("factor", "k"), [(1, 9), (1 + 1j, 9), (1, 9 + 1j)])
def test_derivatives(gpu, exact, sources, factor, k):
    geometry = Geometry(sources, 4, mask=np.eye(sources, 4) == 0, receiver_radius=2)
    q = factor * blobs(16)
    ours, host = (Linearization(q, k, geometry, exact=exact, backend=b) for b in ("cupy", "numpy"))
    assert relative(ours.vjp(ours.jvp(q)), host.vjp(host.jvp(q))) < 1e-4


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(("factor", "k"), [(1, 9), (1 + 1j, 9), (1, 9 + 1j)])
def test_density(gpu, exact, factor, k):
    q, geometry = factor * blobs(16), Geometry(20, 4, receiver_radius=2)
    density = get_backend().xp.asarray(1 + q.T)
    ours, host = (
        Linearization(q, k, geometry, density=density, exact=exact, backend=name, threads=2)
        for name in ("cupy", "numpy")
    )
    assert relative(ours.vjp(ours.jvp(q, q)), host.vjp(host.jvp(q, q))) < 1e-4
    pair = simulate(np.stack([q, q]), k, geometry, density=density, backend="cupy")
    assert relative(pair[1], host.data) < 3e-3


@pytest.mark.parametrize("factor", [1, 1 + 1j])
def test_derivatives_by_ring(gpu, monkeypatch, factor):
    monkeypatch.setattr(products, "RING_ORDER", 0)
    monkeypatch.setattr(products, "RING_SHARE", 0)
    monkeypatch.setattr(products, "RING_SOURCES", 1)
    q, k, geometry = factor * blobs(16), 9.01, Geometry(2, 4)  # with no cached quadrature
    ours, host = (Linearization(q, k, geometry, exact=False, backend=b) for b in ("cupy", "numpy"))
    assert relative(ours.vjp(ours.jvp(q)), host.vjp(host.jvp(q))) < 1e-4
    assert isinstance(ours._factors.products, products.ByRing)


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
