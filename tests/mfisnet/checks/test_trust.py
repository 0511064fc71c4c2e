"""A wrong image warns, the warning leads with its cure, and that cure gives the right image."""

import re
import warnings

import h5py
import numpy as np
import pytest
from exact_scans import HERTZ, SET_UP, SOURCES, K, gaussian, incident, noisy, ring, scattered, truth

from benchmarks.spoiled_scans import make_pair
from data_gen import Geometry, simulate
from helpers import blobs, relative
from mfisnet import ReconstructionWarning, reconstruct_potential

DATA, INCIDENT = scattered(k=K[:2]), incident(k=K[:2])
SCAN = {"data": noisy(DATA, 0.01), "frequency": HERTZ[:2], **SET_UP}
QUICK = {"grid_size": 32, "steps": 4}
"""With ``steps``, a failed fit searches for no other start."""
TEN = ring(10, 0.16, 0.3)
RIPPLE = 1 + 0.3 * np.cos(2 * (np.angle(SOURCES)[:, None] + np.angle(ring(18, 1))))
"""Factors (source, receiver) that neither an object nor the sensors' gains explain."""


def run(changes, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = reconstruct_potential(SCAN | changes, details=True, **QUICK | options)
    assert [(0, str(one.message)) for one in caught] == result.warnings
    assert all(one.category is ReconstructionWarning for one in caught)
    return result


def warning(changes, **options):
    return " ".join(text for _, text in run(changes, **options).warnings)


@pytest.mark.parametrize(
    ("changes", "words", "cure"),
    [
        ({"data": DATA.conj()}, [], "conjugate=true"),
        (
            {"data": scattered(SOURCES, TEN, k=K[:2]).swapaxes(1, 2)}
            | {"receiver_angles": np.angle(TEN)},
            [],
            "axes=[frequency,receiver,source]",
        ),
        pytest.param({}, ["scale=0.5"], "scale=fit", marks=pytest.mark.slow),
        ({"data": DATA + INCIDENT}, [], "incident=model"),
        ({"frequency": HERTZ[:2] / 1e3}, [], "frequency_unit=kHz"),
        ({"source_angles": np.angle(SOURCES)}, ["degrees=true"], "degrees=false"),
        pytest.param({}, ["bounds=[0,0.1]"], "bounds=null", marks=pytest.mark.slow),
        pytest.param(
            {"data": scattered(height=0.5 + 0.4j, k=K[:2])},
            [],
            "material=lossy",
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_pasting_the_cure_gives_the_right_image(command, changes, words, cure):
    np.savez("scan.npz", **SCAN | changes)
    line = ["mfisnet.reconstruct", "scan.npz", "output=a.h5", "overwrite=true", "grid_size=32"]
    output = command(*line, "steps=4", *words)
    assert re.search("Warning, sample 0: Use (.*?): ", output)[1] == cure
    assert "Warning" not in command(*line, "steps=4", *words, *cure.split())
    with h5py.File("a.h5") as file:
        assert relative(file["q_cart"][0], truth(32)) < 0.25


@pytest.mark.slow
def test_two_mistakes_together():
    text = warning({"data": 3 * DATA.conj()})
    assert text.startswith("Use conjugate=true scale=fit:")


@pytest.mark.slow
def test_a_conductor_is_named():
    assert warning({"data": scattered(height=60j, k=K[:2])}).startswith("Use material=metal:")


@pytest.mark.slow
def test_absorption_is_not_taken_for_the_gain_that_imitates_it():
    assert warning(make_pair(7048, "absorption").spoiled).startswith("Use material=lossy:")


@pytest.mark.slow
def test_causes_that_the_data_cannot_tell_apart_are_all_named():
    changes = {"data": scattered(height=0.15 + 0.08j, k=K[:1]), "frequency": HERTZ[:1]}
    assert re.match("Use scale=fit: .* material=lossy does about as well", warning(changes))


@pytest.mark.slow
def test_a_weak_object_in_noise_still_shows_a_wrong_gain():
    data = noisy(scattered(height=0.1), 0.05)
    assert warning({"data": data / 2, "frequency": HERTZ}).startswith("Use scale=fit")
    assert not warning({"data": data, "frequency": HERTZ})


def test_swapped_axes_show_even_on_the_papers_ring():
    data = noisy(np.stack([simulate(blobs(32), 2 * np.pi * nu) for nu in (2, 4)]), 0.01)
    assert not reconstruct_potential(data, [2, 4], details=True).warnings
    with pytest.warns(ReconstructionWarning, match=r"^Use axes=\[frequency,receiver,source\].*180"):
        reconstruct_potential(data.swapaxes(1, 2), [2, 4])


@pytest.mark.parametrize("level", [0.02, 0.25])
@pytest.mark.parametrize("gaps", [False, True])
def test_noise_is_estimated_on_line_sources_and_does_not_warn(level, gaps):
    data = np.where(gaps * gaussian(DATA.shape[1:], 1).real > 0.7, np.nan, noisy(DATA, level))
    result = run({"data": data})
    # About 100 values stand behind each estimate, so its standard error is near 5 %.
    assert result.noise == pytest.approx(level, rel=0.2)
    assert not result.warnings


def test_huge_noise_is_a_warning_and_no_excuse():
    assert "The noise estimate is huge" in warning({"data": noisy(DATA[:1], 1), "frequency": 15e3})


@pytest.mark.slow
def test_a_wrong_phase_at_one_frequency_is_cured():
    changes = {"data": DATA * np.array([1, 1j])[:, None, None]}
    assert warning(changes).startswith("Use calibration=self:")
    cured = run(changes, calibration="self")
    assert not cured.warnings
    assert relative(cured.q, truth(32)) < 0.25


@pytest.mark.slow
def test_one_wrong_frequency_is_not_averaged_away():
    data = np.stack([DATA[0], DATA[1] * RIPPLE])
    text = warning({"data": data}, tv=1)
    assert text.startswith("The image does not explain the data at 30 kHz:")
    assert "your own tv=" in text
    assert "band=" not in text


def test_an_error_that_nothing_explains_is_told_so_and_can_be_tolerated():
    changes = {"data": DATA[:1] * RIPPLE, "frequency": 15e3}
    assert "No cure was found" in warning(changes)
    left = [one.code for one in run(changes, tolerance=0.25).findings if one.level == "warning"]
    assert left == ["undetermined"]  # one frequency, with an error of 30 %


@pytest.mark.slow
def test_an_incident_field_of_unknown_strength_is_named():
    gains = 3 * gaussian((10, 1))
    changes = {"data": gains * (DATA + INCIDENT)[1:], "frequency": 30e3}
    assert warning(changes).startswith("Use incident=model calibration=self")


def test_a_region_that_the_sensors_shrink_is_reported():
    geometry = Geometry(10, 18, **SET_UP | {"receiver_radius": 0.04})
    q = truth(32)[::-1, ::-1] * 0.5
    data = np.stack([simulate(q, k, geometry) for k in K[:2]])
    text = warning({"data": data, "receiver_radius": 0.04})
    assert "The nearest sensor stands 40 mm from the centre" in text
