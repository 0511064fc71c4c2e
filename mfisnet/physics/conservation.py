"""An unknown gain, from the conservation of energy alone.

In angular orders, an object turns an incident wave Σ aₙ Jₙ(kr) e^(inθ) into a scattered one
Σ (Ta)ₙ Hₙ(kr) e^(inθ). If it absorbs nothing, I + 2T is unitary: T + T* + 2 T*T = 0. That is not
linear in T, so only one complex factor on the data satisfies it, however strong the object is.
"""

from __future__ import annotations

import numpy as np
from scipy.special import hankel1, jv

from .instrument import receivers
from .misfit import Observation

_SPARE_ORDERS = 2
"""Beyond k × radius, an order scatters under a tenth of what the strongest does."""
_MOST_ORDERS = 20
"""More would make T, which is solved for as a whole, take longer than a fit."""
_RIDGE = 1e-4
"""Relative to the mean curvature. It settles what the sensors leave open, and little else."""


def conserving_gain(seen: Observation, radius: float) -> complex | None:
    """The factor that makes the data of an object within ``radius`` (in sides) conserve energy.

    It is a start for a fit: with few sensors, or for a weak object, it is rough. ``None`` if the
    frequency is too high, or the background absorbs.
    """
    k, geometry = 2 * np.pi * seen.nu, seen.geometry
    top = int(k * radius) + _SPARE_ORDERS
    if top > _MOST_ORDERS or seen.damping or geometry.per_source:
        return None
    n = np.arange(-top, top + 1)
    incident = np.exp(-1j * n * geometry.source_angles[:, None])
    if geometry.source_radius is None:
        incident *= 1j**n
    else:
        incident *= 0.25j * hankel1(n, k * geometry.source_radius[:, None] / geometry.side)
    points = receivers(geometry)[0, :, None] / geometry.side
    outgoing = hankel1(n, k * np.abs(points)) * np.exp(1j * n * np.angle(points))
    # How strongly a typical object, which fills two thirds of the radius, scatters each order.
    typical = np.linalg.norm(jv(n, k * radius * np.linspace(0, 2 / 3, 8)[:, None]), axis=0)
    matrix = _least_squares(seen, incident * typical, outgoing * typical)
    matrix *= np.outer(typical, typical)
    # For the factor c and u = 1 / conj(c), the condition is u T + conj(u) T* + 2 T*T = 0.
    adjoint = matrix.conj().T
    columns = np.stack([matrix + adjoint, 1j * (matrix - adjoint), -2 * adjoint @ matrix])
    columns = columns.reshape(3, -1).view(float).T
    u = complex(*np.linalg.lstsq(columns[:, :2], columns[:, 2], rcond=None)[0])
    return 1 / u.conjugate() if u else None


def _least_squares(seen: Observation, incident: np.ndarray, outgoing: np.ndarray) -> np.ndarray:
    """X (order, order) with data[s, r] = outgoing[r] · X · incident[s], over the kept pairs."""
    size = incident.shape[1]
    left, right = (np.einsum("im,in->imn", part.conj(), part) for part in (outgoing, incident))
    normal = np.tensordot(np.tensordot(seen.kept, left, 1), right, (0, 0))
    normal = normal.transpose(0, 2, 1, 3).reshape(size**2, -1)
    normal += _RIDGE * np.trace(normal).real / size**2 * np.eye(size**2)
    known = outgoing.conj().T @ (seen.data * seen.kept).T @ incident.conj()
    return np.linalg.solve(normal, known.ravel()).reshape(size, size)
