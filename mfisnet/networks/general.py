"""One guided network for any sensors, frequencies, grid and contrast."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.ndimage
import torch
from torch import Tensor, nn

from data_gen import InputError

from ..physics import evidence
from ..physics.gauss_newton import Prior
from ..physics.misfit import Observation
from .base import Network
from .corrector import Corrector, summarise
from .threads import share_cores

_FINEST, _WORKING = 40, 32
"""Pixels a wavelength. Training saw none finer than the first, so such images are corrected at
the second."""
_SETTLED = 0.005
"""If the first block changes an image by less than this share, the waves have resolved it. It has
no edges to keep, and a further fit would only draw the coarse solver's own error into it."""


def correct(corrector: nn.Module, state: Tensor, setting: Tensor, first: bool) -> Tensor:
    """What :func:`look` found, (batch, 4, y, x) -> a better estimate (batch, y, x)."""
    return corrector(state[:, :2], *summarise(state, setting, first))


def look(
    block: int, q: np.ndarray, seen: Sequence[Observation], prior: Prior, backend: str
) -> np.ndarray:
    """The physics before a block: the estimate so far (y, x) -> its state (4, y, x)."""
    physics = evidence.sharpen if block else evidence.examine
    return physics(q, evidence.telling(seen, prior), prior, backend)


@torch.no_grad()
def refine(
    correctors: Sequence[nn.Module],
    q: np.ndarray,
    seen: Sequence[Observation],
    prior: Prior,
    backend: str,
    settled: float = 0.0,
) -> tuple[np.ndarray, str | None]:
    """Hold the image of recursive linearization against the data and correct it, by turns.

    A block that changes the image by less than the share ``settled`` is the last.

    Returns:
        The image (y, x), and a warning if it explains the data less well than ``q`` did.
    """
    if not (seen and q.any()):
        return q, None
    weight = next(correctors[0].parameters())
    setting = evidence.setting([o.nu for o in seen], seen[-1].geometry, len(q), prior)
    misfits = []
    for block, corrector in enumerate(correctors):
        state = look(block, q, seen, prior, backend)
        misfits.append(float(state[2, 0, 0]))
        images, facts = (torch.from_numpy(array).to(weight) for array in (state[None], setting))
        share_cores()
        q = correct(corrector, images, facts, not block)[0].float().cpu().numpy()
        if np.linalg.norm(q - state[0]) < settled * np.linalg.norm(q):
            break
    return evidence.honour_data(q, evidence.telling(seen, prior), prior, misfits[0], backend)


class General(Network, name="general"):
    """The shipped prior, ``checkpoint=general``. It follows recursive linearization.

    Its first block draws the edges, a fit to the data keeps those, and its second block corrects
    that fit. ``tools/train_general.py`` trains it.

    Args:
        nu: unused, like ``grid_size``: the scan decides both.
        channels: width of the correctors.
    """

    uses_physics = any_scan = True
    schedules = ()
    num_blocks = 2

    def __init__(self, nu: Sequence[float] = (), grid_size: int = 0, *, channels: int = 32) -> None:
        super().__init__((), 0, channels=channels)
        self.blocks = nn.ModuleList(Corrector(channels) for _ in range(self.num_blocks))

    def refine(
        self, q: np.ndarray, seen: Sequence[Observation], prior: Prior, backend: str
    ) -> tuple[np.ndarray, str | None]:
        """See :func:`refine`."""
        size = working = len(q)
        if seen and size > max(_FINEST * seen[-1].nu, 96):
            working = max(8 * round(_WORKING * seen[-1].nu / 8), 64)
        q, doubt = refine(list(self.blocks), _regrid(q, working), seen, prior, backend, _SETTLED)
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
