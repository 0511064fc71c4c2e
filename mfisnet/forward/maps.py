"""What the parts of an inversion return, and the check of their derivatives.

All inner products are real: ⟨a, b⟩ = Re Σ conj(a) b. A complex array thus counts as two real ones.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from data_gen import InputError

from ..parts import Part

Operator = Callable[[np.ndarray], np.ndarray]


class Linearized(NamedTuple):
    """A map at one point.

    Attributes:
        value: what it gives there.
        jvp: its derivative, from a change of the point to the change of the value.
        vjp: the adjoint of that, with ⟨jvp(v), w⟩ = ⟨v, vjp(w)⟩.
    """

    value: np.ndarray
    jvp: Operator
    vjp: Operator


class Quadratic(NamedTuple):
    """A term of the objective, near one point.

    Attributes:
        value: what it costs there.
        gradient: of the point's shape.
        curvature: from a direction to the Hessian times that direction. Any symmetric stand-in
            that is never negative will do.
    """

    value: float
    gradient: np.ndarray
    curvature: Operator


def identity(array: np.ndarray) -> np.ndarray:
    return array


def inner(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vdot(first, second).real)


def guarded(part: Part, found: Any, point: np.ndarray, shape: tuple[int, ...]) -> Any:
    """What ``part`` returned at ``point``, held to its shapes and to finite numbers.

    ``shape`` is that of its value: ``()`` for a :class:`Quadratic`.
    """
    if part.is_built_in:  # the solver may overflow on a trial step, which the line search rejects
        return found
    kind = Linearized if shape else Quadratic
    if not (isinstance(found, tuple) and len(found) == 3 and callable(found[2])):
        raise InputError(
            f"{part.label} must return {kind.__name__}({', '.join(kind._fields)}); "
            f"found {type(found).__name__}."
        )
    value = checked(part, "value", found[0], shape, real=not shape)

    def like_point(name: str, array: Any) -> np.ndarray:
        return checked(part, name, array, point.shape, real=np.isrealobj(point))

    if not shape:
        gradient = like_point("gradient", found[1])
        return Quadratic(float(value), gradient, lambda v: like_point("curvature", found[2](v)))
    return Linearized(
        value,
        lambda v: checked(part, "jvp", found[1](v), shape, real=np.isrealobj(value)),
        lambda w: like_point("vjp", found[2](w)),
    )


def checked(part: Part, name: str, found: Any, shape: tuple[int, ...], real: bool) -> np.ndarray:
    """``found`` as an array, or an error that names the part which returned it."""
    array = np.asarray(found)
    if array.shape != shape or array.dtype.kind not in ("biuf" if real else "biufc"):
        wanted = f"{'real ' * real}{f'array of shape {shape}' if shape else 'number'}"
        raise InputError(
            f"{part.label} must give its {name} as one {wanted}; found {array.dtype} {array.shape}."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{part.label} has NaN or infinite numbers in its {name}.")
    return array


def random_like(array: np.ndarray, seed: int = 0) -> np.ndarray:
    """Gaussian numbers of the same shape, complex if ``array`` is."""
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *array.shape))
    return real + 1j * imaginary if np.iscomplexobj(array) else real


def check_derivative(
    part: Any, point: np.ndarray | None = None, tolerance: float = 1e-4
) -> dict[str, float]:
    """Hold a part's derivative to finite differences, and its adjoint to that derivative.

    For a prior or a misfit, the derivative is the gradient, and the curvature must be its own
    adjoint and not negative.

    Args:
        part: a material, wave, readout, misfit or prior.
        point: where to check. The default is a small random example.
        tolerance: the largest relative error that passes.

    Returns:
        The relative errors, under ``derivative`` and ``adjoint``.

    Raises:
        InputError: says which of them is wrong, and by how much.
    """
    if not isinstance(part, Part) or not hasattr(part, "example"):
        raise InputError(
            f"check_derivative takes an instance of a material, wave, readout, misfit or prior; "
            f"found {part!r}."
        )
    function, x = part.example(point)
    at, v = function(x), random_like(x, 1) * (np.abs(x).mean() or 1)
    if isinstance(at, Quadratic):
        names = "gradient", "curvature's symmetry"
        slope, forward, backward = np.array(inner(at.gradient, v)), at.curvature, at.curvature
        if inner(v, forward(v)) < 0:
            raise InputError(f"{part.label} has a negative curvature, so steps would go uphill.")
    else:
        names, slope, forward, backward = ("jvp", "vjp"), at.jvp(v), at.jvp, at.vjp
    # Long steps suffer from the map's bending, and short ones from its rounding.
    slopes = [(function(x + h * v)[0] - function(x - h * v)[0]) / (2 * h) for h in (1e-3, 1e-6)]
    pushed = forward(v)
    w = random_like(pushed, 2)
    errors = {
        "derivative": min(_relative(slope, difference) for difference in slopes),
        "adjoint": _relative(inner(pushed, w), inner(v, backward(w))),
    }
    causes = "it differs from finite differences", "the two sides of the adjoint test differ"
    for name, cause, error in zip(names, causes, errors.values(), strict=True):
        if not error <= tolerance:
            raise InputError(
                f"{part.label} has its {name} wrong: {cause} by {error:.2g}, where {tolerance:g} "
                "is allowed."
            )
    return errors


def _relative(first: Any, second: Any) -> float:
    size = max(np.linalg.norm(first), np.linalg.norm(second))
    return float(np.linalg.norm(first - second) / size) if size else 0.0
