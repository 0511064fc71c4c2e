"""``invert`` and ``reconstruct_potential``: the library's entries to every method."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

from ..findings import Finding
from ..inversion.problem import Step
from ..scans import Scan, read_scan
from ..scans.options import Reading
from .options import Options
from .reconstructor import Reconstructor
from .results import Reconstruction, ReconstructionWarning

if TYPE_CHECKING:
    from ..networks import Network


def invert(
    scan: Scan,
    method: Any = None,
    *,
    checkpoint: str | Path | Network | None = None,
    callbacks: Sequence[Callable[[Step], Any]] = (),
    **options: Any,
) -> Reconstruction:
    """Recover q from a scan. A doubtful image raises a :class:`ReconstructionWarning`.

    ``method``, ``material``, ``wave``, ``misfit`` and ``prior`` each take a name, ``module.Class``,
    a class or an instance. A prior may also be a denoising function, or a list to be added up.

    Args:
        scan: what :func:`read_scan` gave.
        method: ``recursive`` (the default without a checkpoint), ``fbp``, ``rytov``, ``network``
            or ``guided``.
        checkpoint: a run folder, a file, the name of shipped weights, or a network.
        callbacks: functions that are given each :class:`~mfisnet.inversion.Step`. One that
            returns true ends that sample's fit.
        options: the command's other options for fitting, such as ``material`` or ``grid_size``.

    Returns:
        The images, with the scan's sample axes as they were stored, and its frequencies rising.

    Raises:
        InputError: an option or a part cannot be used.
    """
    if not isinstance(scan, Scan):
        raise InputError(f"invert takes what read_scan gives; found {type(scan).__name__}.")
    _refuse_unknown("invert", options, vars(Options()))
    if options.get("scale") is not None and not Options(**options).fits_gain:
        raise InputError("invert takes only scale='fit'. Give a known factor to read_scan.")
    return _invert(scan, method, checkpoint, callbacks, options)


def _invert(
    scan: Scan, method: Any, checkpoint: Any, callbacks: Any, options: dict[str, Any]
) -> Reconstruction:
    callbacks = [callbacks] if callable(callbacks) else list(callbacks)
    if not all(map(callable, callbacks)):
        raise InputError(f"callbacks must be functions of a step; found {callbacks}.")
    if scan.origin is not None and options.get("scale") is None:
        options["scale"] = scan.origin.options.scale
    reconstructor = Reconstructor.of(scan, Options(method, **options), checkpoint)
    result = reconstructor(scan.values, callbacks=callbacks)
    result = result.with_findings(
        [*standing_findings(scan, reconstructor.options), *result.findings]
    )
    for index, text in result.warnings:
        prefix = f"Sample {index}: " if scan.batch else ""
        warnings.warn(prefix + text, ReconstructionWarning, stacklevel=3)
    fits = np.prod(scan.batch) == len(scan.values)
    return result.reshaped(scan.batch) if fits else result


def standing_findings(scan: Scan, options: Options) -> list[Finding]:
    """Those of reading, but for one that the user's ``wave`` has overruled."""
    return [f for f in scan.findings if f.code != "polarisation" or options.wave is None]


def reconstruct_potential(
    data: ArrayLike | Mapping[str, ArrayLike] | str | Path | None = None,
    nu: ArrayLike | None = None,
    method: Any = None,
    *,
    geometry: Geometry | None = None,
    frequency: ArrayLike | None = None,
    total: ArrayLike | None = None,
    checkpoint: str | Path | Network | None = None,
    details: bool = False,
    **options: Any,
) -> Any:
    """:func:`read_scan` and :func:`invert` in one call.

    Args:
        data: the complex scattered field, (..., frequency, source, receiver), with NaN for what
            was not measured. Or any file or folder that the command reads, or a mapping of the
            arrays that such a file would hold.
        nu: k/2π of each frequency, in any order. Or give ``wavenumber``, or ``frequency``.
        geometry: by default plane waves and receivers at radius 100, on full rings.
        frequency: in hertz; it needs a ``wave_speed`` and a ``side``, which a geometry has.
        total: the total field, in place of ``data``. ``incident`` or ``reference`` gives the field
            without the object.
        details: return a :class:`Reconstruction`, which also has the misfit, the noise, and notes
            on what was assumed. Its frequencies are in the order given, with NaN for unused ones.
        options: every other option of the command, such as ``axes``, ``conjugate``, ``scale``,
            ``material`` or ``grid_size``. ``key`` is a mapping, as in ``key={"data": "Us"}``, and
            ``reference``, ``incident`` and ``mask`` may be arrays.

    Returns:
        q as (..., y, x): float32, or complex64 for a material that absorbs.

    Raises:
        InputError: the input or an option cannot be used.
    """
    if (data is None) == (total is None):
        raise InputError("Give either data, the scattered field, or total.")
    if nu is not None and frequency is not None:
        raise InputError("Give either nu, or frequency and a geometry with its wave_speed.")
    reading, callbacks = vars(Reading()), options.pop("callbacks", ())
    _refuse_unknown("reconstruct_potential", options, reading | vars(Options()))
    reading = {name: options.pop(name) for name in reading.keys() & options.keys()}
    source = data if total is None else {"total": total}
    scan = read_scan(source, geometry, nu=nu, frequency=frequency, **reading)
    result = _invert(scan, method, checkpoint, callbacks, options)
    if not details:
        return result.q
    index = np.array(scan.stored)
    misfit, noise = (np.where(index < 0, np.nan, part[..., index]) for part in result[1:3])
    return result._replace(misfit=misfit, noise=noise)


def _refuse_unknown(function: str, given: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    for name in given.keys() - known.keys():
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        hint = " It belongs to read_scan." if name in vars(Reading()) else hint
        raise TypeError(f"{function} has no option {name}.{hint}")
