"""A user's own objects as a dataset's potentials: read, resized, scaled and split."""

from __future__ import annotations

import dataclasses
import zipfile
import zlib
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from ..solver.grids import pixel_radii
from . import layout, pictures
from .layout import Settings
from .potentials import SPLITS
from .reader import Split

_HELD_OUT = 0.1
"""The share of the objects for validation, and that for testing, unless counts are given."""
_STACK_NAMES = ("q_cart", "q", "potentials")
_IMPLAUSIBLE = 100.0
"""Water in air at microwave frequencies has q = 80, and little else has more."""
_VISIBLE = 0.05
"""The share of the peak below which a value may be a JPEG's ringing, and is not warned of."""

Pools = dict[str, np.ndarray]
"""Objects (sample, y, x) by split, or under "" if they have yet to be split."""


@dataclass
class Imported:
    """Potentials that are ready to be written, and the settings that truly describe them."""

    splits: Mapping[str, np.ndarray | Split]
    settings: Settings
    counts: dict[str, int]
    """How many of each split were asked for, or else all."""
    warnings: list[str] = field(default_factory=list)

    def potentials(self, split: str, start: int, stop: int) -> np.ndarray:
        """float32, or complex64 for objects that absorb: (sample, y, x)."""
        source = self.splits[split]
        if isinstance(source, Split):
            return source.potentials(np.arange(start, stop))
        return source[start:stop]


def import_potentials(
    source: str | Path | np.ndarray,
    settings: Settings,
    counts: Mapping[str, int | None],
    asked: Set[str] | None = None,
    invert: bool = False,
) -> Imported:
    """Read a dataset folder, a folder of pictures, an .npy or .npz file, or an array.

    Args:
        counts: by split. A split that is left out, or ``None``, takes its share.
        asked: which of ``grid_size`` and ``contrast`` are to be applied to arrays; by default
            those that differ from their defaults. Pictures always take both.
        invert: dark pixels of pictures are the object.
    """
    settings.check()
    if asked is None:
        asked = {
            k for k in ("grid_size", "contrast") if getattr(settings, k) != getattr(Settings, k)
        }
    path = None if isinstance(source, np.ndarray) else Path(source)
    name, warnings = "potentials" if path is None else f"potentials={path}", list[str]()
    stored = _dataset_splits(path) if path else {}
    is_pictures = path is not None and path.is_dir() and not stored
    if invert and not is_pictures:
        raise InputError(f"invert=true is for a folder of pictures, and {name} is not one.")
    if path and is_pictures:
        pools, asked = (
            _read_pictures(path, settings.grid_size, invert, warnings),
            {"grid_size", "contrast"},
        )
    elif stored:
        peak = max(map(_signed_peak, stored.values()), key=abs)
        own: dict[str, Any] = {"grid_size": next(iter(stored.values())).grid_size, "contrast": peak}
        # The paper's potentials are blurred after scaling, so a peak falls just short.
        if all(np.isclose(getattr(settings, key), own[key], rtol=1e-3) for key in asked):
            digest = zlib.crc32("".join(split.fingerprint for split in stored.values()).encode())
            return _finish(stored, dataclasses.replace(settings, **own), digest, counts, name, [])
        pools = {key: split.potentials(np.arange(len(split))) for key, split in stored.items()}
    else:
        pools = _read_stacks(path) if path else {"": np.asarray(source)}
    pools = _checked(pools, name, warnings)
    if "contrast" not in asked and _are_grey_levels(pools):
        asked = {*asked, "contrast"}
        warnings.append(
            f"{name} holds whole numbers up to {max(q.max() for q in pools.values()):g}, like a "
            f"picture's 0 to 255, which cannot be meant as q. They are scaled to data.contrast="
            f"{settings.contrast:g}; set that key to choose the highest q."
        )
    size = next(iter(pools.values())).shape[1:]
    # Networks need a multiple of 4.
    grid = settings.grid_size if "grid_size" in asked else max(8, 4 * round(max(size) / 4))
    if "grid_size" not in asked and size != (grid, grid):
        warnings.append(f"{name} has images of {size[0]} × {size[1]}; they are resized to {grid}.")
    require_memory(8.0 * grid**2 * sum(map(len, pools.values())), name, "Lower data.grid_size.")
    pools = {key: np.stack([pictures.resized(one, grid) for one in q]) for key, q in pools.items()}
    settings = dataclasses.replace(settings, grid_size=grid)
    _clear_sensors(pools, settings, warnings)
    pools = _without_blanks(pools, name, warnings)
    peak = max(map(_peak, pools.values()), key=abs)
    if "contrast" in asked:
        # Values keep their signs, unless the contrast asks for the other one.
        factor = settings.contrast / (peak if settings.contrast < 0 else abs(peak))
        pools, peak = {key: q * np.float32(factor) for key, q in pools.items()}, peak * factor
    settings.contrast = float(f"{peak:.6g}")
    warnings += _doubts(pools, abs(peak), is_pictures and not invert)
    splits = _split(pools[""], counts, settings.seed, name) if "" in pools else pools
    digest = zlib.crc32(
        b"".join(k.encode() + layout.checksums(q).tobytes() for k, q in splits.items())
    )
    return _finish(splits, settings, digest, counts, name, warnings)


def _finish(
    splits: Mapping[str, Any],
    settings: Settings,
    digest: int,
    counts: Mapping[str, int | None],
    name: str,
    warnings: list[str],
) -> Imported:
    wanted = {split: len(source) for split, source in splits.items()}
    for split, count in counts.items():
        if count is not None and count > (held := wanted.get(split, 0)):
            warnings.append(f"data.{split}={count}, but {name} has {held} such; all are used.")
        elif count is not None:
            wanted[split] = count
    settings = dataclasses.replace(settings, distribution=f"{layout.IMPORTED}{digest:08x}")
    return Imported(splits, settings, wanted, warnings)


def _dataset_splits(folder: Path) -> dict[str, Split]:
    if not folder.exists():
        raise InputError(f"potentials={folder} does not exist.")
    present = [s for s in SPLITS if layout.list_shards(layout.shard_path(folder, s, 0).parent)]
    splits = {split: Split(folder, split, nu=[]) for split in present}
    if len(set((sizes := {name: split.grid_size for name, split in splits.items()}).values())) > 1:
        raise InputError(f"The splits of {folder} have different grids: {sizes}.")
    return splits


def _signed_peak(split: Split) -> float:
    parts = np.array_split(np.arange(len(split)), -(-len(split) // 64))
    return float(f"{max(map(_peak, map(split.potentials, parts)), key=abs):.6g}")


def _peak(q: np.ndarray) -> float:
    """The real part that is farthest from 0, or else the largest imaginary part."""
    return float(q.real.flat[np.abs(q.real).argmax()] or q.imag.max())


def _read_pictures(folder: Path, size: int, invert: bool, warnings: list[str]) -> Pools:
    files = {"": pictures.list_pictures(folder)}
    if not files[""]:
        raise InputError(
            f"potentials={folder} holds no pictures, such as PNG, JPEG or TIFF, and no "
            "<split>_scattering_objs folder with files. For a stack, name the .npy or .npz file."
        )
    if others := [p.name for p in pictures.list_files(folder) if not pictures.is_picture(p)]:
        warnings.append(
            f"{len(others)} file(s) in {folder} are not in a known picture format, and are left "
            f"out: {', '.join(others[:5])}{', …' * (len(others) > 5)}."
        )
    require_memory(12.0 * size**2 * len(files[""]), f"potentials={folder}", "Lower data.grid_size.")
    if all(path.relative_to(folder).parts[0] in SPLITS for path in files[""]):
        files = {s: found for s in SPLITS if (found := pictures.list_pictures(folder / s))}

    def read(paths: list[Path]) -> np.ndarray:
        pages = (page for path in paths for page in pictures.read_picture(path, invert))
        return np.stack([pictures.resized(page, size) for page in pages])

    return _pooled_unless_complete({split: read(paths) for split, paths in files.items()})


def _read_stacks(path: Path) -> Pools:
    if path.suffix.lower() not in (".npy", ".npz"):
        raise InputError(
            f"potentials={path} must be an .npy or .npz file of (sample, y, x), a folder of "
            "pictures, or a dataset folder."
        )
    try:
        with path.open("rb") as stream:
            content = np.load(stream, allow_pickle=False)
            arrays = {"q": content} if isinstance(content, np.ndarray) else dict(content)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"potentials={path} is damaged, or not an array of numbers.") from error
    if splits := {split: arrays[split] for split in SPLITS if split in arrays}:
        return _pooled_unless_complete(splits)
    stacks = [key for key in _STACK_NAMES if key in arrays][:1]
    stacks = stacks or [key for key, array in arrays.items() if array.ndim == 3]
    if len(stacks) != 1:
        found = ", ".join(f"{key} {array.shape}" for key, array in arrays.items())
        raise InputError(
            f"potentials={path} must hold one array of (sample, y, x), one named q_cart, or three "
            f"named train, val and test; found {found or 'nothing'}."
        )
    return {"": arrays[stacks[0]]}


def _pooled_unless_complete(pools: Pools) -> Pools:
    """Objects that come as ``train`` and ``test`` alone keep their test set."""
    if set(pools) == {"train", "test"} and pools["train"].ndim == 3 and len(pools["train"]) > 1:
        train, spare = pools["train"], max(1, round(_HELD_OUT * len(pools["train"])))
        order = np.random.default_rng(0).permutation(len(train))
        return {"train": train[order[spare:]], "val": train[order[:spare]], "test": pools["test"]}
    return {"": pools["train"]} if set(pools) == {"train"} else pools


def _checked(pools: Pools, name: str, warnings: list[str]) -> Pools:
    checked = {}
    for split, q in pools.items():
        if q.ndim == 4 and 1 in (q.shape[1], q.shape[3]):  # a channel axis
            q = q.squeeze(1 if q.shape[1] == 1 else 3)
        q = q[None] if q.ndim == 2 else q
        if q.dtype.kind not in "fiubc" or q.ndim != 3 or not len(q) or min(q.shape[1:]) < 4:
            raise InputError(f"{name} must be numbers, (sample, y, x); found {q.dtype} {q.shape}.")
        if q.shape[0] == q.shape[1] != q.shape[2]:
            warnings.append(
                f"{name} has shape {q.shape}, which is read as (sample, y, x). If the samples are "
                "on the last axis, move them to the first."
            )
        if len(bad := np.flatnonzero(~np.isfinite(q).all((1, 2)))):
            raise InputError(f"{name}: {split} sample {bad[0]} has NaN or infinite values.")
        if np.iscomplexobj(q) and q.imag.min() < -1e-6 * np.abs(q).max():
            raise InputError(
                f"{name} has a negative imaginary part, which would amplify. Under the time factor "
                "e^(+iωt) that is loss: store the complex conjugate."
            )
        checked[split] = q
    if len(shapes := {q.shape[1:] for q in checked.values()}) > 1:
        raise InputError(f"The splits of {name} have different grids: {sorted(shapes)}.")
    absorbs = any(np.iscomplexobj(q) and q.imag.any() for q in checked.values())
    return {key: q.astype(np.complex64) if absorbs else q.real for key, q in checked.items()}


def _are_grey_levels(pools: Pools) -> bool:
    bright = max(q.max() if np.isrealobj(q) else 0 for q in pools.values()) > _IMPLAUSIBLE
    return bright and all(q.min() >= 0 and not np.any(q % 1) for q in pools.values())


def _clear_sensors(pools: Pools, settings: Settings, warnings: list[str]) -> None:
    room = settings.room()
    outside = pixel_radii(settings.grid_size) > room
    peak = max(np.abs(q).max() for q in pools.values())
    if cut := sum(
        np.sum(np.any(np.abs(q[:, outside]) > _VISIBLE * peak, 1)) for q in pools.values()
    ):
        warnings.append(
            f"{cut} objects reach the sensors, and are cut off at radius {room:.3g} sides. Give "
            "them a wider margin."
        )
    for q in pools.values():
        q[:, outside] = 0


def _without_blanks(pools: Pools, name: str, warnings: list[str]) -> Pools:
    kept = {split: q[q.any((1, 2))] for split, q in pools.items() if q.any()}
    if not kept:
        raise InputError(f"{name} is zero everywhere. For dark objects in pictures: invert=true.")
    if blank := sum(map(len, pools.values())) - sum(map(len, kept.values())):
        warnings.append(f"{blank} blank images are left out: they have no relative error.")
    return kept


def _doubts(pools: Pools, peak: float, may_invert: bool) -> list[str]:
    q = np.concatenate([q.real for q in pools.values()])
    corners, doubts = q[:, pixel_radii(q.shape[-1]) > 0.5], []
    if abs(background := np.median(corners)) > _VISIBLE * peak:
        cure = "q is the permittivity, or the square of the refractive index, less 1."
        doubts.append(
            f"The background must be q = 0, and the corners mostly hold {background:.3g}. "
            + (
                "If the objects are dark on a light ground, add invert=true."
                if may_invert
                else cure
            )
        )
    if reaching := np.sum(np.any(np.abs(corners) > _VISIBLE * peak, axis=1)):
        doubts.append(
            f"{reaching} of {len(q)} objects reach the corners, beyond the disc that fits the "
            "square. The polar networks (fynet, parallel, fused, refinement) cannot draw there. "
            "Give the objects a margin, or use model=guided."
        )
    if peak > _IMPLAUSIBLE or q.min() < -1:
        doubts.append(
            f"q runs from {q.min():.3g} to {q.max():.3g}, which can hardly be meant: below −1 no "
            "wave travels, and water in air has 80. Set data.contrast to scale it."
        )
    return doubts


def _split(q: np.ndarray, counts: Mapping[str, int | None], seed: int, name: str) -> Pools:
    """Shuffle by the seed. Training takes what the others leave, so it can be extended later."""
    given = {split: count for split, count in counts.items() if count is not None}
    spare = len(q) - sum(given.values())
    if spare < 0:
        listing = " ".join(f"data.{split}={count}" for split, count in given.items())
        raise InputError(f"{listing} needs {len(q) - spare} objects, and {name} has {len(q)}.")
    spare -= "train" not in given
    sizes, shared = {}, [split for split in ("test", "val") if split not in given]
    for position, split in enumerate(shared):
        fair = -(-max(spare, 0) // (len(shared) - position))
        sizes[split] = min(max(1, round(_HELD_OUT * len(q))), fair)
        spare -= sizes[split]
    sizes |= given
    order = np.random.default_rng(seed).permutation(len(q))
    test, val, train = np.split(order, np.cumsum([sizes["test"], sizes["val"]]))
    return {
        split: q[rows] for split, rows in zip(SPLITS, (train, val, test), strict=True) if len(rows)
    }
