"""From the fields of any format to the calibrated values of unit sources."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from data_gen import Geometry, InputError

from ..forward.readouts import Readout
from . import wavefronts
from .calibration import Calibration, Gains, Recording
from .formats.raw import RawScan
from .options import Reading


@dataclass
class Fields:
    """Arrays are (sample, frequency, source, receiver), and NaN where nothing was measured."""

    data: np.ndarray
    incident: np.ndarray | None
    """It broadcasts to ``data``, as does ``sigma``."""
    sigma: np.ndarray | None
    nu: np.ndarray
    """Cycles per unit length."""
    geometry: Geometry
    scan: RawScan
    """What is stated about the fields. It collects the findings."""
    options: Reading

    @property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * self.nu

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

    def multiply(self, factor: np.ndarray | complex) -> None:
        with np.errstate(invalid="ignore"):
            self.data = self.data * factor
            self.incident = None if self.incident is None else self.incident * factor
        self.sigma = None if self.sigma is None else self.sigma * np.abs(factor)

    def model_incident(self) -> np.ndarray:
        """(frequency, source, receiver)."""
        return wavefronts.model_incident(self.wavenumbers, self.geometry)

    def _conjugate(self) -> None:
        self.data = self.data.conj()
        self.incident = None if self.incident is None else self.incident.conj()

    def _shows_other_time_sign(self) -> bool:
        if self.incident is not None and self.incident.shape[-2:] == self.geometry.shape:
            measured = self.incident[0]
        elif self.incident is None and self._holds_incident() and not self._is_divided:
            measured = wavefronts.on_clear_paths(self.data[0], self.geometry)
        else:
            return False
        return wavefronts.has_other_time_sign(measured, self.model_incident())

    def settle_time_sign(self) -> bool:
        """Bring the fields to the time factor e^(−iωt), and say whether that took conjugating."""
        conjugate, reason = self.options.conjugate, None
        if conjugate is None:
            conjugate, reason = self.scan.conjugate, "as is usual in this format"
            if np.iscomplexobj(self.nu) and (self.nu.imag <= 0).all():
                conjugate, reason = True, "as the wavenumber's negative imaginary part shows"
        if conjugate:
            self._conjugate()
        if np.iscomplexobj(self.nu):
            if (self.nu.imag < 0).any() and (not conjugate or (self.nu.imag > 0).any()):
                raise InputError(
                    "The wavenumber has a negative imaginary part, so the background would "
                    "amplify. Under the time factor e^(+iωt) that is loss: add conjugate=true."
                )
            self.nu = self.nu.real + 1j * np.abs(self.nu.imag)
        if self.options.conjugate is None and self._shows_other_time_sign():
            self._conjugate()
            conjugate, reason = not conjugate, "as the incident wavefronts show"
        if reason and (conjugate or self.scan.conjugate):
            self.scan.assume(
                "time_convention",
                f"The time factor is e^({'+' if conjugate else '−'}iωt), {reason}; "
                f"conjugate={str(not conjugate).lower()} says otherwise.",
                conjugate=not conjugate,
            )
        return conjugate

    @property
    def _is_divided(self) -> bool:
        return self.options.incident_word == "divided"

    def _holds_incident(self) -> bool:
        holds, word = self.scan.holds, self.options.incident_word
        if self.incident is None:
            return word != "none" and (word is not None or holds in ("total", "uncalibrated"))
        if holds == "either":  # it does if subtracting leaves less than there was
            return bool(np.nansum(np.abs(self.data - self.incident) - np.abs(self.data)) < 0)
        return holds != "scattered"

    def calibrate(self, readout: Readout) -> tuple[bool, Gains]:
        """Leave what ``readout`` records for unit sources.

        Returns whether the data held the incident field, and the first sample's gains.
        """
        if self._is_divided:
            self.scan.assume("divided", "The data is the total field divided by the incident one.")
        if "phase" in readout.offers:
            return self._calibrate_field()
        incident = self.model_incident()
        known = np.nan_to_num(incident, nan=1)
        empty = np.where(np.isnan(incident), np.nan, [readout.empty(field) for field in known])
        if np.iscomplexobj(self.data) and not np.iscomplexobj(empty):  # its phase is to be dropped
            found = self._calibrate_field()
            samples = (zip(sample, known, strict=True) for sample in np.nan_to_num(self.data))
            values = [[readout.at(*fields).value for fields in sample] for sample in samples]
            self.data = np.where(np.isnan(self.data), np.nan, values)
            return found
        sees_incident = bool((np.abs(empty) > 0).any())
        if sees_incident and self.scan.holds == "scattered":
            raise InputError(
                f"{readout.label} records the total field, and the data is named as the scattered "
                "one. Name the total with key.total=."
            )
        if sees_incident and not (empty.real < 0).any() and np.nanmedian(self.data.real) < 0:
            raise InputError(
                f"{readout.label} records no negative values, and most of these are. If they are "
                "in decibels, add amplitude_unit=dB."
            )
        total = sees_incident and self.options.incident_word != "none"
        self._spread_incident()
        return total, self._divide_by_gains(empty, total)

    def _calibrate_field(self) -> tuple[bool, Gains]:
        """Leave the scattered field."""
        scan, total = self.scan, self._holds_incident()
        self._spread_incident()
        if np.isnan(self.model_incident()).all():
            return False, self._calibrate_echoes(total)
        turn, geometry = 0.0, self.geometry
        if self.incident is not None and (
            turn := wavefronts.receiver_turn(self.incident[0], self.wavenumbers, geometry)
        ):
            self.geometry = geometry.replace(receiver_angles=geometry.receiver_angles + turn)
        if total and not self._is_divided:
            text = "The incident field is subtracted."
            if self.incident is None:
                text = (
                    "The data is the total field: the incident field of unit sources is "
                    "subtracted. reference=FILE would calibrate on a measured one."
                )
            scan.note("incident_subtracted", text)
        gains = self._divide_by_gains(model := self.model_incident(), total)
        if total:
            self.data = self.data - (model if self.incident is None else self.incident)
        if turn:
            text = (
                f"The incident wavefront puts the receivers {np.degrees(turn):+.1f}° from nominal."
            )
            scan.note("receivers_turned", text)
        return total, gains

    def _calibrate_echoes(self, total: bool) -> Gains:
        """A monostatic antenna's empty scan is its own reflection, which shows no gain."""
        if "duration" in self.scan.stated:
            raise InputError(
                "Monostatic traces do not show the pulse, since no receiver hears it directly. "
                "Divide their spectra by the pulse's, and give those."
            )
        if total and self.incident is None:
            raise InputError(
                "Each receiver stands on its source, where the incident field has no model. Give "
                "the scattered field, or the antenna's own reflection as reference=FILE."
            )
        if total:
            self.data = self.data - self.incident
            self.scan.note(
                "incident_subtracted",
                "The antenna's own reflection is subtracted. It cannot calibrate the source's "
                "strength, which scale= gives.",
            )
        self.incident = None
        return self._divide_by_gains(self.model_incident(), total=False)

    def _spread_incident(self) -> None:
        """Give the measured incident field, if there is one, the same pairs as the data."""
        if self.incident is None:
            return
        incident = np.broadcast_to(self.incident, (len(self.incident), *self.data.shape[1:]))
        self.incident = np.where(np.isnan(self.data).all(axis=0), np.nan, incident)
        if not (np.abs(self.incident) > 0).any():
            raise InputError(
                "The incident field is 0 or NaN wherever the data is measured, so it cannot "
                "calibrate. If the data is the scattered field, add incident=none."
            )

    def _divide_by_gains(self, model: np.ndarray, total: bool) -> Gains:
        """Bring the fields to the scale of ``model``, which is the empty scene of unit sources."""
        options, measured = self.options, self.incident
        if self._is_divided:
            self.multiply(model)
        if measured is None and options.states_scale:
            self.multiply(options.factor())
        calibration, scaled = Calibration.build(options.calibration), options.states_scale
        # Each sample has gains of its own if it has its own incident field to show them.
        incidents = [None] * (len(self.data) if total else 1) if measured is None else measured
        found = [
            calibration(
                Recording(data, own, model, self.geometry, total, scaled or self._is_divided)
            )
            for data, own in zip(self.data, incidents, strict=False)
        ]
        bare = measured is None and self.scan.holds == "uncalibrated" and not options.incident_word
        if bare and found[0].unknown != "antenna":
            raise InputError(
                "A network analyser measures the total field times its antennas' gains. Add "
                "reference=FILE, the same measurement without the object, or calibration=self. "
                "If the reference is already subtracted, add incident=none and scale=fit."
            )
        if measured is not None or total:
            gain = np.stack([np.where(np.isnan(model), np.nan, gains.gain) for gains in found])
            factor = wavefronts.divide(1 if measured is None else options.factor(), gain)
            self.multiply(factor if np.iscomplexobj(model) else np.abs(factor))
        self.scan.findings += filter(None, [found[0].finding])
        return found[0]

    def keep(self, frequencies: np.ndarray) -> None:
        """Drop the other frequencies of the calibrated values."""
        self.data, self.nu = self.data[:, frequencies], self.nu[frequencies]
        self.sigma = None if self.sigma is None else self.sigma[:, frequencies]

    def settle_mask(self) -> np.ndarray:
        """Move the pairs that are never measured into the geometry's mask, with zeros as data.

        Frequencies that are never measured are dropped; the result marks those that remain.
        """
        measured = ~np.isnan(self.data)
        if len(empty := np.flatnonzero(~measured.any(axis=(1, 2, 3)))):
            raise InputError(f"Sample {empty[0]} is all NaN, so nothing in it is measured.")
        kept = measured.any(axis=(0, 2, 3))
        if not kept.all():
            self.scan.note(
                "empty_frequencies",
                f"Left out {np.sum(~kept)} frequencies that hold no measurement.",
            )
            self.keep(kept)
            measured = measured[:, kept]
        mask = measured.any(axis=(0, 1))
        if not mask.all():
            self.geometry = self.geometry.replace(mask=mask)
            self.data = np.where(mask, self.data, 0)
            self.scan.note(
                "missing_pairs",
                f"{mask.sum()} of {mask.size} pairs are measured; the rest are masked, NaN or 0.",
            )
        if gaps := np.sum(~measured & mask):
            self.scan.note(
                "missing_values", f"{gaps} value(s) of measured pairs are missing or left out."
            )
        return kept
