"""What a reconstruction gives."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..findings import Finding


class ReconstructionWarning(UserWarning):
    """An image does not explain its data, is not determined by it, or does not fit the region."""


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
    findings: Sequence[Finding] = ()
    extras: Mapping[str, np.ndarray] = {}


class _Fields(NamedTuple):
    q: np.ndarray
    misfit: np.ndarray
    noise: np.ndarray
    warnings: list[tuple[int, str]]


class Reconstruction(_Fields):
    """Images, and how far to believe them. It unpacks as ``q, misfit, noise, warnings``.

    Attributes:
        q: (..., y, x); float32, or complex64 for a material that absorbs.
        misfit: ‖F(q) − d‖ / ‖d‖, (..., frequency).
        noise: the estimated relative noise, (..., frequency); NaN where there is no telling.
        warnings: the flat index of a sample, and what is wrong with its image.
        notes: the same for what was assumed, left out, corrected or started from.
        findings: both, each as a :class:`Finding` with a stable ``code`` and a ``cure``.
        extras: further arrays by name, each with the leading axes of ``q``. The output file has
            them under the same names.
    """

    notes: Sequence[tuple[int, str]] = ()
    findings: Sequence[Finding] = ()
    extras: Mapping[str, np.ndarray] = {}

    @property
    def density(self) -> np.ndarray | None:
        """(..., y, x), relative to the background's, for ``wave="acoustic"``."""
        return self.extras.get("density")

    @property
    def q_error(self) -> np.ndarray | None:
        """Half the width of each pixel's 90 % interval, (..., y, x).

        It is NaN for an image without error bars, and ``None`` if no image has any. A note with
        the code ``no_error_bars`` then says why.
        """
        return self.extras.get("q_error")

    @property
    def expected_error(self) -> np.ndarray | None:
        """The expected relative L2 error of each image, (...); NaN or ``None`` as above."""
        return self.extras.get("expected_error")

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> Reconstruction:
        """Stack the outcomes of single samples. An extra that a sample lacks is NaN there."""
        q, misfit, noise, findings, extras = zip(*outcomes, strict=True)
        unknown = {name: np.nan * array for own in extras for name, array in own.items()}
        stacked = {
            name: np.stack([own.get(name, nan) for own in extras]) for name, nan in unknown.items()
        }
        numbered = [dataclasses.replace(f, sample=i) for i, own in enumerate(findings) for f in own]
        result = cls(np.stack(q), np.stack(misfit), np.stack(noise), [])
        return result._replace(extras=stacked).with_findings(numbered)

    def with_findings(self, findings: Sequence[Finding]) -> Reconstruction:
        """With these findings, and the notes and warnings that follow from them."""
        warnings = [(f.sample or 0, f.text) for f in findings if f.level == "warning"]
        notes = [(f.sample or 0, f.text) for f in findings if f.level != "warning"]
        return self._replace(findings=list(findings), warnings=warnings, notes=notes)

    def _replace(self, **changes: Any) -> Reconstruction:  # type: ignore[misc, override]
        """As for any named tuple. The attributes beyond the four stay, and may be named too."""
        own = {
            name: changes.pop(name) for name in ("notes", "findings", "extras") if name in changes
        }
        result = super()._replace(**changes)
        vars(result).update(vars(self) | own)
        return result

    __replace__ = _replace  # type: ignore[assignment]

    def reshaped(self, batch: Sequence[int]) -> Reconstruction:
        """The same with the shape ``batch`` in place of the axis of samples."""

        def shaped(array: np.ndarray) -> np.ndarray:
            return array.reshape((*batch, *array.shape[1:]))

        extras = {name: shaped(array) for name, array in self.extras.items()}
        return self._replace(
            **{n: shaped(getattr(self, n)) for n in self._fields[:3]}, extras=extras
        )
