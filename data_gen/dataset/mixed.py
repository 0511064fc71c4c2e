"""The ``mixed`` distribution: a broad family of objects, for priors that must suit any of them.

Points of the square are complex numbers, x + iy. A shape is a function of them that is negative
inside, and near its outline about the distance to it, so that a skin is a band of its values.
"""

from __future__ import annotations

import numpy as np
import scipy.ndimage

from ..solver.grids import pixel_axis

RADIUS = 0.45
"""Nothing lies outside it, so that a ring of sensors can stand close to the square."""
_SUBPIXELS = 3
"""Points per pixel along each axis. It is odd, so that one of them is the pixel's centre."""
_WEAKEST = 0.15
"""The lowest peak, as a share of the contrast."""
_LEAST_COVER = 0.03
"""The share of the square that an object covers at least. A speck teaches little."""


def mixed_potential(rng: np.random.Generator, size: int) -> np.ndarray:
    """One object (y, x), whose largest magnitude lies between 0.15 and 1.

    It is either a few separate or overlapping shapes, or a body with inclusions. Each shape is
    uniform, textured or hollow, and the edges of the whole are sharp or blurred.
    """
    axis = pixel_axis(_SUBPIXELS * size) - (_SUBPIXELS // 2) / (_SUBPIXELS * size)
    z = (axis + 1j * axis[:, None]).astype(np.complex64)
    while True:
        fine = _scene(rng, z)
        pixels = fine.reshape(size, _SUBPIXELS, size, _SUBPIXELS)
        # Users draw both kinds of edge: by the pixel's centre, and by its covered area.
        centre = _SUBPIXELS // 2
        q = pixels[:, centre, :, centre] if rng.random() < 0.35 else pixels.mean((1, 3))
        if rng.random() < 0.25:
            widths = _log_uniform(rng, 0.004, 0.025) * rng.permutation([1, rng.choice([0, 1, 1])])
            q = scipy.ndimage.gaussian_filter(q, widths * size, mode="constant", truncate=3)
        q = q * (abs(z[centre::_SUBPIXELS, centre::_SUBPIXELS]) <= RADIUS)
        if q.max() > max(0.1, -q.min()) and np.mean(q > 0.1 * q.max()) > _LEAST_COVER:
            return q / q.max() * rng.uniform(_WEAKEST, 1)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _scene(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    q = np.zeros(z.shape, np.float32)
    one_material, apart = rng.random() < 0.3, rng.random() < 0.5
    room, centre, within = RADIUS - 0.02, 0j, np.ones(z.shape, bool)
    has_body = rng.random() < 0.5
    if has_body:
        room = rng.uniform(0.28, room)
        centre = _point(rng, RADIUS - 0.02 - room)
        depth = -_outline(rng, z - centre, room, least_aspect=0.6)
        within, value = depth > 0, 1.0 if one_material else _log_uniform(rng, 0.12, 1)
        q[within] = (value * _filling(rng, z, textured=0.4))[within]
        if rng.random() < 0.35:
            within = depth > _log_uniform(rng, 0.012, 0.07)
            q[(depth > 0) & ~within] = rng.uniform(0.3, 1.2)
    taken = np.zeros(z.shape, bool)
    for _ in range(rng.integers(1, 12)):
        reach = room * _log_uniform(rng, 0.08, 0.6) if has_body else rng.uniform(0.03, 0.3)
        local = z - centre - _point(rng, room - reach)
        value = 1.0 if one_material else rng.uniform(0.15, 1)
        if rng.random() < (0.25 + 0.6 * one_material if has_body else 0.06):
            value = rng.choice([0, 0, -0.3 * value])
        kind = rng.choice(["solid", "hollow", "stroke", "bump"], p=[0.58, 0.14, 0.18, 0.1])
        if kind == "bump":
            stretched = _turned(rng, local, rng.uniform(0.5, 1))
            q += value * np.exp(-4.5 * abs(stretched / reach) ** 2) * within
            continue
        distance = (_stroke if kind == "stroke" else _outline)(rng, local, reach)
        inside = (distance < 0) & within
        if kind == "hollow":
            inside &= distance > -max(0.012, reach * rng.uniform(0.1, 0.5))
        if not (apart and (taken & (distance < 0.01)).any()):
            q[inside] = (value * _filling(rng, z, textured=0.1))[inside]
            taken |= inside
    return q


def _point(rng: np.random.Generator, radius: float) -> complex:
    """Uniform in a disc."""
    return complex(radius * rng.random() ** 0.5 * np.exp(2j * np.pi * rng.random()))


def _turned(rng: np.random.Generator, z: np.ndarray, aspect: float) -> np.ndarray:
    """Turn the plane and squeeze one axis. Made things are often square to the grid."""
    turns = rng.integers(4) / 4 if rng.random() < 0.25 else rng.random()
    z = z * complex(np.exp(2j * np.pi * turns))
    return z.real + 1j * z.imag / float(aspect)


def _outline(
    rng: np.random.Generator, z: np.ndarray, reach: float, least_aspect: float = 0.25
) -> np.ndarray:
    """A disc, ellipse, rectangle, polygon or blob within ``reach`` of the origin."""
    kinds = ["disc", "ellipse", "rectangle", "polygon", "blob"]
    kind = rng.choice(kinds, p=[0.24, 0.24, 0.16, 0.14, 0.22])
    if kind == "disc":
        return abs(z) - reach
    aspect = rng.uniform(least_aspect, 1)
    if kind == "ellipse":
        w = _turned(rng, z, aspect)
        slope = np.hypot(w.real, w.imag / aspect) / (abs(w) + 1e-9)
        return (abs(w) - reach) / (slope + 1e-9)
    w = _turned(rng, z, 1)
    if kind == "rectangle":
        half = reach / np.hypot(1, aspect)
        return np.maximum(abs(w.real) - half, abs(w.imag) - half * aspect)
    if kind == "polygon":
        count = rng.integers(3, 8)
        corners = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
        gaps = np.diff(corners, append=corners[0] + 2 * np.pi)
        sides = zip(np.exp(-1j * (corners + gaps / 2)), reach * np.cos(gaps / 2), strict=True)
        return np.max([(w * complex(normal)).real - float(gap) for normal, gap in sides], axis=0)
    angles = np.linspace(-np.pi, np.pi, 257)
    orders = np.arange(2, rng.integers(4, 8))[:, None]
    ripples = rng.normal(0, 0.35 / orders) * np.cos(
        orders * angles + rng.uniform(0, 7, orders.shape)
    )
    radii = np.exp(ripples.sum(0))
    return abs(w) - np.interp(np.angle(w), angles, reach * radii / radii.max())


def _stroke(rng: np.random.Generator, z: np.ndarray, reach: float) -> np.ndarray:
    """A line of even width: straight, bent at corners, or an arc."""
    half = min(_log_uniform(rng, 0.008, 0.045), reach / 2)
    if rng.random() < 0.35:
        w, span = _turned(rng, z, 1), rng.uniform(0.6, 2.6)
        return abs(w - (reach - half) * np.exp(1j * np.clip(np.angle(w), -span, span))) - half
    points = np.array([_point(rng, reach - half) for _ in range(rng.integers(2, 5))], np.complex64)
    distances = [
        abs(z - start - step * np.clip(((z - start) / step).real, 0, 1))
        for start, step in zip(points, np.diff(points), strict=False)
    ]
    return np.min(distances, axis=0) - half


def _filling(rng: np.random.Generator, z: np.ndarray, textured: float) -> np.ndarray:
    """1 throughout, or with the chance ``textured`` a random field around 1: smooth or patchy."""
    if rng.random() >= textured:
        return np.ones(z.shape, np.float32)
    frequency = np.arange(-40, 41) / 2
    phase = 2 * np.pi * np.outer(z[0].real, frequency)
    waves = np.cos(phase) + np.sin(phase)
    relative = np.hypot(frequency[:, None], frequency) / _log_uniform(rng, 1, 7)
    spectrum = np.exp(-(relative**2) / 2) if rng.random() < 0.65 else 1 / (1 + relative**2)
    field = waves @ (spectrum * rng.standard_normal(spectrum.shape)) @ waves.T
    field = (field - field.mean()) / field.std()
    if rng.random() < 0.25:
        field = np.where(field > rng.normal(0, 0.5), 1.0, -1.0)
    return np.maximum(1 + rng.uniform(0.1, 0.5) * field, 0)
