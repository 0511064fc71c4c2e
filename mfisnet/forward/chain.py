"""Material, wave and readout, joined into one map from the unknown to the data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from data_gen import InputError
from data_gen.runtime import thread_map

from ..parts import Part
from .accuracy import Limits
from .frequency import Frequency
from .maps import Linearized, checked
from .materials import Lossless, Material
from .readouts import Field, Readout
from .waves import Scalar, Wave

PROPERTIES = {
    "transmission": "material",
    "lossless": "material",
    "scalar": "wave",
    "phase": "readout",
}
"""What a method, a start or a check may need, and the link that has to offer it."""
THREADED = 20.0
"""The ν from which threads share frequencies. Up to 16, two lose at Python's lock all they gain."""

Result = TypeVar("Result")


@dataclass(frozen=True)
class Chain:
    """The unknown x is real ([part,] y, x): the material's parts, and then the wave's.

    ``threads`` share the frequencies of a large problem, and the work within each.
    """

    material: Material = field(default_factory=Lossless)
    wave: Wave = field(default_factory=Scalar)
    readout: Readout = field(default_factory=Field)
    backend: str = "numpy"
    threads: int = 1

    @property
    def limits(self) -> Limits:
        return Limits(self.wave.accuracy)

    def lacking(self, needs: Iterable[str]) -> Part | None:
        """The first link that does not offer what is needed."""
        for need in sorted(needs):
            if need not in PROPERTIES:
                raise InputError(f"No part offers {need!r}; they offer {', '.join(PROPERTIES)}.")
            if need not in (link := getattr(self, PROPERTIES[need])).offers:
                return link
        return None

    def offers(self, *needs: str) -> bool:
        return self.lacking(needs) is None

    def linearize(self, x: np.ndarray, frequency: Frequency, radius: float) -> Linearized:
        """What the object adds to the values (source, receiver), and the derivative of that.

        x and its changes lie within ``radius`` sides of the centre.
        """
        medium = self._medium(x, frequency.nu)
        wave = self.wave.at(
            medium.value,
            frequency,
            radius=radius * frequency.geometry.side,
            backend=self.backend,
            threads=self.threads,
            contrast_cap=self.material.contrast_cap,
        )
        values = self._added(wave.value, frequency)
        return Linearized(
            values.value,
            lambda change: values.jvp(wave.jvp(medium.jvp(change))),
            lambda residual: medium.vjp(wave.vjp(values.vjp(residual))),
        )

    def each(
        self, function: Callable[..., Result], frequencies: Sequence[Frequency], *columns: Iterable
    ) -> list[Result]:
        """``function(*row)`` for each row of ``columns``, which has one for each rising frequency.

        A user's own link need not be thread-safe, so it is called by one thread only.
        """
        rows = list(zip(*columns, strict=True))
        links = self.material, self.wave, self.readout
        shared = frequencies[-1].nu >= THREADED and all(link.is_built_in for link in links)
        if self.threads == 1 or not shared:
            return [function(*row) for row in rows]
        # The dearest begin, so that the cheap ones fill the gaps at the end.
        return thread_map(lambda row: function(*row), rows[::-1], self.threads)[::-1]

    def added(self, values: np.ndarray, frequency: Frequency) -> np.ndarray:
        """Recorded values (source, receiver), less those with no object."""
        if self.offers("phase"):
            return values
        empty = self.readout.empty(frequency.incident)
        return _masked((values.real if np.isrealobj(empty) else values) - empty, frequency)

    def _added(self, scattered: np.ndarray, frequency: Frequency) -> Linearized:
        if self.offers("phase"):
            return self.readout.at(scattered, np.zeros_like(scattered))
        values = self.readout.at(scattered, frequency.incident)
        return Linearized(
            self.added(values.value, frequency),
            lambda change: _masked(values.jvp(change), frequency),
            lambda residual: values.vjp(_masked(residual, frequency)),
        )

    def _medium(self, x: np.ndarray, nu: float) -> Linearized:
        first, own = self._split(x)
        q = self.material.at(first, nu)
        if not len(own):
            return q

        def jvp(change: np.ndarray) -> np.ndarray:
            first, own = self._split(change)
            return _joined(q.jvp(first), own)

        return Linearized(_joined(q.value, own), jvp, lambda g: _joined(q.vjp(g[0]), g[1:].real))

    def _split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The material's unknown, and the wave's (coefficient, y, x)."""
        if not (count := len(self.wave.coefficients)):
            return x, x[:0]
        return x[0] if len(x) == count + 1 else x[:-count], x[-count:]

    def unknown(self, q: np.ndarray) -> np.ndarray:
        """The x of an image q (y, x), with the wave's other coefficients as in the background."""
        x = np.asarray(self.material.unknown(q))
        x = checked(self.material, "unknown", x, (*x.shape[:-2][:1], *q.shape), real=True)
        count = len(self.wave.coefficients)
        return _joined(x, np.zeros((count, *q.shape), x.dtype)) if count else x

    def empty(self, size: int) -> np.ndarray:
        """The x of no object."""
        return self.unknown(np.zeros((size, size), np.complex64)).astype(np.float32)

    def image(self, x: np.ndarray, nu: float | None = None) -> np.ndarray:
        """q (y, x), by default at the material's reference frequency."""
        return self.material.at(self._split(x)[0], nu or self.material.reference.nu).value

    def region(self, x: np.ndarray, radius: float) -> float:
        """The radius, at most the given one, within which the material wants x fitted."""
        return self.material.region(self._split(x)[0], radius)

    def coefficients(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """The wave's other images (y, x) by name, relative to the background."""
        return dict(zip(self.wave.coefficients, np.exp(self._split(x)[1]), strict=True))

    def preconditioner(self, f: np.ndarray, nu: float) -> np.ndarray:
        """The wave's filter, for each part of x."""
        filters = self.wave.preconditioner(f, nu)
        if filters.ndim == f.ndim:
            return filters
        parts = self._split(self.empty(1))[0].size
        return np.concatenate([filters[[0] * parts], filters[1:]])

    def bounds(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """Those of x, given those of Re q."""
        bounds = self.material.bounds(lower, upper)
        if not self.wave.coefficients:
            return bounds
        shape = self._split(self.empty(1))[0].shape
        own = np.log(list(self.wave.coefficients.values())).T[..., None, None]
        low, high = (_joined(np.broadcast_to(bounds[i], shape), own[i]) for i in (0, 1))
        return low, high


def _joined(first: np.ndarray, rest: np.ndarray) -> np.ndarray:
    return np.concatenate([first.reshape(-1, *first.shape[-2:]), rest])


def _masked(values: np.ndarray, frequency: Frequency) -> np.ndarray:
    mask = frequency.geometry.mask
    return values if mask is None else values * mask
