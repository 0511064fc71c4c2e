"""Datasets of TE waves, of the field's benchmarks, with masks, and with sensors by frequency."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from data_gen import (
    Geometry,
    InputError,
    Settings,
    Split,
    generate_dataset,
    sample_potential,
    simulate,
    solve_lippmann_schwinger,
)
from data_gen.dataset import check_version
from data_gen.dataset.potentials import DISTRIBUTIONS, sample_object
from data_gen.solver import lowpass, pixel_radii
from helpers import ROOT, relative


def _generate(root, nu=(1, 2), **settings):
    generate_dataset(root, nu, {"test": 2}, Settings(grid_size=16, **settings), workers=1)
    return Split(root)


def test_a_te_dataset_holds_te_waves_and_says_so():
    te, scalar = _generate("te", wave="te"), _generate("scalar")
    q = te.potentials([0, 1])
    assert relative(te.measurements([0, 1], 1), simulate(q, 4 * np.pi, density=1 + q)) < 1e-6
    assert (te.wave, scalar.wave) == ("te", "scalar")
    assert te.fingerprint != scalar.fingerprint
    assert Settings(wave="te").default_root() != Settings().default_root()
    with pytest.raises(InputError, match="wave=te, not scalar"):
        _generate("te")
    Path("te/dataset.json").unlink()
    assert Split("te").wave == "te"


def test_readers_of_older_formats_refuse_only_what_they_would_misread():
    _generate("te", wave="te"), _generate("scalar")
    assert "wave" not in json.loads(Path("scalar/dataset.json").read_text())["settings"]
    for path in Path("te").glob("*/*.h5"):
        with h5py.File(path) as file, pytest.raises(InputError, match="Upgrade"):
            check_version(file.attrs["format_version"], path, known=2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"wave": "tm"}, "scalar or te"),
        ({"wave": "te", "solver": "lippmann_schwinger"}, "data.solver=radial"),
        ({"wave": "te", "full": True}, "scalar waves"),
        ({"wave": "te", "contrast": -3}, "data.contrast"),
        ({"distribution": "lossy_discs", "full": True}, "real objects"),
        ({"distribution": "discs", "receiver_radius": 0.7}, "too near"),
        ({"by_frequency": [{"sources": 3}]}, "data.by_frequency"),
        ({"by_frequency": [{"nu": 1, "source": 3}]}, "data.by_frequency"),
        ({"by_frequency": [{"nu": 1, "sources": 3}] * 2}, "distinct"),
        ({"by_frequency": {"nu": 1, "sources": 3}}, "data.by_frequency"),
        ({"by_frequency": [{"nu": 1, "receiver_radius": 0.3}]}, "too near"),
    ],
)
def test_impossible_settings_leave_nothing_behind(settings, message):
    with pytest.raises(InputError, match=message):
        _generate("d", **settings)
    assert not Path("d").exists()


def test_sensors_can_differ_by_frequency():
    split = _generate("d", receivers=6, by_frequency=[{"nu": 1, "sources": 3}])
    assert split.geometries == [Geometry(3, 6), Geometry(16, 6)]
    expected = simulate(split.potentials([1]), 2 * np.pi, Geometry(3, 6))
    assert relative(split.measurements([1], 0), expected) < 1e-6
    assert Split("d", nu=[1]).geometry == Geometry(3, 6)
    with pytest.raises(InputError, match="differ by frequency"):
        _ = split.geometry
    with pytest.raises(InputError, match="3 sources against 4 at nu=1"):
        _generate("d", receivers=6, by_frequency=[{"nu": 1, "sources": 4}])


def test_masks_mark_the_strong_shapes():
    generate_dataset("d", [1], {"test": 3}, Settings(grid_size=96, sources=1, receivers=1))
    split = Split("d")
    q, masks = split.potentials([2, 0]), split.masks([2, 0])
    assert masks.dtype == bool
    assert 0.02 < masks.mean() < 0.15
    core = lowpass(masks.astype(float), 16) > 0.999
    assert core.any(axis=(1, 2)).all()
    assert np.allclose(q[core], 2, atol=0.01)
    with pytest.raises(InputError, match="no masks"):
        _generate("mixed", distribution="mixed").masks([0])


def test_an_older_dataset_gets_its_masks_from_its_seed():
    shutil.copytree(ROOT / "tests/fixtures/v1/dataset", "old")
    old = Split("old")
    generate_dataset("new", old.nu, {"test": len(old)}, old.settings)
    assert np.array_equal(old.masks([1, 0]), Split("new").masks([1, 0]))


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_objects_stay_within_their_reach(name):
    for index in range(8):
        q = abs(sample_potential(index, grid_size=64, distribution=name))
        assert q[pixel_radii(64) > DISTRIBUTIONS[name].reach].max() < 0.01 * q.max()


def test_the_benchmarks_objects_follow_their_definitions():
    def drawn(name, size, contrast):
        return np.stack([sample_object(n, "test", 0, size, name, contrast)[0] for n in range(60)])

    weak, strong, lossy = (drawn(f"{kind}discs", 64, 1) for kind in ("", "strong_", "lossy_"))
    assert {len(np.unique(q)) - 1 for q in weak} == {1, 2, 3}
    assert weak[weak > 0].min() < 0.1
    assert 0.5 <= strong[strong > 0].min() < strong.max() <= 1
    assert np.array_equal(lossy.real, strong)
    assert 0.9 < lossy.imag.max() <= 1
    area = drawn("austria", 64, 1)[0].sum() * (2 / 63) ** 2
    assert area == pytest.approx(np.pi * (2 * 0.2**2 + 0.6**2 - 0.3**2), rel=0.02)
    assert np.allclose(drawn("squares", 80, 0.2).sum((1, 2)), 20 * 100 * 0.2)
    pixels = drawn("triangles", 80, 1).sum((1, 2))
    assert pixels.min() >= 6
    assert pixels.mean() == pytest.approx(5.5 * (6 + 15 + 55) / 3, rel=0.2)
    published, smoothed = (sample_potential(0, distribution=n) for n in ("published", "smoothed"))
    assert relative(lowpass(published, 16), lowpass(smoothed, 16)) < relative(published, smoothed)
    assert abs(np.diff(smoothed, axis=0)).max() < 0.5 * abs(np.diff(published, axis=0)).max()


@pytest.mark.parametrize(
    ("name", "frequencies"),
    [
        ("lossy_discs", 1),
        ("triangles", 3),
        *(
            pytest.param(name, 1, marks=pytest.mark.slow)
            for name in ("discs", "strong_discs", "austria")
        ),
        pytest.param("squares", 3, marks=pytest.mark.slow),
        pytest.param("hps_cnn", 10, marks=pytest.mark.slow),
    ],
)
def test_each_benchmarks_data_matches_lippmann_schwinger(command, name, frequencies):
    command("data_gen", f"data={name}", "data.root=d", "data.train=0", "data.val=0", "data.test=1")
    split = Split("d")
    assert len(split.nu) == frequencies
    assert split.is_complex == (name == "lossy_discs")
    one_source = split.geometry.replace(source_angles=[0.0])
    check = solve_lippmann_schwinger(split.potentials([0])[0], 2 * np.pi * split.nu[-1], one_source)
    assert relative(split.measurements([0], -1)[0, :1], check.data) < 2e-3
