"""A scan's frequencies, the background that turns them into wavelengths, and which to use."""

from __future__ import annotations

import numpy as np
import scipy.constants
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

from .formats.names import HERTZ, factor
from .formats.raw import SPECTRAL, RawScan
from .options import Reading

_MOST_WAVELENGTHS = 1000
"""Across the square. A solve would take terabytes, so a unit is the likelier cause."""


def check_frequencies(nu: ArrayLike) -> np.ndarray:
    """A flat array: real, or complex with a positive imaginary part for a lossy background."""
    values = np.ravel(nu)
    if values.dtype.kind in "UO":  # a command line has complex numbers as text
        try:
            values = np.array([complex(value) for value in values])
        except (TypeError, ValueError):
            values = values.astype(str)
    usable = values.size and values.dtype.kind in "iufc" and np.isfinite(values).all()
    if not usable or values.real.min() <= 0 or len(set(values.real)) < len(values):
        raise InputError(f"Frequencies must be distinct positive numbers; found {values}.")
    return values.astype(complex) if values.imag.any() else values.real.astype(float)


def snapped(nu: np.ndarray) -> np.ndarray:
    """Undo the rounding of cycles a side in float32, which distant receivers would notice."""
    short = np.array([float(f"{value:.4g}") for value in nu])
    return np.where(np.isclose(short, nu, rtol=2e-7, atol=0), short, nu)


def hertz_in_unit(scan: RawScan, frequency_unit: str | None) -> float:
    return factor("frequency_unit", frequency_unit or scan.units.get("frequency", "Hz"), HERTZ)


def settle_bath(scan: RawScan, options: Reading) -> np.ndarray | None:
    """State the wave speed of a bath that is given by its permittivity and conductivity.

    Returns its wavenumber over that of the wave speed, (frequency,), or ``None`` without a bath.
    """
    stated = scan.stated
    given = {name: value for name, value in vars(options.background).items() if value is not None}
    if not given and (options.wave_speed or stated.keys() & {"nu", "wavenumber"}):
        return None
    bath = {
        n: stated[key] for n in vars(options.background) if (key := f"background_{n}") in stated
    }
    if not (bath := bath | given):
        return None
    if options.wave_speed and "permittivity" in given:
        raise InputError("Give either wave_speed= or background.permittivity=.")
    if "frequency" not in stated or not ("permittivity" in bath or "wave_speed" in stated):
        raise InputError("A bath needs background.permittivity=, and frequency= in hertz.")
    hertz = check_frequencies(stated["frequency"]) * hertz_in_unit(scan, options.frequency_unit)
    if "permittivity" not in bath:
        bath["permittivity"] = (scipy.constants.c / np.ravel(stated["wave_speed"])) ** 2
    permittivity, conductivity = (
        for_each_frequency(f"background.{name}", bath.get(name, 0), len(hertz))
        for name in ("permittivity", "conductivity")
    )
    if not permittivity.all():
        raise InputError("background.permittivity is relative, and must be positive; found 0.")
    index = np.sqrt(
        permittivity + 1j * conductivity / (2 * np.pi * hertz * scipy.constants.epsilon_0)
    )
    nominal = np.sqrt(permittivity.mean())
    stated["wave_speed"], scan.units["wave_speed"] = scipy.constants.c / nominal, "m/s"
    for kind in ("nu", "wavenumber"):
        stated.pop(kind, None)
    scan.assume(
        "bath",
        f"The background has a relative permittivity of {permittivity.mean():.4g} and a "
        f"conductivity of {conductivity.mean():.4g} S/m.",
    )
    return (index if conductivity.any() else index.real) / nominal


def for_each_frequency(option: str, values: ArrayLike, count: int) -> np.ndarray:
    array = np.ravel(values)
    usable = array.dtype.kind in "iuf" and array.size in (1, count)
    if not (usable and np.isfinite(array).all() and array.min() >= 0):
        raise InputError(
            f"{option} must be a real number that is not negative, or one for each of the {count} "
            f"frequencies; found {np.array2string(array, threshold=6)}."
        )
    return np.broadcast_to(array.astype(float), count)


def cycles(scan: RawScan, wave_speed: float, frequency_unit: str | None) -> tuple[np.ndarray, str]:
    """ν from whichever of the three forms are stated, which must agree, and the first of those."""
    stated = scan.stated
    if frequency_unit is not None and "frequency" not in stated:
        raise InputError("frequency_unit goes with frequency, and there is only nu or wavenumber.")
    factors = {"nu": 1.0, "wavenumber": 1 / (2 * np.pi)}
    factors["frequency"] = hertz_in_unit(scan, frequency_unit) / wave_speed
    forms = {
        kind: check_frequencies(stated[kind]) * factors[kind] for kind in factors if kind in stated
    }
    if "frequency" in forms and not {"wave_speed", "side"} <= stated.keys():
        if len(forms) == 1:
            raise InputError(
                "Frequencies in hertz need wave_speed= (m/s) and side= (of the imaged square, in "
                "m). If they are wavelengths across the square, name them with key.nu=."
                + scan.unused_note
            )
        del forms["frequency"]
    # A lossy background shows only in a complex form, so that one counts.
    kind = max(forms, key=lambda name: np.iscomplexobj(forms[name]))
    first = forms[kind]
    if any(
        v.shape != first.shape or not np.allclose(v.real, first.real, rtol=1e-4, atol=0)
        for v in forms.values()
    ):
        found = "; ".join(f"{name} = {np.ravel(stated[name])}" for name in forms)
        raise InputError(
            f"The frequencies disagree: {found}. Expected k = 2π nu; an array named k is read as "
            "the wavenumber. Choose with key.nu=, key.wavenumber= or key.frequency=."
        )
    return first, kind


def choose_frequencies(scan: RawScan, spectral: str, options: Reading) -> np.ndarray:
    """The indices of the frequencies to use, rising. ``spectral`` is the form that counts."""
    values = check_frequencies(scan.stated[spectral]).real
    if spectral == "frequency":
        values = values * hertz_in_unit(scan, options.frequency_unit)
    order = np.argsort(values)
    if options.band is not None:
        low, high = np.ravel(options.band)
        order = order[((values >= low * (1 - 1e-9)) & (values <= high * (1 + 1e-9)))[order]]
        if not len(order):
            raise InputError(
                f"band={options.band} must be [lowest,highest], and hold a frequency; {spectral} "
                f"goes from {values.min():g} to {values.max():g}."
            )
    if options.max_frequencies is not None and len(order) > options.max_frequencies:
        order = order[np.linspace(0, len(order) - 1, options.max_frequencies).round().astype(int)]
    if len(order) < len(values):
        scan.note("frequencies_chosen", f"{len(order)} of {len(values)} frequencies are used.")
    return order


def match_frequencies(scan: RawScan, reference: RawScan, options: Reading) -> np.ndarray | None:
    """Where the reference has each of the scan's frequencies."""
    if any(getattr(options, kind) is not None for kind in SPECTRAL):
        return None
    for kind in scan.stated.keys() & reference.stated.keys() & set(SPECTRAL):
        mine, theirs = (
            check_frequencies(s.stated[kind]) * hertz_in_unit(s, None) for s in (scan, reference)
        )
        same = np.isclose(mine[:, None], theirs, rtol=1e-6, atol=0)
        if len(mine) != len(theirs) or not same.any(axis=1).all():
            raise InputError(
                f"The reference has other frequencies than the scan: {kind} = "
                f"{np.array2string(theirs, threshold=8)} against "
                f"{np.array2string(mine, threshold=8)}."
            )
        return same.argmax(axis=1)
    return None


def check_wavelengths(nu: np.ndarray, geometry: Geometry, metric: bool) -> None:
    """``nu`` counts cycles per unit length; ``metric`` is for one that came from hertz."""
    if (across := nu.real.max() * geometry.side) > _MOST_WAVELENGTHS:
        cure = "nu and wavenumber count in the same unit of length as side=."
        if metric:
            cure = (
                "Lengths are in metres unless length_unit=mm or another says otherwise, and "
                f"wave_speed={geometry.wave_speed:g} is in m/s."
            )
        raise InputError(
            f"The square of side {geometry.side:g} is {across:.3g} wavelengths across, which "
            f"points to a wrong unit. {cure}"
        )
