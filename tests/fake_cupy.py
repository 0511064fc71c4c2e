"""A strict stand-in for CuPy, computing with NumPy.

Like CuPy, it never mixes host and device arrays, nor converts one silently. It has only the calls
that were checked against CuPy 14's source, so a new call fails here until someone checks it too.
"""

import operator
from types import SimpleNamespace

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

_ATTRIBUTES = [
    "shape",
    "dtype",
    "strides",
    "ndim",
    "T",
    "real",
    "imag",
    "astype",
    "reshape",
    "ravel",
    "swapaxes",
    "copy",
    "conj",
]


class Device:
    __array_ufunc__ = None
    __cuda_array_interface__ = None

    def __init__(self, values):
        self.values = values

    def __array__(self, *arguments, **options):
        raise TypeError("implicit conversion of a device array")

    def __getattr__(self, name):
        if name not in _ATTRIBUTES:
            raise AttributeError(name)
        value = getattr(self.values, name)
        return (
            _lift(value)
            if callable(value)
            else _wrap(value)
            if name in ("T", "real", "imag")
            else value
        )

    def get(self):
        return np.array(self.values)

    def __len__(self):
        return len(self.values)

    def __float__(self):
        return float(self.values)

    def __iter__(self):
        return map(_wrap, self.values)

    def __setitem__(self, key, value):
        self.values[_unwrap(key)] = _unwrap(value)


def _wrap(value):
    if isinstance(value, tuple):
        return tuple(map(_wrap, value))
    return Device(value) if isinstance(value, np.ndarray | np.generic) else value


def _unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("a host array met a device array")
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrap, value))
    return value.values if isinstance(value, Device) else value


def _lift(function):
    def lifted(*arguments, **options):
        return _wrap(function(*_unwrap(arguments), **{k: _unwrap(v) for k, v in options.items()}))

    return lifted


for _name in ("add", "sub", "mul", "truediv", "pow", "matmul"):
    _function = getattr(operator, _name)
    setattr(Device, f"__{_name}__", _lift(_function))
    setattr(Device, f"__r{_name}__", _lift(lambda a, b, function=_function: function(b, a)))
    setattr(Device, f"__i{_name}__", _lift(getattr(operator, f"i{_name}")))
for _name in ("getitem", "abs", "gt"):
    setattr(Device, f"__{_name}__", _lift(getattr(operator, _name)))


class _Sparse:
    def __init__(self, matrix):
        self.matrix = scipy.sparse.csr_matrix(matrix)

    T = property(lambda self: _Sparse(self.matrix.T))

    def __matmul__(self, vector):
        return _wrap(self.matrix @ _unwrap(vector))


def _operator(shape, matvec, dtype):
    return scipy.sparse.linalg.LinearOperator(
        shape, lambda v: matvec(Device(v)).values, dtype=dtype
    )


def _gmres(A, b, *, rtol, restart, maxiter):
    cycles = -(-maxiter // restart)  # CuPy counts iterations
    return _wrap(
        scipy.sparse.linalg.gmres(A, _unwrap(b), rtol=rtol, restart=restart, maxiter=cycles)
    )


def _namespace(source, names, **more):
    return SimpleNamespace(**{name: _lift(getattr(source, name)) for name in names.split()}, **more)


def modules(devices=1):
    """What to put into ``sys.modules``."""
    plans = SimpleNamespace(get_plan_cache=lambda: SimpleNamespace(set_memsize=int))
    cupy = _namespace(
        np,
        "zeros empty empty_like eye stack concatenate take ascontiguousarray "
        "add multiply matmul einsum",
        asarray=lambda array: Device(np.array(array)),
        asnumpy=Device.get,
        fft=_namespace(np.fft, "rfft fft2 ifft2", config=plans),
        linalg=_namespace(np.linalg, "qr inv norm"),
        lib=SimpleNamespace(stride_tricks=_namespace(np.lib.stride_tricks, "as_strided")),
        cuda=SimpleNamespace(runtime=SimpleNamespace(getDeviceCount=lambda: devices)),
    )
    parts = {
        "cupy": cupy,
        "cupyx.scipy.linalg": _namespace(scipy.linalg, "solve_triangular"),
        "cupyx.scipy.sparse": SimpleNamespace(csr_matrix=_Sparse),
        "cupyx.scipy.sparse.linalg": SimpleNamespace(LinearOperator=_operator, gmres=_gmres),
    }
    made = {name: type(np)(name) for name in parts}
    for name, part in parts.items():
        vars(made[name]).update(vars(part))
    return made
