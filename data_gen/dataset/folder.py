"""A dataset's folder: whether it may be written in, and where its files begin and end."""

from __future__ import annotations

import difflib
import itertools
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import filelock

from ..runtime.errors import DamagedFile, InputError
from ..runtime.files import open_hdf5
from . import layout
from .layout import Manifest, Settings
from .potentials import SPLITS

_LOCK = ".lock"
_SAMPLES_A_FILE, _PIXELS_A_FILE = 50, 2**22
"""A kill loses one file's work, and a worker holds one file in memory."""


def is_vacant(root: Path) -> bool:
    return not root.exists() or (root.is_dir() and not any(root.glob("[!.]*")))


def is_whole(path: Path) -> bool:
    """False for a missing file and a damaged one. One that cannot be opened now is an error."""
    if not path.exists():
        return False
    try:
        with open_hdf5(path):
            return True
    except DamagedFile:
        return False


def near_misses(root: Path) -> list[Path]:
    """Datasets that a mistyped ``root`` may have meant: alike in name, at any level of the path."""
    base = next(path for path in (root, *root.parents, Path()) if path.is_dir())
    candidates = [base]
    for name in root.relative_to(base).parts:
        candidates = [near for folder in candidates for near in _alike(name, folder)]
    candidates += [*_alike(root.name, Path("data")), *_alike(root.name, Path()), base]
    return [path for path in dict.fromkeys(candidates) if _holds_a_dataset(path)]


def _alike(name: str, folder: Path) -> list[Path]:
    children = {path.name.lower(): path for path in folder.glob("*") if path.is_dir()}
    return [children[match] for match in difflib.get_close_matches(name.lower(), children)]


def _holds_a_dataset(root: Path) -> bool:
    return (root / layout.MANIFEST).is_file() or any(
        layout.list_frequencies(root, split) for split in SPLITS
    )


def require_ours(root: Path, settings: Settings, in_place: bool) -> None:
    """Refuse a folder with other people's files, or with other settings."""
    if manifest := Manifest.read(root):
        if found := manifest.settings.differences(settings):
            cure = "Use that value, or another data.root."
            if settings.distribution.startswith(layout.IMPORTED):
                cure = "Its potentials are others, or split otherwise. Use another data.root."
            raise InputError(f"{root} was made with {'; '.join(found)}. {cure}")
    elif not is_vacant(root) and (not in_place or _holds_a_dataset(root)):
        raise InputError(
            f"{root} holds files that this package did not write, so it is left alone. Choose "
            f"another data.root; to compute measurements of its potentials, add potentials={root}."
        )


def bytes_missing(
    root: Path, settings: Settings, nu: Sequence[float], counts: Mapping[str, int]
) -> int:
    """About how much more the folder will hold when it is complete."""
    needed = 0
    for (split, count), value in itertools.product(counts.items(), [None, *nu]):
        files = layout.list_shards(layout.shard_path(root, split, 0, value).parent).values()
        total = count * layout.bytes_per_sample(settings, value)
        needed += max(0, total - sum(path.stat().st_size for path in files))
    return needed


def require_disk(root: Path, needed: int) -> None:
    existing = next(path for path in (root.absolute(), *root.absolute().parents) if path.exists())
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"The dataset needs about {needed / 1e9:,.1f} GB more on disk, and {existing} has "
            f"{free / 1e9:,.1f} GB free. Ask for fewer samples or a smaller grid."
        )


def samples_a_file(settings: Settings) -> int:
    if settings.solver != "radial":
        return 1
    return min(_SAMPLES_A_FILE, _PIXELS_A_FILE // settings.grid_size**2 + 1)


def reserve(
    root: Path, settings: Settings, counts: Mapping[str, int], given: Mapping[str, list[int]]
) -> Manifest:
    """Record where files begin and end, so that all generators on a folder agree.

    ``given`` has, by split, the edges of potentials that lie in the folder already.
    """
    root.mkdir(parents=True, exist_ok=True)
    per_file = samples_a_file(settings)
    with filelock.FileLock(root / _LOCK):
        if stored := Manifest.read(root):  # another generator may have got here first
            require_ours(root, settings, False)
        manifest = stored or Manifest(settings)
        before = {split: list(edges) for split, edges in manifest.edges.items()}
        for split, count in counts.items():
            edges = manifest.edges.setdefault(split, [0])
            while edges[-1] < count:
                own = min(count, (edges[-1] // per_file + 1) * per_file)
                edges.append(next((edge for edge in given.get(split, ()) if edge > edges[-1]), own))
        if manifest.edges != before:
            manifest.write(root)
    return manifest
