"""The DataModule: it finds or generates a dataset, and serves the batches that a stage needs."""

from __future__ import annotations

import dataclasses
import logging
import math
import tempfile
from collections.abc import Iterator, Sequence, Set
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from torch.utils.data import DataLoader

from data_gen import InputError, Split
from data_gen.dataset import SPLITS, Manifest, frequencies, is_vacant
from data_gen.runtime import worker_count

from ..data import datasets
from ..data.noise import Noise
from ..forward.accuracy import refuse_inverse_crime
from ..networks import Network
from .defaults import build_section
from .module import InverseScatteringModule
from .optimizer import Optim
from .samples import Samples
from .states import cached_states, like_weights

log = logging.getLogger(__name__)
_MEASUREMENTS, _TEST_SAMPLES = 10_000, 1000
"""The paper's budget of training measurements, shared by the frequencies, and its test set."""
_CALIBRATION_SAMPLES, _CALIBRATION_PIXELS = 256, 2**23
"""Enough for a mean and a variance, and little enough to hold at once on a large grid."""
_EVALUATION_BATCH = 16
_EPOCHS_A_STAGE = 1000
"""Numbers the draws of redrawn noise: this many are set aside for each stage."""


class ScatteringDataModule(lightning.LightningDataModule):
    """A dataset folder, served to an :class:`InverseScatteringModule`.

    ``prepare_data`` generates the dataset if the folder is empty, and extends one that it made.
    Any other folder is only read. Under DDP each process keeps its own share of the samples.

    Args:
        root: the folder; by default one under ``data/``, named after the settings.
        nu: the frequencies; by default the network's.
        batch_size: for each device. It, ``augment`` and ``target_blur`` default to the module's.
        noise: the relative level, or the keys of the ``noise`` section as a dictionary.
        seed: of the order of samples. ``data_seed`` is that of the potentials.
        potentials: your own objects, as for :func:`data_gen.generate_dataset`: an array
            (sample, y, x), an .npy or .npz file, or a folder of pictures.
        invert: the pictures show dark objects on a light ground.
        workers: processes for the solver; by default one a core.
        backend: of the solver: ``auto``, ``numpy`` or ``cupy``.
        data: the other keys of the ``data`` section, such as ``train``, ``val``, ``test``,
            ``grid_size``, ``contrast``, ``sources``, ``receivers``, ``geometry`` (which takes a
            :class:`data_gen.Geometry`) and ``memory_gb``. The counts default to what the folder
            holds, or for a new one to the paper's; the grid defaults to the network's.
    """

    def __init__(
        self,
        root: str | Path | None = None,
        nu: Sequence[float] | None = None,
        batch_size: int | None = None,
        *,
        noise: float | dict[str, Any] = 0.0,
        augment: bool | None = None,
        target_blur: float | None = None,
        seed: int = 0,
        data_seed: int | None = None,
        potentials: str | Path | np.ndarray | None = None,
        invert: bool = False,
        workers: int | None = None,
        backend: str = "auto",
        **data: Any,
    ) -> None:
        super().__init__()
        if data.get("like") is not None:
            raise InputError("like= belongs to the command. Here, give geometry= and nu=.")
        self._objects = None if potentials is None else (potentials, invert)
        data |= {} if data_seed is None else {"seed": data_seed}
        self.source = build_section(datasets.Source, data)
        self.source.root = None if root is None else str(Path(root).expanduser())
        self.typed: Set[str] = {f"data.{key}" for key in data}
        self.nu = None if nu is None else frequencies(np.ravel(nu).tolist())
        self.noise = build_section(Noise, noise if isinstance(noise, dict) else {"level": noise})
        self.batch_size, self.augment, self.target_blur = batch_size, augment, target_blur
        self.seed, self.workers, self.backend = seed, worker_count(workers), backend
        for section in (self.source, self.noise, self._optim(Optim())):
            section.check()
        self.prepare_data_per_node = False
        self.splits: dict[str, Split] = {}
        self.cache: Path | None = None
        """Where frozen blocks' estimates outlast a kill. By default they go when ``fit`` ends."""
        self._samples: dict[str, Samples] = {}
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    @property
    def _module(self) -> InverseScatteringModule:
        module = self.trainer.lightning_module if self.trainer else None
        if not isinstance(module, InverseScatteringModule):
            raise InputError(
                "Batches depend on the network: use trainer.fit(InverseScatteringModule(network), "
                "datamodule=data). To look at the samples, use data.setup() and data.splits."
            )
        return module

    @property
    def _rank(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def _optim(self, optim: Optim) -> Optim:
        own = {key: getattr(self, key) for key in ("batch_size", "augment", "target_blur")}
        return dataclasses.replace(optim, **{k: v for k, v in own.items() if v is not None})

    def _resolve(self) -> tuple[datasets.Source, list[float]]:
        """Fill in what the user left open, from the network and from the folder."""
        source = dataclasses.replace(self.source)
        network = self._module.network if self.trainer else None
        nu = self.nu or (list(network.nu) if network else None)
        if nu is None:
            raise InputError("Give nu=[...], or let a Trainer take it from the network.")
        if network and list(network.nu) != nu:
            raise InputError(f"The network reads nu={list(network.nu)}, and the data has nu={nu}.")
        fresh = source.root is None or is_vacant(source.folder)
        if network and fresh and "data.grid_size" not in self.typed:
            source.grid_size = network.grid_size
        if self._objects is not None:
            (potentials, invert), asked = self._objects, source.asked(self.typed)
            source.grid_size = network.grid_size if network else source.grid_size
            asked |= {"grid_size"} if network else set()
            datasets.import_objects(source, potentials, asked, self.typed, invert)
            self.source, self._objects = dataclasses.replace(source), None
        datasets.adopt_settings(source, self.typed)
        manifest = Manifest.read(source.folder) if source.root else None
        train = source.train or _MEASUREMENTS // len(nu)
        for name, count in zip(SPLITS, (train, max(train // 10, 1), _TEST_SAMPLES), strict=True):
            held = manifest.edges.get(name, [0])[-1] if manifest else 0
            setattr(source, name, getattr(source, name) or held or count)
        return source, nu

    def prepare_data(self) -> None:
        """Generate what is missing, if the folder is ours to write in."""
        if not self.splits:
            source, nu = self._resolve()
            datasets.complete(source, nu, SPLITS, workers=self.workers, backend=self.backend)

    def setup(self, stage: str | None = None) -> None:
        """Open ``splits``, a :class:`data_gen.Split` for each name that ``stage`` needs."""
        names = {"fit": SPLITS[:2], "validate": ["val"], None: SPLITS}.get(stage, ["test"])
        if missing := [name for name in names if name not in self.splits]:
            source, nu = self._resolve()
            for name in missing:
                self.splits[name] = datasets.open_split(source, name, nu, self.typed)
        if self.trainer is not None:
            self._serve({name: self.splits[name] for name in names})

    def _serve(self, splits: dict[str, Split]) -> None:
        network, (index, world) = self._module.network, self._rank
        for split in splits.values():
            _require_fit(network, split, world)
        if network.uses_physics and self.noise.redraw:
            raise InputError(f"{network.name} runs its physics once, so noise.redraw cannot apply.")
        network.backend, network.workers = self.backend, max(1, self.workers // world)
        pixels = network.grid_size**2 // (2 if network.coordinates.polar else 1)
        pairs = math.prod(network.coordinates.data_shape(network.grid_size))
        per_sample = 8 * pairs * len(network.nu) + 4 * pixels * network.num_blocks
        count = sum(len(split) * (1 if name == "train" else 2) for name, split in splits.items())
        needed, limit = count / world * per_sample / 1e9, self.source.memory_gb
        self._streaming = needed > limit
        if self._streaming:
            log.info("Streaming: the data needs %.2g GB, and data.memory_gb=%g.", needed, limit)
        keep, blur = "train" in splits and not self._streaming, self._settings.target_blur
        for name, split in splits.items():
            # Training needs as many batches in every process, so the last samples wrap around.
            extra = -len(split) % world if name == "train" else 0
            share = (np.arange(len(split) + extra) % len(split))[index::world]
            self._samples[name] = Samples(split, share, network, self.noise, blur, keep)
        self._clear_scratch()

    @property
    def _settings(self) -> Optim:
        return self._optim(self._module.optim)

    def teardown(self, stage: str | None = None) -> None:
        self._samples = {}
        self._clear_scratch()

    def _clear_scratch(self) -> None:
        if self._scratch is not None:
            self._scratch.cleanup()
        self._scratch = None

    def _cache_folder(self) -> Path:
        if self.cache is not None:
            return self.cache
        self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="mfisnet-")
        return Path(self._scratch.name)

    def calibrate(self) -> None:
        """Give the network its statistics. Every process takes them from the same samples."""
        network, own = self._module.network, self._samples["train"]
        limit = min(_CALIBRATION_SAMPLES, _CALIBRATION_PIXELS // network.grid_size**2 + 2)
        rows = np.arange(min(len(own.split), limit))
        first = Samples(own.split, rows, network, own.noise, own.blur, keep=False)
        arrays = first.data(rows, range(len(network.nu))), first.target(rows, None)
        network.calibrate(*(like_weights(torch.from_numpy(array), network) for array in arrays))

    def train_dataloader(self) -> _Batches:
        return _Batches(self, "train", self._settings.batch_size)

    def val_dataloader(self) -> _Batches:
        return _Batches(self, "val", _EVALUATION_BATCH)

    def test_dataloader(self) -> _Batches:
        return _Batches(self, "test", _EVALUATION_BATCH)

    predict_dataloader = test_dataloader

    def _select(self, name: str) -> Samples:
        """Prepare the current stage. The frozen blocks before it run now, and not in its steps."""
        module, samples = self._module, self._samples[name]
        network, stage = module.network, module.stage_for(name)
        samples.epoch, samples.states = 0, None
        samples.native = samples.training or stage.polar_validation
        if module.trainer.state.fn == "fit" and not module.trainer.sanity_checking:
            folder, first = self._cache_folder(), stage.blocks.start
            samples.states = cached_states(network, samples, first, folder, self._rank)
        solves = network.uses_physics and (len(stage.blocks) > 1 or samples.states is None)
        read = {index for block in stage.blocks for index in network.reads(block)}
        cutoffs = {block: network.cutoff(block) for block in stage.losses}
        samples.select(list(range(len(network.nu))) if solves else sorted(read), cutoffs)
        return samples

    def _epoch(self, name: str, size: int) -> Iterator[dict[str, Any]]:
        """The order, the reflections and the noise follow from the stage and the epoch alone."""
        module, samples = self._module, self._select(name)
        items = [(rows, 0) for rows in datasets.batches(np.arange(len(samples)), size)]
        if name == "train":
            stage, epoch = module.position or (0, module.trainer.current_epoch)
            samples.epoch = _EPOCHS_A_STAGE * stage + epoch
            random = np.random.default_rng([self.seed, stage, epoch, self._rank[0]])
            numbered = enumerate(datasets.batches(random.permutation(len(samples)), size), epoch)
            items = [(rows, n % 4 * self._settings.augment) for n, rows in numbered]
            if module.trainer.training:  # it may have resumed within the epoch
                del items[: module.trainer.fit_loop.epoch_loop.batch_progress.current.completed]
        if not (self._streaming and self.source.loader_workers):
            yield from (samples[item] for item in items)
            return
        # New workers each epoch, because they hold a copy of the stage. And a context of our
        # own: joblib's workers make theirs the default, and torch cannot use it.
        start = "fork" if "fork" in torch.multiprocessing.get_all_start_methods() else "spawn"
        yield from DataLoader(
            samples,
            batch_size=None,
            sampler=items,
            num_workers=self.source.loader_workers,
            multiprocessing_context=start,
            generator=torch.Generator(),
        )


class _Batches:
    """A loader that asks for the stage when an epoch begins, so that it need never be reloaded."""

    def __init__(self, data: ScatteringDataModule, name: str, batch_size: int) -> None:
        self.data, self.name, self.batch_size = data, name, batch_size

    def __len__(self) -> int:
        return -(-len(self._ready()._samples[self.name]) // self.batch_size)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return self._ready()._epoch(self.name, self.batch_size)

    def _ready(self) -> ScatteringDataModule:
        if self.name not in self.data._samples:
            self.data._module  # noqa: B018 - it explains what is missing
            self.data.setup()
        return self.data

    def state_dict(self) -> dict[str, Any]:
        """Tells Lightning that this loader resumes. Its place is the Trainer's own count."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        pass


def _require_fit(network: Network, split: Split, world: int) -> None:
    if list(split.nu) != list(network.nu):
        raise InputError(f"The network reads nu={network.nu}, and the data has nu={split.nu}.")
    network.meet(split)
    if split.name != "train" and len(split) < world:
        kind = "validation" if split.name == "val" else split.name
        raise InputError(f"{world} processes need as many {kind} samples; found {len(split)}.")
    if network.uses_physics and split.manifest:
        refuse_inverse_crime(split.manifest.settings)
