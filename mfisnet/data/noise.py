"""The ``noise`` section: which corruptions a dataset gets, and how strongly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from data_gen import InputError

from .corruptions import Corruption, white_noise
from .terms import is_amount, terms


def add_noise(data: np.ndarray, level: float, seed: int | np.random.Generator = 0) -> np.ndarray:
    """Add white complex Gaussian noise of norm ≈ ``level`` ‖d‖ to each matrix of (..., a, b).

    Entries that are exactly 0 stand for pairs that were not measured, and stay 0.
    """
    if not 0 <= level < math.inf:
        raise InputError(f"The noise level must be 0 or more; found {level}.")
    return data + white_noise(data, level, np.random.default_rng(seed))


class Step(NamedTuple):
    """A corruption at one frequency. Its ``place`` in the choice gives it draws of its own."""

    corruption: Corruption
    level: float
    place: int


@dataclass
class Noise:
    """Corruptions for a dataset.

    Attributes:
        level: one number, or one for each frequency. Each :class:`Corruption` says what it means.
        redraw: new draws for training in each epoch. Validation and testing keep theirs.
        clean_share: of the training and validation samples, left as they are.
        seed: of the draws.
        kind: a corruption, or several that apply in turn: a list, or a sum such as
            ``gaussian+0.2*dropout``, in which a number is that term's own level.
    """

    level: Any = 0.0
    redraw: bool = False
    clean_share: float = 0.0
    seed: int = 0
    kind: Any = "gaussian"

    def __post_init__(self) -> None:
        if is_amount(self.level):
            self.level = float(self.level)

    def check(self, frequencies: int | None = None) -> None:
        """Refuse settings that cannot apply, to so many ``frequencies`` if that is known."""
        if not (0 <= self.clean_share <= 1 and self.seed >= 0):
            raise InputError("noise.seed must be 0 or more, and noise.clean_share from 0 to 1.")
        self._levels(frequencies)

    def steps(self, frequencies: int) -> list[list[Step]]:
        """For each frequency, the corruptions whose level is above 0, in the order to apply."""
        found = self._levels(frequencies)
        places = sorted(range(len(found)), key=lambda place: not found[place][0].replaces_data)
        return [
            [Step(found[p][0], found[p][1][index], p) for p in places if found[p][1][index]]
            for index in range(frequencies)
        ]

    def describe(self) -> dict[str, Any]:
        """Its fields, with each corruption as its name and arguments, even if it is an object."""
        found = terms(self.kind, "noise.kind", "level")
        kind = [Corruption.build(part).describe() | {"level": level} for level, part in found]
        return vars(self) | {"kind": kind}

    def spares(self, split: str, sample: int) -> bool:
        """Whether the sample is one of the ``clean_share``, which are evenly spread."""
        return split != "test" and sample * self.clean_share % 1 + self.clean_share >= 1

    def _levels(self, frequencies: int | None) -> list[tuple[Corruption, list[float]]]:
        shared = _each_frequency(self.level, frequencies, "noise.level")
        found = []
        for own, choice in terms(self.kind, "noise.kind", "level"):
            part = Corruption.build(choice)
            name = f"The level of {part.label}"
            levels = shared if own is None else _each_frequency(own, frequencies, name)
            if max(levels) > part.highest_level:
                raise InputError(
                    f"{part.label} takes a noise.level up to {part.highest_level:g}; found "
                    f"{max(levels):g}."
                )
            found.append((part, levels))
        if not found:
            raise InputError("noise.kind names no corruption. For clean data, use noise=0.")
        return found


def _each_frequency(level: Any, count: int | None, name: str) -> list[float]:
    listed = isinstance(level, Sequence) or np.ndim(level) > 0
    levels = list(level) if listed else [level] * (count or 1)
    if not levels or not all(map(is_amount, levels)):
        raise InputError(f"{name} must be 0 or more, or a list of such numbers; found {level}.")
    if count not in (None, len(levels)):
        raise InputError(
            f"{name} must be one number, or one for each of the {count} frequencies; found "
            f"{level}. For a level of each corruption, write noise.kind=0.1*gaussian+0.2*dropout."
        )
    return list(map(float, levels))
