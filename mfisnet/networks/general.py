"""One guided network for any sensors, frequencies, grid and contrast."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.ndimage
import torch
from torch import Tensor

from data_gen import InputError

from ..physics import evidence
from ..physics.gauss_newton import Prior
from ..physics.misfit import Observation
from .base import Network
from .corrector import Corrector, summarise

_FINEST, _WORKING = 40, 32
"""Pixels a wavelength. Training saw none finer than the first, so such images are corrected at
the second."""


def correct(corrector: Corrector, state: Tensor, setting: Tensor, first: bool) -> Tensor:
    """What ``evidence.examine`` found, (batch, 4, y, x) -> a better estimate (batch, y, x)."""
    return corrector(state[:, :2], *summarise(state, setting, first))


@torch.no_grad()
def refine(
    correctors: Sequence[Corrector],
    iterations: int,
    q: np.ndarray,
    seen: Sequence[Observation],
    prior: Prior,
    backend: str,
) -> tuple[np.ndarray, str | None]:
    """Hold the image of recursive linearization against the data and correct it, by turns.

    Returns:
        The image (y, x), and a warning if it explains the data less well than ``q`` did.
    """
    if not (seen and q.any()):
        return q, None
    weight, telling = next(correctors[0].parameters()), evidence.telling(seen, prior)
    setting = evidence.setting([o.nu for o in seen], seen[-1].geometry, len(q), prior)
    misfits = []
    for block, corrector in enumerate(correctors):
        state = evidence.examine(q, telling, prior, iterations, backend)
        misfits.append(float(state[2, 0, 0]))
        given = (torch.from_numpy(array).to(weight) for array in (state[None], setting))
        q = correct(corrector, *given, not block)[0].float().cpu().numpy()
    return evidence.honour_data(q, telling, prior, misfits[0], iterations, backend)


class General(Network, name="general"):
    """The shipped prior, ``checkpoint=general``. It follows recursive linearization.

    One :class:`Corrector` is applied ``passes`` times, each time to the estimate and to a
    Gauss-Newton step from it. ``tools/train_general.py`` trains it.

    Args:
        nu: unused, like ``grid_size``: the scan decides both.
        channels: width of the corrector.
        passes: how often it is applied.
        iterations: of conjugate gradients, in each step.
    """

    uses_physics = any_scan = True
    schedules = ()

    def __init__(
        self,
        nu: Sequence[float] = (),
        grid_size: int = 0,
        *,
        channels: int = 32,
        passes: int = 3,
        iterations: int = 15,
    ) -> None:
        super().__init__((), 0, channels=channels, passes=passes, iterations=iterations)
        self.corrector, self.passes, self.iterations = Corrector(channels), passes, iterations

    def refine(
        self, q: np.ndarray, seen: Sequence[Observation], prior: Prior, backend: str
    ) -> tuple[np.ndarray, str | None]:
        """See :func:`refine`."""
        size = working = len(q)
        if seen and size > max(_FINEST * seen[-1].nu, 96):
            working = max(8 * round(_WORKING * seen[-1].nu / 8), 64)
        correctors = [self.corrector] * self.passes
        q, doubt = refine(correctors, self.iterations, _regrid(q, working), seen, prior, backend)
        return _regrid(q, size) * prior.support(size), doubt

    def estimates(self, data: Tensor) -> list[Tensor]:
        raise InputError(
            "The general network needs the frequencies and sensors of the data. Use "
            'mfisnet.reconstruct_potential(d_rs, nu, geometry=..., checkpoint="general").'
        )


def _regrid(q: np.ndarray, size: int) -> np.ndarray:
    """Interpolate (y, x), keeping the origin at the middle pixel, and within the image's range."""
    if size == len(q):
        return q
    step = [len(q) / size] * 2
    image = scipy.ndimage.affine_transform(q, step, output_shape=(size, size), mode="nearest")
    return image.clip(q.min(), q.max())
