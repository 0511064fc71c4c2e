"""Damped Gauss-Newton on the data misfit, with bounds and total variation.

The objective is  ½ mean_k ‖F_k(q) − d_k‖² / ‖d_k‖²  +  λ ∫ √(|∇q|² + ε²) dx.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from data_gen import Linearization
from data_gen.solver import pixel_radii

from .misfit import Observation


@dataclass(frozen=True)
class Prior:
    """What is assumed of q. ``radius`` is in sides of the imaged square."""

    radius: float
    lower: float
    upper: float
    tv: float = 0.0

    def support(self, size: int) -> np.ndarray:
        return pixel_radii(size) <= self.radius


class GaussNewton:
    """Improves one estimate ``q`` (y, x) against a group of frequencies."""

    def __init__(
        self, q: np.ndarray, observations: Sequence[Observation], prior: Prior, backend: str
    ) -> None:
        self.observations, self.prior, self._backend = observations, prior, backend
        self._support = prior.support(len(q))
        self._weights = [1 / (o.scale**2 * len(observations)) for o in observations]
        self._nu = max(o.nu for o in observations)
        self._floor: float | None = None
        self.q = self.project(q)
        self.models, self.loss = self._evaluate(self.q)

    def run(self, steps: int, iterations: int, gain: float, enough: float = 0.0) -> np.ndarray:
        """Take steps until one lowers the objective's root by less than the share ``gain``.

        From the third step on, a relative misfit of ``enough`` beyond the noise ends them too.
        """
        noise = float(np.mean([o.signal_noise**2 for o in self.observations])) / 2
        for step in range(steps):
            weight = self._tv_weight()
            before = self.loss + weight * self._variation(self.q)
            direction = self.direction(iterations)
            for length in (1.0, 0.5, 0.2):
                q = self.project(self.q + length * direction)
                models, loss = self._evaluate(q)
                after = loss + weight * self._variation(q)
                if after < before:
                    self.q, self.models, self.loss = q, models, loss
                    break
            if not before - after > 2 * gain * max(before - noise, 0.1 * before):
                break
            if step >= 2 and enough and 2 * (self.loss - noise) < enough**2:
                break
        return self.q

    def direction(self, iterations: int, damping: float = 0.0) -> np.ndarray:
        """The step that minimises the linearised objective, by conjugate gradients.

        ``damping`` adds μ‖step‖²/2, with μ that share of the curvature along the gradient.
        """
        terms = list(zip(self._weights, self.models, self.observations, strict=True))
        diffusivity = self._tv_weight() / len(self.q) / self._slope(self.q)
        descent = -_diffuse(self.q, diffusivity)
        for weight, model, observation in terms:
            descent += weight * model.vjp(observation.signal - model.data)
        # A pixel that presses against a bound stays there.
        held = np.where(descent < 0, self.q <= self.prior.lower, self.q >= self.prior.upper)
        free, mu = self._support & ~held, 0.0

        def normal(v: np.ndarray) -> np.ndarray:
            product = _diffuse(v, diffusivity) + mu * v
            for weight, model, _ in terms:
                product += weight * model.vjp(model.jvp(v))
            return free * product

        descent *= free
        if damping and descent.any():
            unit = descent / np.linalg.norm(descent)
            mu = damping * float(np.vdot(unit, normal(unit)))
        return _conjugate_gradients(normal, descent, self._preconditioner(free), iterations)

    def _preconditioner(self, free: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Scattering weights spatial frequency f by about 1/|f|, and hides those far above 2ν."""
        size = len(self.q)
        f = np.hypot(np.fft.fftfreq(size, 1 / size)[:, None], np.arange(size // 2 + 1))
        x = f / (2.5 * self._nu)
        # The slow tail lets total variation sharpen edges that the data cannot.
        response = ((f + 2) * (np.exp(-(x**2)) + 0.5 / (1 + x**3))).astype(np.float32)
        return lambda v: free * scipy.fft.irfft2(scipy.fft.rfft2(v) * response)

    def project(self, q: np.ndarray) -> np.ndarray:
        return (np.clip(q, self.prior.lower, self.prior.upper) * self._support).astype(np.float32)

    def _evaluate(self, q: np.ndarray) -> tuple[list[Linearization], float]:
        models = [o.linearize(q, self.prior.radius, self._backend) for o in self.observations]
        terms = zip(self._weights, models, self.observations, strict=True)
        return models, sum(
            w * float(np.linalg.norm(m.data - o.signal)) ** 2 for w, m, o in terms
        ) / 2

    def _slope(self, q: np.ndarray) -> np.ndarray:
        """√(|∇q|² + ε²) in differences between pixels, with ε in proportion to q."""
        dy, dx = _gradient(q)
        smoothing = max(0.6 * float(np.abs(self.q).max()) / len(q), 1e-12)
        return np.sqrt(dy**2 + dx**2 + smoothing**2)

    def _variation(self, q: np.ndarray) -> float:
        return float(self._slope(q).sum(dtype=float)) / len(q)

    def _tv_weight(self) -> float:
        """λ that makes the penalty about as large as the misfit, so noisier data gets more.

        The floor keeps edges sharp on clean data. The ceilings keep an estimate that explains
        little so far from being flattened to nothing.
        """
        if not (self.prior.tv and self.q.any()):
            return 0.0
        # ‖DF q‖ / ‖d‖ is 1 for a weak scatterer. A strong one's data pins q down more firmly.
        if self._floor is None:
            change = np.linalg.norm(self.models[-1].jvp(self.q)) / self.observations[-1].scale
            self._floor = min(3e-3, 5e-5 * float(change) ** 2)
        penalty = min(max(self.loss, self._floor), 0.07, max(0.01, 0.3 * (0.5 - self.loss)))
        return self.prior.tv * penalty / self._variation(self.q)


def _gradient(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.roll(q, -1, 0) - q, np.roll(q, -1, 1) - q


def _diffuse(q: np.ndarray, diffusivity: np.ndarray) -> np.ndarray:
    """∇ᵀ (diffusivity ∇q)."""
    dy, dx = (diffusivity * difference for difference in _gradient(q))
    return np.roll(dy, 1, 0) - dy + np.roll(dx, 1, 1) - dx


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
