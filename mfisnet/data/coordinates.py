"""The grids on which a network reads its data and writes its image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from data_gen.solver import grids


def _negate(values: Tensor, *axes: int) -> Tensor:
    """Index i -> −i modulo the length: the mirror of an angle axis, and of a pixel axis."""
    return values.flip(axes).roll([1] * len(axes), axes)


def _half_turn(values: Tensor, *axes: int) -> Tensor:
    return values.roll([values.shape[axis] // 2 for axis in axes], axes)


@dataclass(frozen=True)
class Coordinates:
    """Polar: data (m, h) and images (θ, ρ). Otherwise: (source, receiver) and (y, x)."""

    polar: bool

    def encode(self, d_rs: np.ndarray) -> np.ndarray:
        """(..., source, receiver) -> what the network reads."""
        d_rs = d_rs.astype(np.complex64, copy=False)
        return grids.to_mh(d_rs) if self.polar else d_rs

    def from_cartesian(self, q: np.ndarray) -> np.ndarray:
        return grids.to_polar(q) if self.polar else q

    def to_cartesian(self, image: np.ndarray) -> np.ndarray:
        return grids.to_cartesian(image) if self.polar else image

    def reflect_image(self, image: Tensor, mirror: bool, turn: bool) -> Tensor:
        """Apply y -> −y if ``mirror``, then a rotation by π if ``turn``."""
        if mirror:
            image = _negate(image, -2)
        if turn:
            image = _half_turn(image, -2) if self.polar else _negate(image, -2, -1)
        return image

    def reflect_data(self, data: Tensor, mirror: bool, turn: bool) -> Tensor:
        """The data of the image that :meth:`reflect_image` gives; polar uses reciprocity."""
        if mirror:
            data = _negate(data, -2) if self.polar else _negate(data, -2, -1)
        if self.polar:
            return _half_turn(data, -2) if mirror != turn else data
        return _half_turn(data, -2, -1) if turn else data

    def area(self, size: int) -> Tensor:
        """The share of the square that each point stands for, with mean 1."""
        if not self.polar:
            return torch.ones(1)
        # The floor keeps the many points near the origin from being ignored.
        weight = torch.from_numpy(grids.radius_axis(size) + 0.03).float()
        return weight / weight.mean()


POLAR, CARTESIAN = Coordinates(polar=True), Coordinates(polar=False)
