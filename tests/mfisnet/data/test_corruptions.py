"""Each corruption has the size that its level states, and the pipeline repeats its draws."""

import numpy as np
import pytest
import torch

import mfisnet
from data_gen import Geometry, InputError, Split, simulate
from data_gen.solver import grids
from helpers import blobs, relative
from mfisnet.data import Noise
from mfisnet.data.coordinates import AS_MEASURED, CARTESIAN, POLAR
from mfisnet.data.corruptions import Impulsive
from mfisnet.data.pipeline import Pipeline
from mfisnet.training.own_samples import DatasetSplit

ROWS = np.arange(8)
LINES = Geometry(6, 10, source_radius=0.2, receiver_radius=0.15, side=0.1)


def split_of(name="test"):
    """Two frequencies of unlike strengths, on 60 by 80 sensors."""
    draws = np.random.default_rng(0).standard_normal((8, 2, 60, 80, 2), np.float32)
    d_rs = draws.view(np.complex64)[..., 0] * np.float32([1, 50])[:, None, None]
    samples = [(one, np.ones((8, 8))) for one in d_rs]
    return DatasetSplit(samples, name, [1, 2], Geometry(60, 80), "scalar"), d_rs


def corrupted(kind, level):
    split, clean = split_of()
    return Pipeline(split, Noise(level, kind=kind))(ROWS), clean


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2, axis=(2, 3)))


def test_gaussian_noise_is_drawn_in_m_h_from_the_seeds_that_releases_use(dataset):
    split = Split(dataset, "val")
    clean = grids.to_mh(split.measurements([2], 1))[0]
    draws = np.random.default_rng([7, 1, 2, 1_000_000, 0]).standard_normal((16, 8, 2), np.float32)
    sigma = 0.1 * np.sqrt(np.mean(np.abs(clean) ** 2, keepdims=True) / 2)
    expected = clean + sigma * draws.view(np.complex64)[..., 0]
    for kind in ("gaussian", "gaussian+0*dropout"):
        found = Pipeline(split, Noise(0.1, seed=7, kind=kind), POLAR)(np.arange(3))[2, 1]
        assert found.tobytes() == expected.tobytes()


def test_additive_and_multiplicative_noise_have_a_level_for_each_frequency():
    levels = np.tile([0.1, 0.3], (8, 1))
    noisy, clean = corrupted("gaussian", [0.1, 0.3])
    np.testing.assert_allclose(rms(noisy - clean) / rms(clean), levels, 0.04)
    noisy, _ = corrupted("peak", [0.1, 0.3])
    np.testing.assert_allclose(rms(noisy - clean) / np.abs(clean).max((2, 3)), levels, 0.04)
    noisy, _ = corrupted("multiplicative", [0.1, 0.3])
    np.testing.assert_allclose(rms(noisy / clean - 1), levels, 0.04)
    assert np.array_equal(corrupted("gaussian", [0, 0.3])[0][:, 0], clean[:, 0])


def test_impulsive_noise_hits_its_share_with_its_size():
    noisy, clean = corrupted({"name": "impulsive", "size": 3}, 0.05)
    spikes = np.abs(noisy - clean) / np.abs(clean).max((2, 3), keepdims=True)
    assert np.mean(spikes > 0) == pytest.approx(0.05, 0.05)
    np.testing.assert_allclose(spikes[spikes > 0], 3, 1e-5)


def test_a_corruption_given_as_an_object_is_stored_by_name():
    noise = Noise(0.1, kind=[Impulsive(3), "0.2*gains"])
    stored = mfisnet.ScatteringDataModule(noise=noise).state_dict()["noise"]
    assert stored["kind"][0] == {"name": "impulsive", "size": 3, "level": None}
    split = split_of()[0]
    assert np.array_equal(Pipeline(split, Noise(**stored))(ROWS), Pipeline(split, noise)(ROWS))


def test_gains_are_one_factor_for_each_sensor_at_all_frequencies():
    noisy, clean = corrupted("gains", 0.1)
    factors = noisy / clean
    np.testing.assert_allclose(factors[:, 0], factors[:, 1], 1e-5)
    assert np.linalg.matrix_rank(factors[0, 0], 1e-3) == 1
    assert rms(factors - 1).mean() == pytest.approx(0.1 * 2**0.5, 0.06)


@pytest.mark.parametrize("kind", ["dropout+0.1*gaussian+0.1*impulsive", "0.1*peak+dropout"])
def test_dropped_sensors_stay_silent_whatever_else_applies(kind):
    silent = corrupted(kind, 0.25)[0] == 0
    assert (silent.all(3).sum(2) == 15).all()
    assert (silent.all(2).sum(2) == 20).all()
    assert (np.sum(~silent, (2, 3)) == 45 * 60).all()
    assert np.array_equal(silent[:, 0], silent[:, 1])
    assert not np.array_equal(silent[0], silent[1])


def test_every_spelling_of_a_combination_agrees_and_sizes_refer_to_the_clean_data():
    expected, clean = corrupted("0.2*impulsive + gaussian", 0.1)
    for kind in (
        {"impulsive": 0.2, "gaussian": None},
        [{"name": "impulsive", "level": 0.2}, "gaussian"],
    ):
        assert np.array_equal(corrupted(kind, 0.1)[0], expected)
    assert relative(expected - corrupted("impulsive", 0.2)[0] + clean, clean) == pytest.approx(
        0.1, 0.02
    )


@pytest.mark.parametrize("geometry", [Geometry(16, 16), LINES])
def test_misplaced_sensors_measure_the_object_from_where_they_stand(geometry, monkeypatch):
    q, k, moved = blobs(16), 2 * np.pi / geometry.side, []
    split = DatasetSplit([(simulate(q, k, geometry)[None], q)] * 8, "test", [1], geometry, "scalar")
    replace = Geometry.replace
    monkeypatch.setattr(
        Geometry, "replace", lambda g, **c: moved.append(replace(g, **c)) or moved[-1]
    )
    found = Pipeline(split, Noise(0.02, kind="positions"))(ROWS)
    assert relative(found[3, 0], simulate(q, k, moved[3])) < 1e-4
    assert relative(found[3], split.measurements([3], 0)) > 0.03
    shifts = [one.receiver_positions - geometry.receiver_positions for one in moved]
    assert np.std(shifts) / geometry.side == pytest.approx(0.02, 0.15)
    noisy = Pipeline(split, Noise(0.02, kind="0.3*gaussian+positions"))(ROWS[:1])
    assert relative(noisy, simulate(q, k, moved[-1])[None, None]) == pytest.approx(0.3, 0.2)


def test_a_draw_depends_on_no_batch_and_only_training_redraws_it():
    noise = Noise(0.1, redraw=True, kind="gains+gaussian")
    test, train = (Pipeline(split_of(name)[0], noise) for name in ("test", "train"))
    assert np.array_equal(test(ROWS)[3:4, 1:], test(ROWS[3:4], [1], epoch=7))
    assert not np.array_equal(train(ROWS), train(ROWS, epoch=1))
    fixed = Pipeline(train.split, Noise(0.1, kind=noise.kind))
    assert np.array_equal(fixed(ROWS, epoch=1), train(ROWS))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "gausian"}, "noise.kind=gausian is unknown; use one of gaussian"),
        ({"kind": "gaussian+"}, "cannot be read"),
        ({"kind": "x*peak"}, "cannot be read"),
        ({"kind": []}, "names no corruption"),
        ({"kind": "-1*peak"}, "level of noise.kind=peak"),
        ({"kind": {"name": "dropout", "source": False}}, "source"),
        ({"kind": "dropout", "level": 1.5}, "noise.level up to 1"),
        ({"level": [0.1, 0.2, 0.3]}, "one for each of the 2 frequencies"),
        ({"level": "high"}, "noise.level must be 0 or more"),
        ({"level": float("nan")}, "noise.level must be 0 or more"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        mfisnet.ScatteringDataModule(nu=[1, 2], noise=settings)


@pytest.mark.parametrize("kind", [POLAR, CARTESIAN, AS_MEASURED])
@pytest.mark.parametrize("sensors", [None, LINES, [Geometry(4, 5), LINES]])
def test_tensors_are_encoded_as_arrays_are_and_pass_gradients(kind, sensors):
    coordinates = kind.for_sensors(sensors, [1, 2], 8)
    shapes = [coordinates.sensors(index).shape for index in (0, 1)]
    parts = [torch.randn(2, *s, dtype=torch.complex128, requires_grad=True) for s in shapes]
    expected = coordinates.encode([part.detach().numpy() for part in parts])
    assert relative(coordinates.encode(parts).detach().numpy(), expected) < 1e-6
    assert torch.autograd.gradcheck(lambda *given: coordinates.encode(given), parts, fast_mode=True)


@pytest.mark.parametrize("dtype", [torch.float64, torch.complex128])
def test_tensors_change_grids_as_arrays_do_and_pass_gradients(dtype):
    for convert, columns in ((POLAR.to_cartesian, 6), (POLAR.from_cartesian, 12)):
        images = torch.randn(2, 12, columns, dtype=dtype, requires_grad=True)
        assert relative(convert(images).detach().numpy(), convert(images.detach().numpy())) < 1e-6
        assert torch.autograd.gradcheck(convert, images, fast_mode=True)
