"""A user's own file format."""

import sys
from pathlib import Path

import numpy as np
import pytest
from exact_scans import HERTZ, SET_UP
from test_files import DATA, SCAN, assert_right

from data_gen import InputError
from mfisnet import read_scan
from mfisnet.scans import Format

OWN = """
import numpy as np
from mfisnet.scans import Format

class Raw(Format):
    def read(self, path):
        data = np.fromfile(path, complex).reshape(18, 10, 3)
        return {"data": data, "axes": ["receiver", "source", "frequency"], "conjugate": True}

class Bare(Format):
    def read(self, path):
        return np.ones(3)

class Ragged(Format):
    def read(self, path):
        return {"data": [[1j, 2], [3]]}

class Flat(Format):
    def read(self, path):
        return {"data": np.ones(5, complex)}

class Blank(Format):
    def read(self, path):
        return {"data": np.full((3, 4, 5), np.nan + 0j)}
"""


@pytest.fixture
def own(monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    Path("own_formats.py").write_text(OWN)
    DATA.T.conj().tofile("a.raw")
    return SET_UP | {"frequency": HERTZ.tolist()}


def test_a_format_of_ones_own(own, command):
    assert_right(read_scan("a.raw", format="own_formats.Raw", **own))
    words = [f"{name}={value}" for name, value in own.items()]
    words += ["format=own_formats.Raw", "method=fbp", "grid_size=16"]
    assert "3 frequencies, 10 sources" in command("mfisnet.reconstruct", "input=a.raw", *words)


@pytest.mark.parametrize("name", ["Bare", "Ragged", "Flat", "Blank"])
def test_a_bad_format_is_named(own, name):
    with pytest.raises(InputError, match=f"format=own_formats.{name}"):
        read_scan("a.raw", format=f"own_formats.{name}", **own)


def test_a_registered_format_claims_its_suffix(monkeypatch):
    monkeypatch.setattr(Format, "registered", dict(Format.registered))

    class Bench(Format, name="bench"):
        suffixes = (".bench",)

        def read(self, path):
            return SCAN

    Path("a.BENCH").write_text("x")
    assert_right(read_scan("a.BENCH"))


def test_a_file_never_names_code():
    Path("planted.py").write_text("open('imported', 'w')")
    names = ("format", "readout", "calibration", "wave")
    np.savez("a.npz", **SCAN, **dict.fromkeys(names, "planted.Part"))
    assert read_scan("a.npz").wave is None
    assert not Path("imported").exists()
    assert read_scan(SCAN | {"polarization": "TE"}).wave == "te"
