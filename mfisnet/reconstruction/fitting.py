"""From one sample's data to an image, with no judgement of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.constants

from data_gen import Geometry

from ..physics import methods
from ..physics.gauss_newton import Prior
from ..physics.misfit import Observation, apparent_radius
from .options import Options


class Job(NamedTuple):
    method: str
    nu: np.ndarray
    geometry: Geometry
    grid_size: int
    options: Options
    backend: str


class Fit(NamedTuple):
    q: np.ndarray
    """(y, x)."""
    prior: Prior
    seen: list[Observation]
    order: list[int]
    """The frequency of each observation, as an index into the data."""


def fit_sample(job: Job, data: np.ndarray, q: np.ndarray | None) -> Fit:
    """``data`` is (frequency, source, receiver), and ``q`` a network's estimate if any."""
    method, nu, geometry, size, options, backend = job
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
        q = methods.recursive_linearization(seen, size, prior, options.steps, backend)
    elif options.polish:
        q = methods.polish(q, seen, prior, options.steps, backend)
    return Fit(q, prior, seen, order)


def is_vacuum(geometry: Geometry) -> bool:
    """Whether the waves are light in air. Then q is the permittivity less 1, and not negative."""
    return math.isclose(geometry.wave_speed, scipy.constants.c, rel_tol=2e-3)
