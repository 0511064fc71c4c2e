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
from .spikes import find_spikes


@dataclass
class Fields:
    """Arrays are (sample, frequency, source, receiver), and NaN where nothing was measured."""

    data: np.ndarray
    incident: np.ndarray | None
    """It broadcasts to ``data``, as does ``sigma``."""
    sigma: np.ndarray | None
    nu: np.ndarray
    """Cycles a unit of length."""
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
        incident = self.model_incident()
        empty = np.stack([readout.empty(field) for field in np.nan_to_num(incident)])
        if "phase" in readout.offers:
            return self._calibrate(incident, self._holds_incident(), subtract=True)
        if np.iscomplexobj(self.data) and not np.iscomplexobj(empty):  # read the phase off too
            total, gains = self._calibrate(incident, self._holds_incident(), subtract=True)
            incident = np.nan_to_num(self.model_incident())
            values = [
                [readout.at(*pair).value for pair in zip(sample, incident, strict=True)]
                for sample in np.nan_to_num(self.data)
            ]
            self.data = np.where(np.isnan(self.data), np.nan, values)
            return total, gains
        if empty.any() and self.scan.holds == "scattered":
            raise InputError(
                f"{readout.label} records the total field, and the data is named as the scattered "
                "one. Name the total with key.total=."
            )
        if empty.real.min() >= 0 < empty.real.max() and np.nanmedian(self.data.real) < 0:
            raise InputError(
                f"{readout.label} records no negative values, and most of these are. If they are "
                "in decibels, add amplitude_unit=dB."
            )
        total = bool(empty.any()) and self.options.incident_word != "none"
        return self._calibrate(np.where(np.isnan(incident), np.nan, empty), total, subtract=False)

    def _calibrate(self, model: np.ndarray, total: bool, subtract: bool) -> tuple[bool, Gains]:
        scan, options, scale = self.scan, self.options, self.options.factor()
        if not np.isfinite(model).any():
            return self._subtract_reflection(total, model)
        if self._is_divided:
            self.multiply(model)
            scan.assume("divided", "The data is the total field divided by the incident one.")
        turn = self._prepare_incident(subtract)
        if turn:
            model = self.model_incident()
        if self.incident is None and scale != 1:
            self.multiply(scale)
        scaled = self._is_divided or not isinstance(options.scale, str | None) or scale != 1
        part, measured = Calibration.build(options.calibration), self.incident
        count = len(measured) if measured is not None else len(self.data) if total else 1
        found = [
            part(
                Recording(
                    self.data[i],
                    None if measured is None else measured[i],
                    model,
                    self.geometry,
                    total,
                    scaled,
                )
            )
            for i in range(count)
        ]
        first = found[0]
        bare = measured is None and scan.holds == "uncalibrated" and not options.incident_word
        if bare and first.unknown != "antenna":
            raise InputError(
                "A network analyser measures the total field times its antennas' gains. Add "
                "reference=FILE, the same measurement without the object, or calibration=self. "
                "If the reference is already subtracted, add incident=none and scale=fit."
            )
        if measured is not None and total and subtract:
            self.data = self.data - measured
            scan.note("incident_subtracted", "The incident field is subtracted.")
        if measured is not None or any(np.any(gains.gain != 1) for gains in found):
            gain = np.stack([np.broadcast_to(gains.gain, model.shape) for gains in found])
            with np.errstate(invalid="ignore", divide="ignore"):
                self.multiply(1 / (gain if np.iscomplexobj(model) else np.abs(gain)))
        if measured is not None or total:
            self.data = np.where(np.isnan(model), np.nan, self.data)
        if measured is not None and scale != 1:
            self.multiply(scale)
        if measured is None and total and subtract:
            self.data = self.data - model
            if not self._is_divided:
                scan.note(
                    "incident_subtracted",
                    "The data is the total field: the incident field of unit sources is "
                    "subtracted. reference=FILE would calibrate on a measured one.",
                )
        scan.findings += filter(None, [first.finding])
        if turn:
            text = (
                f"The incident wavefront puts the receivers {np.degrees(turn):+.1f}° from nominal."
            )
            scan.note("receivers_turned", text)
        return total, first

    def _prepare_incident(self, has_phase: bool) -> float:
        """Give the measured incident field the data's pairs, and turn the receivers to fit it."""
        if self.incident is None:
            return 0.0
        incident = np.broadcast_to(self.incident, (len(self.incident), *self.data.shape[1:]))
        self.incident = incident = np.where(np.isnan(self.data).all(axis=0), np.nan, incident)
        if not (np.abs(incident) > 0).any():
            raise InputError(
                "The incident field is 0 or NaN wherever the data is measured, so it cannot "
                "calibrate. If the data is the scattered field, add incident=none."
            )
        geometry = self.geometry
        turn = has_phase and wavefronts.receiver_turn(incident[0], self.wavenumbers, geometry)
        if turn:
            self.geometry = geometry.replace(receiver_angles=geometry.receiver_angles + turn)
        return turn

    def _subtract_reflection(self, total: bool, model: np.ndarray) -> tuple[bool, Gains]:
        """A monostatic antenna's empty scan is its own reflection, which shows no gain."""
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
        self.multiply(self.options.factor())
        recording = Recording(self.data[0], None, model, self.geometry, False, True)
        gains = Calibration.build(self.options.calibration)(recording)
        self.scan.findings += filter(None, [gains.finding])
        return False, gains

    def remove_spikes(self) -> None:
        across = self.nu.real * self.geometry.side
        spikes = np.array(
            [
                [find_spikes(*pair, self.geometry) for pair in zip(sample, across, strict=True)]
                for sample in self.data
            ]
        )
        if spikes.any():
            self.data = np.where(spikes, np.nan, self.data)
            _, f, s, r = np.argwhere(spikes)[0] + 1
            self.scan.note(
                "spikes",
                f"Left out {spikes.sum()} isolated spike(s), the first at frequency {f}, "
                f"source {s}, receiver {r}, counting from 1.",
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
            self.scan.note(
                "empty_frequencies",
                f"Left out {np.sum(~kept)} frequencies that hold no measurement.",
            )
            self.data, self.nu, measured = self.data[:, kept], self.nu[kept], measured[:, kept]
            self.sigma = None if self.sigma is None else self.sigma[:, kept]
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
