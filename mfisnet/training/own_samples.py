"""A user's own samples, from a torch Dataset or a DataLoader.

A sample is ``{"d_rs": ..., "q": ...}``, or that pair. ``d_rs`` is complex, (frequency, source,
receiver), or a list of matrices if the sensors differ by frequency. ``q`` is (y, x). A batch has a
leading axis on each array, as a DataLoader gives it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import default_collate

from data_gen import Geometry, InputError

from ..data.coordinates import AS_MEASURED

_FORM = (
    'A batch is {"d_rs": complex (batch, frequency, source, receiver), "q": (batch, y, x)}, or '
    "that pair, as a DataLoader makes it. Or use datamodule=ScatteringDataModule(...)."
)


def unpack(
    batch: Any, geometries: Sequence[Geometry], size: int, needs_truth: bool = True
) -> tuple[list[Tensor], Tensor | None]:
    """The measurements (batch, source, receiver) of each frequency, and q, in single precision."""
    d_rs, q = _fields(batch)
    if isinstance(d_rs, Tensor) and d_rs.ndim == 4:
        d_rs = d_rs.unbind(1)
    listed = isinstance(d_rs, Sequence) and all(isinstance(part, Tensor) for part in d_rs)
    if not (listed and all(part.is_complex() and part.ndim == 3 for part in d_rs)):
        raise InputError(f"{_FORM} Found d_rs: {_described(d_rs)}.")
    found, shapes = [tuple(part.shape[1:]) for part in d_rs], [g.shape for g in geometries]
    padded = [tuple(map(max, zip(*shapes, strict=True)))] * len(shapes)
    if found not in (shapes, padded):
        raise InputError(
            f"d_rs must have (source, receiver) = {shapes} at the {len(shapes)} frequencies; found "
            f"{found}. For other sensors, call network.use_geometry(geometry) first, or give "
            "from_datasets the geometry."
        )
    parts = [part.to(torch.complex64) for part in d_rs]
    if q is None and not needs_truth:
        return parts, None
    if not (isinstance(q, Tensor) and q.shape == (len(parts[0]), size, size)):
        raise InputError(f"{_FORM} The grid is {size}; found q: {_described(q)}.")
    return parts, q.to(torch.complex64 if q.is_complex() else torch.float32)


def _fields(batch: Any) -> tuple[Any, Any]:
    if isinstance(batch, Mapping):
        return batch.get("d_rs"), batch.get("q")
    if isinstance(batch, Sequence) and 0 < len(batch) <= 2:
        return batch[0], batch[1] if len(batch) == 2 else None
    return batch, None


def _described(value: Any) -> str:
    if isinstance(value, Tensor | np.ndarray):
        return f"{value.dtype} {tuple(value.shape)}"
    return "nothing" if value is None else type(value).__name__


class DatasetSplit:
    """A map-style torch Dataset, with what training reads of a :class:`data_gen.Split`."""

    root, manifest, settings = "your Dataset", None, None

    def __init__(
        self,
        dataset: Any,
        name: str,
        nu: Sequence[float],
        geometry: Geometry | Sequence[Geometry] | None,
        wave: str,
    ) -> None:
        if not (hasattr(dataset, "__getitem__") and hasattr(dataset, "__len__") and len(dataset)):
            raise InputError(
                f"{name} must be a Dataset with a length and a sample or more. Give a DataLoader "
                "to trainer.fit itself."
            )
        self.dataset, self.name, self.nu, self.wave = dataset, name, tuple(nu), wave
        self.indices = np.arange(len(dataset))
        q = _fields(dataset[0])[1]
        if np.ndim(q) != 2:
            raise InputError(f"{_FORM} A sample of {name} has q: {_described(q)}.")
        self.grid_size = len(q)
        coordinates = AS_MEASURED.for_sensors(geometry, nu, self.grid_size)
        self.geometries = tuple(map(coordinates.sensors, range(len(nu))))
        self._read([0])

    def __len__(self) -> int:
        return len(self.indices)

    def _read(self, rows: Sequence[int] | np.ndarray) -> tuple[list[Tensor], Any]:
        batch = default_collate([self.dataset[int(row)] for row in rows])
        return unpack(batch, self.geometries, self.grid_size)

    def potentials(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        return self._read(rows)[1].numpy(force=True)

    def measurements(self, rows: Sequence[int] | np.ndarray, frequency: int) -> np.ndarray:
        sources, receivers = self.geometries[frequency].shape
        return self._read(rows)[0][frequency][:, :sources, :receivers].numpy(force=True)
