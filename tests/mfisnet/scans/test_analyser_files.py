"""Touchstone files as analysers write them, and positions that may or may not be usable."""

from pathlib import Path

import numpy as np
import pytest
from exact_scans import HERTZ, SET_UP, SOURCES, incident, scattered
from test_files import assert_right

from data_gen import InputError
from mfisnet import read_scan

PORTS = scattered(SOURCES, SOURCES) * (1 - np.eye(10))
EMPTY = np.nan_to_num(incident(SOURCES, SOURCES), nan=0.3)
VERSION_2 = "[Version] 2.0\n# kHz {} RI R 50\n[Number of Ports] 10\n[Number of Frequencies] {}\n{}"
VERSION_2 += "[Network Data]"


def analyse(header, name="a.s10p", parameter=lambda s: s, order=(0, 1, 2)):
    np.savez("empty.npz", data=EMPTY.conj(), frequency=HERTZ)
    matrices = parameter((EMPTY + PORTS).conj().swapaxes(1, 2))
    rows = [
        f"{HERTZ[f] / 1e3:g} "
        + "\n".join(" ".join(map(str, row.copy().view(float))) for row in matrices[f])
        for f in order
    ]
    Path(name).write_text("\n".join([header, *rows, "[End]\n" if "[" in header else ""]))
    return read_scan(name, **SET_UP | {"receiver_radius": 0.2, "reference": "empty.npz"})


def impedance(s):
    """Divided by the reference."""
    return np.linalg.solve(np.eye(10) - s, np.eye(10) + s)


@pytest.mark.parametrize(
    "arguments",
    [
        ("# S RI kHz R 50",),
        ("# R 75 ri KHZ",),
        ("#kHz RI",),
        ("# kHz S RI R 50", "a.s10p", lambda s: s, (1, 0, 1, 2)),
        ("# kHz Z RI R 50", "a.z10p", impedance),
        ("# kHz Y RI R 50", "a.y10p", lambda s: np.linalg.inv(impedance(s))),
        (VERSION_2.format("Y", 3, ""), "a.ts", lambda s: np.linalg.inv(50 * impedance(s))),
        (VERSION_2.format("S", 3, "[Begin Information]\nBench 2\n[End Information]\n"), "a.ts"),
    ],
    ids=lambda arguments: arguments[0][-24:],
)
def test_valid_touchstone_files(arguments):
    assert_right(analyse(*arguments), PORTS)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (VERSION_2.format("S", 4, ""), "states 4 frequencies and holds 3"),
        (VERSION_2.format("S", 3, "[Mixed-Mode Order] D1,2 C1,2 S3\n"), "mixed-mode"),
        ("# kHz S XY R 50", "line 1: expected an option line"),
    ],
)
def test_invalid_touchstone_files(header, cause):
    with pytest.raises(InputError, match=cause):
        analyse(header)


RING = np.stack([SOURCES.real, SOURCES.imag, np.zeros(10)], 1)
TRANSCEIVERS = {"data": PORTS, "frequency": HERTZ, "side": 0.1, "wave_speed": 1500}
HEIGHTS = 0.01 * (np.arange(10) % 2)


@pytest.mark.parametrize(
    "places",
    [
        {"positions": RING + np.array([0, 0, 0.3])},
        {"element_positions": RING[:, [0, 2, 1]].T},
        {"antenna_x": RING[:, 0], "antenna_y": RING[:, 1]},
        {"tx": RING, "rx": RING[:, :2]},
    ],
)
def test_positions_in_one_plane(places):
    assert_right(read_scan(TRANSCEIVERS | places), PORTS)


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ({"positions": RING + np.outer(HEIGHTS, [0, 0, 1])}, r"2 heights \(z = 0, 0.01\)"),
        ({"tx_x": RING[:, 0], "tx_y": RING[:, 1], "tx_z": HEIGHTS}, "2 heights"),
        ({"source_x": RING[:, 0]}, "second coordinate"),
        ({"positions": RING[:7]}, "7 positions"),
        ({"positions": np.ones((10, 5))}, "as x and y"),
    ],
)
def test_positions_that_cannot_be_used_do_not_become_plane_waves(places, cause):
    with pytest.raises(InputError, match=cause):
        read_scan(TRANSCEIVERS | places)
