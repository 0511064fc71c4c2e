"""A density: a sharp disc against its series, and the cost beside the scalar solve."""

import functools

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp

from data_gen import Geometry, sample_potential, simulate
from data_gen.solver import angle_axis, pixel_axis

from .measure import least_core_seconds

RADIUS, CENTRE, PERMITTIVITY = 0.2, 0.12 - 0.07j, 3.0
GRIDS = {96: 3e-3, 192: 7e-4, 384: 2e-4}
"""With an accuracy that refines the solver about as much as the pixels."""
SENSORS = 24


def disc_cover(size: int) -> np.ndarray:
    """The share of each pixel (y, x) that the disc covers."""
    axis = pixel_axis(8 * size) - 3.5 / (8 * size)
    inside = abs(axis + 1j * axis[:, None] - CENTRE) < RADIUS
    return inside.reshape(size, 8, size, 8).mean((1, 3))


def disc_series(k: float, q: complex, density: complex) -> np.ndarray:
    """(source, receiver) for ``Geometry(SENSORS, SENSORS)``: u and ∂u/∂r / ρ are continuous."""
    n, inner, x = np.arange(-30, 31), k * np.sqrt(1 + q), k * RADIUS
    slope = inner * jvp(n, inner * RADIUS) / jv(n, inner * RADIUS) / density
    scattered = (slope * jv(n, x) - k * jvp(n, x)) / (k * h1vp(n, x) - slope * hankel1(n, x))
    directions = np.exp(1j * angle_axis(SENSORS))[:, None]
    receivers = 100 * directions - CENTRE
    incident = np.exp(1j * k * (CENTRE / directions).real) * (1j / directions) ** n
    outgoing = hankel1(n, k * abs(receivers)) * np.exp(1j * n * np.angle(receivers))
    return incident * scattered @ outgoing.T


def disc_error(size: int, nu: float, accuracy: float = 3e-3) -> float:
    """Of TE waves on the disc."""
    q, k = (PERMITTIVITY - 1) * disc_cover(size), 2 * np.pi * nu
    found = simulate(q, k, Geometry(SENSORS, SENSORS), density=1 + q, accuracy=accuracy)
    exact = disc_series(k, PERMITTIVITY - 1, PERMITTIVITY)
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


def main() -> None:
    print(f"TE waves on a disc of permittivity {PERMITTIVITY:g}: the error against the series")
    for nu in (1, 4):
        default = "  ".join(f"{size}: {disc_error(size, nu):.4f}" for size in GRIDS)
        finer = "  ".join(f"{size}: {disc_error(size, nu, a):.4f}" for size, a in GRIDS.items())
        print(f"ν = {nu}, by grid. Default accuracy, {default}. Refined with the grid, {finer}")
    q = sample_potential(0, "val")
    for nu in (1, 4, 16, 32):
        solve = functools.partial(simulate, q, 2 * np.pi * nu, backend="numpy")
        scalar, te = least_core_seconds(solve, functools.partial(solve, density=1 + q))
        print(f"ν = {nu}: scalar {1e3 * scalar:.1f} ms, TE {1e3 * te:.1f} ms; {te / scalar:.2f}×")
