"""Hydra's and Optuna's traps, each through the real command."""

import shutil
import sys
from pathlib import Path

import pytest
import yaml

from helpers import ROOT, metrics
from mfisnet.networks import base
from mfisnet.reporting.results import read_results
from mfisnet.reporting.summary import Summary

pytestmark = pytest.mark.usefixtures("no_pictures")


def put(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def shown(command, *words):
    output = command("mfisnet.train", *words, "--cfg", "job")
    return yaml.safe_load(output.partition("Replacing shipped")[0]), output


@pytest.mark.parametrize("flags", [[], ["--config-dir", "mine"]])
def test_a_users_file_replaces_the_shipped_one_of_its_name(command, flags):
    folder = "mine" if flags else "conf"
    put(f"{folder}/noise/0.1.yaml", "defaults: ['0', _self_]\nlevel: 0.1\nredraw: true\n")
    put(f"{folder}/noise/0.05.yaml", "defaults: ['0', _self_]\nlevel: 0.05\nseed: 7\n")
    config, output = shown(command, "noise=0.1", *flags)
    assert config["noise"]["redraw"]
    assert f"{folder}/noise/0.1.yaml" in output
    assert shown(command, "noise=0.05", *flags)[0]["noise"]["seed"] == 7


def test_an_edited_copy_of_the_whole_folder_is_used(command):
    shutil.copytree(ROOT / "conf", "conf")
    assert "Replacing" not in shown(command)[1]
    put("conf/train.yaml", Path("conf/train.yaml").read_text().replace("\nseed: 0", "\nseed: 5"))
    assert shown(command)[0]["seed"] == 5


def test_a_config_folder_that_is_missing_is_named(command):
    assert "nowhere" in command("mfisnet.report", "--config-dir", "nowhere", fails=True)


def test_production_code_patches_nothing():
    for package in ("data_gen", "mfisnet"):
        assert not [p for p in (ROOT / package).rglob("*.py") if "unittest" in p.read_text()]


@pytest.fixture
def search(command, dataset):
    tiny = ["size=miniature", f"data.root={dataset}", "model=fused", "freqs=2", "schedule.epochs=1"]

    def run(*words, fails=False):
        pytest.importorskip("optuna").logging.disable_default_handler()  # which keeps one stream
        return command("mfisnet.train", "experiment=optuna", *tiny, *words, fails=fails)

    return run


@pytest.mark.slow
def test_a_search_keeps_its_trials_in_sqlite_and_continues(search):
    optuna = pytest.importorskip("optuna")
    study = ["hydra.sweeper.storage=sqlite:///search.db", "hydra.sweeper.study_name=rates"]
    for folder in "ab":
        search(*study, "hydra.sweeper.n_trials=1", f"hydra.sweep.dir={folder}")
    values = [trial.value for trial in optuna.load_study("rates", "sqlite:///search.db").trials]
    assert values == [metrics(f"{folder}/0")["val"]["rel_l2_mean"] for folder in "ab"]
    refusal = search("hydra.sweeper.storage=sqlite:///no/folder.db", fails=True)
    assert "hydra.sweeper.storage cannot be opened" in refusal


@pytest.mark.slow
def test_a_search_outlives_a_trial_that_diverges(search):
    rates = ["optim.lr=1e30,1e-3", "hydra.sweeper.n_trials=3", "hydra.sweep.dir=sweep"]
    assert "scores infinity" in search(*rates, "hydra.sweeper.storage=sqlite:///search.db")
    found = yaml.safe_load(Path("sweep/optimization_results.yaml").read_text())
    assert found["best_params"]["optim.lr"] == 1e-3
    assert Summary(read_results(Path("sweep"))).rows[0].searched == {
        "optim.lr",
        "optim.weight_decay",
    }


BLOCK = """
import torch, mfisnet

class Mine(mfisnet.Network, name="mine"):
    def __init__(self, nu, grid_size):
        super().__init__(nu, grid_size)
        self.layer = torch.nn.Linear(grid_size, grid_size // 2)

    def step(self, block, data, state):
        return self.layer(torch.view_as_real(data[:, 0]).flatten(2))
"""


def test_a_sweep_knows_the_users_block_and_the_report_tells_it_apart(command, dataset, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(base, "_REGISTRY", {k: v for k, v in base._REGISTRY.items() if k != "mine"})
    put("blocks.py", BLOCK)
    put("conf/model/mine.yaml", "_target_: blocks.Mine")
    tiny = ["size=miniature", "freqs=2", f"data.root={dataset}", "hydra.sweep.dir=sweep"]
    try:
        command("mfisnet.train", "-m", "model.block=fynet,mine", *tiny)
        shutil.rmtree("conf")
        del base._REGISTRY["mine"], sys.modules["blocks"]
        assert "import blocks" in command("mfisnet.evaluate", "checkpoint=sweep/1", fails=True)
        command("mfisnet.evaluate", "checkpoint=sweep/1", "imports=blocks", "hydra.run.dir=sweep/e")
    finally:
        sys.modules.pop("blocks", None)
    rows = Summary(read_results(Path("sweep"))).rows
    assert [(row.value("model.block"), row.first.paper) for row in rows] == [
        ("fynet", (0.152, 0.032)),
        ("mine", None),
    ]


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("loss=l1", "l1"),
        ("loss=mse+0.1*ssim", "mse+0.1*ssim"),
        ("loss={mse:1,l1:2}", {"mse": 1, "l1": 2}),
    ],
)
def test_a_loss_need_not_be_a_file_of_its_group(command, word, expected):
    assert shown(command, word)[0]["loss"]["name"] == expected
