"""One guided network for any sensors, frequencies, grid and contrast."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import scipy.ndimage
import torch
from torch import Tensor, nn

from data_gen import InputError

from ..inversion.state import State
from ..methods import refined
from ..uncertainty import estimate_error
from .base import Network
from .corrector import Corrector, summarise

_FINEST, _WORKING = 40, 32
"""Pixels per wavelength. Training saw none finer than the first, so such images are corrected at
the second."""
_SETTLED = 0.005
"""If the first block changes an image by less than this share, the waves have resolved it. It has
no edges to keep, and a further fit would only draw the coarse solver's own error into it."""


def correct(corrector: nn.Module, state: Tensor, setting: Tensor, first: bool) -> Tensor:
    """What :func:`consult` found, (batch, 4, [part,] y, x) -> a better (batch, [part,] y, x).

    An unknown with parts takes a ``ModuleList``, with a corrector for each.
    """
    if isinstance(corrector, nn.ModuleList):
        pairs = zip(corrector, state.unbind(2), strict=True)
        return torch.stack([correct(*pair, setting, first) for pair in pairs], 1)
    return corrector(state[:, :2], *summarise(state, setting, first))


def consult(block: int, state: State) -> np.ndarray:
    """The physics before a block: what the data says of the estimate, (4, [part,] y, x)."""
    return refined.sharpen(state) if block else refined.examine(state)


@torch.no_grad()
def refine(correctors: Sequence[nn.Module], state: State, settled: float = 0.0) -> State:
    """Hold the image of recursive linearization against the data and correct it, by turns.

    A block that changes the image by less than the share ``settled`` is the last. The result has
    a warning if it explains the data less well than ``state`` did.
    """
    if not state.x.any():
        return state
    weight, observations = next(correctors[0].parameters()), state.observations
    nu, misfits = [o.nu for o in observations], []
    setting = refined.describe_scan(nu, observations[-1].geometry, state.size, state.problem)
    for block, corrector in enumerate(correctors):
        planes = consult(block, state)
        misfits.append(float(planes[2].flat[0]))
        images, facts = (torch.from_numpy(array).to(weight) for array in (planes[None], setting))
        q = correct(corrector, images, facts, not block)[0].float().cpu().numpy()
        state = state.replace(x=q)
        if np.linalg.norm(q - planes[0]) < settled * np.linalg.norm(q):
            break
    return refined.enforce_consistency(state, misfits[0])


class General(Network, name="general"):
    """The shipped prior, ``checkpoint=general``. It follows recursive linearization.

    Its first block draws the edges, a fit to the data keeps those, and its second block corrects
    that fit. ``tools/train_general.py`` trains it.

    Args:
        nu: unused, like ``grid_size``: the scan decides both.
        channels: width of the correctors.
    """

    uses_physics = any_scan = is_general = True
    schedules = ()
    num_blocks = 2
    error_estimator = staticmethod(functools.partial(estimate_error, method="general"))

    def __init__(self, nu: Sequence[float] = (), grid_size: int = 0, *, channels: int = 32) -> None:
        super().__init__((), 0, channels=channels)
        self.blocks = nn.ModuleList(Corrector(channels) for _ in range(self.num_blocks))

    def refine(self, state: State) -> State:
        """See :func:`refine`."""
        size = working = state.size
        if size > max(_FINEST * (nu := state.observations[-1].nu), 96):
            working = max(8 * round(_WORKING * nu / 8), 64)
        state = refine(list(self.blocks), state.replace(x=_regrid(state.x, working)), _SETTLED)
        return state.replace(x=_regrid(state.x, size) * state.problem.support(size))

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
