"""The paper's tables as commands, the report, and what a mistyped command says."""

import csv
import json
import re
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from helpers import metrics

# One batch a stage: these tests are about which jobs run.
TINY = ["size=miniature", "data.train=4", "schedule.epochs=1", "hydra.sweep.dir=sweep"]


def _report(command, *words):
    command("mfisnet.report", "runs=sweep", "illustrations=false", *words)
    return list(csv.DictReader(Path("sweep/report/results.csv").open()))


@pytest.mark.parametrize(
    ("experiment", "count", "last"),
    [
        ("noisy row=parallel_2,refinement_5", 2, 0.090),
        pytest.param("noiseless", 14, 0.087, marks=pytest.mark.slow),
        pytest.param("noisy", 14, 0.090, marks=pytest.mark.slow),
        pytest.param("ablation", 12, 0.082, marks=pytest.mark.slow),
        pytest.param("convergence", 8, 0.105, marks=pytest.mark.slow),
    ],
)
def test_each_table_in_miniature(command, no_pictures, experiment, count, last):
    command("mfisnet.train", *f"experiment={experiment}".split(), *TINY)
    rows = _report(command)
    assert len(rows) == count
    assert all(row["paper_mean"] and row["size"] == "REDUCED" for row in rows)
    assert float(rows[-1]["paper_mean"]) == last
    assert {(row["train_samples"], row["scored_on"], row["recipe"]) for row in rows} == {
        ("4", "5 test", "paper")
    }


@pytest.mark.slow
def test_search_chooses_on_validation_error_alone(command, no_pictures):
    fixed = ["model.kernel_1d=20", "model.kernel_2d=5", "optim.weight_decay=0"]
    command("mfisnet.train", "experiment=search", "model=fynet", *TINY, *fixed)
    scores = [metrics(f"sweep/{job}") for job in range(3)]
    best = min(range(3), key=lambda job: scores[job]["val"]["rel_l2_mean"])
    scores[best]["test"]["rel_l2_mean"] = 99.0
    Path(f"sweep/{best}/metrics.json").write_text(json.dumps(scores[best]))
    (row,) = _report(command)
    assert (row["run"], row["chosen_from"]) == (str(best), "3")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("freqs=2", {"model.kernel_2d": 7, "schedule.lr_decrease": 0.25, "data.train": 5000}),
        (
            "row=fused_2 noise=0.1",
            {"model.kernel_1d": 20, "model.channels_1d": 24, "optim.lr": 1e-3},
        ),
        ("schedule=no_homotopy freqs=4", {"schedule.gamma": 1.1, "schedule.epochs": 100}),
        (
            "experiment=butterfly noise=0.1",
            {"model.rank": 50, "optim.batch_size": 32, "data.val": 333},
        ),
        ("model=fynet", {"model.kernel_1d": 60, "freqs.nu": [16], "optim.name": "adamw"}),
    ],
)
def test_the_appendix_hyperparameters(command, words, expected):
    config = OmegaConf.create(
        command("mfisnet.train", "recipe=paper", *words.split(), "--cfg", "job", "--resolve")
    )
    assert {key: OmegaConf.select(config, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model=fynet freqs=5", "Use freqs=1"),
        ("-m model=fused,fynet freqs=1,5 noise=0,0.1", "Use freqs=1"),
        ("model=parallel schedule=warm_start", "use single_stage"),
        ("recipe=paper model=butterfly freqs=5", "at freqs=3"),
        ("model=refinment", "refinement"),
        ("schedule.epoch=3", "Did you mean schedule.epochs"),
        ("optim.lr=fast", "optim.lr"),
        ("model.kernel_2d=big", "model.kernel_2d"),
        ("noise=loud", "noise.level="),
        ("epochs=3", "schedule.epochs or schedule.epochs_per_block"),
        ("scan.h5", "key=value"),
        ("trainer.precision=bf16-true", "precision=bf16-true"),
        ("+trainer.accumulate_grad_batches=few", "trainer.accumulate_grad_batches"),
        ("+callbacks.mine._target_=pathlib.Path", "not a Callback"),
        ("schedule.epochs_per_block=0", "positive"),
        ("+trainer.max_epochs=3", "schedule"),
        ("trainer.accelerator=abacus", "abacus"),
        ("model=butterfly model.rank=5000", "GB of memory"),
    ],
)
def test_refused_before_any_work(command, monkeypatch, words, message):
    monkeypatch.setattr("mfisnet.data.datasets.complete", lambda *_, **__: pytest.fail("It began."))
    output = command("mfisnet.train", *words.split(), fails=True)
    assert message in output
    assert len(output.splitlines()) <= 3
    assert not [path for path in Path().rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    "module",
    [
        "data_gen",
        *(f"mfisnet.{m}" for m in ("train", "evaluate", "reconstruct", "report", "preview")),
    ],
)
def test_help_has_groups_and_examples(command, module):
    output = command(module, "--help")
    assert "groups" in output.lower()
    assert f"python -m {module} " in output
    settings = [line for line in output.splitlines() if re.match(r"[\w.]+=", line)]
    assert len(settings) >= 5
    assert [line for line in settings if "  # " not in line] == []


def test_the_slurm_launcher_requeues(command):
    output = command(
        "mfisnet.train", "hydra/launcher=slurm", "--cfg", "hydra", "-p", "hydra.launcher"
    )
    launcher = OmegaConf.create(output)
    assert launcher._target_.endswith("SlurmLauncher")
    assert launcher.max_num_timeout > 0


@pytest.mark.slow
def test_report_sets_physics_beside_networks(command, train, dataset):
    train("sweep/network")
    common = [f"data.root={dataset}", "workers=1"]
    command("mfisnet.evaluate", "-m", "method=fbp,recursive", *common, "hydra.sweep.dir=sweep")
    command(
        "mfisnet.evaluate",
        "checkpoint=sweep/network",
        "polish=true",
        *common,
        "hydra.run.dir=sweep/p",
    )
    errors = {
        row["method"]: float(row["rel_l2_mean"]) for row in _report(command, "illustrations=true")
    }
    assert errors["recursive"] < errors["fbp"]
    assert errors["refinement+polish"] < errors["refinement"]
    assert len(list(Path("sweep/report").glob("*.png"))) == 5
    assert "no finished run" in command("mfisnet.report", "runs=nothing", fails=True)


def test_evaluating_a_mistyped_folder_generates_nothing(command):
    assert "no dataset" in command("mfisnet.evaluate", "method=fbp", "data.root=typo", fails=True)
    assert not Path("typo").exists()


def test_no_method_is_scored_on_its_own_discretisation(command):
    words = [
        "method=recursive",
        "data.accuracy=0.02",
        "data.grid_size=16",
        "freqs.nu=[1]",
        "data.test=1",
    ]
    assert "inversion's own solver" in command("mfisnet.evaluate", *words, fails=True)
