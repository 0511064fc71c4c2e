"""The first value of a gain on all the data, for ``scale=fit``. The fit then refines it."""

from __future__ import annotations

import numpy as np
from scipy.special import hankel1, jv

from data_gen.solver import pixel_radii

from ..forward.chain import Chain
from ..forward.coverage import receiver_points
from ..inversion.faults import Correction, Faults
from ..inversion.observation import Observation
from ..inversion.state import State
from .phase import views
from .rescues.trials import SMALL, briefly, lowest_band

_CONTRASTS, _WIDTH, _USUAL_NU = (0.3, 1.5), 0.12, 2.4
"""A weak and a strong object, as bumps so high and so wide. They weaken as 1/ν beyond this ν."""
_QUICK_GAINS = 6
"""A quick fit tries so many gains: all but those for a strong object."""
_SPARE_ORDERS = 2
"""Beyond k × radius, an order scatters under a tenth of what the strongest does."""
_MOST_ORDERS = 20
"""More would make T, which is solved for as a whole, take longer than a fit."""
_RIDGE = 1e-4
"""Relative to the mean curvature. It settles what the sensors leave open, and little else."""


def with_first_gain(empty: State, initial: np.ndarray | None, quick: bool) -> State:
    """At the gain that fits the lowest frequencies best, with the image of that fit."""
    low, steps, tried = lowest_band(empty), 2 if quick else 4, []
    first = low.observations[0]
    if first.nu > SMALL:
        return empty.corrected(Correction(_undimming_gain(first, empty.problem.radius)))
    low = low.replace(observations=(first,)) if quick else low
    gains = _likely_gains(low)[: _QUICK_GAINS if quick else None]
    trials = [low.corrected(Correction(gain)) for gain in gains]
    for trial in [low.regridded(initial), *trials] if initial is not None else trials:
        # A gain that is free from the first step props up a wrong image.
        (held,) = briefly([trial.replace(faults=Faults())], steps)
        tried += briefly([held.replace(faults=trial.faults)], steps)
        if tried[-1].excess() <= empty.chain.limits.resolution:
            break
    best = min(tried, key=State.score)
    return empty.corrected(best.correction).regridded(best.x)


def _likely_gains(empty: State) -> list[complex]:
    """The gain that conserves energy, 1, and each quarter turn at the strengths of two objects."""
    first, problem = empty.observations[0], empty.problem
    bump = np.exp(-(pixel_radii(empty.size) ** 2) / (2 * _WIDTH**2)) * problem.support(empty.size)
    bump *= min(1, _USUAL_NU / first.nu)
    gains = [*filter(None, [conserving_gain(first, problem.radius)]), 1 + 0j]
    for contrast in _CONTRASTS:
        typical = Chain().linearize(contrast * bump, first, problem.radius).value
        strength = np.linalg.norm(typical[first.kept]) / np.linalg.norm(first.data[first.kept])
        gains += [float(strength) * turn for turn in (1, 1j, -1, -1j)]
    return gains


def _undimming_gain(observation: Observation, radius: float) -> complex:
    """The factor with which a large object delays the wave but does not dim it.

    With u = scattered / incident, |1 + gu| = 1 is linear in g / |g|².
    """
    u = np.concatenate([[0], *(v.near / v.incident for v in views(observation, radius, 0))])
    (a, b), *_ = np.linalg.lstsq(2 * np.stack([u.real, -u.imag], axis=1), -(np.abs(u) ** 2))
    return 1 / complex(a, -b) if a or b else 1


def conserving_gain(observation: Observation, radius: float) -> complex | None:
    """The factor that makes the data of an object within ``radius`` (in sides) conserve energy.

    In angular orders, an object turns an incident wave Σ aₙ Jₙ(kr) e^(inθ) into a scattered one
    Σ (Ta)ₙ Hₙ(kr) e^(inθ). If it absorbs nothing, I + 2T is unitary: T + T* + 2 T*T = 0. That is
    not linear in T, so only one complex factor on the data satisfies it, however strong the object.

    With few sensors, or for a weak object, it is rough. ``None`` if the
    frequency is too high, or the background absorbs.
    """
    k, geometry = 2 * np.pi * observation.nu, observation.geometry
    top = int(k * radius) + _SPARE_ORDERS
    if top > _MOST_ORDERS or observation.damping or geometry.per_source:
        return None
    n = np.arange(-top, top + 1)
    incident = np.exp(-1j * n * geometry.source_angles[:, None])
    if geometry.source_radius is None:
        incident *= 1j**n
    else:
        incident *= 0.25j * hankel1(n, k * geometry.source_radius[:, None] / geometry.side)
    points = receiver_points(geometry)[0, :, None] / geometry.side
    outgoing = hankel1(n, k * np.abs(points)) * np.exp(1j * n * np.angle(points))
    # How strongly a typical object, which fills two thirds of the radius, scatters each order.
    typical = np.linalg.norm(jv(n, k * radius * np.linspace(0, 2 / 3, 8)[:, None]), axis=0)
    matrix = _least_squares(observation, incident * typical, outgoing * typical)
    matrix *= np.outer(typical, typical)
    # For the factor c and u = 1 / conj(c), the condition is u T + conj(u) T* + 2 T*T = 0.
    adjoint = matrix.conj().T
    columns = np.stack([matrix + adjoint, 1j * (matrix - adjoint), -2 * adjoint @ matrix])
    columns = columns.reshape(3, -1).view(float).T
    u = complex(*np.linalg.lstsq(columns[:, :2], columns[:, 2], rcond=None)[0])
    return 1 / u.conjugate() if u else None


def _least_squares(
    observation: Observation, incident: np.ndarray, outgoing: np.ndarray
) -> np.ndarray:
    """X (order, order) with data[s, r] = outgoing[r] · X · incident[s], over the kept pairs."""
    size = incident.shape[1]
    left, right = (np.einsum("im,in->imn", part.conj(), part) for part in (outgoing, incident))
    normal = np.tensordot(np.tensordot(observation.kept, left, 1), right, (0, 0))
    normal = normal.transpose(0, 2, 1, 3).reshape(size**2, -1)
    normal += _RIDGE * np.trace(normal).real / size**2 * np.eye(size**2)
    known = outgoing.conj().T @ (observation.data * observation.kept).T @ incident.conj()
    return np.linalg.solve(normal, known.ravel()).reshape(size, size)
