"""The usual mistakes in describing a scan. Each is a cause, and the options that would cure it."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..findings import Finding
from ..forward.materials import Material
from ..inversion.state import State
from ..methods.job import Job
from ..scans import Scan, sensors
from ..scans import axes as ordering
from ..scans.formats.names import HERTZ, METRES, factor
from ..scans.frequencies import SPECTRAL, hertz_in_unit
from ..scans.read import interpret
from ..scans.scan import Origin

_SIZES = (0.2, 40.0)
"""Wavelengths across the square, at the top frequency, that a corrected unit must lead to."""
_DISTANT = 50.0
"""Sides. Radii stated beyond this may be in a smaller unit than the side."""
_LEAST_GROWTH, _WIDER = 1.1, 1.5
"""The least factor that is worth enlarging a region by, and the most for the square."""
_SENSOR_MARGIN = 0.95
"""A larger region reaches at most this share of the way to the nearest sensor."""
_WEAKER_TV = 0.3
"""Of seven noisy validation scans that the default flattened, this fitted all, as did 0.1."""
_GROSS = ("incident_field", "degrees", "unit")
"""No image explains a scan with one of these mistakes."""
_WAVES = {
    "scalar": "the wave is TM polarised, or sound at a constant density",
    "te": "the wave is TE polarised",
    "acoustic": "the object's density differs from the background's",
    "born": "the data has single scattering only, as from a simulation in Born's approximation",
}
_UNSWAPPED, SWAPPED = (0, 1, 2, 3), (0, 1, 3, 2)


@dataclass(frozen=True)
class Mistake:
    """One with no attributes stands for the scan as it was described.

    Attributes:
        code: that of its finding.
        cause: a clause, such as "the data has the opposite time convention".
        reading, fitting: the options that cure it.
        order: of the stored arrays' axes; see :meth:`Stored.transposed`.
    """

    code: str = ""
    cause: str = ""
    reading: dict[str, Any] = field(default_factory=dict)
    fitting: dict[str, Any] = field(default_factory=dict)
    order: tuple[int, ...] = _UNSWAPPED

    def __add__(self, other: Mistake) -> Mistake:
        return Mistake(
            self.code,
            f"{self.cause}, and {other.cause}",
            self.reading | other.reading,
            self.fitting | other.fitting,
            max(self.order, other.order),
        )

    @property
    def changes_model(self) -> bool:
        """Whether the cure does more than read the same numbers in another way."""
        return bool(self.fitting or self.reading.keys() & {"calibration", "side"})

    @property
    def options(self) -> str:
        """As they are typed on the command line."""
        return " ".join(f"{k}={_as_typed(v)}" for k, v in (self.reading | self.fitting).items())

    def warning(self, text: str) -> Finding:
        return Finding(self.code, "warning", text, self.reading | self.fitting)

    def undone(self, origin: Origin) -> Scan:
        """The scan, read again with the cure."""
        changes: dict[str, Any] = self.reading | (
            {"scale": None} if "scale" in self.fitting else {}
        )
        options = dataclasses.replace(origin.options, **changes)
        return interpret(origin.stored.transposed(self.order), options)

    def with_method(self, job: Job) -> Mistake:
        """With the method that it was tried on, if the user's was another."""
        if job.method.weakness is None:
            return self
        method: dict[str, Any] = {"method": "recursive"}
        if "checkpoint" in job.method.takes:
            method |= {"checkpoint": None} | ({"polish": False} if job.options.polish else {})
        return dataclasses.replace(self, fitting=self.fitting | method)


def _as_typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_typed, value))}]"
    if isinstance(value, float):
        return f"{value:.8g}"
    return (
        "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def conventions(origin: Origin) -> list[Mistake]:
    """Those that a dataset can have too."""
    return [_time_sign(origin), *axes(origin), *_incident(origin)]


def misreadings(job: Job, origin: Origin) -> list[Mistake]:
    """Those that another reading of the file cures, the likeliest first."""
    found = conventions(origin) if job.chain.offers("phase") else list(axes(origin))
    found += [*_missing_sensor(origin), *_degrees(origin)]
    # The frequencies of traces are ours.
    return found + ([] if "duration" in origin.stored.scan.stated else list(_units(job, origin)))


def single(job: Job, state: State, origin: Origin, failed: bool) -> list[Mistake]:
    """The likeliest first. Some can only be the cause of a fit that has plainly ``failed``."""
    found = [one for one in misreadings(job, origin) if failed or one.code not in _GROSS]
    found += weaker_prior(job) * failed
    found += [*gain(job), *_own_options(job), *_material(job, failed), *_waves(job)]
    return found + _antenna_gains(job, origin) + (regions(job, state) if failed else [])


def paired(job: Job, origin: Origin) -> list[Mistake]:
    """The mistakes that come together, when data follows another community's conventions."""
    if not job.chain.offers("phase"):
        return []
    order, incident = list(axes(origin))[:1], list(_incident(origin))
    pairs = [
        *itertools.product([_time_sign(origin)], [*incident, *order, *gain(job)]),
        *itertools.product(order, gain(job)),
        *itertools.product(incident * (not origin.subtracted), _antenna_gains(job, origin)),
    ]
    return [first + second for first, second in pairs]


def _time_sign(origin: Origin) -> Mistake:
    cause = f"the data has the opposite time convention, e^({'−' if origin.conjugated else '+'}iωt)"
    return Mistake("time_sign", cause, {"conjugate": not origin.conjugated})


def axes(origin: Origin) -> Iterator[Mistake]:
    stored, options = origin.stored, origin.options
    counts = {"frequency": stored.data.shape[1], **sensors.known_counts(stored.scan.stated)}
    for order in itertools.permutations((1, 2, 3)):
        other, swapped = stored.transposed((0, *order)), order == (1, 3, 2)
        sizes = other.data.shape[1:]
        if order == (1, 2, 3) or min(sizes[1:]) < 2 or not (swapped or sizes[0] > 1):
            continue
        if not ordering.fits(("frequency", "source", "receiver"), sizes, counts):
            continue
        cure: dict[str, Any] = {"axes": list(other.axes)}
        if swapped and options.axes is None and (options.receiver_first or len(other.axes) > 4):
            cure = {"receiver_first": not options.receiver_first}
        elif options.receiver_first:
            cure["receiver_first"] = False
        cause = "the axes of sources and receivers are swapped"
        cause = cause if swapped else "the axes are in another order"
        yield Mistake("axes", cause, cure, {}, (0, *order))


def _incident(origin: Origin) -> Iterator[Mistake]:
    if origin.stored.incident is None:
        state, cure = ("was already subtracted", "none") if origin.subtracted else ("", "model")
        cause = (
            f"the incident field {state}" if state else "the data still holds the incident field"
        )
        yield Mistake("incident_field", cause, {"incident": cure})


def _missing_sensor(origin: Origin) -> Iterator[Mistake]:
    """A table that numbers its sensors does not show that the last ones have no rows."""
    scan = origin.stored.scan
    for kind, count in zip(sensors.KINDS, origin.stored.data.shape[2:], strict=True):
        if scan.numbered and not sensors.is_placed(scan.stated, kind):
            cause = f"the table has no rows for the last {kind}"
            yield from (
                Mistake("missing_sensor", cause, {f"{kind}_angles": count + n}) for n in (1, 2)
            )


def _degrees(origin: Origin) -> Iterator[Mistake]:
    """One of these is the reading that failed, and is passed over as such."""
    scan = origin.stored.scan
    for degrees in (True, False):
        names = [f"{kind}_angles" for kind in sensors.KINDS] + ["sensor_angles"]
        if any(n in scan.stated or getattr(origin.options, n, None) is not None for n in names):
            cause = f"the angles are in {'degrees' if degrees else 'radians'}"
            yield Mistake("degrees", cause, {"degrees": degrees})


def _units(job: Job, origin: Origin) -> Iterator[Mistake]:
    scan, options, geometry = origin.stored.scan, origin.options, job.scan.geometry
    top = max(frequency.nu for frequency in job.frequencies)
    kind = next(k for k in SPECTRAL[::-1] if k in scan.stated)
    if kind == "frequency" and not {"wave_speed", "side"} <= scan.stated.keys():
        kind = next(k for k in SPECTRAL if k in scan.stated)
    values = np.ravel(scan.stated[kind])
    if kind == "frequency" and top < _SIZES[0]:
        now = hertz_in_unit(scan, options.frequency_unit)
        for unit, hertz in HERTZ.items():
            if _SIZES[0] <= top * hertz / now <= _SIZES[1]:
                yield Mistake("unit", f"the frequencies' unit is {unit}", {"frequency_unit": unit})
    if values.dtype.kind in "iuf":
        if kind == "frequency" and top / math.tau >= _SIZES[0]:
            cycles = values * hertz_in_unit(scan, options.frequency_unit) / math.tau
            cure: dict[str, Any] = {"frequency": cycles.tolist()}
            cure |= {"frequency_unit": None} if options.frequency_unit else {}
            yield Mistake("unit", "the frequencies' unit is radians a second", cure)
        for stated, meant, ratio in (
            ("nu", "wavenumber", 1 / math.tau),
            ("wavenumber", "nu", math.tau),
        ):
            if kind == stated and _SIZES[0] <= top * ratio <= _SIZES[1]:
                cure = {meant: values.astype(float).tolist()}
                cure |= {stated: None} if getattr(options, stated) is not None else {}
                cause = f"the values of {stated} are those of {meant}, a unit that differs by 2π"
                yield Mistake("unit", cause, cure)
    radii = {
        name: float(radius.flat[0]) / _length_factor(origin)
        for name in ("source_radius", "receiver_radius")
        if name in scan.stated
        and not np.ptp(radius := getattr(geometry, name))
        and radius.flat[0] > _DISTANT * geometry.side
    }
    for ratio in (1000, 100) if radii and not geometry.is_standard else ():
        cause = f"the radii are in a unit {ratio} times smaller than the side's"
        yield Mistake("unit", cause, {name: radius / ratio for name, radius in radii.items()})


def _length_factor(origin: Origin) -> float:
    """From the unit of the options' lengths to the geometry's."""
    return factor("length_unit", origin.options.length_unit or "m", METRES)


def gain(job: Job) -> list[Mistake]:
    """Nothing, if the fit has a gain of its own."""
    scan, cause = job.scan, "the data's scaling is not that of sources of unit strength"
    if (
        job.options.fits_gain
        or (scan.unknown_gains and scan.total)
        or not job.chain.offers("phase")
    ):
        return []
    return [Mistake("scale", cause, fitting={"scale": "fit"})]


def weaker_prior(job: Job) -> list[Mistake]:
    """Total variation grows with the misfit, so in strong noise it can flatten fine detail."""
    if job.options.tv is not None or job.options.prior is not None:
        return []
    cause = "total variation smooths away detail that the data shows"
    return [Mistake("prior", cause, fitting={"tv": _WEAKER_TV})]


def _own_options(job: Job) -> Iterator[Mistake]:
    for name in filter(job.options.is_set, ("tv", "bounds", "radius", "prior", "misfit")):
        value, cure = getattr(job.options, name), {name: getattr(type(job.options), name)}
        if name not in ("prior", "misfit"):
            name = Mistake(fitting={name: np.asarray(value, float).tolist()}).options
        yield Mistake("own_option", f"your {name} holds the image back", fitting=cure)


def _material(job: Job, failed: bool) -> Iterator[Mistake]:
    for name, cause in job.chain.material.rivals.items():
        # What absorbs can imitate a metal, but a metal nothing else.
        if failed or "transmission" in Material.find(name).offers:
            yield Mistake("material", cause, fitting={"material": name})


def _waves(job: Job) -> Iterator[Mistake]:
    """Light has no density, and sound no polarisation. A scan without units may be either."""
    frequency = job.frequencies[0]
    barred = frequency.hertz and ("acoustic" if frequency.is_electromagnetic else "te")
    for name, cause in _WAVES.items():
        if name not in (job.chain.wave.name, barred):
            yield Mistake("wave", cause, fitting={"wave": name})


def _antenna_gains(job: Job, origin: Origin) -> list[Mistake]:
    if job.scan.unknown_gains == "antenna":
        return []
    if origin.subtracted and origin.stored.incident is not None:
        cause = "the gains drifted between the scans with and without the object"
        return [Mistake("drift", cause, {"calibration": "self"})]
    cause = (
        "each antenna has a gain of its own, or the sensors' positions or the wave speed are a "
        "little off, which shifts each antenna's phase"
    )
    return [Mistake("antenna_gains", cause, {"calibration": "self"})]


def regions(job: Job, state: State) -> list[Mistake]:
    """A larger disc and a larger square, as far as the sensors stay outside them."""
    geometry, origin, found = job.scan.geometry, job.scan.origin, []
    cause = "the object reaches beyond the edge of the imaged region"
    room = _SENSOR_MARGIN * geometry.clearance
    if (radius := min(room, 0.71)) > _LEAST_GROWTH * state.problem.radius:
        found.append(Mistake("region", cause, fitting={"radius": _rounded(radius * geometry.side)}))
    if origin is not None and (growth := min(_WIDER, math.sqrt(2) * room)) > _LEAST_GROWTH:
        unit = _length_factor(origin)
        cure = {"side": _rounded(growth * geometry.side / unit)}
        if any(one.code == "receiver_radius" for one in job.scan.findings):  # it is in sides
            cure["receiver_radius"] = float(geometry.receiver_radius.flat[0]) / unit
        found.append(Mistake("region", cause, cure, {"radius": None} if job.options.radius else {}))
    return found


def _rounded(length: float) -> float:
    return float(f"{length:.3g}")
