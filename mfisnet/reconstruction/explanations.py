"""The cheap explanations of a poor fit: each is a cause, and the options that would cure it."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..scans import axes as ordering
from ..scans import sensors
from ..scans.formats.names import HERTZ, METRES
from ..scans.formats.names import factor as unit_factor
from ..scans.frequencies import SPECTRAL, hertz_in_unit
from ..scans.scan import Origin
from .fitting import Job

_SIZES = (0.2, 40.0)
"""Wavelengths across the square, at the top frequency, that a corrected unit must lead to."""
_DISTANT = 50.0
"""Sides. Radii stated beyond this may be in a smaller unit than the side."""
_WIDER = 1.5
"""The factor by which a square that is too small is enlarged."""
_UNSWAPPED = (0, 1, 2, 3)


@dataclass(frozen=True)
class Explanation:
    cause: str = ""
    """A clause, such as "the data has the opposite time convention"."""
    reading: dict[str, Any] = field(default_factory=dict)
    fitting: dict[str, Any] = field(default_factory=dict)
    """With ``reading``, the options that it changes."""
    order: tuple[int, ...] = _UNSWAPPED
    """Of the arrays' axes; see :meth:`Stored.transposed`."""

    def __add__(self, other: Explanation) -> Explanation:
        return Explanation(
            f"{self.cause}, and {other.cause}",
            self.reading | other.reading,
            self.fitting | other.fitting,
            max(self.order, other.order),
        )

    @property
    def options(self) -> str:
        """As they are typed on the command line."""
        return " ".join(f"{k}={_typed(v)}" for k, v in (self.reading | self.fitting).items())


def _typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, float):
        return f"{value:.8g}"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else value


GAIN = Explanation(
    "the data's scaling is not that of sources of unit strength", fitting={"scale": "fit"}
)


def single(job: Job, origin: Origin, failed: bool) -> list[Explanation]:
    """The likeliest first. Some can only be the cause of a fit that has plainly ``failed``."""
    found = [*_time_sign(origin), *_axes(job, origin)]
    if failed:
        found += [*_incident(origin), *_degrees(origin), *_units(job, origin)]
    found += [*_gain(job), *_own_options(job), *_material(job, failed)]
    return found + (list(_region(job, origin)) if failed else [])


def paired(job: Job, origin: Origin) -> list[Explanation]:
    """The mistakes that come together, when data follows another community's conventions."""
    sign, axes, gain = list(_time_sign(origin)), list(_axes(job, origin))[:1], list(_gain(job))
    pairs = itertools.chain(
        itertools.product(sign, [*_incident(origin), *axes, *gain]), itertools.product(axes, gain)
    )
    return [first + second for first, second in pairs]


def swap(job: Job, origin: Origin) -> Explanation | None:
    """Of sources and receivers, if the sizes allow it."""
    return next((one for one in _axes(job, origin) if one.order == (0, 1, 3, 2)), None)


def _time_sign(origin: Origin) -> Iterator[Explanation]:
    factor = "e^(−iωt)" if origin.conjugated else "e^(+iωt)"
    cause = f"the data has the opposite time convention, {factor}"
    yield Explanation(cause, {"conjugate": not origin.conjugated})


def _axes(job: Job, origin: Origin) -> Iterator[Explanation]:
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
        yield Explanation(cause, cure, {}, (0, *order))


def _incident(origin: Origin) -> Iterator[Explanation]:
    measured = origin.stored.incident is not None
    if origin.subtracted:
        if not measured:
            yield Explanation("the incident field was already subtracted", {"incident": "none"})
    elif not measured:
        yield Explanation("the data still holds the incident field", {"incident": "model"})


def _degrees(origin: Origin) -> Iterator[Explanation]:
    """One of these is the reading that failed, and is passed over as such."""
    scan = origin.stored.scan
    for degrees in (True, False):
        names = [f"{kind}_angles" for kind in sensors.KINDS] + ["sensor_angles"]
        if any(n in scan.stated or getattr(origin.options, n, None) is not None for n in names):
            cause = f"the angles are in {'degrees' if degrees else 'radians'}"
            yield Explanation(cause, {"degrees": degrees})


def _units(job: Job, origin: Origin) -> Iterator[Explanation]:
    scan, options, geometry = origin.stored.scan, origin.options, job.geometry
    top = job.nu.max()
    kind = next(k for k in SPECTRAL[::-1] if k in scan.stated)
    if kind == "frequency" and not {"wave_speed", "side"} <= scan.stated.keys():
        kind = next(k for k in SPECTRAL if k in scan.stated)
    values = np.ravel(scan.stated[kind])
    if kind == "frequency" and top < _SIZES[0]:
        now = hertz_in_unit(scan, options.frequency_unit)
        for unit, hertz in HERTZ.items():
            if _SIZES[0] <= top * hertz / now <= _SIZES[1]:
                yield Explanation(f"the frequencies' unit is {unit}", {"frequency_unit": unit})
    if values.dtype.kind in "iuf":
        if kind == "frequency" and top / math.tau >= _SIZES[0]:
            cycles = values * hertz_in_unit(scan, options.frequency_unit) / math.tau
            cure: dict[str, Any] = {"frequency": cycles.tolist()}
            cure |= {"frequency_unit": None} if options.frequency_unit else {}
            yield Explanation("the frequencies' unit is radians a second", cure)
        for stated, meant, factor in (
            ("nu", "wavenumber", 1 / math.tau),
            ("wavenumber", "nu", math.tau),
        ):
            if kind == stated and _SIZES[0] <= top * factor <= _SIZES[1]:
                cure = {meant: values.astype(float).tolist()}
                cure |= {stated: None} if getattr(options, stated) is not None else {}
                cause = f"the values of {stated} are those of {meant}, a unit that differs by 2π"
                yield Explanation(cause, cure)
    radii = {
        name: float(radius.flat[0]) / _length_factor(origin)
        for name in ("source_radius", "receiver_radius")
        if name in scan.stated
        and not np.ptp(radius := getattr(geometry, name))
        and radius.flat[0] > _DISTANT * geometry.side
    }
    for factor in (1000, 100) if radii and not geometry.is_standard else ():
        cause = f"the radii are in a unit {factor} times smaller than the side's"
        yield Explanation(cause, {name: radius / factor for name, radius in radii.items()})


def _length_factor(origin: Origin) -> float:
    """From the unit of the options' lengths to the geometry's."""
    return unit_factor("length_unit", origin.options.length_unit or "m", METRES)


def _gain(job: Job) -> Iterator[Explanation]:
    if not job.options.fits_gain:
        yield GAIN


def _own_options(job: Job) -> Iterator[Explanation]:
    for name in ("tv", "bounds", "radius"):
        if (value := getattr(job.options, name)) is not None:
            given = Explanation(fitting={name: np.asarray(value, float).tolist()}).options
            yield Explanation(f"your {given} holds the image back", fitting={name: None})


def _material(job: Job, failed: bool) -> Iterator[Explanation]:
    causes = {"lossy": "the object absorbs"}
    if failed:  # what absorbs can imitate a metal, but a metal nothing else
        causes = {"metal": "the object is a metal", **causes}
    if job.options.material == "metal":
        causes = {"lossless": "the object is no metal", **causes}
    for material, cause in causes.items():
        if material != job.options.material:
            yield Explanation(cause, fitting={"material": material})


def wider(job: Job, origin: Origin | None) -> Explanation:
    """A larger square, around which the sensors stay where they are."""
    geometry, factor = job.geometry, 1.0 if origin is None else _length_factor(origin)
    cure = {"side": float(f"{_WIDER * geometry.side / factor:.3g}")}
    stated = {} if origin is None else origin.stored.scan.stated
    if origin is not None and not stated.keys() & {"receiver_radius", "receiver_positions"}:
        cure["receiver_radius"] = float(geometry.receiver_radius.flat[0]) / factor
    free = {} if job.options.radius is None else {"radius": None}
    return Explanation("the object lies partly outside the imaged region", cure, free)


def _region(job: Job, origin: Origin) -> Iterator[Explanation]:
    if job.geometry.clearance > 0.5 * _WIDER:
        yield wider(job, origin)


def with_method(explanation: Explanation, job: Job) -> Explanation:
    """With the method that it was tried on, if the user's was another."""
    if job.method == "recursive":
        return explanation
    method: dict[str, Any] = {"method": "recursive"}
    if job.method in ("network", "guided"):
        method |= {"checkpoint": None} | ({"polish": False} if job.options.polish else {})
    return dataclasses.replace(explanation, fitting=explanation.fitting | method)
