"""The derivative of the forward map and its adjoint, from the fields of one march.

With ψ_a the total field of incident mode a, δT_ab = (iπ/2) k² ∫ ψ_a ψ_b δq dx. The ψ are
combinations of the march's solutions φ, which are real unless there is loss. ``quadrature`` has
the points, and ``products`` does the sums. A density adds like terms in the fields' derivatives.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from ..runtime.memory import require_memory
from ..runtime.workers import one_thread
from .backend import NUMPY, Array
from .checks import (
    attenuation,
    check_accuracy,
    check_cap,
    check_problem,
    check_threads,
    peak_of,
    require_solver_memory,
    with_density,
)
from .density import FIELDS, DensityChange, DensitySolver
from .forward import sensors_for, solver_for
from .geometry import Geometry
from .patches import compressed, divided, layout
from .placement import backend_for, march_gain
from .plan import DEFAULT_ACCURACY, Plan, plan_for
from .products import (
    ByRing,
    Form,
    Piece,
    Products,
    dense_fields,
    dense_products,
    form_for,
    is_large,
    origin_piece,
    pieces_of,
)
from .quadrature import PotentialChange, on_march, quadrature_for, quadrature_rule
from .radial import History, kept_rings
from .sensors import Receivers, chain

FAINT = 15
"""Nepers of attenuation beyond which squares of the data would leave single precision."""


class _Factors(NamedTuple):
    """δd = right(products.forward(change(δq))ᵀ)."""

    change: PotentialChange | DensityChange
    products: Products
    right: Receivers  # (source, solution) -> (source, receiver), on the host


class Linearization:
    """The forward map F at one potential (y, x): its value ``data``, derivative and adjoint.

    The other arguments are those of :func:`simulate`. The potential's type says what may change:
    if it is complex, even with no imaginary part, changes and gradients are complex images. The
    same holds for the density.

    Args:
        radius: of the disc in which q and its changes lie, in the geometry's unit of length.
            By default it covers the square, as far as the sensors leave room.
        exact: true for the derivative of the discrete map, in double precision. False is
            several times faster and good to a few per cent for smooth changes, which is enough
            for Gauss-Newton. Either way, :meth:`vjp` is the adjoint of :meth:`jvp`. With a
            density, false keeps the discrete map's points, and only lowers the precision.

    Attributes:
        data: F(q), (source, receiver).
    """

    def __init__(
        self,
        potential: ArrayLike,
        wavenumber: complex,
        geometry: Geometry | None = None,
        *,
        density: ArrayLike | None = None,
        radius: float | None = None,
        accuracy: float = DEFAULT_ACCURACY,
        exact: bool = True,
        backend: str = "auto",
        contrast_cap: float | None = None,
        threads: int = 1,
    ) -> None:
        q, k, geometry = check_problem(potential, wavenumber, geometry, single=True)
        check_accuracy(accuracy)
        check_cap(contrast_cap)
        check_threads(threads)
        medium = q.copy() if density is None else with_density(q, density, geometry)
        self._complex = [np.iscomplexobj(x) for x in (q, density) if x is not None]
        require_solver_memory(len(q), k, peak_of(q, contrast_cap))
        reach = derivative_radius(radius, geometry, len(q))
        plan = plan_for(medium, k, accuracy, geometry.clearance, reach, bool(exact), contrast_cap)
        self._exact, self._mask, self._threads = exact, geometry.mask, threads
        self._precision = field_precision(exact, k, geometry)
        sizes = functools.partial(field_bytes, plan, exact, self._precision, geometry.shape[0])
        self._backend = backend_for(backend, march_gain(plan.modes), sizes(False))
        needed = sizes(self._backend is NUMPY)
        require_memory(needed, "The derivative", "Lower the frequency or the radius.")
        self._medium = self._backend.xp.asarray(medium)
        self._history = History(quadrature_rule(plan, exact)[0])
        self._built: _Factors | None = None
        with one_thread():
            self._solver = solver_for(plan, self._backend)
            sources, self._receivers = sensors_for(self._solver, geometry)
            self._sources = sources.table.T
            matrix = self._solver.scattering_matrix(self._medium[None], self._history, threads)[0]
            self.data = self._measured(
                self._receivers(self._sources @ self._backend.to_host(matrix))
            )

    def jvp(self, change: ArrayLike, density_change: ArrayLike | None = None) -> np.ndarray:
        """DF (δq, δρ): images (y, x), complex only where the medium is -> (source, receiver).

        For TE waves, whose density is 1 + q, pass the same change twice.
        """
        shape = self._medium.shape[-2:]
        images = _checked(change, shape, self._complex[0])
        if self._solver.plan.has_density:
            other = np.zeros(shape) if density_change is None else density_change
            images = np.stack([images, _checked(other, shape, self._complex[1], "density")])
        elif density_change is not None:
            raise InputError("density_change needs a density: pass density=, even if it is all 1.")
        with one_thread():
            weigh, products, right = self._factors
            rows = products.forward(weigh(self._backend.xp.asarray(images))).T
            return self._measured(right(self._backend.to_host(rows)))

    def vjp(self, residual: ArrayLike) -> np.ndarray:
        """DF* r: (source, receiver) -> an image g (y, x), with Re⟨DF δq, r⟩ = Re⟨δq, g⟩.

        For a complex potential, the parts of g are the gradients for the parts of q. With a
        density the result is (2, y, x), for q and for ρ; their sum is the gradient for TE waves.
        """
        xp, r = self._backend.xp, _checked(residual, self.data.shape, True)
        with one_thread():
            weigh, products, right = self._factors
            r = r.astype(np.result_type(self._precision, np.complex64)).conj()
            values = products.transpose(xp.asarray(right.transpose(self._measured(r))))
            images = self._backend.to_host(weigh.transpose(values))
        if not any(self._complex):
            return np.ascontiguousarray(images.real)
        if not all(self._complex):
            images[self._complex.index(False)].imag = 0
        return images.conj()

    def _change(self) -> PotentialChange | DensityChange:
        solver = self._solver
        sampler, weights = quadrature_for(solver, self._exact, self._precision)
        if isinstance(solver, DensitySolver):
            return DensityChange(solver, self._medium, weights)
        # The march carries the field over the damping, which is near 1 unless q is a conductor.
        if self._exact or solver.plan.lossy:
            weights = weights * solver.damping(sampler(self._medium[None])[0]) ** 2
        return PotentialChange(sampler, weights)

    def _measured(self, data: np.ndarray) -> np.ndarray:
        return data if self._mask is None else data * self._mask

    @property
    def _factors(self) -> _Factors:
        """Built on first use, so that a rejected trial step costs only its march."""
        # Python 3.11's cached_property would let only one model be built at a time.
        self._built = self._built or self._build()
        return self._built

    def _build(self) -> _Factors:
        backend, plan = self._backend, self._solver.plan
        history, exact = self._history, self._exact
        complex_type = np.result_type(self._precision, np.complex64)
        excitation = backend.to_host(history.excitation).T
        left = 0.5j * np.pi * plan.wavenumber**2 * excitation @ self._sources.T
        left = backend.xp.asarray(left.astype(complex_type, order="C"))
        stride, angles = quadrature_rule(plan, exact)
        pieces = pieces_of(history, plan, backend, angles)
        if not on_march(plan, exact):
            middle = slice(plan.grid_size // 2 - 1, plan.grid_size // 2 + 2)
            index = np.sqrt(1 + 0j + backend.to_host(self._medium[middle, middle]).mean())
            phase = plan.wavenumber * index * plan.step * stride
            pieces.insert(0, origin_piece(pieces, phase, backend))
        del self._history
        right = chain(excitation, self._receivers, complex_type)
        return _Factors(self._change(), self._products(pieces, left), right)

    def _products(self, pieces: list[Piece], left: Array) -> Products:
        backend, plan = self._backend, self._solver.plan
        threads = self._threads if backend is NUMPY and is_large(plan) else 1
        form = form_for(plan, left.shape[1], backend is NUMPY and self._precision == "float32")
        if form is Form.PATCHES:
            return compressed(pieces, left, threads)
        if form is Form.BY_RING:
            return ByRing(pieces, left, backend, threads)
        fields = dense_fields(pieces, self._precision, backend)
        return (
            divided(fields, left, threads) if threads > 1 else dense_products(fields, left, backend)
        )


def derivative_radius(radius: float | None, geometry: Geometry, size: int) -> float:
    """The disc that changes may fill, in sides."""
    if radius is not None and not radius > 0:
        raise InputError(f"radius must be positive; found {radius}.")
    reach = math.sqrt(0.5) if radius is None else min(radius / geometry.side, math.sqrt(0.5))
    return min(reach, geometry.clearance - 1 / size)


def field_precision(exact: bool, k: complex, geometry: Geometry) -> str:
    return "float64" if exact or attenuation(k, geometry) > FAINT else "float32"


@functools.lru_cache(maxsize=256)
def field_bytes(plan: Plan, exact: bool, precision: str, sources: int, on_host: bool = True) -> int:
    """The fields on the quadrature, and the march's rings from which they are made."""
    stride, angles = quadrature_rule(plan, exact)
    real, kept = np.dtype(precision).itemsize, 2 * plan.kept_order + 1
    form = form_for(plan, sources, on_host and precision == "float32")
    sizes = np.array([2.0 * s.order + 1 for s in plan.segments])
    rings = np.array([len(kept_rings(s, stride)) for s in plan.segments])
    rings *= FIELDS if plan.has_density else 1
    points = rings @ angles
    pieces = plan.dtype.itemsize * (rings @ sizes**2 + kept * sizes.sum())
    if form is Form.PATCHES:  # the outermost band is made whole before it is compressed
        sectors, rank = layout(kept)
        band, width = sectors[-1] / sum(sectors), real * (2 if plan.lossy else 1)
        return int(pieces * (1 - band) + width * points * (kept * band + rank / 2))
    lit = 0 if form is Form.SYMMETRIC else 2 * real * sources * points
    if form is Form.BY_RING:
        return int(pieces + lit)
    # The pieces are given up as the fields are made, and a product copies each source's field.
    return int(real * (2 if plan.lossy else 1) * kept * points + max(pieces, 2 * lit))


def _checked(
    values: ArrayLike, shape: tuple[int, ...], may_be_complex: bool, name: str = "potential"
) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != shape or array.dtype.kind not in "fiub" + "c" * may_be_complex:
        kind = "complex" if may_be_complex else "real"
        hint = f" Complex changes need a complex {name}." * (
            array.shape == shape and kind == "real"
        )
        raise InputError(
            f"Expected a {kind} {shape} array; found {array.dtype} {array.shape}.{hint}"
        )
    return array
