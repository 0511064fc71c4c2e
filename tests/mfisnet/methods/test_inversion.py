"""``reconstruct_potential``. The data always comes from a finer discretisation than its own."""

import warnings

import numpy as np
import pytest

import mfisnet
from benchmarks.phantom import shepp_logan
from data_gen import Geometry, InputError, sample_potential, simulate
from helpers import blobs, bump, disc, relative
from mfisnet import ReconstructionWarning, reconstruct_potential

pytestmark = pytest.mark.filterwarnings("error::mfisnet.ReconstructionWarning")
FIVE = [1, 2, 4, 8, 16]


def measure(q, nu, geometry=None):
    return np.stack([simulate(q, 2 * np.pi * value, geometry) for value in nu], -3)


@pytest.fixture(scope="module")
def published():
    q = np.stack([sample_potential(index, "val") for index in range(2)])
    return q, measure(q, FIVE)


@pytest.mark.parametrize(
    ("options", "noise", "limit"),
    [
        ({}, 0, 0.030),
        ({}, 0.1, 0.035),
        ({"method": "guided"}, 0, 0.015),
        ({"method": "guided"}, 0.1, 0.020),
        ({"checkpoint": "pretrained"}, 0, 0.087),
        ({"checkpoint": "pretrained", "polish": True}, 0, 0.030),
    ],
    ids=str,
)
def test_published_potentials(published, options, noise, limit):
    q, data = published
    result = reconstruct_potential(
        mfisnet.add_noise(data, noise), FIVE, details=True, workers=1, **options
    )
    assert np.mean([relative(*pair) for pair in zip(result.q, q, strict=True)]) < limit
    assert result.noise == pytest.approx(noise, abs=0.01)


def test_guided_finds_a_start_for_an_object_too_strong_for_an_empty_one():
    q = sample_potential(0, "val", contrast=3)
    assert relative(reconstruct_potential(measure(q, FIVE), FIVE, method="guided"), q) < 0.03


@pytest.mark.parametrize(
    ("q", "nu", "angles"),
    [
        (-0.6 * blobs(48), [1, 2, 4, 8], 48),
        (bump(64, 1.5, 0.04, 0.33, -0.3), [1, 2, 4, 8], 64),
        (1e-3 * blobs(48), [6, 3], 48),
        (blobs(40), range(1, 11), 72),
        (blobs(96), [1, 2, 4, 8], 30),
    ],
    ids=["negative", "off-centre", "weak", "1 to 10", "few angles"],
)
def test_objects_unlike_the_training_data(q, nu, angles):
    data = measure(q, nu, Geometry(angles, angles))
    assert relative(reconstruct_potential(data, nu, grid_size=len(q)), q) < 0.03


def test_shepp_logan_beats_the_diffraction_limit():
    q = shepp_logan(96)
    estimate = reconstruct_potential(measure(q, FIVE), FIVE)
    f = np.fft.fftfreq(96, 1 / 96)
    resolved = np.fft.ifft2(np.fft.fft2(q) * (np.hypot(f, f[:, None]) <= 2 * 16)).real
    assert relative(estimate, q) < relative(resolved, q)


def test_fbp_and_the_literal_algorithm_suit_weak_objects():
    q = 0.02 * blobs(32)
    data = measure(q, [2, 4])
    assert relative(reconstruct_potential(data, [2, 4], "fbp"), q) < 0.05
    assert relative(reconstruct_potential(data, [2, 4], steps=1), q) < 0.05
    with pytest.warns(ReconstructionWarning, match="too strongly for fbp"):
        reconstruct_potential(measure(100 * q, [2, 4]), [2, 4], "fbp")


def test_limited_angle_line_sources_in_physical_units():
    q, hertz = disc(96, 0.15, 0.3, 0.1, 0.05), np.array([10e3, 20e3, 40e3, 60e3])
    mask = np.random.default_rng(0).random((8, 24)) > 0.2
    arcs = np.linspace(0, np.pi, 8), np.linspace(2, 6.5, 24)
    geometry = Geometry(
        *arcs, source_radius=0.3, receiver_radius=0.25, mask=mask, side=0.1, wave_speed=1500
    )
    data = np.where(mask, measure(q, hertz / 1500, geometry), np.nan)
    errors = [
        relative(reconstruct_potential(data, frequency=hertz, geometry=geometry, tv=tv), q)
        for tv in (None, 0)
    ]
    assert errors[0] < min(0.2, errors[1])
    with pytest.raises(InputError, match=r"line sources against plane waves.*method=recursive"):
        reconstruct_potential(data, frequency=hertz, geometry=geometry, checkpoint="pretrained")


def test_an_object_at_the_edge_warns():
    data = measure(disc(48, 0.1, 0.3, 0.25, 0), [1, 2, 4])
    with pytest.warns(ReconstructionWarning) as caught:
        reconstruct_potential(data, [1, 2, 4], radius=0.3)
    assert any(
        "edge of the imaged region" in str(w.message) and "side=" in str(w.message) for w in caught
    )


def test_batches_on_workers_equal_single_samples():
    warnings.filterwarnings("ignore", ".*sensors do not determine")  # at two low frequencies
    geometry = Geometry(128, 128)
    data = measure(
        np.stack([blobs(16), 0 * blobs(16), blobs(16).T, -blobs(16) / 2]), [1, 2], geometry
    )
    together = reconstruct_potential(
        data.reshape(2, 2, 2, 128, 128), [1, 2], grid_size=16, workers=2
    )
    assert not together[0, 1].any()
    assert np.array_equal(together[1, 0], reconstruct_potential(data[2], [1, 2], grid_size=16))


def test_a_large_tv_flattens_the_image_and_keeps_it():
    q = disc(32, 0.2, 0.5, 0.1) + disc(32, 0.06, 0.5, 0.1)
    geometry = Geometry(10, 18, source_radius=2, receiver_radius=2)
    data, images = mfisnet.add_noise(measure(q, [1, 2], geometry), 0.1), []
    with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
        for tv in (1, 100):
            images.append(
                reconstruct_potential(data, [1, 2], geometry=geometry, grid_size=32, tv=tv)
            )
    assert images[1].max() < 0.8 * images[0].max()
    assert relative(images[1], q) < 0.5


def test_a_few_values_at_the_lowest_frequency_do_not_derail_the_fit():
    """Two of sixteen sensors work at ν = 1, four at ν = 2, and so on."""
    q, nu, geometry = sample_potential(0, "val", grid_size=96), [1, 2, 4, 8], Geometry(16, 16)
    data = measure(q, nu, geometry)
    for matrix, value in zip(data, nu, strict=True):
        idle = np.arange(16) % (8 // value) > 0
        matrix[idle] = matrix[:, idle] = np.nan
    assert relative(reconstruct_potential(data, nu, geometry=geometry, grid_size=96), q) < 0.25
