"""Error bars for any instrument, from the shipped error network."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from data_gen import Geometry, InputError

from .bars import ErrorBars
from .features import Features, features, regridded
from .network import LARGEST_ERROR, forward

WEIGHTS = Path(__file__).parents[1] / "weights" / "error_bars.npz"
METHODS = ("recursive", "general")
"""Those whose images the network has learned from, each with its own conformal factor."""


def estimate_error(
    q: ArrayLike,
    nu: ArrayLike,
    geometry: Geometry,
    misfit: ArrayLike,
    noise: ArrayLike = np.nan,
    method: str = "recursive",
) -> ErrorBars:
    """The error bars of one image of a lossless object. It must explain its data.

    Args:
        q: the image, (y, x).
        nu: k/2π of each frequency, in any order.
        geometry: the sensors, whose mask marks the measured pairs.
        misfit: the image's relative misfit, (frequency,); NaN for an unused frequency.
        noise: the relative noise, one value or (frequency,); NaN if it is unknown.
        method: what made the image, with its default prior: ``recursive`` or ``general``.

    Raises:
        InputError: the arguments do not describe such an image.
    """
    if method not in METHODS:
        raise InputError(f"method={method} has no error bars; {' and '.join(METHODS)} have.")
    q, nu, misfit, noise = np.asarray(q), *map(np.atleast_1d, (nu, misfit, noise))
    if np.iscomplexobj(q) or np.iscomplexobj(nu):
        raise InputError("q and nu must be real: error bars are for lossless media.")
    if q.ndim != 2 or not 1 < q.shape[0] == q.shape[1] or not np.isfinite(q).all() or not q.any():
        raise InputError(f"q must be one square image, finite and not blank; found {q.shape}.")
    if nu.ndim != 1 or misfit.shape != nu.shape or noise.shape not in (nu.shape, (1,)):
        raise InputError(
            f"misfit and noise need a value for each of nu; found shapes {misfit.shape} and "
            f"{noise.shape} against {nu.shape}."
        )
    if not (np.all((nu > 0) & np.isfinite(nu)) and np.isfinite(misfit).any()):
        raise InputError(f"nu must be positive, with a misfit for one at least; found {nu}.")
    inputs = network_inputs(q, nu, geometry, misfit, noise, method)
    return predict(shipped_weights(), inputs, len(q), method)


def network_inputs(
    q: np.ndarray,
    nu: np.ndarray,
    geometry: Geometry,
    misfit: np.ndarray,
    noise: np.ndarray,
    method: str,
) -> Features:
    """The same arguments, unchecked, as the network reads them."""
    used = [index for index in np.argsort(nu) if np.isfinite(misfit[index])]
    noise = np.broadcast_to(noise, nu.shape)
    found = features(q, geometry, nu[used] * geometry.side, misfit[used], noise[used])
    return found._replace(numbers=np.append(found.numbers, np.float32(METHODS.index(method))))


def predict(
    weights: Mapping[str, np.ndarray], inputs: Features, size: int, method: str
) -> ErrorBars:
    """On a grid of ``size``."""
    # Beyond the range of its training, the network takes the nearest scan that it knows.
    numbers = np.clip(inputs.numbers, weights["least"], weights["most"])
    numbers = (numbers - weights["mean"]) / weights["deviation"]
    widths, logit = forward(weights, inputs.maps[None], numbers[None])
    scale = inputs.height * float(weights["factors"][METHODS.index(method)])
    q_error = (scale * np.exp(regridded(widths[0], size))).astype(np.float32)
    return ErrorBars(q_error, LARGEST_ERROR * float(scipy.special.expit(logit[0])))


@functools.cache
def shipped_weights() -> dict[str, np.ndarray]:
    """``tools/train_error_bars.py`` makes them."""
    with np.load(WEIGHTS) as file:
        return dict(file)
