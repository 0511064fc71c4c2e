"""FYNet (Fan and Ying, 2019), and the two ways in which the paper widens it to more frequencies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import torch
from torch import Tensor, nn

from data_gen import InputError

from .base import Network
from .layers import Adjoint, Filter

KERNEL_1D, CHANNELS_1D, KERNEL_2D, CHANNELS_2D, PATCH = 32, 64, 3, 48, 4
"""The default layers, chosen for the lowest validation error in a given time on a CPU."""


class _AdjointsAndFilter(Network):
    """1D stacks, each over a group of frequencies, feeding one 2D stack.

    Args:
        nu: the frequencies, rising.
        kernel_1d: centred Fourier modes of each 1D layer.
        channels_1d: hidden channels of a 1D stack, for each frequency that it reads.
        kernel_2d, channels_2d, patch: see :class:`Filter`.
        as_published: see :class:`Adjoint`.
        float32: convolve in float32, even on hardware that has bfloat16.
    """

    fused = False

    def __init__(
        self,
        nu: Sequence[float],
        grid_size: int = 192,
        *,
        kernel_1d: int = KERNEL_1D,
        channels_1d: int = CHANNELS_1D,
        kernel_2d: int = KERNEL_2D,
        channels_2d: int = CHANNELS_2D,
        patch: int = PATCH,
        as_published: bool = False,
        float32: bool = False,
    ) -> None:
        super().__init__(
            nu,
            grid_size,
            kernel_1d=kernel_1d,
            channels_1d=channels_1d,
            kernel_2d=kernel_2d,
            channels_2d=channels_2d,
            patch=patch,
            as_published=as_published,
        )
        if float32:  # otherwise the checkpoint stays one that every release opens
            self.options["float32"] = True
        self.group = len(nu) if self.fused else 1
        self.build()

    def build(self) -> None:
        """A 1D stack draws one real image, so complex objects get two for each group."""
        size, sizes = self.grid_size, self.options
        widths = sizes["kernel_1d"], sizes["channels_1d"] * self.group
        self.adjoints = nn.ModuleList(
            Adjoint(size, self.group, *widths, sizes["as_published"])
            for _ in range((1 + self.complex_valued) * len(self.nu) // self.group)
        )
        self.filter = Filter(
            len(self.adjoints),
            sizes["kernel_2d"],
            sizes["channels_2d"],
            sizes["patch"],
            float32=sizes.get("float32", False),
            complex_valued=self.complex_valued,
        )

    def _inputs(self, data: Tensor) -> Iterator[tuple[nn.Module, Tensor]]:
        parts = data.split(self.group, 1) * (1 + self.complex_valued)
        return zip(self.adjoints, parts, strict=True)

    def calibrate(self, data: Tensor, target: Tensor) -> None:
        for adjoint, part in self._inputs(data):
            assert isinstance(adjoint, Adjoint)
            adjoint.calibrate(part)

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        return self.filter(torch.stack([adjoint(part) for adjoint, part in self._inputs(data)], 1))


class Parallel(_AdjointsAndFilter, name="parallel"):
    """MFISNet-Parallel: a 1D stack for each frequency."""


class Fused(_AdjointsAndFilter, name="fused"):
    """MFISNet-Fused: one wide 1D stack over all frequencies.

    Its width is ``channels_1d`` for each frequency. The command's ``model=fused`` narrows that to
    the paper's 24, which at five frequencies has 2.9 M weights where this default has 9.9 M.
    """

    fused = True


class FYNet(_AdjointsAndFilter, name="fynet"):
    """One frequency: (batch, 1, m, h) -> (batch, θ, ρ).

    The command's ``model=fynet`` has ``kernel_1d=64`` and ``channels_1d=96``.
    """

    training_defaults: ClassVar = {"optim": {"batch_size": 16}, "schedule": {"epochs": 12}}

    def __init__(self, nu: Sequence[float], grid_size: int = 192, **options: int | bool) -> None:
        if len(nu) != 1:
            raise InputError(
                f"FYNet reads one frequency, not {len(nu)}. Use freqs=1, or model=refinement, "
                "parallel, fused, butterfly or guided."
            )
        super().__init__(nu, grid_size, **options)  # type: ignore[arg-type]
