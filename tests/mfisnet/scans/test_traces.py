"""Time traces must give the field of the exact series, at frequencies that the pulse carries."""

import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
from exact_scans import gaussian, incident, scattered
from test_instruments import APART, DATA, ELEMENTS, WATER, codes, unfitted

from data_gen import InputError
from helpers import relative
from mfisnet import read_scan
from mfisnet.scans.formats.arrays import streams

RATE, COUNT = 2e5, 96
BINS = np.fft.rfftfreq(COUNT, 1 / RATE)[1:]


def record(height):
    """(time, source, receiver): a pulse of 30 kHz, sent 120 µs after the recording starts."""
    k = 2 * np.pi * BINS / 1500
    field = np.nan_to_num(
        incident(ELEMENTS, ELEMENTS, k) + scattered(ELEMENTS, ELEMENTS, height, k)
    )
    pulse = 3e3 * np.exp(-(((BINS - 3e4) / 12e3) ** 2) + 2j * np.pi * BINS * 120e-6)
    spectrum = np.concatenate([0 * field[:1], pulse[:, None, None] * field])
    return np.fft.irfft(spectrum.conj(), COUNT, axis=0)


TRACES, WATER_TRACES, TIME = record(0.1), record(1e-12), np.arange(COUNT) / RATE


def exact(scan):
    return scattered(ELEMENTS, ELEMENTS, 0.1, 2 * np.pi * scan.nu) * APART


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"time": TIME}, {}),
        ({"t_us": 1e6 * TIME + 7}, {}),
        ({"time": 1e3 * TIME}, {"time_unit": "ms"}),
        ({"fs": RATE, "frequency": 3e4}, {}),
        ({"dt": 1 / RATE}, {"axes": ["time", "source", "receiver"]}),
        ({}, {"sample_rate": RATE}),
    ],
)
def test_traces_with_a_scan_of_water(arrays, options):
    scan = read_scan(WATER | arrays | {"traces": TRACES + 5}, reference=WATER_TRACES - 2, **options)
    assert relative(scan.values[0], exact(scan)) < 1e-3
    assert 1e4 < scan.frequency[0] < 2e4 < 3.5e4 < scan.frequency[-1] < 4.5e4
    assert scan.unknown_gains is None
    assert "traces" in codes(scan)


def test_traces_without_water_have_their_pulse_estimated():
    counts = np.round(TRACES.T * 500 + 20 * gaussian(TRACES.T.shape).real).astype(np.int16)
    scan = read_scan(WATER | {"data": counts, "time": TIME})
    total = exact(scan) + np.nan_to_num(incident(ELEMENTS, ELEMENTS, 2 * np.pi * scan.nu))
    assert abs(np.mean(unfitted(scan, total), 1) - 1).max() < 0.03
    assert (scan.unknown_gains, scan.total) == ("frequency", True)
    assert "source_factor" in codes(scan)


def test_frequencies_at_which_the_object_drowns_in_noise_are_left_out():
    clean = read_scan(WATER | {"data": TRACES, "time": TIME})
    noisy = TRACES + 0.002 * abs(TRACES).max() * gaussian(TRACES.shape).real
    scan = read_scan(WATER | {"data": noisy, "time": TIME}, reference=WATER_TRACES)
    assert "noisy_frequencies" in codes(scan) and "noisy_frequencies" not in codes(clean)
    assert scan.frequency[0] > clean.frequency[0]
    assert max(map(relative, scan.values[0], exact(scan))) < 0.4


def test_the_user_can_choose_the_frequencies_of_traces():
    arrays = WATER | {"total": TRACES, "incident": WATER_TRACES, "time": TIME}
    scan = read_scan(arrays, frequency=[33.3, 21], frequency_unit="kHz")
    assert scan.frequency == pytest.approx([21e3, 33.3e3])
    assert relative(scan.values[0], exact(scan)) < 1e-3
    chosen = read_scan(arrays, band=[2.4e4, 5e4], max_frequencies=3).frequency
    assert len(chosen) == 3 and chosen[[0, -1]] == pytest.approx([2.5e4, 5e4])


@pytest.mark.parametrize("name", ["a.h5", "a.npz", "fortran.npz", "a.mat"])
def test_traces_are_the_same_in_blocks(name, monkeypatch):
    arrays = WATER | {"time": TIME, "total": TRACES.swapaxes(0, 1).copy()}
    expected = read_scan(arrays).values
    monkeypatch.setattr(streams, "BLOCK", 700)
    if name == "a.h5":
        with h5py.File(name, "w") as file:
            file.create_dataset("total", data=arrays.pop("total"), chunks=(3, 10, 5))
            file.update(arrays)
    elif name == "a.mat":
        scipy.io.savemat(name, arrays)
    else:
        order = "F" if "fortran" in name else "C"
        np.savez_compressed(name, **arrays | {"total": np.array(arrays["total"], order=order)})
    assert relative(read_scan(name).values, expected) < 1e-9


def test_memory_follows_the_frequencies_and_not_the_recording(monkeypatch):
    monkeypatch.setattr(streams, "BLOCK", 2**16)
    np.save("a.npy", np.broadcast_to(TRACES.T.astype(np.float32), (400, 16, 16, COUNT)))  # 39 MB
    tracemalloc.start()
    options = {"source_radius": 0.08, "receiver_radius": 0.08, "side": 0.1, "wave_speed": 1500}
    axes = ["sample", "source", "receiver", "time"]
    read_scan("a.npy", sample_rate=RATE, axes=axes, max_frequencies=1, samples=1, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


@pytest.mark.parametrize(
    ("arrays", "options", "cause"),
    [
        ({"time": 1e6 * TIME}, {}, "time_unit=us"),
        ({"time": TIME**2}, {}, "equal steps"),
        ({"time": None}, {}, "sample_rate="),
        ({"time": TIME[:50]}, {}, "50 time samples"),
        ({"data": gaussian(TRACES.shape).real}, {}, "no pulse above their noise"),
        ({}, {"frequency": [1.5e5]}, "half the sample rate"),
        ({}, {"incident": "none"}, "do not show the pulse"),
        ({}, {"reference": DATA}, "must be real traces"),
    ],
)
def test_bad_traces(arrays, options, cause):
    arrays = WATER | {"data": TRACES, "time": TIME} | arrays
    with pytest.raises(InputError, match=cause):
        read_scan({name: v for name, v in arrays.items() if v is not None}, **options)
