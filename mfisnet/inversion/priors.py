"""Regularisers: what is believed of the unknown x, ([part,] y, x), before any data."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.ndimage

from data_gen import InputError

from ..forward.chain import Chain
from ..forward.maps import Quadratic, checked, guarded, random_like
from ..parts import Part, import_object

SMOOTHING = 0.6
"""ε in peaks of x per side. Gentler slopes are penalised quadratically, and keep their shape."""
CLEAN_PENALTY = 5e-5
"""The least penalty for a weak object, which keeps its edges sharp on clean data."""
CLEAN_CEILING = 3e-3
"""The most that this least penalty grows for a strong one, whose data pins q down more firmly."""
CEILING = 0.07
"""The largest penalty, that of a misfit of 0.37. More would flatten a noisy image."""
EARLY_SHARE, EARLY_PENALTY = 0.3, 0.01
"""An early image may pay this share of the loss that it has removed, or this much. More, and no
image at all would be the better one."""


class Balance(NamedTuple):
    """Where a fit stands before a step, for a prior that sets its own weight."""

    x: np.ndarray
    loss: float
    """Half the squared relative misfit."""
    sensitivity: Callable[[], float]
    """‖DF x‖ / ‖d‖, which is 1 for a weak scatterer."""
    chain: Chain


class Prior(Part, kind="prior"):
    """A penalty on the unknown. Priors add and scale, as in ``2 * Smooth() + TotalVariation()``.

    The data term is about half the squared relative misfit: 0.5 for an empty image, and 1e-3 for
    one that leaves 4.5 %.
    """

    def __call__(self, x: np.ndarray) -> Quadratic:
        """The penalty of x, real ([part,] y, x), with its gradient and curvature."""
        return Quadratic(0.0, np.zeros_like(x), np.zeros_like)

    def balanced(self, balance: Balance) -> Prior:
        """The prior to use for one step and its line search."""
        return self

    def denoised(self, x: np.ndarray) -> np.ndarray:
        """What becomes of x after each step."""
        return x

    def at(self, x: np.ndarray) -> Quadratic:
        return guarded(self, self(x), x, ())

    def example(self, point: np.ndarray | None) -> tuple[Callable, np.ndarray]:
        return self.at, random_like(np.zeros((8, 8))) if point is None else point

    def __add__(self, other: Prior) -> Prior:
        return _Sum([(1.0, self), (1.0, Prior.build(other))])

    def __mul__(self, factor: float) -> Prior:
        if not factor >= 0:
            raise InputError(f"The factor on {self.label} must not be negative; found {factor}.")
        return _Sum([(float(factor), self)])

    __rmul__ = __mul__

    @classmethod
    def build(cls, choice: Any) -> Any:
        """Also from a function, which is a denoiser, and from a list, which is a sum."""
        if isinstance(choice, str) and "." in choice:
            choice = import_object(choice, cls.kind)
        if isinstance(choice, list | tuple):
            return _Sum([(1.0, cls.build(one)) for one in choice])
        if callable(choice) and not isinstance(choice, type | Part | Mapping):
            return Denoiser(choice)
        return super().build(choice)


class NoPrior(Prior, name="none"):
    """Only the bounds, and the few iterations of each step, then regularise."""


class _Sum(Prior):
    def __init__(self, terms: Sequence[tuple[float, Prior]]) -> None:
        self.terms = terms

    def __call__(self, x: np.ndarray) -> Quadratic:
        terms, zero = [(factor, prior.at(x)) for factor, prior in self.terms], np.zeros_like(x)
        return Quadratic(
            sum(factor * term.value for factor, term in terms),
            sum((factor * term.gradient for factor, term in terms), zero),
            lambda v: sum((factor * term.curvature(v) for factor, term in terms), zero),
        )

    def balanced(self, balance: Balance) -> Prior:
        return _Sum([(factor, prior.balanced(balance)) for factor, prior in self.terms])

    def denoised(self, x: np.ndarray) -> np.ndarray:
        for factor, prior in self.terms:
            if (denoised := prior.denoised(x)) is not x:
                x = x + min(factor, 1) * (denoised - x)
        return x


class Denoiser(Prior):
    """A plug-and-play prior: ``function`` replaces each part (y, x) of the unknown after a step.

    A factor below 1 on it applies that share of the change.
    """

    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self.function = function

    @property
    def label(self) -> str:
        return f"prior={getattr(self.function, '__name__', type(self.function).__name__)}"

    def denoised(self, x: np.ndarray) -> np.ndarray:
        parts = [self.function(part.copy()) for part in x.reshape(-1, *x.shape[-2:])]
        images = [checked(self, "image", part, x.shape[-2:], real=True) for part in parts]
        return np.reshape(images, x.shape)


class TotalVariation(Prior, name="tv"):
    """``∫ √(|∇x|² + ε²)``, weighed so as to cost about as much as the misfit that is left.

    Noisier data thus gets more. The parts of x share one gradient, so they share their edges.

    Args:
        weight: a factor on that rule.
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight, self._factor, self._peak = weight, weight, 1.0
        self._cost: np.ndarray | float = 1.0

    def __call__(self, x: np.ndarray) -> Quadratic:
        slopes, size = slope(x, self._peak), x.shape[-1]
        diffusivity = self._factor / size / (slopes / self._cost)
        value = self._factor * float((slopes * self._cost).sum(dtype=float)) / size
        return Quadratic(value, _diffuse(x, diffusivity), lambda v: _diffuse(v, diffusivity))

    def balanced(self, balance: Balance) -> Prior:
        x, loss, chain = balance.x, balance.loss, balance.chain
        if not (self.weight and x.any()):
            return NoPrior()
        floor = min(CLEAN_CEILING, CLEAN_PENALTY * balance.sensitivity() ** 2)
        # Without the phase, many images fit exactly, and only the prior tells them apart.
        unfitted = max(chain.wave.edge_error, 0 if chain.offers("phase") else chain.limits.settled)
        floor = max(floor, unfitted**2 / 2)
        # However large the weight, an image must be able to pay for it, or it shrinks to nothing.
        affordable = min(self.weight, 1) * max(EARLY_PENALTY, EARLY_SHARE * (0.5 - loss))
        penalty = min(self.weight * min(max(loss, floor), CEILING), affordable)
        # No image that ends in zero varies less than a disc of its norm. One that fills the
        # square can, and a weight in inverse proportion would flatten it.
        least = 2 * np.sqrt(np.pi) * float(np.linalg.norm(x)) / x.shape[-1]
        prior = self._around(x)
        prior._factor = chain.material.tv_share * penalty / max(prior(x).value, least)
        return prior

    def _around(self, x: np.ndarray) -> Self:
        prior = copy.copy(self)
        prior._factor, prior._peak = 1.0, float(np.abs(x).max())
        return prior


class EdgePreserving(TotalVariation):
    """Charges less where x is steep already, so that the edges which a network drew stay sharp.

    Plain total variation charges a steep edge as much as a gentle slope.
    """

    EDGE = 0.1
    """A jump of this share of the peak between pixels costs half. A third does about as well."""
    DEEP, BROAD = 0.1, 0.03
    """Shares of the peak. A dip below zero is real if it is this deep, or this deep blurred."""
    BLUR = 0.25
    """In wavelengths: half the period of the ringing around an edge, which it therefore cancels."""

    def _around(self, x: np.ndarray) -> Self:
        prior = super()._around(x)
        prior._cost = (1 / (1 + slope(x, 0) / (self.EDGE * prior._peak))).astype(np.float32)
        return prior

    @classmethod
    def floor(cls, q: np.ndarray, nu: float, lower: float) -> np.ndarray:
        """A bound for each pixel of (y, x): zero, but ``lower`` near a dip that is not ringing."""
        peak, width = np.abs(q).max(), cls.BLUR * len(q) / nu
        blurred = scipy.ndimage.gaussian_filter(q, width)
        dips = (q < -cls.DEEP * peak) | (blurred < -cls.BROAD * peak)
        near = scipy.ndimage.binary_dilation(dips, iterations=max(1, int(width)))
        return np.where(near, lower, 0).astype(np.float32)


def slope(x: np.ndarray, peak: float) -> np.ndarray:
    """√(|∇x|² + ε²) in differences between pixels, (y, x), with ε in proportion to ``peak``."""
    dy, dx = _gradient(x)
    square = (dy**2 + dx**2).reshape(-1, *x.shape[-2:]).sum(axis=0)
    return np.sqrt(square + max(SMOOTHING * peak / x.shape[-1], 1e-12) ** 2)


def _diffuse(x: np.ndarray, diffusivity: np.ndarray) -> np.ndarray:
    """∇ᵀ (diffusivity ∇x)."""
    dy, dx = (diffusivity * difference for difference in _gradient(x))
    return _rolled(dy, 1, -2) - dy + _rolled(dx, 1, -1) - dx


def _gradient(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _rolled(x, -1, -2) - x, _rolled(x, -1, -1) - x


def _rolled(x: np.ndarray, shift: int, axis: int) -> np.ndarray:
    """As ``np.roll``, whose overhead is most of the time on a small grid."""
    x = x.swapaxes(axis, 0)
    return np.concatenate([x[-shift:], x[:-shift]], out=np.empty_like(x)).swapaxes(axis, 0)
