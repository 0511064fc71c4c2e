"""How to reconstruct: the options that the command and the functions share."""

from __future__ import annotations

from dataclasses import dataclass

from ..methods.base import Method
from ..methods.options import FitOptions


@dataclass
class Options(FitOptions):
    """With those that decide how the samples run. conf/inversion.yaml explains the fields."""

    workers: int | None = None
    backend: str = "auto"
    progress: bool = True

    def check(self) -> None:
        super().check()
        if self.method is not None:
            Method.build(self.method)
