"""Scans that were made without this project, where MFISNET_REFERENCE_DATA has them."""

import h5py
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


def test_a_small_offset_shows_through_an_instruments_errors(command, reference):
    result = reconstruct(command, reference / "fresnel/dielTM_dec8f.txt")
    assert result.cylinders() == [(pytest.approx(30, abs=2), pytest.approx(3, abs=0.3))]
    assert np.median(result.misfit) < 0.15  # it is 0.2 with the axis where it was stated


def test_a_metal_u_shows_its_opening(command, reference):
    result = reconstruct(command, reference / "fresnel/uTM_shaped.txt", "material=metal")
    metal = result.metal()
    rows, columns = metal.shape
    assert (result.pixel * columns, result.pixel * rows) == pytest.approx((80, 50), abs=4)
    assert ndimage.label(metal, np.ones((3, 3)))[1] == 1
    assert not metal[rows // 3 : -rows // 3, columns // 4 :].any()


@pytest.mark.parametrize(
    ("name", "options", "limit"),
    [
        ("te.npz", "wave=te", 0.25),
        ("density.npz", "wave=acoustic", 0.2),
        ("magnitude_only.npz", "readout=amplitude", 0.1),
        ("traces.mat", "key.total=traces side=0.04 wave_speed=1500", 0.14),
        ("unknown_pulse.npz", "", 0.12),
        ("antenna_gains.npz", "calibration=self", 0.15),
    ],
)
def test_instruments_as_they_record(command, reference, name, options, limit):
    path = reference / "cases/instruments" / name
    q = reconstruct(command, path, *options.split()).q
    truth = np.load(path.with_name("truth.npz"))[path.stem]
    q = ndimage.map_coordinates(q, np.indices(truth.shape) * len(q) / len(truth), order=1)
    assert relative(q, truth) < limit
    if name == "density.npz":
        with h5py.File("out.h5") as file:
            found = [file["density"][0][truth == v].mean() for v in (truth.min(), truth.max())]
        assert found == pytest.approx([1.06, 0.93], abs=0.05)


def test_a_rod_beside_foam_under_te_needs_no_option(command, reference):
    result = reconstruct(command, reference / "fresnel/FoamDielExtTE.txt")
    ((diameter, permittivity),) = result.cylinders()
    assert diameter == pytest.approx(31, abs=3)
    assert permittivity == pytest.approx(3, abs=0.4)
    assert result.foam() == pytest.approx(1.45, abs=0.15)
