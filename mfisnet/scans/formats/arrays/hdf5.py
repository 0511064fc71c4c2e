"""The datasets and attributes of an HDF5 file, which may be MATLAB's version 7.3."""

from __future__ import annotations

import contextlib
import functools
import importlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from data_gen import InputError
from data_gen.runtime import open_hdf5

from ..names import quantity_of
from .records import Entry, complex_parts, joined, stacked
from .streams import Blocks, Streamed, tiles


def entries(path: Path) -> Iterator[Entry]:
    with path.open("rb") as stream:
        matlab = stream.read(6) == b"MATLAB"
    with open_hdf5(path) as file:
        nodes = dict(_walk(file, "", {file}))
        found = [Entry(key, functools.partial(np.asarray, v)) for key, v in file.attrs.items()]
        for name, node in nodes.items():
            if isinstance(node, h5py.Group):
                continue
            read = functools.partial(_read, path, name, matlab)
            if node is not None and node.dtype.names and not complex_parts(node.dtype):
                found += [
                    Entry(f"{name}/{f}", functools.partial(read, f)) for f in node.dtype.names
                ]
            else:
                found.append(Entry(name, read, None if node is None else _unit(node)))
        return iter([*found, *_settings(nodes, {_quantity(entry.name) for entry in found})])


def _walk(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Groups and datasets, through links too. A link that leads nowhere gives ``None``."""
    for leaf in group:
        if leaf.startswith("#"):  # MATLAB keeps the contents of its cells there
            continue
        node = group.get(leaf)
        # A second name for a dataset matters only if it says something else.
        key = node if isinstance(node, h5py.Group) else (node, leaf)
        if key not in seen and not isinstance(node, h5py.Datatype):
            seen.add(key)
            yield prefix + leaf, node
            if isinstance(node, h5py.Group):
                yield from _walk(node, f"{prefix}{leaf}/", seen)


def _quantity(name: str) -> str | None:
    return quantity_of(name.rpartition("/")[2])


def _settings(nodes: dict[str, Any], stated: set[str | None]) -> Iterator[Entry]:
    """The attributes of groups and datasets that have a usual name, and say something new."""
    seen = set()
    for name, node in nodes.items():
        for leaf in () if node is None else node.attrs:
            if (quantity := quantity_of(leaf)) and quantity not in stated:
                value = np.asarray(node.attrs[leaf])
                if (key := (leaf, str(value.tolist()))) not in seen:
                    seen.add(key)
                    yield Entry(f"{name}/{leaf}", functools.partial(np.asarray, value))


def _unit(dataset: h5py.Dataset) -> str | None:
    for name in dataset.attrs:
        if name.lower() in ("unit", "units") and np.size(value := dataset.attrs[name]):
            unit = np.ravel(value)[0]
            return unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
    return None


def _read(path: Path, name: str, matlab: bool, field: str | None = None) -> Any:
    where = f"{path}: {name}"

    def read() -> Blocks:
        with open_hdf5(path) as file:
            dataset = file[name]
            yield from ((index, dataset[index]) for index in tiles(dataset.shape, dataset.chunks))

    with open_hdf5(path) as file:
        if (dataset := file.get(name)) is None:
            link = file.get(name, getlink=True)
            target = f"{link.path} in {getattr(link, 'filename', 'the same file')}"
            raise InputError(f"{where} is a link to {target}, which is not there.")
        _require_filters(dataset, where)
        # MATLAB stores columns first, which a square array would hide.
        matlab = matlab or "MATLAB_class" in dataset.attrs
        if dataset.dtype.kind in "biufc" and dataset.ndim > 1 and not _is_text(dataset):
            array = Streamed(str(path), dataset.shape, dataset.dtype, read)
            return array.transpose() if matlab else array
        values = _values(dataset, matlab, where)
        return values if field is None else values[field]


def _is_text(dataset: h5py.Dataset) -> bool:
    return dataset.attrs.get("MATLAB_class") in (b"char", "char")


def _values(dataset: h5py.Dataset, matlab: bool, where: str) -> np.ndarray:
    values = np.asarray(dataset[()])
    if _is_text(dataset):
        return np.array("".join(map(chr, values.ravel())))
    values = values.T if matlab else values
    if h5py.check_ref_dtype(dataset.dtype):
        for index in np.ndindex(values.shape):
            values[index] = joined(_values(dataset.file[values[index]], matlab, where), where)
        return stacked(values, where)
    return values


def _require_filters(dataset: h5py.Dataset, where: str) -> None:
    """Without its filter, HDF5 fails on a sound dataset as it does on a damaged one."""
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with contextlib.suppress(ImportError):
                importlib.import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{where} is compressed by the HDF5 filter {name.decode() or code}, which is not "
                "installed. `pip install hdf5plugin` adds the usual ones."
            )
