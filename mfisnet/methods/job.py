"""One sample's fit: from a scan and the options to the first state, and through the method."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from data_gen import InputError

from ..findings import Finding
from ..forward.chain import Chain
from ..forward.coverage import apparent_radius
from ..forward.frequency import Frequency
from ..forward.grids import default_grid, resampled
from ..forward.materials import Material
from ..forward.units import is_vacuum, length_label
from ..forward.waves import Wave
from ..inversion import outliers, thinning
from ..inversion.faults import Faults
from ..inversion.misfits import Misfit
from ..inversion.observation import Observation
from ..inversion.priors import Prior, TotalVariation
from ..inversion.problem import HIGHEST, LOWEST, Callback, Problem
from ..inversion.state import State, Stopped
from ..scans import Scan
from ..scans.frequencies import snapped
from .base import Method
from .options import FitOptions

SENSOR_GAP = 2
"""Pixels between the region and the nearest sensor, over which the image's interpolant rings."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one sample.

    ``options`` have a method, and as ``initial`` this sample's image (y, x), if any.
    """

    scan: Scan
    options: FitOptions
    backend: str = "numpy"
    callbacks: tuple[Callback, ...] = ()
    default_size: int | None = None
    """The grid, if neither ``options`` nor the frequencies are to decide it."""
    threads: int = 1

    def replace(self, **changes: Any) -> Job:
        """A copy with other attributes or other options."""
        own = {f.name: changes.pop(f.name) for f in dataclasses.fields(self) if f.name in changes}
        options = dataclasses.replace(self.options, **changes)
        return dataclasses.replace(self, options=options, **own)

    @property
    def size(self) -> int:
        top = max(frequency.nu for frequency in self.frequencies)
        asked = self.default_size if self.options.grid_size is None else self.options.grid_size
        return default_grid(top, self.scan.geometry) if asked is None else asked

    @functools.cached_property
    def frequencies(self) -> list[Frequency]:
        """In the scan's order."""
        return frequencies_of(self.scan)

    @functools.cached_property
    def chain(self) -> Chain:
        material = Material.build(self.options.material).for_scan(self.frequencies)
        wave = Wave.build(self.options.wave or self.scan.wave or "scalar")
        return Chain(material, wave, self.scan.readout, self.backend, self.threads)

    @functools.cached_property
    def method(self) -> Method:
        return Method.build(self.options.method).configured(self.options, self.chain)

    def problem(self, radius: float) -> Problem:
        options = self.options
        lower, upper = options.bounds or (0.0 if is_vacuum(self.scan.geometry) else LOWEST, HIGHEST)
        # Algorithm 1 as printed has no total variation.
        prior: Prior = TotalVariation(
            float(options.steps != 1) if options.tv is None else options.tv
        )
        if options.prior is not None:
            own = Prior.build(options.prior)
            prior = own + prior if options.tv else own
        misfit = Misfit.build(options.misfit)
        return Problem(
            radius, lower, upper, self.chain, prior, misfit, options.robust, self.callbacks
        )

    @functools.cached_property
    def order(self) -> list[int]:
        """The indices of the frequencies that hold anything of an object, rising."""
        rising = np.argsort(self.scan.nu.real)
        return [int(index) for index in rising if (np.abs(self._data[index]) > 0).any()]

    @functools.cached_property
    def _data(self) -> list[np.ndarray]:
        values = self.scan.values[0].astype(np.complex64).astype(complex)  # alike in any precision
        return [self.chain.added(*pair) for pair in zip(values, self.frequencies, strict=True)]

    def fit(self, estimate: np.ndarray | None = None, **problem: Any) -> State:
        """``estimate`` (y, x) is a network's image, for a method that begins with one.

        ``problem`` sets further attributes of the :class:`Problem`.
        """
        state = self._first_state().replace(**problem)
        if estimate is not None:
            state = state.replace(x=self.chain.unknown(estimate))
        elif (initial := self.options.initial) is not None:
            x = self.chain.unknown(resampled(initial, self.size))
            state = state.replace(x=state.problem.project(x))
        state = self._run_thinned(state) if self._may_thin else self._run(state)
        return state.noting(*outliers.remarks(state.observations))

    def _run(self, state: State) -> State:
        try:
            return self.method.run(state)
        except Stopped as stop:
            return stop.state.noting(Finding("stopped", "note", "A callback ended the fit."))

    @property
    def _may_thin(self) -> bool:
        """Not if the user has said how many frequencies to use."""
        counted = self.scan.origin is not None and self.scan.origin.options.max_frequencies
        return self.method.thins_sweeps and not (self.options.all_frequencies or counted)

    def _run_thinned(self, whole: State) -> State:
        for some in thinning.thinned(whole):
            state = thinning.completed(self._run(some), whole)
            if state.finding("stopped") or not thinning.is_overfitted(state):
                text = (
                    f"Fitted {len(some.observations)} of the {len(whole.observations)} frequencies,"
                    " and checked the image against all. all_frequencies=true fits every one."
                )
                cure = {"all_frequencies": True}
                return state.noting(Finding("frequencies_thinned", "note", text, cure))
        return self._run(whole)

    def _first_state(self) -> State:
        radius, findings = self._region()
        findings += self.chain.wave.remarks(self.scan.geometry)
        faults = Faults(gain=self.options.fits_gain)
        if (gains := self.scan.unknown_gains) and "calibration" in self.method.takes:
            # A factor on the total field has settled the scale.
            faults = Faults(faults.gain and not self.scan.total, sensors=gains)
        elif gains:
            text = f"method={self.method.title} fits no gains, so it keeps their first values."
            findings.append(Finding("skipped", "note", text))
        observations = tuple(self._observation(i, radius, faults) for i in self.order)
        empty = self.chain.empty(self.size)
        return State(self.problem(radius), observations, empty, faults).noting(*findings)

    def _observation(self, index: int, radius: float, faults: Faults) -> Observation:
        frequency, is_field = self.frequencies[index], self.chain.offers("phase")
        # Unknown gains are as rough as noise.
        smooth = is_field and not faults.sensors
        observation = Observation.of(self._data[index], frequency, radius if smooth else None)
        if faults.sensors and (self.scan.total or not is_field):
            empty = frequency.incident if is_field else self.chain.readout.empty(frequency.incident)
            observation = observation.replace(background=empty * observation.measured)
        values, gains = observation.measured.sum(), sum(observation.data.shape)
        if faults.sensors == "antenna" and values < 2 * gains:
            raise InputError(
                f"calibration=self needs at least two values for each antenna's gain; found "
                f"{values} for {gains}. Use reference=FILE."
            )
        if (sigma := self.scan.sigma) is not None:
            sigma = np.broadcast_to(sigma, self.scan.values.shape)
            observation = observation.with_sigma(sigma[0, index])
        return outliers.screened(observation) if self.options.robust else observation

    def _region(self) -> tuple[float, list[Finding]]:
        """The radius of the disc that holds the object, and a note if the sensors cramp it."""
        geometry, asked, wanted = self.scan.geometry, self.options.radius, 0.5
        if asked is not None:
            wanted = min(asked / geometry.side, math.sqrt(0.5))
        elif self.chain.offers("phase"):
            data = np.nan_to_num([self._data[index] for index in self.order])
            nu = np.array([self.frequencies[index].nu for index in self.order])
            wanted = apparent_radius(data, nu, geometry)
        radius = min(wanted, geometry.clearance - SENSOR_GAP / self.size)
        if radius >= (wanted if asked else 0.5) or geometry.clearance >= 1:
            return radius, []
        text = (
            f"The nearest sensor stands {length_label(geometry.clearance, geometry)} from the "
            f"centre, so only the disc of radius {length_label(radius, geometry)} is imaged."
        )
        return radius, [Finding("region_shrunk", "note", text)]


def frequencies_of(scan: Scan) -> list[Frequency]:
    cycles = scan.nu * scan.geometry.side
    nu = snapped(cycles.real)
    hertz = [None] * len(nu) if scan.frequency is None else scan.frequency.tolist()
    rows = zip(nu.tolist(), (cycles.imag / cycles.real).tolist(), hertz, strict=True)
    return [Frequency(value, scan.geometry, damping, stated) for value, damping, stated in rows]


def select(scan: Scan, sample: int = 0, frequencies: Any = slice(None)) -> Scan:
    """One sample of a scan, at some of its frequencies."""

    def part(array: np.ndarray) -> np.ndarray:
        array = array[sample % len(array)][None] if array.ndim == 4 else array
        return np.broadcast_to(array, (1, *scan.values.shape[1:]))[:, frequencies]

    return dataclasses.replace(
        scan,
        values=part(scan.values),
        nu=scan.nu[frequencies],
        sigma=None if scan.sigma is None else part(scan.sigma),
        frequency=None if scan.frequency is None else scan.frequency[frequencies],
        origin=scan.origin and scan.origin.sample(sample),
    )
