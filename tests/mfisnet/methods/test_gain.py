"""The gain that conserves energy, on discs from the exact series."""

import numpy as np
import pytest
from exact_scans import SET_UP, K, gaussian, scattered

from data_gen import Geometry, simulate
from helpers import blobs
from mfisnet.inversion.observation import observe
from mfisnet.methods.gain import conserving_gain


@pytest.mark.parametrize("height", [0.3, 3, 8])
@pytest.mark.parametrize("factor", [1, -0.5, 300j])
def test_it_undoes_any_factor_however_strong_the_object(height, factor):
    data = factor * scattered(height=height, k=K[:1])[0]
    data[gaussian(data.shape).real > 1] = np.nan
    (observation,) = observe(data[None], [1], Geometry(10, 18, **SET_UP), 0.5)
    assert conserving_gain(observation, 0.5) * factor == pytest.approx(1, abs=0.03)


def test_plane_waves():
    data = 2j * simulate(3 * blobs(32), 4 * np.pi)
    (observation,) = observe(data[None], [2], Geometry(32, 32), 0.5)
    assert conserving_gain(observation, 0.5) == pytest.approx(-0.5j, abs=0.01)
