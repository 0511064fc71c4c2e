"""Each setting of the recipe does what it says, sample by sample."""

import lightning
import numpy as np
import pytest
import scipy.ndimage
import torch
from lightning.pytorch.callbacks import LambdaCallback

import mfisnet
from data_gen import Split
from data_gen.solver import grids
from helpers import NU
from mfisnet.networks.layers import SpectralConv

SMALL = {"channels_1d": 4, "channels_2d": 4}
FLIPS = [(False, False), (True, False), (False, True), (True, True)]


def steps_of(dataset, network=None, curriculum=None, data=(), epochs=1, **optim):
    """Fit, and return the module and each step's (stage, batch, loss, rate)."""
    torch.manual_seed(0)
    module = mfisnet.InverseScatteringModule(network or mfisnet.Fused(NU, 16, **SMALL), **optim)
    seen = []

    def note(trainer, module, outputs, batch, index):
        rate = trainer.optimizers[0].param_groups[0]["lr"]
        seen.append((module.stage.name, batch, float(outputs["loss"]), rate))

    callbacks = [LambdaCallback(on_train_batch_end=note), *([curriculum] if curriculum else [])]
    options = {"max_epochs": -1 if curriculum else epochs, "accelerator": "cpu"}
    trainer = lightning.Trainer(callbacks=callbacks, barebones=True, **options)
    trainer.fit(module, datamodule=mfisnet.ScatteringDataModule(dataset, **dict(data)))
    return module, seen


def stored(dataset, name="train"):
    """All of a split: data (sample, frequency, m, h), and q (sample, y, x)."""
    split = Split(dataset, name)
    rows = range(len(split))
    data = np.stack([split.measurements(rows, index) for index in range(3)], 1)
    return torch.from_numpy(grids.to_mh(data)), split.potentials(rows)


def identify(target, q):
    """The sample and the reflection whose potential a polar target is."""
    polar, reflect = torch.from_numpy(grids.to_polar(q)), mfisnet.Network.coordinates.reflect_image
    distances = torch.stack([(reflect(polar, *f) - target).norm(dim=(1, 2)) for f in FLIPS])
    flip, sample = divmod(int(distances.argmin()), len(q))
    assert distances.min() < 1e-4 * target.norm()
    return sample, FLIPS[flip]


@pytest.mark.parametrize("memory_gb", [8, 0])
def test_a_cached_estimate_is_that_of_its_own_sample_and_is_mirrored_with_it(dataset, memory_gb):
    stages = mfisnet.Curriculum(epochs_per_block=2, finetune_epochs=0)
    network, settings = mfisnet.Refinement(NU, 16, **SMALL), {"memory_gb": memory_gb}
    _, seen = steps_of(dataset, network, stages, settings, batch_size=3, lr=0.03)
    (data, q), coordinates, met = stored(dataset), network.coordinates, []
    estimates = network.estimates(data)[1].detach()
    for batch in (batch for stage, batch, *_ in seen if stage == "block_3"):
        for row, target in enumerate(batch["targets"][2]):
            sample, flips = identify(target, q)
            expected = coordinates.reflect_image(estimates[sample], *flips)
            assert (batch["state"][row] - expected).norm() < 1e-2 * (
                expected - estimates.mean(0)
            ).norm()
            assert batch["data"][row, 0].equal(coordinates.reflect_data(data[sample, 2], *flips))
            met.append((sample, flips))
    first, second = [sample for sample, _ in met[:12]], [sample for sample, _ in met[12:]]
    assert sorted(first) == sorted(second) == list(range(12))
    assert first != second  # shuffled anew
    assert {flips for _, flips in met} == set(FLIPS)


def test_without_augmentation_no_sample_is_reflected(dataset):
    _, seen = steps_of(dataset, batch_size=3, augment=False)
    q = stored(dataset)[1]
    assert {identify(batch["targets"][0][0], q)[1] for _, batch, *_ in seen} == {FLIPS[0]}


def test_target_blur_blurs_the_training_targets_alone(dataset):
    module, seen = steps_of(dataset, target_blur=1.5, batch_size=12)
    blurred = scipy.ndimage.gaussian_filter(stored(dataset)[1], (0, 1.5, 1.5))
    assert len({identify(target, blurred)[0] for target in seen[0][1]["targets"][0]}) == 12
    data, q = stored(dataset, "val")
    errors = np.linalg.norm(module.network.predict(data.numpy())[-1] - q, axis=(1, 2))
    expected = np.mean(errors / np.linalg.norm(q, axis=(1, 2)))
    assert float(module.error.compute()["mean"]) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("area_weight", [True, False])
def test_area_weight_weights_the_loss_by_the_radius(dataset, area_weight):
    module, seen = steps_of(dataset, area_weight=area_weight, lr=1e-12, batch_size=12)
    _, batch, loss, _ = seen[0]
    squares = (module(batch["data"]) - batch["targets"][0]).detach().square().numpy()
    weights = grids.radius_axis(16) + 0.03 if area_weight else None
    assert loss == pytest.approx(np.average(squares, -1, weights).mean(), 1e-4)


def test_the_rate_rises_and_falls_or_decays_in_steps(dataset, monkeypatch):
    rates = [step[3] for step in steps_of(dataset, lr=0.01, batch_size=1, epochs=5)[1]]
    assert np.argmax(rates) == 3
    assert max(rates) == pytest.approx(0.01, 0.02)
    assert rates[-1] < 2e-4
    monkeypatch.setattr("mfisnet.training.optimizer._DECAY_STEPS", 3)
    _, seen = steps_of(dataset, lr=0.01, lr_shape="steps", lr_decay=0.5, batch_size=3, epochs=2)
    assert [step[3] for step in seen] == [0.01] * 3 + [0.005] * 3 + [0.0025] * 2


@pytest.mark.parametrize("name", ["muon", "adamw"])
def test_weight_decay_shrinks_the_weights(dataset, name):
    options = {"name": name, "lr": 1e-6, "lr_shape": "steps", "batch_size": 12}
    plain = steps_of(dataset, weight_decay=0, **options)[0]
    decayed = steps_of(dataset, weight_decay=1e5, **options)[0]
    for first, second in zip(plain.parameters(), decayed.parameters(), strict=True):
        torch.testing.assert_close(second, 0.9 * first, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("share", "clean"), [(0, 0), (0.25, 3), (1, 12)])
def test_clean_share_spares_that_share_of_training_and_no_test_sample(dataset, share, clean):
    noise = {"level": 0.1, "clean_share": share}
    module, seen = steps_of(dataset, data={"noise": noise}, batch_size=12)
    (data, q), batch = stored(dataset), seen[0][1]
    own = data[[identify(target, q)[0] for target in batch["targets"][0]]]
    levels = (batch["data"] - own).flatten(1).norm(dim=1) / own.flatten(1).norm(dim=1)
    assert (levels == 0).sum() == clean
    assert ((levels - 0.1).abs() < 0.02).sum() == 12 - clean
    served = module.trainer.datamodule
    served.setup("test")
    test = next(iter(served.test_dataloader()))["data"]
    assert not any(map(torch.equal, test, stored(dataset, "test")[0]))


@pytest.mark.parametrize("redraw", [False, True])
def test_noise_is_drawn_once_unless_redrawn(dataset, redraw):
    data = {"noise": {"level": 0.1, "redraw": redraw}}
    _, seen = steps_of(dataset, data=data, epochs=2, batch_size=12, augment=False)
    first, second = (step[1]["data"].abs().flatten().sort().values for step in seen)
    assert first.equal(second) != redraw


@pytest.mark.parametrize("kind", [mfisnet.FYNet, mfisnet.Refinement, mfisnet.Parallel])
@pytest.mark.parametrize("as_published", [True, False])
def test_as_published_has_the_papers_start_input_and_last_relu(dataset, kind, as_published):
    torch.manual_seed(0)
    network, data = kind(NU[-1:], 16, as_published=as_published, **SMALL), stored(dataset)[0][:, 2:]
    layers = [part for part in network.modules() if isinstance(part, SpectralConv)]
    assert (
        all(layer.weight.view(layer.shape).chunk(2, -1)[0].min() >= 0 for layer in layers)
        == as_published
    )
    assert layers[0].shape[1] == (16 if as_published else 10)  # reciprocity halves the input
    adjoint = next(part for part in network.modules() if hasattr(part, "as_published"))
    network.calibrate(data, None)
    assert bool(adjoint.scale == 1) == as_published
    for layer in layers:
        torch.nn.init.normal_(layer.weight)
    assert bool(adjoint(data).min() >= 0) == as_published


def test_a_later_block_starts_by_changing_little_unless_as_published():
    def last_layer(as_published):
        network = mfisnet.Refinement(NU, 16, as_published=as_published, **SMALL)
        last = network.blocks[1].merge.layers[-1]
        return torch.cat([weight.detach().flatten() for weight in last.parameters()]).abs().mean()

    torch.manual_seed(0)
    assert 5 < last_layer(True) / last_layer(False) < 20
