"""Carry the data of any two full rings over to the paper's, which its networks are built for.

On an even ring, the field is a short Fourier series in the angle. Its order n varies with the
radius as H_n(kr), and a line source excites that order as (i/4) H_n(kr) where a plane wave has iⁿ.
So each order is rescaled, and the series is summed again at the paper's angles. That is exact
while the rings are dense enough for the object. Sparser rings fold high orders onto low ones,
and then it is a fixed linear map like any other, which the network learns to undo.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.special import hankel1

from data_gen import Geometry, InputError
from data_gen.solver import angle_axis

from .maps import Values, like, roll

_UNEVEN = 1e-3
"""The most by which gaps, and radii, may differ on one ring, as a share of their size."""


def require_rings(geometry: Geometry) -> None:
    """Refuse sensors that are not evenly spaced on two circles. Pairs may be missing."""
    fault = "each source has its own receivers" if geometry.per_source else None
    for kind in () if fault else ("source", "receiver"):
        angles, radius = getattr(geometry, f"{kind}_angles"), getattr(geometry, f"{kind}_radius")
        turns = np.sort(angles / (2 * np.pi) % 1)
        if np.ptp(np.diff(turns, append=turns[0] + 1)) * len(turns) > _UNEVEN:
            fault = f"the {kind}s are not evenly spaced around the whole circle"
        elif radius is not None and np.ptp(radius) > _UNEVEN * radius.min():
            fault = f"the {kind}s stand at different radii"
    if fault:
        raise InputError(
            f"This network needs a full ring of sources and one of receivers, and here {fault}. "
            "Use model=guided, which takes any sensors, as does a network of your own with "
            "coordinates = mfisnet.networks.AS_MEASURED."
        )


def to_papers_rings(data: Values, geometry: Geometry, nu: float, size: int) -> Values:
    """(..., source, receiver) -> (..., size, size), for plane waves and far receivers."""
    left, right = _maps(geometry, nu, size)
    far = like(left, data) @ data @ like(right.T, data)
    # Reciprocity, d(s, r) = d(r + π, s + π), which the networks and their augmentation rely on.
    return (far + roll(far.swapaxes(-1, -2), (size // 2, size // 2), (-2, -1))) / 2


@functools.lru_cache(maxsize=32)
def _maps(geometry: Geometry, nu: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """(angle, source) and (angle, receiver)."""
    k = 2 * np.pi * nu / geometry.side
    far = 2 * np.pi * nu * Geometry(1, 1).clearance

    def resampling(angles: np.ndarray, radius: np.ndarray | None, scale: complex) -> np.ndarray:
        orders = np.arange(min(len(angles), size - 1) // 2 + 1)
        # An even ring cannot tell its highest order from minus that, so each takes half.
        gains = np.where((orders == 0) | (2 * orders == len(angles)), 1, 2).astype(complex)
        if radius is not None:
            with np.errstate(all="ignore"):  # orders that overflow carry nothing
                gains *= np.nan_to_num(scale * (-1j) ** orders / hankel1(orders, k * radius[0]))
        return (
            np.cos((angle_axis(size)[:, None] - angles)[..., None] * orders) @ gains / len(angles)
        )

    # A line source at angle s sends its wave towards s + π.
    towards = geometry.source_angles + (0 if geometry.source_radius is None else np.pi)
    left = resampling(towards, geometry.source_radius, 1 / 0.25j)
    right = resampling(geometry.receiver_angles, geometry.receiver_radius, hankel1(0, far))
    return left.astype(np.complex64), right.astype(np.complex64)
