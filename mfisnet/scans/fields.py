"""From the fields of any format to clean scattered fields of unit sources."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from data_gen import Geometry, InputError

from . import calibration, cleaning
from .formats.scan import RawScan
from .request import Reading


@dataclass
class Fields:
    """Arrays are (sample, frequency, source, receiver), and NaN where nothing was measured."""

    data: np.ndarray
    incident: np.ndarray | None
    """It broadcasts to ``data``."""
    nu: np.ndarray
    """Cycles a unit of length."""
    geometry: Geometry
    notes: list[str]

    def mark_unmeasured(self, mask: np.ndarray | None) -> None:
        """Set to NaN what ``mask`` excludes, and the pairs that are 0 at every frequency."""
        if mask is not None:
            filled = np.abs(self.data) > 0
            if not (filled & mask).any():
                cure = "Nothing in it is measured."
                if filled.any():
                    cure = (
                        "The mask must be true for measured pairs, and this one is true for the "
                        "missing ones: add mask=inverted."
                    )
                raise InputError(f"The data is all zero or NaN where its mask is true. {cure}")
            self.data = np.where(mask, self.data, np.nan)
        if np.isinf(self.data).any():
            self.data = np.where(np.isinf(self.data), np.nan, self.data)
        silent = ~(np.abs(self.data) > 0).any(axis=1, keepdims=True)
        # A sample that is zero throughout is one without an object.
        if (silent := silent & ~silent.all(axis=(2, 3), keepdims=True)).any():
            self.data = np.where(silent, np.nan, self.data)

    def conjugate(self) -> None:
        self.data = self.data.conj()
        self.incident = None if self.incident is None else self.incident.conj()

    def model_incident(self) -> np.ndarray:
        """(frequency, source, receiver)."""
        return calibration.model_incident(2 * np.pi * self.nu, self.geometry)

    def shows_other_time_sign(self) -> bool:
        if self.incident is None or self.incident.shape[-2:] != self.geometry.shape:
            return False
        return calibration.has_other_time_sign(self.incident[0], self.model_incident())

    def holds_incident(self) -> bool:
        """Whether subtracting the measured incident field leaves less than there was."""
        assert self.incident is not None
        return bool(np.nansum(np.abs(self.data - self.incident) - np.abs(self.data)) < 0)

    def calibrate(self, subtract: bool) -> np.ndarray:
        """Use the measured incident field. Returns the error (frequency,) that this leaves."""
        assert self.incident is not None
        incident = np.broadcast_to(self.incident, (len(self.incident), *self.data.shape[1:]))
        incident = np.where(np.isnan(self.data).all(axis=0), np.nan, incident)
        if not (np.abs(incident) > 0).any():
            raise InputError(
                "The incident field is 0 or NaN wherever the data is measured, so it cannot "
                "calibrate. If the data is the scattered field, add incident=none."
            )
        k = 2 * np.pi * self.nu
        first = calibration.calibrate(incident[0], k, self.geometry)
        gains = [
            first.gain,
            *(calibration.calibrate(i, k, first.geometry).gain for i in incident[1:]),
        ]
        apart = np.where(np.isnan(self.model_incident()), np.nan, 1)
        with np.errstate(invalid="ignore"):
            self.data = (self.data - incident if subtract else self.data) / np.stack(gains) * apart
        self.geometry = first.geometry
        self.notes += ["The incident field is subtracted."] * subtract + first.notes
        return first.error

    def remove_spikes(self) -> None:
        across = self.nu.real * self.geometry.side
        spikes = np.array(
            [
                [
                    cleaning.find_spikes(*pair, self.geometry)
                    for pair in zip(sample, across, strict=True)
                ]
                for sample in self.data
            ]
        )
        if spikes.any():
            self.data = np.where(spikes, np.nan, self.data)
            _, f, s, r = np.argwhere(spikes)[0] + 1
            self.notes.append(
                f"Left out {spikes.sum()} isolated spike(s), the first at frequency {f}, "
                f"source {s}, receiver {r}, counting from 1."
            )

    def settle_mask(self) -> np.ndarray:
        """Move the pairs that are never measured into the geometry's mask, with zeros as data.

        Frequencies that are never measured are dropped; the result marks those that remain.
        """
        measured = ~np.isnan(self.data)
        if len(empty := np.flatnonzero(~measured.any(axis=(1, 2, 3)))):
            raise InputError(f"Sample {empty[0]} is all NaN, so nothing in it is measured.")
        kept = measured.any(axis=(0, 2, 3))
        if not kept.all():
            self.notes.append(f"Left out {np.sum(~kept)} frequencies that hold no measurement.")
            self.data, self.nu, measured = self.data[:, kept], self.nu[kept], measured[:, kept]
        mask = measured.any(axis=(0, 1))
        if not mask.all():
            self.geometry = self.geometry.replace(mask=mask)
            self.data = np.where(mask, self.data, 0)
            self.notes.append(
                f"{mask.sum()} of {mask.size} pairs are measured; the rest are masked, NaN or 0."
            )
        if gaps := np.sum(~measured & mask):
            self.notes.append(f"{gaps} value(s) of measured pairs are missing or left out.")
        return kept


def settle_time_sign(fields: Fields, scan: RawScan, options: Reading) -> bool:
    """Bring the fields to the time factor e^(−iωt), and say whether that took conjugating."""
    conjugate, reason = options.conjugate, None
    if conjugate is None:
        conjugate, reason = scan.conjugate, "as is usual in this format"
        if np.iscomplexobj(fields.nu) and (fields.nu.imag <= 0).all():
            conjugate, reason = True, "as the wavenumber's negative imaginary part shows"
    if conjugate:
        fields.conjugate()
    if np.iscomplexobj(fields.nu):
        if (fields.nu.imag < 0).any() and (not conjugate or (fields.nu.imag > 0).any()):
            raise InputError(
                "The wavenumber has a negative imaginary part, so the background would amplify. "
                "Under the time factor e^(+iωt) that is loss: add conjugate=true."
            )
        fields.nu = fields.nu.real + 1j * np.abs(fields.nu.imag)
    if options.conjugate is None and fields.shows_other_time_sign():
        fields.conjugate()
        conjugate, reason = not conjugate, "as the incident wavefronts show"
    if reason and (conjugate or scan.conjugate):
        scan.notes.append(
            f"The time factor is e^({'+' if conjugate else '−'}iωt), {reason}; "
            f"conjugate={str(not conjugate).lower()} says otherwise."
        )
    return conjugate


def isolate_scattered(
    fields: Fields, scan: RawScan, options: Reading, scale: complex
) -> tuple[bool, np.ndarray]:
    """Leave the scattered field of unit sources. Returns whether that took a subtraction, and
    the error (frequency,) of the calibration."""
    word = options.incident if isinstance(options.incident, str) else None
    subtract, error = False, np.zeros(len(fields.nu))
    if fields.incident is not None:
        subtract = scan.holds != "scattered" and (scan.holds != "either" or fields.holds_incident())
        error = fields.calibrate(subtract)
    if scale != 1:
        fields.data = fields.data * scale
    if fields.incident is None and word != "none":
        if scan.holds == "uncalibrated" and word is None:
            raise InputError(
                "A network analyser measures the total field times its antennas' gains. Add "
                "reference=FILE, the same measurement without the object. If that is already "
                "subtracted, add incident=none and scale=fit."
            )
        if subtract := word == "model" or scan.holds == "total":
            fields.data = fields.data - fields.model_incident()
            scan.notes.append(
                "The data is the total field: the incident field of unit sources is subtracted. "
                "reference=FILE would calibrate on a measured one."
            )
    return subtract, error
