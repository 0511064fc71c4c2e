"""Contrast source inversion (van den Berg and Kleinman, 1997), a baseline that solves no system.

The unknowns are q and each source's currents w. With u = u_inc + G w, it lowers

    Σ‖d − G w‖² / Σ‖d‖²  +  Σ‖q u − w‖² / Σ‖q u_inc‖²,

the errors of the data equation and of the state equation. Multiplicative regularisation (van den
Berg, van Broekhoven and Abubakar, 1999) multiplies that by a weighted total variation of q.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse.linalg

from data_gen import Geometry, GreenOperator, InputError

from ..forward.grids import coarse_grid, resampled
from ..inversion.observation import Observation
from ..inversion.state import State
from .base import Method

ITERATIONS = 150
"""At each frequency. Twice as many lower the error by a further twentieth."""
_SMOOTHING = 3.0
"""A factor on the regulariser, which is 1 as published. On Wei and Chen's validation discs, the
error falls up to 4 or so. From about 10 on, strong objects are flattened before they can form."""
_SETTLING = 0.15
"""The share of them in which q is held, while the currents catch up with an image that is given."""
_INNER = 10
"""Conjugate-gradient iterations for q. They act on one image, so they cost little."""
_REPORT_EVERY = 10


class ContrastSourceInversion(Method, name="csi"):
    """Conjugate-gradient steps on the currents and updates of q in turn, hopping up in frequency.

    ``steps`` is the number of iterations at each frequency. ``tv`` is a factor on the
    multiplicative regulariser, and 0 gives the plain method of 1997.

    Args:
        sources: the most that it uses, evenly chosen. Each costs four FFTs in every iteration.
    """

    needs, takes = frozenset({"transmission", "scalar", "phase"}), frozenset({"initial"})
    weakness = "scatters too strongly for csi"

    def __init__(self, sources: int = 32) -> None:
        if type(sources) is not int or sources < 1:
            raise InputError(f"method=csi needs sources of 1 or more; found {sources}.")
        self.sources = sources

    def __call__(self, state: State) -> State:
        size, count = state.size, len(state.observations)
        iterations = self.options.steps or ITERATIONS
        for index, observation in enumerate(state.observations):
            working = size if index == count - 1 else min(size, coarse_grid(observation.nu))
            x = state.problem.project(resampled(state.x, working))
            currents = _Currents(observation, working, state.problem.support(working), self.sources)
            held = round(_SETTLING * iterations) if x.any() else 0
            for iteration in range(1, iterations + 1):
                if iteration > held:
                    x = self._updated(state, x, currents, observation.nu)
                currents.step(state.chain.image(x, observation.nu))
                if iteration % _REPORT_EVERY == 0 or iteration == iterations:
                    state = state.replace(x=state.problem.project(resampled(x, size)))
                    done = (index + iteration / iterations) / count
                    state.report(done, currents.data_error**0.5, [index])
        return state

    def _updated(self, state: State, x: np.ndarray, currents: _Currents, nu: float) -> np.ndarray:
        """The unknown within the bounds whose q is nearest to the best one for these currents."""
        medium = state.chain.material.at(x, nu)
        tv = _SMOOTHING * (1.0 if self.options.tv is None else self.options.tv)
        change = medium.vjp(currents.contrast(medium.value, tv) - medium.value).real
        return state.problem.project(x + change / medium.vjp(medium.jvp(np.ones_like(x))).real)


class _Currents:
    """The currents (source, y, x) at one frequency, with their fields and the data's residual.

    They begin as the back-propagated data, scaled for each source to fit it best.
    """

    def __init__(self, observation: Observation, size: int, support: np.ndarray, most: int) -> None:
        lit = np.flatnonzero((observation.kept & (observation.data != 0)).any(axis=1))
        rows = lit[np.linspace(0, len(lit), min(most, len(lit)), endpoint=False).astype(int)]
        geometry = with_sources(observation.geometry, rows, observation.kept)
        self._green = GreenOperator(size, observation.wavenumber / geometry.side, geometry)
        self._support = support & self._green.region
        incident, data = self._green.incident, (observation.data * observation.kept)[rows]
        scale = np.abs(incident).max()  # the fields of far sources would underflow single precision
        self._incident, data = (incident / scale).astype(np.complex64), data / scale
        self._data_weight = 1 / _energy(data)
        spread = self._back(data)
        seen = self._green.to_receivers(spread)
        gains = (seen.conj() * data).sum(1) / np.maximum((np.abs(seen) ** 2).sum(1), 1e-300)
        self.values = (gains[:, None, None] * spread).astype(np.complex64)
        self.fields = self._incident + self._green.to_grid(self.values)
        self._residual = data - gains[:, None] * seen
        self._gradient = self._direction = np.zeros_like(self.values)

    @property
    def data_error(self) -> float:
        return self._data_weight * _energy(self._residual)

    def _back(self, data: np.ndarray) -> np.ndarray:
        return self._green.to_receivers_adjoint(data) * self._support

    def _state_equation(self, q: np.ndarray) -> tuple[float, np.ndarray]:
        """Its weight, and its residual q u − w. An empty image has no scale but the currents'."""
        size = _energy(q * self._incident) or _energy(self.values) or 1.0
        return 1 / size, q * self.fields - self.values

    def step(self, q: np.ndarray) -> None:
        """One Polak-Ribière step, of the length that is best for this q (y, x)."""
        q, green = q.astype(np.complex64), self._green
        weight, error = self._state_equation(q)
        gradient = (green.to_grid_adjoint(q.conj() * error) - error) * self._support * weight
        gradient -= self._back(self._data_weight * self._residual)
        before = _energy(self._gradient)
        memory = float(np.vdot(gradient, gradient - self._gradient).real) / before if before else 0
        self._gradient, self._direction = gradient, gradient + memory * self._direction
        direction = self._direction
        inside, outside = green.to_grid(direction), green.to_receivers(direction)
        bend = self._data_weight * _energy(outside) + weight * _energy(direction - q * inside)
        length = -complex(np.vdot(direction, gradient)) / bend if bend else 0
        self.values += length * direction
        self.fields += length * inside
        self._residual -= length * outside

    def contrast(self, q: np.ndarray, tv: float) -> np.ndarray:
        """The complex image that minimises the cost, with the regulariser linearised at ``q``."""
        weight, error = self._state_equation(q)
        lighting = weight * (np.abs(self.fields) ** 2).sum(0)
        right = weight * (self.values * self.fields.conj()).sum(0)
        lighting = np.where(self._support, lighting, lighting.max())
        if not (tv and q.any()):
            return right / lighting
        # The factor is the mean of (|∇q|² + δ²) over its value at the present q, which is 1 there.
        # δ² is the error of the state equation, so edges may sharpen as that falls.
        state_error = weight * _energy(error)
        steepness = sum(np.abs(_difference(q, axis)) ** 2 for axis in (0, 1)) + state_error
        smoothing = tv * (self.data_error + state_error) / (self._support.sum() * steepness)

        def normal(flat: np.ndarray) -> np.ndarray:
            v = flat.reshape(q.shape)
            flows = [smoothing * _difference(v, axis) for axis in (0, 1)]
            bending = sum(np.roll(flow, 1, axis) - flow for axis, flow in enumerate(flows))
            return (lighting * v + bending).ravel()

        diagonal = lighting + 2 * smoothing + sum(np.roll(smoothing, 1, axis) for axis in (0, 1))
        found, _ = scipy.sparse.linalg.cg(
            scipy.sparse.linalg.LinearOperator((q.size,) * 2, normal, dtype=complex),
            right.ravel(),
            q.ravel().astype(complex),
            maxiter=_INNER,
            M=scipy.sparse.diags(1 / diagonal.ravel()),
        )
        return found.reshape(q.shape)


def with_sources(geometry: Geometry, rows: np.ndarray, mask: np.ndarray | None) -> Geometry:
    """Some of the sources, and of their pairs those that ``mask`` (source, receiver) has."""
    own = rows if geometry.per_source else slice(None)
    return geometry.replace(
        source_angles=geometry.source_angles[rows],
        source_radius=None if geometry.source_radius is None else geometry.source_radius[rows],
        receiver_angles=geometry.receiver_angles[own],
        receiver_radius=geometry.receiver_radius[own],
        per_source=geometry.per_source,
        mask=None if mask is None else mask[rows],
    )


def _difference(image: np.ndarray, axis: int) -> np.ndarray:
    return np.roll(image, -1, axis) - image


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)
