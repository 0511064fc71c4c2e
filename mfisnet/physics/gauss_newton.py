"""Damped Gauss-Newton on the data misfit, with bounds and total variation.

The objective is  ½ mean_k ‖F_k(q) − d_k‖² / ‖d_k‖²  +  λ ∫ √(|∇q|² + ε²) dx. The norms and the
mean carry the observations' weights, and q stands for the material's unknown.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from data_gen import Linearization
from data_gen.solver import pixel_radii

from . import progress, variation
from .instrument import Fault, Freedom
from .materials import LOSSLESS, Material, Metal
from .misfit import Observation
from .robust import reweighted

STEP_LENGTHS = (1.0, 0.5, 0.2)
"""Tried in turn. Each costs a solve, and a direction that fails at 0.2 is not worth more."""
NOISE_SHARE = 0.1
"""Progress is judged beyond the noise, but on at least this share: the noise is an estimate."""
LEAST_STEPS = 3
"""Total variation needs this many steps to sharpen edges, however small the misfit."""
VISIBLE_BAND = 2.5
"""Data at ν sees spatial frequencies up to 2ν, and a little further inside a slow medium."""
FLAT_BAND = 2
"""Below this many cycles a side, the region's own size blurs the 1/|f| law of scattering."""
TAIL = 0.5
"""The preconditioner's slow tail, which lets total variation sharpen what the data cannot."""
LARGEST_CORRECTION = 0.7
"""The most that one step changes the data's logarithm: beyond it, e^x is far from 1 + x."""
LARGEST_SCALING = 0.35
"""The same for the image's own size, where it trades against a free gain."""
METAL_TRACE, METAL_MARGIN = 0.15, 0.03
"""Even a thin wire shows at this share of the peak. The region reaches so many sides beyond."""
RADIUS_STEP = 1 / 16
"""Radii are rounded up to this, so that the solver's tables serve several stages."""


@dataclass(frozen=True)
class Prior:
    """What is assumed of q. ``radius`` is in sides of the imaged square; the bounds are of Re q."""

    radius: float
    lower: float
    upper: float
    tv: float = 0.0
    material: Material = LOSSLESS

    def support(self, size: int) -> np.ndarray:
        return pixel_radii(size) <= self.radius

    def around(self, q: np.ndarray) -> Prior:
        """With the smallest region that holds a metal's unknown ``q``: complex solves are dear."""
        if not (isinstance(self.material, Metal) and q.any()):
            return self
        reach = pixel_radii(len(q))[q > METAL_TRACE * q.max()].max() + METAL_MARGIN
        return dataclasses.replace(
            self, radius=min(self.radius, RADIUS_STEP * math.ceil(reach / RADIUS_STEP))
        )

    def linearize(self, q: np.ndarray, observation: Observation, backend: str) -> Linearization:
        """The forward map at the material's unknown ``q``."""
        potential = self.material.potential(q, observation.nu)
        model = observation.linearize(potential, self.radius, backend, self.material.contrast_cap)
        progress.solved(observation.nu)
        return model


class GaussNewton:
    """Improves one estimate ``q``, ([part,] y, x), against a group of frequencies.

    Args:
        robust: set the observations' weights afresh before each step.
        freedom: the faults to fit as well. ``observations`` then follows the corrected data, and
            ``fault`` adds up the corrections.
    """

    def __init__(
        self,
        q: np.ndarray,
        observations: Sequence[Observation],
        prior: Prior,
        backend: str,
        robust: bool = False,
        freedom: Freedom | None = None,
    ) -> None:
        self.observations, self.prior, self._backend = list(observations), prior, backend
        self._robust, self._freedom, self.fault = robust, freedom or Freedom(), Fault()
        self._support = prior.support(q.shape[-1])
        self._bounds = prior.material.bounds(prior.lower, prior.upper)
        self._nu = max(o.nu for o in observations)
        self._sensitivity: float | None = None
        self.q = self.project(q)
        self.models = self._solve(self.q)
        self.loss = _loss(self.observations, self.models)

    @property
    def predicted(self) -> list[np.ndarray]:
        return [model.data for model in self.models]

    def run(
        self, steps: int, iterations: int, gain: float, enough: float = 0.0, patience: int = 0
    ) -> np.ndarray:
        """Take steps until one lowers the objective's root by less than the share ``gain``.

        ``patience`` such steps are forgiven if they moved at all. After the first few steps, a
        relative misfit of ``enough`` beyond the noise ends them too.
        """
        for step in range(1, steps + 1):
            self._reweigh()
            noise = float(
                _shares(self.observations) @ [o.signal_noise**2 / 2 for o in self.observations]
            )
            before, after = self._step(iterations)
            progress.reached(self.prior.material.image(self.q))
            if not before - after > 2 * gain * max(before - noise, NOISE_SHARE * before):
                if not (patience and after < before):
                    break
                patience -= 1
            if step >= LEAST_STEPS and enough and 2 * (self.loss - noise) < enough**2:
                break
        self._reweigh()
        return self.q

    def _reweigh(self) -> None:
        if self._robust:
            self.observations = reweighted(self.observations, self.predicted)
            self.loss = _loss(self.observations, self.models)

    def _step(self, iterations: int) -> tuple[float, float]:
        """Move if that lowers the objective. Returns the objective before, and as last tried."""
        weight = self._tv_weight()
        before = after = self.loss + weight * self._variation(self.q)
        direction, parameters = self._newton(iterations, 0.0)
        for length in STEP_LENGTHS:
            q, seen, fault = self.project(self.q + length * direction), self.observations, Fault()
            if parameters is not None:
                fault = self._freedom.fault(length * parameters)
                seen = [fault.rephased(o) for o in seen]
            models = self._solve(q)
            loss = _loss(seen, models)
            if (after := loss + weight * self._variation(q)) < before:
                self.q, self.models, self.loss = q, models, loss
                self.observations, self.fault = seen, self.fault + fault
                break
        return before, after

    def direction(self, iterations: int, damping: float = 0.0) -> np.ndarray:
        """The step that minimises the linearised objective, by conjugate gradients.

        ``damping`` adds μ‖step‖²/2, with μ that share of the curvature along the gradient.
        """
        return self._newton(iterations, damping)[0]

    def loss_after(self, step: np.ndarray) -> float:
        """``loss`` at q + ``step``, as the linearisation predicts it."""
        terms = zip(self.observations, self.predicted, self._push(step), strict=True)
        distances = [o.distance(data + change) for o, data, change in terms]
        return float(_shares(self.observations) @ np.square(distances)) / 2

    def _newton(self, iterations: int, damping: float) -> tuple[np.ndarray, np.ndarray | None]:
        """The step of q, and that of the free faults' parameters."""
        seen, q = self.observations, self.q
        metric = [s / o.scale**2 for s, o in zip(_shares(seen).tolist(), seen, strict=True)]
        metric = [
            m if o.weights is None else m * o.weights for m, o in zip(metric, seen, strict=True)
        ]
        residual = [o.signal - model.data for o, model in zip(seen, self.models, strict=True)]
        faults = None
        if self._freedom and q.any():
            faults = _Faults(self._freedom, seen, self.predicted, metric)

        def pull(total: np.ndarray, changes: list[np.ndarray]) -> np.ndarray:
            changes = faults.removed(changes) if faults else changes
            for weight, model, o, change in zip(metric, self.models, seen, changes, strict=True):
                total += self.prior.material.pull(q, model.vjp(weight * change), o.nu)
                progress.iterated(o.nu)
            return total

        diffusivity = self._tv_weight() / q.shape[-1] / self._slope(q)
        descent = -variation.diffuse(q, diffusivity)
        if faults and self._freedom.gain:
            descent -= q * (np.vdot(q, descent) / np.vdot(q, q))
        descent = pull(descent, residual)
        # A pixel that presses against a bound stays there.
        held = np.where(descent < 0, q <= self._bounds[0], q >= self._bounds[1])
        free, mu = self._support & ~held, 0.0

        def normal(v: np.ndarray) -> np.ndarray:
            return free * pull(variation.diffuse(v, diffusivity) + mu * v, self._push(v))

        descent *= free
        if damping and descent.any():
            unit = descent / np.linalg.norm(descent)
            mu = damping * float(np.vdot(unit, normal(unit)))
        step = _conjugate_gradients(normal, descent, self._preconditioner(free), iterations)
        if not faults:
            return step, None
        left = [r - change for r, change in zip(residual, self._push(step), strict=True)]
        if self._freedom.gain:
            # Gain trades against contrast along a valley too flat for a few iterations to follow.
            scaling = self._push(q)
            valley = faults.removed(scaling)
            amount = faults.inner(valley, left) / max(faults.inner(valley, valley), 1e-300)
            amount = float(np.clip(amount, -LARGEST_SCALING, LARGEST_SCALING))
            step = step + amount * q
            left = [r - amount * change for r, change in zip(left, scaling, strict=True)]
        parameters = faults.explaining(left)
        shortened = LARGEST_CORRECTION / max(faults.reach(parameters), LARGEST_CORRECTION)
        return shortened * step, shortened * parameters

    def _push(self, change: np.ndarray) -> list[np.ndarray]:
        """What a small change of the unknown does to the data of each frequency."""
        return [
            model.jvp(self.prior.material.push(self.q, change, o.nu))
            for model, o in zip(self.models, self.observations, strict=True)
        ]

    def _preconditioner(self, free: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Scattering weights spatial frequency f by about 1/|f|, and hides those far above 2ν."""
        size = self.q.shape[-1]
        f = np.hypot(np.fft.fftfreq(size, 1 / size)[:, None], np.arange(size // 2 + 1))
        x = f / (VISIBLE_BAND * self._nu)
        response = ((f + FLAT_BAND) * (np.exp(-(x**2)) + TAIL / (1 + x**3))).astype(np.float32)
        return lambda v: free * scipy.fft.irfft2(scipy.fft.rfft2(v) * response)

    def project(self, q: np.ndarray) -> np.ndarray:
        """The nearest unknown within the bounds and the region."""
        return (np.clip(q, *self._bounds) * self._support).astype(np.float32)

    def _solve(self, q: np.ndarray) -> list[Linearization]:
        return [self.prior.linearize(q, o, self._backend) for o in self.observations]

    def _slope(self, q: np.ndarray) -> np.ndarray:
        return variation.slope(q, float(np.abs(self.q).max()))

    def _variation(self, q: np.ndarray) -> float:
        if self._freedom.gain and self.q.any() and q.any():
            # Blind to the size of q, or it would shrink the image and let the gain make up for it.
            q = q * (np.linalg.norm(self.q) / np.linalg.norm(q))
        return float(self._slope(q).sum(dtype=float)) / q.shape[-1]

    def _tv_weight(self) -> float:
        if not (self.prior.tv and self.q.any()):
            return 0.0
        if self._sensitivity is None:
            top = self.observations[-1]
            change = self.models[-1].jvp(self.prior.material.push(self.q, self.q, top.nu))
            self._sensitivity = float(np.linalg.norm(change)) / top.scale
        penalty = variation.penalty(self.loss, self._sensitivity)
        size = max(self._variation(self.q), variation.least(self.q))
        return self.prior.tv * self.prior.material.tv_share * penalty / size


class _Faults:
    """The changes of the data that the free faults can make, which the image need not explain.

    Every list holds one (source, receiver) array for each frequency.
    """

    def __init__(
        self, freedom: Freedom, seen: list[Observation], predicted: list[np.ndarray], metric: list
    ) -> None:
        self._metric = metric
        self._patterns = [freedom.patterns(o) for o in seen]
        self._columns = [p * data for p, data in zip(self._patterns, predicted, strict=True)]
        self._rows = [
            (m * c).conj().reshape(len(c), -1) for m, c in zip(metric, self._columns, strict=True)
        ]
        pairs = zip(self._rows, self._columns, strict=True)
        gram = sum((rows @ columns.reshape(len(rows), -1).T).real for rows, columns in pairs)
        self._inverse = np.linalg.pinv(gram, hermitian=True)

    def inner(self, first: list[np.ndarray], second: list[np.ndarray]) -> float:
        terms = zip(self._metric, first, second, strict=True)
        return sum(float(np.vdot(m * a, b).real) for m, a, b in terms)

    def explaining(self, changes: list[np.ndarray]) -> np.ndarray:
        """The parameters that come nearest to making these changes."""
        pairs = zip(self._rows, changes, strict=True)
        return self._inverse @ sum((rows @ change.ravel()).real for rows, change in pairs)

    def removed(self, changes: list[np.ndarray]) -> list[np.ndarray]:
        parameters = self.explaining(changes)
        pairs = zip(changes, self._columns, strict=True)
        return [change - np.tensordot(parameters, columns, 1) for change, columns in pairs]

    def reach(self, parameters: np.ndarray) -> float:
        """How far the parameters change the data's logarithm, at the lowest frequency."""
        return float(np.abs(np.tensordot(parameters, self._patterns[0], 1)).max())


def _shares(seen: Sequence[Observation]) -> np.ndarray:
    says = np.array([o.say for o in seen])
    return says / says.sum()


def _loss(seen: Sequence[Observation], models: Sequence[Linearization]) -> float:
    distances = [o.distance(model.data) for o, model in zip(seen, models, strict=True)]
    return float(_shares(seen) @ np.square(distances)) / 2


def _conjugate_gradients(
    operator: Callable[[np.ndarray], np.ndarray],
    right: np.ndarray,
    precondition: Callable[[np.ndarray], np.ndarray],
    iterations: int,
) -> np.ndarray:
    """A fixed number of iterations: stopping early is what regularises the step."""
    solution, scale = np.zeros_like(right), float(np.abs(right).max())
    if not scale:
        return solution
    residual, search, previous = right / scale, solution, 1.0
    for _ in range(iterations):
        filtered = precondition(residual)
        energy = float(np.vdot(residual, filtered))
        search = filtered + energy / previous * search
        image = operator(search)
        curvature = float(np.vdot(search, image))
        if not (energy > 0 and curvature > 0):
            break
        solution = solution + energy / curvature * search
        residual, previous = residual - energy / curvature * image, energy
    return solution * scale
