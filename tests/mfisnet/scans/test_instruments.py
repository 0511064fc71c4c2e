"""What instruments record must be read as the field that the exact series gives."""

import numpy as np
import pytest
import scipy.constants
import scipy.io
from exact_scans import HERTZ, SET_UP, SOURCES, K, gaussian, incident, ring, scattered
from omegaconf import OmegaConf
from scipy.special import hankel1

from data_gen import InputError
from helpers import mie, relative
from mfisnet import read_scan
from mfisnet.commands.own_data import follow_scan

ELEMENTS = ring(16, 0.08)
APART = ~np.eye(16, dtype=bool)
WATER = {"side": 0.1, "wave_speed": 1500, "positions": np.stack([ELEMENTS.real, ELEMENTS.imag], 1)}
DATA = scattered(ELEMENTS, ELEMENTS, 0.1) * APART
EMPTY = np.nan_to_num(incident(ELEMENTS, ELEMENTS))
RING = WATER | {"frequency": HERTZ}


def codes(scan):
    return [finding.code for finding in scan.findings]


def unfitted(scan, total):
    """The scan's total field over the true one, for the pairs that are apart."""
    empty = np.nan_to_num(incident(ELEMENTS, ELEMENTS, 2 * np.pi * scan.nu))
    return (scan.values[0] + empty)[:, APART] / total[:, APART]


def test_a_total_field_has_an_unknown_factor_for_each_frequency():
    total = (DATA + EMPTY) * np.array([2j, -0.01, 1])[:, None, None]
    for spell in (np.asarray, np.conj):
        scan = read_scan(RING | {"total": spell(total)})
        assert abs(unfitted(scan, DATA + EMPTY) - 1).max() < 0.02
        assert scan.unknown_gains == "frequency"
    assert read_scan(RING | {"total": total}, scale=1).unknown_gains is None


def test_first_values_for_each_antennas_gain():
    gains = np.exp(0.3 * gaussian((3, 16, 1)) + 1j * np.arange(16) ** 2)
    scan = read_scan(RING | {"total": gains * (DATA + EMPTY)}, calibration="self")
    assert abs(unfitted(scan, DATA + EMPTY) - 1).max() < 0.05
    assert (scan.unknown_gains, scan.total) == ("antenna", True)
    scan = read_scan(RING | {"data": DATA}, calibration="self")
    assert np.array_equal(scan.values[0], DATA)
    assert (scan.unknown_gains, scan.total) == ("antenna", False)


def test_auto_tells_stray_paths_from_a_gain_for_each_pair():
    distance = abs(ELEMENTS[:, None] - ELEMENTS)
    stray = 1.5 * abs(EMPTY) * np.exp(900j * distance) * (distance < 0.155)
    arrays = RING | {"total": 3j * (DATA + EMPTY + stray), "incident": 3j * (EMPTY + stray)}
    scan = read_scan(arrays)
    assert "stray_paths" in codes(scan)
    assert relative(scan.values[0], DATA) < 1e-9
    assert relative(read_scan(arrays, calibration="opposite").values[0], DATA) < 1e-9
    assert relative(read_scan(arrays, calibration="pair").values[0], DATA) > 0.2
    cables = np.exp(1j * np.add.outer(np.arange(16) ** 2, np.arange(16) ** 2))
    scan = read_scan(arrays | {name: cables * arrays[name] for name in ("total", "incident")})
    assert relative(scan.values[0], DATA) < 0.3
    switch = np.exp(9j * gaussian((3, 16, 16)).real)
    scan = read_scan(RING | {"total": switch * (DATA + EMPTY), "incident": switch * EMPTY})
    assert relative(scan.values[0], DATA) < 1e-9


@pytest.mark.parametrize("error", [0.15, 0.15 + 0.02j])
def test_a_wrong_background_is_not_taken_for_stray_paths(error):
    empty = np.nan_to_num(incident(ELEMENTS, ELEMENTS, K * (1 + error)))
    total = empty + scattered(ELEMENTS, ELEMENTS, 0.1, K * (1 + error))
    scan = read_scan(RING | {"total": total, "incident": empty})
    assert "pair_calibration" in codes(scan)
    assert np.median(scan.origin.calibration) >= 0.35  # the ratios are no product of two gains


@pytest.mark.parametrize(
    ("choice", "cause"), [("pair", "calibration=pair needs .* reference="), ("best", "auto, pair")]
)
def test_a_calibration_that_cannot_be_made(choice, cause):
    with pytest.raises(InputError, match=cause):
        read_scan(RING | {"data": DATA}, calibration=choice)


SIZE, EMPTY_SIZE = abs(DATA + EMPTY), abs(EMPTY)
GAINS = np.exp(gaussian((3, 16, 16)).real)


def decibels(values):
    return 20 * np.log10(np.where(values, values, np.nan))


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"total": SIZE}, {}),
        ({"total": DATA + EMPTY}, {}),
        ({"total": GAINS * SIZE, "incident": GAINS * EMPTY_SIZE}, {}),
        (
            {"data": (GAINS * SIZE) ** 2},
            {"amplitude_unit": "power", "reference": (GAINS * EMPTY_SIZE) ** 2},
        ),
        ({"total_dB": decibels(GAINS * SIZE), "incident_dB": decibels(GAINS * EMPTY_SIZE)}, {}),
        ({"RSSI": decibels(SIZE) - decibels(EMPTY_SIZE)}, {"incident": "divided"}),
        ({"intensity": SIZE**2 / 4}, {"scale": 2}),
    ],
)
def test_amplitudes(arrays, options):
    scan = read_scan(RING | arrays, readout="amplitude", **options)
    assert np.isrealobj(scan.values)
    assert relative(scan.values[0], SIZE) < 1e-9


def test_amplitudes_of_unknown_strength_or_unit():
    scan = read_scan(RING | {"data": 40 * SIZE}, readout="amplitude")
    assert relative(scan.values[0], SIZE) < 0.01
    with pytest.raises(InputError, match="amplitude_unit=dB"):
        read_scan(RING | {"data": decibels(SIZE)}, readout="amplitude")
    with pytest.raises(InputError, match="readout=amplitude"):
        read_scan(RING | {"magnitude": SIZE})


ANGLES, ORDERS, CENTRE = np.angle(ring(6, 1)), np.arange(-45, 46), 0.1 - 0.05j


def plane_wave_series(k, waves, height=0.05):
    """(source, receiver) for a disc of radius 0.2, from its outgoing waves (…, receiver, order)."""
    beams = np.exp(1j * ANGLES)[:, None]
    excited = (1j / beams) ** ORDERS * mie(k, 0.2, height, ORDERS)
    return np.sum(waves * excited[:, None], -1) * np.exp(1j * k * (CENTRE / beams).real)


def near_field(k, points, height=0.05):
    offsets = (points - CENTRE)[..., None]
    waves = hankel1(ORDERS, k * abs(offsets)) * np.exp(1j * ORDERS * np.angle(offsets))
    return plane_wave_series(k, waves, height)


def far_field(k, angles, height=0.05):
    ways = np.exp(1j * angles)[..., None]
    waves = (ways / 1j) ** ORDERS * np.exp(-1j * k * (CENTRE / ways).real)
    return np.sqrt(2 / (np.pi * k * 1j)) * plane_wave_series(k, waves, height)


def camera(k, distance, offsets):
    """Total / incident, as a lens forms it: the far field's plane waves, summed on the line."""
    tilts = np.linspace(-1.2, 1.2, 401)
    pattern = far_field(k, ANGLES[:, None] + tilts) * np.sqrt(1j * k / (2 * np.pi)) * 0.006
    phases = distance * (np.cos(tilts)[:, None] - 1) - np.outer(np.sin(tilts), offsets)
    return 1 + pattern @ np.exp(1j * k * phases)


@pytest.mark.parametrize(("distance", "divided"), [(0, True), (0.25, True), (-0.2, False)])
def test_a_camera_is_refocused_to_outside_the_object(distance, divided):
    k, offsets = 2 * np.pi * 12, 0.025 * np.arange(-32, 33)
    sinogram = camera(k, distance, offsets)
    sinogram[2, 30] = np.nan
    arrays = {"k": k, "side": 1, "source_angles": ANGLES}
    options = {"pixel_size": 0.025, "camera_distance": distance}
    if divided:
        scan = read_scan(arrays | {"sinogram": sinogram}, incident="divided", **options)
    else:
        background = 3 + gaussian((65,))
        scan = read_scan(arrays | {"total": sinogram * background}, reference=background, **options)
    points = scan.geometry.receiver_positions @ [1, 1j]
    assert abs(points).min() == pytest.approx(0.6)
    # The lens loses the waves beyond 1.2 radians.
    assert relative(scan.values[0, 0], near_field(k, points) * scan.geometry.mask) < 0.03
    assert "refocused" in codes(scan)


def test_a_square_sinogram_gives_its_angles_to_the_beam_alone():
    angles = np.linspace(0, 3, 20)
    scan = read_scan({"sinogram": np.full((20, 20), 2j), "angles": angles, "nu": 3}, pixel_size=0.1)
    assert scan.geometry.source_angles == pytest.approx(angles)
    assert (scan.geometry.per_source, scan.geometry.side) == (True, 2)
    assert abs(scan.values).max() < 1e-9  # an empty beam of unknown strength


def test_a_far_field_pattern_at_several_frequencies():
    k, angles = np.float32([2 * np.pi, 9, 20]), np.angle(ring(14, 1))
    patterns = np.stack([far_field(float(one), angles, 0.5) for one in k])
    scan = read_scan({"data": patterns, "k": k}, readout="far_field")
    points = scan.geometry.receiver_positions @ [1, 1j]
    fitted = [2 * np.pi, 9, 20]  # the fit undoes the rounding of the first
    assert (
        relative(scan.values[0], np.stack([near_field(one, points, 0.5) for one in fitted])) < 1e-4
    )
    assert "receiver_radius" not in codes(scan)


ECHOES = np.einsum("fss->fs", scattered(SOURCES, SOURCES))
PLACES = np.stack([SOURCES.real, SOURCES.imag], 1)


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"data": ECHOES, "source_radius": 0.2}, {"axes": ["frequency", "source"]}),
        ({"data": ECHOES.T, "positions": PLACES}, {"axes": "[position,frequency]"}),
        (
            {"total": ECHOES + 1j, "positions": PLACES},
            {"axes": "[frequency,source]", "reference": 1j + 0 * ECHOES},
        ),
        ({"data": ECHOES[..., None], "tx_pos": PLACES, "rx_pos": PLACES[:, None]}, {}),
    ],
)
def test_a_monostatic_scan(arrays, options):
    scan = read_scan(arrays | {"frequency": HERTZ, "side": 0.1, "wave_speed": 1500}, **options)
    assert relative(scan.values[0, ..., 0], ECHOES) < 1e-9
    assert scan.geometry.receiver_positions[:, 0] == pytest.approx(PLACES)
    assert scan.geometry.source_positions == pytest.approx(PLACES)


def test_monostatic_data_without_axes_is_told_how():
    with pytest.raises(InputError, match=r"monostatic scan, axes=\[frequency,source\]"):
        read_scan({"data": ECHOES, "frequency": HERTZ, **SET_UP})


def test_a_bath():
    hertz, permittivity = np.array([9e8, 5e8, 7e8]), np.array([48, 52, 50])
    omega = 2 * np.pi * hertz
    squared = omega**2 * permittivity / scipy.constants.c**2 + 0.3j * omega * scipy.constants.mu_0
    bath = {"permittivity": permittivity, "conductivity": 0.3}
    scan = read_scan(RING | {"data": DATA, "frequency": hertz}, background=bath)
    assert (2 * np.pi * scan.nu) ** 2 == pytest.approx(squared[[1, 2, 0]])
    assert scan.frequency == pytest.approx(np.sort(hertz))
    with pytest.raises(InputError, match=r"background.conductivity must be .* not negative"):
        read_scan(RING | {"data": DATA}, background=bath | {"conductivity": -1})
    with pytest.raises(InputError, match="frequency= in hertz"):
        read_scan({"data": DATA, "k": K}, background=bath)


def test_a_stated_noise_is_calibrated_with_the_data():
    arrays = RING | {"total": 4 * (DATA + EMPTY), "incident": 4 * EMPTY}
    scan = read_scan(arrays, sigma=[1, 2, 8], band=[2e4, 5e4])
    assert scan.sigma[0, :, 0, 1] == pytest.approx([0.5, 2])


def test_training_data_follows_a_scans_wave_and_exact_frequencies():
    np.savez("a.npz", data=DATA, k=[3, 6, 9], wave="te")
    data = {"like": "a.npz", "geometry": None, "wave": "scalar", "grid_size": 32}
    config = OmegaConf.create({"data": data | {"reading": {"readout": "far_field"}}})
    followed = follow_scan(config, {"data.grid_size"})
    assert followed.data.wave == "te"
    assert 2 * np.pi * np.array(followed.freqs.nu) == pytest.approx([3, 6, 9], rel=1e-12)
    config.data.reading.readout = "amplitude"
    with pytest.raises(InputError, match="networks need the complex field"):
        follow_scan(config, set())
