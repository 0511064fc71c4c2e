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
    _call("trsm", "R", *options, *rows.shape, 1.0, triangle, rows)


def multiply_triangular(upper: np.ndarray, columns: np.ndarray) -> None:
    """columns ← upper · columns."""
    _call("trmm", *"LUNN", *columns.shape, 1.0, upper, columns)


def add_gram(upper: np.ndarray, columns: np.ndarray, factor: float) -> None:
    """Add factor · columns · columnsᵀ to the upper triangle."""
    _call("syrk", *"UN", *columns.shape, float(factor), columns, 1.0, upper)


def _call(name: str, *arguments: Any) -> None:
    dtype = arguments[-1].dtype
    routine, integer = _routine(_PREFIXES[dtype.char] + name)
    pointers: list[Any] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            if value.dtype != dtype or (len(value) > 1 and value.strides[0] != dtype.itemsize):
                raise TypeError(f"{name} takes {dtype} matrices in Fortran order.")
            leading = max(value.strides[1] // dtype.itemsize, len(value), 1)
            pointers += [ctypes.c_void_p(value.ctypes.data), ctypes.byref(integer(leading))]
        elif isinstance(value, str):
            pointers.append(value.encode())
        elif isinstance(value, int):
            pointers.append(ctypes.byref(integer(value)))
        else:
            pointers.append(dtype.type(value).tobytes())
    routine(*pointers)


@functools.cache
def _routine(name: str) -> tuple[Any, Any]:
    """The function, and the type of its integers."""
    capsule, api = scipy.linalg.cython_blas.__pyx_capi__[name], ctypes.pythonapi
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = get_name(capsule)
    address = get_pointer(("PyCapsule_GetPointer", api))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(
        address
    ), ctypes.c_int if b" int *" in signature else ctypes.c_int64
