"""Write, complete or extend a dataset."""

from __future__ import annotations

import dataclasses
import itertools
import logging
import shutil
import time
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import filelock
import numpy as np
from tqdm import tqdm

from ..runtime.errors import InputError
from ..runtime.files import open_hdf5, remove_abandoned
from ..runtime.workers import one_thread, parallel_map, worker_count
from ..solver.backend import get_backend
from ..solver.checks import check_wavenumber, require_solver_memory
from ..solver.forward import simulate
from ..solver.geometry import Geometry
from ..solver.lippmann_schwinger import solve_lippmann_schwinger
from . import layout
from .layout import Manifest, Settings
from .potentials import SPLITS, sample_potential
from .reader import Split

log = logging.getLogger(__name__)
_LOCK = ".lock"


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
    potentials: str | Path | None = None,
    workers: int | None = None,
    backend: str = "auto",
    shard: int = 0,
    shards: int = 1,
) -> int:
    """Write whatever ``root`` lacks of ``counts`` samples a split, at frequencies ``nu``.

    Each file appears whole or not at all, so the call can be repeated after any interruption,
    and several can run at once. Returns the number of samples that needed work.

    Args:
        potentials: a dataset folder whose potentials are used instead of random ones.
        shard, shards: do only every ``shards``-th file, to share the work between jobs.
    """
    root, settings = Path(root), Settings(**(settings or Settings()).values())
    sources: dict[str, Split] = {}
    if potentials is not None:
        sources, settings = _import_potentials(Path(potentials), settings)
        available = {split: len(source) for split, source in sources.items()}
        counts = {
            s: n if counts.get(s) is None else min(counts[s] or 0, n) for s, n in available.items()
        }
    wanted = _check_request(nu, counts, settings, shard, shards)
    device = get_backend(backend).name
    workers = worker_count(workers) if device == "numpy" else 1
    require_solver_memory(settings.grid_size, 2 * np.pi * max(nu), settings.contrast, workers)
    in_place = potentials is not None and Path(potentials).resolve() == root.resolve()
    _check_folder(root, in_place)
    _check_disk(root, settings, nu, wanted)

    manifest = _reserve(root, settings, wanted, sources)
    remove_abandoned(root)
    tasks = _missing(root, manifest, nu, wanted, shard, shards)
    samples = sum(task.stop - task.start for task in tasks)
    if not tasks:
        return 0
    workers = min(workers, len(tasks))
    size, seconds = _estimate(root, settings, tasks, sources, device)
    if seconds < 3:  # starting workers would take longer
        workers = 1
    log.info(
        "Generating %d samples in %s: %s, about %s with %d %s worker(s).",
        samples,
        root,
        tqdm.format_sizeof(size, "B"),
        tqdm.format_interval(seconds / workers + 1),
        workers,
        device,
    )
    jobs = ((root, settings, task, sources.get(task.split), device) for task in tasks)
    with tqdm(total=samples, unit="sample", mininterval=1) as bar:
        for done in parallel_map(_run, jobs, workers):
            bar.update(done)
    return samples


def _check_request(
    nu: Sequence[float],
    counts: Mapping[str, int | None],
    settings: Settings,
    shard: int,
    shards: int,
) -> dict[str, int]:
    settings.check()
    if not len(nu) or len(set(nu)) != len(nu):
        raise InputError(f"freqs.nu must list distinct frequencies; found {list(nu)}.")
    for value in nu:
        check_wavenumber(2 * np.pi * value, settings.grid_size)
    for split, count in counts.items():
        if split not in SPLITS or count is None or count < 0:
            raise InputError(f"data.{split}={count}: give train, val and test counts of 0 or more.")
    if not 0 <= shard < shards:
        raise InputError(f"shard={shard} must lie from 0 to shards − 1 = {shards - 1}.")
    return {split: count for split, count in counts.items() if count}


def _import_potentials(folder: Path, settings: Settings) -> tuple[dict[str, Split], Settings]:
    present = [s for s in SPLITS if layout.list_shards(layout.shard_path(folder, s, 0).parent)]
    if not present:
        raise InputError(f"potentials={folder} has no <split>_scattering_objs folder with files.")
    sources = {split: Split(folder, split, nu=[]) for split in present}
    sizes = {split: source.grid_size for split, source in sources.items()}
    if len(set(sizes.values())) > 1:
        raise InputError(f"The splits of {folder} have different grids: {sizes}.")
    digest = zlib.crc32("".join(source.fingerprint for source in sources.values()).encode())
    name = f"{layout.IMPORTED}{digest:08x}"
    return sources, dataclasses.replace(settings, distribution=name, grid_size=sizes[present[0]])


def is_vacant(root: Path) -> bool:
    return not root.exists() or (root.is_dir() and not any(root.glob("[!.]*")))


def _check_folder(root: Path, in_place: bool) -> None:
    if is_vacant(root) or Manifest.read(root):
        return
    if not in_place or any(layout.list_frequencies(root, split) for split in SPLITS):
        raise InputError(
            f"{root} holds files that this package did not write, so it is left alone. Choose "
            f"another data.root; to compute measurements of its potentials, add potentials={root}."
        )


def _check_disk(
    root: Path, settings: Settings, nu: Sequence[float], counts: dict[str, int]
) -> None:
    needed = 0
    for (split, count), value in itertools.product(counts.items(), [None, *nu]):
        files = layout.list_shards(layout.shard_path(root, split, 0, value).parent).values()
        total = count * layout.bytes_per_sample(settings, value is not None)
        needed += max(0, total - sum(path.stat().st_size for path in files))
    existing = next(path for path in (root.absolute(), *root.absolute().parents) if path.exists())
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"The dataset needs about {needed / 1e9:,.1f} GB more on disk, and {existing} has "
            f"{free / 1e9:,.1f} GB free. Ask for fewer samples or a smaller grid."
        )


def _reserve(
    root: Path, settings: Settings, counts: dict[str, int], sources: dict[str, Split]
) -> Manifest:
    """Record where files begin and end, so that all generators on a folder agree."""
    root.mkdir(parents=True, exist_ok=True)
    per_file = 1 if settings.solver != "radial" else min(50, 2**22 // settings.grid_size**2 + 1)
    with filelock.FileLock(root / _LOCK):
        manifest = Manifest.read(root) or Manifest(settings)
        for name, value in manifest.settings.values().items():
            if value != getattr(settings, name):
                raise InputError(
                    f"{root} was made with data.{name}={value}, not {getattr(settings, name)}. "
                    "Use that value, or another data.root."
                )
        before = {split: list(edges) for split, edges in manifest.edges.items()}
        for split, count in counts.items():
            edges = manifest.edges.setdefault(split, [0])
            if split in sources and edges == [0]:
                starts = layout.list_shards(layout.shard_path(sources[split].root, split, 0).parent)
                edges[:] = [*starts, len(sources[split])]
            while edges[-1] < count:
                edges.append(min(count, (edges[-1] // per_file + 1) * per_file))
        if manifest.edges != before:
            manifest.write(root)
    return manifest


def _missing(
    root: Path,
    manifest: Manifest,
    nu: Sequence[float],
    counts: dict[str, int],
    shard: int,
    shards: int,
) -> list[_Task]:
    tasks = []
    for split, count in counts.items():
        for start, stop in list(itertools.pairwise(manifest.edges[split]))[shard::shards]:
            absent = [v for v in nu if not _is_whole(layout.shard_path(root, split, start, v))]
            if start < count and (absent or not _is_whole(layout.shard_path(root, split, start))):
                tasks.append(_Task(split, start, stop, absent))
    return tasks


def _is_whole(path: Path) -> bool:
    """False too for a file that an interrupted copy has cut short."""
    try:
        with open_hdf5(path):
            return True
    except InputError:
        return False


def _potentials(settings: Settings, split: str, indices: range, source: Split | None) -> np.ndarray:
    if source is not None:
        return source.potentials(list(indices))
    if settings.distribution.startswith(layout.IMPORTED):
        raise InputError("This dataset's potentials came from files: name them with potentials=.")
    names = ("seed", "grid_size", "distribution", "contrast")
    options = {name: getattr(settings, name) for name in names}
    with one_thread():
        return np.stack([sample_potential(index, split, **options) for index in indices])


def _measure(
    q: np.ndarray, nu: float, settings: Settings, backend: str, geometry: Geometry | None = None
) -> dict[str, np.ndarray]:
    k = 2 * np.pi * nu
    if settings.solver == "radial":
        data = simulate(q, k, geometry, accuracy=settings.accuracy, backend=backend)
        return {"d_rs": data.astype(np.complex64)}
    with one_thread():
        solutions = [
            solve_lippmann_schwinger(
                one,
                k,
                geometry,
                tolerance=settings.tolerance,
                kernel=settings.kernel,
                backend=backend,
            )
            for one in q
        ]
    return {
        "d_rs": np.array([solution.data for solution in solutions], np.complex64),
        "residual": np.array([solution.residual for solution in solutions]),
    }


def _estimate(
    root: Path, settings: Settings, tasks: list[_Task], sources: dict[str, Split], backend: str
) -> tuple[int, float]:
    """Bytes, and seconds on one core, from timing one potential."""
    q = _potentials(settings, tasks[0].split, range(1), sources.get(tasks[0].split))
    size, radial = settings.grid_size, settings.solver == "radial"
    cost = {}
    for nu in {value for task in tasks for value in task.nu}:
        if radial:
            _measure(q, nu, settings, backend)  # the first call builds the tables
        began = time.perf_counter()
        _measure(q, nu, settings, backend, None if radial else Geometry(1, 1))
        cost[nu] = (time.perf_counter() - began) * (1 if radial else size)
    total, seconds = 0, 0.0
    for split, start, stop, missing in tasks:
        total += (stop - start) * len(missing) * layout.bytes_per_sample(settings, True)
        if not layout.shard_path(root, split, start).exists():
            total += (stop - start) * layout.bytes_per_sample(settings, False)
        seconds += (stop - start) * sum(cost[nu] for nu in missing)
    return total, seconds


def _run(root: Path, settings: Settings, task: _Task, source: Split | None, backend: str) -> int:
    path = layout.shard_path(root, task.split, task.start)
    if _is_whole(path):
        with open_hdf5(path) as file:
            q = file["q_cart"][:].astype(np.float32)
    else:
        q = _potentials(settings, task.split, range(task.start, task.stop), source)
        layout.write_shard(path, settings, q)
    for nu in task.nu:
        path = layout.shard_path(root, task.split, task.start, nu)
        if not _is_whole(path):  # another generator may have got here first
            layout.write_shard(path, settings, q, nu, _measure(q, nu, settings, backend))
    return len(q)
