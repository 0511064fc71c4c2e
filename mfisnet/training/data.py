"""The DataModule: batches for one stage at a time, from memory or streamed from HDF5."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import scipy.ndimage
import torch
from torch.utils.data import DataLoader, Dataset

from data_gen import Split
from data_gen.runtime import atomic_path, one_thread
from data_gen.solver import lowpass

from ..data.datasets import Source, batches
from ..data.noise import Noise
from ..networks import Network
from .optimizer import Optim
from .schedule import Stage

log = logging.getLogger(__name__)


class Samples(Dataset[dict[str, Any]]):
    """One process's share of a split. An item is a batch: (positions in the share, reflection)."""

    def __init__(
        self,
        split: Split,
        share: np.ndarray,
        network: Network,
        noise: Noise,
        blur: float,
        keep: bool,
    ) -> None:
        self.split, self.share, self.noise, self.blur = split, share, noise, blur
        self.coordinates, self.training = network.coordinates, split.name == "train"
        self._kept: dict[Any, tuple[np.ndarray, np.ndarray]] | None = {} if keep else None
        self.epoch = 0
        self.frequencies: list[int] = []
        self.cutoffs: dict[int, float | None] = {}
        self.states: Path | None = None

    def __len__(self) -> int:
        return len(self.share)

    def __getitem__(self, item: tuple[np.ndarray, int]) -> dict[str, Any]:
        """``data`` (batch, frequency, a, b), ``targets`` by block, and the cached ``state``."""
        rows, flips = item[0], (bool(item[1] & 1), bool(item[1] & 2))
        data = torch.from_numpy(self.data(rows, self.frequencies))
        batch: dict[str, Any] = {"data": self.coordinates.reflect_data(data, *flips), "targets": {}}
        for block, cutoff in self.cutoffs.items():
            target = torch.from_numpy(self.target(rows, cutoff))
            batch["targets"][block] = self.coordinates.reflect_image(target, *flips)
        if self.states is not None:
            state = torch.from_numpy(read_rows(self.states, rows))
            batch["state"] = self.coordinates.reflect_image(state, *flips)
        return batch

    def select(self, frequencies: list[int], cutoffs: dict[int, float | None]) -> None:
        """Say what batches hold from now on, and forget the targets that they no longer do."""
        self.frequencies, self.cutoffs = frequencies, cutoffs
        for key in list(self._kept or ()):
            if self._kept and key[0] == "target" and key[1] not in cutoffs.values():
                del self._kept[key]

    def data(self, rows: np.ndarray, frequencies: Iterable[int]) -> np.ndarray:
        """Noisy and encoded, (sample, frequency, a, b)."""
        columns = [self._frequency(rows, index) for index in frequencies]
        return np.stack(columns, 1) if columns else np.zeros((len(rows), 0, 2, 2), np.complex64)

    def _frequency(self, rows: np.ndarray, index: int) -> np.ndarray:
        def clean(rows: np.ndarray) -> np.ndarray:
            return self.coordinates.encode(self.split.measurements(self.share[rows], index))

        def noisy(data: np.ndarray, rows: np.ndarray) -> np.ndarray:
            samples = self.split.indices[self.share[rows]]
            return self.noise.apply(
                data, self.split.name, samples, self.split.nu[index], self.epoch
            )

        if self.noise.redraw and self.training:
            return noisy(self._remember(("data", index), rows, clean), rows)
        return self._remember(("data", index), rows, lambda rows: noisy(clean(rows), rows))

    def target(self, rows: np.ndarray, cutoff: float | None) -> np.ndarray:
        """On the network's grid for training; otherwise Cartesian, where errors count."""

        def compute(rows: np.ndarray) -> np.ndarray:
            q = self.split.potentials(self.share[rows])
            with one_thread():
                if cutoff is not None:
                    q = np.stack([lowpass(one, cutoff) for one in q])
                if not self.training:
                    return q
                if self.blur:
                    q = scipy.ndimage.gaussian_filter(q, (0, self.blur, self.blur))
                return self.coordinates.from_cartesian(q)

        return self._remember(("target", cutoff), rows, compute)

    def _remember(
        self, key: Any, rows: np.ndarray, compute: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        if self._kept is None:
            return compute(rows)
        if key not in self._kept:
            one = compute(rows[:1])[0]
            self._kept[key] = (
                np.empty((len(self), *one.shape), one.dtype),
                np.zeros(len(self), bool),
            )
        values, known = self._kept[key]
        for chunk in np.unique(rows[~known[rows]] // 32):  # neighbours share a file
            neighbours = np.arange(32 * chunk, min(32 * chunk + 32, len(self)))
            values[neighbours], known[neighbours] = compute(neighbours), True
        return values[rows]


def read_rows(path: Path, rows: np.ndarray) -> np.ndarray:
    """Rows of a .npy file. The map is dropped at once, so the file never counts as memory."""
    return np.load(path, mmap_mode="r")[rows]


class ScatteringData(lightning.LightningDataModule):
    """Each process keeps its own samples, so that what it holds and caches shrinks with the job."""

    def __init__(
        self,
        splits: dict[str, Split],
        network: Network,
        settings: tuple[Source, Noise, Optim],
        seed: int,
        cache: Path,
        rank: tuple[int, int] = (0, 1),
    ) -> None:
        super().__init__()
        self.network, self.seed, self.cache, self.rank = network, seed, cache, rank
        data, noise, self.optim = settings
        index, world = rank
        train, val = len(splits["train"]), len(splits["val"])
        # Training needs as many batches in every process, so the last samples wrap around.
        shares = {"train": np.arange(train + -train % world) % train, "val": np.arange(val)}
        points = network.grid_size**2 // (2 if network.coordinates.polar else 1)
        per_sample = points * (8 * len(network.nu) + 4 * network.num_blocks)
        needed = (train + 2 * val) / world * per_sample / 1e9
        keep = needed <= data.memory_gb
        if not keep:
            log.info(
                "Streaming: the data needs %.2g GB, and data.memory_gb=%g.", needed, data.memory_gb
            )
        self.loader_workers = 0 if keep else data.loader_workers
        self.samples = {
            name: Samples(
                splits[name], share[index::world], network, noise, self.optim.target_blur, keep
            )
            for name, share in shares.items()
        }
        self.position: Callable[[], tuple[int, int]] = lambda: (0, 0)
        """The stage and its epoch, from which alone the order of samples and the noise follow."""

    def calibrate(self) -> None:
        """Every process takes the statistics from the same samples: the first few hundred."""
        own = self.samples["train"]
        rows = np.arange(min(len(own.split), 256, 2**23 // self.network.grid_size**2 + 2))
        first = Samples(own.split, rows, self.network, own.noise, own.blur, keep=False)
        data = first.data(rows, range(len(self.network.nu)))
        self.network.calibrate(torch.from_numpy(data), torch.from_numpy(first.target(rows, None)))

    def enter(self, stage: Stage) -> None:
        """Prepare a stage. The frozen blocks before it run now, once, and not in its steps."""
        frequencies = sorted({f for block in stage.blocks for f in self.network.reads(block)})
        for name, samples in self.samples.items():
            blocks = stage.losses if name == "train" else stage.blocks[-1:]
            samples.select(frequencies, {block: self.network.cutoff(block) for block in blocks})
            samples.epoch = 0
            samples.states = self._states(samples, stage.blocks[0])

    @torch.no_grad()
    def _states(self, samples: Samples, block: int) -> Path | None:
        """A file of each sample's state for ``block``. It outlasts a kill, as physics is slow."""
        network = self.network
        if not (block or network.uses_physics) or not len(samples):
            return None
        path = self.cache / f"{samples.split.name}-{block}-{self.rank[0]}-of-{self.rank[1]}.npy"
        if path.exists():
            return path
        earlier = self._states(samples, block - 1) if block else None
        device = next(network.parameters()).device
        needed = range(len(network.nu)) if network.uses_physics else []
        with atomic_path(path) as partial, partial.open("wb") as stream:
            for rows in batches(np.arange(len(samples)), 32):
                estimate = None
                if block:
                    data = torch.from_numpy(samples.data(rows, network.reads(block - 1))).to(device)
                    given = (
                        None
                        if earlier is None
                        else torch.from_numpy(read_rows(earlier, rows)).to(device)
                    )
                    estimate = network.step(block - 1, data, given)
                state = network.guide(block, torch.from_numpy(samples.data(rows, needed)), estimate)
                assert state is not None
                if not stream.tell():
                    header = {"descr": "<f4", "fortran_order": False}
                    shape = (len(samples), *state.shape[1:])
                    np.lib.format.write_array_header_1_0(stream, header | {"shape": shape})
                stream.write(state.float().cpu().numpy().tobytes())
        if earlier is not None:
            earlier.unlink()
        return path

    def train_dataloader(self) -> DataLoader[dict[str, Any]]:
        samples, (stage, epoch) = self.samples["train"], self.position()
        samples.epoch = 1000 * stage + epoch
        order = np.random.default_rng([self.seed, stage, epoch, self.rank[0]]).permutation(
            len(samples)
        )
        numbered = enumerate(batches(order, self.optim.batch_size), epoch)
        return self._loader(samples, [(rows, n % 4 * self.optim.augment) for n, rows in numbered])

    def val_dataloader(self) -> DataLoader[dict[str, Any]]:
        samples = self.samples["val"]
        return self._loader(samples, [(rows, 0) for rows in batches(np.arange(len(samples)), 16)])

    def _loader(self, samples: Samples, items: list[Any]) -> DataLoader[dict[str, Any]]:
        # A context of our own: joblib's workers make theirs the default, and torch cannot use it.
        start = "fork" if "fork" in torch.multiprocessing.get_all_start_methods() else "spawn"
        return DataLoader(
            samples,
            batch_size=None,
            sampler=items,
            num_workers=self.loader_workers,
            multiprocessing_context=start if self.loader_workers else None,
        )
