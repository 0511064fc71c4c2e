"""The error network and its inputs, apart from any reconstruction."""

import numpy as np
import pytest
import scipy.signal

from data_gen import Geometry, InputError
from helpers import disc
from mfisnet.uncertainty import Calibration, coverage, estimate_error, network
from mfisnet.uncertainty.coverage import at_object, conformal_factor
from mfisnet.uncertainty.features import features
from mfisnet.uncertainty.spectrum import SpectralCoverage

NU, MISFIT = np.array([2.0, 4.0]), np.array([0.03, 0.05])
RING = Geometry(32, 32)


def arc(start=0.2, side=1.0):
    angles = start + np.linspace(0, 1.5, 9)
    return Geometry(angles, angles, source_radius=side, receiver_radius=0.9 * side, side=side)


def image(size=48):
    return disc(size, 0.2, 0.5, -0.1, 0.05) + disc(size, 0.08, 0.9, 0.2, -0.15)


def test_the_convolution_is_scipys_even_in_bands(monkeypatch):
    monkeypatch.setattr(network, "_BAND", 30)
    rng = np.random.default_rng(0)
    images, kernel = rng.normal(size=(1, 8, 8, 3)), rng.normal(size=(3, 3, 3, 2))
    planes = (
        scipy.signal.correlate2d(images[0, ..., c], kernel[..., c, 1], "same") for c in range(3)
    )
    np.testing.assert_allclose(network.convolve(images, kernel)[0, ..., 1], sum(planes))


def test_back_scatter_measures_twice_the_frequency_along_the_beam():
    beams = np.linspace(-0.2, 0.2, 9)
    f, measured, _ = SpectralCoverage.of(
        np.array([40.0]), Geometry(beams, beams + np.pi, side=0.1), 0
    )
    fy, fx = np.abs(f[np.argwhere(measured > 0.5).T])
    assert np.median(fx) == pytest.approx(80, rel=0.05)
    assert fx.min() > 60 and fy.max() < 30


def test_a_dense_ring_measures_the_whole_disc_until_noise_or_a_mask_hides_it():
    def share(geometry, noise):
        return SpectralCoverage.of(2 * NU, geometry, noise).share

    ring = Geometry(64, 64)
    transmission = np.cos(ring.source_angles[:, None] - ring.receiver_angles) > 0
    assert share(ring, 0) > 0.9 > 0.6 > share(ring, 0.9)
    # Within 90° of the beam, |f| < √2 ν: half of the disc, and a rim as wide as a cell.
    assert 0.5 < share(ring.replace(mask=transmission), 0) < 0.65


def test_transposing_the_scan_transposes_the_maps():
    """Training relies on it, since it turns the maps and not the scans."""
    geometry = arc()
    swapped = geometry.replace(
        source_positions=geometry.source_positions[:, ::-1],
        receiver_positions=geometry.receiver_positions[:, ::-1],
    )
    first = features(image(), geometry, NU, MISFIT, MISFIT)
    second = features(image().T, swapped, NU, MISFIT, MISFIT)
    np.testing.assert_allclose(second.maps, first.maps.transpose(1, 0, 2), atol=5e-3)


def test_units_order_and_unused_frequencies_do_not_matter():
    plain = estimate_error(image(), NU, arc(), MISFIT)
    other = estimate_error(image(), [40, 30, 20], arc(side=0.1), [0.05, np.nan, 0.03])
    np.testing.assert_allclose(other.q_error, plain.q_error, rtol=1e-3)
    assert other.expected_error == pytest.approx(plain.expected_error, rel=1e-3)


def test_fewer_views_lower_frequencies_and_more_noise_each_raise_the_error():
    best = estimate_error(image(), NU, RING, MISFIT).expected_error
    for scan in ((NU, arc(), MISFIT), (NU / 3, RING, MISFIT), (NU, RING, MISFIT + 0.3)):
        assert estimate_error(image(), *scan).expected_error > best


@pytest.mark.parametrize(
    ("size", "nu", "geometry"),
    [
        (8, 0.05, Geometry(1, 1)),
        (50, 25, Geometry(3, 200)),
        (144, 15, Geometry(150, 150)),
        (32, 2, Geometry(5, receiver_positions=np.arange(1.0, 31).reshape(5, 3, 2))),
    ],
)
@pytest.mark.parametrize("height", [1e-20, -0.9, 10])
def test_any_grid_instrument_and_contrast_give_finite_bars(size, nu, geometry, height):
    bars = estimate_error(height * image(size), nu, geometry, 0.0)
    assert bars.q_error.shape == (size, size) and bars.q_error.dtype == np.float32
    assert np.isfinite(bars.q_error).all() and bars.q_error.min() > 0
    assert 0 < bars.expected_error <= network.LARGEST_ERROR


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"q": 1j * image()}, "real"),
        ({"q": 0 * image()}, "blank"),
        ({"q": image()[None]}, "one square image"),
        ({"misfit": [0.1]}, "each of nu"),
        ({"nu": [-1, 2]}, "positive"),
        ({"method": "fbp"}, "method=fbp"),
    ],
)
def test_bad_arguments_are_named(changes, named):
    with pytest.raises(InputError, match=named):
        estimate_error(**{"q": image(), "nu": NU, "geometry": RING, "misfit": MISFIT} | changes)


def test_coverage_leaves_out_the_empty_background():
    truth = disc(48, 0.1, 1)
    assert at_object(truth).mean() < 0.06
    assert coverage(truth + at_object(truth), np.full(truth.shape, 0.5), truth) == 0


def test_each_image_counts_alike_in_the_conformal_factor():
    small, large = np.linspace(0, 2, 101), np.zeros(10_000)
    assert conformal_factor([small, large] * 100) == pytest.approx(1.62, abs=0.021)


def _misplaced(rng):
    """An estimate whose edge is off by a random distance, and its truth."""
    radius, height, x = rng.uniform(0.15, 0.3), rng.uniform(0.3, 2), rng.uniform(-0.1, 0.1)
    noise = 0.02 * rng.normal(size=(24, 24))
    return disc(24, radius + rng.normal(0, 0.01), height, x) + noise, disc(24, radius, height, x)


def test_a_calibration_covers_new_samples_and_is_wide_at_edges():
    rng = np.random.default_rng(0)
    calibration = Calibration.from_dict(
        Calibration.fit(_misplaced(rng) for _ in range(120)).to_dict()
    )
    pairs = [_misplaced(rng) for _ in range(100)]
    covered = [coverage(q, calibration(q).q_error, truth) for q, truth in pairs]
    assert np.mean(covered) == pytest.approx(0.91, abs=0.03)
    widths = calibration(disc(24, 0.25, 1)).q_error
    assert widths[12, 18] > 2 * widths[12, 12]


def test_too_few_samples_and_a_damaged_calibration_are_refused():
    with pytest.raises(InputError, match="found 3"):
        Calibration.fit([(image(16), image(16))] * 3)
    for damaged in ({}, None, {"weights": [np.nan] * 6, "image_factor": 1}):
        with pytest.raises(InputError, match="calibrate=true"):
            Calibration.from_dict(damaged)
