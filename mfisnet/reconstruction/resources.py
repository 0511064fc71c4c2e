"""The memory that one sample will take, counted before anything is solved."""

from __future__ import annotations

import numpy as np

from data_gen import InputError
from data_gen.runtime import require_memory
from data_gen.solver import check_grid, check_wavenumber, estimate_cost, require_solver_memory

from ..inversion.observation import Observation
from ..methods.job import Job

STRONG_UP_TO, STRONG, WEAK = 16.0, 2.0, 0.2
"""Up to this ν the object is expected to be so strong. Beyond it, only weak ones can be imaged."""
PAIR_BYTES = 96
"""For each value: the data, its corrected copy, the model, the residual and the weights."""
PIXEL_BYTES = 100
"""For each pixel: the vectors of conjugate gradients, and the images kept for comparison."""
PLANS = 2
"""The solver's tables are built afresh when the contrast has grown, and the old ones stay."""
_SMALLER = (
    "Check the units of the frequencies and of side=. Otherwise image a smaller region (side=, "
    "radius=), or use lower or fewer frequencies (band=, max_frequencies=)."
)


def require_room(job: Job) -> float:
    """The bytes that a fit takes at its peak. One that the machine cannot hold is refused."""
    side, top = job.scan.geometry.side, max(job.frequencies, key=lambda frequency: frequency.nu)
    task = f"Imaging {top.nu:.4g} wavelengths across, on a grid of {job.size},"
    check_grid(job.size)
    k = max(
        (check_wavenumber(f.wavenumber / side, job.size, side) for f in job.frequencies), key=abs
    )
    try:
        require_solver_memory(job.size, k, 0)  # even planning so large a solve would take long
    except InputError as error:
        raise InputError(f"{task} cannot fit this machine's memory. {_SMALLER}") from error
    require_memory(memory := _peak(job), task, _SMALLER)
    return memory


def _peak(job: Job) -> float:
    geometry, chain, asked = job.scan.geometry, job.chain, job.options.radius
    radius = min(0.5 if asked is None else asked / geometry.side, geometry.clearance)
    nothing = np.broadcast_to(0j, geometry.shape)
    rising = sorted(job.frequencies, key=lambda frequency: frequency.nu)
    observations = [Observation(**vars(one), data=nothing, signal=nothing) for one in rising]
    costs = [
        estimate_cost(
            job.size,
            frequency.wavenumber / geometry.side,
            geometry,
            radius=radius * geometry.side,
            contrast=STRONG if rising[-1].nu <= STRONG_UP_TO else WEAK,
            accuracy=chain.wave.accuracy,
            exact=False,
            lossy=not chain.offers("lossless"),
            density=not chain.offers("scalar"),
        )
        for frequency in rising
    ]
    # A line search holds the present model and the one on trial.
    memory = max(
        min(sweep.steps, 2) * sum(costs[index].memory for index in sweep.group)
        for sweep in job.method.sweeps(job.problem(radius), observations)
    )
    memory += PLANS * sum(cost.shared_memory for cost in costs)
    return memory + PAIR_BYTES * nothing.size * len(rising) + PIXEL_BYTES * job.size**2
