"""How the error bars of a method's images meet the truth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..uncertainty import ErrorBars, coverage
from ..uncertainty.coverage import at_object

_COLUMNS = ("coverage", "half_width", "expected_error")


class IntervalScores:
    """For each sample, over the pixels in or at the object; NaN if it has no error bars."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []

    def update(self, q: np.ndarray, bars: Sequence[ErrorBars | None], truth: np.ndarray) -> None:
        """``q`` and ``truth`` are (sample, y, x)."""
        for image, own, true in zip(q, bars, truth, strict=True):
            if own is None or np.isnan(own.expected_error):
                self._rows.append((np.nan,) * len(_COLUMNS))
                continue
            width = float(own.q_error[at_object(true)].mean())
            self._rows.append((coverage(image, own.q_error, true), width, own.expected_error))

    def samples(self) -> dict[str, np.ndarray]:
        """By column; empty if no sample has error bars."""
        table = np.array(self._rows, np.float32)
        return {} if np.isnan(table).all() else dict(zip(_COLUMNS, table.T, strict=True))

    def summary(self) -> dict[str, float]:
        """Of the samples that have error bars. The coverage is a score like any metric's."""
        if not (columns := self.samples()):
            return {}
        covered, width, error = (values[np.isfinite(values)] for values in columns.values())
        return {
            "coverage_mean": float(covered.mean()),
            "coverage_std": float(covered.std()),
            "mean_half_width": float(width.mean()),
            "mean_expected_error": float(error.mean()),
            "num_with_error_bars": len(covered),
        }
