"""Masks: the networks that draw them, the threshold that competes, and the benchmarks' metrics."""

import numpy as np
import pytest
import scipy.ndimage
import torch

import mfisnet
from data_gen import InputError, Split
from helpers import NU, metrics, relative
from mfisnet.data import Noise
from mfisnet.data.pipeline import Pipeline
from mfisnet.reporting import scoring, thresholding
from mfisnet.training.metrics import Scores


def scored(name, estimate, truth):
    scores = Scores(name)
    scores.update(estimate, truth)
    return scores.samples()[name]


def test_intersection_over_union_counts_pixels():
    truth, estimate = np.zeros((2, 3, 4, 4))
    truth[:2, :2], estimate[0, 1:, :3], estimate[1] = 1, 0.6, 0.4
    assert scored("iou", estimate, truth) == pytest.approx([3 / 14, 0, 1])
    with pytest.raises(InputError, match="threshold=val"):
        scored("iou", estimate, 2 * truth)


def test_the_benchmarks_own_metrics():
    estimate, truth = np.random.default_rng(0).random((2, 1, 9, 9, 2)) @ [1, 1j]
    assert scored("permittivity", estimate, truth) == pytest.approx(
        relative(1 + estimate, 1 + truth)
    )
    blurred = [scipy.ndimage.gaussian_filter(image[0], 0.5) for image in (estimate, truth)]
    assert scored("blurred", estimate, truth) == pytest.approx(relative(*blurred))


def test_the_threshold_that_separates_the_shapes_is_found(dataset):
    split = Split(dataset, "val", NU)
    masks = split.masks(np.arange(len(split)))
    method = scoring.Method(split, Noise())
    method.estimate = lambda data: [np.where(masks, 0.6, 0.4)]
    assert thresholding.best_threshold(method) == pytest.approx(0.5, abs=0.02)


def test_the_threshold_is_chosen_on_validation(command, dataset, no_pictures):
    def evaluate(folder, *words, **options):
        data = f"data.root={dataset}", "method=fbp", "data.val=3", "data.test=5", "workers=1"
        return command("mfisnet.evaluate", *data, *words, f"hydra.run.dir={folder}", **options)

    evaluate("test", "threshold=val")
    evaluate("val", "threshold=val", "split=val")
    chosen = metrics("test")["threshold"]
    assert chosen == metrics("val")["threshold"]
    evaluate("higher", f"threshold={1.3 * chosen}", "split=val")
    assert metrics("higher")["val"]["iou_mean"] < metrics("val")["val"]["iou_mean"]
    assert "threshold must be" in evaluate("bad", "threshold=best", fails=True)


@pytest.mark.parametrize("model", ["refinement_masks", "bp_unet_masks"])
def test_a_network_is_scored_against_the_masks(train, command, dataset, no_pictures, model):
    folder = train("run", f"model={model}").folder
    network, split, rows = mfisnet.load_model(folder), Split(dataset, "test", NU), np.arange(5)
    with torch.no_grad():
        drawn = network.predict(Pipeline(split, None, network.coordinates)(rows))[-1]
    masks, scores = split.masks(rows), metrics(folder)["test"]
    iou = ((drawn > 0.5) & masks).sum((1, 2)) / ((drawn > 0.5) | masks).sum((1, 2))
    assert scores["iou_mean"] == pytest.approx(iou.mean())
    errors = [relative(one, 1.0 * mask) for one, mask in zip(drawn, masks, strict=True)]
    assert scores["rel_l2_mean"] == pytest.approx(np.mean(errors), rel=1e-4)
    refusal = command("mfisnet.evaluate", f"checkpoint={folder}", "threshold=1", fails=True)
    assert "draws masks itself" in refusal
    with pytest.raises(InputError, match="draws masks and not q"):
        mfisnet.reconstruct_potential(Pipeline(split)(rows), NU, checkpoint=folder)
