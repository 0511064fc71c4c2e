"""Contrast source inversion and the distorted Born iterative method, on exact scans of a disc."""

import exact_scans
import numpy as np
import pytest
from exact_scans import HERTZ, SET_UP, SPEED, noisy, scattered, truth

import mfisnet
from data_gen import Geometry, InputError
from helpers import relative

SIZE = 24
pytestmark = pytest.mark.filterwarnings("ignore::mfisnet.ReconstructionWarning")
both = pytest.mark.parametrize("method", ["csi", "dbim"])


def invert(data, method, geometry=None, hertz=HERTZ, **options):
    geometry = geometry or Geometry(10, 18, **SET_UP)
    scan = mfisnet.read_scan({"d_rs": data, "nu": hertz / SPEED}, geometry)
    return mfisnet.invert(scan, method, grid_size=SIZE, **options)


@both
def test_they_recover_a_disc_that_borns_approximation_cannot(method):
    data = noisy(scattered(height=1.0), 0.02)
    result = invert(data, method)
    assert relative(result.q, truth(SIZE, 1.0)) < 0.2
    assert not result.warnings
    assert relative(invert(data, "fbp").q, truth(SIZE, 1.0)) > 0.5


@both
def test_they_take_loss_and_receivers_that_move_with_the_source(method):
    sources, height = exact_scans.SOURCES, 0.4 + 0.3j
    receivers = 0.8 * sources[:, None] * np.exp(1j * np.linspace(1, 5.2, 12))
    geometry = Geometry(10, np.angle(receivers), **SET_UP)
    data = scattered(receivers=receivers, height=height)[1:2]
    q = invert(data, method, geometry, HERTZ[1:2], material="lossy").q
    assert relative(q, truth(SIZE, height)) < 0.25


def test_multiplicative_regularisation_helps_against_noise():
    data = noisy(scattered()[1:2], 0.2)
    with_it, plain = (invert(data, "csi", hertz=HERTZ[1:2], tv=tv, steps=80).q for tv in (1, 0))
    assert relative(with_it, truth(SIZE)) < 0.8 * relative(plain, truth(SIZE))


@both
@pytest.mark.slow
def test_they_keep_a_good_start_and_ignore_a_dead_source(method):
    data = scattered(height=1.5)[2:]
    data[:, 3] = 0
    given = {"hertz": HERTZ[2:], "steps": 60 if method == "csi" else 2}
    started = invert(data, method, initial=truth(SIZE, 1.5), **given).q
    assert relative(started, truth(SIZE, 1.5)) < 0.2
    assert relative(invert(data, method, **given).q, truth(SIZE, 1.5)) > 0.5


@both
def test_a_callback_can_end_them(method):
    steps = []
    invert(scattered(), method, callbacks=[lambda s: steps.append(s) or True])
    assert len(steps) == 1
    assert 0 < steps[0].misfit < 1


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("csi", {"material": "metal"}),
        ("dbim", {"prior": "tv"}),
        ({"name": "csi", "sources": 0}, {}),
    ],
)
def test_what_they_cannot_use_is_refused(method, options):
    with pytest.raises(InputError, match=r"method=(csi|dbim)"):
        invert(scattered(), method, **options)
