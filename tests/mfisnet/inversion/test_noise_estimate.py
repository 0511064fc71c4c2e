"""Noise is told from a scattered field, also on a ring too large to look at whole."""

import numpy as np
import pytest
from exact_scans import SET_UP, K, gaussian, ring, scattered, truth

from data_gen import Geometry
from mfisnet.inversion.noise import estimate_noise, scatterers


@pytest.mark.parametrize("silent", [slice(0), slice(90, 170)])
def test_a_large_ring_with_gaps(silent):
    field = scattered(ring(200, 0.2), ring(40, 0.16), k=K[2:])[0]
    noise = 0.05 * abs(field).mean() * gaussian(field.shape)
    measured = gaussian(field.shape, 1).real < 1
    measured[silent] = False
    geometry, points = Geometry(200, 40, **SET_UP), scatterers(truth(32), 0.5)
    found = estimate_noise(field / 10 + noise, measured, 3, geometry, points)
    assert found.norm == pytest.approx(np.linalg.norm(noise[measured]), rel=0.05)
