"""Find the dataset that a command names, and generate what is missing where that is allowed."""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from data_gen import Geometry, InputError, Settings, Split, generate_dataset
from data_gen.dataset import (
    IMPORTED,
    MANIFEST,
    SENSOR_KEYS,
    Data,
    Manifest,
    bytes_missing,
    geometry_label,
    import_potentials,
    is_vacant,
    near_misses,
    sample_potential,
    store_potentials,
)

log = logging.getLogger(__name__)
_MARK = ".made-on-demand"
"""In a ``data.root`` that was empty when training first came to it."""


@dataclass
class Source(Data):
    """The ``data`` section: a dataset, and how to read it, which conf/loading.yaml explains."""

    memory_gb: float = 8.0
    loader_workers: int = 0
    skip_invalid: bool = False
    like: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def check(self) -> None:
        super().check()
        for key in ("memory_gb", "loader_workers"):
            if not getattr(self, key) >= 0:
                raise InputError(f"data.{key} must not be negative; found {getattr(self, key)}.")


def adopt_settings(data: Data, typed: Set[str]) -> None:
    """Take the settings that the user left alone from the folder that ``data.root`` names."""
    if data.root is None:
        return
    data.root = str(data.folder.absolute())
    if (manifest := Manifest.read(data.folder)) is None:
        return
    stored = {"wave": Settings.wave} | manifest.settings.values()
    sensors = {key: stored.pop(key, None) for key in ("geometry", "by_frequency")}
    for key, value in stored.items():
        asked = getattr(data, key)
        if asked != value and (f"data.{key}" in typed or asked != getattr(Settings(), key)):
            raise InputError(f"{data.folder} was made with data.{key}={value}, not {asked}.")
        setattr(data, key, value)
    if data.names_sensors:
        data.room()  # it refuses sensors that are not well formed
        _require_sensors(data, manifest.settings.sensors())
    for nu in (entry["nu"] for entry in data.by_frequency or ()):
        _refuse_differences(data, manifest.settings.sensors(nu), data.sensors(nu))
    vars(data).update(dict.fromkeys(SENSOR_KEYS), **sensors)


def _require_sensors(data: Data, held: Geometry) -> None:
    """Only what the user has named must agree with the folder."""
    names = ("source_angles", "receiver_angles", "source_radius", "receiver_radius")
    given = {name: getattr(data, key) for name, key in zip(names, SENSOR_KEYS, strict=False)}
    asked = data.sensors()
    if data.geometry is None and data.aperture is None and held.mask is None and held.side == 1:
        with contextlib.suppress(InputError):
            asked = held.replace(**{k: v for k, v in given.items() if v is not None})
    _refuse_differences(data, held, asked)


def _refuse_differences(data: Data, held: Geometry, asked: Geometry) -> None:
    if found := held.differences(asked):
        raise InputError(
            f"{data.folder} was made with other sensors. The folder against the request: "
            f"{'; '.join(found)}. Leave them out, or use another data.root."
        )


def import_objects(
    data: Data, potentials: Any, asked: Set[str], typed: Set[str], invert: bool = False
) -> None:
    """Store a user's objects as a dataset's potentials, and make ``data`` describe that dataset.

    Args:
        asked: which of ``grid_size`` and ``contrast`` apply to arrays.
        typed: the keys that the user has set. Counts among them are met or refused, and the
            others are upper limits, unless they are 0.
    """
    own = import_potentials(potentials, data, data.typed_counts(typed), asked, invert)
    for split, limit in data.counts.items():
        held = own.counts.get(split, 0)
        if 0 < limit < held:
            log.info(
                "Using %d of the %d %s objects; data.%s= takes more.", limit, held, split, split
            )
        own.counts[split] = min(limit or held, held)
        if not held:
            raise InputError(
                f"The potentials leave no objects for the {split} split. Give more of "
                "them, or lower data.train, data.val or data.test."
            )
    root = own.settings.default_root() if data.root is None else data.folder
    fresh = is_vacant(root)
    store_potentials(root, own)
    if fresh or data.root is None:
        (root / _MARK).touch()
    stored = Manifest.read(root)
    assert stored is not None
    vars(data).update(vars(stored.settings) | own.counts, root=str(root.absolute()))


def complete(data: Data, nu: Sequence[float], splits: Sequence[str], **work: Any) -> bool:
    """Generate what is missing, if the folder is ours to write in. Return whether it is."""
    root, counts = data.folder, {split: data.counts[split] for split in splits}
    if is_vacant(root):
        if data.distribution.startswith(IMPORTED):
            raise InputError(
                f"There is no dataset in {root}, and its potentials came from files. Name it with "
                "data.root=, or make it again with python -m data_gen potentials=."
            )
        if data.root is not None:
            _announce_synthetic(data, nu, counts)
        root.mkdir(parents=True, exist_ok=True)
        (root / _MARK).touch()
    ours = root / (MANIFEST if data.root is None and (root / MANIFEST).exists() else _MARK)
    if not (_is_mine(ours) and os.access(root, os.W_OK)):
        return False
    if data.distribution.startswith(IMPORTED) and (manifest := Manifest.read(root)):
        counts = {s: min(count, manifest.edges.get(s, [0])[-1]) for s, count in counts.items()}
    generate_dataset(root, nu, counts, data, **work)
    return True


def _announce_synthetic(data: Data, nu: Sequence[float], counts: dict[str, int]) -> None:
    log.warning(
        "Warning: data.root=%s %s, so none of your own data is used. It will be filled with %d "
        "synthetic samples of data=%s (%s).%s If this is not what you want, stop now with Ctrl-C, "
        "and delete that folder.",
        data.root,
        "is empty" if data.folder.exists() else "does not exist",
        sum(counts.values()),
        data.distribution,
        tqdm.format_sizeof(bytes_missing(data.folder, data, nu, counts), "B"),
        did_you_mean(data.folder),
    )


def did_you_mean(root: Path) -> str:
    """A question that names the datasets near a ``root`` that holds none, or nothing."""
    near = near_misses(root)[:3]
    return f" Did you mean data.root={' or '.join(map(str, near))}?" if near else ""


def _is_mine(path: Path) -> bool:
    return path.exists() and (not hasattr(os, "getuid") or path.stat().st_uid == os.getuid())


def open_split(data: Source, name: str, nu: Sequence[float] | None, typed: Set[str]) -> Split:
    """Fewer samples than the default are taken with a notice; fewer than were asked for are not."""
    count = data.counts[name]
    split = Split(data.folder, name, nu, count, skip_invalid=data.skip_invalid)
    if (found := int(split.indices[-1]) + 1) < count and not data.skip_invalid:
        if f"data.{name}" in typed:
            raise InputError(
                f"data.{name}={count}, but {data.folder} has {found} such samples, and is only "
                "read here. Ask for fewer, or extend it with python -m data_gen."
            )
        log.info("%s has %d %s samples; using all of them.", data.folder, found, name)
    if "data.grid_size" in typed and split.grid_size != data.grid_size:
        raise InputError(f"{data.folder} has a grid of {split.grid_size}, not {data.grid_size}.")
    if data.names_sensors and not split.manifest:
        _require_sensors(data, split.geometry)
    return split


def has_complex_objects(data: Data) -> bool:
    """Known before any measurement is simulated."""
    if not data.distribution.startswith(IMPORTED):
        return np.iscomplexobj(sample_potential(0, grid_size=16, distribution=data.distribution))
    return not is_vacant(data.folder) and Split(data.folder, "train", [], 1).is_complex


def batches(rows: np.ndarray, size: int = 32) -> list[np.ndarray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def identity(split: Split) -> dict[str, Any]:
    """What a score was measured on: the settings, and a ``fingerprint`` of the potentials.

    Sensors other than the paper's appear under ``sensors``, as their counts and a hash.
    """
    settings = split.manifest.settings.values() if split.manifest else {"distribution": "foreign"}
    settings.pop("geometry", None)
    settings.pop("by_frequency", None)
    size, distinct = split.grid_size, dict.fromkeys(split.geometries or [split.geometry])
    if any(geometry.differences(Geometry(size, size)) for geometry in distinct):
        settings["sensors"] = "+".join(map(geometry_label, distinct))
    return settings | {"grid_size": size, "fingerprint": split.fingerprint}
