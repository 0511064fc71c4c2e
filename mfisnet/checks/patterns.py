"""Mistakes that an image hides almost whole, and the faint pattern that each leaves behind.

Under noise, the size of a residual cannot show these. Its projection on the one pattern that a
mistake would leave can, since noise spreads over all patterns. Each costs a solve, and no fit.
"""

from __future__ import annotations

import math

import numpy as np

from ..inversion.state import State

SIGMAS = 4.0
"""Standard errors by which a pattern must stand out. Noise does that once in 3000 scans."""
LEAST_AMOUNT = 0.2
"""Of a gain's pattern. Half or twice the right gain leaves 0.5 or more, and a sound fit 0.1."""


def _projected(residual: np.ndarray, pattern: np.ndarray) -> tuple[complex, float]:
    """The multiple of the pattern in the residual, and its standard error if that is all noise."""
    if not (size := float(np.linalg.norm(pattern))) > 0:
        return 0, math.inf
    error = float(np.linalg.norm(residual)) / size / math.sqrt(2 * residual.size)
    return complex(np.vdot(pattern, residual)) / size**2, error


def shows_swapped_axes(state: State) -> bool:
    """Whether plane waves and receivers at the same angles have been swapped.

    By reciprocity, swapped data is nearly that of the object turned by 180°. Only the receivers'
    finite distance tells them apart.
    """
    top, predicted = state.observations[-1], state.predicted(state.everything[-1])
    geometry = top.geometry
    angles = geometry.source_angles, geometry.receiver_angles
    if geometry.source_radius is not None or angles[0].shape != angles[1].shape:
        return False
    if not np.allclose(np.exp(1j * angles[0]), np.exp(1j * angles[1]), atol=1e-4):
        return False
    turned = np.roll(state.x[..., ::-1, ::-1], (1, 1), (-2, -1))
    other = state.problem.linearize(turned, top).value.T
    pairs = top.kept & top.measured.T
    amount, error = _projected((top.data - predicted)[pairs], (other - predicted)[pairs])
    # Swapped data gives 1, and sound data 0. A field that is truly far gives 1/2 either way.
    least = max(0.75, 0.5 + SIGMAS / 2 * error, SIGMAS * error)
    return amount.real > least and abs(amount - 1) < 0.25 + SIGMAS * error


def shows_gain(state: State, index: int) -> bool:
    """Whether the data seems to have a wrong gain, which a weak object's image takes up.

    What it cannot take up is the part of its data that is not linear in q: the wave that was
    scattered more than once. That part is the pattern.
    """
    model, observation = state.linearize(index), state.observations[index]
    residual, pattern = observation.data - model.value, model.jvp(state.x) - model.value
    amount, error = _projected(residual[observation.kept], pattern[observation.kept])
    return abs(amount) > max(LEAST_AMOUNT, SIGMAS * error)
