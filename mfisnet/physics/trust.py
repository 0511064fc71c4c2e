"""Say when an image should not be believed. docs/reconstruction.md states the limits."""

from __future__ import annotations

import numpy as np
import scipy.ndimage

from data_gen import Geometry
from data_gen.solver import pixel_radii

from .misfit import is_complete

_CAUSES = (
    "no frequency is low enough for this object; the data has the opposite time convention "
    "(conjugate=true); source and receiver axes are swapped (receiver_first=true); its scaling, "
    "units or sensor radii are wrong; the object is metal or absorbs, or lies outside the imaged "
    "region (side=, radius=)"
)
_OWN_CAUSE = {
    "fbp": "the object scatters too strongly for fbp (use method=recursive); ",
    "network": "the object is unlike the network's training data (use method=recursive); ",
    "guided": "the object is unlike the network's training data (use method=recursive); ",
}


def misfit_warning(
    misfit: np.ndarray, noise: np.ndarray, nu: np.ndarray, geometry: Geometry, method: str
) -> str | None:
    """Judge the misfit and the noise, both (frequency,), of one sample."""
    excess = np.sqrt(np.maximum(misfit**2 - np.nan_to_num(noise) ** 2, 0))
    if method == "network":
        # A good image from a network still has the wrong phase at high frequencies.
        value, limit = excess.min(), 0.3
    elif geometry.source_radius is None and is_complete(geometry, nu.max(), 0.4):
        value, limit = excess.max(), 0.15
    else:
        # Antennas and calibration leave a smooth error that no noise estimate sees.
        value, limit = excess.mean(), 0.45
    if value <= limit:
        return None
    return (
        f"The image does not explain the data: the misfit beyond the estimated noise is "
        f"{value:.2f}, and up to {limit} is normal. Likely causes: "
        f"{_OWN_CAUSE.get(method, '')}{_CAUSES}."
    )


def edge_warning(q: np.ndarray, radius: float, side: float) -> str | None:
    """Whether ``q`` (y, x) is far from zero at the rim of the disc or of the square."""
    size = len(q)
    region = pixel_radii(size) <= radius
    rim = region & ~scipy.ndimage.binary_erosion(region, iterations=max(1, size // 96))
    smooth = np.abs(scipy.ndimage.gaussian_filter(q, size / 96, mode="nearest"))
    if not smooth[rim].max(initial=0) > 0.2 * smooth.max():
        return None
    remedy = f"side={1.5 * side:.3g}"
    if radius < 0.7:
        remedy = f"radius={0.71 * side:.3g} for the whole square, or {remedy}"
    return f"The object reaches the edge of the imaged region. Enlarge it: {remedy}."
