"""Scans that an empty start cannot fit."""

import h5py
import numpy as np
import pytest

from benchmarks import scenes
from data_gen import Geometry, InputError, sample_potential
from helpers import bump, disc, relative
from mfisnet import ReconstructionWarning, reconstruct_potential
from mfisnet.forward.grids import resampled
from mfisnet.reconstruction.initial import read_initial

pytestmark = pytest.mark.filterwarnings("error::mfisnet.ReconstructionWarning")
AUSTRIA = Geometry(16, 32, source_radius=3, receiver_radius=3, side=2, wave_speed=3e8)


def image(scene, q, **options):
    """The error against ``q``, and the fit's findings by their codes."""
    result = reconstruct_potential(*scene[:2], geometry=scene.geometry, details=True, **options)
    notes = {finding.code for finding in result.findings}
    return relative(result.q, resampled(q, len(result.q))), notes


@pytest.mark.parametrize(
    ("q", "geometry"),
    [
        (scenes.cell(128, 0.14), scenes.camera(32, 96)),
        (scenes.cell(128, -0.12), Geometry(32, 96)),
        (3 * scenes.breast(128), scenes.ring(32, 96)),
    ],
    ids=["camera line", "far ring", "near ring"],
)
def test_large_weak_objects_start_from_their_phase(q, geometry):
    error, notes = image(scenes.measured(q, [12], geometry), q, grid_size=80)
    assert error < 0.12
    assert "start_phase" in notes
    assert "outliers" not in notes


def test_rytov_images_what_born_cannot():
    q = scenes.cell(128, 0.1)
    scene = scenes.measured(q, [12], scenes.camera(40, 96))
    assert image(scene, q, method="rytov", grid_size=64)[0] < 0.35
    with pytest.warns(ReconstructionWarning):
        assert image(scene, q, method="fbp", grid_size=64)[0] > 0.7


def test_a_small_strong_object_is_found_by_a_search():
    q = scenes.austria(96, 2.4).T
    error, notes = image(scenes.measured(q, [4 / 3], AUSTRIA), q, grid_size=48)
    assert error < 0.2
    assert "start_search" in notes


@pytest.mark.slow
@pytest.mark.parametrize("permittivity", [3, 3.5])
def test_an_object_too_strong_for_any_start_warns(permittivity):
    q = scenes.austria(128, permittivity)
    with pytest.warns(ReconstructionWarning) as caught:
        assert image(scenes.measured(q, [4 / 3], AUSTRIA), q)[0] > 0.5
    assert str(caught[0].message).startswith("No start works")


def test_a_known_object_as_the_start_shows_a_small_change():
    known, change = disc(96, 0.35, 1), bump(96, 0.3, 0.05, 0.1, -0.1)
    geometry = Geometry(24, 24, source_radius=0.8, receiver_radius=0.75)
    data, nu, _ = scenes.measured(known + change, [3.3], geometry)
    estimate = reconstruct_potential(data, nu, geometry=geometry, initial=known)
    assert relative(estimate, known + change) < 0.05
    assert np.vdot(estimate - known, change) == pytest.approx(np.vdot(change, change), rel=0.25)


def test_an_earlier_result_of_a_wider_square_keeps_its_size():
    with h5py.File("earlier.h5", "w") as file:
        file["q_cart"] = disc(96, 0.1, 1, 0.1)[None]
        file["x_vals"] = 2 * (np.arange(96) / 96 - 0.5)
    assert relative(read_initial("earlier.h5", 48, 1.0)[0], disc(48, 0.2, 1, 0.2)) < 0.01


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ("missing.npy", "does not exist"),
        (np.zeros((8, 6)), "as many rows as columns"),
        (np.full((8, 8), np.nan), "NaN"),
        (1 + disc(8, 0.2, 2), "permittivity / background"),
        (np.zeros((3, 8, 8)), "3 images for 1 samples"),
    ],
    ids=["missing", "oblong", "nan", "permittivity", "count"],
)
def test_wrong_starts_are_refused(initial, message):
    data = scenes.measured(bump(16), [1], Geometry(8, 8)).data
    with pytest.raises(InputError, match=message):
        reconstruct_potential(data, [1], initial=initial)


@pytest.mark.parametrize("steps", [None, 5])
def test_one_low_frequency_gives_a_blurred_image_and_not_a_flat_one(steps):
    q = sample_potential(0, "val", grid_size=32)
    assert image(scenes.measured(q, [1], Geometry(32, 32)), q, steps=steps)[0] < 0.4
