"""``python -m mfisnet.train``: schedules, the run folder, data handling and tracking."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from data_gen import Split
from data_gen.solver import grids
from helpers import NU, metrics, same, weights
from mfisnet.networks.refinement import Refinement
from mfisnet.training.callbacks.display import EpochLines
from mfisnet.training.module import InverseScatteringModule


@pytest.fixture
def watch(monkeypatch):
    """By stage: the weights before and after, the first batch with its loss, and the blocks run."""
    stages, training_step, step = {}, InverseScatteringModule.training_step, Refinement.step

    def copy(module):
        return {key: value.detach().clone() for key, value in module.network.named_parameters()}

    def spy(self, batch, index):
        record = stages.setdefault(self.stage.name, {"before": copy(self), "ran": set()})
        with monkeypatch.context() as patch:
            outputs = {}

            def counted(network, block, *inputs):
                outputs[block] = step(network, block, *inputs)
                return outputs[block]

            patch.setattr(Refinement, "step", counted)
            loss = training_step(self, batch, index)
        record["ran"] |= set(outputs)
        record.setdefault("first", (batch, outputs, float(loss.detach())))
        record["rate"] = self.trainer.optimizers[0].param_groups[0]["lr"]
        return loss

    def end(self, trainer, module):
        record = stages[module.stage.name]
        changed = (k for k, v in copy(module).items() if not v.equal(record["before"][k]))
        record["changed"] = {int(key.split(".")[1]) for key in changed}

    monkeypatch.setattr(InverseScatteringModule, "training_step", spy)
    monkeypatch.setattr(EpochLines, "on_train_epoch_end", end)
    return stages


PLAIN = ["optim.augment=false", "optim.area_weight=false", "optim.batch_size=12"]


def _block_of(target, dataset):
    """Which block's target a batch of all samples is, whatever their order."""
    q = Split(dataset, "train").potentials(range(12))
    options = [grids.lowpass(q, 2 * NU[0]), grids.lowpass(q, 2 * NU[1]), q]
    matches = [np.allclose(grids.to_polar(o).sum(0), target.sum(0), atol=1e-4) for o in options]
    return matches.index(True)


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("blockwise", [({0}, {0: 1}), ({1}, {1: 1}), ({2}, {2: 1}), ({0, 1, 2}, {2: 1})]),
        ("no_progressive", [({0, 1, 2}, {2: 1})]),
        ("no_homotopy", [({0, 1, 2}, {0: 0.25, 1: 0.5, 2: 1})]),
    ],
)
@pytest.mark.usefixtures("no_pictures")
def test_which_weights_change_against_which_targets(train, watch, dataset, schedule, expected):
    train("run", f"schedule={schedule}", "schedule.gamma=0.5", *PLAIN)
    for record, (blocks, terms) in zip(watch.values(), expected, strict=True):
        assert record["changed"] == record["ran"] == blocks  # frozen blocks do not even run
        batch, outputs, loss = record["first"]
        targets = {
            _block_of(target.numpy(), dataset): target for target in batch["targets"].values()
        }
        errors = [w * (outputs[b].detach() - targets[b]).square().mean() for b, w in terms.items()]
        assert loss == pytest.approx(float(sum(errors)), rel=1e-5)


@pytest.mark.usefixtures("no_pictures")
def test_warm_start_and_the_rate_decrease(train, watch):
    rates = [
        "schedule.lr_decrease=0.5",
        "optim.lr=0.01",
        "optim.lr_shape=steps",
        "schedule.finetune_lr=1",
    ]
    train("run", "schedule=warm_start", *rates)
    assert [record["rate"] for record in watch.values()] == [0.01, 0.005, 0.0025, 0.00125]
    for block in (1, 2):
        start = watch[f"block_{block + 1}"]["before"]
        own = [key for key in start if key.startswith(f"blocks.{block}.")]
        copied = [k for k in own if k.replace(f"s.{block}.", f"s.{block - 1}.", 1) in start]
        assert len(copied) == (9 if block == 1 else len(own))  # the first block has no merge
        assert all(
            start[k].equal(start[k.replace(f"s.{block}.", f"s.{block - 1}.", 1)]) for k in copied
        )


@pytest.mark.usefixtures("no_pictures")
def test_early_stopping_ends_each_stage_and_only_it(train):
    long = ["schedule.epochs_per_block=9", "schedule.finetune_epochs=9", "schedule.patience=2"]
    train("run", "schedule.early_stopping=true", "optim.lr=1e-9", *long)
    history = metrics("run")["training"]["history"]
    assert [record["epoch"] for record in history] == [1, 2, 3] * 4


def test_run_folder_best_checkpoint_and_evaluate(command, train):
    run = train("run", "noise=0.1", "schedule.epochs_per_block=4", "schedule.val_every=2")
    assert {"config.yaml", "run.log", "predictions.png"} <= {
        path.name for path in run.folder.iterdir()
    }
    result = metrics("run")
    history = result["training"]["history"]
    assert [("val_rel_l2" in record) for record in history[:4]] == [False, True] * 2
    final = [r.get("val_rel_l2", 9) for r in history if r["stage"] in ("block_3", "finetune")]
    assert result["val"]["rel_l2_mean"] == min(final)
    rows = list(csv.DictReader(next(run.folder.glob("logs/*/metrics.csv")).open()))
    assert float(rows[0]["block_1/train_loss"]) == history[0]["train_loss"]
    assert {"train/loss", "val/rel_l2", "test/rel_l2"} <= set(rows[0])
    command("mfisnet.evaluate", "checkpoint=run", "hydra.run.dir=test")
    command("mfisnet.evaluate", "checkpoint=run", "split=val", "hydra.run.dir=val")
    command("mfisnet.evaluate", "checkpoint=run", "noise=0", "hydra.run.dir=clean")
    score = result["test"]["rel_l2_mean"]
    assert (
        metrics("test")["test"]["rel_l2_mean"] == score != metrics("clean")["test"]["rel_l2_mean"]
    )
    assert metrics("val")["val"]["rel_l2_mean"] == pytest.approx(min(final), rel=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        *("refinement", "guided"),
        *(
            pytest.param(m, marks=pytest.mark.slow)
            for m in ("fynet", "fused", "parallel", "butterfly")
        ),
    ],
)
def test_every_model_beats_the_training_mean(command, model):
    sizes = ["size=miniature", "data.train=96", "data.test=16", "workers=1", "freqs.top=1"]
    epochs = ["schedule.epochs=12", "schedule.epochs_per_block=4", "schedule.finetune_epochs=4"]
    words = [f"model={model}", f"freqs={1 if model == 'fynet' else 2}", "optim.batch_size=8"]
    if model == "guided":
        words += ["data.train=16", "model.blocks=2"]
    if model == "butterfly":  # it shares no weights between places, so it needs more samples
        words += ["data.train=400", "data.val=8"]
    output = command("mfisnet.train", *sizes, *epochs, *words, "hydra.run.dir=run")
    assert "Generating" in output  # with the default data.root
    result = metrics("run")
    assert result["test"]["rel_l2_mean"] < 0.9 * result["mean_baseline"]["rel_l2_mean"]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.usefixtures("no_pictures")
def test_streaming_gives_the_same_weights(train, workers):
    noise = ["noise=0.1", "noise.redraw=true", "freqs=2"]
    train("memory", *noise)
    run = train("stream", *noise, "data.memory_gb=0", f"data.loader_workers={workers}")
    assert "Streaming" in run.output
    assert same(weights("memory"), weights("stream"))


def test_nan_stops_the_run_and_keeps_the_last_good_checkpoint(train, monkeypatch):
    step = InverseScatteringModule.training_step

    def poisoned(self, batch, index):
        return step(self, batch, index) * (math.nan if self.stage.name == "finetune" else 1)

    monkeypatch.setattr(InverseScatteringModule, "training_step", poisoned)
    assert "NaN" in train("run", fails=True).output
    for name in ("best", "last"):
        assert all(value.isfinite().all() for value in weights("run", name).values())
    assert not Path("run/metrics.json").exists()


@pytest.mark.usefixtures("no_pictures")
def test_mixed_precision_and_clipping(train):
    run = train(
        "run", "trainer.precision=bf16-mixed", "trainer.gradient_clip_val=1", "schedule.epochs=9"
    )
    assert "schedule.epochs has no effect" in run.output
    assert metrics("run")["test"]["rel_l2_mean"] < 1


@pytest.mark.usefixtures("no_pictures")
def test_start_from_continues_from_other_weights(train):
    train("first")
    train("second", "start_from=first", "schedule=single_stage", "optim.lr=1e-12", "seed=5")
    assert metrics("second")["test"]["rel_l2_mean"] == pytest.approx(
        metrics("first")["test"]["rel_l2_mean"]
    )
    assert "do not fit" in train("third", "start_from=first", "model=fused", fails=True).output


@pytest.mark.slow
def test_wandb_offline_has_one_run_a_job(command, dataset):
    import wandb

    words = ["size=miniature", "freqs=2", f"data.root={dataset}", "logger=wandb", "seed=0,1"]
    command("mfisnet.train", "-m", *words, "hydra.sweep.dir=sweep")
    wandb.teardown()  # as at a process's exit, this waits for the service that writes the files
    runs = sorted(Path("sweep").glob("*/wandb/offline-run-*"))
    assert [run.parts[1] for run in runs] == ["0", "1"]
    for run in runs:
        assert list(run.glob("files/media/images/predictions*.png"))
        logged = next(run.glob("*.wandb")).read_bytes()
        assert all(
            key in logged for key in (b"block_2/val_rel_l2", b"finetune/train_loss", b"kernel_1d")
        )
