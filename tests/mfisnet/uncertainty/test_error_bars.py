"""Error bars as the functions and the commands give them."""

import csv
import subprocess
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

import mfisnet
from benchmarks import error_bars as benchmark
from data_gen import Geometry, solve_lippmann_schwinger
from helpers import disc, metrics, relative, same, weights
from mfisnet.methods.recursive import Recursive
from mfisnet.reconstruction.options import Options
from mfisnet.reconstruction.reconstructor import Reconstructor
from mfisnet.uncertainty import coverage

NU = [1.5, 3.0]
TRUTH = disc(32, 0.22, 0.4, -0.1, 0.05) + disc(32, 0.1, 0.7, 0.22, -0.15)
RING = Geometry(16, 16)
ONE_SIDE = Geometry(*[np.linspace(0, 1, 6)] * 2, source_radius=2, receiver_radius=2)


def measured(geometry):
    solved = [solve_lippmann_schwinger(TRUTH, 2 * np.pi * v, geometry, tolerance=1e-3) for v in NU]
    return mfisnet.add_noise(np.stack([one.data for one in solved]), 0.03)


@pytest.fixture(scope="module")
def data():
    return measured(RING)


def reconstruct(data, geometry=RING, nu=NU, **options):
    with warnings.catch_warnings(action="ignore", category=mfisnet.ReconstructionWarning):
        return mfisnet.reconstruct_potential(
            data, nu, geometry=geometry, grid_size=32, details=True, **options
        )


def texts(result, code):
    return [finding.text for finding in result.findings if finding.code == code]


@pytest.mark.parametrize("options", [{}, {"checkpoint": "general"}])
def test_a_sound_image_has_bars_that_hold(data, options):
    result = reconstruct(data, **options)
    assert result.warnings == [] and result.expected_error.shape == ()
    assert 0.5 < result.expected_error / relative(result.q, TRUTH) < 2
    assert coverage(result.q, result.q_error, TRUTH) > 0.85
    assert result.q_error[TRUTH > 0].mean() < 0.5 * TRUTH[TRUTH > 0].mean()


def test_sensors_on_one_side_warn_of_that_alone():
    result = reconstruct(measured(ONE_SIDE), ONE_SIDE)
    assert relative(result.q, TRUTH) > 0.55 and result.expected_error > 0.55
    assert [f.code for f in result.findings if f.level == "warning"] == ["undetermined"]


class Own(Recursive):
    pass


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"material": "lossy"}, "material=lossy"),
        ({"wave": "te"}, "wave=te"),
        ({"method": "fbp"}, "method=fbp"),
        ({"method": Own}, "Own"),
        ({"tv": 0}, "tv=0"),
        ({"nu": np.array(NU) * (1 + 1e-6j)}, "background that absorbs"),
    ],
)
def test_where_there_are_none_one_note_says_why(options, reason):
    result = reconstruct(np.zeros((2, 2, 16, 16), complex), **options)
    assert result.q_error is None and result.expected_error is None
    assert [reason in text for text in texts(result, "no_error_bars")] == [True]


def test_only_the_sample_that_is_not_explained_has_none(data):
    result = Reconstructor(NU, RING, Options(grid_size=32, steps=3))(np.stack([data, data[::-1]]))
    assert np.isfinite(result.q_error[0]).all() and np.isnan(result.q_error[1]).all()
    assert np.isnan(result.expected_error).tolist() == [False, True]
    codes = [(f.code, f.sample) for f in result.findings if "error_bars" in f.code]
    assert codes == [("error_bars_rough", 0), ("no_error_bars", 1)]


def test_beyond_the_size_of_their_training_they_are_only_a_guide(data, monkeypatch):
    monkeypatch.setattr("mfisnet.checks.error_bars._LARGEST", 2)
    (note,) = texts(reconstruct(data), "error_bars_rough")
    assert "more than 2 wavelengths" in note


def test_the_command_writes_and_prints_them_without_torch(data):
    np.savez("scan.npz", data=data, nu=NU)
    script = (
        "import runpy, sys; runpy.run_module('mfisnet.reconstruct', run_name='__main__'); "
        "assert 'torch' not in sys.modules"
    )
    words = [sys.executable, "-c", script, "input=scan.npz", "output=o.h5", "grid_size=32"]
    output = subprocess.run(words, check=True, capture_output=True, text=True).stdout
    with h5py.File("o.h5") as file:
        assert file["q_error"].shape == file["q_cart"].shape == (1, 32, 32)
        assert f"expected relative error is {file['expected_error'][0]:.2f}" in output


@pytest.mark.parametrize(
    "name",
    [
        "arc90_strong",
        "arc90_disc_onefreq",
        "arc90_onefreq",
        "surface_line",
        "few6x6_strong_onefreq",
    ],
)
@pytest.mark.slow
def test_reference_scans_that_the_sensors_do_not_determine(reference, name):
    with pytest.warns(mfisnet.ReconstructionWarning, match="do not determine") as caught:
        mfisnet.reconstruct_potential(reference / "cases" / "doubtful" / f"{name}.npz")
    assert not any("Enlarge" in str(one.message) for one in caught)


@pytest.mark.slow
def test_a_trained_network_is_calibrated_in_its_checkpoint(train, command, no_pictures):
    train("run", "model=fused", "schedule.epochs=1")
    before = weights("run", "best")
    sizes = "data.root=null", "data.grid_size=16", "data.val=30", "data.test=30"
    assert "Coverage" not in command("mfisnet.evaluate", "checkpoint=run", "hydra.run.dir=plain")
    for words, named in (
        (["checkpoint=run"], "found 3"),
        (["checkpoint=run", "split=val"], "split=val"),
        (["checkpoint=run", "polish=true"], "polish"),
        (["method=recursive"], "come with error bars"),
    ):
        assert named in command("mfisnet.evaluate", *words, "calibrate=true", fails=True)
    output = command(
        "mfisnet.evaluate", "checkpoint=run", "calibrate=true", *sizes, "hydra.run.dir=e"
    )
    covered = metrics("e")["test"]["coverage_mean"]
    assert 0.85 < covered < 0.99 and f"{100 * covered:.1f} %" in output
    rows = csv.DictReader(Path("e/samples.csv").read_text().splitlines())
    assert np.mean([float(row["coverage"]) for row in rows]) == pytest.approx(covered)
    assert same(weights("run", "best"), before)
    command("mfisnet.evaluate", "checkpoint=run", *sizes, "hydra.run.dir=again")
    assert metrics("again")["test"]["coverage_mean"] == covered


def test_evaluate_reports_the_coverage_of_recursive(command, dataset, no_pictures):
    words = f"data.root={dataset}", "freqs.nu=[0.5,1,2]", "data.test=2", "hydra.run.dir=e"
    assert "Coverage" in command("mfisnet.evaluate", "method=recursive", *words)
    assert metrics("e")["test"]["coverage_mean"] > 0.8


def test_a_preview_tells_a_ring_from_one_side():
    ring, side = (
        mfisnet.preview_instrument(NU, g, objects=1, grid_size=32) for g in (RING, ONE_SIDE)
    )
    assert ring.spectrum.share > 3 * side.spectrum.share
    assert ring.error[0] < 0.3 < 0.55 < side.error[0]
    assert not ring.reconstruction.warnings and texts(side.reconstruction, "undetermined")


@pytest.mark.slow
def test_the_preview_command_takes_keys_or_a_scan_alike(command, data, monkeypatch):
    small = "objects=1", "grid_size=32", "noise=0.1"
    keys = "frequency=[4.5,9]", "frequency_unit=GHz", "wave_speed=3e8", "side=10", "length_unit=cm"
    typed = command("mfisnet.preview", *keys, "source_angles=16", "receiver_angles=16", *small)
    assert Path("preview.png").stat().st_size and "noise of 0.1." in typed
    assert "overwrite=true" in command("mfisnet.preview", "nu=1", fails=True)
    monkeypatch.setattr("mfisnet.commands.previewing.draw_preview", lambda *_: None)
    np.savez("scan.npz", data=data, frequency=[4.5e9, 9e9], wave_speed=3e8, side=0.1)
    copied = command("mfisnet.preview", "like=scan.npz", "output=p.png", *small)
    assert typed[typed.index("The sensors measure") : typed.index("Wrote")] in copied


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("source_angles=4 receiver_angles=4", "nu="),
        ("nu=2 source_angles=4", "receiver_angles="),
        ("nu=2 source_angles=4 receiver_angles=4 noise=10", "noise is a share"),
        ("nu=2 source_angles=4 receiver_angles=4 contrast=-2", "contrast"),
        ("like=absent.npz", "like="),
    ],
)
def test_a_preview_names_what_is_wrong(command, words, named):
    assert named in command("mfisnet.preview", *words.split(), fails=True)


@pytest.mark.slow
def test_the_tool_makes_weights_and_resumes(monkeypatch):
    from tools import train_error_bars as tool

    monkeypatch.setattr(tool, "GROUP", 1)
    words = "--train=5", "--val=1", "--epochs=2", "--output=w.npz"
    monkeypatch.setattr(sys, "argv", ["tool", *words])
    tool.main()
    first = dict(np.load("w.npz"))
    monkeypatch.setattr(tool, "reconstructed", None)
    tool.main()
    with np.load(tool.WEIGHTS) as shipped, np.load("w.npz") as again:
        assert {k: v.shape for k, v in first.items()} == {k: v.shape for k, v in shipped.items()}
        assert all(np.array_equal(first[name], again[name]) for name in first)


@pytest.mark.slow
def test_a_slice_of_the_benchmark():
    rows = [benchmark.measure(Path("kept"), "val", index, "recursive") for index in range(15)]
    assert float(benchmark.summary(rows)["Coverage"].rstrip("%")) > 80
    own, constant = benchmark.widths([row for row in rows if row["q_error"] is not None])
    assert own < constant
