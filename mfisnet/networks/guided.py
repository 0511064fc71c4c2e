"""A refinement network whose blocks correct Gauss-Newton steps of the solver."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from data_gen import Geometry, InputError, Split
from data_gen.dataset import IMPORTED
from data_gen.runtime import one_thread
from data_gen.solver import place_work, support_radius

from ..data.coordinates import AS_MEASURED
from ..forward.materials import Lossless, Lossy
from ..inversion.observation import observe
from ..inversion.problem import HIGHEST, LOWEST, Problem
from ..inversion.state import State
from ..methods import refined
from ..methods.job import SENSOR_GAP
from . import general
from .base import Network
from .checkpoints import load_model
from .convolution import convolve, for_convolution
from .corrector import Corrector

_PATCH = 2
"""Squares of pixels that the convolutions take as one, which sees further for less work."""
_MEAN_Q = 1.0
"""The paper's objects run from 0 to 2, so this centres them."""
_DETAIL_GAIN, _OUTLINE_GAIN, _NOISE_GAIN = 8.0, 2.0, 10.0
"""They bring edges and updates, the mean image, and a noise of 0.1 to order one."""
_NOISE_SHARE = 0.2
"""The noise level only shades the first layer, so that clean and noisy samples share filters."""
_CHANGE = 0.2
"""The size of a correction: a tenth of the paper's contrast."""
_TIMID = 0.05
"""The last layer starts this small, so that an untrained block changes the estimate little."""
_OCCUPIED = 1e-2
"""The share of the peak above which a pixel counts as part of the training objects."""


class _PaperCorrector(nn.Module):
    """A small U-Net: state (batch, 3, y, x) and the training mean (y, x) -> (batch, y, x)."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        narrow, wide = channels, 2 * channels

        def layer(inputs: int, outputs: int, kernel: int = 3) -> nn.Conv2d:
            return nn.Conv2d(inputs, outputs, kernel, padding=kernel // 2)

        self.enter, self.before = layer(4 * _PATCH**2, narrow), layer(narrow, narrow)
        self.down, self.up = layer(4 * narrow, wide, 1), layer(wide, 4 * narrow, 1)
        self.noise = nn.Linear(1, narrow)
        self.coarse = nn.ModuleList(layer(wide, wide) for _ in range(4))
        self.after, self.leave = layer(narrow, narrow), layer(narrow, 2 * _PATCH**2)
        for weight in self.leave.parameters():
            weight.data *= _TIMID

    def forward(self, state: Tensor, mean: Tensor) -> Tensor:
        q, update, noise = state.split(1, 1)
        outline = (mean / mean.abs().max().clamp(min=1e-12)).expand_as(q)
        # Differences along y, taken before the rounding to bfloat16 that would hide small ones.
        detail = q - (q.roll(1, 2) + q.roll(-1, 2) + q.roll(2, 2) + q.roll(-2, 2)) / 4
        planes = [
            q - _MEAN_Q,
            _DETAIL_GAIN * detail,
            _DETAIL_GAIN * update,
            _OUTLINE_GAIN * outline,
        ]
        inputs = torch.cat(planes, 1)
        x = for_convolution(F.pixel_unshuffle(inputs, _PATCH))
        level = self.noise(_NOISE_GAIN * noise[:, :, 0, 0])[:, :, None, None].to(x.dtype)
        x = (convolve(self.enter, x) + _NOISE_SHARE * level).relu_()
        x = x + convolve(self.before, x).relu_()
        y = convolve(self.down, for_convolution(F.pixel_unshuffle(x, 2)))
        for first, second in zip(self.coarse[::2], self.coarse[1::2], strict=True):
            y = y + convolve(second, convolve(first, y).relu_())
        x = x + F.pixel_shuffle(convolve(self.up, y), 2)
        x = x + convolve(self.after, x).relu_()
        free, fixed = F.pixel_shuffle(convolve(self.leave, x), _PATCH).to(q.dtype).split(1, 1)
        # An edge that all training samples share needs only its height to be learned.
        return (q + _CHANGE * (free + fixed * outline))[:, 0]


class Guided(Network, name="guided"):
    """(batch, frequency, source, receiver) -> (batch, y, x), by physics and CNNs in turn.

    Each block corrects an estimate that the solver has held against the data. No gradient passes
    through the solver, so the blocks train one at a time. There are two designs.

    For the paper's sensors and objects, the first block corrects recursive linearization up to
    the second highest frequency, and each later one a Gauss-Newton step at the highest.

    For any others, the blocks follow the whole of recursive linearization, and begin with
    the weights of ``checkpoint=general``, so that a few dozen objects are enough to learn from.
    Complex objects take this design, with a CNN for each of the two parts in every block.

    Args:
        nu: the frequencies, rising, in wavelengths across the square.
        grid_size: pixels along each side of the image.
        blocks: how many in all.
        channels: width of the CNNs. The general weights fit the default only.
        iterations: of conjugate gradients, in each step of the paper's design.
        general: true for the second design. By default the training data decides.
    """

    schedules = ("blockwise", "warm_start")
    uses_physics = True
    coordinates = AS_MEASURED
    training_defaults: ClassVar = {
        "optim": {"lr": 2e-3, "batch_size": 4},
        "schedule": {"epochs_per_block": 10, "finetune_epochs": 0},
    }
    mean: Tensor
    radius: Tensor
    lower: Tensor

    def __init__(
        self,
        nu: Sequence[float],
        grid_size: int = 192,
        *,
        blocks: int = 3,
        channels: int = 32,
        iterations: int = 8,
        general: bool | None = None,
    ) -> None:
        sizes = {"blocks": blocks, "channels": channels, "iterations": iterations}
        super().__init__(nu, grid_size, **sizes, general=general)
        if general not in (None, True, False):
            raise InputError(f"model.general must be true, false or null; found {general!r}.")
        self.num_blocks, self.iterations = blocks, iterations
        self.blocks = nn.ModuleList(_PaperCorrector(channels) for _ in range(blocks))
        self.register_buffer("mean", torch.zeros(grid_size, grid_size))
        self.register_buffer("radius", torch.tensor(0.5))
        if general:
            self._become_general()

    @property
    def is_general(self) -> bool:
        """Whether it has the design for any sensors and objects."""
        return bool(self.options["general"])

    @property
    def _undecided(self) -> bool:
        return self.options["general"] is None

    def _become_general(self) -> None:
        if isinstance(self.blocks[0], _PaperCorrector):
            self.options["general"], channels = True, self.options["channels"]
            self.blocks = nn.ModuleList(Corrector(channels) for _ in self.blocks).to(self.radius)
            self.register_buffer("lower", torch.full_like(self.radius, LOWEST))

    def use_geometry(self, geometry: Geometry | Sequence[Geometry]) -> None:
        super().use_geometry(geometry)
        if self.coordinates.geometry is not None and not self.is_general:
            if not self._undecided:
                raise InputError(
                    "model.general=false is for the paper's sensors only. Leave it out."
                )
            self._become_general()

    def use_medium(self, wave: str, complex_valued: bool) -> None:
        super().use_medium(wave, False)
        if not complex_valued or self.complex_valued or self.calibrated:
            return
        if not (self.is_general or self._undecided):
            raise InputError("model.general=false takes no complex objects. Leave it out.")
        self._become_general()
        self.complex_valued = True
        self.blocks = nn.ModuleList(nn.ModuleList([b, copy.deepcopy(b)]) for b in self.blocks)

    def adopt(self, description: Mapping[str, Any]) -> None:
        super().adopt(description)
        if description["options"].get("general"):
            self._become_general()

    def meet(self, split: Split) -> None:
        super().meet(split)
        distribution = split.manifest.settings.distribution if split.manifest else ""
        if distribution.startswith((IMPORTED, "mixed")) and self._undecided and not self.calibrated:
            self._become_general()

    def calibrate(self, data: Tensor, target: Tensor) -> None:
        extent = target.abs().amax(0).cpu().numpy()
        radius = support_radius(extent > _OCCUPIED * extent.max()) + 1 / self.grid_size
        if not self.is_general:
            self.radius.fill_(radius)
            mean, flip = target.mean(0), self.coordinates.reflect_image
            views = [flip(mean, a, b) for a in (False, True) for b in (False, True)]
            self.mean.copy_(torch.stack(views).mean(0))
            return
        # A few samples do not show how far objects can reach, so the region never shrinks.
        room = self.geometry.clearance - SENSOR_GAP / self.grid_size
        self.radius.fill_(min(max(radius, 0.5), room))
        self.lower.fill_(0 if target.real.min() > -_OCCUPIED * extent.max() else LOWEST)
        shipped = load_model("general")
        assert isinstance(shipped, general.General)
        if shipped.options["channels"] == self.options["channels"]:
            for index, block in enumerate(self.blocks):
                for corrector in block.children() if self.complex_valued else [block]:
                    corrector.load_state_dict(shipped.blocks[min(index, 1)].state_dict())

    @property
    def problem(self) -> Problem:
        """What the physics assumes of q, as learned from the training objects."""
        lower = float(self.lower) if self.is_general else LOWEST
        material = Lossy(conducts=False) if self.complex_valued else Lossless()
        return Problem(float(self.radius), lower, HIGHEST).replace(material=material)

    def guide(self, block: int, data: Tensor, previous: Tensor | None) -> Tensor:
        size = self.grid_size
        if data.is_meta:
            parts = (2,) * self.complex_valued
            return data.real.new_empty(len(data), 4 if self.is_general else 3, *parts, size, size)
        job = place_work(
            self.backend, self.workers, wavenumber=math.tau * self.nu[-1], grid_size=size
        )
        chosen, geometry, iterations = slice(None), self.geometry, None
        if not self.is_general:
            chosen = slice(-1, None) if block else slice(max(1, len(self.nu) - 1))
            geometry, iterations = Geometry(size, size), self.iterations
        problem = self.problem.replace(backend=job.backend)
        shared = (self.nu[chosen], geometry, size, problem, iterations)
        samples = data[:, chosen].detach().cpu().numpy()
        starts: Any = [None] * len(data)
        if previous is not None:
            single = torch.complex64 if self.complex_valued else torch.float32
            starts = previous.detach().to("cpu", single).numpy()
        tasks = ((q, sample, *shared) for q, sample in zip(starts, samples, strict=True))
        states = list(job.map(_consulted, tasks, len(data)))
        return torch.from_numpy(np.stack(states)).to(self.mean)

    def step(self, block: int, data: Tensor, state: Tensor | None) -> Tensor:
        assert state is not None
        if not self.is_general:
            return self.blocks[block](state, self.mean)
        setting = refined.describe_scan(self.nu, self.geometry, self.grid_size, self.problem)
        x = general.correct(self.blocks[block], state, state.new_tensor(setting), not block)
        return torch.complex(*x.unbind(1)) if self.complex_valued else x

    def refine(self, state: State) -> State:
        """The general design's blocks, after a recursive linearization that has been done."""
        return general.refine(list(self.blocks), state)

    def reads(self, block: int) -> list[int]:
        return []

    def block_module(self, block: int) -> nn.Module:
        return self.blocks[block]

    def warm_start(self, block: int) -> None:
        if block > 1 or not self.is_general:  # whose first two blocks have unlike tasks
            self.blocks[block].load_state_dict(self.blocks[block - 1].state_dict())


def _consulted(
    q: np.ndarray | None,
    data: np.ndarray,
    nu: Sequence[float],
    geometry: Geometry,
    size: int,
    problem: Problem,
    iterations: int | None,
) -> np.ndarray:
    """What a block sees of one sample, whose ``data`` is (frequency, source, receiver).

    ``q`` is the estimate so far, if any. Only the paper's design has ``iterations``.
    """
    x = problem.chain.empty(size) if q is None else problem.chain.unknown(q)
    with one_thread():
        if not (observations := observe(data, nu, geometry, problem.radius)):
            return np.zeros((3 if iterations else 4, *x.shape), np.float32)
        state = State(problem, observations, x)
        if iterations:
            return refined.guidance(state, iterations, first=q is None)
        if q is None:
            return general.consult(0, refined.before_network(state))
        return general.consult(1, state)
