"""``data.like=`` and ``potentials=``: a user's instrument and objects as a command's dataset."""

from __future__ import annotations

import logging
import math
from collections.abc import Set
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from omegaconf import DictConfig, OmegaConf

from data_gen import InputError, Settings
from data_gen.dataset import is_vacant, pack_geometry
from data_gen.runtime import cli

from ..data import datasets
from ..reconstruction.options import Options
from ..reconstruction.reconstructor import Reconstructor
from ..scans import Scan, read_scan
from ..scans.frequencies import snapped
from ..scans.options import Reading

if TYPE_CHECKING:
    from .training_config import Training

log = logging.getLogger(__name__)
_HOW_TO_READ = "Here, write an option like side=0.1 as +data.reading.side=0.1."
_PIXELS_A_WAVELENGTH, _LEAST_GRID = 10, 64
"""As fine as a reconstruction's default grid, but for its floor: training pays for every pixel."""
_LEAST_NOISE, _MOST_NOISE = 0.01, 0.3
"""A lower misfit is the solver's own error. A higher one is a wrong image, and not noise."""


def follow_scan(config: DictConfig, typed: Set[str], match_noise: bool = False) -> DictConfig:
    """The config with the sensors and frequencies of the scan that ``data.like`` names.

    The grid follows from the frequencies, and with ``match_noise`` the noise from the scan,
    unless the user has set them.
    """
    if config.data.like is None:
        if config.data.reading:
            raise InputError("data.reading says how to read data.like=SCAN, which is not given.")
        return config
    if any(key.partition(".")[0] == "freqs" for key in typed):
        raise InputError("data.like takes the frequencies from the scan. Leave freqs out.")
    if config.data.geometry is not None:
        raise InputError("data.like takes the sensors from the scan. Leave data.geometry out.")
    reading = cli.build(Reading, config.data.reading, "data.reading")
    try:
        scan = read_scan(Path(config.data.like), **vars(reading))
    except InputError as error:
        raise InputError(f"data.like: {error}\n{_HOW_TO_READ}") from error
    if np.any(np.imag(scan.nu)):
        raise InputError("data.like: the scan's background absorbs, and networks are for lossless.")
    if "phase" not in scan.readout.offers:
        raise InputError(f"data.like: networks need the complex field, not {scan.readout.label}.")
    nu = _frequencies(scan)
    changes: dict[str, Any] = {"freqs.nu": nu, "data.geometry": pack_geometry(scan.geometry)}
    if scan.wave not in (None, config.data.wave) and "data.wave" not in typed:
        changes["data.wave"] = scan.wave
    if _grid_is_open(config, typed):
        size = 16 * math.ceil(_PIXELS_A_WAVELENGTH * nu[-1] / 16)
        standard = scan.geometry.is_standard and scan.geometry.shape[0] % 4 == 0
        fine_enough = standard and scan.geometry.shape[0] >= 4 * nu[-1]
        changes["data.grid_size"] = (
            scan.geometry.shape[0] if fine_enough else max(size, _LEAST_GRID)
        )
    if match_noise:
        for note in scan.notes:
            log.info("Assumed: %s", note)
        if not any(key.partition(".")[0] == "noise" for key in typed):
            changes["noise.level"] = _noise_of(scan)
        log.info("From %s: %s.", config.data.like, _summary(scan, changes))
    config = config.copy()
    for key, value in changes.items():
        OmegaConf.update(config, key, value, merge=False)
    return config


def _frequencies(scan: Scan) -> list[float]:
    """Cycles a side. Seven digits undo the rounding of a file in single precision."""
    exact = snapped(np.real(scan.nu) * scan.geometry.side)
    short = np.array([float(f"{value:.7g}") for value in np.real(scan.nu) * scan.geometry.side])
    # The receivers of a far-field pattern stand so far away that their phase shows the eighth.
    turns = np.abs(short - exact).max() * scan.geometry.receiver_radius.max() / scan.geometry.side
    return (short if turns < 1e-3 else exact).tolist()


def _grid_is_open(config: DictConfig, typed: Set[str]) -> bool:
    chosen = "data.grid_size" in typed or config.data.grid_size != Settings.grid_size
    return not (chosen or config.get("checkpoint") not in (None, "general") or _has_dataset(config))


def _has_dataset(config: DictConfig) -> bool:
    return config.data.root is not None and not is_vacant(Path(config.data.root))


def _noise_of(scan: Scan) -> float:
    """What ``recursive`` cannot explain of the first sample: noise, and errors of calibration.

    A network that had seen only clean data would take that for detail of the object.
    """
    method = Reconstructor.of(scan, Options(workers=1))
    result = method(scan.values[:1])
    for _, text in result.warnings:
        log.warning(
            "Warning: data.like gives a doubtful image, so the sensors and the noise taken from it "
            "may be wrong. %s %s",
            text,
            _HOW_TO_READ,
        )
    level = min(float(np.median(result.misfit)), _MOST_NOISE)
    return float(f"{level:.2g}") if level >= _LEAST_NOISE else 0.0


def _summary(scan: Scan, changes: dict[str, Any]) -> str:
    sources, receivers = scan.geometry.shape
    kind = "plane waves" if scan.geometry.source_radius is None else "line sources"
    keys = [f"{key}={value}" for key, value in changes.items() if key != "data.geometry"]
    return ", ".join([f"{sources} {kind}", f"{receivers} receivers", *keys])


def bring_objects(settings: Training, typed: Set[str]) -> None:
    """Write the ``potentials`` into a dataset, and make the ``data`` section name that."""
    data = settings.data
    if settings.potentials is None:
        if settings.invert:
            raise InputError("invert=true is for potentials=FOLDER, which is not given.")
        return
    settings.check()  # a mistake elsewhere must not leave a dataset behind
    asked = data.asked(typed)
    if data.like is not None and "data.grid_size" not in typed:
        asked.discard("grid_size")  # a stack's own grid is better than a guess from the scan
    datasets.import_objects(data, settings.potentials, asked, typed, settings.invert)
