"""A strict stand-in for CuPy, computing with NumPy.

It has only the calls that were checked against CuPy 14's source, with CuPy's signatures, so a new
call fails here until someone checks it too. Like CuPy, it

- never mixes host and device arrays, or those of two devices, nor converts one silently;
- loads each CUDA library at its first use, and so fails late when one is missing;
- refuses an FFT whose plan exceeds the cap of the plan cache, rather than leave it uncached;
- returns NaN, not an error, for a singular matrix;
- casts the right side of a triangular solve to the matrix's type, losing any imaginary part;
- changes the item size of contiguous arrays only, which an FFT along an inner axis does not give.

It has no GMRES: CuPy's runs on to the next restart after converging, so nothing may use it.
"""

import operator
from types import SimpleNamespace

import numpy as np
import scipy.linalg
import scipy.sparse

state = SimpleNamespace(device=0, missing=(), opened=set(), plan_bytes=-1)
"""The current device, the absent CUDA libraries, the devices used, and the cap on FFT plans."""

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
    "transpose",
    "copy",
    "conj",
]


class Device:
    __array_ufunc__ = None
    __cuda_array_interface__ = None

    def __init__(self, values):
        self.values, self.device = values, state.device
        state.opened.add(state.device)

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

    def view(self, dtype):
        if np.dtype(dtype).itemsize != self.dtype.itemsize and not self.values.flags.c_contiguous:
            raise ValueError("To change to a dtype of a different size, be contiguous")
        return Device(self.values.view(dtype))

    def __len__(self):
        return len(self.values)

    def __float__(self):
        return float(self.values)

    def __iter__(self):
        return map(_wrap, self.values)

    def __setitem__(self, key, value):
        _unwrap(self)[_unwrap(key)] = _unwrap(value)


def _wrap(value):
    if isinstance(value, tuple):
        return tuple(map(_wrap, value))
    return Device(value) if isinstance(value, np.ndarray | np.generic) else value


def _unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("a host array met a device array")
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrap, value))
    if isinstance(value, Device) and value.device != state.device:
        raise ValueError("an array of another device")
    return value.values if isinstance(value, Device) else value


def _load(library):
    if library in state.missing:
        raise ImportError(f"lib{library}.so.12: cannot open shared object file\nand more lines")


def _lift(function, library="nvrtc"):
    def lifted(*arguments, **options):
        _load(library)
        if library == "cufft" and 0 < state.plan_bytes < arguments[0].values.nbytes:
            raise RuntimeError("the plan memsize is too large")
        return _wrap(function(*_unwrap(arguments), **{k: _unwrap(v) for k, v in options.items()}))

    return lifted


for _name in ("add", "sub", "mul", "truediv", "pow", "matmul"):
    _function = getattr(operator, _name)
    setattr(Device, f"__{_name}__", _lift(_function, "cublas" if _name == "matmul" else "nvrtc"))
    setattr(Device, f"__r{_name}__", _lift(lambda a, b, function=_function: function(b, a)))
    setattr(Device, f"__i{_name}__", _lift(getattr(operator, f"i{_name}")))
for _name in ("getitem", "abs", "gt", "neg"):
    setattr(Device, f"__{_name}__", _lift(getattr(operator, _name)))


class _Sparse:
    def __init__(self, matrix):
        self.matrix = scipy.sparse.csr_matrix(matrix)

    T = property(lambda self: _Sparse(self.matrix.T))

    def __matmul__(self, vector):
        _load("cusparse")
        return _wrap(self.matrix @ _unwrap(vector))


def _inv(a):
    try:
        return np.linalg.inv(a)
    except np.linalg.LinAlgError:
        return np.full_like(a, np.nan)


def _solve_triangular(a, b, *, lower=False, check_finite=False):
    if a.ndim != 2:
        raise ValueError("a batch takes another path, which has not been checked")
    return scipy.linalg.solve_triangular(a, b.astype(a.dtype), lower=lower, check_finite=False)


def _as_strided(x, shape=None, strides=None):
    return np.lib.stride_tricks.as_strided(x, shape, strides)


def _fft(a, n=None, axis=-1):
    return np.ascontiguousarray(np.fft.fft(a.swapaxes(axis, -1), n)).swapaxes(axis, -1)


def _take(a, indices, axis=None):
    return np.take(a, indices, axis, mode="wrap")


def _asarray(array):
    if isinstance(array, Device):
        return array
    if np.asarray(array).dtype.char not in "?bhilqBHILQefdFD":
        raise ValueError("Unsupported dtype")
    return Device(np.array(array))


def _namespace(source, names, library="nvrtc", **more):
    lifted = {name: _lift(getattr(source, name), library) for name in names.split()}
    return SimpleNamespace(**lifted, **more)


def modules(devices=1, missing=(), memory=2**34):
    """What to put into ``sys.modules``. ``missing`` names CUDA libraries, or the ``driver``."""
    vars(state).update(device=0, missing=missing, opened=set(), plan_bytes=-1)

    def count():
        if "driver" in missing:
            raise RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
        return devices

    def device(index):
        if not 0 <= index < devices:
            raise RuntimeError("cudaErrorInvalidDevice")
        return SimpleNamespace(use=lambda: setattr(state, "device", index))

    cache = SimpleNamespace(
        get_memsize=lambda: state.plan_bytes,
        set_memsize=lambda size: setattr(state, "plan_bytes", size),
    )
    plans = SimpleNamespace(get_plan_cache=lambda: cache)
    runtime = SimpleNamespace(getDeviceCount=count, memGetInfo=lambda: (memory, memory))
    cupy = _namespace(
        np,
        "zeros empty empty_like eye stack concatenate ascontiguousarray add multiply matmul einsum "
        "subtract exp log",
        take=_lift(_take),
        asarray=_asarray,
        asnumpy=Device.get,
        get_default_memory_pool=lambda: SimpleNamespace(free_bytes=int),
        fft=_namespace(np.fft, "rfft fft2 ifft2", "cufft", fft=_lift(_fft, "cufft"), config=plans),
        linalg=_namespace(np.linalg, "qr norm", "cusolver", inv=_lift(_inv, "cublas")),
        lib=SimpleNamespace(stride_tricks=SimpleNamespace(as_strided=_lift(_as_strided))),
        cuda=SimpleNamespace(runtime=runtime, Device=device),
    )
    parts = {
        "cupy": cupy,
        "cupyx.scipy.linalg": SimpleNamespace(solve_triangular=_lift(_solve_triangular, "cublas")),
        "cupyx.scipy.sparse": SimpleNamespace(csr_matrix=_Sparse),
    }
    made = {name: type(np)(name) for name in parts}
    for name, part in parts.items():
        vars(made[name]).update(vars(part))
    return made
