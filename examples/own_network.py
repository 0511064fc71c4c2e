"""Define a network of your own, train it beside ours, and reconstruct a scan with it."""

import argparse
from collections.abc import Sequence

import lightning
import matplotlib.pyplot as plt
import torch
from torch import Tensor, nn

import mfisnet


class Plain(mfisnet.Network, name="plain"):
    """Ordinary convolutions along m. Checkpoints know the class by its name."""

    def __init__(self, nu: Sequence[float], grid_size: int, *, width: int = 64) -> None:
        super().__init__(nu, grid_size, width=width)  # so that a checkpoint can build it again
        channels = len(nu) * grid_size  # real and imaginary parts, at grid_size / 2 values of h
        around = {"kernel_size": 9, "padding": "same", "padding_mode": "circular"}
        self.layers = nn.Sequential(
            nn.BatchNorm1d(channels),
            nn.Conv1d(channels, width, **around),
            nn.ReLU(),
            nn.Conv1d(width, width, **around),
            nn.ReLU(),
            nn.Conv1d(width, grid_size // 2, **around),
        )

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        """Complex data (batch, frequency, m, h) -> a polar image (batch, θ, ρ)."""
        signal = torch.cat([data.real, data.imag], 1).mT.flatten(1, 2)  # (batch, channel, m)
        return self.layers(signal).mT


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--miniature", action="store_true", help="finish in seconds")
parser.add_argument("--output", default="own_network.png")
arguments = parser.parse_args()
nu, size, count, epochs = ([1, 2], 16, 8, 1) if arguments.miniature else ([1, 2, 4], 48, 400, 10)

lightning.seed_everything(0)
data = mfisnet.ScatteringDataModule(
    f"data/example-{size}", nu=nu, train=count, val=count // 8, test=count // 8
)
images = {}
for network in (Plain(nu, size), mfisnet.Parallel(nu, size)):
    module = mfisnet.InverseScatteringModule(network)
    trainer = lightning.Trainer(max_epochs=epochs, logger=False, enable_checkpointing=False)
    trainer.fit(module, datamodule=data)
    error = trainer.test(module, datamodule=data)[0]["test/rel_l2"]
    trainer.save_checkpoint(path := f"outputs/own_network/{network.name}.ckpt")

    scan = [data.splits["test"].measurements([0], index)[0] for index in range(len(nu))]
    estimate = mfisnet.reconstruct_potential(scan, nu, checkpoint=path)
    images[f"{network.name}: mean error {error:.2f}"] = estimate

images = {"truth": data.splits["test"].potentials([0])[0], **images}
figure, axes = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
for panel, (title, image) in zip(axes, images.items(), strict=True):
    panel.imshow(image, origin="lower", vmin=0, vmax=2)
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig(arguments.output)
