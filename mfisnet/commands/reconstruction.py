"""From measurements to ``q_cart`` and a picture."""

import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import DictConfig

from data_gen import InputError
from data_gen.runtime import cli, write_hdf5
from data_gen.solver import pixel_axis

from ..physics import units
from ..reconstruction.api import require_scalar_field
from ..reconstruction.fitting import Job
from ..reconstruction.options import Options
from ..reconstruction.reconstructor import Reconstructor
from ..reconstruction.results import Interrupted, Reconstruction
from ..reporting import pictures
from ..scans import Scan, read_scan
from ..scans.options import Reading
from . import own_networks

log = logging.getLogger("mfisnet")
PATH_KEYS = ("input", "output", "checkpoint", "reference", "initial")
_LISTED, _SHOWN = 10, 12
"""At most so many samples or messages are printed, and so many samples drawn."""


@dataclass
class _Files:
    input: str | None = None
    output: str | None = None
    overwrite: bool = False
    checkpoint: str | None = None


@dataclass
class _Command(_Files, Options, Reading):
    """conf/reconstruct.yaml, with types."""


def _output(command: _Command, source: Path) -> Path:
    """The file to write, refused now if it or its picture could not or should not be written."""
    output = Path(command.output or f"{source.resolve().stem}-reconstruction.h5")
    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"output={output} must be a file name that ends in .h5.")
    for path in (output, output.with_suffix(".png")):
        if not path.exists():
            continue
        inputs = (Path(name) for name in (source, command.reference) if name is not None)
        if (
            any(one.exists() and path.samefile(one) for one in inputs)
            or source.resolve() in path.resolve().parents[1:]
        ):
            raise InputError(
                f"{path} is the input, which is never overwritten. Choose another output."
            )
        if not command.overwrite or path.is_dir():
            raise InputError(f"{path} exists. Choose another output, or add overwrite=true.")
    folder = next(parent for parent in output.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"output={output} cannot be written: {folder} is not a writable folder.")
    return output


def reconstruct(config: DictConfig) -> None:
    command = cli.build(_Command, config, "")
    if command.input is None:
        raise InputError("Name the measurements: input=FILE or input=FOLDER. --help has examples.")
    source = Path(command.input)
    measured = read_scan(source, **vars(cli.part(Reading, command)))
    require_scalar_field(measured)
    output = _output(command, source)
    data, nu, geometry, notes = measured.values, measured.nu, measured.geometry, measured.notes
    log.info("%d sample(s), %d frequencies, %d sources, %d receivers.", *data.shape)
    for note in notes:
        log.info("Assumed: %s", note)
    if command.checkpoint is not None:
        own_networks.register_all()
    options = cli.part(Options, command)
    method = Reconstructor(nu, geometry, options, command.checkpoint, measured.origin)
    if cost := method.cost(data):
        log.info(cost)
    try:
        result = method(data, announced=True)
    except Interrupted as stop:
        _write(output, measured, stop.result, method.job)
        log.warning(
            "Kept %d of %d image(s) in %s and its picture. The last may be unfinished.",
            *(len(stop.result.q), len(data), output),
        )
        raise
    _write(output, measured, result, method.job)
    _announce(result, method.job)
    log.info("Wrote %s and %s", output, output.with_suffix(".png"))


def _write(output: Path, measured: Scan, result: Reconstruction, job: Job) -> None:
    geometry, nu = job.geometry, measured.nu.real
    method = job.method + "+polish" * job.options.polish
    arrays = {
        "q_cart": result.q.real,
        "x_vals": pixel_axis(result.q.shape[-1]) * geometry.side,
        "nu": nu,
        "misfit": result.misfit,
        "noise": result.noise,
    }
    texts = {"warnings": result.warnings, "assumed": measured.notes, "notes": result.notes}
    attributes: dict[str, Any] = {name: json.dumps(text) for name, text in texts.items()}
    attributes |= {"format_version": 1, "method": method, "material": job.options.material}
    if units.has_units(geometry):
        arrays["frequency"] = nu * geometry.wave_speed
    if job.damping is not None:
        arrays["wavenumber"] = 2 * np.pi * measured.nu
    if np.iscomplexobj(result.q):
        arrays["q_imag"], attributes["q_imag_nu"] = result.q.imag, nu[job.reference]
        if units.has_units(geometry):
            attributes["q_imag_frequency"] = arrays["frequency"][job.reference]
    write_hdf5(output, arrays, attributes)
    _draw(output.with_suffix(".png"), result, job, method)


def _draw(path: Path, result: Reconstruction, job: Job, method: str) -> None:
    doubted = {index for index, _ in result.warnings}
    titles = [
        f"{method}: UNFINISHED"
        if np.isnan(misfit).all()
        else f"{method}, misfit {np.nanmean(misfit):.2f}" + ": DOUBTFUL" * (index in doubted)
        for index, misfit in enumerate(result.misfit[:_SHOWN])
    ]
    damping = 0.0 if job.damping is None else job.damping[job.reference]
    images = units.quantities(result.q[:_SHOWN], job.geometry, job.nu[job.reference], damping)
    if job.options.material == "metal":
        images = dict([images.popitem()])
    factor, unit = units.length_unit(job.geometry)
    pictures.reconstructions(path, images, titles, factor * job.geometry.side, unit)


def _announce(result: Reconstruction, job: Job) -> None:
    labels = [units.frequency_label(value, job.geometry) for value in job.nu]
    log.info("%-16s%s", "Relative misfit", "".join(f" {label:>9}" for label in labels))
    rows = {f"sample {index}": row for index, row in enumerate(result.misfit[:_LISTED])}
    if len(result.q) > _LISTED:
        rows["largest"] = result.misfit.max(axis=0)
    rows["noise estimate"] = result.noise.mean(axis=0)
    for name, row in rows.items():
        cells = "".join(f"{'unknown' if np.isnan(v) else format(v, '.3f'):>10}" for v in row)
        log.info("%-16s%s", name, cells)
    for kind, texts, say in (
        ("note", result.notes, log.info),
        ("warning", result.warnings, log.warning),
    ):
        for index, text in texts[:_LISTED]:
            say("%s, sample %d: %s", kind.capitalize(), index, text)
        if len(texts) > _LISTED:
            say("The output's attribute '%ss' has all %d.", kind, len(texts))
