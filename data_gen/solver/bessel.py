"""Bessel functions, which are tabulated on the host: CuPy has none of general order."""

from __future__ import annotations

import numpy as np
import scipy.special


def green(x: np.ndarray) -> np.ndarray:
    """(i/4) H₀⁽¹⁾(x), for real or complex x."""
    if np.iscomplexobj(x):
        return 0.25j * scipy.special.hankel1(0, x)
    return (1j * scipy.special.j0(x) - scipy.special.y0(x)) / 4


def hankel_orders(order: int, x: np.ndarray) -> np.ndarray:
    """H⁽¹⁾_n(x) for n = 0 … ``order``, (n, ...), by upward recurrence, which is stable for H."""
    table = np.empty((order + 2, *x.shape), complex)
    table[0], table[1] = scipy.special.hankel1(0, x), scipy.special.hankel1(1, x)
    inverse = 2 / x
    for n in range(1, order):
        table[n + 1] = n * inverse * table[n] - table[n - 1]
    return table[: order + 1]


def bessel_orders(order: int, x: np.ndarray) -> np.ndarray:
    """J_n(x) for n = 0 … ``order``, (n, ...), by downward recurrence, which is stable for J."""
    table = np.empty((order + 2, *x.shape), x.dtype)
    table[order], table[order + 1] = scipy.special.jv(order, x), scipy.special.jv(order + 1, x)
    inverse = 2 / x
    for n in range(order, 0, -1):
        table[n - 1] = n * inverse * table[n] - table[n + 1]
    return table[: order + 1]
