"""What training, checkpoints and reconstruction need from a network."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from data_gen import Geometry, InputError, Split
from data_gen.dataset import unpack_geometry

from ..data.coordinates import POLAR, Coordinates
from ..uncertainty.bars import ErrorEstimator

_REGISTRY: dict[str, type[Network]] = {}


class Network(nn.Module):
    """A chain of blocks from data (batch, frequency, a, b), complex, to an image (batch, c, d).

    ``coordinates`` says what those axes are. A subclass is declared with the name under which
    configs and checkpoints know it, ``class Mine(Network, name="mine")``, and passes on its
    ``options``, so that a checkpoint can build it again. With one block it needs only
    :meth:`step`. A new network takes its sensors from the first dataset that it trains on.

    With ``coordinates = mfisnet.networks.AS_MEASURED``, it reads (source, receiver) from any
    sensors and draws (y, x). For complex objects, :meth:`step` returns complex images.

    Args:
        nu: the frequencies, rising, in wavelengths across the square.
        grid_size: pixels along each side of the image.
        options: the subclass's own arguments, as plain values.
    """

    name: ClassVar[str] = ""
    schedules: ClassVar[tuple[str, ...]] = ("single_stage",)
    uses_physics: ClassVar[bool] = False
    training_defaults: ClassVar[dict[str, dict[str, Any]]] = {}
    """Under ``optim`` and ``schedule``, the settings in which this kind departs from the others."""
    any_scan: ClassVar[bool] = False
    """Whether it takes any sensors, frequencies and grid, so that it has none of its own."""
    draws_masks: ClassVar[bool] = False
    """Whether its :meth:`truth` is a mask of shapes, so that its image is no potential."""
    coordinates: Coordinates = POLAR
    num_blocks: int = 1
    calibrated: bool = False
    """Whether it has met training data, or has been given weights."""
    complex_valued: bool = False
    """Whether it is for complex objects."""
    wave: str = "scalar"
    """That of its training data: ``scalar`` or ``te``."""
    error_estimator: ErrorEstimator | None = None
    """Gives its images their error bars, once ``evaluate calibrate=true`` has stored one."""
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
        self.register_load_state_dict_post_hook(_mark_calibrated)
        rising = bool(self.nu) and self.nu[0] > 0 and list(self.nu) == sorted(set(self.nu))
        if not (rising or self.any_scan):
            raise InputError(f"nu must be distinct positive numbers in rising order; found {nu}.")
        if (grid_size < 8 or grid_size % 4) and not self.any_scan:
            raise InputError(f"Networks need a grid size of 8, 12, 16, …; found {grid_size}.")
        for key, value in options.items():
            if type(value) in (int, float) and not value > 0:
                raise InputError(f"model.{key} must be positive; found {value}.")

    @property
    def geometry(self) -> Geometry:
        """The sensors that it was trained for; at first the paper's, with one for each row."""
        return self.coordinates.geometry or Geometry(self.grid_size, self.grid_size)

    @property
    def geometries(self) -> tuple[Geometry, ...]:
        """The same for each frequency, since sensors may differ between those."""
        return self.coordinates.geometries or (self.geometry,) * len(self.nu)

    @property
    def data_shape(self) -> tuple[int, int]:
        """The last two axes of the data that :meth:`step` gets."""
        return self.coordinates.data_shape(self.grid_size)

    def build(self) -> None:
        """Make the layers that depend on ``data_shape``, ``geometry`` or ``complex_valued``.

        Call it from your constructor. It is called again if the training data changes those.
        """

    def use_geometry(self, geometry: Geometry | Sequence[Geometry]) -> None:
        """Read the data of these sensors, or of one set for each frequency, from now on.

        Training on a :class:`ScatteringDataModule` and loading call this for you.
        """
        before = self.coordinates
        after = before.for_sensors(geometry, self.nu, self.grid_size)
        if self.uses_physics and len(set(after.geometries)) > 1:
            raise InputError(f"model={self.name} needs the same sensors at every frequency.")
        shape = after.data_shape(self.grid_size)
        if self.calibrated and shape != self.data_shape and not self.uses_physics:
            raise InputError(
                f"model={self.name} was trained on data of shape {self.data_shape}, and these "
                f"sensors give {shape}."
            )
        self.coordinates = after
        if after.as_measured and after.geometries != before.geometries and not self.calibrated:
            self.build()

    def use_medium(self, wave: str, complex_valued: bool) -> None:
        """Train on this wave, and on real or complex objects. What it cannot do is refused."""
        if self.uses_physics and (wave != "scalar" or complex_valued):
            found = "complex objects" if complex_valued else f"data.wave={wave}"
            raise InputError(
                f"model={self.name} runs the solver, but not for {found}. Use a network without "
                "the solver, such as model=refinement."
            )
        self.wave = wave
        if complex_valued and not (self.complex_valued or self.calibrated):
            self.complex_valued = True
            self.build()

    def adopt(self, description: Mapping[str, Any]) -> None:
        """Become as training left a checkpoint's ``network``, so that its weights fit."""
        self.use_medium(description.get("wave", "scalar"), description.get("complex_valued", False))
        if (geometry := description.get("geometry")) is not None:
            self.use_geometry(unpack_geometry(geometry))
        if (geometries := description.get("geometries")) is not None:
            self.use_geometry([unpack_geometry(geometry) for geometry in geometries])

    def meet(self, split: Split) -> None:
        """Take a dataset's sensors if the network is new. Otherwise they must be its own."""
        if list(split.nu) != list(self.nu):
            raise InputError(f"The network reads nu={self.nu}, and the data has nu={split.nu}.")
        if split.grid_size != self.grid_size:
            raise InputError(
                f"The network draws a grid of {self.grid_size}, and the {split.name} data of "
                f"{split.root} has one of {split.grid_size}."
            )
        if split.name == "train":
            self.use_medium(split.wave, np.iscomplexobj(self.truth(split, np.arange(1))))
        elif split.wave != self.wave and (self.calibrated or self.uses_physics):
            raise InputError(
                f"The network is for wave={self.wave}, and {split.root} has data.wave={split.wave}."
            )
        if not (self.calibrated or self.coordinates.geometries):
            self.use_geometry(one_or_each(split.geometries))
        for theirs, own in zip(split.geometries, self.geometries, strict=True):
            if found := theirs.differences(own):
                raise InputError(
                    f"The sensors of {split.root} are not those that the network was trained for. "
                    f"The data against the network: {'; '.join(found)}."
                )

    @staticmethod
    def truth(split: Split, rows: np.ndarray) -> np.ndarray:
        """What it learns to draw, (sample, y, x): the potentials, or for example their masks."""
        return split.potentials(rows)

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

    def merge_module(self, block: int) -> nn.Module | None:
        """The part of a block that ``schedule.train_merges`` keeps trainable in later stages."""
        return None

    def warm_start(self, block: int) -> None:
        """Start a block from the weights of the one before."""
        raise NotImplementedError

    def calibrate(self, data: Tensor, target: Tensor) -> None:
        """Take fixed statistics from some training samples, before training."""

    def estimates(self, data: Tensor) -> list[Tensor]:
        """Every block's image."""
        shape = (len(self.nu), *self.data_shape)
        if not (isinstance(data, Tensor) and data.is_complex() and data.shape[1:] == shape):
            raise InputError(
                f"Expected complex data, a tensor (batch, {', '.join(map(str, shape))}); found "
                f"{data.dtype} {tuple(data.shape)}. For measurements d_rs of (batch, frequency, "
                "source, receiver), use network(torch.from_numpy(network.coordinates.encode("
                "d_rs))), or mfisnet.reconstruct_potential(d_rs, nu, checkpoint=network)."
            )
        return list(run_blocks(self, data, range(self.num_blocks)).values())

    def forward(
        self, data: Tensor, block: int | None = None, state: Tensor | None = None
    ) -> Tensor:
        """The last block's image, from data that ``coordinates.encode`` has prepared.

        With ``block``, it is :meth:`step`. That is how training reaches a compiled network.
        """
        return self.estimates(data)[-1] if block is None else self.step(block, data, state)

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


def one_or_each(geometries: Sequence[Geometry]) -> Geometry | Sequence[Geometry]:
    """For ``use_geometry``, which a subclass need only write for sensors that do not vary."""
    return geometries[0] if len(set(geometries)) == 1 else geometries


def run_blocks(
    network: Network,
    data: Tensor,
    blocks: range,
    state: Tensor | None = None,
    held: Sequence[int] | None = None,
    step: Callable[[int, Tensor, Tensor | None], Tensor] | None = None,
) -> dict[int, Tensor]:
    """The estimates of consecutive blocks.

    Args:
        state: that of the first, if it is known. It must be, unless that is block 0.
        held: the indices of the frequencies in ``data``, if not all.
        step: stands in for ``network.step``.
    """
    held = list(range(len(network.nu)) if held is None else held)
    estimates: dict[int, Tensor] = {}
    for block in blocks:
        if block != blocks.start or state is None:
            state = network.guide(block, data, estimates.get(block - 1))
        columns = [held.index(index) for index in network.reads(block)]
        part = data if columns == list(range(len(held))) else data[:, columns]
        estimates[block] = (step or network.step)(block, part, state)
    return estimates


def _mark_calibrated(network: Network, keys: Any) -> None:
    network.calibrated = True


def is_registered(name: str) -> bool:
    return name in _REGISTRY


def network_class(name: str) -> type[Network]:
    """The class that was declared with this name. Nothing is imported to find it."""
    if name not in _REGISTRY:
        raise InputError(
            f"No network is called {name!r}; there are {', '.join(sorted(_REGISTRY))}."
        )
    return _REGISTRY[name]
