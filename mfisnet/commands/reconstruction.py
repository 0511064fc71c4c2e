"""From measurements to ``q_cart`` and a picture."""

import itertools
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

from ..forward import units
from ..methods.job import Job
from ..reconstruction.api import standing_findings
from ..reconstruction.options import Options
from ..reconstruction.reconstructor import Reconstructor
from ..reconstruction.results import Interrupted, Reconstruction
from ..reporting import pictures
from ..scans import read_scan
from ..scans.options import Reading
from ..uncertainty.coverage import at_object

log = logging.getLogger("mfisnet")
PATH_KEYS = ("input", "output", "checkpoint", "reference", "initial")
_LISTED, _SHOWN = 10, 12
"""At most so many samples or messages are printed, and so many samples drawn."""
_COLUMNS = 24
"""A table of more frequencies is cut down."""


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
    scan, options = (
        read_scan(source, **vars(cli.part(Reading, command))),
        cli.part(Options, command),
    )
    output, read = _output(command, source), standing_findings(scan, options)
    log.info("%d sample(s), %d frequencies, %d sources, %d receivers.", *scan.values.shape)
    for note in (assumed := [finding.text for finding in read if finding.level != "warning"]):
        log.info("Assumed: %s", note)
    if command.checkpoint is not None:
        from . import own_networks  # torch is slow to import, so only networks do

        own_networks.register_all()
    method, interruption = Reconstructor.of(scan, options, command.checkpoint), None
    if cost := method.cost(scan.values):
        log.info(cost)
    try:
        result = method(scan.values, announced=True)
    except Interrupted as stop:
        result, interruption = stop.result, stop
    doubts = [finding for finding in read if finding.level == "warning"]
    result = result.with_findings([*doubts, *result.findings])
    if not interruption:  # before anything that can fail
        _announce(result, method.job)
    output = _write(output, command.overwrite, *_contents(result, method.job, assumed))
    picture = output.with_suffix(".png")
    try:
        _draw(picture, result, method.job)
    except OSError as error:
        raise InputError(
            f"Wrote {output}, but its picture could not be written: {error}"
        ) from error
    if interruption:
        log.warning(
            "Kept %d of %d image(s) in %s and its picture. The last may be unfinished.",
            *(len(result.q), len(scan.values), output),
        )
        raise interruption
    log.info("Wrote %s and %s", output, picture)


def _write(output: Path, overwrite: bool, *contents: Any) -> Path:
    """Write the file. If another run has taken its name meanwhile, it gets the next free one."""
    output.parent.mkdir(parents=True, exist_ok=True)
    numbered = (output.with_stem(f"{output.stem}-{number}") for number in itertools.count(2))
    path = output if overwrite else next(filter(_claim, itertools.chain([output], numbered)))
    if path != output:
        log.warning("%s has appeared since this run began, and is left as it is.", output)
    try:
        write_hdf5(path, *contents)
    except BaseException:
        if not overwrite:
            path.unlink()
        raise
    return path


def _claim(path: Path) -> bool:
    """Create the file, unless it or its picture exists. Of two processes, only one succeeds."""
    try:
        if free := not path.with_suffix(".png").is_file():
            path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return free


def _contents(result: Reconstruction, job: Job, assumed: list[str]) -> tuple[dict, dict]:
    """The output's arrays and attributes."""
    scan, chain = job.scan, job.chain
    arrays = {
        "q_cart": result.q.real,
        "x_vals": pixel_axis(result.q.shape[-1]) * scan.geometry.side,
        "nu": scan.nu.real,
        "misfit": result.misfit,
        "noise": result.noise,
        **result.extras,
    }
    findings = [{**vars(finding), "cure": dict(finding.cure)} for finding in result.findings]
    texts = {"warnings": result.warnings, "assumed": assumed, "notes": result.notes}
    attributes: dict[str, Any] = {name: json.dumps(text) for name, text in texts.items()}
    attributes |= {"format_version": 1, "findings": json.dumps(findings, default=str)}
    attributes |= {
        "method": _method(job),
        "material": chain.material.title,
        "wave": chain.wave.title,
    }
    if (reference := chain.material.reference).hertz is not None:
        arrays["frequency"] = np.array([frequency.hertz for frequency in job.frequencies])
    if np.iscomplexobj(scan.nu):
        arrays["wavenumber"] = 2 * np.pi * scan.nu
    if np.iscomplexobj(result.q):
        arrays["q_imag"], attributes["q_imag_nu"] = result.q.imag, reference.nu / scan.geometry.side
        if reference.hertz is not None:
            attributes["q_imag_frequency"] = reference.hertz
    return arrays, attributes


def _method(job: Job) -> str:
    return job.method.title + "+polish" * job.options.polish


def _draw(path: Path, result: Reconstruction, job: Job) -> None:
    doubted, method, chain = {index for index, _ in result.warnings}, _method(job), job.chain
    titles = [
        f"{method}: UNFINISHED"
        if np.isnan(misfit).all()
        else f"{method}, misfit {np.nanmean(misfit):.2f}" + ": DOUBTFUL" * (index in doubted)
        for index, misfit in enumerate(result.misfit[:_SHOWN])
    ]
    images = units.quantities(result.q[:_SHOWN], chain.material.reference)
    if result.q_error is not None and result.expected_error is not None:
        upper = units.quantities((result.q + result.q_error)[:_SHOWN], chain.material.reference)
        images |= {f"± {name}, at 90 %": abs(upper[name] - images[name]) for name in upper}
        for index, error in enumerate(result.expected_error[:_SHOWN]):
            titles[index] += (
                "\nno error bars" if np.isnan(error) else f"\nexpected error {error:.2f}"
            )
    if not chain.offers("transmission"):  # only the loss draws it
        images = dict([images.popitem()])
    own = [name for name in chain.wave.coefficients if name in result.extras]
    images |= {f"relative {name}": result.extras[name][:_SHOWN] for name in own}
    factor, unit = units.length_unit(job.scan.geometry)
    pictures.reconstructions(path, images, titles, factor * job.scan.geometry.side, unit)


def _announce(result: Reconstruction, job: Job) -> None:
    shown = np.arange(count := len(job.frequencies))
    if count > _COLUMNS:
        spread = np.linspace(0, count - 1, _LISTED).round().astype(int)
        shown = np.union1d(spread, result.misfit.max(axis=0).argmax())
        log.info("Of %d misfits in the output, these span the band and include the worst.", count)
    labels = [job.frequencies[index].label for index in shown]
    log.info("%-16s%s", "Relative misfit", "".join(f" {label:>9}" for label in labels))
    rows = {f"sample {index}": row for index, row in enumerate(result.misfit[:_LISTED])}
    if len(result.q) > _LISTED:
        rows["largest"] = result.misfit.max(axis=0)
    rows["noise estimate"] = result.noise.mean(axis=0)
    for name, row in rows.items():
        cells = "".join(f"{'unknown' if np.isnan(v) else format(v, '.3f'):>10}" for v in row[shown])
        log.info("%-16s%s", name, cells)
    _announce_errors(result)
    for kind, texts, say in (
        ("note", result.notes, log.info),
        ("warning", result.warnings, log.warning),
    ):
        for index, text in texts[:_LISTED]:
            say("%s, sample %d: %s", kind.capitalize(), index, text)
        if len(texts) > _LISTED:
            say("The output's attribute '%ss' has all %d.", kind, len(texts))


def _announce_errors(result: Reconstruction) -> None:
    if result.q_error is None or result.expected_error is None:
        return
    for index in np.flatnonzero(np.isfinite(result.expected_error))[:_LISTED]:
        log.info(
            "Error bars, sample %d: the expected relative error is %.2f. In the object, the 90 %% "
            "interval of q is typically ± %.2g.",
            *(index, result.expected_error[index]),
            np.median(result.q_error[index][at_object(result.q[index])]),
        )
    if len(result.q) > _LISTED:
        largest = np.nanargmax(result.expected_error)
        log.info(
            "The largest expected error is %.2f, of sample %d.",
            result.expected_error[largest],
            largest,
        )
