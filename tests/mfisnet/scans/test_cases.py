"""One scan, simulated elsewhere, in the forms that users have. These need the reference data."""

import numpy as np
import pytest

from data_gen import InputError
from helpers import relative
from mfisnet import reconstruct_potential
from mfisnet.forward.grids import resampled

RINGS = {"side": 0.1, "wave_speed": 1500, "source_radius": 0.2, "receiver_radius": 0.16}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("angles_under_another_name.npz", {}),
        ("zeros_for_missing.npz", {}),
        ("frequency_last.mat", {}),
        ("receiver_first.mat", {"axes": ["receiver", "source", "frequency"]}),
        ("total_and_incident.npz", {}),
        ("positions.npz", {}),
        ("self_pair_dropped.npz", {}),
        ("table.csv", RINGS),
        (
            "object.s16p",
            RINGS | {"reference": "empty.s16p", "wave_speed": 3e8, "receiver_radius": 0.2},
        ),
    ],
)
def test_each_form_gives_the_right_image(reference, monkeypatch, name, options):
    monkeypatch.chdir(reference / "cases")
    result = reconstruct_potential(name, details=True, **options)
    assert not result.warnings
    # The truth is sharper than the waves can resolve, which leaves 0.19.
    assert relative(result.q, np.load("truth.npz")[name.partition(".")[0]]) < 0.195


@pytest.mark.parametrize(
    ("name", "cause"),
    [("mask_true_for_missing", "mask=inverted"), ("receivers_inside", "receivers' radius")],
)
def test_refusals_name_the_cause(reference, name, cause):
    with pytest.raises(InputError, match=cause):
        reconstruct_potential(reference / "cases" / f"{name}.npz")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "error"),
    [
        ("traces.mat", {"key": {"total": "traces"}, "side": 0.04, "wave_speed": 1500}, 0.14),
        ("camera_in_focus.npz", {"incident": "divided"}, 0.15),
        ("camera_divided.npz", {"incident": "divided"}, 0.15),
        (
            "far_field_three.mat",
            {"key": {"data": "F"}, "side": 3, "receiver_first": True, "readout": "far_field"},
            0.2,
        ),
        ("monostatic_positions.npz", {"conjugate": True}, 0.25),
    ],
)
def test_each_instrument_gives_the_right_image(reference, monkeypatch, name, options, error):
    monkeypatch.chdir(reference / "cases" / "instruments")
    result = reconstruct_potential(name, details=True, **options)
    assert not result.warnings
    truth = np.load("truth.npz")[name.partition(".")[0]]
    assert relative(resampled(result.q, len(truth)), truth) < error
