"""The grids on which a network reads its data and writes its image."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from data_gen import Geometry, InputError
from data_gen.solver import grids

from . import maps, rings
from .maps import Values

_AREA_FLOOR = 0.03
"""Added to the radius, it keeps the many points near the origin from being ignored."""
_SYMMETRIES = {(True, False): "mirror_y", (False, True): "half_turn", (True, True): "mirror_x"}
_symmetry = functools.lru_cache(maxsize=64)(Geometry.symmetry)


@functools.lru_cache(maxsize=8)
def _papers_sensors(size: int) -> Geometry:
    return Geometry(size, size)


def _negate(values: Tensor, *axes: int) -> Tensor:
    """Index i -> −i modulo the length: the mirror of an angle axis, and of a pixel axis."""
    return values.flip(axes).roll([1] * len(axes), axes)


def _half_turn(values: Tensor, *axes: int) -> Tensor:
    return values.roll([values.shape[axis] // 2 for axis in axes], axes)


@dataclass(frozen=True)
class Coordinates:
    """Polar: data (m, h) and images (θ, ρ). Otherwise: (source, receiver) and (y, x).

    Its maps take arrays or tensors, and pass a tensor's gradient.
    """

    polar: bool
    as_measured: bool = False
    """Whether the network reads any sensors' data as it is. Otherwise it reads the paper's rings,
    with as many angles as its grid has rows, and other rings are carried over to those."""
    geometries: tuple[Geometry, ...] = ()
    """The sensors at each frequency, unless all are the paper's."""
    nu: tuple[float, ...] = ()
    size: int = 0

    def for_sensors(
        self, sensors: Geometry | Sequence[Geometry] | None, nu: Sequence[float], size: int
    ) -> Coordinates:
        """For one geometry, or one for each frequency. ``None`` is the paper's."""
        papers = _papers_sensors(size)
        each = list(sensors) if isinstance(sensors, Sequence) else [sensors or papers] * len(nu)
        if len(each) != len(nu):
            raise InputError(
                f"Give one geometry, or {len(nu)}, one for each frequency; found {len(each)}."
            )
        own = tuple(each) if any(one.differences(papers) for one in set(each)) else ()
        for geometry in () if self.as_measured else set(own):
            rings.require_rings(geometry)
        return dataclasses.replace(self, geometries=own, nu=tuple(nu), size=size)

    @property
    def geometry(self) -> Geometry | None:
        """The sensors that all frequencies share; ``None`` for the paper's."""
        if len(set(self.geometries)) > 1:
            raise InputError(
                "This needs the same sensors at every frequency, and the network's differ. Call it "
                "as network.predict(network.coordinates.encode(list_of_matrices))."
            )
        return self.geometries[0] if self.geometries else None

    def sensors(self, index: int) -> Geometry:
        """Those of ``nu[index]``."""
        return self.geometries[index] if self.geometries else _papers_sensors(self.size)

    @property
    def reads_papers_rings(self) -> bool:
        """Whether the sensors are the paper's, so that encoding only selects and scales."""
        return not self.geometries

    def data_shape(self, size: int) -> tuple[int, int]:
        """Of one frequency, once encoded. Frequencies with fewer sensors are padded with zeros."""
        if not self.as_measured:
            return size, size // 2 if self.polar else size
        sources, receivers = zip(*[g.shape for g in self.geometries] or [(size, size)], strict=True)
        return max(sources), max(receivers)

    def encode(self, d_rs: Values | Sequence[Values]) -> Values:
        """(..., frequency, source, receiver) -> what the network reads.

        If the sensors differ by frequency, give a list of (..., source, receiver), or pad with 0.
        """
        if not isinstance(d_rs, Sequence):
            if self.reads_papers_rings:
                return self.encode_frequency(d_rs, 0)
            d_rs = [d_rs[..., index, :, :] for index in range(d_rs.shape[-3])]
        return maps.stack([self.encode_frequency(part, i) for i, part in enumerate(d_rs)], -3)

    def encode_frequency(self, d_rs: Values, index: int) -> Values:
        """(..., source, receiver) at ``nu[index]`` -> (..., a, b)."""
        data = d_rs if isinstance(d_rs, Tensor) else d_rs.astype(np.complex64, copy=False)
        if self.geometries:
            sources, receivers = self.geometries[index].shape
            data = data[..., :sources, :receivers]
            if self.as_measured:
                return maps.pad_to(data, self.data_shape(self.size))
            data = rings.to_papers_rings(data, self.geometries[index], self.nu[index], self.size)
        return maps.to_mh(data) if self.polar and not self.as_measured else data

    def from_cartesian(self, q: Values) -> Values:
        """(..., y, x) -> the network's grid."""
        return maps.to_polar(q) if self.polar else q

    def to_cartesian(self, image: Values) -> Values:
        """The network's grid -> (..., y, x)."""
        return maps.to_cartesian(image) if self.polar else image

    def _allows(self, mirror: bool, turn: bool) -> bool:
        if not (mirror or turn):
            return True
        name = _SYMMETRIES[mirror, turn]
        return all(_symmetry(geometry, name) is not None for geometry in self.geometries)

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

    def reflect_data(
        self, data: Tensor, mirror: bool, turn: bool, frequencies: Sequence[int] | None = None
    ) -> Tensor:
        """The data of the image that :meth:`reflect_image` gives; polar uses reciprocity.

        ``frequencies`` are the indices of those that (..., frequency, a, b) holds, if not all.
        """
        if not (data.numel() and (mirror or turn) and self._allows(mirror, turn)):
            return data
        if self.as_measured and self.geometries:
            parts = []
            for index, part in zip(
                frequencies or range(data.shape[-3]), data.unbind(-3), strict=True
            ):
                pairs = _symmetry(self.geometries[index], _SYMMETRIES[mirror, turn])
                assert pairs is not None
                moved = part[..., torch.as_tensor(pairs[0]), torch.as_tensor(pairs[1])]
                parts.append(maps.pad_to(moved, self.data_shape(self.size)))
            return torch.stack(parts, -3)
        in_mh = self.polar and not self.as_measured
        if mirror:
            data = _negate(data, -2) if in_mh else _negate(data, -2, -1)
        if in_mh:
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
