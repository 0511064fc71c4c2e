"""The ``data`` and ``freqs`` sections of a command's config."""

from __future__ import annotations

import math
from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..runtime.errors import InputError
from .layout import Settings


@dataclass
class Data(Settings):
    """A dataset, and how much of it to use; conf/data/published.yaml explains the fields."""

    root: str | None = None
    train: int = 0
    val: int = 0
    test: int = 0

    def check(self) -> None:
        super().check()
        for key in ("train", "val", "test"):
            if not getattr(self, key) >= 0:
                raise InputError(f"data.{key} must not be negative; found {getattr(self, key)}.")

    def asked(self, typed: Set[str]) -> set[str]:
        """Which of ``grid_size`` and ``contrast`` were chosen, and so apply to imported arrays."""
        keys = ("grid_size", "contrast")
        return {k for k in keys if f"data.{k}" in typed or getattr(self, k) != getattr(Settings, k)}

    def typed_counts(self, typed: Set[str]) -> dict[str, int]:
        return {split: count for split, count in self.counts.items() if f"data.{split}" in typed}

    @property
    def folder(self) -> Path:
        return self.default_root() if self.root is None else Path(self.root)

    @property
    def counts(self) -> dict[str, int]:
        return {"train": self.train, "val": self.val, "test": self.test}


def frequencies(nu: Any) -> list[float]:
    """``freqs.nu``, in rising order."""
    valid = isinstance(nu, list) and all(type(v) in (int, float) and 0 < v < math.inf for v in nu)
    if not (valid and nu and len(set(nu)) == len(nu)):
        raise InputError(f"freqs.nu must list distinct positive numbers, as [2,4,8]; found {nu}.")
    return sorted(map(float, nu))
