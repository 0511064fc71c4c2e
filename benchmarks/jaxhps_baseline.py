"""All sources at one frequency with jaxhps, which needs an environment of its own.

    python jaxhps_baseline.py PROBLEM.npz LEVELS ORDER

The file holds ``q`` (y, x), ``k`` and the right answer ``data`` (source, receiver), for the paper's
sensors. Prints the seconds of jaxhps's interior factorisation on one core, after compilation, and
the relative error of the data that follow from it. The coupling to the outside is not timed.
"""

import os
import sys
import time

if hasattr(os, "sched_setaffinity"):  # before JAX counts its threads
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import jax.numpy as jnp
import jaxhps
import numpy as np
from scipy.special import h1vp, hankel1

HALF = 0.44
"""Half the side of the smallest box that holds the paper's potentials and their ringing."""


def band_limited(q: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The pixels' interpolant at ``points`` (leaf, node, 2), as our solver reads them."""
    x, y = (np.unique(points[..., axis].round(12), return_inverse=True) for axis in (0, 1))
    along_x, along_y = (np.sinc((v[:, None] + 0.5) * len(q) - np.arange(len(q))) for v, _ in (x, y))
    return (along_y @ q @ along_x.T)[y[1], x[1]].reshape(points.shape[:2])


def measurements(impedance: np.ndarray, points: np.ndarray, k: float, count: int) -> np.ndarray:
    """(source, receiver), from the map ∂u/∂n + iku -> ∂u/∂n − iku on the box's ``points``."""
    z = points @ [1, 1j]
    normal = np.where(abs(z.real) > abs(z.imag), np.sign(z.real), 1j * np.sign(z.imag))[:, None]
    z, angles = z[:, None], 2 * np.pi * np.arange(count) / count
    n = np.arange(-int(k * HALF) - 25, int(k * HALF) + 26)

    def mismatch(value: np.ndarray, slope: np.ndarray) -> np.ndarray:
        return slope - 1j * k * value - impedance @ (slope + 1j * k * value)

    plane = np.exp(1j * k * (z * np.exp(-1j * angles)).real)
    incident = mismatch(plane, 1j * k * (normal * np.exp(-1j * angles)).real * plane)
    scale, outward = abs(hankel1(n, k * HALF)), normal * abs(z) / z
    turn, radial = np.exp(1j * n * np.angle(z)) / scale, hankel1(n, k * abs(z))
    slope = k * h1vp(n, k * abs(z)) * outward.real + 1j * n * radial / abs(z) * outward.imag
    weights = np.linalg.lstsq(mismatch(radial * turn, slope * turn), -incident)[0]
    return weights.T @ (hankel1(n, 100 * k) / scale * np.exp(1j * n * angles[:, None])).T


def solve(path: str, levels: int, order: int) -> tuple[float, float]:
    with np.load(path) as file:
        q, k, truth = file["q"], float(file["k"]), file["data"]
    root = jaxhps.DiscretizationNode2D(xmin=-HALF, xmax=HALF, ymin=-HALF, ymax=HALF)
    domain = jaxhps.Domain(p=order, q=order - 2, root=root, L=levels)
    index = jnp.asarray(k**2 * (1 + band_limited(q, np.asarray(domain.interior_points))))
    ones, times = jnp.ones_like(index), []
    terms = {"D_xx_coefficients": ones, "D_yy_coefficients": ones, "I_coefficients": index}
    for _ in range(3):  # the first one compiles
        problem = jaxhps.PDEProblem(domain, source=0j * ones, use_ItI=True, eta=k, **terms)
        began = time.process_time()
        impedance = np.asarray(jaxhps.build_solver(problem, return_top_T=True))
        times.append(time.process_time() - began)
    data = measurements(impedance, np.asarray(domain.boundary_points), k, len(truth))
    return min(times), float(np.linalg.norm(data - truth) / np.linalg.norm(truth))


if __name__ == "__main__":
    print(*solve(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
