"""Whether the object fits into the imaged region."""

from __future__ import annotations

import numpy as np
import scipy.ndimage

from ..findings import Finding
from ..inversion.state import State
from ..methods.job import Job
from .mistakes import wider

SMALL_REGION = 0.4
"""Sides. A region that sensors shrink below this has lost half of the square."""
_RIM = 0.2
"""The share of its peak from which an image counts as reaching the rim."""


def check_region(job: Job, state: State) -> list[Finding]:
    radius, side, shrunk = (
        state.problem.radius,
        job.scan.geometry.side,
        state.finding("region_shrunk"),
    )
    if _reaches_rim(state.q, state.problem.support(state.size)):
        text, mistake = "The object reaches the edge of the imaged region.", wider(job)
        if shrunk:
            text = f"{text} {shrunk} Check the sensors' radii against side=."
            return [Finding(mistake.code, "warning", text)]
        square = f"radius={0.71 * side:.3g} for the whole square, or " * (radius < 0.7)
        return [mistake.warning(f"{text} Enlarge it: {square}{mistake.options}.")]
    if shrunk and radius < SMALL_REGION:
        cure = float(f"{0.99 * radius * side:.3g}")
        text = (
            f"{shrunk} If the object lies within it, radius={cure:g} says so; otherwise check the "
            "sensors' radii against side=."
        )
        return [Finding("region_small", "warning", text, {"radius": cure})]
    return []


def _reaches_rim(q: np.ndarray, region: np.ndarray) -> bool:
    """Whether ``q`` (y, x) is far from zero at the rim of the disc or of the square."""
    size = len(q)
    rim = region & ~scipy.ndimage.binary_erosion(region, iterations=max(1, size // 96))
    smooth = np.abs(scipy.ndimage.gaussian_filter(q, size / 96, mode="nearest"))
    return bool(smooth[rim].max(initial=0) > _RIM * smooth.max())
