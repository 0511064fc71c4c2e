"""The batches of an epoch, in an order that a resumed run repeats."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader

from ..data.datasets import batches
from .samples import Samples

Item = tuple[np.ndarray, int]
"""A batch: positions in the share, and which of the four reflections it gets."""


class Loader:
    """It asks for its batches when an epoch begins, so that it need never be reloaded."""

    def __init__(
        self,
        samples: Callable[[], Samples],
        epoch: Callable[[Samples, int], Iterator[dict[str, Any]]],
        batch_size: int,
    ) -> None:
        self._samples, self._epoch, self.batch_size = samples, epoch, batch_size

    def __len__(self) -> int:
        return -(-len(self._samples()) // self.batch_size)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return self._epoch(self._samples(), self.batch_size)

    def state_dict(self) -> dict[str, Any]:
        """Tells Lightning that this loader resumes. Its place is the Trainer's own count."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        pass


def order(samples: Samples, size: int, seed: int, rank: int, augment: bool) -> list[Item]:
    """For training, the shuffle and the reflections follow from the stage and the epoch alone."""
    if not samples.training:
        return [(rows, 0) for rows in batches(np.arange(len(samples)), size)]
    stage, epoch = samples.request.position
    shuffled = np.random.default_rng([seed, stage, epoch, rank]).permutation(len(samples))
    return [(rows, n % 4 * augment) for n, rows in enumerate(batches(shuffled, size), epoch)]


def fetch(samples: Samples, items: list[Item], workers: int) -> Iterator[dict[str, Any]]:
    """The workers are new in each epoch, because they hold a copy of its request."""
    if not workers:
        return (samples[item] for item in items)
    # Always named, as joblib's workers make their own context the default and torch cannot use it.
    context = "fork" if sys.platform == "linux" else "spawn"  # elsewhere, forking is not safe
    return iter(
        DataLoader(
            samples,
            batch_size=None,
            sampler=items,
            num_workers=workers,
            multiprocessing_context=context,
            generator=torch.Generator(),
        )
    )
