"""A network's part in a reconstruction: whether it suits the scan, and its estimates."""

from __future__ import annotations

from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

from ..forward.materials import Lossy
from ..forward.waves import Wave
from ..methods.base import Method
from ..methods.job import Job
from ..methods.refined import FromGuided, FromNetwork, Refined
from ..networks import Network
from ..networks.checkpoints import load_fastest

_SAME_FREQUENCY = 1e-4
"""Relative. Files often hold single precision, or frequencies rounded to a few digits."""
_CURES = (
    "Use checkpoint=general or method=recursive, which take any scan, or train for this one with "
    "python -m mfisnet.train model=guided data.like=SCAN."
)


class Learned:
    """A network, checked against a job's frequencies and sensors.

    Some networks give an image from the data alone, in :meth:`estimates`. The others have a
    ``refine`` that improves the image of ``method=recursive``.

    Attributes:
        job: with the method, the grid and the assumptions that suit this network.
    """

    def __init__(self, job: Job, checkpoint: str | Path | Network, guided: bool) -> None:
        network = load_fastest(checkpoint) if isinstance(checkpoint, str | Path) else checkpoint
        if guided and not network.uses_physics:
            raise InputError(f"The checkpoint holds {network.name}; use method=network for it.")
        if network.draws_masks:
            raise InputError(
                f"The checkpoint holds {network.name}, which draws masks and not q. Score it with "
                "mfisnet.evaluate, or call network.predict(network.coordinates.encode(d_rs))."
            )
        self.network, options = network, job.options
        refine = cast(Any, network).refine if getattr(network, "is_general", False) else None
        self.gives_estimates = refine is None
        if any(frequency.damping for frequency in job.frequencies):
            raise InputError("No network knows a background that absorbs. Use method=recursive.")
        wave = getattr(network, "wave", "scalar")
        job = job.replace(wave=options.wave or job.scan.wave or wave)
        if not isinstance(job.chain.wave, Wave.find(wave)):
            raise InputError(
                f"The network was trained on wave={wave}; found {job.chain.wave.label}. "
                "Use method=recursive."
            )
        method: Method
        if refine is None:
            method = FromGuided() if network.uses_physics else FromNetwork()
        elif options.polish:
            raise InputError("This network ends by fitting the data itself. Leave polish out.")
        else:
            method = Refined(refine)
        method.error_estimator = network.error_estimator
        job = job.replace(method=method)
        material = job.chain.material
        if network.complex_valued and (isinstance(material, Lossy) or material.name == "lossless"):
            job = job.replace(material=Lossy(conducts=False))  # as in every dataset
        elif job.chain.lacking({"lossless"}) or network.complex_valued:
            raise InputError(f"{method.label} cannot use {material.label}. Use method=recursive.")
        self.job = job if network.any_scan else self._as_trained(job)

    def _as_trained(self, job: Job) -> Job:
        network, geometry, options = self.network, job.scan.geometry, job.options
        nu = [frequency.nu for frequency in job.frequencies]
        matches = np.isclose(np.array(network.nu)[:, None], nu, rtol=_SAME_FREQUENCY)
        found = geometry.differences(network.geometry)
        if not matches.any(axis=1).all():
            found.append(f"nu = {_listing(nu)} against nu = {_listing(network.nu)}")
        if found:
            raise InputError(
                f"The network was trained on {_scan(network.nu, network.geometry)}; found "
                f"{_scan(nu, geometry)}. What differs: {'; '.join(found)}. {_CURES}"
            )
        self._frequencies, size = matches.argmax(axis=1), network.grid_size
        if options.grid_size not in (None, size):
            raise InputError(
                f"This network gives a grid of {size}; found grid_size={options.grid_size}."
            )
        if self.gives_estimates:
            return job.replace(default_size=size)
        # Where the user left it open, assume of q what the network's training assumed.
        problem = cast(Any, network).problem
        return job.replace(
            default_size=size,
            radius=options.radius or problem.radius * geometry.side,
            bounds=options.bounds or [problem.lower, problem.upper],
        )

    def estimates(self, data: np.ndarray) -> np.ndarray:
        """(sample, frequency, source, receiver) -> (sample, y, x)."""
        network = self.network
        return network.predict(network.coordinates.encode(data[:, self._frequencies]))[-1]


def _listing(values: ArrayLike) -> str:
    return ", ".join(f"{value:g}" for value in np.ravel(values))


def _scan(nu: ArrayLike, geometry: Geometry) -> str:
    sources, receivers = geometry.shape
    sensors = f"{sources} angles" if sources == receivers else f"{sources} × {receivers} sensors"
    return f"nu = {_listing(nu)} with {sensors}"
