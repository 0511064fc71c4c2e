"""What a loss or a metric may know beside the two images that it compares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from data_gen.solver import DEFAULT_ACCURACY, pixel_radii

from ..data.coordinates import Coordinates
from ..data.maps import Values
from ..data.pipeline import Pipeline
from ..networks.autograd import scatter

_LOWEST, _HIGHEST = -0.9, 10.0
"""An untrained network may draw anything. No wave travels below −1, and a high q is slow."""


@dataclass(frozen=True)
class Context:
    """The measurements behind a batch of images, and the grid that the images lie on.

    Attributes:
        coordinates: the network's, with its frequencies and sensors.
        data: as the network read it, corrupted and encoded: (batch, frequency, a, b).
        frequencies: the indices in ``coordinates.nu`` of those that ``data`` holds.
        wave: ``scalar`` or ``te``.
        area: the weight of each point of the network's grid, with mean 1.
        block: the index of the block whose estimate a loss is given.
    """

    coordinates: Coordinates
    data: Tensor
    frequencies: Sequence[int]
    wave: str = "scalar"
    area: Tensor | float = 1.0
    block: int | None = None

    @classmethod
    def of(cls, pipeline: Pipeline, data: np.ndarray) -> Context:
        """For a batch of every frequency that ``pipeline`` has given."""
        frequencies = range(len(pipeline.split.nu))
        return cls(pipeline.coordinates, torch.from_numpy(data), frequencies, pipeline.split.wave)

    def mean(self, values: Tensor) -> Tensor:
        """The mean of (batch, c, d) on the network's grid, by area if ``optim.area_weight``."""
        return (values * self.area).mean()

    def to_cartesian(self, image: Values) -> Values:
        """The network's grid -> (batch, y, x), with gradients."""
        return self.coordinates.to_cartesian(image)

    def simulate(self, q: Tensor, accuracy: float = DEFAULT_ACCURACY) -> Tensor:
        """What ``data`` would be for the potentials (batch, y, x), with gradients.

        The potentials are first kept to what the solver takes: a real part from −0.9 to 10, no
        negative absorption, and nothing as far out as a sensor.
        """
        real = q.real.clamp(_LOWEST, _HIGHEST)
        q = torch.complex(real, q.imag.clamp(0, _HIGHEST)) if q.is_complex() else real
        size, columns = q.shape[-1], []
        for index in self.frequencies:
            geometry = self.coordinates.sensors(index)
            room = torch.from_numpy(pixel_radii(size) <= geometry.clearance - 2 / size)
            medium = q * room.to(q.device)
            wavenumber = math.tau * self.coordinates.nu[index] / geometry.side
            density = 1 + medium if self.wave == "te" else None
            d_rs = scatter(medium, wavenumber, geometry, density=density, accuracy=accuracy)
            columns.append(self.coordinates.encode_frequency(d_rs, index))
        return torch.stack(columns, 1)

    def squared_misfit(self, q: Tensor, accuracy: float = DEFAULT_ACCURACY) -> Tensor:
        """‖simulated − data‖² / ‖data‖² over the measured pairs: (batch, frequency)."""
        finite = q.isfinite().flatten(1).all(1)
        simulated = self.simulate(torch.where(finite[:, None, None], q, 0), accuracy)
        data = self.data.to(simulated.device)
        residual, power = (squared(x).sum((2, 3)) for x in ((simulated - data) * (data != 0), data))
        return torch.where(finite[:, None], residual / torch.where(power > 0, power, 1), math.nan)


def squared(values: Tensor) -> Tensor:
    """|values|², for real and complex ones."""
    return values.real.square() + values.imag.square() if values.is_complex() else values.square()
