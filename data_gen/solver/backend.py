"""NumPy or CuPy behind one interface: the few calls in which the two differ."""

from __future__ import annotations

import functools
import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..runtime.errors import InputError

Array = Any
"""A NumPy or CuPy array."""


@dataclass(frozen=True)
class Backend:
    """An array namespace ``xp`` with its SciPy counterparts."""

    name: str
    xp: Any
    linalg: Any
    sparse: Any

    def to_host(self, array: Array) -> np.ndarray:
        return array if self.xp is np else self.xp.asnumpy(array)

    def rebase(self, rows: Array) -> tuple[Array, Array]:
        """Factor (batch, m, n) ``rows = lower @ basis``, with ``basis`` well conditioned.

        Only the lower triangle of ``lower`` has meaning. ``rows`` may be overwritten.
        Pivoted LU is several times faster than QR, but CuPy batches only QR.
        """
        if self.xp is not np:
            basis, upper = self.xp.linalg.qr(rows.swapaxes(1, 2))
            return upper.swapaxes(1, 2), basis.swapaxes(1, 2)
        count = rows.shape[1]
        getrf, laswp = scipy.linalg.get_lapack_funcs(("getrf", "laswp"), (rows,))
        above, identity = _triangles(count, rows.dtype)
        lower = np.empty((len(rows), count, count), rows.dtype)
        for index, matrix in enumerate(rows):
            factors, pivots, _ = getrf(matrix.T, overwrite_a=True)
            head = factors.T[:, :count]
            lower[index] = head
            head *= above
            head += identity
            rows[index] = laswp(factors, pivots, inc=-1, overwrite_a=True).T
        return lower, rows


@functools.lru_cache(maxsize=256)
def _triangles(size: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    return np.triu(np.ones((size, size), bool), 1), np.eye(size, dtype=bool)


NUMPY = Backend("numpy", np, scipy.linalg, scipy.sparse)


@functools.cache
def get_backend(name: str = "auto") -> Backend:
    """``numpy``, ``cupy``, or ``auto``: CuPy if it is installed and sees a device."""
    if name not in ("auto", "numpy", "cupy"):
        raise InputError(f"backend={name} is unknown; use auto, numpy or cupy.")
    if name == "numpy":
        return NUMPY
    try:
        cupy = importlib.import_module("cupy")
        if cupy.cuda.runtime.getDeviceCount() < 1:
            raise RuntimeError("no CUDA device")
    except (ImportError, RuntimeError) as error:
        if name == "auto":
            return NUMPY
        raise InputError(
            f"backend=cupy needs CuPy and a CUDA device ({error}). "
            'Install it with pip install ".[cuda12]" or ".[cuda13]", or use backend=numpy.'
        ) from error
    # The solvers use many FFT lengths, and each cached plan holds device memory.
    cupy.fft.config.get_plan_cache().set_memsize(256 * 2**20)
    linalg, sparse = (importlib.import_module(f"cupyx.scipy.{m}") for m in ("linalg", "sparse"))
    return Backend("cupy", cupy, linalg, sparse)
