"""Rytov's approximation: the logarithm of total over incident field is linear in q.

It holds for weak objects of any size, as long as the phase is unwrapped. That is safest on a line
through the object, so each view's forward field is first carried there by Huygens' principle.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from data_gen.solver import green

from ..forward.coverage import headings, receiver_points
from ..inversion.observation import Observation

FORWARD, OBLIQUE = np.radians(55), np.radians(80)
"""Receivers count fully up to the first angle from the beam, and fade out by the second."""
FOCUS = (0.0, 0.5, 1.0)
"""Where the line is tried, in radii of the region downstream. The middle resolves best."""
POINTS_PER_WAVELENGTH = 4
"""On that line: twice what the field needs, so that its phase moves little between points."""
FAINTEST = 0.05
"""The least amplitude ratio whose logarithm is taken. Below it, the field is mostly error."""
MOST_VIEWS = 0.8
"""A line on which this share of the views unwraps is good enough."""


class Unwrapped(NamedTuple):
    """One frequency's data, recast so that the Born approximation explains it."""

    observation: Observation
    """Weighted to the forward receivers of the views whose phase came back to zero."""
    delay: float
    """The largest phase shift in a typical view, in radians."""
    share: float
    """Of the views, those that unwrapped."""
    across: float
    """How far to the left of the origin the object's shadow turns, in sides."""


def unwrap(observation: Observation, radius: float) -> Unwrapped:
    """Recast the data of an object within ``radius``."""
    lines: list[float | None] = [focus * radius for focus in FOCUS]
    # Sparse receivers that are near can be unwrapped as they stand.
    lines.insert(0 if _is_sparse(observation, radius) else len(lines), None)
    tried = []
    for line in lines:
        tried.append(found := _unwrap_all(observation, radius, line))
        if found.share >= MOST_VIEWS and (line is not None or found.delay > 1):
            return found
    # Far receivers see no shadow, so they always unwrap, and say nothing.
    return max(tried, key=lambda found: found.share * min(found.delay, 1))


def _in_beam_frame(observation: Observation) -> np.ndarray:
    """The receivers in sides, (source, receiver), turned so that each beam runs along +x."""
    geometry = observation.geometry
    return receiver_points(geometry) * headings(geometry).conj()[:, None] / geometry.side


def _is_sparse(observation: Observation, radius: float) -> bool:
    """Whether carrying the field back would lay a ghost of the object over the object."""
    angles = np.sort(np.angle(_in_beam_frame(observation)[0]))
    gaps = np.diff(angles[np.abs(angles) < FORWARD])
    return not len(gaps) or bool(np.median(gaps) * observation.nu * 2 * radius > 1)


class View(NamedTuple):
    source: int
    chosen: np.ndarray
    """The forward receivers, in order across the beam."""
    fade: np.ndarray
    near: np.ndarray
    """The scattered field where it is to be unwrapped."""
    incident: np.ndarray
    huygens: _Huygens | None


def views(observation: Observation, radius: float, focus: float | None) -> Iterator[View]:
    """On the line ``focus`` sides downstream of the origin, or at the receivers themselves."""
    geometry, k = observation.geometry, observation.wavenumber
    incident = observation.incident if focus is None else None
    # Both ends must lie outside the shadow and its first fringes.
    reach = min(1.2 * radius + 1 / observation.nu, 0.95 * geometry.clearance)
    count = int(2 * reach * observation.nu * POINTS_PER_WAVELENGTH) + 16
    line, huygens = (focus or 0) + 1j * np.linspace(-reach, reach, count), None
    frames = zip(_in_beam_frame(observation), observation.kept, strict=True)
    for source, (places, kept) in enumerate(frames):
        angles = np.angle(places - (focus or 0))
        chosen = np.flatnonzero(kept & (np.abs(angles) < OBLIQUE))
        if len(chosen) < 3:
            continue
        chosen = chosen[np.argsort(angles[chosen])]
        fade = np.sin(np.pi / 2 * np.interp(abs(angles[chosen]), (FORWARD, OBLIQUE), (1, 0))) ** 2
        field = observation.data[source, chosen]
        if incident is not None:
            yield View(source, chosen, fade, field, incident[source, chosen], None)
            continue
        if huygens is None or not huygens.serves(places[chosen]):
            huygens = _Huygens(line, places[chosen], k)
        near = huygens.back @ (fade * field)
        yield View(source, chosen, fade, near, _incident_on(line, observation, source), huygens)


def _unwrap_all(observation: Observation, radius: float, focus: float | None) -> Unwrapped:
    geometry, delays, centres = observation.geometry, [], {}
    data, weights = np.zeros_like(observation.data), np.zeros(geometry.shape)
    for source, chosen, fade, near, incident, huygens in views(observation, radius, focus):
        recast, phase = _recast(near, incident)
        if not abs(phase[-1]) < np.pi:
            continue
        if huygens is not None:
            # Only the change is carried out again, so a faint object keeps its exact data.
            recast = observation.data[source, chosen] + huygens.forth @ (recast - near)
            centres[source] = np.average(huygens.line.imag, weights=phase**2 + 1e-300)
        data[source, chosen], weights[source, chosen] = recast, fade
        delays.append(np.abs(phase).max())
    recast_all = observation.replace(data=data).unfiltered(weights)
    delay, share = float(np.median(delays or [0])), len(delays) / len(data)
    # The shadow of a turning object swings about that of the axis.
    turn = headings(geometry)[list(centres)]
    swing = np.stack([np.ones(len(turn)), turn.real, turn.imag], axis=1)
    across = np.linalg.lstsq(swing, list(centres.values()))[0][0] if len(turn) > 3 else 0
    return Unwrapped(recast_all, delay, share, float(across))


def _recast(scattered: np.ndarray, incident: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """incident · log(total / incident) along a row of points, and its unwrapped phase."""
    ratio = 1 + scattered / incident
    phase = np.unwrap(np.angle(ratio))
    return incident * (np.log(np.maximum(np.abs(ratio), FAINTEST)) + 1j * phase), phase


def _incident_on(line: np.ndarray, observation: Observation, view: int) -> np.ndarray:
    geometry, k = observation.geometry, observation.wavenumber
    if geometry.source_radius is None:
        return np.exp(1j * k * line.real)
    return green(k * np.abs(line + geometry.source_radius[view] / geometry.side))


class _Huygens:
    """Carries a field between a line across the beam and the receivers beyond it."""

    def __init__(self, line: np.ndarray, places: np.ndarray, k: complex) -> None:
        self.line, self._places, rays = line, places, places - line[:, None]
        distance = np.abs(rays)
        wave = np.exp(1j * (k * distance - np.pi / 4))
        subtended = np.abs(np.gradient(np.angle(rays), axis=1))
        self.back = np.sqrt(k * distance / (2 * np.pi)) / wave * subtended
        """(point, receiver)."""
        slant = np.maximum(rays.real, 0) / distance * abs(line[1] - line[0])
        self.forth = (np.sqrt(k / (2 * np.pi * distance)) * wave * slant).T
        """(receiver, point)."""

    def serves(self, places: np.ndarray) -> bool:
        """Most instruments look the same from every source, so one kernel serves all views."""
        return places.shape == self._places.shape and np.allclose(places, self._places, 0, 1e-7)
