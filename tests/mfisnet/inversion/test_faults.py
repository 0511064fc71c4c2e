"""Glitches, bad frequencies, a misplaced axis and an unknown gain."""

import re

import exact_scans as exact
import numpy as np
import pytest

from benchmarks import scenes
from data_gen import Geometry
from helpers import relative
from mfisnet.forward.grids import resampled
from mfisnet.inversion import State
from mfisnet.inversion.observation import observe
from mfisnet.inversion.outliers import screened
from mfisnet.inversion.problem import Problem
from mfisnet.methods.job import Job
from mfisnet.methods.options import FitOptions
from mfisnet.scans import Scan, read_scan

NEAR, NU = Geometry(12, 24, source_radius=1.5, receiver_radius=1.2), np.array([1.0, 2.0, 3.0])
Q = scenes.painted(96, [(0.6, 0.05, 0.25, 0.18), (0.9, -0.2 - 0.25j, 0.08, 0.07)])


def fit(scene, q=Q, **options):
    """The error, and the final state."""
    scan = Scan(scene.data[None], np.asarray(scene.nu, float), scene.geometry)
    found = Job(scan, FitOptions("recursive", grid_size=48, **options)).fit()
    return relative(found.q, resampled(q, 48)), found


@pytest.fixture(scope="module")
def sound():
    return scenes.noisy(scenes.measured(Q, NU, NEAR), 0.03)


@pytest.fixture(scope="module")
def usual(sound):
    error, found = fit(sound)
    assert error < 0.15
    assert not found.findings
    return error


def test_glitches_and_a_faulty_sensor_are_left_out(sound, usual):
    wrong = np.random.default_rng(0).random(sound.data.shape) < 0.03
    wrong[:, :, 5] = True
    jumps = 10 * np.abs(sound.data).mean() * np.exp(1j * np.angle(exact.gaussian(wrong.shape)))
    spoiled = sound._replace(data=sound.data + wrong * jumps)
    error, found = fit(spoiled)
    assert error < 1.15 * usual
    assert np.array_equal([o.kept for o in found.observations], ~wrong)
    assert f"Left out {wrong.sum()} of {wrong.size} values" in found.finding("outliers").text
    assert fit(spoiled, robust=False, steps=4)[0] > 2 * usual


def test_a_value_left_out_early_returns_once_the_image_explains_it(sound):
    data, weights = sound.data[0].copy(), np.ones(NEAR.shape)
    data[3, 4] += 10 * np.abs(data).max()
    weights[3, 4:8] = 0
    (observation,) = observe(data[None], NU[:1], NEAR, 0.5)
    state = State(Problem(0.5), (observation.unfiltered(weights),), Q.astype(np.float32))
    assert np.argwhere(~state.with_outliers_reviewed().observations[0].kept).tolist() == [[3, 4]]


@pytest.mark.parametrize("bad", [2, pytest.param(1, marks=pytest.mark.slow)])
def test_a_bad_frequency_is_outvoted(sound, usual, bad):
    data = sound.data.copy()
    data[bad] *= np.exp(1j * np.angle(exact.gaussian(NEAR.shape)))
    error, found = fit(sound._replace(data=data))
    assert error < 2 * usual  # with one frequency of three gone
    assert (
        f"other frequencies more than nu={bad + 1}" in found.finding("frequency_downweighted").text
    )


def test_a_forward_peak_one_receiver_wide_is_no_glitch():
    data, nu, geometry = scenes.measured(scenes.cell(64), [10], Geometry(16, 32))
    assert np.abs(data[0, 0, 0]) > 3 * np.quantile(np.abs(data), 0.95)
    assert screened(observe(data, nu, geometry, 0.5)[0]).kept.all()


@pytest.mark.parametrize("offset", [0.06 - 0.08j, pytest.param(-0.02, marks=pytest.mark.slow)])
def test_a_misplaced_axis_is_found(usual, offset):
    error, found = fit(scenes.noisy(scenes.off_axis(Q, NU, NEAR, offset), 0.03))
    assert found.correction.offset == pytest.approx(offset, abs=0.003)
    assert error < 1.2 * usual
    assert ("away from" if offset.real > 0 else "towards") in found.finding("axis_corrected").text


@pytest.mark.parametrize(
    ("q", "nu", "geometry", "limit"),
    [(2 * Q, NU, NEAR, 0.15), (scenes.cell(96, 0.14), [10], scenes.camera(24, 80), 0.15)],
    ids=["strong", "large"],
)
def test_an_unknown_gain_is_fitted(q, nu, geometry, limit):
    scene, gain = scenes.measured(q, nu, geometry), 3e3 * np.exp(2j)
    error, found = fit(scene._replace(data=gain * scene.data), q, scale="fit")
    assert error < limit
    stated = complex(re.search(r"scale=(\S+j)", found.finding("gain_fitted").text)[1])
    assert stated * gain == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("robust", [True, False])
def test_a_spike_is_left_out_unless_robust_is_false(robust):
    data = exact.noisy(exact.scattered(receivers=exact.ring(90, 0.16), k=exact.K[:1]), 0.02)
    data[0, 4, 0] += 5 * abs(data).max()
    scan = read_scan({"data": data, "frequency": exact.HERTZ[:1], **exact.SET_UP})
    assert np.array_equal(scan.values[0], data)
    state = Job(scan, FitOptions("recursive", robust=robust, grid_size=32, steps=4)).fit()
    assert np.argwhere(~state.observations[0].kept).tolist() == [[4, 0]] * robust
    assert (state.misfits()[0] < 0.05) == robust


def test_a_sensor_that_gave_only_zeros_counts_as_unmeasured(sound, usual):
    data = sound.data.copy()
    data[0, 3], data[1:, :, 7] = 0, 0
    error, found = fit(sound._replace(data=data), robust=False)
    assert error < 1.15 * usual
    assert [int((~o.measured).sum()) for o in found.observations] == [24, 12, 12]
