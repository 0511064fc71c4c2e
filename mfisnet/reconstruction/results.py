"""What a reconstruction gives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class ReconstructionWarning(UserWarning):
    """An image does not explain its data, or does not fit the imaged region."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a reconstruction. ``result`` has the images so far, (sample, y, x)."""

    def __init__(self, result: Reconstruction) -> None:
        super().__init__("the images so far are in this exception's .result.q")
        self.result = result


class Outcome(NamedTuple):
    """One sample's share of a :class:`Reconstruction`."""

    q: np.ndarray
    misfit: np.ndarray
    noise: np.ndarray
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


class _Fields(NamedTuple):
    q: np.ndarray
    misfit: np.ndarray
    noise: np.ndarray
    warnings: list[tuple[int, str]]


class Reconstruction(_Fields):
    """Images, and how far to believe them. It unpacks as ``q, misfit, noise, warnings``.

    Attributes:
        q: (..., y, x); float32, or complex64 for ``material="lossy"`` and ``"metal"``.
        misfit: ‖F(q) − d‖ / ‖d‖, (..., frequency).
        noise: the estimated relative noise, (..., frequency); NaN where there is no telling.
        warnings: the flat index of a sample, and what is wrong with its image.
        notes: the flat index of a sample, and what its fit left out, corrected or started from.
    """

    notes: Sequence[tuple[int, str]] = ()

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> Reconstruction:
        """Stack the outcomes of single samples."""
        q, misfit, noise, *texts = zip(*outcomes, strict=True)
        warnings, notes = ([(i, text) for i, own in enumerate(t) for text in own] for t in texts)
        result = cls(np.stack(q), np.stack(misfit), np.stack(noise), warnings)
        result.notes = notes
        return result

    def reshaped(self, batch: Sequence[int]) -> Reconstruction:
        """The same with the shape ``batch`` in place of the axis of samples."""
        q, misfit, noise = (part.reshape(*batch, *part.shape[1:]) for part in self[:3])
        result = Reconstruction(q, misfit, noise, self.warnings)
        vars(result).update(vars(self))
        return result
