"""The details in which training can follow the authors' code, and what a run records."""

import pytest
import torch

import mfisnet
from helpers import metrics
from mfisnet.networks import convolution
from mfisnet.networks.layers import SpectralConv


@pytest.mark.parametrize("widths", [(60, 40), (40, 60)])
def test_the_published_start_is_two_folded_uniform_draws(widths):
    torch.manual_seed(0)
    layer, top = SpectralConv(16, 5, *widths, uniform=True), 2 / widths[0]
    real, imaginary = (layer.weight.detach().view(layer.shape) / top).chunk(2, -1)
    moments = [real[1:].mean(), imaginary[1:].mean(), real[1:].var(), imaginary[1:].var()]
    assert moments == pytest.approx([1 / 2, 0, 1 / 24, 1 / 24], abs=0.006)
    assert real[0].var() == pytest.approx(1 / 12, abs=0.006)


def test_float32_convolutions_are_stored_and_used(monkeypatch):
    data = torch.randn(2, 2, 16, 8, dtype=torch.complex64)
    images = {}
    for hardware, float32 in [(False, False), (True, False), (True, True)]:
        monkeypatch.setattr(convolution, "has_bfloat16", lambda device, has=hardware: has)
        torch.manual_seed(0)
        network = mfisnet.Refinement([1, 2], 16, float32=float32)
        assert ("float32" in network.options) == float32
        images[hardware, float32] = network(data)
    assert torch.equal(images[True, True], images[False, False])
    assert not torch.equal(images[True, False], images[False, False])


def test_earlier_merge_filters_can_go_on_training(train, no_pictures):
    def weights(name, merges):
        words = [
            f"schedule.train_merges={merges}",
            "schedule.finetune_epochs=0",
            "optim.augment=false",
        ]
        train(name, *words, "schedule.freeze_best=true", "model.float32=true")
        return mfisnet.load_model(name).state_dict()

    frozen, free = weights("frozen", False), weights("free", True)
    differ = {
        ".".join(k.split(".")[1:3]) for k in frozen if not frozen[k].allclose(free[k], 0, 1e-4)
    }
    assert differ == {"1.merge", "2.merge", "2.inverse"}
    assert metrics("free")["training"]["convolutions"] == "float32"


def test_polar_validation_judges_stages_and_not_the_checkpoint(train, no_pictures):
    output = train("polar", "recipe=paper").output
    train("square", "recipe=paper", "schedule.polar_validation=false")
    polar, square = metrics("polar"), metrics("square")
    assert polar["val"] == square["val"]
    last = [run["training"]["history"][-1] for run in (polar, square)]
    assert last[0]["train_loss"] == last[1]["train_loss"]
    assert last[0]["val_rel_l2"] != pytest.approx(last[1]["val_rel_l2"], 1e-3)
    assert polar["training"]["processor"]
    assert polar["training"]["precision"] == "32-true"
    # Four steps of the paper's recipe learn next to nothing.
    assert polar["test"]["rel_l2_mean"] > polar["mean_baseline"]["rel_l2_mean"]
    assert "no better than predicting the training mean" in output
