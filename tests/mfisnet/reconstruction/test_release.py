"""Images and misfits stay those of commit 654d6fa, which made tests/fixtures/images_654d6fa.npz."""

import exact_scans as exact
import numpy as np
import pytest

from helpers import ROOT, relative
from mfisnet import reconstruct_potential

K, SET_UP = exact.K[:2], {"frequency": exact.HERTZ[:2], **exact.SET_UP}
DATA = exact.noisy(exact.scattered(k=K), 0.03)
CASES = {
    "recursive": (DATA, {}),
    "as printed": (DATA / 10, {"steps": 1}),
    "fbp": (exact.scattered(height=0.03, k=K), {"method": "fbp"}),
    "gain": (2j * DATA, {"scale": "fit", "steps": 4}),
    "lossy": (exact.scattered(height=0.5 + 0.3j, k=K), {"material": "lossy", "steps": 4}),
    "metal": (exact.scattered(height=60j, k=K), {"material": "metal", "steps": 3}),
}


def image(name):
    data, options = CASES[name]
    return reconstruct_potential({"data": data, **SET_UP}, grid_size=24, details=True, **options)


@pytest.mark.parametrize("name", CASES)
def test_an_image_is_as_released(name):
    result, released = image(name), np.load(ROOT / "tests/fixtures/images_654d6fa.npz")
    # Rounding grows along the directions that only the prior decides, to some 1e-3.
    assert relative(result.q, released[name]) < 0.01
    assert result.misfit == pytest.approx(released[f"{name} misfit"], abs=1e-3)
    assert len(result.warnings) == released[f"{name} warnings"]
