"""A user's own samples, sensors that differ by frequency, complex objects, and arcs."""

from pathlib import Path

import lightning
import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader, IterableDataset

import mfisnet
from data_gen import Geometry, InputError, Split, sample_potential, simulate
from helpers import NU, blobs, metrics, relative, same
from mfisnet.training.metrics import Bands

pytestmark = pytest.mark.usefixtures("seeded_float32", "no_pictures")
SMALL = {"channels_1d": 4, "channels_2d": 4}


def samples_of(dataset, name):
    split = Split(dataset, name)
    rows = range(len(split))
    d_rs = np.stack([split.measurements(rows, index) for index in range(3)], 1)
    return [{"d_rs": d, "q": q} for d, q in zip(d_rs, split.potentials(rows), strict=True)]


def fit(*loaders, network=None, datamodule=None, **options):
    torch.manual_seed(0)
    network = network or mfisnet.Refinement(NU, 16, **SMALL)
    module = mfisnet.InverseScatteringModule(network, **{"name": "adamw"} | options)
    stages = mfisnet.Curriculum(epochs_per_block=1, finetune_epochs=1)
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    trainer = lightning.Trainer(
        max_epochs=-1, callbacks=[stages], accelerator="cpu", enable_checkpointing=False, **quiet
    )
    trainer.fit(module, *loaders, datamodule=datamodule)
    return module, [record.get("val_rel_l2") for record in stages.progress.history]


def test_own_loaders_train_as_our_datamodule_does(dataset):
    plain = {"augment": False, "batch_size": 12, "metrics": "misfit"}
    ours, expected = fit(datamodule=mfisnet.ScatteringDataModule(dataset), **plain)
    train, val, test = (samples_of(dataset, name) for name in ("train", "val", "test"))
    pairs = [(s["d_rs"].astype(complex), s["q"].astype(float)) for s in val]
    own, errors = fit(DataLoader(train, 12, shuffle=True), DataLoader(pairs, 2), **plain)
    assert errors == pytest.approx(expected, 1e-3)
    assert len(errors) == 4
    scores = ours.trainer.test(ours, ours.trainer.datamodule, verbose=False)[0]
    assert own.trainer.test(own, DataLoader(test, 2), verbose=False)[0] == pytest.approx(
        scores, 1e-3
    )
    assert len(own.scores.samples()["misfit"]) == 5
    unlabelled = DataLoader([{"d_rs": sample["d_rs"]} for sample in test], 5)
    assert own.trainer.predict(own, unlabelled)[0].shape == (5, 16, 16)


def test_own_datasets_get_our_noise_augmentation_and_cache(dataset):
    noise = {"kind": "gains+gaussian", "level": 0.1}
    parts = (samples_of(dataset, name) for name in ("train", "val"))
    own = mfisnet.ScatteringDataModule.from_datasets(*parts, nu=NU, noise=noise)
    module = fit(datamodule=own)[0]
    ours = fit(datamodule=mfisnet.ScatteringDataModule(dataset, noise=noise))[0]
    assert same(module.state_dict(), ours.state_dict())
    with pytest.raises(InputError, match="no test Dataset"):
        module.trainer.test(module, own)


def test_a_checkpoint_keeps_the_parts_that_were_given_as_objects(dataset):
    class Learned(mfisnet.training.Loss):
        def __init__(self, start):
            super().__init__()
            self.factor = torch.nn.Parameter(torch.tensor(start))

        def forward(self, estimate, target):
            return self.factor * (estimate - target).square().mean()

    parts = {"loss": 2 * Learned(3.0) + "l1", "metrics": [Bands([0, 3])]}
    module = fit(DataLoader(samples_of(dataset, "val"), 3), **parts)[0]
    module.trainer.save_checkpoint("saved.ckpt")
    again = type(module).load_from_checkpoint("saved.ckpt")
    assert again.objective.describe() == module.objective.describe()
    assert again.scores.chosen[0].edges == [0, 3]
    assert same(again.state_dict(), module.state_dict())
    assert next(again.objective.parameters()) < 3
    assert type(module).load_from_checkpoint("saved.ckpt", loss="l1").objective.name == "l1"


def test_a_loader_without_a_length(dataset):
    class Stream(IterableDataset):
        def __iter__(self):
            return iter(samples_of(dataset, "val"))

    module, errors = fit(DataLoader(Stream(), 2))
    assert len(errors) == 4
    assert all(weight.isfinite().all() for weight in module.parameters())


def test_a_wrong_batch_is_explained(dataset):
    good = samples_of(dataset, "val")[0]
    for message, sample in {
        "Found d_rs: nothing": {"data": good["d_rs"], "q": good["q"]},
        "Found d_rs": good | {"d_rs": good["d_rs"].real},
        "use_geometry": good | {"d_rs": good["d_rs"][:, :5]},
        "at the 3 frequencies": good | {"d_rs": good["d_rs"][:2]},
        "The grid is 16": good | {"q": good["q"][:8, :8]},
    }.items():
        with pytest.raises(InputError, match=message):
            fit(DataLoader([sample]))
    with pytest.raises(InputError, match="from_datasets"):
        fit(torch.utils.data.Subset([good], [0]))


def test_rings_that_differ_by_frequency_are_each_carried_over_and_remembered():
    rings = [Geometry(10, 12), Geometry(14, 14, source_radius=2, receiver_radius=2)]
    counts = {"train": 4, "val": 1, "test": 1, "workers": 1}
    data = mfisnet.ScatteringDataModule("d", [0.5, 1], geometry=rings, **counts)
    module = fit(datamodule=data, network=mfisnet.Refinement([0.5, 1], 16, **SMALL))[0]
    module.trainer.save_checkpoint("saved.ckpt")
    network = mfisnet.load_model("saved.ckpt")
    assert list(network.geometries) == rings
    train = data.splits["train"]
    own = network.coordinates.encode([train.measurements([0], index) for index in (0, 1)])
    papers = np.stack([simulate(train.potentials([0]), 2 * np.pi * v) for v in (0.5, 1)], 1)
    assert relative(own, mfisnet.Network.coordinates.encode(papers)) < 2e-2
    with pytest.raises(InputError, match="same sensors at every frequency"):
        mfisnet.Guided([0.5, 1], 16).use_geometry(rings)


LINEAR = """
import math, torch, mfisnet

class Linear(mfisnet.Network, name="mine"):
    coordinates = mfisnet.networks.AS_MEASURED

    def __init__(self, nu, grid_size):
        super().__init__(nu, grid_size)
        self.build()

    def build(self):
        inputs = 2 * len(self.nu) * math.prod(self.data_shape)
        self.layer = torch.nn.Linear(inputs, self.grid_size**2)

    def step(self, block, data, state):
        image = self.layer(torch.view_as_real(data).flatten(1))
        return image.view(-1, self.grid_size, self.grid_size)
"""


def test_a_users_block_trains_on_arcs_that_differ_by_frequency(train, own_module):
    own_module(LINEAR)
    sensors = ["data.sources=[-0.5,0,0.5]", "data.by_frequency=[{nu:1,sources:[-1,1],receivers:6}]"]
    train("run", "data.root=d", "freqs=2", "model.block=mine.Linear", *sensors, "metrics=misfit")
    network = mfisnet.load_model("run")
    assert [block.inverse.layer.in_features for block in network.blocks] == [2 * 2 * 6, 2 * 3 * 16]

    def encoded(q):
        pairs = zip(network.nu, network.geometries, strict=True)
        d_rs = [simulate(q.numpy(), 2 * np.pi * nu, geometry) for nu, geometry in pairs]
        return torch.from_numpy(network.coordinates.encode(d_rs))

    q, coordinates = torch.tensor(blobs(16)), network.coordinates
    mirrored = encoded(coordinates.reflect_image(q, True, False))
    assert relative(coordinates.reflect_data(encoded(q), True, False), mirrored) < 2e-3
    assert relative(encoded(q), mirrored) > 0.05


@pytest.mark.parametrize("model", ["refinement", pytest.param("butterfly", marks=pytest.mark.slow)])
def test_complex_objects_train_and_both_parts_are_learned(command, model):
    heights = np.random.default_rng(0).uniform(0.2, 1, (48, 2)) @ [1, 1j]
    np.save("lossy.npy", heights[:, None, None] * blobs(16))
    words = ["size=miniature", "freqs=2", "potentials=lossy.npy", "workers=1", "data.train=40"]
    words += ["optim.augment=false", "schedule.finetune_epochs=12", "schedule.epochs=100"]
    command("mfisnet.train", *words, f"model={model}", "metrics=[misfit]", "hydra.run.dir=run")
    result = metrics("run")
    assert result["test"]["rel_l2_mean"] < 0.7 * result["mean_baseline"]["rel_l2_mean"]
    network, q = mfisnet.load_model("run"), (0.3 + 0.9j) * blobs(16)
    d_rs = np.stack([simulate(q, 2 * np.pi * nu) for nu in network.nu])[None]
    assert relative(network.predict(network.coordinates.encode(d_rs))[-1][0].imag, q.imag) < 0.4
    if model == "refinement":
        image = mfisnet.reconstruct_potential(d_rs[0], network.nu, checkpoint=network)
        assert relative(image.imag, q.imag) < 0.4


def test_guided_learns_complex_objects_and_reconstructs_them(command):
    words = ["experiment=lossy_discs", "model=guided", "hydra.mode=RUN", "model.blocks=2"]
    words += ["data.grid_size=32", "data.accuracy=2e-3", "data.train=8", "data.val=2"]
    words += ["data.test=2", "schedule.epochs_per_block=4", "workers=1"]
    command("mfisnet.train", *words, "hydra.run.dir=run")
    network = mfisnet.load_model("run")
    q = sample_potential(0, "test", distribution="lossy_discs", grid_size=32, contrast=1)
    d_rs = simulate(q, 2 * np.pi * network.nu[0], network.geometry)[None]
    image = network.predict(network.coordinates.encode(d_rs[None]))[-1][0]
    assert max(relative(image.real, q.real), relative(image.imag, q.imag)) < 0.3
    scan = {"data": d_rs, "nu": network.nu, "geometry": network.geometry, "checkpoint": "run"}
    for material in ("lossless", "lossy"):
        assert relative(mfisnet.reconstruct_potential(**scan, material=material), image) < 0.1
    with pytest.raises(InputError, match="material=metal"):
        mfisnet.reconstruct_potential(**scan, material="metal")


def test_te_data_trains_with_its_own_wave_or_is_refused(train):
    assert (
        "data.wave=te"
        in train("a", "data.root=d", "data.wave=te", "model=guided", fails=True).output
    )
    lossy = ["data.distribution=lossy_discs", "model=guided", "model.general=false"]
    assert "complex objects" in train("a", "data.root=d", *lossy, fails=True).output
    assert not Path("d").exists()
    train("b", "data.root=d", "data.wave=te", "freqs=1", "loss=mse+data_consistency")
    assert mfisnet.load_model("b").wave == "te"
    assert "made with data.wave=scalar" in train("c", "data.wave=te", fails=True).output


def test_a_network_may_draw_something_other_than_the_potential(dataset):
    class Support(mfisnet.Fused):
        @staticmethod
        def truth(split, rows):
            return split.potentials(rows) > 1

    data = mfisnet.ScatteringDataModule(dataset)
    module, errors = fit(datamodule=data, network=Support(NU, 16, **SMALL))
    val = samples_of(dataset, "val")
    images = module.network.predict(
        module.network.coordinates.encode(np.stack([s["d_rs"] for s in val]))
    )
    expected = [
        relative(image, 1.0 * (s["q"] > 1)) for image, s in zip(images[-1], val, strict=True)
    ]
    assert errors[-1] == pytest.approx(np.mean(expected), 1e-4)


@pytest.mark.slow
def test_loader_workers_are_not_forked_outside_linux(train, monkeypatch):
    words = ["model=fused", "freqs=2", "schedule.epochs=1", "noise=0.1", "noise.kind=gains"]
    train("memory", *words)
    methods, loader = [], DataLoader

    def spy(*arguments, multiprocessing_context, **options):
        methods.append(multiprocessing_context)
        return loader(*arguments, multiprocessing_context=multiprocessing_context, **options)

    monkeypatch.setattr("mfisnet.training.loader.DataLoader", spy)
    monkeypatch.setattr("mfisnet.training.loader.sys", type("Mac", (), {"platform": "darwin"}))
    train("spawned", *words, "data.memory_gb=0", "data.loader_workers=1")
    assert set(methods) == {"spawn"}
    assert metrics("spawned")["test"]["rel_l2_mean"] == metrics("memory")["test"]["rel_l2_mean"]
