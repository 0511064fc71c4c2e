"""``make experiments``: its rows, its check of the data, and its page."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from data_gen import Geometry, InputError, Settings, Split
from helpers import NU, metrics
from mfisnet.data import Noise
from mfisnet.data.pipeline import Pipeline
from tools import experiments, experiments_page, running
from tools.experiment_rows import ROWS, STUDIES, sweep

MINIATURE = "size=miniature", "workers=1"


@pytest.fixture
def composed(command, capsys):
    def compose(*words):
        capsys.readouterr()
        return command("mfisnet.train", *words, "--cfg", "job", "--resolve")

    return compose


@pytest.fixture
def make(command, composed, monkeypatch, no_pictures):
    """Run the tool's commands in this process. It returns the modules that ran, and the folder."""

    def run(rows, *words):
        ran = []

        def python(module, *words):
            ran.append(module.removeprefix("mfisnet."))
            command(module, *words)
            return 0

        monkeypatch.setattr(running, "python", python)
        monkeypatch.setattr(experiments, "composed", composed)
        monkeypatch.setattr(sys, "argv", ["experiments", f"--rows={rows}", *MINIATURE, *words])
        with pytest.raises(SystemExit) as stop:
            experiments.Experiments.main(None)
        assert not stop.value.code
        return ran, next(Path("outputs/experiments").iterdir())

    return run


def test_the_page_is_what_the_kept_runs_give():
    text = experiments_page.PAGE.read_text(encoding="utf-8")
    assert experiments_page.page() == text
    assert all(f"<!-- generated: {study} -->" in text for study in STUDIES)
    kept = experiments_page.KEPT
    assert {path.parent.relative_to(kept).as_posix() for path in kept.rglob("*.json")} <= set(ROWS)


def test_the_page_pools_seeds_and_says_what_is_missing(monkeypatch, tmp_path):
    def keep(seed, mean, samples=200):
        folder = tmp_path / "limited_aperture" / f"guided-aperture_90-seed_{seed}"
        folder.mkdir(parents=True)
        scores = {"rel_l2_mean": mean, "rel_l2_std": 0.5, "num_samples": samples}
        (folder / "metrics.json").write_text(json.dumps({"test": scores}))

    monkeypatch.setattr(experiments_page, "KEPT", tmp_path)
    keep(0, 0.1)
    keep(1, 0.3)
    text = experiments_page.section("limited_aperture")
    assert "| `guided` | not run | not run | not run | 0.2000 ± 0.1414 (2 seeds) |" in text
    assert "27 of 29 rows have yet to run" in text
    keep(2, 0.1, samples=5)
    with pytest.raises(ValueError, match="fewer than 200"):
        experiments_page.section("limited_aperture")


def test_the_rows_follow_the_experiments_sweeps():
    assert sweep("lossy_discs") == {"model": ["guided", "bp_unet"]}  # inherited
    assert sweep("few_sensors")["seed"] == ["0", "1", "2"]
    for row in ROWS.values():
        assert not (row.checkpoint and ROWS[row.checkpoint].evaluation)


@pytest.mark.slow
def test_a_row_brings_its_training_and_nothing_runs_twice(make):
    ran, folder = make("austria/bp_unet,austria/dbim")
    assert ran == ["train", "evaluate", "evaluate", "report"]
    network, method = (metrics(folder / "austria" / name) for name in ("bp_unet", "dbim"))
    assert network["dataset"] == method["dataset"]
    assert (method["dataset"]["distribution"], method["noise"]) == ("austria", 0.05)
    assert 0 < method["test"]["permittivity_mean"] < method["test"]["rel_l2_mean"]
    assert "permittivity" in (folder / "austria/report/summary.md").read_text()
    assert folder != experiments.Experiments(folder.parent, ["workers=1"]).folder
    assert make("discs/bp_unet,austria/dbim")[0] == ["report"] * 2


@pytest.mark.parametrize(("earlier", "expected"), [(None, "mfisnet.train"), ("kept", "kept")])
def test_publishing_a_row_keeps_its_training(composed, monkeypatch, tmp_path, earlier, expected):
    def write(folder, text):
        folder.mkdir(parents=True)
        (folder / "metrics.json").write_text(text)

    def python(module, *words):
        if module != "mfisnet.report":
            write(Path(words[-1].removeprefix("hydra.run.dir=")), module)
        return 0

    kept = tmp_path / "results/experiments"
    if earlier:
        write(kept / "discs/bp_unet", earlier)
    monkeypatch.setattr(running, "ROOT", tmp_path)
    monkeypatch.setattr(running, "python", python)
    monkeypatch.setattr(experiments, "composed", composed)
    monkeypatch.setattr(experiments_page, "write_page", lambda: None)
    words = "--publish", "--rows=austria/bp_unet", f"--folder={tmp_path / 'runs'}"
    monkeypatch.setattr(sys, "argv", ["experiments", *words])
    with pytest.raises(SystemExit, match="0"):
        experiments.Experiments.main(None)
    assert (kept / "austria/bp_unet/metrics.json").read_text() == "mfisnet.evaluate"
    assert (kept / "discs/bp_unet/metrics.json").read_text() == expected


def test_the_check_refuses_coarse_data(composed):
    def check(folder, *words):
        config = composed("experiment=discs", "data.test=1", *words)
        experiments.check_data(yaml.safe_load(config), Path(folder))
        return running.result(Path(folder))

    assert json.loads(check("fine").read_text())["largest_difference"] < 4e-4
    assert check("coarse", "data.solver=lippmann_schwinger", "data.tolerance=0.3") is None


def test_nothing_is_measured_on_data_that_fails_its_check(composed, monkeypatch, tmp_path):
    ran = []
    monkeypatch.setattr(running, "python", lambda module, *words: ran.append(words[-1]))
    monkeypatch.setattr(experiments, "composed", composed)
    coarse = "data.test=1", "data.solver=lippmann_schwinger", "data.tolerance=0.3"
    table = experiments.Experiments(tmp_path, coarse)
    for name in ("discs/solver_check", "discs/recursive", "discs/guided", "squares/guided"):
        table.finish(name)
    assert ran == [f"hydra.run.dir={table.folder / 'squares/guided'}"]


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_each_study_in_miniature(make, study):
    """Every line of its table, with one seed, at the last point of its axis."""
    last = {row.line: name for name, row in STUDIES[study].rows.items() if row.line}
    _, folder = make(",".join(f"{study}/{name}" for name in last.values()))
    for name in last.values():
        assert np.isfinite(metrics(folder / study / name)["test"][f"{STUDIES[study].metric}_mean"])
    assert (folder / study / "report/summary.csv").exists()


@pytest.mark.slow
def test_an_experiment_is_a_sweep_of_the_training_command(command, no_pictures):
    words = "experiment=limited_aperture model=bp_unet seed=0 hydra.sweep.dir=sweep"
    command("mfisnet.train", *words.split(), *MINIATURE)
    command("mfisnet.report", "runs=sweep")
    assert Path("sweep/report/curve_data.aperture.png").exists()
    other = "checkpoint=sweep/3", "data.aperture=180", "other_sensors=true", "hydra.run.dir=other"
    command("mfisnet.evaluate", *other)
    assert metrics("other")["dataset"] == metrics("sweep/2")["dataset"]


def test_an_aperture_puts_all_sensors_on_one_side():
    def sensors(**keys):
        return Settings(**{"sources": 2, "receivers": 3} | keys).sensors()

    arc = sensors(aperture=90)
    assert np.degrees(arc.receiver_angles) == pytest.approx([-30, 0, 30])
    assert np.degrees(arc.source_angles) == pytest.approx([157.5, 202.5])
    assert np.degrees(sensors(aperture=90, source_radius=2).source_angles) == pytest.approx(
        [-22.5, 22.5]
    )
    assert sensors(aperture=360) == Geometry(2, 3)
    for keys in ({"aperture": 0}, {"aperture": "wide"}, {"aperture": 90, "sources": [0.0]}):
        with pytest.raises(InputError, match=r"data\.aperture"):
            sensors(**keys)


def test_thinning_keeps_sensors_in_proportion_to_the_frequency(dataset):
    data = Pipeline(Split(dataset, "val", NU), Noise(2, kind="thinning"))(np.arange(1))[0]
    for matrix, stride in zip(data, (4, 2, 1), strict=True):
        assert matrix[::stride, ::stride].all()
        assert np.count_nonzero(matrix) == (16 // stride) ** 2
