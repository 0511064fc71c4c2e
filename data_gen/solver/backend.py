"""NumPy or CuPy behind one interface: the few calls in which the two differ."""

from __future__ import annotations

import functools
import importlib
import logging
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse

from ..runtime.errors import InputError

log = logging.getLogger(__name__)

Array = Any
"""A NumPy or CuPy array."""


_BLOCK = 2**17
"""Elements of a tall matrix that are worked on at a time, so that they stay in the cache."""


@dataclass(frozen=True, eq=False)
class Backend:
    """An array namespace ``xp`` with its SciPy counterparts. The methods suit any namespace."""

    name: str
    xp: Any
    linalg: Any
    sparse: Any
    fft: Any

    def to_host(self, array: Array) -> np.ndarray:
        return self.xp.asnumpy(array)

    def rebase(self, rows: Array) -> tuple[Array, Array]:
        """Factor (batch, m, n) ``rows = mixing @ basis``, with ``basis`` well conditioned.

        Returns ``mixing``, in a form that only :meth:`unmix` reads, and ``basis``. ``rows`` may
        be overwritten. CuPy has no LU of a stack, and its QR loops over one.
        """
        basis, upper = self.xp.linalg.qr(rows.swapaxes(1, 2))
        return upper, basis.swapaxes(1, 2)

    def unmix(self, mixing: Array, columns: Array) -> Array:
        """Weights (m, column) of one sample's ``basis`` -> the same sums' weights of ``rows``."""
        return self.linalg.solve_triangular(mixing, columns, check_finite=False)

    def annihilator(self, columns: Array) -> Array:
        """Independent rows (batch, m − n, m) whose product with (batch, m, n) ``columns`` is 0."""
        full = self.xp.linalg.qr(columns, mode="complete")[0]
        return full[:, :, columns.shape[2] :].conj().swapaxes(1, 2)

    def weighted_gram(self, tall: Array, weights: Array) -> Array:
        """tallᵀ diag(weights) tall, for (point, column) and (point,). Nothing is conjugated."""
        return tall.T @ (tall * weights[:, None])

    def quadratic_forms(self, tall: Array, matrix: Array) -> Array:
        """The diagonal of tall · matrix · tallᵀ, (point,)."""
        return self.xp.einsum("pm,pm->p", tall @ matrix, tall)


class _Host(Backend):
    """LAPACK's LU is several times faster than QR, and BLAS halves symmetric products."""

    def to_host(self, array: Array) -> np.ndarray:
        return array

    def rebase(self, rows: Array) -> tuple[Array, Array]:
        # P·rowsᵀ = [L₁; L₂] U gives the basis [I; L₂L₁⁻¹]. L itself is cheaper, but it leaves the
        # fast solutions mixed into the slow ones, and rounds up to a thousand times worse.
        count = rows.shape[1]
        getrf, laswp, trsm = (_routine(name, rows.dtype) for name in ("getrf", "laswp", "trsm"))
        mixing = np.empty((len(rows), count, count), rows.dtype).swapaxes(1, 2)
        for index, matrix in enumerate(rows):
            factors, pivots, _ = getrf(matrix.T, overwrite_a=True)
            mixing[index] = factors[:count]
            factors[count:] = trsm(1, mixing[index], factors[count:], side=1, lower=True, diag=True)
            factors[:count] = 0
            np.einsum("ii->i", factors[:count])[:] = 1
            rows[index] = laswp(factors, pivots, inc=-1, overwrite_a=True).T
        return mixing, rows

    def unmix(self, mixing: Array, columns: Array) -> Array:
        trsm = _routine("trsm", mixing.dtype)
        rows = trsm(1, mixing, columns.T, side=1, lower=True, trans_a=1, diag=True)
        return trsm(1, mixing, rows, side=1, trans_a=1, overwrite_b=True).T

    def annihilator(self, columns: Array) -> Array:
        size, count = columns.shape[1:]
        getrf, laswp, trsm = (_routine(name, columns.dtype) for name in ("getrf", "laswp", "trsm"))
        rows = np.empty((len(columns), size - count, size), columns.dtype)
        for index, matrix in enumerate(columns):  # P·matrix = [L₁; L₂] U gives [−L₂L₁⁻¹, I] P
            factors, pivots, _ = getrf(matrix)
            head = trsm(-1, factors[:count], factors[count:], side=1, lower=True, diag=True)
            rows[index] = laswp(np.hstack([head, np.eye(size - count)]).T, pivots, inc=-1).T
        return rows

    def weighted_gram(self, tall: Array, weights: Array) -> Array:
        syrk, size = _routine("syrk", tall.dtype), tall.shape[1]
        upper, step = np.zeros((size, size), tall.dtype, order="F"), max(_BLOCK // size, size)
        if np.iscomplexobj(weights):
            parts, roots = [(1, np.arange(len(tall)))], np.sqrt(weights)
        else:
            negative, roots = weights < 0, np.sqrt(np.abs(weights))
            parts = [(1, np.flatnonzero(~negative)), (-1, np.flatnonzero(negative))]
        for sign, points in parts:
            for start in range(0, len(points), step):
                chosen = points[start : start + step]
                block = tall.take(chosen, axis=0)
                block *= roots[chosen, None]
                upper = syrk(sign, block.T, beta=1, c=upper, overwrite_c=True)
        return np.where(_lower_triangle(size), upper.T, upper)

    def quadratic_forms(self, tall: Array, matrix: Array) -> Array:
        trmm, size = _routine("trmm", tall.dtype), tall.shape[1]
        folded, step = np.asfortranarray(matrix + matrix.T), max(_BLOCK // size, size)
        np.einsum("ii->i", folded)[:] /= 2
        blocks = (tall[start : start + step] for start in range(0, len(tall), step))
        return np.concatenate([np.einsum("pm,pm->p", trmm(1, folded, b.T).T, b) for b in blocks])


@functools.cache
def _routine(name: str, dtype: np.dtype) -> Any:
    lapack = name in ("getrf", "laswp")
    find = scipy.linalg.get_lapack_funcs if lapack else scipy.linalg.get_blas_funcs
    return find(name, dtype=dtype)


@functools.lru_cache(maxsize=8)
def _lower_triangle(size: int) -> np.ndarray:
    return np.tri(size, dtype=bool)


NUMPY = _Host("numpy", np, scipy.linalg, scipy.sparse, scipy.fft)


_PLAN_CACHE_BYTES = 2**28
"""The solvers use many FFT lengths, and each cached plan holds device memory."""

_INSTALL = (
    'pip install ".[cuda12]", or ".[cuda13]" beside a torch for CUDA 13, brings CuPy and its '
    "CUDA libraries, which need a recent NVIDIA driver"
)


def check_backend(name: str) -> None:
    """Refuse an unknown name, and ``cupy`` where it cannot run. ``auto`` opens no device here."""
    if name != "auto":
        get_backend(name)


@functools.cache
def get_backend(name: str = "auto") -> Backend:
    """``numpy``, ``cupy``, or ``auto``: CuPy if it can compute, whatever the size of the work."""
    if name not in ("auto", "numpy", "cupy"):
        raise InputError(f"backend={name} is unknown; use auto, numpy or cupy.")
    if name == "numpy":
        return NUMPY
    try:
        return _open_cupy()
    except Exception as error:  # missing libraries, drivers and compilers each raise their own
        reason = f"{type(error).__name__}: {next(iter(str(error).strip().splitlines()), '')}"
        if name == "cupy":
            raise InputError(
                f"backend=cupy needs CuPy and a CUDA device ({reason}). "
                f"{_INSTALL}; or use backend=numpy."
            ) from error
        if not (isinstance(error, ModuleNotFoundError) and error.name == "cupy"):
            log.warning("Using NumPy, because CuPy cannot compute (%s). %s.", reason, _INSTALL)
        return NUMPY


def _open_cupy() -> Backend:
    """CuPy loads each CUDA library at its first use, so use each one that the solvers need."""
    cupy = importlib.import_module("cupy")
    if (count := cupy.cuda.runtime.getDeviceCount()) < 1:
        raise RuntimeError("no CUDA device")
    if "LOCAL_RANK" in os.environ:  # distributed training gives each rank the device of its number
        cupy.cuda.Device(int(os.environ["LOCAL_RANK"]) % count).use()
    linalg, sparse = (importlib.import_module(f"cupyx.scipy.{m}") for m in ("linalg", "sparse"))
    matrix = cupy.eye(2) * 2  # the compiler
    cupy.fft.rfft(matrix)  # cuFFT
    product = cupy.linalg.qr(matrix)[0] @ matrix  # cuSOLVER and cuBLAS
    cupy.asnumpy(sparse.csr_matrix(scipy.sparse.identity(2, format="csr")) @ product[0])
    cupy.fft.config.get_plan_cache().set_memsize(_PLAN_CACHE_BYTES)
    return Backend("cupy", cupy, linalg, sparse, cupy.fft)
