"""Arrays as people store them must all be read as the one scan that they hold."""

import itertools
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from exact_scans import (
    HERTZ,
    RECEIVERS,
    SET_UP,
    SOURCES,
    K,
    gaussian,
    incident,
    noisy,
    ring,
    scattered,
    truth,
)

from data_gen import Geometry, InputError
from helpers import relative
from mfisnet import read_scan, reconstruct_potential

DATA, INCIDENT = scattered(), incident()
SCAN = {"data": DATA, "frequency": HERTZ, **SET_UP}
BARE = {"frequency": HERTZ, "side": 0.1, "wave_speed": 1500}
NAMES = ("frequency", "source", "receiver")


def read(arrays, **options):
    np.savez("scan.npz", **{name: value for name, value in arrays.items() if value is not None})
    return read_scan("scan.npz", **options)


def places(geometry):
    return geometry.source_positions @ [1, 1j], geometry.receiver_positions @ [1, 1j]


def xy(points):
    return np.stack([points.real, points.imag], -1)


def assert_reads(measured, data=DATA, sources=SOURCES, receivers=RECEIVERS, tolerance=1e-9):
    assert relative(measured.values[0], data) < tolerance
    assert measured.nu == pytest.approx(HERTZ / 1500)
    for found, expected in zip(places(measured.geometry), (sources, receivers), strict=True):
        assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_axes_in_any_order(order):
    stored = SCAN | {"data": DATA.transpose(order)}
    assert_reads(read(stored, axes=[NAMES[axis] for axis in order]))
    assert_reads(read(stored | {"source_angles": np.angle(SOURCES)}))
    if order.index(1) < order.index(2):
        assert_reads(read(stored))


def test_samples_and_parts_on_the_last_axes():
    both = np.stack([DATA, 2 * DATA, 3 * DATA, 4 * DATA], -1).transpose(1, 2, 0, 3)
    stored = SCAN | {"data": np.stack([both.real, both.imag], -1)}
    with pytest.raises(InputError, match=r"several ways.*axes=\[source,receiver,frequency,sample"):
        read(stored)
    measured = read(stored, axes=["sources", "receivers", "frequencies", "samples"])
    assert measured.batch == (4,)
    assert np.array_equal(measured.values[2], 3 * DATA)


def test_many_frequencies_are_not_taken_for_samples():
    with pytest.raises(InputError, match=r"axes=\[sample,source,receiver\]"):
        read(SCAN | {"frequency": 15e3})


@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize("rolled", [False, True])
def test_a_dropped_self_pair(rolled, level):
    whole = noisy(scattered(SOURCES, SOURCES), level)
    rows = [
        np.roll(whole[:, s], -s, 1)[:, 1:] if rolled else np.delete(whole[:, s], s, 1)
        for s in range(10)
    ]
    measured = read(SCAN | {"data": np.stack(rows, 1), "receiver_radius": 0.2})
    assert_reads(measured, whole * (1 - np.eye(10)), receivers=SOURCES)
    assert "self pair" in measured.notes[0]


def test_a_separate_ring_of_one_receiver_less_stays_one():
    data = noisy(scattered(SOURCES, ring(9, 0.2)), 0.05)
    assert_reads(read(SCAN | {"data": data, "receiver_radius": 0.2}), data, receivers=ring(9, 0.2))


@pytest.mark.parametrize("fill", [0, np.nan, np.inf])
def test_missing_pairs_need_no_mask(fill):
    mask = gaussian((10, 18)).real < 0.5
    measured = read(SCAN | {"data": np.where(mask, DATA, fill)})
    assert np.array_equal(measured.geometry.mask, mask)
    assert_reads(measured, DATA * mask)


def test_a_missing_value_or_frequency_costs_nothing_else():
    data = DATA.copy()
    data[0, 2, 3] = data[1] = np.nan
    measured = read(SCAN | {"data": data})
    assert measured.geometry.mask is None
    assert measured.stored == (0, -1, 1)
    assert np.array_equal(measured.values[0], data[[0, 2]], equal_nan=True)


def test_a_mask_that_is_true_for_missing_pairs():
    mask = gaussian((10, 18)).real < 0.5
    stored = SCAN | {"data": (DATA * mask).T, "mask": ~mask.T}
    with pytest.raises(InputError, match="mask=inverted"):
        read(stored, receiver_first=True)
    for word in ("inverted", "none"):
        assert_reads(read(stored, receiver_first=True, mask=word), DATA * mask)


@pytest.mark.parametrize(
    ("sources", "receivers"),
    [
        ({"source_positions": xy(1j * SOURCES)}, {"Receiver Position": xy(1j * RECEIVERS).T}),
        ({"txPos_mm": 1e3 * xy(1j * SOURCES)}, {"rx_x": -RECEIVERS.imag, "rx_y": RECEIVERS.real}),
        (
            {"SourceAngle": np.angle(1j * SOURCES), "source_radii": abs(SOURCES)},
            {"theta_rx": 90 + 20 * np.arange(18, dtype=np.uint16), "ReceiverRadius_cm": 16},
        ),
        (
            {"source_angles_deg": 90 + 36 * np.arange(10), "source_radius": 0.2},
            {"theta_vals": np.angle(1j * RECEIVERS), "receiver_radius": 0.16},
        ),
    ],
)
def test_sensors_under_other_names_and_units(sources, receivers):
    measured = read({"data": DATA, **BARE, **sources, **receivers})
    assert_reads(measured, DATA, 1j * SOURCES, 1j * RECEIVERS)


def test_whole_degrees_from_matlab_keep_their_precision():
    degrees = np.arange(0, 180, 10, dtype=np.uint8)
    scipy.io.savemat("a.mat", SCAN | {"receiver_angles": degrees})
    angles = read_scan("a.mat").geometry.receiver_angles
    assert angles == pytest.approx(np.arange(18) * np.pi / 18, abs=1e-12)


def test_units_as_options():
    stored = {"data": DATA, "freq": HERTZ / 1e3, "c0": 1500, "side": 100, "source_radius": 200}
    options = {"receiver_radius": 160, "frequency_unit": "kHz"}
    assert_reads(read(stored, **options, length_unit="mm"))
    with pytest.raises(InputError, match=r"wrong unit.*length_unit=mm"):
        read(stored, **options)


def test_unused_arrays_are_listed_when_a_default_stands_in():
    stored = SCAN | {"turntable": np.angle(SOURCES), "arm": np.angle(RECEIVERS)}
    assert read(stored).notes[-1] == "Not used from the file: turntable, arm."
    keys = dict(source_angles="turntable", receiver_angles="arm")
    assert not read(stored | {"temperature": 21}, key=keys).notes


def test_receivers_that_turn_with_the_source_in_a_lossy_bath():
    line = -SOURCES[:, None] / 0.2 * (0.08 + 1j * np.linspace(-0.1, 0.1, 12))
    k = K * (1 + 0.05j)
    data, empty = scattered(SOURCES, line, k=k), incident(SOURCES, line, k)
    stored = {"side": 0.1, "source_positions": xy(SOURCES), "receiver_positions": xy(line)}
    fields = {"total": 3j * (data + empty), "incident": 3j * empty, "k": k}
    # Under the other time factor, everything is conjugated, and the wavenumber shows it.
    for spell in (np.asarray, np.conj):
        measured = read(stored | {name: spell(value) for name, value in fields.items()})
        assert relative(measured.values[0], data) < 1e-9
        assert measured.nu == pytest.approx(k / (2 * np.pi))
        assert places(measured.geometry)[1] == pytest.approx(line)


GAINS = {
    "source": 2 + gaussian((3, 10, 1)),
    "both": (2 + gaussian((3, 10, 1)))
    * np.exp(0.1 * gaussian((3, 1, 18), 1) + 1j * np.arange(18) ** 2),
    "pair": np.exp(0.3 * gaussian((3, 10, 18))),
}


@pytest.mark.parametrize("kind", GAINS)
def test_an_incident_field_calibrates_unknown_gains(kind):
    total, empty = GAINS[kind] * (DATA + INCIDENT), GAINS[kind] * INCIDENT
    assert_reads(read(SCAN | {"data": None, "total": total, "incident": empty}))
    assert_reads(read(SCAN | {"data": total, "E_inc": empty}))
    assert_reads(read(SCAN | {"data": total - empty, "incident": empty}))
    np.savez("empty.npz", data=empty[::-1], frequency=HERTZ[::-1])
    assert_reads(read(SCAN | {"data": total}, reference="empty.npz"))


def test_the_incident_wavefront_shows_the_time_sign():
    total, empty = (np.conj(GAINS["source"] * field) for field in (DATA + INCIDENT, INCIDENT))
    measured = read(SCAN | {"data": total, "incident": empty})
    assert_reads(measured)
    assert "e^(+iωt)" in measured.notes[0]


@pytest.mark.parametrize("own_gains", [False, True])
def test_directional_antennas_are_calibrated_along_their_axes(own_gains):
    sources, receivers = ring(36, 0.2), ring(72, 0.18)
    data, empty = scattered(sources, receivers), incident(sources, receivers)
    beam = np.exp(-3 * np.angle(1 - receivers / sources[:, None]) ** 2)
    gain = (2 + gaussian((3, 36, 1))) * np.exp(own_gains * 0.3 * gaussian((3, 1, 72), 1))
    stored = {"total": gain * (data + beam * empty), "incident": gain * beam * empty}
    measured = read(SCAN | stored | {"data": None, "receiver_radius": 0.18})
    assert_reads(measured, data, sources, receivers, tolerance=0.02)
    assert "directional" in measured.notes[1]


def test_receivers_that_are_turned_are_found_in_any_format():
    receivers = ring(120, 0.16, np.radians(2))
    data, empty = scattered(SOURCES, receivers), incident(SOURCES, receivers)
    measured = read(SCAN | {"data": data + empty, "incident": empty})
    assert_reads(measured, data, receivers=receivers)


def test_a_known_source_strength_and_the_model_incident_field():
    assert_reads(read(SCAN | {"data": DATA / (2 - 1j)}, scale="2-1j"))
    assert_reads(read(SCAN | {"data": (DATA + INCIDENT) / 2}, scale=2, incident="model"))
    assert_reads(read(SCAN | {"data": None, "total": DATA + INCIDENT}))
    assert_reads(read(SCAN | {"data": 1 + DATA / INCIDENT}, incident=1))


def test_a_band_of_frequencies():
    assert read(SCAN, band=[2e4, 5e4]).nu == pytest.approx([20, 30])
    assert np.array_equal(read(SCAN, max_frequencies=2).values[0], DATA[[0, 2]])


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"receiver_radius": 0.0016}, {}, "receivers' radius is 0.0016"),
        ({"data": 0 * DATA}, {}, "all zero"),
        ({"data": abs(DATA)}, {}, "real only"),
        ({"mask": np.ones((4, 4))}, {}, r"mask has shape \(4, 4\)"),
        ({"source_angles": np.ones(7)}, {}, "7 sources"),
        ({"source_positions": np.ones((10, 4))}, {}, "as x and y"),
        ({"data": None, "total": DATA, "incident": DATA[:, :3]}, {}, "incident has shape"),
        ({"data": None, "total": DATA, "incident": 0 * DATA}, {}, "cannot calibrate"),
        ({}, {"axes": ["source", "source", "receiver"]}, "each once"),
        ({}, {"axes": ["source", "frequency", "receiver"]}, "3 frequencies"),
        ({}, {"scale": "big"}, "scale must be"),
        ({}, {"reference": "absent.npz"}, "reference=absent.npz does not exist"),
        ({}, {"frequency_unit": "rpm"}, "kHz"),
        ({}, {"band": [1, 2]}, "from 15000 to 45000"),
    ],
)
def test_refusals_name_the_cause(arrays, options, message):
    with pytest.raises(InputError, match=message):
        read(SCAN | arrays, **options)


def test_a_file_that_cannot_be_opened_is_not_called_damaged(monkeypatch):
    np.savez("scan.npz", **SCAN)

    def busy(*arguments, **keywords):
        raise OSError(24, "Too many open files")

    monkeypatch.setattr("zipfile.ZipFile", busy)
    with pytest.raises(InputError, match="cannot be opened now: Too many open files"):
        read_scan("scan.npz")


def test_the_function_and_the_command_take_the_same_options(command):
    total, empty = (np.conj(GAINS["both"] * field).T for field in (DATA + INCIDENT, INCIDENT))
    np.save("object.npy", total)
    np.save("empty.npy", empty)
    options = SET_UP | {"frequency": HERTZ.tolist(), "conjugate": True, "grid_size": 32}
    options["axes"] = list(NAMES[::-1])
    words = [f"{name}={value}" for name, value in options.items()]
    output = command("mfisnet.reconstruct", "input=object.npy", "reference=empty.npy", *words)
    assert "Warning" not in output
    with h5py.File("object-reconstruction.h5") as file:
        q = file["q_cart"][0]
    assert relative(q, truth(32)) < 0.2
    assert np.array_equal(q, reconstruct_potential(Path("object.npy"), reference=empty, **options))
    assert np.array_equal(q, reconstruct_potential(total=total, incident=empty, **options))


def test_details_follow_the_callers_frequencies():
    geometry = Geometry(10, 18, **SET_UP)
    data = DATA.copy()
    data[1] = noisy(data[1], 0.1)
    result = reconstruct_potential(
        data[[1, 2, 0]], frequency=HERTZ[[1, 2, 0]], geometry=geometry, grid_size=32, details=True
    )
    assert result.misfit.argmax() == 0
    with pytest.raises(TypeError, match="Did you mean conjugate"):
        reconstruct_potential(DATA, [1, 2, 3], conjugated=True)
