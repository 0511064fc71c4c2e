"""Read one split of a dataset, ours or the authors', and name whatever is wrong with it."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..runtime.errors import InputError
from ..runtime.files import open_hdf5
from ..solver.geometry import Geometry
from ..solver.grids import angle_axis, pixel_axis
from . import layout
from .measuring import random_objects
from .potentials import DISTRIBUTIONS

log = logging.getLogger(__name__)


class _Column(NamedTuple):
    """One array of the dataset, spread over files."""

    key: str
    paths: list[Path]
    edges: list[int]
    shape: tuple[int, ...]
    """Of one sample."""

    def locate(self, index: int) -> tuple[Path, int]:
        file = int(np.searchsorted(self.edges, index, side="right")) - 1
        return self.paths[file], index - self.edges[file]

    def read(self, indices: np.ndarray, key: str | None = None) -> Iterator[Any]:
        """Each sample's entry under ``key``, or ``None`` where its file has no such key."""
        files = np.searchsorted(self.edges, indices, side="right") - 1
        for run in np.split(np.arange(len(indices)), np.flatnonzero(np.diff(files)) + 1):
            number = files[run[0]]
            with open_hdf5(self.paths[number]) as file:
                array = file.get(key or self.key)
                rows = indices[run] - self.edges[number]
                values = [
                    array[row] if array is not None and row < len(array) else None for row in rows
                ]
            yield from values


class Split:
    """The samples of one split, read-only. No file stays open, so it can go to any worker.

    Args:
        root: the dataset's folder.
        split: ``train``, ``val`` or ``test``.
        nu: the frequencies to read, in wavelengths across the square; by default all.
        count: how many samples, from the first; by default all.
        skip_invalid: leave out unfinished, NaN or mismatched samples instead of refusing them.

    Attributes:
        settings: those that the dataset was made with, or ``None`` for other people's.
        is_complex: whether the potentials are complex.
    """

    def __init__(
        self,
        root: str | Path,
        split: str = "test",
        nu: Sequence[float] | None = None,
        count: int | None = None,
        *,
        skip_invalid: bool = False,
    ) -> None:
        self.root, self.name = Path(root), split
        if not self.root.is_dir():
            raise InputError(f"The dataset folder {self.root} does not exist.")
        self.manifest = layout.Manifest.read(self.root)
        self.settings = self.manifest.settings if self.manifest else None
        self.is_complex = False
        folders = layout.list_frequencies(self.root, split)
        self.nu = tuple(folders if nu is None else map(float, nu))
        chosen = [self._frequency_folder(folders, value) for value in self.nu]
        potentials = layout.shard_path(self.root, split, 0).parent
        if not layout.list_shards(potentials) and chosen and not self.manifest:
            potentials = chosen[0]
        if self.manifest and split in self.manifest.edges:
            planned = self.manifest.edges[split][-1]
            count = planned if count is None else min(count, planned)
        self._potentials = self._index(potentials, "q_cart", count)
        self._measured = [
            self._index(folder, "d_rs", count, value)
            for folder, value in zip(chosen, self.nu, strict=True)
        ]
        columns = [self._potentials, *self._measured]
        longest = max(columns, key=lambda column: column.edges[-1])
        total = min(longest.edges[-1], count) if count else longest.edges[-1]
        if self.manifest and count:
            total = count
        for column in columns:
            if column.edges[-1] < total:
                raise self._missing(column.paths[-1], column.edges[-1], total)
            alike = column.key == "d_rs" and not (self.settings and self.settings.by_frequency)
            if alike and column.shape != self._measured[0].shape:
                raise InputError(
                    f"{column.paths[0]} has {column.shape[0]} angles, and "
                    f"{self._measured[0].paths[0]} has {self.angles}."
                )
        self._verify(total, skip_invalid)

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def grid_size(self) -> int:
        """Pixels along each side of a potential."""
        return self._potentials.shape[0]

    @property
    def angles(self) -> int:
        """The number of sources."""
        return self._measured[0].shape[0]

    @property
    def wave(self) -> str:
        """``scalar`` or ``te``."""
        return self.settings.wave if self.settings else "scalar"

    @property
    def geometry(self) -> Geometry:
        """The sensors. ``nu / geometry.side`` are the frequencies in its unit of length."""
        first, *others = self.geometries or [self._sensors(None)]
        if any(other != first for other in others):
            raise InputError(
                f"The sensors of {self.root} differ by frequency (data.by_frequency), and this "
                "needs the same at each. Choose frequencies that share their sensors."
            )
        return first

    @property
    def geometries(self) -> list[Geometry]:
        """The sensors at each of ``nu``."""
        return [self._sensors(value) for value in self.nu]

    def _sensors(self, nu: float | None) -> Geometry:
        if self.settings is not None:
            return self.settings.sensors(nu)
        count = self.angles if self._measured else self.grid_size
        return Geometry(count, count)

    def potentials(self, samples: Sequence[int] | np.ndarray) -> np.ndarray:
        """(sample, y, x): float32, or complex64 if ``is_complex``."""
        return self._read_potentials(self.indices[samples])

    def _read_potentials(self, indices: np.ndarray) -> np.ndarray:
        dtype = np.complex64 if self.is_complex else np.float32
        return np.array(list(self._potentials.read(indices)), dtype)

    def masks(self, samples: Sequence[int] | np.ndarray) -> np.ndarray:
        """Where the strong shapes lie, before any blur: bool, (sample, y, x).

        If the files of a random dataset have none, they are drawn again from its seed.
        """
        indices = self.indices[samples]
        stored = list(self._potentials.read(indices, layout.SHAPE_MASK))
        if all(mask is not None for mask in stored):
            return np.array(stored, bool)
        if self.settings and self.settings.distribution in DISTRIBUTIONS:
            q, masks = random_objects(self.settings, self.name, indices)
            if masks is not None and _agree(q, self._read_potentials(indices)):
                return masks
        raise InputError(
            f"{self.root} has no masks of shapes. Random objects have them, except data=mixed; "
            f"for others, add {layout.SHAPE_MASK} (sample, y, x) to each file of potentials."
        )

    def measurements(self, samples: Sequence[int] | np.ndarray, frequency: int) -> np.ndarray:
        """``d_rs`` at ``nu[frequency]``: complex64, (sample, source, receiver)."""
        return np.array(list(self._measured[frequency].read(self.indices[samples])), np.complex64)

    def _frequency_folder(self, folders: dict[float, Path], nu: float) -> Path:
        for value, folder in folders.items():
            if np.isclose(value, nu, rtol=1e-6):
                return folder
        found = ", ".join(f"{value:g}" for value in folders) or "none"
        raise InputError(
            f"{self.root} has no {self.name} measurements at nu={nu:g}; found {found}."
        )

    @staticmethod
    def _missing(neighbour: Path, start: int, stop: int) -> InputError:
        name = f"{neighbour.stem.rsplit('_', 1)[0]}_{start}.h5"
        return InputError(
            f"{neighbour.with_name(name)} is missing: no file holds samples {start} to {stop - 1}. "
            "Complete the dataset, or ask for fewer samples."
        )

    def _index(self, folder: Path, key: str, count: int | None, nu: float | None = None) -> _Column:
        paths: list[Path] = []
        edges, shape = [0], (0, 0)
        for start, path in layout.list_shards(folder).items():
            if count is not None and edges[-1] >= count:
                break
            if start > edges[-1]:
                raise self._missing(path, edges[-1], start)
            if start < edges[-1]:
                raise InputError(f"{path} overlaps {paths[-1]}, which ends at sample {edges[-1]}.")
            length, found = self._inspect(path, key, nu)
            if paths and found != shape:
                raise InputError(
                    f"{path} has a grid of {found[0]}, and {paths[0]} one of {shape[0]}."
                )
            shape = found
            paths.append(path)
            edges.append(start + length)
        if not paths:
            raise InputError(f"{folder} is missing or holds no data files.")
        return _Column(key, paths, edges, shape)

    def _inspect(self, path: Path, key: str, nu: float | None) -> tuple[int, tuple[int, int]]:
        """The number of samples in one file, and the shape of each."""
        with open_hdf5(path) as file:
            layout.check_version(int(file.attrs.get("format_version", 0)), path)
            if key not in file:
                raise InputError(f"{path} has no {key}; found {', '.join(file)}.")
            shape, kind = file[key].shape, "c" if key == "d_rs" else "f"
            if key == "q_cart" and file[key].dtype.kind == "c":
                self.is_complex = True
            if "settings" in file.attrs:
                self._require_one_dataset(
                    path, layout.Settings(**json.loads(file.attrs["settings"]))
                )
            fitting, axes = shape[1:2] * 2, "(sample, N, N)"
            if kind == "c" and self.settings and self.settings.names_sensors:
                fitting = self.settings.sensors(nu).shape
                axes = "(sample, {}, {})".format(*fitting)
            if len(shape) != 3 or shape[1:] != fitting or file[key].dtype.kind not in (kind, "c"):
                expected = f"{'complex' if kind == 'c' else 'real'} {axes}"
                raise InputError(f"{path}: {key} is {file[key].dtype} {shape}, not {expected}.")
            name, axis = ("theta_vals", angle_axis) if kind == "c" else ("x_vals", pixel_axis)
            if name in file:
                found = np.ravel(file[name])
                if len(found) != shape[1] or not np.allclose(found, axis(shape[1]), atol=1e-4):
                    raise InputError(
                        f"{path}: {name} has {len(found)} points from {found[0]:.4g} to "
                        f"{found[-1]:.4g}, which is not the standard grid of {shape[1]}."
                    )
            if nu is not None and not np.allclose(file.get("nu_sf", nu), nu, rtol=1e-5):
                raise InputError(f"{path} holds nu={np.ravel(file['nu_sf'])[0]:g}, not {nu:g}.")
        return shape[0], shape[1:]

    def _require_one_dataset(self, path: Path, written: layout.Settings) -> None:
        if self.settings is None and written.format_version > 1:  # a copy without its manifest
            self.settings = written
        if self.settings and (found := written.differences(self.settings)):
            raise InputError(
                f"{path} belongs to another dataset: from sample 0 on it has {'; '.join(found)}."
            )

    def _verify(self, total: int, skip_invalid: bool) -> None:
        """Read every sample once. Set ``indices``, the good ones, and their ``fingerprint``."""
        problems: dict[int, str] = {}
        sums: list[int] = []
        step = max(1, 2**21 // self.grid_size**2)
        for start in range(0, total, step):
            indices = np.arange(start, min(start + step, total))
            q = self._read_potentials(indices)
            sums.extend(crc := layout.checksums(q))
            for column in [self._potentials, *self._measured]:
                keys = (column.key, "sample_completion", "q_cart", "q_checksum")
                entries = zip(indices, *(column.read(indices, key) for key in keys), strict=True)
                for row, (index, values, complete, own_q, own_crc) in enumerate(entries):
                    if not np.isfinite(values).all():
                        problem = f"has NaN or infinite values in {column.key}"
                    elif complete is not None and not complete:
                        problem = "is marked unfinished"
                    elif (own_crc is not None and own_crc != crc[row]) or not _agree(own_q, q[row]):
                        other = self._potentials.locate(index)[0]
                        problem = f"belongs to another potential than that in {other}"
                    else:
                        continue
                    path, position = column.locate(index)
                    where = f"{path}: sample {position} ({index} of the split)"
                    problems.setdefault(int(index), f"{where} {problem}")
        if problems:
            listing = "\n  ".join(problems[index] for index in sorted(problems)[:10])
            message = f"{len(problems)} of {total} {self.name} samples cannot be used:\n  {listing}"
            if not skip_invalid or len(problems) == total:
                raise InputError(f"{message}\nMend them, or skip them: data.skip_invalid=true.")
            log.warning("%s\nThey are left out.", message)
        self.indices = np.setdiff1d(np.arange(total), np.array(list(problems), int))
        digest = hashlib.sha256(np.array(sums)[self.indices].tobytes())
        digest.update(b"" if self.wave == "scalar" else self.wave.encode())
        self.fingerprint = digest.hexdigest()[:12]


def _agree(own: np.ndarray | None, q: np.ndarray) -> bool:
    if own is None:
        return True
    return own.shape == q.shape and np.abs(own - q).max() <= 1e-5 * np.abs(q).max()
