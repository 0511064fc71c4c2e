"""What the frozen blocks give the first block that trains, computed once and kept on disk."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from data_gen.runtime import atomic_path

from ..data.datasets import batches
from ..networks import Network
from ..networks.threads import share_cores
from .samples import Samples, read_rows


def like_weights(values: Tensor, network: Network) -> Tensor:
    """On the network's device, and in double precision if the network is."""
    weight = next(network.parameters())
    return values.to(weight.device, torch.promote_types(values.dtype, weight.dtype))


def cached_states(
    network: Network, samples: Samples, block: int, folder: Path, rank: tuple[int, int]
) -> Path | None:
    """A file of each sample's state for ``block``. It outlasts a kill, as physics is slow."""
    if not (block or network.uses_physics) or not len(samples):
        return None
    path = folder / f"{samples.split.name}-{block}-{rank[0]}-of-{rank[1]}.npy"
    if path.exists():
        return path
    earlier = cached_states(network, samples, block - 1, folder, rank) if block else None
    modes = {part: part.training for part in network.modules()}
    network.eval()
    parts = batches(np.arange(len(samples)))
    label = f"Preparing block {block + 1}"
    try:
        with atomic_path(path) as partial, partial.open("wb") as stream:
            for rows in tqdm(parts, label, leave=False, delay=5, disable=bool(rank[0]) or None):
                state = _state(network, samples, rows, block, earlier)
                if not stream.tell():
                    header = {"descr": "<f4", "fortran_order": False}
                    shape = (len(samples), *state.shape[1:])
                    np.lib.format.write_array_header_1_0(stream, header | {"shape": shape})
                stream.write(state.float().cpu().numpy().tobytes())
    finally:
        for part, training in modes.items():
            part.training = training
    if earlier is not None:
        earlier.unlink()
    return path


@torch.no_grad()
def _state(
    network: Network, samples: Samples, rows: np.ndarray, block: int, earlier: Path | None
) -> Tensor:
    def tensor(values: np.ndarray) -> Tensor:
        return like_weights(torch.from_numpy(values), network)

    share_cores()
    estimate = None
    if block:
        given = None if earlier is None else tensor(read_rows(earlier, rows))
        data = tensor(samples.data(rows, network.reads(block - 1)))
        estimate = network.step(block - 1, data, given)
    needed = range(len(network.nu)) if network.uses_physics else []
    state = network.guide(block, torch.from_numpy(samples.data(rows, needed)), estimate)
    assert state is not None
    return state
