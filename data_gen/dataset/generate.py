"""Write, complete or extend a dataset."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..runtime.errors import InputError
from ..runtime.files import open_hdf5, remove_abandoned
from ..solver.checks import check_wavenumber, require_solver_memory
from ..solver.placement import Placement, place_work
from ..solver.plan import check_contrast
from . import folder, layout, pictures
from .importing import Imported, import_potentials
from .layout import Manifest, Settings
from .measuring import measure, random_objects, seconds_a_sample
from .mixed import RADIUS
from .potentials import DISTRIBUTIONS, SPLITS
from .reader import Split

log = logging.getLogger(__name__)
PREVIEW = "preview.png"
_PREVIEWED = 18
_SECONDS_TO_START_WORKERS = 3


class _Task(NamedTuple):
    """One file of potentials and those of its measurements that are missing."""

    split: str
    start: int
    stop: int
    nu: list[float]


def generate_dataset(
    root: str | Path,
    nu: Sequence[float],
    counts: Mapping[str, int | None],
    settings: Settings | None = None,
    *,
    potentials: str | Path | np.ndarray | Imported | None = None,
    workers: int | None = None,
    backend: str = "auto",
    shard: int = 0,
    shards: int = 1,
) -> int:
    """Write whatever a dataset lacks.

    Each file appears whole or not at all, so the call can be repeated after any interruption,
    and several can run at once.

    Args:
        root: the dataset's folder.
        nu: the frequencies, in wavelengths across the square.
        counts: how many samples ``train``, ``val`` and ``test`` have. With ``potentials``, a
            split that is left out takes its share of them.
        settings: the grid, the objects, the sensors and the solver.
        potentials: your own objects in place of random ones: an array (sample, y, x), an .npy or
            .npz file of one, a folder of pictures, or a dataset folder. Pictures are resized to
            the settings' ``grid_size`` and scaled to their ``contrast``. Arrays are too, if those
            differ from the defaults.
        workers: processes; by default one per core.
        backend: ``auto``, ``numpy`` or ``cupy``.
        shard: write only every ``shards``-th file, from this one on, to share the work out.
        shards: the number of jobs that share the work.

    Returns:
        The number of samples that needed work.
    """
    root, settings = Path(root), settings or Settings()
    settings.check()
    own = potentials
    if own is not None and not isinstance(own, Imported):
        own = import_potentials(own, settings, counts)
    if own is not None:
        settings, counts = own.settings, own.counts
    settings = Settings(**settings.values())
    wanted = _check_request(nu, counts, settings, shard, shards)
    job = _place(settings, 2 * np.pi * max(nu), backend, workers)
    device = job.backend
    fresh = _check_folder(root, settings, nu, wanted, own)
    cost = {}
    if fresh and wanted:  # so that what the solver cannot do leaves nothing behind
        first = _Task(next(iter(wanted)), 0, 1, [])
        q = _objects(root, settings, first, own)[0]
        if settings.full and np.iscomplexobj(q):
            raise InputError("data.full=true is for the authors' scripts, which need real objects.")
        cost = seconds_a_sample(q, nu, settings, device)
    manifest = _reserve(root, settings, wanted, own)
    tasks = _missing(root, manifest, nu, wanted, shard, shards)
    samples = sum(task.stop - task.start for task in tasks)
    if not tasks:
        return 0
    if untimed := {value for task in tasks for value in task.nu} - set(cost):
        q = _objects(root, settings, tasks[0], own)[0][:1]
        cost |= seconds_a_sample(q, untimed, settings, device)
    seconds = sum((task.stop - task.start) * cost[value] for task in tasks for value in task.nu)
    workers = min(job.workers, len(tasks)) if seconds > _SECONDS_TO_START_WORKERS else 1
    log.info(
        "Generating %d samples in %s: %s, about %s with %d %s worker(s).",
        samples,
        root,
        tqdm.format_sizeof(folder.bytes_missing(root, settings, nu, wanted) / shards, "B"),
        duration(seconds / workers),
        workers,
        device,
    )
    jobs = (
        (root, manifest.settings, task, own and own.potentials(*task[:3]), device) for task in tasks
    )
    with tqdm(total=samples, unit="sample", mininterval=1) as bar:
        for done in job.map(_run, jobs, workers):
            bar.update(done)
    return samples


def duration(seconds: float) -> str:
    """With its unit, since "04:46" could be hours, minutes or a time of day."""
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def store_potentials(root: Path, own: Imported) -> None:
    """Write imported potentials alone. Measurements can then be added without their source."""
    settings = Settings(**own.settings.values())
    _check_folder(root, settings, [], own.counts, own)
    manifest = _reserve(root, settings, own.counts, own)
    for task in _missing(root, manifest, [], own.counts, 0, 1):
        _run(root, manifest.settings, task, own.potentials(*task[:3]), "numpy")


def _check_request(
    nu: Sequence[float],
    counts: Mapping[str, int | None],
    settings: Settings,
    shard: int,
    shards: int,
) -> dict[str, int]:
    if not len(nu) or len(set(nu)) != len(nu):
        raise InputError(f"freqs.nu must list distinct frequencies; found {list(nu)}.")
    for value in nu:
        check_wavenumber(2 * np.pi * value, settings.grid_size)
    for split, count in counts.items():
        if split not in SPLITS or count is None or count < 0:
            raise InputError(f"data.{split}={count}: give train, val and test counts of 0 or more.")
    if not 0 <= shard < shards:
        raise InputError(f"shard={shard} must lie from 0 to shards − 1 = {shards - 1}.")
    own = [entry["nu"] for entry in settings.values().get("by_frequency", ())]
    if own and not any(np.isclose(value, own).any() for value in nu):
        log.warning("Warning: data.by_frequency names nu=%s, and freqs.nu none of those.", own)
    distribution = DISTRIBUTIONS.get(settings.distribution)
    if distribution and settings.room() < (reach := distribution.reach):
        raise InputError(
            f"A sensor stands {settings.clearance:.3g} sides from the centre, too near "
            f"the objects of data={settings.distribution}, which reach {reach}. Radii count in "
            "sides of the square: move the sensors out, or bring smaller objects with potentials=."
        )
    return {split: count for split, count in counts.items() if count}


def _place(settings: Settings, wavenumber: float, backend: str, workers: int | None) -> Placement:
    """Where the work runs. What the solver or the memory cannot hold is refused."""
    size, contrast, radial = settings.grid_size, settings.contrast, settings.solver == "radial"
    if radial:
        check_contrast(contrast, wavenumber, RADIUS)
    work: dict[str, Any] = {"batch": folder.samples_a_file(settings), "iterative": not radial}
    job = place_work(
        backend, workers, wavenumber=wavenumber, grid_size=size, contrast=contrast, **work
    )
    require_solver_memory(size, wavenumber, contrast, job.workers)
    return job


def _in_place(root: Path, own: Imported | None) -> dict[str, list[int]]:
    """If the potentials are read from ``root`` itself, the edges of their files by split."""
    return {
        name: [*layout.list_shards(layout.shard_path(root, name, 0).parent), len(split)]
        for name, split in (own.splits.items() if own else ())
        if isinstance(split, Split) and split.root.resolve() == root.resolve()
    }


def _check_folder(
    root: Path,
    settings: Settings,
    nu: Sequence[float],
    counts: Mapping[str, int],
    own: Imported | None,
) -> bool:
    """Refuse what cannot be written there. Return whether the dataset is a new one."""
    folder.require_ours(root, settings, bool(_in_place(root, own)))
    manifest = Manifest.read(root)
    for split, count in counts.items():
        held = manifest.edges.get(split, [0])[-1] if manifest else 0
        if own is None and settings.distribution.startswith(layout.IMPORTED) and count > held:
            raise InputError(
                f"{root} has {held} {split} potentials, not {count}. They came from files: name "
                "those with potentials=."
            )
    folder.require_disk(root, folder.bytes_missing(root, settings, nu, counts))
    for text in own.warnings if own else ():
        log.warning("Warning: %s", text)
    return manifest is None


def _reserve(
    root: Path, settings: Settings, counts: Mapping[str, int], own: Imported | None
) -> Manifest:
    manifest = folder.reserve(root, settings, counts, _in_place(root, own))
    remove_abandoned(root)
    if own and not (root / PREVIEW).exists():
        name, split = next(iter(own.splits.items()))
        pictures.write_preview(root / PREVIEW, own.potentials(name, 0, min(len(split), _PREVIEWED)))
        log.info(
            "Imported %s potentials, on a grid of %d and with a peak q of %g. Preview: %s",
            ", ".join(f"{count} {split}" for split, count in counts.items()),
            settings.grid_size,
            settings.contrast,
            root / PREVIEW,
        )
    return manifest


def _missing(
    root: Path,
    manifest: Manifest,
    nu: Sequence[float],
    counts: Mapping[str, int],
    shard: int,
    shards: int,
) -> list[_Task]:
    tasks = []
    for split, count in counts.items():
        for start, stop in list(itertools.pairwise(manifest.edges[split]))[shard::shards]:
            if start >= count:
                break
            paths = {value: layout.shard_path(root, split, start, value) for value in (None, *nu)}
            if absent := [value for value, path in paths.items() if not folder.is_whole(path)]:
                tasks.append(_Task(split, start, stop, [v for v in absent if v is not None]))
    return tasks


def _objects(
    root: Path, settings: Settings, task: _Task, own: Imported | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """The potentials (sample, y, x), and their masks if they were drawn just now."""
    if own is not None:
        return own.potentials(*task[:3]), None
    if folder.is_whole(path := layout.shard_path(root, task.split, task.start)):
        with open_hdf5(path) as file:
            q = file["q_cart"][:]
        return q.astype(np.complex64 if np.iscomplexobj(q) else np.float32), None
    if settings.distribution.startswith(layout.IMPORTED):
        raise InputError(
            f"{path} is lost. Its potentials came from files: name them with potentials=."
        )
    return random_objects(settings, task.split, range(task.start, task.stop))


def _run(root: Path, settings: Settings, task: _Task, q: np.ndarray | None, backend: str) -> int:
    q, masks = _objects(root, settings, task, None) if q is None else (q, None)
    if not folder.is_whole(path := layout.shard_path(root, task.split, task.start)):
        layout.write_shard(path, settings, q, masks=masks)
    for nu in task.nu:
        path = layout.shard_path(root, task.split, task.start, nu)
        if not folder.is_whole(path):  # another generator may have got here first
            layout.write_shard(path, settings, q, nu, measure(q, nu, settings, backend))
    return len(q)
