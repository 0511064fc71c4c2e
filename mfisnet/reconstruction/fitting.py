"""From one sample's data to an image, with no judgement of it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.constants

from data_gen import Geometry

from ..physics import methods
from ..physics.gauss_newton import Prior
from ..physics.misfit import Observation, apparent_radius
from .options import Options
from .origin import Origin


class Job(NamedTuple):
    method: str
    nu: np.ndarray
    geometry: Geometry
    grid_size: int
    options: Options
    backend: str
    damping: np.ndarray | None = None
    """Im k / Re k of the background, (frequency,)."""
    initial: np.ndarray | None = None
    """An image (y, x) to start from."""
    origin: Origin | None = None
    """What reading did to the scan; only judging looks at it."""
    refine: Callable[..., tuple[np.ndarray, str | None]] | None = None
    """A learned prior: (q, seen, prior, backend) -> a better q, and a warning if any."""


@dataclass
class Fit:
    """An image, and how it meets the data. Lists and arrays follow the order of ``seen``."""

    q: np.ndarray
    """(y, x); complex where the material absorbs."""
    prior: Prior
    seen: list[Observation]
    """The data as it was fitted, with every correction."""
    order: list[int]
    """The frequency of each observation, as an index into the data."""
    backend: str
    gain: complex = 1
    """The factor that ``scale=fit`` put on the data."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    shrunk: str | None = None
    """Says so if the sensors forced a smaller region. It is among the notes too."""

    @functools.cached_property
    def predicted(self) -> list[np.ndarray]:
        """The image's data, each (source, receiver)."""
        # Wild values make a solve endless.
        plausible = np.clip(self.q, min(self.prior.lower, -1), max(self.prior.upper, 10))
        return [o.linearize(plausible, self.prior.radius, self.backend).data for o in self.seen]

    @property
    def kept(self) -> list[np.ndarray]:
        """Each (source, receiver): measured, and not left out as a glitch."""
        return [o.data != 0 for o in self.seen]

    @property
    def misfit(self) -> np.ndarray:
        return np.array([o.misfit(p) for o, p in zip(self.seen, self.predicted, strict=True)])

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self.seen))


def fit_sample(
    job: Job, data: np.ndarray, q: np.ndarray | None = None, *, quick: bool = False
) -> Fit:
    """``data`` is (frequency, source, receiver), and ``q`` a network's estimate if any."""
    method, nu, geometry, size, options, backend = job[:6]
    steps = options.steps or (4 if quick else None)
    order = [index for index in np.argsort(nu) if data[index].any()]
    data = data.astype(np.complex64).astype(complex)  # one image for both precisions
    if options.radius is None:
        radius = apparent_radius(data[order], nu[order], geometry)
    else:
        radius = min(options.radius / geometry.side, np.sqrt(0.5))
    radius = min(radius, geometry.clearance - 2 / size)
    lower, upper = options.bounds or (0.0 if is_vacuum(geometry) else -1.0, 10.0)
    tv = float(options.steps != 1) if options.tv is None else options.tv
    prior = Prior(radius, lower, upper, tv)
    seen = [Observation.of(data[index], nu[index], geometry, radius) for index in order]
    if method == "fbp":
        q = methods.filtered_backprojection(seen, size, prior, options.mu, backend)
    elif q is None:
        q = methods.recursive_linearization(seen, size, prior, steps, backend)
    elif options.polish:
        q = methods.polish(q, seen, prior, options.steps, backend)
    doubt = None
    if job.refine is not None and not quick:
        q, doubt = job.refine(q, seen, prior, backend)
    return Fit(q, prior, seen, order, backend, doubts=[doubt] if doubt else [])


def is_vacuum(geometry: Geometry) -> bool:
    """Whether the waves are light in air. Then q is the permittivity less 1, and not negative."""
    return math.isclose(geometry.wave_speed, scipy.constants.c, rel_tol=2e-3)
