"""The radial solver against references that share no code with it."""

import dataclasses

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import hankel1

from data_gen import (
    ConvergenceError,
    Geometry,
    InputError,
    sample_potential,
    simulate,
    solve_lippmann_schwinger,
)
from data_gen.solver import get_backend
from data_gen.solver.grids import angle_axis, pixel_axis
from data_gen.solver.plan import plan_for
from data_gen.solver.radial import RadialSolver
from data_gen.solver.tables import tabulate
from helpers import blobs, bump, disc, matched, mie, relative, series

ORDERS = np.arange(-30, 31)
seeded = settings(derandomize=True, deadline=None, max_examples=12, database=None)


@pytest.mark.parametrize("height", [1.5, -0.5])
def test_disc_matches_mie_series_better_on_a_finer_grid(height):
    k = 13.7
    exact = series(mie(k, 0.3, height, ORDERS), ORDERS, k, 24, 24)
    coarse, fine = (
        relative(simulate(disc(n, 0.3, height), k, Geometry(24, 24), accuracy=1e-4), exact)
        for n in (48, 192)
    )
    assert fine < 1e-3  # what is left is the pixelated edge
    assert fine < coarse / 5


def test_line_sources_in_metres_match_mie_series():
    sources, receivers = np.array([0.1, 2.0, 4.4]), np.linspace(1, 5, 17)
    mask = np.arange(51).reshape(3, 17) % 5 > 0
    rings = {"source_radius": 0.25, "receiver_radius": 0.14}
    geometry = Geometry(sources, receivers, **rings, mask=mask, side=0.2, wave_speed=3e8)
    k = float(geometry.wavenumber(3e9))
    exact = series(mie(k, 0.04, 2, ORDERS), ORDERS, k, sources, receivers, 0.25, 0.14)
    assert relative(simulate(disc(192, 0.2, 2), k, geometry), exact * mask) < 3e-3


def _by_ode(k, height):
    """For v = u / r^n, which is smooth at the origin."""
    n, edge = np.arange(21), 0.48

    def rhs(r, y):
        v, slope = np.split(y, 2)
        index = 1 + height * np.exp(-(r**2) / (2 * 0.08**2))
        return np.concatenate([slope, -(2 * n + 1) / r * slope - k**2 * index * v])

    start = np.concatenate([np.ones(21), -(k**2) * (1 + height) * 1e-6 / (2 * n + 2)])
    end = solve_ivp(rhs, (1e-6, edge), start, method="DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    coefficients, orders = matched(k, edge, end[21:] / end[:21] + n / edge, n), np.arange(-20, 21)
    return series(coefficients[abs(orders)], orders, k, 16, 16)


def test_smooth_potential_converges_to_ode_at_fourth_order():
    k, q, exact = 20.0, bump(64, 2.0), _by_ode(20.0, 2.0)
    accuracies = (1e-4, 1e-6)
    errors = [relative(simulate(q, k, Geometry(16, 16), accuracy=a), exact) for a in accuracies]
    steps = [plan_for(q, k, accuracy, 100).step for accuracy in accuracies]
    assert errors[1] < 1e-6
    assert np.log(errors[0] / errors[1]) / np.log(steps[0] / steps[1]) > 3.7


def test_weak_potential_matches_born_integral():
    q, k, axis = 1e-6 * blobs(48), 17.0, pixel_axis(48)
    points, ring = (axis + 1j * axis[:, None]).ravel(), np.exp(1j * angle_axis(12))
    incident = np.exp(1j * k * (points / ring[:, None]).real)
    green = 0.25j * hankel1(0, k * abs(points[:, None] - 100 * ring))
    born = (incident * q.ravel()) @ green * (k / 48) ** 2
    assert relative(simulate(q, k, Geometry(12, 12)), born) < 1e-3


@seeded
@given(st.integers(0, 10**6), st.floats(1, 25), st.floats(-0.8, 3).filter(lambda c: abs(c) > 1e-3))
def test_reciprocity_rotation_and_mirror(index, k, contrast):
    q = sample_potential(index, grid_size=32, contrast=contrast)
    q[0] = q[:, 0] = 0  # the first row and column have no mirror image
    data = simulate(q, k, Geometry(16, 16, source_radius=2, receiver_radius=2))
    assert relative(data.T, data) < 3e-3
    data, negate = simulate(q, k), -np.arange(32)
    assert relative(simulate(q[negate], k), data[negate][:, negate]) < 3e-3
    assert relative(simulate(q[negate].T, k), np.roll(data, (8, 8), (0, 1))) < 3e-3


def test_batches_zero_and_any_even_grid():
    batch = np.stack([blobs(18), np.zeros((18, 18)), -0.4 * blobs(18), blobs(18).T]).reshape(
        2, 2, 18, 18
    )
    data = simulate(batch, 5.3)
    assert data.shape == (2, 2, 18, 18)
    assert not data[0, 1].any()
    assert relative(data[1, 1], simulate(batch[1, 1], 5.3)) < 1e-10


@pytest.mark.parametrize(
    ("q", "k", "message"),
    [
        (np.full((8, 8), np.nan), 1, "NaN"),
        (np.full((8, 8), "a"), 1, "real or complex"),
        (np.ones((8, 8)), 5 - 1j, "conjugate"),
        (np.ones((8, 8)), 9 + 8j, "nearer sensors"),
        (np.full((64, 64), 500), 100, "contrast to about"),
        (np.ones((8, 6)), 1, "square"),
        (np.ones((7, 7)), 1, "even"),
        (np.ones((8, 8)), 40, "represents at most"),
        (np.ones((8, 8)), -1, "positive"),
        (np.full((8, 8), 1e12), 20, "contrast to about"),
        (np.full((8, 8), 1e200), 20, "contrast to about"),
        (np.full((8, 8), 5e3j), 20, "contrast of 5000 .* contrast_cap=3"),
        (np.full((8, 8), -1e5), 20, "nearer to 0"),
        (np.full((8, 8), -1e30), 20, "nearer to 0"),
    ],
)
def test_bad_problems_are_refused(q, k, message):
    with pytest.raises(InputError, match=message):
        simulate(q, k)


@pytest.mark.parametrize(("kernel", "limit"), [("spectral", 1e-4), ("trapezoid", 2e-3)])
def test_the_two_solvers_agree_into_the_corners(kernel, limit):
    q = blobs(64) - bump(64, 0.6, 0.025, 0.38, 0.38)
    geometry = Geometry(3, 20)
    solution = solve_lippmann_schwinger(q, 15, geometry, tolerance=1e-8, kernel=kernel)
    assert solution.residual.max() <= 1e-8
    assert relative(simulate(q, 15, geometry, accuracy=1e-5), solution.data) < limit


def test_gmres_never_returns_an_unconverged_result():
    with pytest.raises(ConvergenceError, match="residual"):
        solve_lippmann_schwinger(3 * blobs(32), 30, Geometry(1, 4), max_iterations=3)


def test_reference_solutions(reference):
    with h5py.File(reference / "forward_reference.h5") as file:
        for case in file.values():
            for nu, truth in zip(case["nu"], case["d_rs"], strict=True):
                data = simulate(case["q_cart"][:], 2 * np.pi * nu)[case["source_index"][:]]
                assert relative(data, truth) < 3e-3


def test_the_authors_weak_scatterers(reference):
    with h5py.File(reference / "weak_scatterers.h5") as file:
        for q, truths in zip(
            file["Input"], file["Output"][:] + 1j * file["Output2"][:], strict=True
        ):
            for k, truth in zip(file["omega_vals"], truths, strict=True):
                assert relative(simulate(q, k), truth) < 3e-3


@pytest.mark.parametrize("accuracy", [3e-3, 1e-4])
def test_sensors_may_stand_in_the_ringing_of_a_sharp_object(accuracy):
    q, geometry = disc(48, 0.2, 1, 0.1), Geometry(2, 16, source_radius=0.37, receiver_radius=0.37)
    truth = solve_lippmann_schwinger(q, 14, geometry).data
    assert relative(simulate(q, 14, geometry, accuracy=accuracy), truth) < 3e-3


def test_the_contrast_that_a_refusal_suggests_works():
    with pytest.raises(InputError, match=r"data\.contrast") as refusal:
        simulate(disc(16, 0.1, 1e5), 12)
    allowed = float(str(refusal.value).split("to about ")[1].split()[0])
    plan = plan_for(disc(16, 0.1, allowed), 12, 3e-3, 100)
    tabulate(plan, get_backend("numpy"))  # raises if they overflow
    assert plan.modes > 150


@pytest.mark.parametrize("height", [3, 3 + 1j])
def test_single_precision_costs_a_peaked_object_nothing(height):
    """Its plan is for the peak, so most orders are evanescent and grow at very unlike rates."""
    q = height * blobs(32)
    single = plan_for(q, 60, 3e-3, 100)
    assert single.precision == "float32"
    plans = single, dataclasses.replace(single, precision="float64")
    found, truth = (RadialSolver(p, get_backend("numpy")).scattering_matrix(q[None]) for p in plans)
    assert relative(found, truth) < 2e-5


def test_a_faint_fringe_gets_fewer_rings_and_is_still_heard():
    k, geometry, core = 48, Geometry(2, 32), bump(96, 2, 0.06)
    q = core + disc(96, 0.3, 0.02)
    far, near = (plan_for(q, k, 3e-3, clearance) for clearance in (100, 0.9))
    assert 0.3 < far.radius < near.radius
    truth = solve_lippmann_schwinger(q, k, geometry).data
    assert relative(simulate(core, k, geometry), truth) > 0.05
    assert relative(simulate(q, k, geometry), truth) < 3e-3


def test_recombining_the_fastest_solutions_first_keeps_five_digits():
    q = sample_potential(0, "val")
    single = plan_for(q, 32 * np.pi, 3e-3, 100)
    plans = single, dataclasses.replace(single, precision="float64")
    solvers = [RadialSolver(plan, get_backend("numpy")) for plan in plans]
    found, exact = (s.scattering_matrix(q[None]) / np.outer(s.scale, s.scale) for s in solvers)
    assert relative(found, exact) < 2e-5  # in the opposite order it is 2e-4


@pytest.mark.parametrize("side", [1, 2, 3])
def test_a_finer_accuracy_helps_an_object_of_a_few_pixels(side):
    q, k, geometry = np.zeros((48, 48)), 4 * np.pi, Geometry(2, 16)
    q[30 : 30 + side, 26 : 26 + side] = 0.2 * np.tri(side)
    truth = solve_lippmann_schwinger(q, k, geometry).data
    assert relative(simulate(q, k, geometry, accuracy=1e-3), truth) < 1e-3
    assert relative(simulate(q, k, geometry, accuracy=2e-5), truth) < 2e-4
