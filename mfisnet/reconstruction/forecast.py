"""What one sample will cost in time and memory, before anything is solved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from data_gen.solver import estimate_cost

from ..physics import progress
from ..physics.descent import Stage, plan_stages
from ..physics.gauss_newton import Prior
from ..physics.methods import LINEAR_ITERATIONS, RYTOV_ITERATIONS
from ..physics.misfit import INVERSION_ACCURACY, Observation
from ..physics.search import PHASE_FIRST
from ..physics.starts import PHASE_ITERATIONS
from .fitting import LINEAR_METHODS, Job, choose_material

STRONG_UP_TO, STRONG, WEAK = 16.0, 2.0, 0.2
"""Up to this ν the object is expected to be so strong. Beyond it, only weak ones can be imaged."""
PAIR_BYTES = 96
"""For each value: the data, its corrected copy, the model, the residual and the weights."""
PIXEL_BYTES = 100
"""For each pixel: the vectors of conjugate gradients, and the images kept for comparison."""
PLANS = 2
"""The solver's tables are built afresh when the contrast has grown, and the old ones stay."""


class Forecast(NamedTuple):
    seconds: float
    """On one core, if the first start succeeds. It is good to a factor of two or three."""
    memory: float
    """Bytes, at the peak."""
    prices: progress.Prices


def forecast(job: Job) -> Forecast:
    geometry, options, order = job.geometry, job.options, np.argsort(job.nu)
    radius = 0.5 if options.radius is None else options.radius / geometry.side
    prior = Prior(min(radius, geometry.clearance), 0, 1, material=choose_material(job))
    nothing = np.broadcast_to(0j, geometry.shape)
    damping = np.zeros(len(order)) if job.damping is None else job.damping
    seen = [Observation(nothing, nothing, 0, 0, job.nu[i], geometry, damping[i]) for i in order]
    costs = [
        estimate_cost(
            job.grid_size,
            o.wavenumber / geometry.side,
            geometry,
            radius=prior.radius * geometry.side,
            contrast=STRONG if seen[-1].nu <= STRONG_UP_TO else WEAK,
            accuracy=INVERSION_ACCURACY,
            exact=False,
            lossy=options.material != "lossless",
        )
        for o in seen
    ]
    prices = {
        o.nu: progress.Price(cost.solve + cost.fields, 2 * cost.product, PLANS * cost.setup)
        for o, cost in zip(seen, costs, strict=True)
    }
    if job.method in LINEAR_METHODS:
        iterations = LINEAR_ITERATIONS if job.method == "fbp" else RYTOV_ITERATIONS
        stages, alive = [Stage(tuple(range(len(seen))), 1, iterations, 0)], 1
    else:
        # A line search holds the present model and the one on trial.
        stages, alive = plan_stages(seen, prior, options.steps), 2
        if seen[0].nu >= PHASE_FIRST and job.initial is None:
            stages = [Stage((0,), 1, PHASE_ITERATIONS, 0), *stages]
    # In the end, the image is checked at every frequency.
    seconds = sum(price.setup + price.solve for price in prices.values()) + sum(
        progress.price_of(prices, (seen[i].nu for i in s.group), s.usual_steps, s.iterations)
        for s in stages
    )
    memory = alive * max(sum(costs[i].memory for i in stage.group) for stage in stages)
    memory += PLANS * sum(cost.shared_memory for cost in costs)
    memory += PAIR_BYTES * nothing.size * len(seen) + PIXEL_BYTES * job.grid_size**2
    return Forecast(seconds, memory, prices)
