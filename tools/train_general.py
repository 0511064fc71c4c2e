"""Train ``checkpoint=general``: python tools/train_general.py FOLDER [--miniature].

Each round writes FOLDER/general.ckpt, and a stop costs one round. docs/networks.md explains the
recipe. The blocks train one after the other, and the second starts from the weights of the first.
No gradient passes through the solver, so the physics runs once for each scan and block.
"""

from __future__ import annotations

import argparse
import io
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from general_scans import GROUP, Scan, draw_scan
from torch import Tensor

from data_gen import Geometry
from data_gen.runtime import write_bytes
from mfisnet.inversion.problem import Problem
from mfisnet.inversion.state import State
from mfisnet.methods.refined import describe_scan
from mfisnet.networks.checkpoints import save_checkpoint
from mfisnet.networks.corrector import summarise
from mfisnet.networks.general import General, consult
from mfisnet.training.optimizer import Muon

CROPS = ((40, 16), (48, 12), (48, 12), (64, 6))
"""(side, batch). Parts of images cost less than whole ones, which are mostly background."""
FACT_JITTER, HEIGHT_JITTER = 0.2, 0.08
"""Exact numbers would tell the corrector which scan it sees, and it would learn each by heart."""


@dataclass
class Recipe:
    rounds: tuple[int, int] = (10, 8)
    """For each block."""
    steps: int = 500
    """In each round."""
    groups: int = 100
    """Of scans."""
    held_back: int = 4
    """Groups that are only scored."""
    lr: tuple[float, float] = (2e-3, 1.5e-3)
    weight_decay: float = 0.02


class View(NamedTuple):
    """The corrector's arguments for one scan and block."""

    images: Tensor
    heights: Tensor
    facts: Tensor


class Trainer:
    def __init__(self, folder: Path, recipe: Recipe) -> None:
        torch.manual_seed(0)
        self.folder, self.recipe, self.network = folder, recipe, General()
        self.scans: list[Scan] = []
        self.views: list[list[View]] = [[], []]
        """By block and scan. Those of the first hold the images of ``recursive``."""

    def run(self) -> None:
        last, path = self.folder / "last.pt", self.folder / "general.ckpt"
        state = torch.load(last) if last.exists() else {"done": (0, 0)}
        if "weights" in state:
            self.network.load_state_dict(state["weights"])
        self.read_scans()
        for block, corrector in enumerate(self.network.blocks):
            optimizer = Muon(corrector.parameters(), 0, self.recipe.weight_decay)
            if block:
                self.views[1] = [v for g in range(self.recipe.groups) for v in self.second_views(g)]
            if state["done"] <= (block, 0):
                corrector.load_state_dict(self.network.blocks[0].state_dict())
            elif state["done"][0] == block:
                optimizer.load_state_dict(state["optimizer"])
            for number in range(self.recipe.rounds[block]):
                if (block, number) < state["done"]:
                    continue
                began = time.process_time()
                loss = self.train(block, number, optimizer)
                state = {"weights": self.network.state_dict(), "optimizer": optimizer.state_dict()}
                _save(last, state := state | {"done": (block, number + 1)})
                save_checkpoint(path, self.network, {}, half=True)
                print(
                    f"Block {block + 1}, round {number + 1}: {time.process_time() - began:.0f} s, "
                    f"loss {loss:.3f}, {self.score(block):.3f} of recursive's error if held back.",
                    flush=True,
                )
        print(f"Wrote {path}.")

    def read_scans(self) -> None:
        """Simulate and reconstruct them, or read those of an earlier start."""
        for group in range(self.recipe.groups):
            if not (path := self.folder / "scans" / f"{group}.pt").exists():
                scans = map(draw_scan, range(group * GROUP, (group + 1) * GROUP))
                _save(path, [_packed(s, _view(0, s.recursive())) for s in scans])
            for arrays, geometry, problem, view in torch.load(path):
                truth, data, nu = (array.numpy() for array in arrays)
                self.scans.append(Scan(truth, data, nu, Geometry(**geometry), Problem(*problem)))
                self.views[0].append(View(*view))

    def second_views(self, group: int) -> list[View]:
        """What the physics makes of the first block's estimates, for one group of scans."""
        if not (path := self.folder / "second" / f"{group}.pt").exists():
            indices = range(group * GROUP, (group + 1) * GROUP)
            states = (self.scans[i].state(self.estimate(0, i)) for i in indices)
            _save(path, [tuple(_view(1, state)) for state in states])
        return [View(*view) for view in torch.load(path)]

    @torch.no_grad()
    def estimate(self, block: int, index: int) -> np.ndarray:
        view = self.views[block][index]
        return self.network.blocks[block](*(part[None] for part in view))[0].numpy()

    def train(self, block: int, number: int, optimizer: Muon) -> float:
        """The loss is the error as a share of ``recursive``'s, so easy scans count as much."""
        recipe, rng, total = self.recipe, np.random.default_rng([2, block, number]), 0.0
        corrector = self.network.blocks[block]
        torch.manual_seed(number)
        largest = max(len(scan.truth) for scan in self.scans[recipe.held_back * GROUP :])
        for step in range(recipe.steps):
            done = (number * recipe.steps + step + 0.5) / (recipe.rounds[block] * recipe.steps)
            optimizer.param_groups[0]["lr"] = recipe.lr[block] * min(done / 0.01, (1 - done) / 0.99)
            side, count = CROPS[rng.integers(len(CROPS))]
            rows = [self.crop(rng, block, min(side, largest)) for _ in range(count)]
            images, heights, facts, baseline = map(torch.stack, zip(*rows, strict=True))
            facts = facts + FACT_JITTER * torch.randn_like(facts)
            heights = heights * (HEIGHT_JITTER * torch.randn_like(heights)).exp()
            error = corrector(images[:, :2], heights, facts) - images[:, 2]
            loss = (error.square().mean((1, 2)).sqrt() / baseline).mean()
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(corrector.parameters(), 1.0)
            optimizer.step()
            total += loss.item()
        return total / recipe.steps

    def crop(self, rng: np.random.Generator, block: int, side: int) -> tuple[Tensor, ...]:
        """A random part of a random view, mostly on the object, turned and mirrored at random."""
        size = 0
        while size < side:
            index = rng.integers(self.recipe.held_back * GROUP, len(self.scans))
            size = len(truth := self.scans[index].truth)
        view = self.views[block][index]
        occupied = np.flatnonzero(abs(truth) > 0.05 * abs(truth).max())
        centre = rng.choice(occupied) if rng.random() < 0.9 else rng.integers(size**2)
        corner = np.array(divmod(centre, size)) + rng.integers(-side // 4, side // 4 + 1, 2)
        y, x = np.clip(corner - side // 2, 0, size - side)
        window = np.s_[..., y : y + side, x : x + side]
        images = torch.cat([view.images[window], torch.from_numpy(truth[window])[None]])
        images = images.rot90(int(rng.integers(4)), (1, 2))
        missed = (self.views[0][index].images[0].numpy() - truth) ** 2
        # The share of the whole keeps an empty crop from dividing by nothing.
        baseline = torch.tensor(np.sqrt(missed[window].mean() + 0.2 * missed.mean()))
        return images.mT if rng.random() < 0.5 else images, view.heights, view.facts, baseline

    def score(self, block: int) -> float:
        ratios = []
        for index in range(self.recipe.held_back * GROUP):
            images = self.estimate(block, index), self.views[0][index].images[0].numpy()
            learned, plain = (np.linalg.norm(q - self.scans[index].truth) for q in images)
            ratios.append(learned / plain)
        return float(np.mean(ratios))


def _view(block: int, state: State) -> View:
    planes, observations = consult(block, state), state.observations
    nu, geometry = [o.nu for o in observations], observations[-1].geometry
    setting = torch.from_numpy(describe_scan(nu, geometry, state.size, state.problem))
    heights, facts = summarise(torch.from_numpy(planes[None]), setting, not block)
    return View(torch.tensor(planes[:2]), heights[0], facts[0])


def _packed(scan: Scan, view: View) -> tuple[Any, ...]:
    arrays, problem = [torch.tensor(array) for array in scan[:3]], scan.problem
    return arrays, scan.geometry.to_dict(), [float(problem.radius), problem.lower], tuple(view)


def _save(path: Path, content: Any) -> None:
    buffer = io.BytesIO()
    torch.save(content, buffer)
    write_bytes(path, buffer.getbuffer())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--miniature", action="store_true", help="seconds, to see that it runs")
    arguments = parser.parse_args()
    torch.set_flush_denormal(True)
    small = Recipe(rounds=(2, 2), steps=2, groups=2, held_back=1)
    Trainer(arguments.folder, small if arguments.miniature else Recipe()).run()
