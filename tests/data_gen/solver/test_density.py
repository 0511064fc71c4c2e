"""The march with a density, against Lippmann-Schwinger, the series of a disc, and itself."""

import numpy as np
import pytest

from benchmarks.density import SENSORS, disc_cover, disc_error, disc_series
from data_gen import Geometry, InputError, Linearization, simulate, solve_lippmann_schwinger
from helpers import blobs, bump, disc, relative

NEAR = Geometry(2, 9, source_radius=1.5, receiver_radius=2)
UNEVEN = 1 + bump(64, 0.8, 0.07, 0.05, 0.1) - bump(64, 0.4, 0.05, -0.15, -0.1)


def _by_substitution(q, density, k):
    """u/√ρ obeys the scalar equation, with a potential that holds the curvature of 1/√ρ."""
    root, xi = density**-0.5, 2 * np.pi * np.fft.fftfreq(len(q), 1 / len(q))
    laplacian = np.fft.ifft2(np.fft.fft2(root - 1) * -(xi**2 + xi[:, None] ** 2))
    return solve_lippmann_schwinger(q - laplacian / root / k**2, k, NEAR, tolerance=1e-8).data


@pytest.mark.parametrize(
    ("q", "density", "k"),
    [
        (0 * UNEVEN, UNEVEN, 3),
        (0 * UNEVEN, UNEVEN, 50),
        (0.5 * blobs(64).T, UNEVEN, 25),
        (0.5 * blobs(64).T, UNEVEN, 25 + 2j),
        (2 * blobs(64), 1 + 2 * blobs(64), 12),
        (2 * blobs(64), 1 + 2 * blobs(64), 60),  # in single precision
        ((2 + 1j) * blobs(64), 1 + (2 + 1j) * blobs(64), 20),
    ],
)
def test_smooth_media_match_lippmann_schwinger(q, density, k):
    assert relative(simulate(q, k, NEAR, density=density), _by_substitution(q, density, k)) < 3e-3


def test_a_finer_accuracy_is_reached():
    q, k = 0.5 * blobs(64).T, 15
    found = simulate(q, k, NEAR, density=UNEVEN, accuracy=1e-4)
    assert relative(found, _by_substitution(q, UNEVEN, k)) < 1e-4


def test_a_sharp_disc_converges_to_its_series_at_first_order():
    coarse, fine = disc_error(96, 1), disc_error(192, 1, 7e-4)
    assert coarse < 0.015
    assert fine < 0.55 * coarse


@pytest.mark.parametrize(
    ("q", "density", "cap"), [(60j, 1 + 60j, 3), (0, 100, None), (0, 0.01, None)]
)
def test_conductors_and_hard_and_soft_bodies_converge_too(q, density, cap):
    """Their solutions outgrow each other several times as fast as those of a potential."""

    def error(size, accuracy):
        cover, options = disc_cover(size), {"accuracy": accuracy, "contrast_cap": cap}
        ring, body = Geometry(SENSORS, SENSORS), 1 + (density - 1) * cover
        return relative(simulate(q * cover, 8, ring, density=body, **options), exact)

    exact = disc_series(8, q, density)
    assert error(256, 5e-4) < 0.5 * error(128, 3e-3) < 0.07


def test_reciprocity_holds_at_a_sharp_edge():
    q, ring = disc(32, 0.2, 2, 0.1), Geometry(8, 8, source_radius=1, receiver_radius=1)
    data = simulate(q, 9, ring, density=1 + q)
    assert relative(data, data.T) < 1e-8


def test_a_uniform_density_is_the_scalar_problem():
    q, ones = blobs(32), np.ones((32, 32))
    assert np.array_equal(simulate(q, 9, density=ones), simulate(q, 9))
    assert relative(Linearization(q, 9, density=ones).data, Linearization(q, 9).data) < 1e-5


def test_each_sample_of_a_batch_has_its_own_density():
    q = np.stack([blobs(16), blobs(16).T, 0 * blobs(16), blobs(16)])
    density = np.stack([1 + q[0], 1 + q[1], 1 + q[0], 1 + q[2]])
    alone = [simulate(a, 6, density=b) for a, b in zip(q, density, strict=True)]
    assert relative(simulate(q, 6, density=density), np.stack(alone)) < 1e-10
    assert relative(simulate(q, 6, density=density[0])[::2], np.stack(alone[::2])) < 1e-10


@pytest.mark.parametrize("geometry", [None, NEAR])
@pytest.mark.parametrize(
    ("of_q", "of_density", "k"),
    [(1, 1, 9), (1 + 1j, 1, 9), (1, 1 + 1j, 9), (1j, 1j, 9), (1, 1, 9 + 1j)],
)
def test_derivative_and_adjoint(geometry, of_q, of_density, k):
    geometry = Geometry(24, 24, receiver_radius=2) if geometry is None else geometry
    q, density = 0.9 * of_q * blobs(24), 1 + of_density * disc(24, 0.2, 0.7, 0.1)
    rng = np.random.default_rng(0)
    changes = [factor * rng.standard_normal((24, 24)) for factor in (of_q, of_density)]

    def at(step, **options):
        moved = {"density": density + step * changes[1], "radius": 0.45}
        return Linearization(q + step * changes[0], k, geometry, **moved, **options)

    model = at(0)
    found = model.jvp(*changes)
    assert relative(found, (at(1e-5).data - at(-1e-5).data) / 2e-5) < 1e-6
    assert relative(at(0, exact=False).jvp(*changes), found) < 1e-3
    residual = rng.standard_normal((*found.shape, 2)) @ [1, 1j]
    gradients = model.vjp(residual)
    assert np.vdot(changes, gradients).real == pytest.approx(np.vdot(found, residual).real, 1e-9)
    for gradient, change in zip(gradients, changes, strict=True):
        assert gradient.imag.any() == np.iscomplexobj(change)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (np.ones((8, 8)), "shape"),
        (disc(16, 0.2, 1.1), "not positive"),
        (np.full((16, 16), np.nan), "not positive"),
        (1000 + disc(16, 0.2, 60), "background's density"),
        (1 + disc(16, 0.2, 800), "Clip it"),
        (1 + disc(16, 0.49, 1), "not outside the density"),
        ("heavy", "numbers"),
    ],
)
def test_a_wrong_density_is_named(density, message):
    for solve in (simulate, Linearization):
        with pytest.raises(InputError, match=message):
            solve(disc(16, 0.2, 1), 5, Geometry(2, 2, receiver_radius=0.45), density=density)


def test_changes_must_suit_the_medium():
    q = blobs(16)
    with pytest.raises(InputError, match="needs a density"):
        Linearization(q, 5).jvp(q, q)
    with pytest.raises(InputError, match="complex density"):
        Linearization(q + 0j, 5, density=1 + q).jvp(q, 1j * q)
