"""What only large problems use: patches, threads, and plans fitted to the object."""

import threading
import time
import tracemalloc

import numpy as np
import pytest
import threadpoolctl

from data_gen import Geometry, InputError, Linearization, sample_potential, simulate
from data_gen.runtime import one_thread, thread_map
from data_gen.solver import derivative, estimate_cost, patches, products, radial
from data_gen.solver.plan import plan_for
from helpers import blobs, disc, relative

RING = Geometry(24, 40, source_radius=0.8, receiver_radius=0.8)
CHEAP = {"exact": False, "accuracy": 2e-2, "radius": 0.45}


@pytest.fixture
def small_is_large(monkeypatch):
    """Use wavenumbers that no other test does, because quadratures are cached."""
    monkeypatch.setattr(products, "RING_ORDER", 0)
    monkeypatch.setattr(patches, "SOLUTIONS_PER_BAND", 30)
    monkeypatch.setattr(radial, "ROWS_PER_THREAD", 8)


def _products(q, with_density, k=50.3, geometry=RING, **options):
    model = Linearization(
        q, k, geometry, density=1 + q if with_density else None, **CHEAP | options
    )
    changes = [np.random.default_rng(0).standard_normal(q.shape)] * (1 + with_density)
    found = model.jvp(*changes)
    gradient = model.vjp(found)
    assert np.vdot(changes, gradient).real == pytest.approx(np.vdot(found, found).real, rel=1e-4)
    return model, found, gradient


@pytest.mark.parametrize("with_density", [False, True])
@pytest.mark.parametrize("height", [0, 0.05, 1, 0.3 + 0.3j])
def test_patches_give_the_products_of_the_whole_disc(
    small_is_large, monkeypatch, height, with_density
):
    q = disc(48, 0.3, height, 0.1)
    model, *found = _products(q, with_density)
    ranks, solutions = zip(*(p.mixing.shape for p in model._factors.products._patches), strict=True)
    assert len(ranks) > 8
    assert np.mean(ranks) < 0.7 * solutions[0]
    monkeypatch.setattr(derivative, "form_for", lambda *_: products.Form.SYMMETRIC)
    for ours, whole in zip(found, _products(q, with_density)[1:], strict=True):
        assert relative(ours, whole) < 1e-2


@pytest.mark.parametrize(
    "options",
    [{}, {"geometry": Geometry(2, 9)}, {"exact": True}, {"k": 50.3 + 3j}],
    ids=["patches", "by ring", "exact", "absorbing"],
)
@pytest.mark.parametrize("with_density", [False, True])
def test_threads_change_only_the_rounding(small_is_large, monkeypatch, options, with_density):
    q, started, start = 0.05 * blobs(48), [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (started.append(1), start(self)))
    alone = _products(q, with_density, **options)
    assert not started
    shared = _products(q, with_density, threads=3, **options)
    assert started
    assert relative(shared[0].data, alone[0].data) < 1e-6
    for ours, theirs in zip(shared[1:], alone[1:], strict=True):
        assert relative(ours, theirs) < 1e-5


def test_simulate_shares_only_a_large_march(monkeypatch):
    q, started, start = np.stack([blobs(32), blobs(32).T]), [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (started.append(1), start(self)))
    alone = simulate(q, 20, threads=2)
    assert not started
    monkeypatch.setattr(radial, "ROWS_PER_THREAD", 8)
    assert relative(simulate(q, 20, threads=2), alone) < 1e-9
    assert started
    with pytest.raises(InputError, match="threads"):
        simulate(q, 20, threads=0)


def test_blas_gets_its_threads_back_whichever_thread_leaves_last():
    def counts(_=None):
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2, "blas"):
        before, first, second = counts(), one_thread(), one_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert thread_map(counts, range(2), 2) == [{1}, {1}]
        second.__exit__(None, None, None)
        assert counts() == before


def test_the_memory_of_patches_is_known_beforehand():
    q, geometry, k = disc(128, 0.4, 0.05), Geometry(96, 64), 380
    cost = estimate_cost(128, k, geometry, contrast=0.05, **CHEAP)
    Linearization(q, k, geometry, **CHEAP).jvp(q)
    tracemalloc.start()
    Linearization(q, k, geometry, **CHEAP).jvp(q)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 < cost.memory / peak < 1.5


@pytest.mark.parametrize("factor", [1, 1 + 0.1j])
def test_a_fitted_plan_is_smaller_and_keeps_its_accuracy(factor):
    q, k, geometry = factor * sample_potential(1, "val"), 32 * np.pi, Geometry(12, 48)
    fitted, general = (plan_for(q, k, 3e-3, 100, exact=exact) for exact in (None, False))
    assert fitted.segments[-1].order < fitted.modes // 2 <= general.modes // 2
    assert relative(simulate(q, k, geometry), simulate(q, k, geometry, accuracy=3e-4)) < 3e-3


def test_nested_threads_take_only_the_idle_cores():
    running, counts, together = [], [], threading.Barrier(2, timeout=30)

    def work(pair):
        running.append(pair)
        counts.append(len(running))
        if pair[0] == 2:
            together.wait()  # which only passes if the other tasks' core is lent to this one
        time.sleep(0.01)
        running.remove(pair)
        return pair

    found = thread_map(lambda a: thread_map(work, [(a, 0), (a, 1)], 2), range(3), 2)
    assert found == [[(a, 0), (a, 1)] for a in range(3)]
    assert max(counts) == 2
