"""From your own block and loss, over three seeds, to a LaTeX table.

With the two classes in a file mine.py in your working folder, this is all that it takes:

    python -m mfisnet.train -m model.block=fynet,mine.Plain loss=mse,mine.Charbonnier \\
        seed=0,1,2 hydra.sweep.dir=runs
    python -m mfisnet.report runs=runs

To score such a run again, name the file: python -m mfisnet.evaluate checkpoint=runs/6 imports=mine
"""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

import mfisnet
from mfisnet.training import Context, Loss


class Plain(mfisnet.Network, name="plain"):
    """A block for one frequency: ordinary convolutions along m."""

    def __init__(self, nu: Sequence[float], grid_size: int, *, width: int = 48) -> None:
        super().__init__(nu, grid_size, width=width)
        around = {"kernel_size": 9, "padding": "same", "padding_mode": "circular"}
        self.layers = nn.Sequential(
            nn.BatchNorm1d(grid_size),
            nn.Conv1d(grid_size, width, **around),
            nn.ReLU(),
            nn.Conv1d(width, grid_size // 2, **around),
        )

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        """Complex data (batch, 1, m, h) -> a polar image (batch, θ, ρ)."""
        return self.layers(torch.cat([data.real, data.imag], 1).mT.flatten(1, 2)).mT


class Charbonnier(Loss):
    """A smooth L1."""

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        return context.mean(((estimate - target).square() + 1e-3).sqrt())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--miniature", action="store_true", help="finish in seconds")
    parser.add_argument("--output", default="seeds_to_table.png")
    arguments = parser.parse_args()
    size = "size=miniature freqs=2"
    if not arguments.miniature:
        size += " freqs.top=3 data.grid_size=32 data.train=200 data.val=20 data.test=50"
        size += " schedule.epochs_per_block=2 schedule.finetune_epochs=3"

    folder = Path("outputs/seeds_to_table" + "_miniature" * arguments.miniature)
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(__file__, folder / "mine.py")
    sweep = "model.block=fynet,mine.Plain loss=mse,mine.Charbonnier seed=0,1,2"
    for command in (
        f"mfisnet.train -m {sweep} {size} metrics=ssim hydra.sweep.dir=runs",
        "mfisnet.report runs=runs metrics=[rel_l2,ssim] illustrations=false",
    ):
        subprocess.run([sys.executable, "-m", *command.split()], cwd=folder, check=True)
    print((folder / "runs/report/summary.tex").read_text())
    shutil.copy(folder / "runs/report/errors.png", arguments.output)
