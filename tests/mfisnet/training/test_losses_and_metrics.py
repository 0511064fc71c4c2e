"""Losses and metrics against their formulas, in Python and through the command."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
import torch
import yaml

import mfisnet
from data_gen import Geometry, InputError, simulate
from data_gen.solver import grids
from helpers import blobs, metrics, same, weights
from mfisnet.data.coordinates import AS_MEASURED, POLAR
from mfisnet.training import Context, Loss
from mfisnet.training.metrics import Scores

pytestmark = pytest.mark.usefixtures("no_pictures")
ONE_EPOCH = ["model=fused", "freqs=2", "schedule.epochs=1"]
Q = torch.tensor(np.stack([blobs(32), 0.5 * blobs(32).T]), dtype=torch.float32)
ESTIMATE = Q + 0.1 * torch.randn(Q.shape, generator=torch.Generator().manual_seed(0))


def context_of(q, kind=POLAR, geometry=None, wave="scalar"):
    coordinates, q = kind.for_sensors(geometry, [1, 2], 32), q.numpy()
    options = {"accuracy": 1e-3, "density": 1 + q if wave == "te" else None}
    d_rs = np.stack([simulate(q, 2 * np.pi * nu, geometry, **options) for nu in (1, 2)], 1)
    data = torch.from_numpy(coordinates.encode(d_rs))
    return Context(coordinates, data, [0, 1], wave, coordinates.area(32))


def scores_of(choice, estimate, truth, context=None):
    scores = Scores(choice)
    scores.update(estimate, truth, context)
    return scores.samples()


def plain_ssim(x, y):
    """Wang et al. (2004), for one pair of images."""

    def mean(image):
        return scipy.ndimage.gaussian_filter(image, 1.5, mode="mirror", radius=5)

    x, y = x / np.ptp(y), y / np.ptp(y)
    mx, my = mean(x), mean(y)
    spread, shared = mean(x * x + y * y) - mx**2 - my**2, mean(x * y) - mx * my
    return np.mean(
        (2 * mx * my + 1e-4) * (2 * shared + 9e-4) / (mx**2 + my**2 + 1e-4) / (spread + 9e-4)
    )


def test_each_loss_is_its_formula_and_sums_are_weighted():
    context = Context(POLAR, torch.zeros(0), [], area=POLAR.area(32))
    estimate, target = (grids.to_polar(images.numpy()) for images in (ESTIMATE, Q))
    area, error = grids.radius_axis(32) + 0.03, estimate - target
    mse, l1 = (np.average(values, -1, area).mean() for values in (error**2, abs(error)))
    norms = [np.sqrt((images**2 * area).sum((1, 2))) for images in (error, target)]
    similarity = np.mean(list(map(plain_ssim, *map(grids.to_cartesian, (estimate, target)))))
    for choice, expected in [
        ("mse", mse),
        ("l1", l1),
        ("relative", np.mean(norms[0] / norms[1])),
        ("ssim", 1 - similarity),
        ("mse + 1e+1*l1", mse + 10 * l1),
        ("l1*0.5", l1 / 2),
        ({"mse": 2, "l1": 0.5}, 2 * mse + l1 / 2),
        ([{"name": "mse", "weight": 2}, "l1"], 2 * mse + l1),
        (3 * (Loss.build("mse") + 0.5 * Loss.build("l1")), 3 * mse + 1.5 * l1),
        (torch.nn.L1Loss(), abs(error).mean()),
        ({"_target_": "torch.nn.HuberLoss", "delta": 9.0}, (error**2).mean() / 2),
        (lambda a, b: (a - b).max(), error.max()),
    ]:
        image = torch.from_numpy(estimate).requires_grad_()
        value = Loss.build(choice).value(image, torch.from_numpy(target), context)
        assert float(value.detach()) == pytest.approx(expected, 1e-3), choice
        assert torch.autograd.grad(value, image)[0].norm() > 0


@pytest.mark.parametrize(
    ("kind", "geometry", "wave"),
    [(POLAR, None, "scalar"), (AS_MEASURED, Geometry([0, 1], 7, receiver_radius=0.5), "te")],
)
def test_data_consistency_is_least_at_the_truth_and_has_the_right_slope(kind, geometry, wave):
    q = Q[:1] * torch.tensor(grids.pixel_radii(32) < 0.42)
    context, loss = (
        context_of(q, kind, geometry, wave),
        Loss.build({"data_consistency": {"accuracy": 3e-3}}),
    )
    image = kind.from_cartesian(q + 0.0)

    def value(scale):
        return loss.value(scale * image, image, context)

    assert value(1.0) < 1e-4
    scale = torch.tensor(0.7, requires_grad=True)
    slope = torch.autograd.grad(value(scale), scale)[0]
    assert float(slope) == pytest.approx(float(value(0.72) - value(0.68)) / 0.04, 0.02)
    assert value(torch.nan).isnan()


def test_the_misfit_is_against_the_measured_pairs():
    context = context_of(Q, AS_MEASURED, Geometry(5, 7))
    other = context_of(0.8 * Q, AS_MEASURED, Geometry(5, 7)).data[:, :, 1:]
    context.data[:, :, 0] = 0  # a dropped source
    measured = context.data[:, :, 1:]
    expected = ((other - measured).norm(dim=(2, 3)) / measured.norm(dim=(2, 3))).square().mean(1)
    np.testing.assert_allclose(
        scores_of("misfit", 0.8 * Q, Q, context)["misfit"], expected.sqrt(), 0.02
    )
    assert scores_of("misfit", 0 * Q, Q, context)["misfit"] == pytest.approx([1, 1])


def test_ssim_and_the_error_by_band():
    expected = list(map(plain_ssim, ESTIMATE.double().numpy(), Q.double().numpy()))
    assert scores_of("ssim", ESTIMATE, Q)["ssim"] == pytest.approx(expected, 1e-3)
    waves = {
        n: torch.cos(2 * torch.pi * n * torch.arange(32) / 32).expand(1, 32, 32)
        for n in (1, 3, 4, 9)
    }
    truth = sum(waves.values())
    found = scores_of("bands", truth + 0.2 * waves[3] + 0.5 * waves[9].mT, truth)
    bands = {key: float(value[0]) for key, value in found.items() if key.startswith("band")}
    expected = {"band_0_2": 0, "band_2_4": 0.2, "band_4_8": 0, "band_8_16": 0.5}
    assert bands == pytest.approx(expected, abs=1e-5)


def test_any_metric_of_torchmetrics_scores_each_sample():
    found = scores_of("torchmetrics.MeanAbsoluteError", ESTIMATE, Q)["meanabsoluteerror"]
    np.testing.assert_allclose(found, (ESTIMATE - Q).abs().mean((1, 2)), 1e-5)


def test_complex_images_count_both_parts():
    found = scores_of("ssim+bands", Q + 0.5j * Q, Q + 1j * Q)
    np.testing.assert_allclose([found["rel_l2"], found["band_2_4"]], 0.5 / 2**0.5, 1e-5)
    assert (found["ssim"] < 0.999).all()


MINE = """
import torch, mfisnet.data, mfisnet.training

class Scaled(mfisnet.training.Loss):
    def __init__(self, factor=1.0):
        super().__init__()
        self.factor = factor

    def forward(self, estimate, target, context):
        return self.factor * context.mean((estimate - target).abs())

class Worst(mfisnet.training.Metric):
    def per_sample(self, estimate, truth):
        return (estimate - truth).abs().amax((1, 2))

class Louder(mfisnet.data.Corruption):
    def __call__(self, data, level, scene):
        return data * (1 + level * scene.rng.random())
"""


def test_parts_from_the_users_folder_are_used_stored_and_never_imported_by_a_checkpoint(
    command, train, own_module
):
    own_module(MINE)
    Path("conf/loss").mkdir(parents=True)
    Path("conf/loss/scaled.yaml").write_text("_target_: mine.Scaled\nfactor: 2.0\n")
    words = [*ONE_EPOCH, "noise.kind=mine.Louder+gaussian", "noise.level=[0.1,0.2]"]
    train("own", *words, "loss=scaled", "metrics=[ssim,bands,misfit,mine.Worst]")
    train("ours", *words, "loss=2*l1")
    assert same(weights("own"), weights("ours"))
    assert yaml.safe_load(Path("own/config.yaml").read_text())["loss"]["factor"] == 2
    rows = list(csv.DictReader(Path("own/samples.csv").read_text().splitlines()))
    assert [row.pop("sample") for row in rows] == list("01234")
    assert list(rows[0]) == [
        "rel_l2",
        "psnr",
        "ssim",
        "band_0_2",
        "band_2_4",
        "band_4_8",
        "misfit",
        "worst",
    ]
    for name in rows[0]:
        mean = np.mean([float(row[name]) for row in rows])
        assert metrics("own")["test"][f"{name}_mean"] == pytest.approx(mean, 1e-5)
    assert "val/worst" in next(Path("own").rglob("metrics.csv")).read_text()
    train("more", *ONE_EPOCH, "start_from=own", "loss=data_consistency")
    assert "cannot continue" in train("ours", *words, "loss={l1:2}", fails=True).output
    assert "cannot continue" in command("mfisnet.train", "resume=own", "loss=mse+l1", fails=True)
    assert mfisnet.InverseScatteringModule.load_from_checkpoint("own").objective.factor == 2

    content = torch.load("own/checkpoints/best.ckpt")
    content["config"] |= {"loss": {"_target_": "unseen.Loss"}, "metrics": ["unseen.Metric"]}
    torch.save(content, "other.ckpt")
    Path("unseen.py").touch()
    with pytest.warns(UserWarning, match="never imports"):
        module = mfisnet.InverseScatteringModule.load_from_checkpoint("other.ckpt")
    with pytest.raises(InputError, match="Give loss="):
        module.objective(Q, Q, None)
    assert "unseen" not in sys.modules


@pytest.mark.slow
def test_a_sweep_over_losses_trains_each(command, dataset):
    words = ["size=miniature", "freqs=2", f"data.root={dataset}", "hydra.sweep.dir=sweep"]
    command("mfisnet.train", "-m", *words, "loss=mse,relative+0.1*ssim,mse+data_consistency")
    found = [metrics(f"sweep/{job}") for job in range(3)]
    assert len({run["test"]["rel_l2_mean"] for run in found}) == 3
    assert found[1]["training"]["loss"][1] == {"name": "ssim", "weight": 0.1}


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("loss=huber", "loss=huber is unknown; use one of mse"),
        ("loss=mse+-1*l1", "weights of 0 or more"),
        ("+loss.delta=1", "loss=mse cannot take"),
        ("loss._target_=absent.Loss", "cannot be imported"),
        ("metrics=[ssim,iuo]", "metrics=iuo is unknown"),
        ("metrics={bands:{edges:[20,40]}}", "no frequency from 20 to 40"),
        ("loss={name:torch.nn.L1Loss,reduction:none}", "must return one real number"),
        ("noise.level=[0.1,0.2]", "each of the 3 frequencies"),
    ],
)
def test_bad_parts_are_refused_before_any_data_is_made(train, word, message):
    assert message in train("run", "data.root=new", word, fails=True).output
    assert not Path("new").exists()
