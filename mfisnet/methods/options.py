"""The options that decide one sample's image."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from data_gen import InputError


@dataclass
class FitOptions:
    """conf/inversion.yaml explains the fields. ``None`` lets the data decide."""

    method: Any = None
    polish: bool = False
    material: Any = "lossless"
    wave: Any = None
    misfit: Any = "l2"
    prior: Any = None
    tv: float | None = None
    initial: Any = None
    scale: Any = None
    robust: bool = True
    all_frequencies: bool = False
    grid_size: int | None = None
    radius: float | None = None
    bounds: list[float] | None = None
    steps: int | None = None
    mu: float = 1e-3

    @property
    def fits_gain(self) -> bool:
        return isinstance(self.scale, str) and self.scale == "fit"

    def is_set(self, name: str) -> bool:
        """Whether an option differs from its default."""
        value, default = getattr(self, name), getattr(FitOptions, name)
        return value is not None and not (np.isscalar(value) and value == default)

    def check(self) -> None:
        for name in ("radius", "steps", "mu"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"{name} must be positive; found {value}.")
        if self.tv is not None and not 0 <= self.tv < np.inf:
            raise InputError(f"tv must not be negative or infinite; found {self.tv}.")
        if (b := self.bounds) is not None and not (len(b) == 2 and b[0] <= 0 <= b[1] != b[0]):
            raise InputError(f"bounds must be [lower,upper] around the background's 0; found {b}.")
