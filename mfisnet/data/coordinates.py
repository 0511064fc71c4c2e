"""The grids on which a network reads its data and writes its image."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from data_gen import Geometry
from data_gen.solver import grids

from . import rings

_AREA_FLOOR = 0.03
"""Added to the radius, it keeps the many points near the origin from being ignored."""
_SYMMETRIES = {(True, False): "mirror_y", (False, True): "half_turn", (True, True): "mirror_x"}


def _negate(values: Tensor, *axes: int) -> Tensor:
    """Index i -> −i modulo the length: the mirror of an angle axis, and of a pixel axis."""
    return values.flip(axes).roll([1] * len(axes), axes)


def _half_turn(values: Tensor, *axes: int) -> Tensor:
    return values.roll([values.shape[axis] // 2 for axis in axes], axes)


@dataclass(frozen=True)
class Coordinates:
    """Polar: data (m, h) and images (θ, ρ). Otherwise: (source, receiver) and (y, x)."""

    polar: bool
    as_measured: bool = False
    """Whether the network reads any sensors' data as it is. Otherwise it reads the paper's rings,
    with as many angles as its grid has rows, and other rings are carried over to those."""
    geometry: Geometry | None = None
    """The sensors, unless they are the paper's."""
    nu: tuple[float, ...] = ()
    size: int = 0

    def for_sensors(self, geometry: Geometry | None, nu: Sequence[float], size: int) -> Coordinates:
        if geometry is not None and not self.as_measured:
            rings.require_rings(geometry)
        return dataclasses.replace(self, geometry=geometry, nu=tuple(nu), size=size)

    def data_shape(self, size: int) -> tuple[int, int]:
        """Of one frequency, once encoded."""
        if self.as_measured and self.geometry is not None:
            return self.geometry.shape
        return size, size // 2 if self.polar else size

    def encode(self, d_rs: np.ndarray) -> np.ndarray:
        """(..., frequency, source, receiver) -> what the network reads."""
        data = self.before_noise(d_rs)
        if self.geometry is None or self.as_measured:
            return data
        columns = enumerate(np.moveaxis(data, -3, 0))
        return np.stack([self.after_noise(column, index) for index, column in columns], -3)

    def before_noise(self, d_rs: np.ndarray) -> np.ndarray:
        """The first half of :meth:`encode`, for (..., source, receiver).

        The paper adds its noise in (m, h). Other sensors get theirs where they measure.
        """
        d_rs = d_rs.astype(np.complex64, copy=False)
        return grids.to_mh(d_rs) if self.polar and self.geometry is None else d_rs

    def after_noise(self, data: np.ndarray, frequency: int) -> np.ndarray:
        """The second half of :meth:`encode`, for data at ``nu[frequency]``."""
        if self.geometry is None or self.as_measured:
            return data
        data = rings.to_papers_rings(data, self.geometry, self.nu[frequency], self.size)
        return grids.to_mh(data) if self.polar else data

    def from_cartesian(self, q: np.ndarray) -> np.ndarray:
        return grids.to_polar(q) if self.polar else q

    def to_cartesian(self, image: np.ndarray) -> np.ndarray:
        return grids.to_cartesian(image) if self.polar else image

    def _allows(self, mirror: bool, turn: bool) -> bool:
        if self.geometry is None or not (mirror or turn):
            return True
        return self.geometry.symmetry(_SYMMETRIES[mirror, turn]) is not None

    def reflect_image(self, image: Tensor, mirror: bool, turn: bool) -> Tensor:
        """Apply y -> −y if ``mirror``, then a rotation by π if ``turn``.

        If the sensors lack that symmetry, this and :meth:`reflect_data` change nothing.
        """
        if not self._allows(mirror, turn):
            return image
        if mirror:
            image = _negate(image, -2)
        if turn:
            image = _half_turn(image, -2) if self.polar else _negate(image, -2, -1)
        return image

    def reflect_data(self, data: Tensor, mirror: bool, turn: bool) -> Tensor:
        """The data of the image that :meth:`reflect_image` gives; polar uses reciprocity."""
        if not (data.numel() and (mirror or turn) and self._allows(mirror, turn)):
            return data
        if self.as_measured and self.geometry is not None:
            indices = self.geometry.symmetry(_SYMMETRIES[mirror, turn])
            assert indices is not None
            return data[..., torch.as_tensor(indices[0]), torch.as_tensor(indices[1])]
        if mirror:
            data = _negate(data, -2) if self.polar else _negate(data, -2, -1)
        if self.polar:
            return _half_turn(data, -2) if mirror != turn else data
        return _half_turn(data, -2, -1) if turn else data

    def area(self, size: int) -> Tensor:
        """The share of the square that each point stands for, with mean 1."""
        if not self.polar:
            return torch.ones(1)
        weight = torch.from_numpy(grids.radius_axis(size) + _AREA_FLOOR).float()
        return weight / weight.mean()


POLAR, CARTESIAN = Coordinates(polar=True), Coordinates(polar=False)
AS_MEASURED = Coordinates(polar=False, as_measured=True)
