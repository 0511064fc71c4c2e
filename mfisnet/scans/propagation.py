"""Carry what a camera or a far-field pattern records to receivers that the solver can model."""

from __future__ import annotations

import numpy as np
import scipy.fft

from data_gen import Geometry, InputError

from ..forward.coverage import headings, receiver_points
from ..forward.readouts import Field
from .frequencies import snapped
from .sensors import LEAST_CLEARANCE, coordinates

FAR_RADIUS = 1e5
"""Sides. The phase there departs from its far-field limit by 1e-3 at 100 wavelengths a side."""
OUTSIDE = 0.6
"""Sides from the centre: just beyond the imaged disc, so that little leaves the camera's line."""
_STRAIGHT = 0.05
"""Pixels. Receivers that stand no farther than this from an evenly divided line are on it."""


class FarField(Field, name="far_field"):
    """The pattern F of a scattered field that tends to F e^(ikR) / √R at radius R."""

    def convert(
        self, values: np.ndarray, wavenumbers: np.ndarray, geometry: Geometry
    ) -> tuple[np.ndarray, Geometry]:
        if np.iscomplexobj(wavenumbers):
            raise InputError(f"{self.label} needs a background without loss, where waves go far.")
        radius = FAR_RADIUS * geometry.side
        # The fit will use the snapped wavenumber, and so far away the difference shows.
        turns = snapped(wavenumbers * geometry.side / (2 * np.pi)) * FAR_RADIUS
        spreading = np.exp(2j * np.pi * turns) / np.sqrt(radius)
        return values * spreading[:, None, None], geometry.replace(receiver_radius=radius)


def needs_refocusing(geometry: Geometry, nu: np.ndarray, camera: bool) -> bool:
    """Whether the receivers are a camera's line that is focused inside the imaged disc.

    Unless the user has said that it is a ``camera``, real receivers must be unable to give more:
    the line is behind the centre and samples the wave fully, or it runs through the centre.
    """
    points, count = receiver_points(geometry), geometry.shape[1]
    if geometry.source_radius is not None or geometry.clearance >= 0.5 or count < 8:
        return False
    step = (points[:, -1:] - points[:, :1]) / (count - 1)
    if (np.abs(points - points[:, :1] - step * np.arange(count)) >= _STRAIGHT * abs(step)).any():
        return False
    normal, distance = _lines(geometry)
    if (headings(geometry) / normal).real.min() < 0.1:  # the beam must cross the line
        return False
    sampled = np.abs(step).max() * nu.real.max() <= 0.5 and distance.min() > 0
    return bool(camera or sampled or geometry.clearance < LEAST_CLEARANCE)


def _lines(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Each line's unit normal on the side that the beam goes to, and its distance along that."""
    points = receiver_points(geometry)
    normal = 1j * np.exp(1j * np.angle(points[:, -1] - points[:, 0]))
    normal = np.where((headings(geometry) / normal).real < 0, -normal, normal)
    return normal, (points[:, 0] / normal).real


def refocus(
    scattered: np.ndarray, wavenumbers: np.ndarray, geometry: Geometry
) -> tuple[np.ndarray, Geometry]:
    """Move each line along its beam, to outside the object, by the angular spectrum.

    A camera records the outgoing field as if it had come through the background alone, so this
    is exact for the waves that it collects. ``scattered`` is (sample, frequency, source, pixel).
    """
    points, beams, count = receiver_points(geometry), headings(geometry), geometry.shape[1]
    normal, distance = _lines(geometry)
    shifts = beams * np.maximum(OUTSIDE * geometry.side - distance, 0) / (beams / normal).real
    moved, k = np.empty(scattered.shape, complex), wavenumbers[:, None]
    for source, (line, beam, shift) in enumerate(zip(points, beams, shifts, strict=True)):
        step = (line[-1] - line[0]) / (count - 1)
        along = step / abs(step)
        # Taking off the beam's own phase lets a tilted one be sampled coarsely.
        tilt = k * (beam / along).real
        carrier = np.exp(1j * tilt * abs(step) * np.arange(count))
        values = _filled(scattered[:, :, source] / carrier)
        # Fading the ends out keeps them from diffracting, and from wrapping round.
        fade = np.cos(np.linspace(0, np.pi / 2, count)) ** 2
        padded = np.concatenate([values, values[..., -1:] * fade, values[..., :1] * fade[::-1]], -1)
        across = tilt + 2 * np.pi * scipy.fft.fftfreq(3 * count, abs(step))
        onward = np.sqrt(k**2 - across**2 + 0j)
        path = across * (shift / along).real + onward * (shift / normal[source]).real
        spectrum = scipy.fft.fft(padded) * np.exp(1j * path)
        moved[:, :, source] = scipy.fft.ifft(spectrum)[..., :count] * carrier
    places = coordinates(points + shifts[:, None])
    return np.where(np.isnan(scattered), np.nan, moved), geometry.replace(receiver_positions=places)


def _filled(lines: np.ndarray) -> np.ndarray:
    """With dead pixels interpolated along the last axis, in place."""
    for index in zip(*np.nonzero(np.isnan(lines).any(-1)), strict=True):
        live = np.flatnonzero(~np.isnan(line := lines[index]))
        lines[index] = np.interp(np.arange(len(line)), live, line[live]) if len(live) else 0
    return lines
