"""Train ``checkpoint=general``: python tools/train_general.py FOLDER [--miniature].

Each round writes FOLDER/general.ckpt, and a stop costs one round. docs/networks.md explains the
recipe. One corrector serves every pass, so it has to learn from its own estimates too. Training
therefore runs in rounds, and each round first sends a share of the scans through the corrector as
it then is. No gradient passes through the solver.
"""

from __future__ import annotations

import argparse
import io
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from general_scans import GROUP, Scan, draw_scan
from torch import Tensor

from data_gen import Geometry
from data_gen.runtime import write_bytes
from mfisnet.networks.checkpoints import save_checkpoint
from mfisnet.networks.corrector import summarise
from mfisnet.networks.general import General
from mfisnet.physics import evidence
from mfisnet.physics.gauss_newton import Prior
from mfisnet.training.optimizer import Muon

CROPS = ((40, 16), (48, 12), (48, 12), (64, 6))
"""(side, batch). Parts of images cost less than whole ones, which are mostly background."""
FACT_JITTER, HEIGHT_JITTER = 0.2, 0.08
"""Exact numbers would tell the corrector which scan it sees, and it would learn each by heart."""


@dataclass
class Recipe:
    rounds: int = 9
    steps: int = 950
    """In each round."""
    groups: int = 100
    """Of scans in all. The first rounds need only some, so that learning shows early."""
    held_back: int = 4
    """Groups that are only scored."""
    refreshed: int = 6
    """Each round renews the later passes of one scan in this many."""
    lr: float = 2e-3
    weight_decay: float = 0.02


class View(NamedTuple):
    """The corrector's arguments for one scan at one pass."""

    images: Tensor
    heights: Tensor
    facts: Tensor


class Trainer:
    def __init__(self, folder: Path, recipe: Recipe) -> None:
        torch.manual_seed(0)
        self.folder, self.recipe, self.network = folder, recipe, General()
        self.corrector = self.network.corrector
        self.optimizer = Muon(self.corrector.parameters(), recipe.lr, recipe.weight_decay)
        self.scans: list[Scan] = []
        self.views: list[list[View]] = []
        """By scan and pass. The first holds the image of ``recursive``."""

    def run(self) -> None:
        recipe, last, done = self.recipe, self.folder / "last.pt", 0
        path = self.folder / "general.ckpt"
        if last.exists():
            state = torch.load(last)
            self.corrector.load_state_dict(state["weights"])
            self.optimizer.load_state_dict(state["optimizer"])
            self.grow(len(state["views"]) // GROUP)
            self.views, done = (
                [[View(*v) for v in views] for views in state["views"]],
                state["done"],
            )
        for number in range(done, recipe.rounds):
            began = time.process_time()
            self.grow(min(recipe.groups, 16 + 17 * number))
            for index in range(recipe.held_back * GROUP, len(self.scans)) if number else ():
                if (index - number) % recipe.refreshed == 0:
                    self.views[index][1:] = self.later_views(index)
            loss = self.train(number)
            state = {
                "weights": self.corrector.state_dict(),
                "optimizer": self.optimizer.state_dict(),
            }
            views = [[tuple(view) for view in views] for views in self.views]
            _save(last, state | {"views": views, "done": number + 1})
            save_checkpoint(path, self.network, {"recipe": asdict(recipe)}, half=True)
            print(
                f"Round {number + 1} of {recipe.rounds}, {time.process_time() - began:.0f} s. "
                f"Error over that of recursive: {loss:.3f} in training, and by pass "
                f"{self.score()} on scans held back.",
                flush=True,
            )
        print(f"Wrote {path}.")

    def grow(self, groups: int) -> None:
        """Simulate and reconstruct more scans, or read those of an earlier start."""
        for group in range(len(self.scans) // GROUP, groups):
            if not (path := self.folder / "scans" / f"{group}.pt").exists():
                scans = map(draw_scan, range(group * GROUP, (group + 1) * GROUP))
                _save(path, [_packed(s, self.view(s, s.recursive(), True)) for s in scans])
            for arrays, geometry, prior, view in torch.load(path):
                truth, data, nu = (array.numpy() for array in arrays)
                self.scans.append(Scan(truth, data, nu, Geometry(**geometry), Prior(*prior)))
                self.views.append([View(*view)])

    def view(self, scan: Scan, q: np.ndarray, first: bool) -> View:
        telling = evidence.telling(scan.observations(), scan.prior)
        state = evidence.examine(q, telling, scan.prior, self.network.iterations, "numpy")
        setting = evidence.setting(list(scan.nu), scan.geometry, len(q), scan.prior)
        heights, facts = summarise(torch.from_numpy(state[None]), torch.from_numpy(setting), first)
        return View(torch.tensor(state[:2]), heights[0], facts[0])

    @torch.no_grad()
    def estimate(self, view: View) -> np.ndarray:
        return self.corrector(*(part[None] for part in view))[0].numpy()

    def later_views(self, index: int) -> list[View]:
        views = self.views[index][:1]
        for _ in range(2):
            views.append(self.view(self.scans[index], self.estimate(views[-1]), False))
        return views[1:]

    def train(self, number: int) -> float:
        """The loss is the error as a share of ``recursive``'s, so easy scans count as much."""
        recipe, rng, total = self.recipe, np.random.default_rng([2, number]), 0.0
        torch.manual_seed(number)
        largest = max(len(scan.truth) for scan in self.scans[recipe.held_back * GROUP :])
        for step in range(recipe.steps):
            done = (number * recipe.steps + step + 0.5) / (recipe.rounds * recipe.steps)
            self.optimizer.param_groups[0]["lr"] = recipe.lr * min(done / 0.01, (1 - done) / 0.99)
            side, count = CROPS[rng.integers(len(CROPS))]
            rows = [self.crop(rng, min(side, largest)) for _ in range(count)]
            images, heights, facts, baseline = map(torch.stack, zip(*rows, strict=True))
            facts = facts + FACT_JITTER * torch.randn_like(facts)
            heights = heights * (HEIGHT_JITTER * torch.randn_like(heights)).exp()
            error = self.corrector(images[:, :2], heights, facts) - images[:, 2]
            loss = (error.square().mean((1, 2)).sqrt() / baseline).mean()
            self.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.corrector.parameters(), 1.0)
            self.optimizer.step()
            total += loss.item()
        return total / recipe.steps

    def crop(self, rng: np.random.Generator, side: int) -> tuple[Tensor, ...]:
        """A random part of a random view, mostly on the object, turned and mirrored at random."""
        size = 0
        while size < side:
            index = rng.integers(self.recipe.held_back * GROUP, len(self.scans))
            truth, views = self.scans[index].truth, self.views[index]
            size = len(truth)
        view = views[rng.integers(len(views))]
        occupied = np.flatnonzero(abs(truth) > 0.05 * abs(truth).max())
        centre = rng.choice(occupied) if rng.random() < 0.9 else rng.integers(size**2)
        corner = np.array(divmod(centre, size)) + rng.integers(-side // 4, side // 4 + 1, 2)
        y, x = np.clip(corner - side // 2, 0, size - side)
        window = np.s_[..., y : y + side, x : x + side]
        images = torch.cat([view.images[window], torch.from_numpy(truth[window])[None]])
        images = images.rot90(int(rng.integers(4)), (1, 2))
        missed = (views[0].images[0].numpy() - truth) ** 2
        # The share of the whole keeps an empty crop from dividing by nothing.
        baseline = torch.tensor(np.sqrt(missed[window].mean() + 0.2 * missed.mean()))
        return images.mT if rng.random() < 0.5 else images, view.heights, view.facts, baseline

    def score(self) -> str:
        ratios = []
        for index in range(self.recipe.held_back * GROUP):
            first, truth = self.views[index][0], self.scans[index].truth
            errors = [self.estimate(view) - truth for view in (first, *self.later_views(index))]
            baseline = np.linalg.norm(first.images[0].numpy() - truth)
            ratios.append([np.linalg.norm(error) / baseline for error in errors])
        return ", ".join(f"{ratio:.3f}" for ratio in np.mean(ratios, 0))


def _packed(scan: Scan, view: View) -> tuple[Any, ...]:
    prior = [float(getattr(scan.prior, name)) for name in ("radius", "lower", "upper", "tv")]
    return [torch.tensor(array) for array in scan[:3]], scan.geometry.to_dict(), prior, tuple(view)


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
    small = Recipe(rounds=2, steps=2, groups=2, held_back=1)
    Trainer(arguments.folder, small if arguments.miniature else Recipe()).run()
