"""``reconstruct_potential``: the library's entry to every method."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

from ..scans import Scan, read_scan
from ..scans.options import Reading
from .options import Options
from .reconstructor import Reconstructor
from .results import Reconstruction, ReconstructionWarning

if TYPE_CHECKING:
    from ..networks import Network


def reconstruct_potential(
    data: ArrayLike | Mapping[str, ArrayLike] | str | Path | None = None,
    nu: ArrayLike | None = None,
    method: str | None = None,
    *,
    geometry: Geometry | None = None,
    frequency: ArrayLike | None = None,
    total: ArrayLike | None = None,
    checkpoint: str | Path | Network | None = None,
    details: bool = False,
    **options: Any,
) -> Any:
    """Recover q from measured fields. A doubtful image raises a :class:`ReconstructionWarning`.

    Args:
        data: the complex scattered field, (..., frequency, source, receiver), with NaN for what
            was not measured. Or any file or folder that the command reads, or a mapping of the
            arrays that such a file would hold.
        nu: k/2π of each frequency, in any order. Or give ``wavenumber``, or ``frequency``.
        method: ``recursive`` (the default without a checkpoint), ``fbp``, ``rytov``, ``network``
            or ``guided``.
        geometry: by default plane waves and receivers at radius 100, on full rings.
        frequency: in hertz; it needs a ``wave_speed`` and a ``side``, which a geometry has.
        total: the total field, in place of ``data``. ``incident`` or ``reference`` gives the field
            without the object.
        checkpoint: a run folder, a file, the name of shipped weights, or a network.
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
    reading, fitting = _split({**options, "nu": nu, "frequency": frequency, "method": method})
    measured = read_scan(data if total is None else {"total": total}, geometry, **vars(reading))
    require_scalar_field(measured)
    reconstructor = Reconstructor(
        measured.nu, measured.geometry, fitting, checkpoint, measured.origin
    )
    result = reconstructor(measured.values)
    for index, text in result.warnings:
        prefix = f"Sample {index}: " if measured.batch else ""
        warnings.warn(prefix + text, ReconstructionWarning, stacklevel=2)
    result = _as_given(result, measured).reshaped(measured.batch)
    return result if details else result.q


def require_scalar_field(scan: Scan) -> None:
    if scan.wave not in (None, "scalar") or "phase" not in scan.readout.offers:
        raise InputError(f"No method takes wave={scan.wave} with {scan.readout.label}.")


def _split(options: dict[str, Any]) -> tuple[Reading, Options]:
    reading, fitting = vars(Reading()), vars(Options())
    _refuse_unknown("", options, [*reading, *fitting])
    return (
        Reading(**{name: value for name, value in options.items() if name in reading}),
        Options(**{name: value for name, value in options.items() if name in fitting}),
    )


def _refuse_unknown(prefix: str, given: Mapping[str, Any], known: list[str]) -> None:
    for name in given.keys() - set(known):
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean {prefix}{close[0]}?" if close else ""
        raise TypeError(f"reconstruct_potential has no option {prefix}{name}.{hint}")


def _as_given(result: Reconstruction, measured: Scan) -> Reconstruction:
    """With the frequencies in the caller's order, and the reader's notes before the fit's."""
    index = np.array(measured.stored)
    misfit, noise = (np.where(index < 0, np.nan, part[:, index]) for part in result[1:3])
    given = Reconstruction(result.q, misfit, noise, result.warnings)
    vars(given).update(vars(result))
    given.notes = [*((0, note) for note in measured.notes), *result.notes]
    return given
