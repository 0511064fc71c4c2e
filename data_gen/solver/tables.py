"""The constants of the march, from Bessel functions, so that free space is exact.

Two free solutions enter: J, and a second one with the Wronskian of Y. For a real wavenumber that
is Y itself. For a complex one it is −iH, because J and Y then both grow and their products cancel.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from .backend import Array, Backend
from .bessel import bessel_orders, hankel_orders
from .grids import modes
from .plan import Plan, Segment

VECTOR_BYTES = 32
"""The march pads its rows to a multiple of this. Twice as much was no faster with AVX-512."""
END_CORRECTION = (41 / 360, -11 / 360)
"""Added to the first two rings' weights, these cancel the Euler-Maclaurin terms of r and r³ at the
origin. The second term matters where an object focuses the wave there."""


@dataclass(frozen=True)
class SegmentTables:
    """One segment's constants, on the device."""

    shape: tuple[int, int]  # of u and p: (padded solution, padded mode)
    weights: Array  # (ring, 2, order): −k² w_j / angles, signed to suit ``gather``
    diagonal: Array  # (ring, mode): E_j
    advance: Array  # (ring, padded mode): W_j, and then zeros
    seeds: Array  # (2, 1, new solution, mode): u and p of the orders that start here, falling
    gather: Array  # (2, order): where an FFT holds the two coefficients of each order from -2N


@dataclass(frozen=True)
class MatchTables:
    """Outside, u = αJ + βY. These map (u, p) to α/|H| and β|H|, which are well scaled."""

    alpha: Array  # (2, mode)
    beta: Array  # (2, mode)
    kept: slice  # the modes that sensors reach
    dropped: Array  # and the others
    scale: np.ndarray  # (kept mode,): |H|, on the host
    mixing: Array  # (kept mode,): the share of β in the incident wave


def ring_weights(step: float, count: int) -> np.ndarray:
    """Trapezoid weights of ∫ f r dr on r = step, 2 step, …, with the origin's end correction."""
    weights = np.arange(1.0, count + 1)
    weights[:2] += END_CORRECTION[:count]
    return step**2 * weights


def tabulate(plan: Plan, backend: Backend) -> tuple[list[SegmentTables], MatchTables]:
    orders = [-1] + [segment.order for segment in plan.segments]
    with np.errstate(all="ignore"):
        segments = [
            _segment(plan, *x, backend.xp) for x in zip(plan.segments, orders, strict=False)
        ]
        return segments, match_tables(plan, plan.segments[-1], backend.xp)


def gauge(plan: Plan, order: int, rings: np.ndarray) -> np.ndarray:
    """σ, (ring, mode): the march of u/σ has nearly the same W for every order."""
    turn = modes(order) / np.maximum(rings + 1.0, 1)[:, None]
    phase = np.sqrt((plan.wavenumber * plan.step) ** 2 - turn**2 + 0j)
    sigma = np.sqrt(np.sinc(phase / np.pi))
    return sigma if plan.wavenumber.imag else sigma.real


def _free_solutions(plan: Plan, order: int, rings: np.ndarray) -> tuple[np.ndarray, ...]:
    """J and Y, (ring, mode), and W between each ring and the next."""
    x, unfold = plan.wavenumber * plan.step * (rings + 1.0), np.abs(modes(order))
    hankel = hankel_orders(order, x).T[:, unfold]
    j, y = bessel_orders(order, x).T[:, unfold], -1j * hankel
    y = y if np.iscomplexobj(x) else hankel.imag
    if plan.has_density:
        sigma = gauge(plan, order, rings)
        j, y = j / sigma, y / sigma
    return j, y, np.pi / 2 * (j[:-1] * y[1:] - y[:-1] * j[1:])


def _segment(plan: Plan, segment: Segment, previous_order: int, xp: Array) -> SegmentTables:
    rings = np.arange(segment.start - 1, segment.stop + 1)
    j, y, advance = _free_solutions(plan, segment.order, rings)
    flux = np.diff(j, axis=0) / advance
    diagonal = np.pi / 2 * (j[:-2] * y[2:] - y[:-2] * j[2:]) - advance[:-1] - advance[1:]
    diagonal /= advance[:-1] * advance[1:]
    if segment.start == 0:  # Y is infinite at the origin: no flux comes from there
        flux[0], diagonal[0] = 0, flux[1] / j[1]
    orders = np.abs(modes(segment.order))
    new = np.argsort(-orders, kind="stable")[: np.sum(orders > previous_order)]
    seeds = np.zeros((2, 1, len(new), 2 * segment.order + 1), flux.dtype)
    seeds[:, 0, np.arange(len(new)), new] = np.ones(len(new)), (flux[0] / j[1])[new]
    if not (np.isfinite(diagonal).all() and np.isfinite(seeds).all()):
        raise InputError(
            f"The free waves overflow at wavenumber={plan.wavenumber:.4g} a side. Raise a tiny "
            "frequency; otherwise lower the contrast (data.contrast=), the frequency or the loss."
        )
    weights = ring_weights(plan.step, segment.stop)[segment.start :, None, None]
    weights = weights * -(plan.wavenumber**2) / segment.angles
    rows, columns = _padded(plan, len(orders)) if xp is np else (len(orders),) * 2
    gather, signs = _gathering(segment, columns - len(orders), plan.lossy)
    advance = np.pad(advance[1:], ((0, 0), (0, columns - len(orders))))
    return SegmentTables(
        shape=(rows, columns),
        weights=xp.asarray((weights * signs).astype(plan.dtype)),
        diagonal=xp.asarray(diagonal.astype(plan.dtype, order="C")),
        advance=xp.asarray(advance.astype(plan.dtype, order="C")),
        seeds=xp.asarray(seeds.astype(plan.dtype)),
        gather=xp.asarray(gather),
    )


def _padded(plan: Plan, size: int) -> tuple[int, int]:
    """A CPU's BLAS is slow on an odd last row, and on columns that do not fill a vector.

    Extra modes of p gather numbers that nothing reads, as W is zero there. With a density W is a
    full matrix, which would read them.
    """
    if plan.has_density:
        return size, size
    return size + 1, size + -size % (VECTOR_BYTES // plan.dtype.itemsize)


def _gathering(segment: Segment, padding: int, lossy: bool) -> tuple[np.ndarray, np.ndarray]:
    """Where to read each order's cosine and sine, (2, order), and the factor that each needs.

    A real FFT is read as pairs of real numbers. A complex one is read at n and at −n, whose sum
    and difference are wanted.
    """
    orders = np.arange(-2 * segment.order, 2 * segment.order + padding + 1)
    wrapped = orders % segment.angles
    if lossy:
        return np.stack([wrapped, -orders % segment.angles]), np.array([[0.5], [0.5j]])
    mirrored = wrapped > segment.angles // 2
    real = 2 * np.where(mirrored, segment.angles - wrapped, wrapped)
    return np.stack([real, real + 1]), np.stack([np.ones(len(real)), np.where(mirrored, 1, -1)])


def match_tables(plan: Plan, last: Segment, xp: Array) -> MatchTables:
    """For a march that ends with the segment ``last``."""
    j, y, advance = _free_solutions(plan, last.order, np.arange(last.stop - 1, last.stop + 1))
    outgoing = np.iscomplexobj(y)
    scale = np.abs(y[1]) if outgoing else np.hypot(j[1], y[1])
    flux_j, flux_y = (j[1] - j[0]) / advance[0], (y[1] - y[0]) / advance[0]
    kept = np.abs(modes(last.order)) <= plan.kept_order
    alpha = np.pi / 2 * np.stack([flux_y, -y[1]]) / scale
    beta = np.pi / 2 * np.stack([-flux_j, j[1]]) * scale
    # αJ + βY = (α + iβ) J − iβ H, whereas αJ + β(−iH) is already split.
    mixing = np.zeros(kept.sum(), complex) if outgoing else 1j * scale[kept] ** -2.0
    if plan.fitted and plan.precision == "float32":  # which scatters strongly, and has a real k
        alpha, beta, mixing = alpha.astype("f4"), beta.astype("f4"), mixing.astype("c8")
    return MatchTables(
        alpha=xp.asarray(alpha),
        beta=xp.asarray(beta),
        kept=slice(last.order - plan.kept_order, last.order + plan.kept_order + 1),
        dropped=xp.asarray(np.flatnonzero(~kept)),
        scale=scale[kept],
        mixing=xp.asarray(mixing),
    )
