"""From a user's file or folder to data, frequencies and a geometry.

docs/measurements.md lists the keys and the options.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from data_gen import Geometry, InputError, Split
from data_gen.dataset import SPLITS, list_frequencies
from data_gen.runtime import require_memory

from .checks import check_data, check_frequencies
from .formats.arrays import Arrays, holds_arrays
from .formats.fresnel import read_fresnel

_DATA = ("d_rs", "data")
_SPECTRAL = {
    "nu": ("nu", "nu_sf", "nu_vals"),
    "wavenumber": ("wavenumber", "wavenumbers", "k", "omega_sf", "omega_vals"),
    "frequency": ("frequency", "frequencies", "hertz"),
}
_GEOMETRY = (
    "source_angles",
    "receiver_angles",
    "source_radius",
    "receiver_radius",
    "side",
    "wave_speed",
)


@dataclass
class Keys:
    """The names of arrays in a file, where they are not the usual ones."""

    data: str | None = None
    real: str | None = None
    imag: str | None = None
    nu: str | None = None
    wavenumber: str | None = None
    frequency: str | None = None


@dataclass
class Reading:
    """How to read; conf/reconstruct.yaml explains the fields. A value overrides the file's."""

    key: Keys = field(default_factory=Keys)
    nu: Any = None
    wavenumber: Any = None
    frequency: Any = None
    receiver_first: bool = False
    conjugate: bool = False
    source_angles: Any = None
    receiver_angles: Any = None
    degrees: bool = False
    source_radius: Any = None
    receiver_radius: Any = None
    side: float | None = None
    wave_speed: float | None = None
    split: str | None = None
    samples: int | None = None


class Measurements(NamedTuple):
    data: np.ndarray
    """(sample, frequency, source, receiver), the frequencies rising."""
    nu: np.ndarray
    """Cycles a unit of length."""
    geometry: Geometry
    notes: list[str]
    """What was assumed."""


def read_measurements(path: Path, options: Reading) -> Measurements:
    if not path.exists():
        raise InputError(f"input={path} does not exist.")
    if options.samples is not None and options.samples < 1:
        raise InputError(f"samples must be positive; found {options.samples}.")
    notes: list[str] = []
    if path.is_dir():
        data, stated = _from_dataset(path, options, notes)
    elif holds_arrays(path):
        data, stated = _from_arrays(Arrays(path), options)
    else:
        data, hertz, geometry, notes = read_fresnel(path)
        stated = {**vars(geometry), "frequency": hertz}
    if data.ndim < 2:
        raise InputError(
            f"The data has shape {data.shape}; expected axes of sources and receivers."
        )
    if options.receiver_first:
        data = data.swapaxes(-1, -2)
        if stated.get("mask") is not None:
            stated["mask"] = np.transpose(stated["mask"])
    given = {name: value for name, value in vars(options).items() if value is not None}
    if given.keys() & _SPECTRAL:
        stated = {name: value for name, value in stated.items() if name not in _SPECTRAL}
    stated |= given
    geometry = _geometry(stated, data.shape[-2:], options.degrees)
    nu = _cycles(stated, geometry)
    data = check_data(data, len(nu), geometry)
    data = data.reshape(-1, *data.shape[-3:])[: options.samples, np.argsort(nu)]
    if "source_angles" not in stated or "receiver_angles" not in stated:
        notes.append("Angles that are not given are equally spaced from 0.")
    if geometry.mask is not None:
        notes.append(f"{geometry.mask.sum()} of {geometry.mask.size} pairs are measured (mask).")
    if stated.get("source_radius") is None:
        notes.append(f"Plane waves; receivers at radius {geometry.receiver_radius.mean():g}.")
    return Measurements(data.conj() if options.conjugate else data, np.sort(nu), geometry, notes)


def _from_dataset(
    root: Path, options: Reading, notes: list[str]
) -> tuple[np.ndarray, dict[str, Any]]:
    present = [name for name in SPLITS if list_frequencies(root, name)]
    name = options.split or (present or ["test"])[-1]
    if name not in present:
        raise InputError(
            f"{root} has no {name}_measurements_nu_* folders; found splits: "
            f"{', '.join(present) or 'none'}."
        )
    nu = None if options.nu is None else list(check_frequencies(options.nu))
    split = Split(root, name, nu, options.samples)
    shape = (len(split), len(split.nu), split.angles, split.angles)
    require_memory(32.0 * np.prod(shape), f"Reading {len(split)} samples", "Take fewer: samples=N.")
    notes.append(f"The {name} split; split= and samples= choose otherwise.")
    columns = [split.measurements(np.arange(len(split)), index) for index in range(len(split.nu))]
    return np.stack(columns, 1), {"nu": split.nu}


def _from_arrays(arrays: Arrays, options: Reading) -> tuple[np.ndarray, dict[str, Any]]:
    named = {}
    for option, name in vars(options.key).items():
        if name is not None:
            if (key := arrays.find(name)) is None:
                raise arrays.missing(name, f"Correct key.{option}.")
            named[option] = key
    data = _field(arrays, named)
    keys = {kind: named[kind] for kind in _SPECTRAL if kind in named}
    keys = keys or {kind: key for kind, names in _SPECTRAL.items() if (key := arrays.find(*names))}
    if not keys and all(getattr(options, kind) is None for kind in _SPECTRAL):
        raise arrays.missing(
            "nu, wavenumber or frequency", "Name it with key.nu=, or give nu=[...]."
        )
    if data.ndim == 3 and any(key.lower().endswith("_sf") for key in keys.values()):
        data = data[:, None]  # one file of a dataset: many samples at a single frequency
    keys |= {name: key for name in (*_GEOMETRY, "mask") if (key := arrays.find(name))}
    return data, {name: arrays[key] for name, key in keys.items()}


def _field(arrays: Arrays, named: dict[str, str]) -> np.ndarray:
    if "data" in named and "imag" not in named:
        return arrays[named["data"]]
    stems = [*(f"{name}_" for name in (*_DATA, "d")), ""]
    real = named.get("real") or named.get("data")
    real = real or arrays.find(*(stem + end for stem in stems for end in ("real", "re")))
    imag = named.get("imag") or arrays.find(
        *(stem + end for stem in stems for end in ("imag", "im"))
    )
    if not named.keys() & {"real", "imag"} and (whole := arrays.find(*_DATA)):
        return arrays[whole]
    if real is None or imag is None:
        raise arrays.missing(
            "d_rs, nor both its real and imaginary parts",
            "Name the array with key.data=, or its parts with key.real= and key.imag=.",
        )
    first, second = arrays[real], arrays[imag]
    if first.shape != second.shape or "c" in (first.dtype.kind, second.dtype.kind):
        raise InputError(
            f"{real} is {first.dtype} {first.shape} and {imag} {second.dtype} {second.shape}; "
            "expected two real arrays of one shape."
        )
    return first + 1j * second


def _geometry(stated: dict[str, Any], shape: tuple[int, ...], degrees: bool) -> Geometry:
    values = {name: stated[name] for name in (*_GEOMETRY, "mask") if stated.get(name) is not None}
    for name, count in zip(_GEOMETRY[:2], shape, strict=True):
        if name in values and np.size(values[name]) != count:
            raise InputError(
                f"{name} has {np.size(values[name])} entries, and the data's last axes are "
                f"(source, receiver) = {shape}. If receivers come first: receiver_first=true."
            )
        angles = np.ravel(values[name]) if name in values else count
        numeric = name in values and np.asarray(angles).dtype.kind in "iuf"
        values[name] = np.radians(angles) if degrees and numeric else angles
    return Geometry(**values)


def _cycles(stated: dict[str, Any], geometry: Geometry) -> np.ndarray:
    """ν from whichever of the three forms are stated; they must agree."""
    factors = {"nu": 1.0, "wavenumber": 1 / (2 * np.pi), "frequency": 1 / geometry.wave_speed}
    forms = {
        kind: check_frequencies(stated[kind]) * factors[kind] for kind in factors if kind in stated
    }
    if "frequency" in forms and not {"wave_speed", "side"} <= stated.keys():
        if len(forms) == 1:
            raise InputError(
                "Frequencies in hertz need wave_speed= (m/s) and side= (of the imaged square, in "
                "m). If they are wavelengths across the square, name them with key.nu=."
            )
        del forms["frequency"]
    first, *others = forms.values()
    if any(v.shape != first.shape or not np.allclose(v, first, rtol=1e-4, atol=0) for v in others):
        found = "; ".join(f"{kind} = {np.ravel(stated[kind])}" for kind in forms)
        raise InputError(
            f"The frequencies disagree: {found}. Expected k = 2π nu; choose with key.*=."
        )
    return first
