"""Restarted GMRES for either backend. CuPy's own tests for convergence only at a restart."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from .backend import Array, Backend

RESTART = 300
"""Strong scatterers stall with short restarts. This many vectors of a 192 grid take 0.1 GB."""


def gmres(
    apply: Callable[[Array], Array], right: Array, tolerance: float, limit: int, backend: Backend
) -> tuple[Array, float]:
    """Solve ``apply(x) = right`` in at most ``limit`` iterations: x and its relative residual."""
    norm = backend.xp.linalg.norm
    solution, residual = backend.xp.zeros(len(right), complex), right
    scale = size = float(norm(right))
    while size > tolerance * scale and limit > 0:
        steps = min(RESTART, limit, len(right))
        update, taken = _cycle(apply, residual / size, tolerance * scale / size, steps, backend)
        solution += update * size
        residual, limit = right - apply(solution), limit - taken
        size = float(norm(residual))
    return solution, size / scale if scale else 0.0


def _cycle(
    apply: Callable[[Array], Array], start: Array, target: float, steps: int, backend: Backend
) -> tuple[Array, int]:
    """The best solution for the unit vector ``start`` in its Krylov space, and the steps taken."""
    xp = backend.xp
    basis = xp.empty((steps, len(start)), complex)
    triangle, reduced = np.zeros((steps, steps), complex), [1 + 0j]
    rotations: list[tuple[complex, float]] = []
    vector = start
    for step in range(steps):
        basis[step] = vector
        known, vector, overlaps = basis[: step + 1], apply(vector), 0
        for _ in range(2):  # Gram-Schmidt in whole products is stable when done twice
            overlap = (known @ vector.conj()).conj()
            vector, overlaps = vector - overlap @ known, overlaps + overlap
        column, length = backend.to_host(overlaps).tolist(), float(xp.linalg.norm(vector))
        for row, (cos, sin) in enumerate(rotations):
            a, b = column[row : row + 2]
            column[row : row + 2] = cos.conjugate() * a + sin * b, cos * b - sin * a
        pivot = math.hypot(abs(column[step]), length)
        rotations.append((column[step] / pivot, length / pivot))
        triangle[: step + 1, step] = [*column[:step], pivot]
        cos, sin = rotations[step]
        reduced[step:] = cos.conjugate() * reduced[step], -sin * reduced[step]
        if not abs(reduced[-1]) > target:
            break
        vector = vector / length
    taken = len(rotations)
    weights = scipy.linalg.solve_triangular(
        triangle[:taken, :taken], reduced[:taken], check_finite=False
    )
    return xp.asarray(weights) @ basis[:taken], taken
