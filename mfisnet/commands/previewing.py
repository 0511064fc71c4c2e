"""From sensors, frequencies and noise to a picture of what they would see."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import DictConfig

from data_gen import InputError
from data_gen.runtime import cli

from ..reconstruction.preview import Preview, preview_instrument
from ..reporting.instrument import draw_preview
from ..scans import Scan, read_scan, sensors
from ..scans.formats.raw import SPECTRAL, RawScan
from ..scans.options import Reading

log = logging.getLogger("mfisnet")
PATH_KEYS = ("like", "output", "checkpoint")


@dataclass
class _Instrument:
    """The keys that mean what they mean to ``reconstruct``."""

    nu: Any = None
    wavenumber: Any = None
    frequency: Any = None
    source_angles: Any = None
    receiver_angles: Any = None
    source_radius: Any = None
    receiver_radius: Any = None
    source_positions: Any = None
    receiver_positions: Any = None
    side: float | None = None
    wave_speed: float | None = None
    frequency_unit: str | None = None
    length_unit: str | None = None
    degrees: bool | None = None


@dataclass
class _Trial:
    """The keyword arguments of :func:`preview_instrument`."""

    objects: int = 3
    contrast: float | None = None
    seed: int = 0
    checkpoint: str | None = None
    grid_size: int | None = None
    workers: int | None = None
    backend: str = "auto"


@dataclass
class _Command(_Instrument, _Trial):
    """conf/preview.yaml, with types."""

    noise_level: float = 0.05
    output: str = "preview.png"
    overwrite: bool = False
    like: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)


def preview(config: DictConfig) -> None:
    command = cli.build(_Command, config, "")
    output = Path(command.output)
    if output.suffix.lower() != ".png":
        raise InputError(f"output={output} must be a file name that ends in .png.")
    if output.is_dir() or (output.exists() and not command.overwrite):
        raise InputError(f"{output} exists. Choose another output, or add overwrite=true.")
    scan = _instrument(command)
    counts = len(scan.nu), *scan.geometry.shape, command.noise_level
    log.info("%d frequencies, %d sources, %d receivers, noise of %g.", *counts)
    for note in scan.notes:
        log.info("Assumed: %s", note)
    if command.checkpoint is not None:
        from . import own_networks  # torch is slow to import, so only networks do

        own_networks.register_all()
    trial = vars(cli.part(_Trial, command))
    found = preview_instrument(scan.nu, scan.geometry, command.noise_level, **trial)
    _announce(found)
    draw_preview(output, found, scan.nu.real, scan.geometry)
    log.info("Wrote %s", output)


def _instrument(command: _Command) -> Scan:
    """A scan whose values mean nothing."""
    given = {k: v for k, v in vars(cli.part(_Instrument, command)).items() if v is not None}
    if command.like is None:
        if command.reading:
            raise InputError("reading says how to read like=SCAN, which is not given.")
        return _described(given, RawScan(np.empty(0)))
    if not Path(command.like).expanduser().exists():
        raise InputError(f"like={command.like} does not exist.")
    reading = vars(cli.build(Reading, command.reading, "reading"))
    return read_scan(command.like, **reading | given)


def _described(given: dict[str, Any], stated: RawScan) -> Scan:
    """Read made-up values, so that each key and unit goes the way that it would with data."""
    sensors.override(stated, Reading(**given))
    counts = sensors.known_counts(stated.stated)
    if not (spectral := [stated.stated[kind] for kind in SPECTRAL if kind in stated.stated]):
        raise InputError(
            "Give the frequencies as nu=, wavenumber= or frequency=, or take them from a scan "
            "with like=FILE. --help has examples."
        )
    for kind in sensors.KINDS:
        if counts.get(kind, 0) < 1:
            raise InputError(
                f"Give the {kind}s as {kind}_angles=, a count or a list, or as {kind}_positions=."
            )
    values = np.full((np.size(spectral[0]), counts["source"], counts["receiver"]), 1j)
    return read_scan({"scattered": values}, axes=["frequency", "source", "receiver"], **given)


def _announce(found: Preview) -> None:
    result = found.reconstruction
    log.info(
        "The sensors measure %.0f %% of the spatial frequencies that the top frequency can reach.",
        100 * found.spectrum.share,
    )
    log.info("%-8s%12s%12s%16s", "Object", "Peak of q", "True error", "Expected error")
    for index, truth in enumerate(found.truth):
        peak, error = truth.flat[np.abs(truth).argmax()], found.error[index]
        expected = np.nan if result.expected_error is None else result.expected_error[index]
        shown = "none" if np.isnan(expected) else f"{expected:.2f}"
        log.info("%-8d%12.2g%12.2f%16s", index, peak, error, shown)
    for text in dict.fromkeys(one.text for one in result.findings if "error_bars" in one.code):
        log.info("Note: %s", text)
    for index, text in result.warnings:
        log.warning("Warning, object %d: %s", index, text)
