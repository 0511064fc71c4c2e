"""From named arrays to a scan: which of them is the field, the frequencies, the sensors."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from data_gen import InputError

from .arrays import Arrays
from .names import RADIANS, Names
from .scan import Keys, RawScan

SPECTRAL = ("nu", "wavenumber", "frequency")
SETTINGS = ("source_radius", "receiver_radius", "side", "wave_speed")
_PLACES = ("source_angles", "receiver_angles", "source_positions", "receiver_positions")
_QUANTITY_OF_KEY = {"real": "data_real", "imag": "data_imag"}


class Finder:
    """Reads a file's quantities, and remembers which of its names were of use."""

    def __init__(self, names: Names, read: Callable[[str], np.ndarray], keys: Keys) -> None:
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
        return None if (name := self.use(quantity)) is None else self._read(name)

    def several(self, *quantities: str) -> dict[str, np.ndarray]:
        return {name: value for name in quantities if (value := self.get(name)) is not None}

    def spectral(self) -> dict[str, np.ndarray]:
        kinds = [kind for kind in SPECTRAL if self.names.chosen(kind)] or list(SPECTRAL)
        # A bare f may be anything when the file has its frequencies under a better name.
        vague = (self.names.find("frequency") or "").lower().rpartition("/")[2] == "f"
        if vague and len(kinds) == len(SPECTRAL) and any(map(self.names.find, kinds[:2])):
            kinds.remove("frequency")
        return self.several(*kinds)

    def unused(self) -> list[str]:
        return [name for name in self.names.all if name not in self._used]

    def scan(self) -> RawScan:
        """The measured fields, and nothing about them yet."""
        kinds = ["data", "scattered", "total"]
        if self.names.chosen("total"):
            kinds = ["total"]
        elif self.names.chosen("data", "data_real", "data_imag"):
            kinds = ["data"]
        for kind in kinds:
            if (field := self._field(kind)) is not None:
                scan = RawScan(field, units=self.units, incident=self._field("incident"))
                if kind != "data":
                    scan.holds = "total" if kind == "total" else "scattered"
                return scan
        if kinds != ["total"] and (field := self._field("incident")) is not None:
            raise self.names.missing("field but the incident one", "Name it with key.total=.")
        raise self.names.missing(
            "d_rs, data or total, nor both real and imaginary parts",
            "Name the field with key.data= or key.total=, or its parts with key.real= and "
            "key.imag=.",
        )

    def _field(self, kind: str) -> np.ndarray | None:
        parts = f"{kind}_real", f"{kind}_imag"
        if not self.names.chosen(*parts) and (whole := self.get(kind)) is not None:
            return whole
        for pair in (parts, (f"{kind}_magnitude", f"{kind}_phase")):
            if all(map(self.names.find, pair)):
                first, second = self.several(*pair).values()
                if first.shape != second.shape or "c" in (first.dtype.kind, second.dtype.kind):
                    real, imag = map(self.names.find, pair)
                    raise InputError(
                        f"{real} is {first.dtype} {first.shape} and {imag} {second.dtype} "
                        f"{second.shape}; expected two real arrays of one shape."
                    )
                return first + 1j * second if pair is parts else self._polar(first, second, *pair)
        return None

    def _polar(self, size: np.ndarray, phase: np.ndarray, sized: str, phased: str) -> np.ndarray:
        if self.units.get(sized) == "dB":
            size = 10 ** (size / 20)
        elif (size < 0).any():
            name = self.names.find(sized)
            raise InputError(
                f"{self.names.where}: {name} is negative. If it is in decibels, call it {name}_dB."
            )
        unit = self.units.get(phased)
        if unit is None and (np.abs(phase) > 2 * np.pi + 0.01).any():
            if not 90 < np.nanmax(np.abs(phase)) <= 360.5:
                name = self.names.find(phased)
                raise InputError(
                    f"{self.names.where}: {name} may be in degrees or unwrapped radians. "
                    f"Call it {name}_deg or {name}_rad."
                )
            unit = "deg"
        return size * np.exp(1j * phase.astype(float) * RADIANS[unit or "rad"])


def read_named(arrays: Arrays, keys: Keys) -> RawScan:
    finder = Finder(Names(arrays.where, arrays.names), arrays.__getitem__, keys)
    scan = finder.scan()
    scan.stated |= finder.spectral()
    if scan.field.ndim == 3 and any(
        (finder.names.find(kind) or "").lower().endswith("_sf") for kind in scan.stated
    ):
        scan.axes = ("sample", "source", "receiver")  # one file of a dataset
    scan.stated |= finder.several(*_PLACES, *SETTINGS, "mask")
    for kind in ("source", "receiver"):
        x, y = f"{kind}_x", f"{kind}_y"
        if f"{kind}_positions" not in scan.stated and all(map(finder.names.find, (x, y))):
            first, second = finder.several(x, y).values()
            if first.shape != second.shape:
                raise InputError(f"{x} has shape {first.shape}, and {y} {second.shape}.")
            scan.stated[f"{kind}_positions"] = first + 1j * second
            if x in scan.units:
                scan.units[f"{kind}_positions"] = scan.units[x]
    # A name that says neither source nor receiver serves whichever it fits.
    for quantity in ("sensor_positions", "sensor_angles"):
        if name := finder.names.find(quantity):
            scan.stated[quantity] = name, arrays[name]
            if unit := finder.names.unit(name, quantity):
                scan.units[quantity] = unit
    scan.unused = finder.unused()
    return scan
