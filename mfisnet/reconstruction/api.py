"""``reconstruct_potential``: the library's entry to every method."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

from .checks import check_data, check_frequencies
from .options import Options
from .reconstructor import Reconstructor
from .results import Reconstruction, ReconstructionWarning

if TYPE_CHECKING:
    from ..networks import Network


def reconstruct_potential(
    data: ArrayLike,
    nu: ArrayLike | None = None,
    method: str | None = None,
    *,
    geometry: Geometry | None = None,
    frequency: ArrayLike | None = None,
    checkpoint: str | Path | Network | None = None,
    details: bool = False,
    **options: Any,
) -> Any:
    """Recover q from scattered fields. A doubtful image raises a :class:`ReconstructionWarning`.

    Args:
        data: complex, (..., frequency, source, receiver).
        nu: k/2π of each frequency, in any order. Or give ``frequency``, in hertz, with a
            geometry that has a ``wave_speed``.
        method: ``recursive`` (the default without a checkpoint), ``fbp``, ``network``, ``guided``.
        geometry: by default plane waves and receivers at radius 100, on full rings.
        checkpoint: a run folder, a file, ``"pretrained"``, or a network.
        details: return a :class:`Reconstruction`, which also has the misfit and the noise.
        options: ``polish``, ``grid_size``, ``radius``, ``bounds``, ``tv``, ``steps``, ``mu``,
            ``workers`` and ``backend``, as in docs/reconstruction.md.

    Returns:
        float32, (..., y, x).
    """
    if nu is None and frequency is not None and geometry is not None:
        nu = geometry.wavenumber(check_frequencies(frequency)) / (2 * np.pi)
    elif nu is None or frequency is not None:
        raise InputError("Give either nu, or frequency and a geometry with its wave_speed.")
    array = check_data(data, len(check_frequencies(nu)), geometry)
    geometry = geometry or Geometry(array.shape[-2], array.shape[-1])
    reconstructor = Reconstructor(nu, geometry, Options(method, **options), checkpoint)
    result = reconstructor(array.reshape(-1, *array.shape[-3:]))
    for index, text in result.warnings:
        prefix = f"Sample {index}: " if array.ndim > 3 else ""
        warnings.warn(prefix + text, ReconstructionWarning, stacklevel=2)
    q, misfit, noise = (part.reshape(*array.shape[:-3], *part.shape[1:]) for part in result[:3])
    return Reconstruction(q, misfit, noise, result.warnings) if details else q
