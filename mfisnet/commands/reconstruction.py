"""From measurements to ``q_cart`` and a picture."""

import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from omegaconf import DictConfig
from tqdm import tqdm

from data_gen import InputError
from data_gen.runtime import cli, write_hdf5
from data_gen.solver import pixel_axis

from ..reconstruction.fitting import is_vacuum
from ..reconstruction.options import Options
from ..reconstruction.reading import Measurements, Reading, read_measurements
from ..reconstruction.reconstructor import Reconstructor
from ..reconstruction.results import Reconstruction
from ..reporting import pictures

log = logging.getLogger("mfisnet")
PATH_KEYS = ("input", "output", "checkpoint")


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
        if path.samefile(source) or source.resolve() in path.resolve().parents[1:]:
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
    measured = read_measurements(source, cli.part(Reading, command))
    output = _output(command, source)
    data, nu, geometry, notes = measured[:4]
    log.info("%d sample(s), %d frequencies, %d sources, %d receivers.", *data.shape)
    for note in notes:
        log.info("Assumed: %s", note)
    origin = getattr(measured, "origin", None)
    method = Reconstructor(nu, geometry, cli.part(Options, command), command.checkpoint, origin)
    starts = range(0, len(data), step := max(64, 4 * method.workers))
    parts = [method(data[start : start + step]) for start in tqdm(starts, delay=20, unit="batch")]
    warnings = [(s + i, text) for s, p in zip(starts, parts, strict=True) for i, text in p.warnings]
    q, misfit, noise = (
        np.concatenate(arrays) for arrays in zip(*(p[:3] for p in parts), strict=True)
    )
    result = Reconstruction(q, misfit, noise, warnings)
    _write(output, measured, result, method.method + "+polish" * command.polish)
    _announce(measured, result)
    log.info("Wrote %s and %s", output, output.with_suffix(".png"))


def _write(output: Path, measured: Measurements, result: Reconstruction, method: str) -> None:
    geometry = measured.geometry
    metres = geometry.wave_speed != 1
    arrays = {
        "q_cart": result.q,
        "x_vals": pixel_axis(result.q.shape[-1]) * geometry.side,
        "nu": measured.nu,
        "misfit": result.misfit,
        "noise": result.noise,
    }
    if metres:
        arrays["frequency"] = measured.nu * geometry.wave_speed
    texts = {"warnings": json.dumps(result.warnings), "assumed": json.dumps(measured.notes)}
    write_hdf5(output, arrays, {"format_version": 1, "method": method, **texts})
    doubted = {index for index, _ in result.warnings}
    titles = [
        f"{method}, misfit {misfit.mean():.2f}" + ": DOUBTFUL" * (index in doubted)
        for index, misfit in enumerate(result.misfit)
    ]
    picture = output.with_suffix(".png")
    pictures.reconstructions(picture, result.q, titles, geometry.side, metres, is_vacuum(geometry))


def _announce(measured: Measurements, result: Reconstruction) -> None:
    speed = measured.geometry.wave_speed
    labels = [
        f"nu={v:g}" if speed == 1 else tqdm.format_sizeof(v * speed, "Hz") for v in measured.nu
    ]
    log.info("%-16s%s", "Relative misfit", "".join(f"{label:>10}" for label in labels))
    rows = {f"sample {index}": row for index, row in enumerate(result.misfit[:10])}
    if len(result.q) > 10:
        rows["largest"] = result.misfit.max(axis=0)
    rows["noise estimate"] = result.noise.mean(axis=0)
    for name, row in rows.items():
        cells = "".join(f"{'unknown' if np.isnan(v) else format(v, '.3f'):>10}" for v in row)
        log.info("%-16s%s", name, cells)
    for index, text in result.warnings[:10]:
        log.warning("Warning, sample %d: %s", index, text)
    if len(result.warnings) > 10:
        log.warning("The output's attribute 'warnings' has all %d.", len(result.warnings))
