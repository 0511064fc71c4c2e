"""What the frozen blocks give the first block that trains, computed once and kept on disk."""

from __future__ import annotations

import contextlib
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from data_gen.runtime import atomic_path

from ..data.datasets import batches
from ..networks import Network
from ..networks.base import run_blocks
from .samples import Samples, read_rows


def like_weights(values: Tensor, network: Network) -> Tensor:
    """On the network's device, and in double precision if the network is."""
    weight = next(network.parameters())
    return values.to(weight.device, torch.promote_types(values.dtype, weight.dtype))


def frequencies_for(network: Network, blocks: range, solves: bool) -> list[int]:
    """Those that the blocks read; all of them if the solver must give one its state."""
    read = {index for block in blocks for index in network.reads(block)}
    return list(range(len(network.nu))) if solves and network.uses_physics else sorted(read)


def frozen_state(
    network: Network, data: Tensor, held: Sequence[int], frozen: range, state: Tensor | None = None
) -> Tensor | None:
    """The state of the block after ``frozen``, from that of the first of them, if it is known."""
    with torch.no_grad(), _evaluating(network):
        estimates = run_blocks(network, data, frozen, state, held)
        return network.guide(frozen.stop, data, estimates.get(frozen.stop - 1))


@contextlib.contextmanager
def _evaluating(network: Network) -> Iterator[None]:
    modes = {part: part.training for part in network.modules()}
    network.eval()
    try:
        yield
    finally:
        for part, training in modes.items():
            part.training = training


def cached_states(
    network: Network, samples: Samples, block: int, folder: Path, rank: tuple[int, int]
) -> Path | None:
    """A file of each sample's state for ``block``. It outlasts a kill, as physics is slow.

    Its name holds a checksum of the frozen weights, since weight averaging changes even those.
    """
    if not (block or network.uses_physics) or not len(samples):
        return None
    name, share = samples.split.name, f"{rank[0]}-of-{rank[1]}"
    path = folder / f"{name}-{block}-{share}-{_checksum(network, block):08x}.npy"
    if path.exists():
        return path
    earlier = cached_states(network, samples, block - 1, folder, rank) if block else None
    frozen = range(max(block - 1, 0), block)
    held, parts = frequencies_for(network, frozen, solves=True), batches(np.arange(len(samples)))
    label = f"Preparing block {block + 1}"

    def tensor(values: np.ndarray) -> Tensor:
        return like_weights(torch.from_numpy(values), network)

    with atomic_path(path) as partial, partial.open("wb") as stream:
        for rows in tqdm(parts, label, leave=False, delay=5, disable=bool(rank[0]) or None):
            given = None if earlier is None else tensor(read_rows(earlier, rows))
            state = frozen_state(network, tensor(samples.data(rows, held)), held, frozen, given)
            assert state is not None
            values = state.to(
                "cpu", torch.complex64 if state.is_complex() else torch.float32
            ).numpy()
            if not stream.tell():
                header = {"descr": values.dtype.str, "fortran_order": False}
                shape = (len(samples), *values.shape[1:])
                np.lib.format.write_array_header_1_0(stream, header | {"shape": shape})
            stream.write(values.tobytes())
    for stale in set(folder.glob(f"{name}-*-{share}*.npy")) - {path}:
        stale.unlink()
    return path


def _checksum(network: Network, blocks: int) -> int:
    checksum = 0
    for block in range(blocks):
        for value in network.block_module(block).state_dict().values():
            checksum = zlib.crc32(value.cpu().flatten().view(torch.uint8).numpy().data, checksum)
    return checksum
