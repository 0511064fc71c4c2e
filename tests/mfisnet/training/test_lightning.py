"""The module, the DataModule and the curriculum in a user's own Trainer."""

import csv
import subprocess
import sys
from pathlib import Path

import lightning
import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import mfisnet
from data_gen import InputError, Split
from helpers import NU, same

SMALL = {"channels_1d": 4, "channels_2d": 4}
NETWORKS = {
    "fynet": lambda: mfisnet.FYNet(NU[-1:], 16, **SMALL),
    "fused": lambda: mfisnet.Fused(NU, 16, **SMALL),
    "parallel": lambda: mfisnet.Parallel(NU, 16, **SMALL),
    "refinement": lambda: mfisnet.Refinement(NU, 16, **SMALL),
    "butterfly": lambda: mfisnet.Butterfly(NU, 16, rank=2),
    "guided": lambda: mfisnet.Guided(NU, 16, blocks=2, channels=4, iterations=2),
}


def parts(dataset, name="refinement", **optim):
    torch.manual_seed(0)
    module = mfisnet.InverseScatteringModule(NETWORKS[name](), **optim)
    counts = {"train": 4, "val": 1, "test": 2} if name == "guided" else {}
    return module, mfisnet.ScatteringDataModule(dataset, batch_size=4, workers=1, **counts)


def trainer_of(*callbacks, **options):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    saves = any(isinstance(callback, ModelCheckpoint) for callback in callbacks)
    defaults = quiet | {"max_epochs": -1, "accelerator": "cpu", "enable_checkpointing": saves}
    return lightning.Trainer(callbacks=list(callbacks), **defaults | options)


def curriculum(name="blockwise", **settings):
    return mfisnet.Curriculum(name, **{"epochs_per_block": 2, "finetune_epochs": 2} | settings)


def copy(module):
    return {key: value.clone() for key, value in module.state_dict().items()}


def error_of(network, dataset, name, count=None):
    """Measured without Lightning."""
    split = Split(dataset, name, network.nu, count)
    rows = range(len(split))
    data = np.stack([split.measurements(rows, index) for index in range(len(split.nu))], 1)
    estimate, q = network.predict(network.coordinates.encode(data))[-1], split.potentials(rows)
    errors = np.linalg.norm(estimate - q, axis=(1, 2)) / np.linalg.norm(q, axis=(1, 2))
    return errors.mean(), estimate


@pytest.mark.parametrize("name", NETWORKS)
def test_every_network_in_a_notebook(dataset, name):
    module, data = parts(dataset, name)
    best = ModelCheckpoint("saved", monitor="val/rel_l2")
    trainer = trainer_of(curriculum(), best, logger=CSVLogger("logs"))
    trainer.fit(module, datamodule=data)
    count = 2 if name == "guided" else 5
    error, images = error_of(module.network, dataset, "test", count)
    assert trainer.test(module, data, verbose=False)[0]["test/rel_l2"] == pytest.approx(error, 1e-3)
    np.testing.assert_allclose(torch.cat(trainer.predict(module, data)), images, atol=2e-2)
    assert all(weight.requires_grad for weight in module.parameters())
    again = mfisnet.InverseScatteringModule.load_from_checkpoint(best.best_model_path)
    assert same(again.network.state_dict(), mfisnet.load_model(best.best_model_path).state_dict())
    score = trainer.validate(again, data, verbose=False)[0]["val/rel_l2"]
    assert score == pytest.approx(float(best.best_model_score), 1e-3)
    columns = csv.DictReader(next(Path("logs").rglob("metrics.csv")).open()).fieldnames
    assert {"train/loss", "val/rel_l2", "test/rel_l2", "block_1/val_rel_l2"} <= set(columns)


@pytest.mark.parametrize("name", ["refinement", "guided"])
def test_without_a_curriculum_every_block_trains_for_max_epochs(dataset, name):
    module, data = parts(dataset, name, weight_decay=0)
    before = {key: value.clone() for key, value in module.named_parameters()}
    trainer = trainer_of(max_epochs=2)
    trainer.fit(module, datamodule=data)
    assert trainer.current_epoch == 2
    changed = {k.split(".")[2] for k, v in module.named_parameters() if not v.equal(before[k])}
    assert len(changed) == module.network.num_blocks


def test_val_rel_l2_is_the_saved_networks_error_in_every_stage(dataset):
    module, data = parts(dataset)
    every = ModelCheckpoint("saved", monitor="val/rel_l2", save_top_k=-1)
    stages = curriculum("warm_start", epochs_per_block=1, finetune_epochs=1, freeze_best=True)
    trainer_of(stages, every).fit(module, datamodule=data)
    assert len(every.best_k_models) == 4
    for path, score in every.best_k_models.items():
        error = error_of(mfisnet.load_model(path), dataset, "val")[0]
        assert error == pytest.approx(float(score), 1e-3)


@pytest.mark.parametrize(
    ("saving", "options", "picks"),
    [
        ({}, {}, [0, 1, 4, 7]),  # within a stage, at its end, and when all is done
        ({"every_n_train_steps": 1}, {}, [3, 5, 8]),  # within an epoch, and at its last batch
        ({"save_on_train_epoch_end": False}, {}, [1, 2]),
        ({}, {"max_steps": 1000}, [1, 2]),
    ],
)
def test_ckpt_path_resumes_exactly(dataset, saving, options, picks):
    def fit(*callbacks, **resume):
        module, data = parts(dataset)
        stages = curriculum("warm_start")
        trainer_of(stages, *callbacks, **options).fit(module, datamodule=data, **resume)
        return copy(module), [(r["stage"], r["epoch"]) for r in stages.progress.history]

    weights, epochs = fit(ModelCheckpoint("saved", "{step:03d}", save_top_k=-1, **saving))
    files = sorted(Path("saved").iterdir())
    for pick in picks:
        resumed = fit(ckpt_path=files[pick])
        assert same(weights, resumed[0]), files[pick]
        assert epochs == resumed[1]


@pytest.mark.parametrize("freeze_best", [False, True])
def test_a_block_is_frozen_at_its_best_or_its_last_epoch(dataset, freeze_best):
    def spoil(trainer, module, *_):
        if module.position == (0, 2):
            for weight in module.network.blocks[0].parameters():
                weight.data *= 2

    def fit(**resume):
        module, data = parts(dataset)
        stages = curriculum(epochs_per_block=[3, 1, 1], finetune_epochs=0, freeze_best=freeze_best)
        every = ModelCheckpoint("saved", "{epoch}", save_top_k=-1, enable_version_counter=False)
        trainer = trainer_of(stages, every, LambdaCallback(on_train_batch_end=spoil))
        trainer.fit(module, datamodule=data, **resume)
        return module, [record["val_rel_l2"] for record in stages.progress.history[:3]]

    module, errors = fit()
    assert np.argmin(errors) == 1
    kept = mfisnet.load_model(f"saved/epoch={1 if freeze_best else 2}.ckpt")
    assert same(kept.blocks[0].state_dict(), module.network.blocks[0].state_dict())
    assert same(copy(module), copy(fit(ckpt_path="saved/epoch=2.ckpt")[0]))


def test_each_stage_starts_with_a_fresh_optimizer(dataset):
    counts = []

    def count(trainer, *_):
        counts.append({state["count"] for state in trainer.optimizers[0].state.values()})

    module, data = parts(dataset)
    trainer_of(curriculum(), LambdaCallback(on_train_epoch_end=count)).fit(module, datamodule=data)
    assert counts == [{3}, {6}] * 4


def test_missing_data_is_generated_on_the_networks_grid():
    data = mfisnet.ScatteringDataModule("new", nu=[1, 2], train=4, val=1, test=1, workers=1)
    module = mfisnet.InverseScatteringModule(mfisnet.Refinement([1, 2], 12, **SMALL))
    trainer_of(max_epochs=1).fit(module, datamodule=data)
    assert Split("new", "train").potentials(range(4)).shape == (4, 12, 12)
    later = mfisnet.ScatteringDataModule("new", nu=[1, 2])
    later.prepare_data()
    later.setup()
    assert [len(split) for split in later.splits.values()] == [4, 1, 1]


def test_loaded_weights_keep_their_statistics_and_new_ones_get_them(dataset):
    module, data = parts(dataset, "fynet")
    trainer_of(max_epochs=1).fit(module, datamodule=data)
    assert module.network.adjoints[0].scale != 1
    loaded = NETWORKS["fynet"]()
    loaded.load_state_dict(
        module.network.state_dict() | {"adjoints.0.scale": torch.ones(1, 1, 1, 1)}
    )
    trainer_of(max_epochs=1).fit(mfisnet.InverseScatteringModule(loaded), datamodule=data)
    assert loaded.adjoints[0].scale == 1


def test_a_network_built_from_a_function_is_saved_without_its_code(dataset):
    def build():
        return mfisnet.Refinement(NU, 16, block=lambda **sizes: mfisnet.FYNet(**sizes, **SMALL))

    module, saved = mfisnet.InverseScatteringModule(build(), lr=np.float64(0.01)), ModelCheckpoint()
    trainer_of(saved, max_epochs=1).fit(module, datamodule=parts(dataset)[1])
    with pytest.raises(InputError, match="network=network"):
        mfisnet.load_model(saved.best_model_path)
    again = type(module).load_from_checkpoint(saved.best_model_path, network=build())
    assert same(copy(again), copy(module))
    assert again.optim.lr == 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"precision": "bf16-mixed", "gradient_clip_val": 1.0},
        {"precision": "64-true"},
        {"accumulate_grad_batches": 2, "limit_train_batches": 2, "min_epochs": 50},
        {"check_val_every_n_epoch": 3, "num_sanity_val_steps": -1},
        {"val_check_interval": 0.5, "reload_dataloaders_every_n_epochs": 1},
        {"limit_val_batches": 0},
    ],
    ids=str,
)
def test_trainer_arguments(dataset, options):
    (module, data), stages = parts(dataset, name="refinement"), curriculum(epochs_per_block=1)
    module.optim.name, before = "adamw", error_of(module.network, dataset, "train")[0]
    trainer_of(stages, **options).fit(module, datamodule=data)
    assert len(stages.progress.history) == 5
    assert error_of(module.network.float(), dataset, "train")[0] < before


def test_mistakes_are_named(dataset):
    module, data = parts(dataset)
    other = mfisnet.InverseScatteringModule(mfisnet.Refinement(NU, 32))
    for message, attempt in {
        "bf16-true": lambda: trainer_of(precision="bf16-true").fit(module, datamodule=data),
        "nu=": lambda: trainer_of().fit(module, mfisnet.ScatteringDataModule(dataset, [1, 2])),
        "32": lambda: trainer_of().fit(other, datamodule=data),
        "datamodule=": lambda: trainer_of().fit(module, [1]),
        "epochs_per_block": lambda: mfisnet.Curriculum("blockwise", epoch_per_block=1),
        "blockwise": lambda: mfisnet.Curriculum("block"),
        "weight_decay": lambda: mfisnet.InverseScatteringModule(module.network, weight_decy=1),
        "batch_size": lambda: mfisnet.ScatteringDataModule(dataset, batch_size=0),
    }.items():
        with pytest.raises(InputError, match=message):
            attempt()


class NoDoubles(TorchDispatchMode):
    """Apple's GPU refuses to hold float64 and complex128, whatever the operation."""

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        result = operation(*arguments, **keywords or {})
        require_single(result, operation)
        return result


def require_single(values, origin):
    for value in tree_leaves(values):
        assert getattr(value, "dtype", None) not in (torch.float64, torch.complex128), origin


@pytest.mark.parametrize("name", ["refinement", "fused", "butterfly", "guided"])
def test_nothing_on_the_device_has_double_precision(dataset, name):
    module, data = parts(dataset, name)
    module._apply(lambda tensor: require_single(tensor, "the module") or tensor)
    trainer = trainer_of(curriculum(epochs_per_block=1, finetune_epochs=1))
    with NoDoubles():
        trainer.fit(module, datamodule=data)
        assert trainer.test(module, data, verbose=False)[0]["test/rel_l2"] > 0


@pytest.mark.slow
def test_lightnings_own_ddp_runs_every_stage(dataset):
    Path("mine.py").write_text(f"""
import lightning, mfisnet, torch
module = mfisnet.InverseScatteringModule(mfisnet.Refinement({NU}, 16, **{SMALL}))
data = mfisnet.ScatteringDataModule({str(dataset)!r}, batch_size=4)
stages = mfisnet.Curriculum("blockwise", epochs_per_block=1, finetune_epochs=1)
trainer = lightning.Trainer(max_epochs=-1, callbacks=[stages], accelerator="cpu", devices=2)
trainer.fit(module, datamodule=data)
score = trainer.test(module, data)[0]["test/rel_l2"]
result = module.state_dict(), score, len(stages.progress.history)
torch.save(result, f"{{trainer.global_rank}}.pt")
""")
    done = subprocess.run([sys.executable, "mine.py"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    (first, score, epochs), (second, _, _) = (torch.load(f"{rank}.pt") for rank in (0, 1))
    assert same(first, second)
    assert epochs == 4
    network = NETWORKS["refinement"]()
    network.load_state_dict(first)
    assert score == pytest.approx(error_of(network, dataset, "test")[0], 1e-3)
