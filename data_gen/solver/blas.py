"""Three BLAS routines, in place and without Python's lock, which SciPy's wrappers keep.

They are SciPy's own, through the pointers that it exports for Cython. Matrices are in Fortran
order, and may be some rows of a taller one.
"""

from __future__ import annotations

import ctypes
import functools
from typing import Any

import numpy as np
import scipy.linalg.cython_blas

_PREFIXES = {"f": "s", "d": "d", "F": "c", "D": "z"}


def solve_triangular(triangle: np.ndarray, rows: np.ndarray, options: str) -> None:
    """rows ← rows · triangle⁻¹. ``options`` are BLAS's: U or L, N or T, and U or N for unit."""
    _call("trsm", "R" + options, rows.shape, 1.0, triangle, rows)


def multiply_triangular(upper: np.ndarray, columns: np.ndarray) -> None:
    """columns ← upper · columns."""
    _call("trmm", "LUNN", columns.shape, 1.0, upper, columns)


def add_gram(upper: np.ndarray, columns: np.ndarray, factor: float) -> None:
    """Add factor · columns · columnsᵀ to the upper triangle."""
    _call("syrk", "UN", columns.shape, factor, columns, upper)


def _call(
    name: str,
    options: str,
    shape: tuple[int, ...],
    factor: float,
    given: np.ndarray,
    changed: np.ndarray,
) -> None:
    layouts = (
        (given.dtype, len(given), given.strides),
        (changed.dtype, len(changed), changed.strides),
    )
    routine, before, between, last = _prepared(name, options, shape, factor, *layouts)
    routine(*before, given.ctypes.data, *between, changed.ctypes.data, last)


@functools.lru_cache(maxsize=4096)
def _prepared(
    name: str, options: str, shape: tuple[int, ...], factor: float, *layouts: Any
) -> tuple[Any, list[bytes], list[bytes], bytes]:
    """The routine, and the arguments around its matrices. Packing them outlasts a small call."""
    dtype, leading = layouts[-1][0], []
    address, integer = _routine(_PREFIXES[dtype.char] + name)
    for own, rows, (down, across) in layouts:
        if own != dtype or (rows > 1 and down != dtype.itemsize):
            raise TypeError(f"{name} takes {dtype} matrices in Fortran order.")
        leading.append(integer(max(across // dtype.itemsize, rows, 1)).tobytes())
    before = [letter.encode() for letter in options] + [integer(n).tobytes() for n in shape]
    before.append(dtype.type(factor).tobytes())
    between = [leading[0], *[dtype.type(1).tobytes()] * (name == "syrk")]  # which alone has a beta
    pointers = [ctypes.c_void_p] * (len(before) + len(between) + 3)
    return ctypes.CFUNCTYPE(None, *pointers)(address), before, between, leading[1]


@functools.cache
def _routine(name: str) -> tuple[int, Any]:
    """The function's address, and the type of its integers."""
    capsule, api = scipy.linalg.cython_blas.__pyx_capi__[name], ctypes.pythonapi
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = get_name(capsule)
    address = get_pointer(("PyCapsule_GetPointer", api))(capsule, signature)
    return address, np.int32 if b" int *" in signature else np.int64
