"""The names that people give to arrays and columns, and the units that they add to them."""

from __future__ import annotations

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

from data_gen import InputError

HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
RADIANS = {"rad": 1.0, "deg": math.pi / 180}

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
SPEEDS = {"m/s": 1.0, "km/s": 1e3, "mm/us": 1e3, "cm/s": 1e-2, "mm/s": 1e-3}

_PREFIXES = {"": "", "c": "centi", "m": "milli", "u": "micro", "n": "nano", "p": "pico"}
_PREFIXES |= {"k": "kilo", "M": "mega", "G": "giga", "T": "tera"}
_ANGLE_UNITS = {"rad": "rad", "radian": "rad", "deg": "deg", "degree": "deg"}
_AMPLITUDE_UNITS = dict.fromkeys(("db", "dbm", "dbw", "dbv", "decibel", "rssi"), "dB")
_AMPLITUDE_UNITS |= dict.fromkeys(("power", "intensity", "w", "mw"), "power")
_SENSORS = {
    "source": ("source", "src", "tx", "transmitter", "emitter"),
    "receiver": ("receiver", "rec", "rx", "detector"),
}
_EITHER_KIND = ("sensor", "antenna", "element", "transducer", "transceiver")
_FIELDS = {
    "data": ("d_rs", "data"),
    "recording": ("traces", "rf", "rf_data", "sinogram"),
    "scattered": ("scattered", "scattered_field", "u_sc", "u_scat", "e_sc", "e_scat"),
    "total": ("total", "total_field", "u_tot", "u_total", "e_tot", "e_total"),
    "incident": ("incident", "incident_field", "u_inc", "u_incident", "e_inc", "e_incident"),
}
_PARTS = {
    "real": ("real", "re", "real_part"),
    "imag": ("imag", "im", "imaginary", "imaginary_part"),
    "magnitude": (
        "magnitude",
        "mag",
        "amplitude",
        "amp",
        "abs",
        "db",
        "dbm",
        "rssi",
        "power",
        "intensity",
    ),
    "phase": ("phase", "arg"),
}


def _joined(first: Iterable[str], second: Iterable[str]) -> tuple[str, ...]:
    pairs = list(itertools.product(first, second))
    return (*(f"{a}_{b}" for a, b in pairs), *(f"{b}_{a}" for a, b in pairs))


@functools.cache
def _spellings() -> dict[str, tuple[str, ...]]:
    """Each quantity's names, the most telling first."""
    angles, positions = ("angle", "theta", "phi"), ("position", "pos", "xy", "coord", "location")
    names: dict[str, tuple[str, ...]] = {
        **_FIELDS,
        "nu": ("nu", "nu_sf", "nu_vals"),
        "wavenumber": ("wavenumber", "k", "omega_sf", "omega_vals", "k_vals"),
        "frequency": ("frequency", "hertz", "freq", "frequency_vals", "freq_vals", "f"),
        "side": ("side", "side_length"),
        "wave_speed": ("wave_speed", "sound_speed", "speed_of_sound", "c0"),
        "time": ("time", "time_axis", "time_vals", "t"),
        "sample_rate": ("sample_rate", "sampling_rate", "sampling_frequency", "sample_frequency"),
        "time_step": ("time_step", "sample_interval", "sampling_interval", "dt"),
        "background_permittivity": ("background_permittivity",),
        "background_conductivity": ("background_conductivity",),
        "pixel_size": ("pixel_size", "pixel_pitch"),
        "camera_distance": ("camera_distance",),
        "sigma": ("noise_sigma", "noise_std"),  # a bare sigma is usually a conductivity
        "wave": ("wave", "polarisation", "polarization"),
        "axes": ("axes",),
        "conjugate": ("conjugate",),
        "mask": ("mask",),
        "sample": ("sample",),
        "sensor_angles": ("theta_vals", "sensor_angles", "antenna_angles", "angles", "theta"),
        "sensor_positions": (*_joined(_EITHER_KIND, positions), "positions"),
        **{f"sensor_{axis}": _joined(_EITHER_KIND, (axis,)) for axis in "xyz"},
    }
    for kind, words in _SENSORS.items():
        numbers = _joined(words, ("index", "idx", "id", "number", "no"))
        names[kind] = (*words, *numbers, *("view",) * (kind == "source"))
        names[f"{kind}_angles"] = _joined(words, angles)
        names[f"{kind}_positions"] = _joined(words, positions)
        for end in ("radius", "x", "y", "z"):
            names[f"{kind}_{end}"] = _joined(words, (end,))
    for (field, stems), (part, ends) in itertools.product(_FIELDS.items(), _PARTS.items()):
        bare = (*_joined(("d", "s21"), ends), *ends) if field == "data" else ()
        names[f"{field}_{part}"] = (*_joined(stems, ends), *bare)
    return names


def _spelled_out(units: Iterable[str], symbol: str, *words: str) -> dict[str, str]:
    """Each unit under its symbol and its full names, as in ms and millisecond."""
    full = {_PREFIXES[u.removesuffix(symbol)] + word: u for u in units for word in words}
    return {unit: unit for unit in units} | full


def _units_of(quantity: str) -> dict[str, str]:
    """As it may be written -> the unit."""
    if quantity in ("frequency", "sample_rate"):
        return {w.lower(): unit for w, unit in _spelled_out(HERTZ, "Hz", "hertz").items()}
    if quantity in ("time", "time_step"):
        return _spelled_out(SECONDS, "s", "second", "sec")
    if quantity.endswith(("_angles", "_phase")):
        return _ANGLE_UNITS
    if quantity.endswith(("_positions", "_radius", "_x", "_y", "_z", "side", "_size", "distance")):
        return _spelled_out(METRES, "m", "metre", "meter") | {"micron": "um"}
    if quantity == "wave_speed":
        return {unit: unit for unit in SPEEDS}
    return _AMPLITUDE_UNITS if quantity.endswith("_magnitude") or quantity in _FIELDS else {}


def unit_of(written: str, quantity: str) -> str | None:
    """The unit of ``quantity`` that ``written`` stands for, if it is one."""
    return {plain(text): unit for text, unit in _units_of(quantity).items()}.get(plain(written))


def factor(option: str, unit: str, table: dict[str, float]) -> float:
    for name, value in table.items():
        if name.lower() == str(unit).lower().replace("µ", "u").replace("μ", "u"):
            return value
    raise InputError(f"{option}={unit} is unknown; use one of {', '.join(table)}.")


def plain(name: str) -> str:
    """A name without its letter case, punctuation and plurals."""
    name = unicodedata.normalize("NFKC", name).replace("°", " deg").replace("μ", "u")
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())
    singular = (re.sub("ie$", "y", re.sub("s$", "", w.replace("radii", "radius"))) for w in words)
    return "".join(singular)


@functools.cache
def _vocabulary() -> dict[str, tuple[str, int, str | None]]:
    """Plain name -> the quantity, the rank of that spelling, and its unit."""
    known: dict[str, tuple[str, int, str | None]] = {}
    for quantity, spellings in _spellings().items():
        # total_dB is a magnitude, and may have a phase beside it.
        units = {plain(w): u for w, u in _units_of(quantity).items() if quantity not in _FIELDS}
        for rank, spelling in enumerate(spellings):
            # A name such as rssi or total_power is a unit as well.
            words = spelling.split("_")
            implied = next((_AMPLITUDE_UNITS[w] for w in words if w in _AMPLITUDE_UNITS), None)
            for form in (plain(spelling), plain(spelling.replace("_", ""))):
                known.setdefault(form, (quantity, rank, implied))
                for written, unit in units.items():
                    known.setdefault(form + written, (quantity, rank, unit))
    return known


def quantity_of(name: str) -> str | None:
    """What an array or a column of this name holds, if the name is a usual one."""
    return _vocabulary().get(plain(name), (None,))[0]


def _unit_at_the_end(name: str, quantity: str) -> str | None:
    return unit_of(re.split(r"[\W_]+", name.replace("°", " deg").strip(" )]"))[-1], quantity)


class Names:
    """The names in one file. An array matches without the group or struct that holds it."""

    def __init__(
        self,
        where: str,
        names: Iterable[str],
        grouped: bool = True,
        units: Mapping[str, str] | None = None,
    ) -> None:
        """``units`` has those that the file writes beside its arrays."""
        self.where, self.all, self._units = where, list(names), units or {}
        self.leaf = {name: name.rpartition("/")[2] if grouped else name for name in self.all}
        self._chosen: dict[str, str] = {}

    def choose(self, quantity: str, name: str, option: str) -> None:
        """Follow the user's ``key.option=name``."""
        ending = "/" + name.lower().strip("/")
        keys = [key for key in self.all if key == name]
        keys = keys or [key for key in self.all if f"/{key.lower()}".endswith(ending)]
        keys = keys or [key for key in self.all if plain(self.leaf[key]) == plain(name)]
        if not keys:
            raise self.missing(name, f"Correct key.{option}.")
        self._chosen[quantity] = self._single(keys, name)

    def chosen(self, *quantities: str) -> bool:
        return any(quantity in self._chosen for quantity in quantities)

    def find(self, quantity: str) -> str | None:
        """The name under which the file has ``quantity``."""
        if quantity in self._chosen:
            return self._chosen[quantity]
        ranks = {}
        for name, leaf in self.leaf.items():
            known = _vocabulary().get(plain(leaf))
            if known and known[0] == quantity and name not in self._chosen.values():
                ranks[name] = known[1]
        if not ranks:
            return None
        best = min(ranks.values())
        keys, usual = [n for n in ranks if ranks[n] == best], _spellings()[quantity][best]
        exact = [key for key in keys if key == usual]
        exact = exact or [key for key in keys if self.leaf[key].lower() == usual]
        return self._single(exact or keys, usual)

    def unit(self, name: str, quantity: str) -> str | None:
        if written := self._units.get(name, "").strip():
            if unit := unit_of(written, quantity):
                return unit
            # A field's own unit, such as volts, is calibrated away.
            if _units_of(quantity) not in ({}, _AMPLITUDE_UNITS):
                return written  # refused where it is needed, unless an option replaces it
        known = _vocabulary().get(plain(self.leaf[name]))
        return known[2] if known and known[0] == quantity else _unit_at_the_end(name, quantity)

    def missing(self, what: str, remedy: str) -> InputError:
        return InputError(
            f"{self.where} has no {what}; found {', '.join(self.all) or 'nothing'}. {remedy}"
        )

    def _single(self, keys: list[str], name: str) -> str:
        if len(keys) > 1:
            raise InputError(
                f"{self.where} has {' and '.join(keys)}; expected one {name}. Use key.*=."
            )
        return keys[0]
