"""Give a place to each pair of sensors that was not stored: self pairs, and absent rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import sensors
from .formats.raw import RawScan

_CLEARLY_LESS = 0.9
"""How much more reciprocal a layout without self pairs must be than two separate rings."""


def complete_sensors(
    scan: RawScan, data: np.ndarray, incident: np.ndarray | None, mask: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Each array is (sample, frequency, source, receiver), or broadcasts to that."""
    sources, receivers = data.shape[2:]
    sensors.share_places(scan, sources, receivers)
    counts = {"source": sources, "receiver": receivers} | sensors.known_counts(scan.stated)
    if receivers == 1 and counts["receiver"] == sources:  # each source has its own
        counts["receiver"] = 1
    layout = None
    if not scan.numbered and receivers == sources - 1 > 1:
        certain = counts["receiver"] == sources
        if certain or (
            sensors.same_ring(scan.stated) and not sensors.is_placed(scan.stated, "receiver")
        ):
            with np.errstate(invalid="ignore", divide="ignore"):
                field = data[:1] if incident is None else data[:1] / incident[:1] - 1
            layout = self_pair_layout(np.where(np.isinf(field), np.nan, field), certain)
    if layout:
        if "source_angles" in scan.stated and not sensors.is_placed(scan.stated, "receiver"):
            scan.stated["receiver_angles"] = scan.stated["source_angles"]
            if "source_angles" in scan.units:
                scan.units["receiver_angles"] = scan.units["source_angles"]
        start = "the first on" if layout == "skipped" else "the source's neighbour on"
        scan.assume(
            "self_pair",
            f"The self pair is missing: these are {sources} transceivers, and each row lists the "
            f"other {receivers} from {start}. receiver_angles={receivers} reads a separate ring.",
        )

    def complete(array: Any, fill: Any) -> Any:
        if array is None or array.shape[2:] == (1, 1) != (sources, receivers):
            return array
        if layout:
            return restore_self_pairs(
                np.broadcast_to(array, (*array.shape[:2], sources, receivers)), layout, fill
            )
        absent = counts["source"] - sources, counts["receiver"] - receivers
        widths = ((0, 0), (0, 0), (0, absent[0]), (0, absent[1]))
        return np.pad(array, widths, constant_values=fill) if any(absent) else array

    incident = None if incident is None else incident.astype(np.result_type(data, incident, float))
    whole = mask is not None and mask.shape[3] == counts["receiver"] != receivers
    return complete(data, np.nan), complete(incident, np.nan), mask if whole else complete(mask, 0)


def restore_self_pairs(array: np.ndarray, layout: str, fill: complex) -> np.ndarray:
    """(..., n, n − 1) -> (..., n, n), with ``fill`` where a transceiver would hear itself.

    ``layout`` is ``skipped`` if each row lists the others from the first on, and ``rolled`` if
    it begins with the source's next neighbour.
    """
    count = array.shape[-2]
    rows, columns = np.indices((count, count - 1))
    columns = columns + (columns >= rows) if layout == "skipped" else (rows + columns + 1) % count
    full = np.full((*array.shape[:-1], count), fill, array.dtype)
    full[..., rows, columns] = array
    return full


def self_pair_layout(field: np.ndarray, certain: bool) -> str | None:
    """How (..., n, n − 1) leaves out the self pairs, by which reading makes it reciprocal.

    Unless that is ``certain``, the answer is ``None`` if a ring of n − 1 receivers does as well.
    """
    errors = {
        layout: _asymmetry(restore_self_pairs(field, layout, np.nan))
        for layout in ("skipped", "rolled")
    }
    best = min(errors, key=errors.__getitem__)
    count = field.shape[-2]
    orders = np.fft.fftfreq(count - 1, 1 / (count - 1))
    waves = np.exp(2j * np.pi * np.outer(orders, np.arange(count) / count)) / (count - 1)
    separate = _asymmetry(np.fft.fft(np.nan_to_num(field)) @ waves)
    return best if certain or errors[best] < _CLEARLY_LESS * separate else None


def _asymmetry(field: np.ndarray) -> float:
    """How far (..., n, n) is from its transpose, off the diagonal; 0 for a reciprocal field."""
    upper = np.triu_indices(field.shape[-1], 1)
    there, back = field[..., *upper], field.swapaxes(-1, -2)[..., *upper]
    return float(np.nansum(np.abs(there - back)) / (np.nansum(np.abs(there + back)) + 1e-300))
