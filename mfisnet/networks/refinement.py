"""MFISNet-Refinement: a block for each frequency, each correcting the estimate before it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from data_gen import Geometry

from ..data.coordinates import POLAR
from .base import Network, network_class
from .fynet import CHANNELS_1D, CHANNELS_2D, KERNEL_1D, KERNEL_2D, PATCH, FYNet
from .layers import Filter


class _Block(nn.Module):
    def __init__(self, inverse: nn.Module, merge: Filter | None) -> None:
        super().__init__()
        self.inverse, self.merge = inverse, merge

    def forward(self, data: Tensor, previous: Tensor) -> Tensor:
        if isinstance(self.inverse, Network):  # it may have fewer sensors than other frequencies
            rows, columns = self.inverse.data_shape
            data = data[..., :rows, :columns]
        image = self.inverse(data)
        if self.merge is None:
            return image
        return previous + self.merge(torch.stack([image, previous], 1))


class Refinement(Network, name="refinement"):
    """Block t inverts frequency t alone, and a :class:`Filter` merges that with the estimate.

    Args:
        block: the single-frequency network: a network's name, or a function of
            ``(nu=[ν], grid_size=N)`` that returns a module from (batch, 1, m, h) to (batch, θ, ρ).
            Only a name can be stored in a checkpoint.
        block_options: its arguments. A FYNet also gets the layer sizes that follow.
        average_mirror: in evaluation mode, each block also inverts the mirror image of its input,
            y -> −y, and gives the mean of the two answers. This doubles the time of a prediction.
            It suits objects whose mirror images are as likely as they are, and it changes nothing
            for sensors that lack this symmetry.
        float32: convolve in float32, even on hardware that has bfloat16.
    """

    schedules = ("blockwise", "warm_start", "no_homotopy", "no_progressive", "single_stage")
    # Four epochs for each block and twelve for all cost as much as sixteen for all.
    training_defaults: ClassVar = {"schedule": {"finetune_epochs": 12, "epochs": 16}}

    def __init__(
        self,
        nu: Sequence[float],
        grid_size: int = 192,
        *,
        block: str | Callable[..., nn.Module] = "fynet",
        block_options: Mapping[str, Any] | None = None,
        kernel_1d: int = KERNEL_1D,
        channels_1d: int = CHANNELS_1D,
        kernel_2d: int = KERNEL_2D,
        channels_2d: int = CHANNELS_2D,
        patch: int = PATCH,
        as_published: bool = False,
        average_mirror: bool = False,
        float32: bool = False,
    ) -> None:
        sizes = {
            "kernel_1d": kernel_1d,
            "channels_1d": channels_1d,
            "kernel_2d": kernel_2d,
            "channels_2d": channels_2d,
            "patch": patch,
            "as_published": as_published,
        }
        sizes |= {"float32": True} if float32 else {}
        options = dict(block_options or {})
        super().__init__(nu, grid_size, block=block, block_options=options, **sizes)
        if average_mirror:  # otherwise the checkpoint stays one that every release opens
            self.options["average_mirror"] = True
        build = network_class(block) if isinstance(block, str) else block
        if build is FYNet:
            options = sizes | options
        self.num_blocks, self.blocks = len(nu), nn.ModuleList()
        for index, value in enumerate(self.nu):
            inverse = build(nu=[value], grid_size=grid_size, **options)
            self.coordinates = getattr(inverse, "coordinates", POLAR)
            self.blocks.append(_Block(inverse, self._merge() if index else None))

    def _merge(self) -> Filter:
        sizes = self.options
        merge = Filter(
            4 if self.complex_valued else 2,
            sizes["kernel_2d"],
            sizes["channels_2d"],
            sizes["patch"],
            self.coordinates.polar,
            sizes.get("float32", False),
            self.complex_valued,
        )
        if not sizes["as_published"]:  # start by changing the estimate little
            for weight in merge.layers[-1].parameters():
                weight.data *= 0.1
        return merge

    def build(self) -> None:
        for block in self.blocks[1:]:
            block.merge = self._merge()

    def use_geometry(self, geometry: Geometry | Sequence[Geometry]) -> None:
        super().use_geometry(geometry)
        for block, own in zip(self.blocks, self.geometries, strict=True):
            if isinstance(block.inverse, Network) and self.coordinates.as_measured:
                block.inverse.use_geometry(own)

    def use_medium(self, wave: str, complex_valued: bool) -> None:
        super().use_medium(wave, complex_valued)
        for block in self.blocks:
            if isinstance(block.inverse, Network):
                block.inverse.use_medium(wave, self.complex_valued)

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        image = self.blocks[block](data, state)
        if self.training or not self.options.get("average_mirror"):
            return image
        mirror = partial(self.coordinates.reflect_image, mirror=True, turn=False)
        data = self.coordinates.reflect_data(data, mirror=True, turn=False, frequencies=[block])
        other = self.blocks[block](data, None if state is None else mirror(state))
        return (image + mirror(other)) / 2

    def reads(self, block: int) -> list[int]:
        return [block]

    def cutoff(self, block: int) -> float | None:
        return 2 * self.nu[block] if block < self.num_blocks - 1 else None

    def block_module(self, block: int) -> nn.Module:
        return self.blocks[block]

    def merge_module(self, block: int) -> nn.Module | None:
        return self.blocks[block].get_submodule("merge") if block else None

    def warm_start(self, block: int) -> None:
        """Weights only: each frequency keeps its own statistics, and the first has no merge."""
        shapes = {key: weight.shape for key, weight in self.blocks[block].named_parameters()}
        earlier = self.blocks[block - 1].named_parameters()
        weights = {key: weight for key, weight in earlier if weight.shape == shapes.get(key)}
        self.blocks[block].load_state_dict(weights, strict=False)

    def calibrate(self, data: Tensor, target: Tensor) -> None:
        for block, part in zip(self.blocks, data.split(1, 1), strict=True):
            if isinstance(block.inverse, Network):
                rows, columns = block.inverse.data_shape
                block.inverse.calibrate(part[..., :rows, :columns], target)
