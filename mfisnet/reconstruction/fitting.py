"""From one sample's data to an image, with no judgement of it."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from data_gen import Geometry

from ..physics import methods, progress, search
from ..physics.descent import Trial, resampled
from ..physics.gauss_newton import Prior
from ..physics.materials import LOSSLESS, Lossy, Material, Metal
from ..physics.misfit import Observation, apparent_radius
from ..physics.robust import screened
from ..physics.units import is_electromagnetic, is_vacuum
from ..scans.scan import Origin
from . import remarks
from .options import Options

LINEAR_METHODS = ("fbp", "rytov")
LARGEST_CONTRAST = 10.0
"""The default upper bound of q. Plastics, glass and tissue in a matching bath lie below it."""
SENSOR_GAP = 2
"""Pixels between the region and the nearest sensor, over which the image's interpolant rings."""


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

    @property
    def reference(self) -> int:
        """The index of the frequency at which Im q is stated: the middle one."""
        return int(np.argsort(self.nu)[(len(self.nu) - 1) // 2])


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
    offset: complex = 0
    """Of the axis, in sides: along the incident wave, plus i times that to its left."""
    start: str = "empty"
    """``empty``, ``given``, ``phase`` or ``search``."""
    exhausted: bool = False
    """Whether other starts were tried, and the fit failed from them all."""
    solved: dict[int, np.ndarray] = field(default_factory=dict, repr=False)
    """Those of :attr:`predicted` that the fit has left behind."""

    @functools.cached_property
    def predicted(self) -> list[np.ndarray]:
        """The image's data, each (source, receiver)."""
        prior, material = self.prior, self.prior.material
        # Wild values make a solve endless.
        limits = material.bounds(min(prior.lower, -1), max(prior.upper, LARGEST_CONTRAST))
        plausible = np.clip(material.unknown(self.q), *limits)
        return [
            self.solved[i] if i in self.solved else prior.linearize(plausible, o, self.backend).data
            for i, o in enumerate(self.seen)
        ]

    @property
    def kept(self) -> list[np.ndarray]:
        """Each (source, receiver): measured, and not left out as a glitch."""
        return [o.kept for o in self.seen]

    @property
    def misfit(self) -> np.ndarray:
        return np.array([o.misfit(p) for o, p in zip(self.seen, self.predicted, strict=True)])

    @property
    def weights(self) -> np.ndarray:
        """From 0 to 1: how much each frequency counted."""
        return np.array([o.say for o in self.seen])


def fit_sample(
    job: Job, data: np.ndarray, q: np.ndarray | None = None, *, quick: bool = False
) -> Fit:
    """``data`` is (frequency, source, receiver), and ``q`` a network's estimate if any.

    NaN marks a value that was not measured. ``quick`` is for trying out an explanation: it takes
    few steps, and searches for no better start.
    """
    options, size, backend = job.options, job.grid_size, job.backend
    order = [int(index) for index in np.argsort(job.nu) if (np.abs(data[index]) > 0).any()]
    data = data[order].astype(np.complex64).astype(complex)  # one image for both precisions
    damping = np.zeros(len(order)) if job.damping is None else job.damping[order]
    prior, shrunk = _choose_prior(job, data, job.nu[order])
    seen = [
        Observation.of(matrix, float(nu), job.geometry, prior.radius, float(loss))
        for matrix, nu, loss in zip(data, job.nu[order], damping, strict=True)
    ]
    if options.robust:
        seen = [screened(o) for o in seen]
    with progress.aside() if quick else contextlib.nullcontext():
        if job.method == "fbp":
            unknown = methods.filtered_backprojection(seen, size, prior, options.mu, backend)
            fit = Fit(prior.material.image(unknown), prior, seen, order, backend)
        elif job.method == "rytov":
            unknown, share = methods.rytov_image(seen, size, prior, options.mu, backend)
            fit = Fit(prior.material.image(unknown), prior, seen, order, backend)
            fit.doubts += remarks.on_unwrapping(share)
        elif q is None:
            fit = _recursive(job, seen, prior, order, quick)
        else:
            q = methods.polish(q, seen, prior, options.steps, backend) if options.polish else q
            fit = Fit(q, prior, seen, order, backend)
    if job.refine is not None and not quick:
        progress.reached(fit.q)
        with progress.aside():
            fit.q, doubt = job.refine(fit.q, fit.seen, prior, backend)
        fit.solved, fit.doubts = {}, [*fit.doubts, *filter(None, [doubt])]
    fit.shrunk = shrunk
    fit.notes = [*filter(None, [shrunk]), *fit.notes, *remarks.on_weights(fit.seen)]
    return fit


def choose_material(job: Job) -> Material:
    reference = float(job.nu[job.reference])
    if job.options.material == "metal":
        return Metal(reference)
    if job.options.material == "lossy":
        # An object with no loss has Im q = −2δ(1 + Re q) in a bath whose Im k / Re k is δ.
        bath = 0.0 if job.damping is None else float(job.damping.max())
        return Lossy(reference, is_electromagnetic(job.geometry), least=-4 * bath)
    return LOSSLESS


def _choose_prior(job: Job, data: np.ndarray, nu: np.ndarray) -> tuple[Prior, str | None]:
    """What to assume of q, and a note if the sensors leave too little room."""
    geometry, options = job.geometry, job.options
    if options.radius is None:
        wanted = apparent_radius(np.nan_to_num(data), nu, geometry)
    else:
        wanted = min(options.radius / geometry.side, math.sqrt(0.5))
    radius = min(wanted, geometry.clearance - SENSOR_GAP / job.grid_size)
    full = wanted if options.radius else 0.5
    shrunk = (
        remarks.on_region(geometry, radius) if radius < full and geometry.clearance < 1 else None
    )
    lower, upper = options.bounds or (0.0 if is_vacuum(geometry) else -1.0, LARGEST_CONTRAST)
    tv = float(options.steps != 1) if options.tv is None else options.tv
    return Prior(radius, lower, upper, tv, choose_material(job)), shrunk


def _recursive(
    job: Job, seen: list[Observation], prior: Prior, order: list[int], quick: bool
) -> Fit:
    options, initial = job.options, None
    blank = Trial.blank(seen, job.grid_size, prior, job.backend, options.robust, options.fits_gain)
    if job.initial is not None:
        initial = blank.bounded(prior.material.unknown(resampled(job.initial, job.grid_size)))
    if options.steps == 1:
        found = search.Found(methods.as_printed(blank if initial is None else blank.but(q=initial)))
    else:
        found = search.find(blank, initial, options.steps, quick)
    trial = found.trial if quick else found.trial.with_glitches_reviewed()
    return Fit(
        trial.prior.material.image(trial.q),
        trial.prior,
        list(trial.seen),
        order,
        job.backend,
        gain=trial.fault.gain,
        notes=remarks.on_search(found),
        doubts=remarks.on_rival(found) or remarks.on_bound(trial, options.bounds is None),
        offset=trial.fault.offset,
        start=found.start,
        exhausted=found.exhausted,
        solved=trial.solved,
    )
