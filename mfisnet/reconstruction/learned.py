"""A network's part in a reconstruction: whether it suits the scan, and its estimates."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

from ..networks import Network
from ..networks.checkpoints import load_fastest
from .fitting import Job


class Learned:
    """A network, checked against the frequencies (in cycles a side) and the geometry."""

    def __init__(
        self,
        method: str,
        checkpoint: str | Path | Network | None,
        nu: np.ndarray,
        geometry: Geometry,
    ) -> None:
        if not geometry.is_standard:
            raise InputError(
                f"method={method} needs plane waves and one full ring of as many receivers, "
                "100 sides away. Use method=recursive for this geometry."
            )
        if checkpoint is None and method == "network":
            raise InputError("method=network needs checkpoint=RUN, FILE or pretrained.")
        checkpoint = "guided" if checkpoint is None else checkpoint
        network = load_fastest(checkpoint) if isinstance(checkpoint, str | Path) else checkpoint
        if method == "guided" and not network.uses_physics:
            raise InputError(f"The checkpoint holds {network.name}; use method=network for it.")
        self.network, self.method = network, "guided" if network.uses_physics else "network"
        matches = np.isclose(np.array(network.nu)[:, None], nu, rtol=1e-4)
        if not matches.any(axis=1).all() or geometry.shape[0] != network.grid_size:
            raise InputError(
                f"The network was trained on nu = {_listing(network.nu)} with {network.grid_size} "
                f"angles; found nu = {_listing(nu)} with {geometry.shape[0]}. "
                "Use method=recursive, or train on these."
            )
        self._frequencies = matches.argmax(axis=1)

    def grid_size(self, asked: int | None) -> int | None:
        """The grid that the network gives; ``None`` leaves the choice to the data."""
        size = self.network.grid_size
        if asked not in (None, size):
            raise InputError(f"This network gives a grid of {size}; found grid_size={asked}.")
        return size

    def estimates(self, job: Job, data: np.ndarray, workers: int) -> np.ndarray | list[None]:
        """(sample, frequency, source, receiver) -> (sample, y, x)."""
        network = self.network
        network.workers, network.backend = workers, job.backend
        return network.predict(network.coordinates.encode(data[:, self._frequencies]))[-1]


def _listing(values: ArrayLike) -> str:
    return ", ".join(f"{value:g}" for value in np.ravel(values))
