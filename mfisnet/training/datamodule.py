"""The DataModule: it finds or generates a dataset, and serves the batches that a stage needs."""

from __future__ import annotations

import dataclasses
import functools
import logging
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence, Set
from pathlib import Path
from typing import Any, Self

import lightning
import numpy as np
import torch

from data_gen import Geometry, InputError, Split
from data_gen.dataset import SPLITS, Manifest, frequencies, is_vacant
from data_gen.runtime import worker_count

from ..data import datasets
from ..data.noise import Noise
from ..data.pipeline import Pipeline
from ..forward.accuracy import refuse_inverse_crime
from ..networks import Network
from ..networks.checkpoints import plain
from . import loader
from .defaults import build_section
from .optimizer import Optim
from .own_samples import DatasetSplit
from .samples import Request, Samples

log = logging.getLogger(__name__)
_MEASUREMENTS, _TEST_SAMPLES = 10_000, 1000
"""The paper's budget of training measurements, shared by the frequencies, and its test set."""
_EVALUATION_BATCH = 16


class ScatteringDataModule(lightning.LightningDataModule):
    """A dataset folder, served to an :class:`InverseScatteringModule`.

    ``prepare_data`` generates the dataset if the folder is empty, and extends one that it made.
    Any other folder is only read. Under DDP each process keeps its own share of the samples.

    Args:
        root: the folder; by default one under ``data/``, named after the settings.
        nu: the frequencies; by default the network's.
        batch_size: for each device. It, ``augment`` and ``target_blur`` default to the module's.
        noise: the level of Gaussian noise, or a :class:`~mfisnet.data.Noise`, or a dictionary of
            its arguments, such as ``{"kind": "impulsive", "level": 0.01}``.
        seed: of the order of samples. ``data_seed`` is that of the potentials.
        potentials: your own objects, as for :func:`data_gen.generate_dataset`: an array
            (sample, y, x), an .npy or .npz file, or a folder of pictures.
        invert: the pictures show dark objects on a light ground.
        workers: processes for the solver; by default one per core.
        backend: of the solver: ``auto``, ``numpy`` or ``cupy``.
        data: the other keys of the ``data`` section, such as ``train``, ``val``, ``test``,
            ``grid_size``, ``contrast``, ``sources``, ``receivers``, ``geometry`` (which takes a
            :class:`data_gen.Geometry`, or one for each of ``nu``) and ``memory_gb``. The counts
            default to what the folder holds, or for a new one to the paper's; the grid defaults to
            the network's.
    """

    def __init__(
        self,
        root: str | Path | None = None,
        nu: Sequence[float] | None = None,
        batch_size: int | None = None,
        *,
        noise: float | Sequence[float] | Noise | dict[str, Any] = 0.0,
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
        self.nu = None if nu is None else frequencies(np.ravel(nu).tolist())
        if isinstance(data.get("geometry"), list | tuple):
            data["by_frequency"] = _by_frequency(data.pop("geometry"), self.nu)
        self.source = build_section(datasets.Source, data)
        self.source.root = None if root is None else str(Path(root).expanduser())
        self.typed: Set[str] = {f"data.{key}" for key in data}
        self.noise = _noise(noise)
        self.batch_size, self.augment, self.target_blur = batch_size, augment, target_blur
        self.seed, self.workers, self.backend = seed, worker_count(workers), backend
        self.source.check()
        self.noise.check(len(self.nu) if self.nu else None)
        self._own_settings(Optim()).check()
        self.prepare_data_per_node = False
        self.splits: dict[str, Split] = {}
        self.cache: Path | None = None
        """Where frozen blocks' estimates outlast a kill. By default they go when ``fit`` ends."""
        self._samples: dict[str, Samples] = {}
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._optim, self._streaming, self._given = Optim(), False, False
        self._ask: Callable[[Samples, Path], Request] = _everything

    @classmethod
    def from_datasets(  # type: ignore[override]
        cls,
        train_dataset: Any = None,
        val_dataset: Any = None,
        test_dataset: Any = None,
        *,
        nu: Sequence[float],
        geometry: Geometry | Sequence[Geometry] | None = None,
        wave: str = "scalar",
        **options: Any,
    ) -> Self:
        """Serve torch Datasets of your own, with our noise, augmentation and cache.

        A sample is ``{"d_rs": ..., "q": ...}``, or that pair: complex measurements (frequency,
        source, receiver), or a list of matrices, and the potential (y, x). It must be the same each
        time that it is read.

        Args:
            nu: the frequencies of ``d_rs``, rising, in wavelengths across the square.
            geometry: the sensors, or one set for each frequency; by default the paper's.
            wave: ``scalar`` or ``te``, for losses and metrics that run the solver.
            options: ``batch_size``, ``noise`` and the constructor's other arguments.
        """
        data = cls(nu=nu, wave=wave, **options)
        if data.nu != np.ravel(nu).tolist():
            raise InputError(f"nu must rise, as the frequencies of d_rs must; found {nu}.")
        for name, dataset in zip(SPLITS, (train_dataset, val_dataset, test_dataset), strict=True):
            if dataset is not None:
                data.splits[name] = DatasetSplit(dataset, name, data.nu or (), geometry, wave)  # type: ignore[assignment]
        data._given = True
        return data

    @property
    def _network(self) -> Network:
        network = getattr(self.trainer and self.trainer.lightning_module, "network", None)
        if not isinstance(network, Network):
            raise InputError(
                "Batches depend on the network: use trainer.fit(InverseScatteringModule(network), "
                "datamodule=data). To look at the samples, use data.setup() and data.splits."
            )
        return network

    @property
    def _rank(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def _own_settings(self, optim: Optim) -> Optim:
        own = {key: getattr(self, key) for key in ("batch_size", "augment", "target_blur")}
        return dataclasses.replace(optim, **{k: v for k, v in own.items() if v is not None})

    def _resolve(self) -> tuple[datasets.Source, list[float]]:
        """Fill in what the user left open, from the network and from the folder."""
        source = dataclasses.replace(self.source)
        network = self._network if self.trainer else None
        nu = self.nu or (list(network.nu) if network else None)
        if nu is None:
            raise InputError("Give nu=[...], or let a Trainer take it from the network.")
        if network and list(network.nu) != nu:
            raise InputError(f"The network reads nu={list(network.nu)}, and the data has nu={nu}.")
        self.noise.check(len(nu))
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
        if network and not network.calibrated:  # so that what it cannot read costs no data
            network.coordinates.for_sensors([source.sensors(v) for v in nu], nu, source.grid_size)
            lossy = network.uses_physics and datasets.has_complex_objects(source)
            network.use_medium(source.wave, lossy)
        manifest = Manifest.read(source.folder) if source.root else None
        train = source.train or _MEASUREMENTS // len(nu)
        for name, count in zip(SPLITS, (train, max(train // 10, 1), _TEST_SAMPLES), strict=True):
            held = manifest.edges.get(name, [0])[-1] if manifest else 0
            setattr(source, name, getattr(source, name) or held or count)
        return source, nu

    def prepare_data(self) -> None:
        """Generate what is missing, if the folder is ours to write in."""
        if not (self.splits or self._given):
            source, nu = self._resolve()
            datasets.complete(source, nu, SPLITS, workers=self.workers, backend=self.backend)

    def setup(self, stage: str | None = None) -> None:
        """Open ``splits``, a :class:`data_gen.Split` for each name that ``stage`` needs."""
        names = {"fit": SPLITS[:2], "validate": ["val"], None: SPLITS}.get(stage, ["test"])
        names = [n for n in names if n in self.splits] if self._given and not stage else names
        if missing := [name for name in names if name not in self.splits]:
            if self._given:
                raise InputError(f"from_datasets was given no {missing[0]} Dataset.")
            source, nu = self._resolve()
            for name in missing:
                self.splits[name] = datasets.open_split(source, name, nu, self.typed)
        if self.trainer is not None:
            self._share_out({name: self.splits[name] for name in names})

    def serve(self, optim: Optim, ask: Callable[[Samples, Path], Request]) -> None:
        """The module gives its defaults, and a function that says what each epoch needs."""
        self._optim, self._ask = self._own_settings(optim), ask
        if "train" in self._samples:
            self._samples["train"].blur = self._optim.target_blur

    def _share_out(self, splits: dict[str, Split]) -> None:
        network, (index, world) = self._network, self._rank
        for split in splits.values():
            _require_fit(network, split, world)
        if network.uses_physics and self.noise.redraw:
            raise InputError(f"{network.name} runs its physics once, so noise.redraw cannot apply.")
        network.backend, network.workers = self.backend, max(1, self.workers // world)
        pixels = network.grid_size**2 // (2 if network.coordinates.polar else 1)
        images = (1 + network.complex_valued) * network.num_blocks
        per_sample = 8 * math.prod(network.data_shape) * len(network.nu) + 4 * pixels * images
        count = sum(len(split) * (1 if name == "train" else 2) for name, split in splits.items())
        needed, limit = count / world * per_sample / 1e9, self.source.memory_gb
        self._streaming = needed > limit
        if self._streaming:
            log.info("Streaming: the data needs %.2g GB, and data.memory_gb=%g.", needed, limit)
        keep, blur = "train" in splits and not self._streaming, self._optim.target_blur
        for name, split in splits.items():
            # Training needs as many batches in every process, so the last samples wrap around.
            extra = -len(split) % world if name == "train" else 0
            share = (np.arange(len(split) + extra) % len(split))[index::world]
            pipeline = Pipeline(split, self.noise, network.coordinates)
            self._samples[name] = Samples(pipeline, share, network.truth, blur, keep)
        self._clear_scratch()

    def state_dict(self) -> dict[str, Any]:
        """A record in Lightning's checkpoints of the noise that was trained on."""
        return {"noise": plain(self.noise.describe())}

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

    def first_samples(self, count: int) -> tuple[torch.Tensor, torch.Tensor]:
        """The data and the targets of the first training samples, the same in every process."""
        own = self._samples["train"]
        rows = np.arange(min(len(own.split), count))
        first = Samples(own.pipeline, rows, own.truth, own.blur, keep=False)
        return torch.from_numpy(own.pipeline(rows)), torch.from_numpy(first.target(rows, None))

    def train_dataloader(self) -> loader.Loader:
        return self._loader("train", self._own_settings(self._optim).batch_size)

    def val_dataloader(self) -> loader.Loader:
        return self._loader("val", _EVALUATION_BATCH)

    def test_dataloader(self) -> loader.Loader:
        return self._loader("test", _EVALUATION_BATCH)

    predict_dataloader = test_dataloader

    def _loader(self, name: str, batch_size: int) -> loader.Loader:
        return loader.Loader(functools.partial(self._ready, name), self._epoch, batch_size)

    def _ready(self, name: str) -> Samples:
        if name not in self._samples:
            self._network  # noqa: B018 - it explains what is missing
            self.setup()
        return self._samples[name]

    def _epoch(self, samples: Samples, size: int) -> Iterator[dict[str, Any]]:
        samples.select(self._ask(samples, self._cache_folder()))
        items = loader.order(samples, size, self.seed, self._rank[0], self._optim.augment)
        if samples.training and self.trainer and self.trainer.training:  # it may resume mid-epoch
            del items[: self.trainer.fit_loop.epoch_loop.batch_progress.current.completed]
        yield from loader.fetch(samples, items, self._streaming * self.source.loader_workers)


def _everything(samples: Samples, cache: Path) -> Request:
    return Request(range(len(samples.split.nu)))


def _noise(given: Any) -> Noise:
    if isinstance(given, Noise):
        return given
    settings = dict(given) if isinstance(given, dict) else {"level": given}
    kind = settings.pop("kind", Noise.kind)  # it may be an object, which a section cannot hold
    return dataclasses.replace(build_section(Noise, settings), kind=kind)


def _by_frequency(geometries: Sequence[Geometry], nu: list[float] | None) -> list[dict[str, Any]]:
    if nu is None or len(geometries) != len(nu):
        raise InputError(f"A list of {len(geometries)} geometries needs as many nu=; found {nu}.")
    return [{"nu": v, "geometry": geometry} for v, geometry in zip(nu, geometries, strict=True)]


def _require_fit(network: Network, split: Split, world: int) -> None:
    network.meet(split)
    if split.name != "train" and len(split) < world:
        kind = "validation" if split.name == "val" else split.name
        raise InputError(f"{world} processes need as many {kind} samples; found {len(split)}.")
    if network.uses_physics and split.manifest:
        refuse_inverse_crime(split.manifest.settings)
