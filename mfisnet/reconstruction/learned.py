"""A network's part in a reconstruction: whether it suits the scan, and its estimates."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

from ..networks import Network
from ..networks.checkpoints import load_fastest
from ..networks.general import General
from ..networks.guided import Guided
from .fitting import Job
from .options import Options

_SAME_FREQUENCY = 1e-4
_CURES = (
    "Use checkpoint=general or method=recursive, which take any scan, or train for this one with "
    "python -m mfisnet.train model=guided data.like=SCAN."
)


class Learned:
    """A network, checked against the frequencies (in cycles a side) and the geometry.

    Some networks give an image from the data alone, in :meth:`estimates`. The others improve that
    of ``method=recursive``, and have a ``refine`` for the fit to call.
    """

    def __init__(
        self,
        method: str,
        checkpoint: str | Path | Network | None,
        nu: np.ndarray,
        geometry: Geometry,
    ) -> None:
        if checkpoint is None and method == "network":
            raise InputError("method=network needs checkpoint=RUN, FILE, general or pretrained.")
        checkpoint = "guided" if checkpoint is None else checkpoint
        network = load_fastest(checkpoint) if isinstance(checkpoint, str | Path) else checkpoint
        if method == "guided" and not network.uses_physics:
            raise InputError(f"The checkpoint holds {network.name}; use method=network for it.")
        self.network, self.method = network, "guided" if network.uses_physics else "network"
        self.refine = None
        if isinstance(network, General) or (isinstance(network, Guided) and network.is_general):
            self.refine = network.refine
        if network.any_scan:
            return
        matches = np.isclose(np.array(network.nu)[:, None], nu, rtol=_SAME_FREQUENCY)
        found = geometry.differences(network.geometry)
        if not matches.any(axis=1).all():
            found.append(f"nu = {_listing(nu)} against nu = {_listing(network.nu)}")
        if found:
            raise InputError(
                f"The network was trained on {_scan(network.nu, network.geometry)}; found "
                f"{_scan(nu, geometry)}. What differs: {'; '.join(found)}. {_CURES}"
            )
        self._frequencies = matches.argmax(axis=1)
        self._side = geometry.side

    def adjust(self, options: Options) -> Options:
        """Where the user left it open, assume of q what the network's training assumed."""
        if self.refine is not None and options.polish:
            raise InputError("This network ends by fitting the data itself. Leave polish out.")
        if self.refine is None or not isinstance(self.network, Guided):
            return options
        prior = self.network.prior
        return dataclasses.replace(
            options,
            radius=options.radius or prior.radius * self._side,
            bounds=options.bounds or [prior.lower, prior.upper],
        )

    def grid_size(self, asked: int | None) -> int | None:
        """The grid that the network gives; ``None`` leaves the choice to the data."""
        if self.network.any_scan:
            return asked
        size = self.network.grid_size
        if asked not in (None, size):
            raise InputError(f"This network gives a grid of {size}; found grid_size={asked}.")
        return size

    def estimates(self, job: Job, data: np.ndarray, workers: int) -> np.ndarray | list[None]:
        """(sample, frequency, source, receiver) -> (sample, y, x)."""
        if self.refine is not None:
            return [None] * len(data)
        network = self.network
        network.workers, network.backend = workers, job.backend
        return network.predict(network.coordinates.encode(data[:, self._frequencies]))[-1]


def _listing(values: ArrayLike) -> str:
    return ", ".join(f"{value:g}" for value in np.ravel(values))


def _scan(nu: ArrayLike, geometry: Geometry) -> str:
    sources, receivers = geometry.shape
    sensors = f"{sources} angles" if sources == receivers else f"{sources} × {receivers} sensors"
    return f"nu = {_listing(nu)} with {sensors}"
