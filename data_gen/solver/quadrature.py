"""The points on which the derivative integrates a change against the fields, and their weights.

They are the march's own, which gives the derivative of the discrete map, or a cheap subset.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .backend import Array
from .plan import Plan, quadrature_density, quadrature_stride
from .products import is_large
from .radial import RadialSolver, kept_rings
from .sampling import RingSampler
from .tables import ring_weights

SPARE_ANGLES = 6
"""So that the smallest rings still see a few orders."""
CHANGE_PER_CYCLE, SPARE_CHANGE = 2.7, 8
"""Where the cheap quadrature's filter on a change ends. It is halved at the 2 cycles that two
waves resolve."""
ORIGIN_CORRECTION = (1 / 12 + 0.017, -0.017)
"""Added to the cheap quadrature's weights of the origin and of the first ring. Its rings lie too
far apart to stand in for the origin, where every gradient would then have a spike. The sum is
Euler-Maclaurin's, and the split is fitted to J₀ up to the finest change that passes the filter."""


def on_march(plan: Plan, exact: bool) -> bool:
    """Whether the march's own points are used. At a density's edge the fields have a kink."""
    return exact or plan.has_density


def quadrature_rule(plan: Plan, exact: bool) -> tuple[int, list[int]]:
    """The stride between rings, and each segment's angles: the march's own, or just enough."""
    if on_march(plan, exact):
        return 1, [segment.angles for segment in plan.segments]
    density = quadrature_density(plan.interior_wavenumber)
    stride = quadrature_stride(1 / plan.step, density)
    angles = [int(math.tau * s.stop * plan.step * density) + SPARE_ANGLES for s in plan.segments]
    if is_large(plan):  # whose fields are made by FFT
        pairs = zip(angles, plan.segments, strict=True)
        angles = [scipy.fft.next_fast_len(max(count, 2 * s.order + 1)) for count, s in pairs]
    return stride, angles


def change_bandwidth(plan: Plan) -> float:
    return CHANGE_PER_CYCLE * plan.interior_wavenumber / math.tau + SPARE_CHANGE


class Quadrature(NamedTuple):
    sampler: RingSampler
    weights: Array  # (point,)


@functools.lru_cache(maxsize=48)
def quadrature_for(solver: RadialSolver, exact: bool, precision: str) -> Quadrature:
    plan, xp = solver.plan, solver.backend.xp
    stride, counts = quadrature_rule(plan, exact)
    rings = [kept_rings(segment, stride) for segment in plan.segments]
    angles = [count for count, chosen in zip(counts, rings, strict=True) for _ in chosen]
    radii = [plan.step * (j + 1) for chosen in rings for j in chosen]
    sampler, weights = solver.sampler, ring_weights(plan.step, len(radii))
    if not on_march(plan, exact):
        radii, angles = [0.0, *radii], [1, *angles]
        weights = np.arange(float(len(radii)))
        weights[:2] += ORIGIN_CORRECTION
        weights *= (plan.step * stride) ** 2
        bandwidth = change_bandwidth(plan)
        sampler = RingSampler(
            plan.grid_size,
            radii,
            angles,
            bandwidth,
            precision,
            solver.backend,
            plan.wavenumber.imag,
        )
    weights = weights * 2 * np.pi / np.array(angles)
    return Quadrature(sampler, xp.asarray(np.repeat(weights, angles).astype(precision)))


class PotentialChange(NamedTuple):
    """From a change (y, x) of q to the weights of the fields' squares, (point,)."""

    sampler: RingSampler
    weights: Array

    def __call__(self, change: Array) -> Array:
        return self.sampler(change[None])[0] * self.weights

    def transpose(self, values: Array) -> Array:
        return self.sampler.adjoint(values * self.weights)
