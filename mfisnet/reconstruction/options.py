"""How to reconstruct: the options that the command and the function share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from data_gen import InputError

METHODS = ("recursive", "fbp", "rytov", "network", "guided")
MATERIALS = ("lossless", "lossy", "metal")


@dataclass
class Options:
    """How to reconstruct. ``None`` lets the data decide; docs/reconstruction.md has each key."""

    method: str | None = None
    polish: bool = False
    grid_size: int | None = None
    radius: float | None = None
    bounds: list[float] | None = None
    tv: float | None = None
    steps: int | None = None
    mu: float = 1e-3
    workers: int | None = None
    backend: str = "auto"
    material: str = "lossless"
    initial: Any = None
    scale: Any = None
    robust: bool = True
    progress: bool = True

    @property
    def fits_gain(self) -> bool:
        return isinstance(self.scale, str) and self.scale == "fit"

    def check(self) -> None:
        if self.method not in (None, *METHODS):
            raise InputError(f"method={self.method} is unknown; use one of {', '.join(METHODS)}.")
        if self.material not in MATERIALS:
            raise InputError(
                f"material={self.material} is unknown; use one of {', '.join(MATERIALS)}."
            )
        for name in ("radius", "steps", "mu"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"{name} must be positive; found {value}.")
        if self.tv is not None and not self.tv >= 0:
            raise InputError(f"tv must not be negative; found {self.tv}.")
        if (b := self.bounds) is not None and not (len(b) == 2 and b[0] <= 0 <= b[1] != b[0]):
            raise InputError(f"bounds must be [lower,upper] around the background's 0; found {b}.")

    def check_for(self, method: str, recursive: bool) -> None:
        """Refuse what ``method`` would ignore. ``recursive`` is true if it runs that method."""
        learned = method in ("network", "guided")
        for name, refused in {
            "initial": self.initial is not None and not recursive,
            "scale=fit": self.fits_gain and not recursive,
            "material=lossy": self.material == "lossy" and learned,
            "material=metal": self.material == "metal" and method != "recursive",
        }.items():
            if refused:
                raise InputError(f"method={method} cannot use {name}. Use method=recursive.")
        if self.steps == 1 and (self.fits_gain or self.material == "metal"):
            raise InputError("One step is too few for scale=fit or material=metal. Raise steps.")
