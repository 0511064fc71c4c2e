"""What training, checkpoints and reconstruction need from a network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from data_gen import InputError

from ..data.coordinates import POLAR, Coordinates

_REGISTRY: dict[str, type[Network]] = {}


class Network(nn.Module):
    """A chain of blocks from data (batch, frequency, a, b), complex, to an image (batch, c, d).

    ``coordinates`` says what those axes are. A subclass is declared with the name under which
    configs and checkpoints know it, ``class Mine(Network, name="mine")``, and passes on its
    ``options``, so that a checkpoint can build it again. With one block it needs only
    :meth:`step`.
    """

    name: ClassVar[str] = ""
    schedules: ClassVar[tuple[str, ...]] = ("single_stage",)
    uses_physics: ClassVar[bool] = False
    coordinates: Coordinates = POLAR
    num_blocks: int = 1
    workers: int = 1
    """Processes for :meth:`guide`."""
    backend: str = "auto"

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        if name is not None:
            cls.name, _REGISTRY[name] = name, cls

    def __init__(self, nu: Sequence[float], grid_size: int, **options: Any) -> None:
        super().__init__()
        self.nu, self.grid_size, self.options = tuple(map(float, nu)), grid_size, options
        if not self.nu or self.nu[0] <= 0 or list(self.nu) != sorted(set(self.nu)):
            raise InputError(f"nu must be distinct positive numbers in rising order; found {nu}.")
        if grid_size < 8 or grid_size % 4:
            raise InputError(f"Networks need a grid size of 8, 12, 16, …; found {grid_size}.")
        for key, value in options.items():
            if type(value) in (int, float) and not value > 0:
                raise InputError(f"model.{key} must be positive; found {value}.")

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        """The learned part of a block. ``data`` has the frequencies that it :meth:`reads`."""
        raise NotImplementedError

    def guide(self, block: int, data: Tensor, previous: Tensor | None) -> Tensor | None:
        """The block's state: what it gets from the previous estimate, with nothing learned."""
        return previous

    def reads(self, block: int) -> list[int]:
        """Indices of the frequencies that :meth:`step` needs."""
        return list(range(len(self.nu)))

    def cutoff(self, block: int) -> float | None:
        """The low-pass cutoff of the block's own target; ``None`` for the potential itself."""
        return None

    def block_module(self, block: int) -> nn.Module:
        """The module that holds the block's weights."""
        return self

    def warm_start(self, block: int) -> None:
        """Start a block from the weights of the one before."""
        raise NotImplementedError

    def calibrate(self, data: Tensor, target: Tensor) -> None:
        """Take fixed statistics from some training samples, before training."""

    def estimates(self, data: Tensor) -> list[Tensor]:
        """Every block's image."""
        if (
            not data.is_complex()
            or data.ndim != 4
            or data.shape[1:3] != (len(self.nu), self.grid_size)
        ):
            raise InputError(
                f"Expected complex data (batch, {len(self.nu)}, {self.grid_size}, …); "
                f"found {data.dtype} {tuple(data.shape)}."
            )
        images: list[Tensor] = []
        for block in range(self.num_blocks):
            state = self.guide(block, data, images[-1] if images else None)
            images.append(self.step(block, data[:, self.reads(block)], state))
        return images

    def forward(self, data: Tensor) -> Tensor:
        return self.estimates(data)[-1]

    @torch.no_grad()
    def predict(self, data: np.ndarray, every_block: bool = False) -> list[np.ndarray]:
        """Encoded data -> Cartesian images (sample, y, x): the last block's, or every block's."""
        device, was_training = next(self.parameters()).device, self.training
        self.eval()
        batches = [
            [image.cpu() for image in self.estimates(batch.to(device))[0 if every_block else -1 :]]
            for batch in torch.from_numpy(np.ascontiguousarray(data)).split(16)
        ]
        self.train(was_training)
        images = [torch.cat(parts).numpy() for parts in zip(*batches, strict=True)]
        return [self.coordinates.to_cartesian(image) for image in images]


def network_class(name: str) -> type[Network]:
    if name not in _REGISTRY:
        raise InputError(
            f"No network is called {name!r}; there are {', '.join(sorted(_REGISTRY))}."
        )
    return _REGISTRY[name]
