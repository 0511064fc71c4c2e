"""The paper's noise model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from data_gen import InputError
from data_gen.dataset import SPLITS


def add_noise(data: np.ndarray, level: float, seed: int | np.random.Generator = 0) -> np.ndarray:
    """Add white complex Gaussian noise of norm ≈ ``level`` ‖d‖ to each matrix of (..., a, b).

    Entries that are exactly 0 stand for pairs that were not measured, and stay 0.
    """
    if not 0 <= level < math.inf:
        raise InputError(f"The noise level must be 0 or more; found {level}.")
    draws = np.random.default_rng(seed).standard_normal((*data.shape, 2), np.float32)
    sigma = level * np.sqrt(np.mean(np.abs(data) ** 2, axis=(-2, -1), keepdims=True) / 2)
    if not (measured := data != 0).all():
        share = measured.mean(axis=(-2, -1), keepdims=True, dtype=sigma.dtype)
        sigma = measured * sigma / np.sqrt(np.where(share > 0, share, 1))
    return data + sigma * draws.view(np.complex64)[..., 0]


@dataclass
class Noise:
    """Noise for a dataset; conf/noise/0.yaml explains the fields."""

    level: float = 0.0
    redraw: bool = False
    clean_share: float = 0.0
    seed: int = 0

    def check(self) -> None:
        if not (0 <= self.level < math.inf and 0 <= self.clean_share <= 1 and self.seed >= 0):
            raise InputError(
                "noise.level and noise.seed must be 0 or more, and noise.clean_share from 0 to 1."
            )

    def apply(
        self, data: np.ndarray, split: str, indices: Iterable[int], nu: float, epoch: int = 0
    ) -> np.ndarray:
        """Add noise to (sample, a, b). A sample's draw does not depend on its batch."""
        if not self.level:
            return data
        draw = epoch if self.redraw and split == "train" else 0
        noisy = data.copy()
        for row, index in enumerate(indices):
            if split == "test" or index * self.clean_share % 1 + self.clean_share < 1:
                key = [self.seed, SPLITS.index(split), int(index), round(nu * 1e6), draw]
                noisy[row] = add_noise(data[row], self.level, np.random.default_rng(key))
        return noisy
