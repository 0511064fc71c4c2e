"""Complex potentials and wavenumbers, against the series for a cylinder and the other solver."""

import numpy as np
import pytest
import torch

import mfisnet
from data_gen import Geometry, InputError, Linearization, simulate, solve_lippmann_schwinger
from data_gen.solver.plan import plan_for
from helpers import blobs, bump, disc, matched, mie, relative, series

ORDERS = np.arange(-40, 41)
NEAR = Geometry(12, 16, source_radius=0.8, receiver_radius=0.9)


def lossy_blobs(size):
    return blobs(size) + 0.7j * blobs(size).T


@pytest.mark.parametrize(
    ("k", "height"),
    [
        (13.7, 1.5 + 0.6j),
        (40, 1 + 1j),
        (9, 12j),
        (9, -6 + 1j),
        (25 + 2j, 0.8),
        (25 + 8j, 0.5 - 0.2j),
    ],
)
@pytest.mark.parametrize("geometry", [NEAR, Geometry(12, 16, receiver_radius=0.9)])
def test_lossy_cylinder_matches_its_series(k, height, geometry):
    source = None if geometry.source_radius is None else 0.8
    exact = series(mie(k, 0.25, height, ORDERS), ORDERS, k, 12, 16, source, 0.9)
    assert relative(simulate(disc(256, 0.25, height), k, geometry), exact) < 3e-3


@pytest.mark.parametrize("k", [9, 9 + 3j])
def test_lippmann_schwinger_matches_the_series(k):
    geometry = NEAR.replace(source_angles=1)
    exact = series(mie(k, 0.25, 1 + 0.5j, ORDERS), ORDERS, k, 1, 16, 0.8, 0.9)
    for kernel in ("spectral", "trapezoid"):
        found = solve_lippmann_schwinger(disc(96, 0.25, 1 + 0.5j), k, geometry, kernel=kernel)
        assert relative(found.data, exact) < 3e-3


@pytest.mark.parametrize("k", [15, 15 + 4j, 15 + 15j])
def test_the_two_solvers_agree_without_symmetry(k):
    q, geometry = lossy_blobs(48), NEAR.replace(source_angles=3)
    truth = solve_lippmann_schwinger(q, k, geometry, tolerance=1e-9).data
    assert relative(simulate(q, k, geometry, accuracy=1e-5), truth) < 1e-4
    assert relative(simulate(q, k, geometry), truth) < 3e-3


def test_a_capped_plan_is_cheap_and_still_sees_a_conductor():
    k, q = 20, disc(256, 0.2, 60j)
    exact = series(mie(k, 0.2, 60j, ORDERS), ORDERS, k, 12, 16, 0.8, 0.9)
    assert relative(simulate(q, k, NEAR, contrast_cap=3), exact) < 2e-2
    capped, full = (plan_for(q, k, 3e-3, 0.8, contrast_cap=cap) for cap in (3, None))
    assert capped.segments[-1].order < 0.6 * full.segments[-1].order
    # However large q is, no solution loses its digits: it stays a wall.
    wall = series(matched(k, 0.2, 1e12, ORDERS), ORDERS, k, 12, 16, 0.8, 0.9)
    assert relative(simulate(disc(256, 0.2, 600j), k, NEAR, contrast_cap=3), wall) < 0.25


def test_a_real_sample_in_a_complex_batch_is_solved_as_real():
    data = simulate(np.stack([blobs(16), lossy_blobs(16)]), 6 + 0j)
    assert np.array_equal(data[0], simulate(blobs(16), 6))
    assert np.array_equal(data[1], simulate(lossy_blobs(16), 6))


CASES = [(lossy_blobs, 14), (lossy_blobs, 14 + 3j), (blobs, 14 + 3j), (lambda n: 0j * blobs(n), 14)]


@pytest.mark.parametrize(("potential", "k"), CASES)
@pytest.mark.parametrize("sources", [2, 30])  # by source, and symmetric
@pytest.mark.parametrize(("exact", "limit"), [(True, 1e-10), (False, 1e-4)])  # float64, float32
def test_vjp_is_the_adjoint_of_jvp(potential, k, sources, exact, limit):
    q, rng = potential(24), np.random.default_rng(0)
    model = Linearization(q, k, NEAR.replace(source_angles=sources), exact=exact, radius=0.5)
    change = rng.standard_normal((24, 24, 2)) @ [1, 1j * np.iscomplexobj(q)]
    change = change if np.iscomplexobj(q) else change.real
    residual = rng.standard_normal((*model.data.shape, 2)) @ [1, 1j]
    gradient, forward = model.vjp(residual), np.vdot(model.jvp(change), residual).real
    assert gradient.dtype.kind == q.dtype.kind
    assert np.vdot(change, gradient).real == pytest.approx(forward, rel=limit)


@pytest.mark.parametrize(
    ("k", "geometry"), [(14, NEAR), (14 + 3j, NEAR.replace(source_angles=30)), (14 + 1j, None)]
)
def test_jvp_matches_finite_differences_of_a_finer_solver(k, geometry):
    q, change = lossy_blobs(32), bump(32, 1 - 2j, 0.05, -0.1, -0.1)
    above, below = (simulate(q + h * change, k, geometry, accuracy=1e-5) for h in (1e-4, -1e-4))
    for exact, limit in [(True, 1e-3), (False, 3e-2)]:
        derivative = Linearization(q, k, geometry, exact=exact, radius=0.5).jvp(change)
        assert relative(derivative, (above - below) / 2e-4) < limit


def test_a_real_potential_refuses_complex_changes():
    with pytest.raises(InputError, match="need a complex potential"):
        Linearization(blobs(8), 3).jvp(lossy_blobs(8))


@pytest.mark.parametrize("q", [lossy_blobs(8), blobs(8)])
def test_torch_function_passes_gradcheck(q):
    q = torch.tensor(q, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda q: mfisnet.scatter(q, 6 + 1j, Geometry(3, 4, receiver_radius=2)),
        q,
        atol=1e-8,
        fast_mode=True,
    )


def test_a_sharp_edge_does_not_ring_into_the_stronger_waves_near_the_sensors():
    q, geometry = disc(64, 0.2, 1 + 0.5j, 0.1), NEAR.replace(source_angles=2)
    truth = solve_lippmann_schwinger(q, 15 + 12j, geometry, tolerance=1e-9).data
    assert relative(simulate(q, 15 + 12j, geometry), truth) < 3e-3
