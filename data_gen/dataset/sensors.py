"""A dataset's sensors: from the ``data.*`` keys, and as the short plain values that are stored."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..solver.geometry import Geometry
from ..solver.grids import angle_axis

KEYS = ("sources", "receivers", "source_radius", "receiver_radius", "aperture")
_RADII = KEYS[2:4]


def from_keys(values: Mapping[str, Any], grid_size: int) -> Geometry:
    """The geometry that ``KEYS`` describe. A count that is left out is the grid size."""
    rings = [grid_size if values[key] is None else values[key] for key in KEYS[:2]]
    for key, ring in zip(KEYS, rings, strict=False):
        if np.ndim(ring) == 0 and (
            isinstance(ring, bool) or not isinstance(ring, int | np.integer)
        ):
            raise InputError(
                f"data.{key} must be a count, or a list of angles in radians; found {ring}."
            )
    if (aperture := values["aperture"]) is not None:
        rings = _arcs(rings, aperture, plane_waves=values["source_radius"] is None)
    try:
        return Geometry(*rings, **{key: values[key] for key in _RADII})
    except InputError as error:
        text = str(error).replace("source_angles", "sources")
        given = " ".join(f"data.{key}={values[key]}" for key in KEYS if values[key] is not None)
        raise InputError(f"{given}: {text.replace('receiver_angles', 'receivers')}") from error


def _arcs(counts: list[Any], aperture: Any, plane_waves: bool) -> list[Any]:
    """Sensors in the middles of equal parts of an arc around +x. Plane waves come from there."""
    if isinstance(aperture, bool) or not (
        isinstance(aperture, Real) and 0 < float(aperture) <= 360
    ):
        raise InputError(
            f"data.aperture must be above 0 and at most 360 degrees; found {aperture}."
        )
    if any(np.ndim(count) for count in counts):
        raise InputError("data.aperture needs counts for data.sources and data.receivers.")
    if aperture == 360 or min(counts) < 1:
        return counts
    arc = np.radians(float(aperture))
    sources, receivers = (arc * ((np.arange(n) + 0.5) / n - 0.5) for n in counts)
    return [sources + np.pi * plane_waves, receivers]


def pack(geometry: Geometry) -> dict[str, Any]:
    """Plain values: an even ring is its count, a shared radius one number, a mask rows of 0, 1."""
    values = geometry.to_dict()
    for kind in ("source", "receiver"):
        angles, radius = getattr(geometry, f"{kind}_angles"), getattr(geometry, f"{kind}_radius")
        if np.array_equal(angles, angle_axis(len(angles))):
            values[f"{kind}_angles"] = len(angles)
        if radius is not None and not np.ptp(radius):
            values[f"{kind}_radius"] = float(radius.flat[0])
    if geometry.mask is not None:
        values["mask"] = ["".join(np.where(row, "1", "0")) for row in geometry.mask]
    return values


def unpack(values: Geometry | Mapping[str, Any]) -> Geometry:
    """The geometry that :func:`pack` or ``Geometry.to_dict`` described."""
    if isinstance(values, Geometry):
        return values
    if not isinstance(values, Mapping):
        raise InputError(f"data.geometry must be a Geometry or its arguments; found {values!r}.")
    mask = values.get("mask")
    if mask is not None and len(mask) and isinstance(mask[0], str):
        values = {**values, "mask": [[digit == "1" for digit in row] for row in mask]}
    return Geometry.from_dict(values)


def label(geometry: Geometry) -> str:
    """Fit for a folder's name, and different for different sensors."""
    digest = zlib.crc32(json.dumps(pack(geometry), sort_keys=True).encode())
    return "{}x{}_{:08x}".format(*geometry.shape, digest)


def as_arrays(geometry: Geometry) -> dict[str, np.ndarray]:
    """Under the names of a scan file, with lengths in sides, which is the unit of ``nu_sf``."""
    arrays = {
        name: getattr(geometry, name) for name in ("source_angles", "receiver_angles", "mask")
    }
    for name in _RADII:
        radius = getattr(geometry, name)
        arrays[name] = None if radius is None else radius / geometry.side
    return {name: values for name, values in arrays.items() if values is not None}
