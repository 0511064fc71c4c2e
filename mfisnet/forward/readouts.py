"""What the receivers record of the field."""

from __future__ import annotations

from collections.abc import Callable, Set
from typing import ClassVar

import numpy as np

from data_gen import Geometry

from ..parts import Part
from .maps import Linearized, guarded, identity, random_like


class Readout(Part, kind="readout"):
    """From the fields at the receivers to the recorded values, all (source, receiver).

    Attributes:
        offers: ``{"phase"}`` if the values are the complex scattered field itself. Otherwise a
            scan's values reach the fit as they were stored, and may be real.
    """

    offers: ClassVar[Set[str]] = frozenset()

    def __call__(self, scattered: np.ndarray, incident: np.ndarray) -> Linearized:
        """The values for unit sources, and their derivative with respect to ``scattered``."""
        raise NotImplementedError

    def convert(
        self, values: np.ndarray, wavenumbers: np.ndarray, geometry: Geometry
    ) -> tuple[np.ndarray, Geometry]:
        """Recast stored values (sample, frequency, source, receiver) while a scan is read."""
        return values, geometry

    def at(self, scattered: np.ndarray, incident: np.ndarray) -> Linearized:
        return guarded(self, self(scattered, incident), scattered, scattered.shape)

    def empty(self, incident: np.ndarray) -> np.ndarray:
        """The values with no object."""
        return self.at(np.zeros_like(incident), incident).value

    def example(self, point: np.ndarray | None) -> tuple[Callable, np.ndarray]:
        scattered = random_like(np.zeros((6, 8), complex)) / 3 if point is None else point + 0j
        incident = np.exp(1j * random_like(scattered.real, 3))
        return lambda field: self.at(field, incident), scattered


class Field(Readout, name="field"):
    """The complex scattered field."""

    offers = frozenset({"phase"})

    def __call__(self, scattered: np.ndarray, incident: np.ndarray) -> Linearized:
        return Linearized(scattered, identity, identity)


class Amplitude(Readout, name="amplitude"):
    """Phaseless data: the magnitude of the total field."""

    def __call__(self, scattered: np.ndarray, incident: np.ndarray) -> Linearized:
        total = incident + scattered
        phase = np.exp(1j * np.angle(total))
        return Linearized(np.abs(total), lambda v: (v / phase).real, lambda w: w * phase)
