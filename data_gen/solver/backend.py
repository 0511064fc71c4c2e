"""NumPy or CuPy behind one interface: the few calls in which the two differ."""

from __future__ import annotations

import ctypes
import functools
import importlib
import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse

from ..runtime.errors import InputError
from . import blas

log = logging.getLogger(__name__)

Array = Any
"""A NumPy or CuPy array."""


_LINE = 64
"""Bytes in a line of the cache."""
_BLOCK = 2**17
"""Elements of a tall matrix that are worked on at a time, so that they stay in the cache."""
_NARROW_GRAM, _NARROW_FORMS = 64, 32
"""Up to so many columns, a general product was timed faster than BLAS's symmetric one."""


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

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array:
        """An array that starts on a line of the cache."""
        return self.xp.empty(shape, dtype)

    def strided(self, array: Array, shape: tuple[int, ...], strides: tuple[int, ...]) -> Array:
        """A view of a contiguous array, with ``strides`` in bytes."""
        return self.xp.lib.stride_tricks.as_strided(array, shape, strides)

    def rebase(self, rows: Array) -> tuple[Array, Array]:
        """Factor (batch, m, n) ``rows = mixing @ basis``, with ``basis`` well conditioned.

        Each row is cleared of the earlier ones, so those that grow fastest must come first.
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

    def solve(self, matrices: Array, right: Array) -> Array:
        """For (batch, n, n) and (batch, n, column). CuPy's own ``solve`` loops over large ones."""
        return self.xp.linalg.inv(matrices) @ right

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

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array:
        memory = np.empty(math.prod(shape) * dtype.itemsize + _LINE, np.uint8)
        address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # faster than .ctypes
        return np.ndarray(shape, dtype, memory, -address % _LINE)

    def strided(self, array: Array, shape: tuple[int, ...], strides: tuple[int, ...]) -> Array:
        return np.ndarray(shape, array.dtype, array, strides=strides)

    def rebase(self, rows: Array) -> tuple[Array, Array]:
        # P·rowsᵀ = L U gives the basis L.
        count = rows.shape[1]
        getrf, laswp = _factoring(rows.dtype)
        mixing = np.empty((len(rows), count, count), rows.dtype).swapaxes(1, 2)
        upper = _upper_triangle(count)
        for index, matrix in enumerate(rows):
            factors, pivots, _ = getrf(matrix.T, overwrite_a=True)
            mixing[index] = factors[:count]
            np.copyto(factors[:count], 0, where=upper)
            factors.T.flat[:: len(factors) + 1] = 1
            rows[index] = laswp(factors, pivots, inc=-1, overwrite_a=True).T
        return mixing, rows

    def unmix(self, mixing: Array, columns: Array) -> Array:
        rows = columns.T.astype(mixing.dtype, order="F")
        blas.solve_triangular(mixing, rows, "UTN")
        return rows.T

    def annihilator(self, columns: Array) -> Array:
        size, count = columns.shape[1:]
        getrf, laswp = _factoring(columns.dtype)
        rows = np.empty((len(columns), size - count, size), columns.dtype)
        for index, matrix in enumerate(columns):  # P·matrix = [L₁; L₂] U gives [−L₂L₁⁻¹, I] P
            factors, pivots, _ = getrf(matrix)
            blas.solve_triangular(factors[:count], factors[count:], "LNU")
            unpivoted = np.hstack([-factors[count:], np.eye(size - count, dtype=rows.dtype)])
            rows[index] = laswp(unpivoted.T, pivots, inc=-1).T
        return rows

    def solve(self, matrices: Array, right: Array) -> Array:
        # NumPy's is always double, and gesv's triangular solves, from the left, are slower.
        getrf, solved = _factoring(matrices.dtype)[0], np.empty(right.shape, matrices.dtype)
        for matrix, given, found in zip(matrices, right, solved, strict=True):
            factors, pivots, singular = getrf(matrix)
            order = scipy.linalg.lapack.dlaswp(np.arange(len(given))[:, None], pivots)
            found[:] = np.nan if singular else given[order.ravel().astype(int)]
            blas.solve_triangular(factors, found.T, "LTU")
            blas.solve_triangular(factors, found.T, "UTN")
        return solved

    def weighted_gram(self, tall: Array, weights: Array) -> Array:
        if (size := tall.shape[1]) <= _NARROW_GRAM:
            return super().weighted_gram(tall, weights.astype(tall.dtype, copy=False))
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
                blas.add_gram(upper, block.T, sign)
        return np.where(np.tri(size, dtype=bool), upper.T, upper)

    def quadratic_forms(self, tall: Array, matrix: Array) -> Array:
        if (size := tall.shape[1]) <= _NARROW_FORMS:
            return super().quadratic_forms(tall, matrix.astype(tall.dtype, copy=False))
        folded, step = (matrix + matrix.T).astype(tall.dtype, order="F"), max(_BLOCK // size, size)
        np.einsum("ii->i", folded)[:] /= 2
        forms = np.empty(len(tall), tall.dtype)
        for start in range(0, len(tall), step):
            block = tall[start : start + step]
            product = block.copy()
            blas.multiply_triangular(folded, product.T)
            np.einsum("pm,pm->p", product, block, out=forms[start : start + step])
        return forms


@functools.lru_cache(maxsize=256)
def _upper_triangle(size: int) -> np.ndarray:
    return np.tri(size, dtype=bool).T


@functools.cache
def _factoring(dtype: np.dtype) -> list[Any]:
    return scipy.linalg.get_lapack_funcs(("getrf", "laswp"), dtype=dtype)


NUMPY = _Host("numpy", np, scipy.linalg, scipy.sparse, scipy.fft)


_INSTALL = (
    'pip install ".[cuda12]", or ".[cuda13]" beside a torch for CUDA 13, brings CuPy and its '
    "CUDA libraries, which need a recent NVIDIA driver"
)


_device: int | None = None


def use_device(index: int | None) -> None:
    """Keep this process's solves on one CUDA device, as each rank of distributed training must.

    Nothing is opened here. ``None`` lets jobs use every device again.
    """
    global _device
    if index != _device:
        _device = index
        get_backend.cache_clear()


def own_device() -> int | None:
    return _device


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
    if (device := own_device()) is not None:
        if device >= count:
            raise RuntimeError(f"no CUDA device {device}, as there are {count}")
        cupy.cuda.Device(device).use()
    linalg, sparse = (importlib.import_module(f"cupyx.scipy.{m}") for m in ("linalg", "sparse"))
    matrix = cupy.eye(2) * 2  # the compiler
    cupy.fft.rfft(matrix)  # cuFFT
    product = cupy.linalg.qr(matrix)[0] @ matrix  # cuSOLVER and cuBLAS
    cupy.asnumpy(sparse.csr_matrix(scipy.sparse.identity(2, format="csr")) @ product[0])
    return Backend("cupy", cupy, linalg, sparse, cupy.fft)
