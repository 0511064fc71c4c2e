"""Make mfisnet/weights/error_bars.npz: reconstruct random scans, train on the errors, calibrate.

    python -m tools.train_error_bars [--folder outputs/error_bars]

The folder keeps each reconstruction and each epoch, so a run goes on where it was stopped. After
changing a method, delete the folder. If the change is slight, delete only ``val-*``, which
calibrates the same network again.
"""

from __future__ import annotations

import argparse
import functools
import io
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from benchmarks.random_scans import held_out_case, kept, reconstructed
from data_gen import Geometry
from data_gen.runtime import write_bytes
from mfisnet.uncertainty.coverage import LEVEL, at_object, conformal_factor, relative_error
from mfisnet.uncertainty.estimate import METHODS, WEIGHTS, network_inputs, predict
from mfisnet.uncertainty.features import Features
from mfisnet.uncertainty.network import LARGEST_ERROR, forward

from .error_bar_scans import GROUP, training_case

FINE, MIDDLE, COARSE, CONTEXT = 16, 24, 32, 32
"""Channels at each scale, and of what the network knows of the whole scan."""
LEARNING_RATE, BATCH = 4e-3, 16
BACKGROUND = 0.15
"""The weight in the loss of a pixel that is not in or at the object."""
IMAGE_LOSS = 0.2
"""The weight of the whole image's error, against that of the pixels."""
JITTER = 0.15
"""Noise on the standardised numbers, so that the network cannot recognise a scan by them."""
SPARED = 10
"""Every tenth group of training scans is kept for calibration, beside the validation scans."""


class Example(NamedTuple):
    inputs: Features
    method: str
    q: np.ndarray
    truth: np.ndarray
    explained: bool
    """Whether the image explains its data, and so is given error bars."""


def examples(folder: Path, split: str, indices: list[int]) -> list[Example]:
    """Each scan by ``recursive``, and every other one by ``general`` too."""
    draw = training_case if split == "train" else functools.partial(held_out_case, split=split)
    jobs = [(index, method) for index in indices for method in METHODS[: 2 - index % 2]]
    found = []
    for index, method in tqdm(jobs, desc=split, delay=5):
        path = folder / f"{split}-{method}-{index}.pkl"
        row = kept(path, lambda: reconstructed(draw(index), method))  # noqa: B023
        if row["q"].any():
            found.append(_example(row))
    return found


def _example(row: dict[str, Any]) -> Example:
    geometry, method = Geometry.from_dict(row["geometry"]), row["method"]
    inputs = network_inputs(
        row["q"], row["nu"], geometry, row["misfit"], row["estimated_noise"], method
    )
    return Example(inputs, method, row["q"], row["truth"], np.isfinite(row["expected_error"]))


def _with_targets(example: Example) -> np.ndarray:
    """(y, x, channel): the maps, the log errors at two points of each pixel, and their weights."""
    maps, old = example.inputs.maps, len(example.q)
    error = np.log(np.abs(example.q - example.truth) / example.inputs.height + 0.005)
    weight = np.where(at_object(example.truth), 1, BACKGROUND)
    places = (np.arange(len(maps)) + np.array([[-0.25], [0.25]])) * old / len(maps)
    picks = [np.ix_(one, one) for one in np.rint(places).astype(int).clip(0, old - 1)]
    errors, weights = (np.stack([a[pick] for pick in picks], -1) for a in (error, weight))
    return np.concatenate([maps, errors, weights / weights.sum()], -1, dtype=np.float32)


def initial_weights(channels: int, numbers: int) -> dict[str, Tensor]:
    weights = {}

    def dense(name: str, before: int, after: int, gain: float) -> None:
        weights[name] = gain * torch.randn(before, after) / math.sqrt(before)
        weights[f"{name}.bias"] = torch.zeros(after)

    for scale, before, width in (
        ("fine", channels, FINE),
        ("middle", FINE, MIDDLE),
        ("coarse", MIDDLE, COARSE),
    ):
        for index, size in enumerate((before, width, width)):
            weights[f"{scale}_{index}"] = torch.randn(3, 3, size, width) / math.sqrt(6 * size)
            dense(f"{scale}_{index}.shift", CONTEXT, width, 0.1)
    dense("context", numbers, CONTEXT, 1)
    dense("summary", COARSE, CONTEXT, 1)
    dense("to_middle", COARSE, MIDDLE, 0.7)
    dense("to_fine", MIDDLE, FINE, 0.7)
    dense("maps", FINE, 2, 0.3)
    dense("levels", CONTEXT, 2, 0.1)
    dense("error_0", numbers, CONTEXT, 1)
    dense("error_1", CONTEXT, 1, 0.05)
    weights["maps.bias"] -= torch.tensor([1.0, 2.0])
    return weights


def convolution(images: Tensor, kernel: Tensor) -> Tensor:
    channels_first = images.permute(0, 3, 1, 2), kernel.permute(3, 2, 0, 1)
    return torch.nn.functional.conv2d(*channels_first, padding=1).permute(0, 2, 3, 1)


def loss(weights: dict[str, Tensor], images: Tensor, numbers: Tensor, errors: Tensor) -> Tensor:
    """The pinball loss of the log half-widths, and the absolute error of the log expected error."""
    maps, targets, shares = images[..., :-4].contiguous(), images[..., -4:-2], images[..., -2:]
    widths, logits = forward(weights, maps, numbers, torch, convolution)
    excess = targets - widths[..., None]
    pinball = (torch.maximum(LEVEL * excess, (LEVEL - 1) * excess) * shares).sum()
    expected = math.log(LARGEST_ERROR) + torch.nn.functional.logsigmoid(logits)
    return (pinball + IMAGE_LOSS * (expected - errors.clip(0.03, 1.1).log()).abs().sum()) / BATCH


def _transformed(images: Tensor, rng: np.random.Generator) -> Tensor:
    """(batch, y, x, channel) under a symmetry of the square, and shifted a little."""
    images = images.transpose(1, 2) if rng.random() < 0.5 else images
    flipped = images.flip([axis for axis in (1, 2) if rng.random() < 0.5])
    return flipped.roll(rng.integers(-2, 3, 2).tolist(), (1, 2))


def train(training: list[Example], epochs: int, state: Path) -> dict[str, np.ndarray]:
    """The network's weights, with the range and the moments of its numbers."""
    numbers = np.stack([example.inputs.numbers for example in training])
    mean, deviation = numbers.mean(0), numbers.std(0) + 1e-6
    sizes = np.array([len(example.inputs.maps) for example in training])
    images = [torch.from_numpy(_with_targets(example)) for example in training]
    standard = torch.from_numpy((numbers - mean) / deviation)
    errors = torch.tensor([relative_error(example.q, example.truth) for example in training])
    torch.manual_seed(0)
    weights, first = initial_weights(training[0].inputs.maps.shape[-1], len(mean)), 0
    parameters = [tensor.requires_grad_() for tensor in weights.values()]
    optimiser = torch.optim.AdamW(parameters, betas=(0.9, 0.98), weight_decay=0.05, fused=True)
    if state.exists():
        first, stored, moments = torch.load(state, weights_only=True)
        optimiser.load_state_dict(moments)
        for name, tensor in weights.items():
            tensor.data = stored[name].data
    for epoch in tqdm(range(first, epochs), desc="epochs", delay=5):
        rng, batches = np.random.default_rng(epoch), []
        for size in np.unique(sizes):
            rows = rng.permutation(np.flatnonzero(sizes == size))
            rows = rows[: math.ceil(len(rows) * (64 / size) ** 2)]  # large images take turns
            batches += np.array_split(rows, math.ceil(len(rows) * size / (32 * BATCH)))
        for step, index in enumerate(rng.permutation(len(batches))):
            rows, done = batches[index], (epoch + step / len(batches)) / epochs
            rate = min(0.02 + done / 0.04, 1, 0.01 + (1 - done) / 0.7)
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * rate
            batch = _transformed(torch.stack([images[row] for row in rows]), rng)
            jitter = torch.from_numpy(rng.standard_normal((len(rows), len(mean)), np.float32))
            optimiser.zero_grad()
            loss(weights, batch, standard[rows] + JITTER * jitter, errors[rows]).backward()
            torch.nn.utils.clip_grad_norm_(parameters, 1.0)
            optimiser.step()
        torch.save((epoch + 1, weights, optimiser.state_dict()), buffer := io.BytesIO())
        write_bytes(state, buffer.getbuffer())
    ranges = {"least": numbers.min(0), "most": numbers.max(0), "mean": mean, "deviation": deviation}
    return {name: tensor.detach().numpy() for name, tensor in weights.items()} | ranges


def conformal_factors(weights: dict[str, np.ndarray], calibration: list[Example]) -> np.ndarray:
    """For each method, from the images that would be given error bars."""
    plain, ratios = weights | {"factors": np.ones(len(METHODS))}, {name: [] for name in METHODS}
    for inputs, method, q, truth, explained in calibration:
        if explained:
            widths = predict(plain, inputs, len(q), method).q_error
            ratios[method].append((np.abs(q - truth) / widths)[at_object(truth)])
    return np.array([conformal_factor(ratios[name]) for name in METHODS], np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default="outputs/error_bars")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    parser.add_argument("--train", type=int, default=1800, help="scans")
    parser.add_argument("--val", type=int, default=250, help="scans")
    parser.add_argument("--epochs", type=int, default=40)
    arguments = parser.parse_args()
    torch.set_flush_denormal(True)
    folder, indices = arguments.folder, range(arguments.train)
    training = examples(folder, "train", [i for i in indices if i // GROUP % SPARED])
    calibration = examples(folder, "train", [i for i in indices if not i // GROUP % SPARED])
    calibration += examples(folder, "val", list(range(arguments.val)))
    state = folder / f"network-{arguments.train}-{arguments.epochs}.pt"
    weights = train(training, arguments.epochs, state)
    weights["factors"] = conformal_factors(weights, calibration)
    np.savez(buffer := io.BytesIO(), **weights)
    write_bytes(arguments.output, buffer.getbuffer())
    print(f"Wrote {arguments.output}, with conformal factors {weights['factors']} for {METHODS}.")


if __name__ == "__main__":
    main()
