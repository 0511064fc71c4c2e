"""The names that people give to arrays and columns, and the units that they add to them."""

from __future__ import annotations

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable

from data_gen import InputError

HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
RADIANS = {"rad": 1.0, "deg": math.pi / 180}

_ANGLE_UNITS = {"rad": "rad", "radian": "rad", "deg": "deg", "degree": "deg"}
_LENGTH_UNITS = {unit: unit for unit in METRES}
_SENSORS = {
    "source": ("source", "src", "tx", "transmitter", "emitter"),
    "receiver": ("receiver", "rec", "rx", "detector"),
}
_FIELDS = {
    "data": ("d_rs", "data"),
    "scattered": ("scattered", "scattered_field", "u_sc", "u_scat", "e_sc", "e_scat"),
    "total": ("total", "total_field", "u_tot", "u_total", "e_tot", "e_total"),
    "incident": ("incident", "incident_field", "u_inc", "u_incident", "e_inc", "e_incident"),
}
_PARTS = {
    "real": ("real", "re", "real_part"),
    "imag": ("imag", "im", "imaginary", "imaginary_part"),
    "magnitude": ("magnitude", "mag", "amplitude", "amp", "abs"),
    "phase": ("phase", "arg"),
}
FIELDS = tuple(_FIELDS)


def _joined(first: Iterable[str], second: Iterable[str]) -> tuple[str, ...]:
    pairs = list(itertools.product(first, second))
    return (*(f"{a}_{b}" for a, b in pairs), *(f"{b}_{a}" for a, b in pairs))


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
        "mask": ("mask",),
        "sample": ("sample",),
        "sensor_angles": ("theta_vals", "sensor_angles", "antenna_angles", "angles", "theta"),
        "sensor_positions": (*_joined(("sensor", "antenna", "element"), positions), "positions"),
    }
    for kind, words in _SENSORS.items():
        numbers = _joined(words, ("index", "idx", "id", "number", "no"))
        names[kind] = (*words, *numbers, *("view",) * (kind == "source"))
        names[f"{kind}_angles"] = _joined(words, angles)
        names[f"{kind}_positions"] = _joined(words, positions)
        for end in ("radius", "x", "y"):
            names[f"{kind}_{end}"] = _joined(words, (end,))
    for (field, stems), (part, ends) in itertools.product(_FIELDS.items(), _PARTS.items()):
        bare = (*_joined(("d", "s21"), ends), *ends) if field == "data" else ()
        names[f"{field}_{part}"] = (*_joined(stems, ends), *bare)
    return names


def _units_of(quantity: str) -> dict[str, str]:
    if quantity == "frequency":
        return {unit.lower(): unit for unit in HERTZ}
    if quantity.endswith(("_angles", "_phase")):
        return _ANGLE_UNITS
    if quantity.endswith(("_positions", "_radius", "_x", "_y", "side")):
        return _LENGTH_UNITS
    if quantity == "wave_speed":
        return {"m/s": "m/s"}
    return {"db": "dB"} if quantity.endswith("_magnitude") else {}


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
        for rank, spelling in enumerate(spellings):
            for form in (spelling, spelling.replace("_", "")):
                known.setdefault(plain(form), (quantity, rank, None))
                for written, unit in _units_of(quantity).items():
                    known.setdefault(plain(f"{form} {written}"), (quantity, rank, unit))
    return known


def quantity_of(name: str) -> str | None:
    """What an array or a column of this name holds, if the name is a usual one."""
    return _vocabulary().get(plain(name), (None,))[0]


def _unit_at_the_end(name: str, quantity: str) -> str | None:
    last = plain(re.split(r"[\W_]+", name.replace("°", " deg").strip(" )]"))[-1])
    return _units_of(quantity).get(last)


class Names:
    """The names in one file. An array matches without the group or struct that holds it."""

    def __init__(self, where: str, names: Iterable[str], grouped: bool = True) -> None:
        self.where, self.all = where, list(names)
        self._leaf = {name: name.rpartition("/")[2] if grouped else name for name in self.all}
        self._chosen: dict[str, str] = {}

    def choose(self, quantity: str, name: str, option: str) -> None:
        """Follow the user's ``key.option=name``."""
        ending = "/" + name.lower().strip("/")
        keys = [key for key in self.all if key == name]
        keys = keys or [key for key in self.all if f"/{key.lower()}".endswith(ending)]
        keys = keys or [key for key in self.all if plain(self._leaf[key]) == plain(name)]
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
        for name, leaf in self._leaf.items():
            known = _vocabulary().get(plain(leaf))
            if known and known[0] == quantity and name not in self._chosen.values():
                ranks[name] = known[1]
        if not ranks:
            return None
        best = min(ranks.values())
        keys, usual = [n for n in ranks if ranks[n] == best], _spellings()[quantity][best]
        exact = [key for key in keys if key == usual]
        exact = exact or [key for key in keys if self._leaf[key].lower() == usual]
        return self._single(exact or keys, usual)

    def unit(self, name: str, quantity: str) -> str | None:
        known = _vocabulary().get(plain(self._leaf[name]))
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
