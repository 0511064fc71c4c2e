"""The config: its defaults, its callbacks and loggers, sweepers, and a user's own folder."""

import csv
import dataclasses
import os
import sys
from pathlib import Path

import pytest
import yaml

import mfisnet
from helpers import finish, metrics, spawn
from mfisnet.data.datasets import Source
from mfisnet.data.noise import Noise
from mfisnet.networks import network_class
from mfisnet.training.defaults import section_defaults
from mfisnet.training.schedule import Schedule

pytestmark = pytest.mark.usefixtures("no_pictures")

ONE_EPOCH = ["model=fused", "freqs=2", "schedule.epochs=1"]


def resolved(command, *words):
    return yaml.safe_load(command("mfisnet.train", *words, "--cfg", "job", "--resolve"))


@pytest.mark.parametrize(
    "model", ["fynet", "fused", "parallel", "refinement", "butterfly", "guided"]
)
def test_the_command_and_the_library_have_the_same_defaults(command, model):
    config = resolved(command, f"model={model}")
    network = network_class(model)([1.0], 16)
    options = {"average_mirror": False, "float32": False} | network.options  # stored only if on
    differs = {k: v for k, v in config["model"].items() if options.get(k, model) != v}
    documented = {"fused": {"channels_1d": 24}, "fynet": {"kernel_1d": 64, "channels_1d": 96}}
    assert differs == documented.get(model, {})
    assert config["optim"] == dataclasses.asdict(mfisnet.InverseScatteringModule(network).optim)
    schedule = section_defaults(Schedule, type(network))
    assert config["schedule"] == schedule | {"name": config["schedule"]["name"]}
    assert config["noise"] == dataclasses.asdict(Noise())
    keys = config["data"].keys() - {"train", "val", "test"}
    assert {key: config["data"][key] for key in keys} == {k: getattr(Source(), k) for k in keys}


def test_released_calls_build_what_they_built(command):
    def millions(network):
        return round(sum(weight.numel() for weight in network.parameters()) / 1e6, 1)

    options = resolved(command, "model=fused")["model"]
    del options["name"]
    nu = [1, 2, 4, 8, 16]
    assert (millions(mfisnet.Fused(nu)), millions(mfisnet.Fused(nu, **options))) == (9.9, 2.9)


def test_the_papers_recipe_freezes_the_best_and_converges_without_a_cap(command):
    assert resolved(command, "recipe=paper")["schedule"]["freeze_best"]
    assert not resolved(command)["schedule"]["freeze_best"]
    schedule = resolved(command, "experiment=convergence")["schedule"]
    assert min(schedule[key] for key in ("epochs", "epochs_per_block", "finetune_epochs")) > 260


def test_callbacks_from_the_config(command, train):
    best = "+callbacks.best._target_=lightning.pytorch.callbacks.ModelCheckpoint"
    train(
        "run",
        *ONE_EPOCH,
        "callbacks=lr_monitor",
        best,
        "+callbacks.best.monitor=val/rel_l2",
        "+trainer.log_every_n_steps=1",
    )
    assert "lr-Muon" in csv.DictReader(next(Path("run").rglob("metrics.csv")).open()).fieldnames
    assert mfisnet.load_model(next(Path("run/checkpoints/more").iterdir())).name == "fused"
    wrong = train("other", *ONE_EPOCH, best, "+callbacks.best.monitor=val/loss", fails=True)
    assert "val/loss" in wrong.output


@pytest.mark.slow
def test_a_terminal_gets_a_bar_with_the_time_left(train, monkeypatch):
    assert " left" not in train("file", *ONE_EPOCH).output
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert " left" in train("terminal", *ONE_EPOCH).output


@pytest.mark.parametrize(
    "words",
    [
        "trainer.precision=bf16-mixed trainer.gradient_clip_val=1 optim.name=adamw",
        "trainer.precision=64-true +trainer.profiler=simple +trainer.num_sanity_val_steps=2",
    ],
)
def test_trainer_arguments_work(train, words):
    train("run", *words.split())
    assert metrics("run")["test"]["rel_l2_mean"] < 1


@pytest.mark.slow
def test_optuna_searches_on_the_validation_error(command, dataset):
    pytest.importorskip("optuna")
    words = ["size=miniature", f"data.root={dataset}", "hydra.sweep.dir=sweep", *ONE_EPOCH]
    search = ["experiment=optuna", "hydra.sweeper.n_trials=3"]
    command("mfisnet.train", *search, *words, "optim.lr=interval(0.001,0.03)")
    found = yaml.safe_load(Path("sweep/optimization_results.yaml").read_text())
    errors = [metrics(f"sweep/{job}")["val"]["rel_l2_mean"] for job in range(3)]
    assert found["best_value"] == min(errors) < max(errors)
    refusal = command("mfisnet.train", *search, *words, "optim.lr=interval(-1,1)", fails=True)
    assert "optim.lr must be positive" in refusal


NETWORK = """
import torch, mfisnet

class Mine(mfisnet.Network, name="mine"):
    def __init__(self, nu, grid_size=192, *, width=8):
        super().__init__(nu, grid_size, width=width)
        self.layer = torch.nn.Linear(len(nu) * grid_size, grid_size // 2)

    def step(self, block, data, state):
        return self.layer(torch.view_as_real(data).transpose(1, 2).flatten(2))
"""


@pytest.mark.parametrize(
    ("module", "text"),
    [pytest.param("nets", "_target_: nets.Mine", marks=pytest.mark.slow), ("mine", "name: mine")],
)
def test_a_network_in_the_users_own_folder(command, train, monkeypatch, module, text):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/mine.yaml").write_text(f"{text}\nwidth: 4\n")
    Path(f"{module}.py").write_text(NETWORK)
    try:
        train("run", "model=mine")
    finally:
        sys.modules.pop(module, None)
    assert metrics("run")["method"] == "mine"
    if module == "nets":  # in a process that has never heard of it
        finish(spawn("mfisnet.evaluate", "checkpoint=run", "hydra.run.dir=again"))
        assert metrics("again")["test"]["rel_l2_mean"] == metrics("run")["test"]["rel_l2_mean"]


@pytest.mark.parametrize(
    ("given", "expected"), [({}, "passive 10000"), ({"OMP_WAIT_POLICY": "active"}, "active None")]
)
def test_waiting_threads_soon_sleep_unless_the_user_says_otherwise(monkeypatch, given, expected):
    for name in ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):
        monkeypatch.delenv(name, raising=False)
    for name, value in given.items():
        monkeypatch.setenv(name, value)
    settings = "*map(os.getenv, ('OMP_WAIT_POLICY', 'GOMP_SPINCOUNT'))"
    code = f"import sys, os, mfisnet; print('torch' in sys.modules, {settings})"
    assert os.popen(f'"{sys.executable}" -c "{code}"').read().strip() == f"False {expected}"
