"""A scan that is ready to invert, and the stored values from which it can be read again."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np

from data_gen import Geometry

from ..findings import Finding
from ..forward.readouts import Field, Readout
from .formats.raw import AXES, RawScan
from .options import Reading


@dataclass(frozen=True, eq=False)
class Scan:
    """Calibrated measurements and their set-up, as :func:`read_scan` gives them.

    Attributes:
        values: (sample, frequency, source, receiver), with the frequencies rising: the scattered
            field of unit sources, or what ``readout`` makes of it. It is 0 outside the geometry's
            mask, and NaN where a single value is missing.
        nu: (frequency,), in wavelengths per unit length; complex in a background that absorbs.
        geometry: the sensors.
        readout: what the receivers record of the field.
        sigma: the noise's standard deviation, which broadcasts to ``values``, if it was stated.
        findings: what was assumed, corrected or doubted.
        wave: ``scalar``, ``te`` or ``acoustic``, if the file says which.
        unknown_gains: the gains that the fit has still to find: one for each ``frequency``, or
            for each ``antenna`` at each frequency. Their first values are divided out.
        total: whether those gains multiply the total field, and not the scattered field alone.
        frequency: (frequency,), in hertz, if the scan has physical units.
    """

    values: np.ndarray
    nu: np.ndarray
    geometry: Geometry
    readout: Readout = dataclasses.field(default_factory=Field)
    sigma: np.ndarray | None = None
    findings: tuple[Finding, ...] = ()
    wave: str | None = None
    unknown_gains: Literal["frequency", "antenna"] | None = None
    total: bool = False
    frequency: np.ndarray | None = None
    origin: Origin | None = None
    batch: tuple[int, ...] = ()
    """The sample axes as they were stored."""
    stored: tuple[int, ...] = ()
    """For each frequency as it was stored, its index in ``nu``; −1 if it is not used."""

    @property
    def notes(self) -> list[str]:
        """The text of each finding that is not a warning."""
        return [finding.text for finding in self.findings if finding.level != "warning"]

    def __repr__(self) -> str:
        size = "{} sample(s), {} frequencies, {} sources, {} receivers".format(*self.values.shape)
        return f"<Scan of {size}; findings: {[finding.code for finding in self.findings]}>"


@dataclass(frozen=True)
class Stored:
    """A scan's values as they were stored. Each array is (sample, frequency, source, receiver)."""

    scan: RawScan
    """What is stated about them. Its own arrays are dropped."""
    axes: tuple[str, ...]
    """How the stored array was read."""
    data: np.ndarray
    incident: np.ndarray | None
    """It broadcasts to ``data``, as does the mask."""
    mask: np.ndarray | None

    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {"data": self.data, "incident": self.incident, "mask": self.mask}
        return {name: array for name, array in arrays.items() if array is not None}

    def sample(self, index: int) -> Stored:
        parts = {name: a[index % len(a)][None] for name, a in self._arrays().items()}
        return dataclasses.replace(self, **parts)  # type: ignore[arg-type]

    def transposed(self, order: tuple[int, ...]) -> Stored:
        """As if the arrays' axis ``order[i]`` had been taken for their axis i."""
        parts = {name: array.transpose(order) for name, array in self._arrays().items()}
        axes = tuple(AXES[order.index(AXES.index(axis))] for axis in self.axes)
        return dataclasses.replace(self, axes=axes, **parts)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Origin:
    """A stored scan, the options that it was read with, and what reading did to it."""

    stored: Stored
    options: Reading
    conjugated: bool
    subtracted: bool
    """Whether an incident field was taken off the data."""
    calibration: np.ndarray
    """(frequency,): the relative error that the calibration, or ``tolerance=``, allows for."""
    assumed: tuple[str, ...]
    """The defaults that stood in for the set-up, and the arrays that then went unused."""

    def sample(self, index: int) -> Origin:
        return dataclasses.replace(self, stored=self.stored.sample(index))
