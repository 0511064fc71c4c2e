"""Scans of an off-centre disc from the exact series, which owes nothing to the solver."""

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp

from helpers import disc, matched

SIDE, SPEED = 0.1, 1500.0
HERTZ = np.array([15e3, 30e3, 45e3])
CENTRE, RADIUS = 0.012 - 0.008j, 0.018
SET_UP = {"side": SIDE, "wave_speed": SPEED, "source_radius": 0.2, "receiver_radius": 0.16}


def ring(count, radius, start=0.0):
    """x + iy of equally spaced sensors."""
    return radius * np.exp(1j * (start + 2 * np.pi * np.arange(count) / count))


SOURCES, RECEIVERS = ring(10, 0.2), ring(18, 0.16)
K = 2 * np.pi * HERTZ / SPEED


def scattered(sources=SOURCES, receivers=RECEIVERS, height=0.5, k=K, density=1, core=None):
    """(frequency, source, receiver) of line sources; receivers may differ for each source.

    ``core`` is the (share of the radius, height, density) of a second disc inside the first.
    """
    s, r = sources[:, None, None] - CENTRE, receivers[..., None] - CENTRE
    orders = np.arange(-14, 15)
    turns = np.exp(1j * orders * (np.angle(r) - np.angle(s)))
    waves = (hankel1(orders, one * abs(s)) * hankel1(orders, one * abs(r)) * turns for one in k)
    layers = [*filter(None, [core]), (1, height, density)]
    pairs = zip(waves, k, strict=True)
    return np.stack([0.25j * wave @ layered(one, layers, orders) for wave, one in pairs])


def layered(k, layers, orders):
    """What an incident J_n excites on nested discs. u and u′/density are continuous."""
    flux = inside = None
    for share, height, density in layers:
        own = k * np.sqrt(1 + height)
        outgoing = 0 if flux is None else matched(own, inside, flux * density, orders)
        x, inside = own * share * RADIUS, share * RADIUS
        slope = jvp(orders, x) + outgoing * h1vp(orders, x)
        flux = own * slope / (jv(orders, x) + outgoing * hankel1(orders, x)) / density
    return matched(k, RADIUS, flux, orders)


def incident(sources=SOURCES, receivers=RECEIVERS, k=K):
    """NaN where a receiver stands on its source."""
    return 0.25j * hankel1(0, np.multiply.outer(k, abs(sources[:, None] - receivers)))


def truth(size, height=0.5, share=1):
    return disc(size, share * RADIUS / SIDE, 1, CENTRE.real / SIDE, CENTRE.imag / SIDE) * height


def gaussian(shape, seed=0):
    """Complex, with unit power."""
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)


def noisy(data, level, seed=0):
    size = np.sqrt(np.mean(abs(data) ** 2, axis=(-1, -2), keepdims=True))
    return data + level * size * gaussian(data.shape, seed)
