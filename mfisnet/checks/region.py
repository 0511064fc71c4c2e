"""Whether the object fits into the imaged region."""

from __future__ import annotations

import numpy as np
import scipy.ndimage

from ..findings import Finding
from ..inversion.state import State
from ..methods.job import Job

SMALL_REGION = 0.4
"""Sides. A region that sensors shrink below this has lost half of the square."""
_RIM = 0.2
"""The share of its peak from which an image counts as reaching the rim."""


def doubts(job: Job, state: State) -> list[Finding]:
    """On an image that explains its data, so that a larger region is no cure."""
    radius, shrunk = state.problem.radius, state.finding("region_shrunk")
    if reaches_rim(state):
        text = (
            "The image reaches the edge of the imaged region, and no cure was found. The object "
            "may extend that far, or have detail there that these frequencies cannot resolve."
        )
        text += f" {shrunk} Check the sensors' radii against side=." if shrunk else ""
        return [Finding("region", "warning", text)]
    if shrunk and radius < SMALL_REGION and job.options.radius is None:
        cure = float(f"{0.99 * radius * job.scan.geometry.side:.3g}")
        text = (
            f"{shrunk} If the object lies within it, radius={cure:g} says so; otherwise check the "
            "sensors' radii against side=."
        )
        return [Finding("region_small", "warning", text, {"radius": cure})]
    return []


def reaches_rim(state: State) -> bool:
    """Whether the image is far from zero at the rim of the disc or of the square."""
    size, region = state.size, state.problem.support(state.size)
    rim = region & ~scipy.ndimage.binary_erosion(region, iterations=max(1, size // 96))
    smooth = np.abs(scipy.ndimage.gaussian_filter(state.q, size / 96, mode="nearest"))
    return bool(smooth[rim].max(initial=0) > _RIM * smooth.max())
