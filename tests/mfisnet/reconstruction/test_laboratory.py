"""Scans that were made without this project, where MFISNET_REFERENCE_DATA has them."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.laboratory import Result
from helpers import relative

pytestmark = pytest.mark.slow


def reconstruct(command, path, *words):
    command("mfisnet.reconstruct", path, "output=out.h5", *words)
    result = Result.read("out.h5")
    assert not result.warnings
    return result


@pytest.mark.parametrize(
    ("name", "option", "limit"),
    [
        ("lossy", "material=lossy", 0.25),
        ("lossy_bath", "material=lossy", 0.25),
        ("cell", "", 0.08),
        ("line_detector", "", 0.15),
        ("ultrasound", "", 0.08),
        ("known_disc", "initial={}/empty_disc.npy", 0.05),
        ("austria", "", 0.3),
    ],
)
def test_other_media_and_instruments(command, reference, name, option, limit):
    folder = reference / "cases"
    q = reconstruct(command, folder / f"{name}.npz", *[option.format(folder)] * bool(option)).q
    truth = np.load(folder / "truth.npz")[name]
    q = ndimage.map_coordinates(q, np.indices(truth.shape) * len(q) / len(truth), order=1)
    assert relative(q, truth) < limit
    assert name != "lossy" or relative(q.imag, truth.imag) < 0.3


def test_two_cylinders_on_a_misplaced_turntable(command, reference):
    sizes, values = zip(
        *reconstruct(command, reference / "fresnel/twodielTM_4f.txt").cylinders(), strict=True
    )
    assert sizes == pytest.approx((30, 30), abs=2)
    assert values == pytest.approx((3, 3), abs=0.3)


def test_a_metal_u_shows_its_opening(command, reference):
    result = reconstruct(command, reference / "fresnel/uTM_shaped.txt", "material=metal")
    metal = result.metal()
    rows, columns = metal.shape
    assert (result.pixel * columns, result.pixel * rows) == pytest.approx((80, 50), abs=4)
    assert ndimage.label(metal, np.ones((3, 3)))[1] == 1
    assert not metal[rows // 3 : -rows // 3, columns // 4 :].any()
