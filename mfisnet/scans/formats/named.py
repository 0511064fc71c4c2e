"""From named arrays to a scan: which of them is the field, the frequencies, the sensors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from data_gen import InputError

from ..options import Keys
from .arrays import Arrays
from .arrays.records import polar
from .names import Names
from .raw import SPECTRAL, TEMPORAL, RawScan

SETTINGS = ("source_radius", "receiver_radius", "side", "wave_speed")
_PLACES = ("source_angles", "receiver_angles", "source_positions", "receiver_positions")
_OTHERS = ("pixel_size", "camera_distance", "background_permittivity", "background_conductivity")
_QUANTITY_OF_KEY = {"real": "data_real", "imag": "data_imag"}
_WAVES = {"te": "te", "tm": "scalar", "scalar": "scalar", "acoustic": "acoustic"}
"""What a file may say of its wave. It can never name a class, which would import code."""
_FLAT = 1e-3
"""Sensors lie in one plane if their heights differ by less than this share of their extent."""


class Finder:
    """Reads a file's quantities, and remembers which of its names were of use."""

    def __init__(self, names: Names, read: Callable[[str], Any], keys: Keys) -> None:
        self.names, self._read = names, read
        self.units: dict[str, str] = {}
        self._used: set[str] = set()
        chosen = {option: name for option, name in vars(keys).items() if name is not None}
        if {"data", "imag"} <= chosen.keys():
            chosen.setdefault("real", chosen.pop("data"))
        for option, name in chosen.items():
            names.choose(_QUANTITY_OF_KEY.get(option, option), name, option)

    def use(self, quantity: str) -> str | None:
        """The name of ``quantity``, which from now on counts as used."""
        if (name := self.names.find(quantity)) is not None:
            self._used.add(name)
            if unit := self.names.unit(name, quantity):
                self.units[quantity] = unit
        return name

    def get(self, quantity: str) -> np.ndarray | None:
        return None if (name := self.use(quantity)) is None else np.asarray(self._read(name))

    def several(self, *quantities: str) -> dict[str, np.ndarray]:
        return {name: value for name in quantities if (value := self.get(name)) is not None}

    def leaf(self, quantity: str) -> str:
        return self.names.leaf.get(self.names.find(quantity) or "", "").lower()

    def spectral(self) -> dict[str, np.ndarray]:
        if chosen := [kind for kind in SPECTRAL if self.names.chosen(kind)]:
            return self.several(*chosen)
        found = {kind: name for kind in SPECTRAL if (name := self.names.find(kind))}
        # A saved workspace may hold a loop's k, and a bare f may be anything.
        if len(found) > 1 and self.leaf("wavenumber") == "k":
            k = np.ravel(self._read(found["wavenumber"]))
            other = self._read(found.get("nu") or found["frequency"])
            dispensable = "nu" in found or all(map(self.names.find, ("wave_speed", "side")))
            if k.size == 1 and (other.size > 1 or (dispensable and k[0] == k[0].real // 1)):
                del found["wavenumber"]
        if len(found) > 1 and self.leaf("frequency") == "f":
            del found["frequency"]
        return self.several(*found)

    def coordinates(self, kind: str) -> np.ndarray | None:
        """x + iy of the sensors of a kind, if each coordinate is an array of its own."""
        found = {axis: name for axis in "xyz" if (name := self.use(f"{kind}_{axis}"))}
        if not found.keys() - {"z"}:
            return None
        where = f"{self.names.where}: {', '.join(found.values())}"
        parts = [np.asarray(self._read(name)) for name in found.values()]
        if "z" in found and parts[-1].size == 1:
            parts.pop()
        if len(parts) == 1:
            raise InputError(f"{where} needs a second coordinate, as in {kind}_x and {kind}_y.")
        if len(shapes := {part.shape for part in parts}) > 1:
            raise InputError(f"{where} have the shapes {sorted(shapes)}; expected one shape.")
        if unit := self.units.get(f"{kind}_{min(found)}"):
            self.units[f"{kind}_positions"] = unit
        return in_plane(where, np.stack(parts))

    def unused(self) -> list[str]:
        return [name for name in self.names.all if name not in self._used]

    def scan(self) -> RawScan:
        """The measured fields, and nothing about them yet."""
        kinds = ["data", "scattered", "total", "recording"]
        if self.names.chosen("total"):
            kinds = ["total"]
        elif self.names.chosen("data", "data_real", "data_imag"):
            kinds = ["data"]
        for read in (self._field, self._magnitude):
            for kind in kinds:
                if (field := read(kind)) is None:
                    continue
                incident = self._field("incident")
                if incident is None and field.dtype.kind != "c":
                    incident = self._magnitude("incident")
                scan = RawScan(field, units=self.units, incident=incident)
                scan.units |= {"field": self.units[kind]} if kind in self.units else {}
                if kind in ("total", "scattered"):
                    scan.holds = "total" if kind == "total" else "scattered"
                return scan
        if kinds != ["total"] and self._field("incident") is not None:
            raise self.names.missing("field but the incident one", "Name it with key.total=.")
        raise self.names.missing(
            "d_rs, data or total, nor both real and imaginary parts",
            "Name the field with key.data= or key.total=, or its parts with key.real= and "
            "key.imag=.",
        )

    def _field(self, kind: str) -> Any:
        parts = f"{kind}_real", f"{kind}_imag"
        if not self.names.chosen(*parts) and (name := self.use(kind)):
            return self._read(name)
        for pair in (parts, (f"{kind}_magnitude", f"{kind}_phase")):
            if all(names := list(map(self.names.find, pair))):
                first, second = self.several(*pair).values()
                if first.shape != second.shape or "c" in (first.dtype.kind, second.dtype.kind):
                    raise InputError(
                        f"{names[0]} is {first.dtype} {first.shape} and {names[1]} {second.dtype} "
                        f"{second.shape}; expected two real arrays of one shape."
                    )
                if pair is parts:
                    return first + 1j * second
                return polar(self.names.where, names, first, second, *map(self.units.get, pair))
        return None

    def _magnitude(self, kind: str) -> Any:
        """One that has no phase beside it."""
        if (name := self.use(f"{kind}_magnitude")) is None:
            return None
        if unit := self.units.get(f"{kind}_magnitude"):
            self.units[kind] = unit
        return self._read(name)


def in_plane(where: str, coordinates: np.ndarray) -> np.ndarray:
    """x + iy from (2, ...) or (3, ...). Of three coordinates, one must not vary."""
    if len(coordinates) == 3:
        spans = np.ptp(coordinates.reshape(3, -1).astype(float), axis=1)
        if not len(flat := np.flatnonzero(spans <= _FLAT * spans.max())):
            heights = np.unique(coordinates[2])
            listed = ", ".join(f"{z:g}" for z in heights[:4]) + ", …" * (len(heights) > 4)
            raise InputError(
                f"{where} puts the sensors at {len(heights)} heights (z = {listed}), and the image "
                "is of one plane. Keep the sensors of one height, or give x and y alone if the "
                "object is the same at all heights."
            )
        coordinates = np.delete(coordinates, flat[-1], 0)
    return np.atleast_1d(coordinates[0] + 1j * coordinates[1])


def read_named(arrays: Arrays, keys: Keys) -> RawScan:
    names = Names(arrays.where, arrays.names, units=arrays.units)
    finder = Finder(names, arrays.lazy, keys)
    scan = finder.scan()
    if scan.field.dtype.kind != "c" and scan.field.shape[-1:] != (2,):  # it may hold time traces
        rates = [name for name, leaf in names.leaf.items() if leaf.lower() == "fs"]
        if rates and arrays.lazy(rates[0]).size == 1 and not names.find("sample_rate"):
            names.choose("sample_rate", rates[0], "sample_rate")
        times = [kind for kind in TEMPORAL if (n := names.find(kind)) and not arrays.text(n)]
        scan.stated |= finder.several(*times)
    scan.stated |= finder.spectral()
    if scan.field.ndim == 3 and any(finder.leaf(kind).endswith("_sf") for kind in scan.stated):
        scan.axes = ("sample", "source", "receiver")  # one file of a dataset
    scan.stated |= finder.several(*_PLACES, *SETTINGS, *_OTHERS, "mask", "sigma")
    for kind in ("source", "receiver"):
        if f"{kind}_positions" not in scan.stated:
            if (points := finder.coordinates(kind)) is not None:
                scan.stated[f"{kind}_positions"] = points
            elif _lists_points(arrays, name := names.find(kind)) and not (
                scan.stated.keys() & {f"{kind}_angles", f"{kind}_radius"}
            ):
                names.choose(f"{kind}_positions", str(name), kind)
                scan.stated |= finder.several(f"{kind}_positions")
    # A name that says neither source nor receiver serves whichever it fits.
    for quantity in ("sensor_positions", "sensor_angles"):
        if name := names.find(quantity):
            scan.stated[quantity] = name, arrays[name]
            if unit := names.unit(name, quantity):
                scan.units[quantity] = unit
    if "sensor_positions" not in scan.stated and (xy := finder.coordinates("sensor")) is not None:
        scan.stated["sensor_positions"] = names.find("sensor_x") or names.find("sensor_y"), xy
    _conventions(arrays, finder, scan)
    scan.unused = finder.unused()
    return scan


def _lists_points(arrays: Arrays, name: str | None) -> bool:
    """Whether an array with a name like ``tx`` holds coordinates, and not sensors' numbers."""
    try:
        shape = arrays.lazy(name).shape if name else ()
    except InputError:
        return False
    return len(shape) == 2 and min(shape) in (2, 3)


def _conventions(arrays: Arrays, finder: Finder, scan: RawScan) -> None:
    """What the file says of its wave, its axes and its time factor."""
    if name := finder.names.find("wave"):
        scan.wave = _WAVES.get(arrays.text(name).lower())
        if scan.wave and finder.use("wave"):
            scan.assume("polarisation", f"wave={scan.wave}, as the file's {name} says.")
    if (name := finder.names.find("axes")) and "," in (listed := arrays.text(name)):
        finder.use("axes")
        scan.stated["axes"] = listed
    if (name := finder.names.find("conjugate")) and not arrays.text(name):
        scan.conjugate = bool(np.any(finder.get("conjugate")))
