"""What ``mfisnet.evaluate`` says and records beside its score."""

import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from helpers import metrics
from mfisnet.reporting import curves
from mfisnet.reporting.results import read_results
from mfisnet.reporting.summary import Summary


@pytest.fixture
def evaluate(command):
    def run(root, *words):
        options = f"data.root={root}", "freqs.nu=[0.5,1,2]", "data.test=3", "hydra.run.dir=e"
        return command("mfisnet.evaluate", *options, *words)

    return run


def test_sound_data_and_images_get_no_warning(evaluate, dataset):
    assert "Warning" not in evaluate(dataset, "method=recursive")
    assert metrics("e")["warnings"] == []


def test_a_dataset_of_the_other_time_sign_is_named(evaluate, dataset):
    shutil.copytree(dataset, "d")
    for path in Path("d").glob("test_measurements*/*.h5"):
        with h5py.File(path, "r+") as file:
            file["d_rs"][:] = file["d_rs"][:].conj()
    output = evaluate("d", "method=fbp")
    assert output.index("physics does not fit") < output.index("Relative L2")
    assert ["conjugate" in text for text in metrics("e")["warnings"]] == [True]


@pytest.mark.slow
def test_a_method_that_cannot_explain_sound_data_is_named(evaluate, dataset):
    assert "scatters too strongly for fbp" in evaluate(dataset, "method=fbp")


@pytest.mark.slow
def test_a_polished_network_keeps_its_name_and_its_training(evaluate, train, dataset):
    train("run", "model=fused", "noise=0.1", "noise.clean_share=0.5", "schedule.epochs=1")
    assert "guided" not in evaluate(dataset, "checkpoint=run", "polish=true")
    assert metrics("e")["method"] == "fused+polish"
    assert metrics("e")["training"]["clean_share"] == 0.5


def table(path):
    return list(csv.DictReader(Path(path).open(encoding="utf-8")))


@pytest.fixture(scope="module")
def seeds(tmp_path_factory, dataset):
    """Where the first test to ask leaves two seeds of one training."""
    return tmp_path_factory.mktemp("seeds")


@pytest.fixture
def runs(seeds, train, no_pictures):
    for seed in (0, 1):
        if not (seeds / str(seed)).exists():
            train(seeds / str(seed), "model=fused", "schedule.epochs=1", f"seed={seed}")
    return [str(seeds / str(seed)) for seed in (0, 1)]


@pytest.mark.slow
def test_robustness_in_one_sweep(command, runs):
    sweep = ["noise.kind=dropout,positions", "noise.level=0,0.3", "metrics=ssim"]
    command("mfisnet.evaluate", "-m", f"checkpoint={','.join(runs)}", *sweep, "hydra.sweep.dir=s")
    command("mfisnet.report", "runs=s", "illustrations=false", "metrics=rel_l2")
    rows = table("s/report/summary.csv")
    assert list(rows[0])[:3] == ["noise.kind", "noise.level", "seeds"]
    assert [row["seeds"] for row in rows] == ["2"] * 4
    clean = np.mean([metrics(run)["test"]["rel_l2_mean"] for run in runs])
    same = [float(row["rel_l2_mean"]) == pytest.approx(clean, rel=1e-6) for row in rows]
    assert same == [True, False, True, False]
    assert [path.name for path in Path("s/report").glob("curve*.png")] == ["curve_noise.level.png"]
    scores = [float(row["ssim"]) for row in table("s/1/samples.csv")]
    assert np.mean(scores) == pytest.approx(metrics("s/1")["test"]["ssim_mean"], rel=1e-4)


@pytest.mark.slow
def test_a_sweep_of_contrast_and_of_sensors_gives_a_curve_for_each(command, runs):
    sweep = ["data.contrast=1,2", "data.receivers=8,16", "other_sensors=true", "workers=1"]
    command("mfisnet.evaluate", "-m", f"checkpoint={runs[0]}", *sweep, "hydra.sweep.dir=s")
    summary = Summary(read_results(Path("s")))
    assert summary.columns == ["data.contrast", "data.receivers"]
    assert [len(curves.find(summary, key)) for key in summary.columns] == [2, 2]
    assert len({row.mean("rel_l2") for row in summary.rows}) == 4
    assert summary.rows[-1].mean("rel_l2") == pytest.approx(metrics(runs[0])["test"]["rel_l2_mean"])


def test_an_evaluation_as_in_training_is_no_new_row(command, runs):
    shutil.copytree(runs[0], "all/trained")
    for name, checkpoint in {"best": runs[0], "last": f"{runs[0]}/checkpoints/last.ckpt"}.items():
        command("mfisnet.evaluate", f"checkpoint={checkpoint}", f"hydra.run.dir=all/{name}")
    rows = Summary(read_results(Path("all"))).rows
    assert [(len(row.runs), row.value("checkpoint")) for row in rows] == [
        (2, None),
        (1, "last.ckpt"),
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("checkpoint=RUN data.receivers=8", "other_sensors=true"),
        ("checkpoint=RUN data.receivers=[0,1] other_sensors=true", "full ring"),
        ("checkpoint=RUN data.grid_size=32", "data.grid_size=16"),
        ("-m checkpoint=RUN,typo data.contrast=1", "no checkpoint at typo"),
        ("-m checkpoint=RUN noise.kind=gaussian,dropout noise.level=0,2", "up to 1"),
        ("checkpoint=RUN noise=[0.1,0.2]", "each of the 3 frequencies"),
        ("method=fbp metrics=sim", "metrics=sim"),
        ("method=recursive prior=smoth", "prior=smoth"),
        ("checkpoint=RUN imports=nothing", "imports=nothing"),
        ("method=fbp polish=true", "polish"),
        ("method=fbp data.grid_size=16", "grid"),
    ],
)
def test_refused_before_any_data(command, runs, words, message):
    words = words.replace("RUN", runs[0]).split()
    assert message in command("mfisnet.evaluate", *words, fails=True)
    assert not [path for path in Path().rglob("*") if path.is_file()]


@pytest.mark.slow
@pytest.mark.parametrize("own", ["data.sources=6", "data.by_frequency=[{nu:1,sources:4}]"])
def test_own_sensors_are_followed_and_changed_one_key_at_a_time(command, train, no_pictures, own):
    sensors = [own, "data.receivers=10", "data.source_radius=2", "data.root=d", "workers=1"]
    train("all/run", "model=fused", "schedule.epochs=1", *sensors)
    command("mfisnet.evaluate", "checkpoint=all/run", "hydra.run.dir=all/again")
    (row,) = Summary(read_results(Path("all"))).rows
    assert len({run.scores["rel_l2_mean"] for run in row.runs}) == 1
    if own == "data.sources=6":
        fewer = ["checkpoint=all/run", "data.receivers=8", "workers=1", "hydra.run.dir=all/fewer"]
        assert "8 receivers against 10" in command("mfisnet.evaluate", *fewer, fails=True)
        command("mfisnet.evaluate", *fewer, "other_sensors=true")
        assert Summary(read_results(Path("all"))).columns == ["data.receivers"]
