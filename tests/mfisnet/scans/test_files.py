"""Ordinary files: as MATLAB, Octave, HDF5 libraries, spreadsheets and analysers write them."""

import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from exact_scans import HERTZ, SET_UP, SOURCES, ring, scattered

from data_gen import InputError
from helpers import relative
from mfisnet import read_scan

DATA = scattered()
SCAN = {"data": DATA, "frequency": HERTZ, **SET_UP}
F, S, R = np.indices(DATA.shape).reshape(3, -1)
COLUMNS = {"frequency": HERTZ[F], "source": S + 1, "receiver": R + 1}
COLUMNS |= {"real": DATA.real.ravel(), "imag": DATA.imag.ravel()}


def assert_right(scan, data=DATA):
    assert scan.values.shape == (1, *data.shape)
    assert relative(scan.values[0], data) < 1e-7
    assert scan.frequency == pytest.approx(HERTZ, rel=1e-5)
    assert scan.geometry.side == pytest.approx(0.1)
    assert scan.geometry.source_positions @ [1, 1j] == pytest.approx(SOURCES)


def codes(scan):
    return [finding.code for finding in scan.findings]


def cells(items):
    return np.fromiter(items, object)


STRUCTS = np.array(
    [(field, hertz, 0.1) for field, hertz in zip(DATA, HERTZ, strict=True)],
    [("data", object), ("frequency", object), ("side", object)],
)
SETTINGS = {name: value for name, value in SET_UP.items() if name != "side"}


@pytest.mark.parametrize(
    "variables",
    [
        SCAN | {"data": cells(DATA)},
        SETTINGS | {"scan": STRUCTS},
        SETTINGS | {"scan": cells({"data": d, "frequency": f, "side": 0.1} for d, f, _ in STRUCTS)},
        SCAN | {"k": 3.0, "i": 10.0, "title": "a saved workspace"},
        {"f" if name == "frequency" else name: value for name, value in SCAN.items()}
        | {"k": 188.5},
    ],
    ids=["cells", "struct array", "cells of structs", "loop counter", "last wavenumber"],
)
def test_matlab_variables(variables):
    scipy.io.savemat("a.mat", variables)
    assert_right(read_scan("a.mat"))


def test_matlab_4_and_the_cells_of_matlab_7_3():
    scipy.io.savemat("old.mat", SCAN | {"data": DATA[0], "frequency": HERTZ[0]}, format="4")
    assert np.array_equal(read_scan("old.mat").values[0, 0], DATA[0])
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        for name, value in SCAN.items():
            if name != "data":
                file[name] = np.atleast_2d(value)
        for index, field in enumerate(DATA):
            file[f"#refs#/{index}"] = np.rec.fromarrays(
                [field.T.real, field.T.imag], names="real,imag"
            )
        references = [[file[f"#refs#/{index}"].ref] for index in range(3)]
        file.create_dataset("data", data=references, dtype=h5py.ref_dtype)
    with open("new.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    assert_right(read_scan("new.mat"))


def octave(name, kind, header, body=""):
    return f"# name: {name}\n# type: {kind}\n{header}{body}\n\n\n"


def pairs(values, divider):
    return divider.join(f" ({value.real:.17g},{value.imag:.17g})" for value in values)


@pytest.mark.parametrize(
    "data",
    [
        octave("data", "complex matrix", "# ndims: 3\n 3 10 18\n", pairs(DATA.ravel("F"), "\n")),
        octave("data", "cell", "# rows: 1\n# columns: 3")
        + "".join(
            octave(
                "<cell-element>",
                "complex matrix",
                "# rows: 10\n# columns: 18\n",
                "\n".join(pairs(row, "") for row in field),
            )
            for field in DATA
        ),
    ],
    ids=["array", "cells"],
)
def test_octaves_text_format(data):
    text = "# Created by Octave 9.2.0\n" + data
    text += octave("note", "string", "# elements: 1\n# length: 5\n", "hello")
    text += octave("frequency", "double_range", "# base, limit, increment\n", "15000 45000 15000")
    text += octave("set_up", "scalar struct", "# ndims: 2\n 1 1\n# length: 4")
    text += "".join(octave(name, "scalar", "", str(value)) for name, value in SET_UP.items())
    Path("a.mat").write_text(text, newline="\r\n" if "cell" in data else "\n")
    assert_right(read_scan("a.mat"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"Octave-1-L\0\4", "save\\('-v7'"), (b"1 2 3\n4 5 6\n", "not in the format"), (b"", "empty")],
)
def test_a_sound_file_is_not_called_damaged(content, cause):
    Path("a.mat").write_bytes(content)
    with pytest.raises(InputError, match=cause) as caught:
        read_scan("a.mat")
    assert "damaged" not in str(caught.value) and "truncated" not in str(caught.value)


@pytest.fixture
def file():
    with h5py.File("a.h5", "w") as opened:
        opened.update(SCAN)
        yield opened


def reread(file, **options):
    file.close()
    return read_scan("a.h5", **options)


@pytest.mark.parametrize(
    ("names", "parts"),
    [
        ("I,Q", (DATA.real, DATA.imag)),
        ("Q,I", (DATA.imag, DATA.real)),
        ("im,re", (DATA.imag, DATA.real)),
        ("phase,magnitude", (np.angle(DATA), abs(DATA))),
        ("mag_dB,phase_deg", (20 * np.log10(abs(DATA)), np.angle(DATA, True))),
    ],
)
def test_records_are_read_by_the_names_of_their_fields(file, names, parts):
    del file["data"]
    file["data"] = np.rec.fromarrays(parts, names=names)
    assert_right(reread(file))


def test_unknown_records_are_not_guessed(file):
    del file["data"]
    file["data"] = np.rec.fromarrays([DATA.imag, DATA.real], names="a,b")
    with pytest.raises(InputError, match=r"found data/a, data/b.*key.real="):
        reread(file)
    assert_right(read_scan("a.h5", key={"real": "data/b", "imag": "data/a"}))


def test_links(file):
    with h5py.File("other.h5", "w") as other:
        other["run7"] = DATA
    del file["data"]
    file["data"] = h5py.ExternalLink("other.h5", "run7")
    file.move("side", "log/width")
    file["side"], file["log/loop"] = h5py.SoftLink("/log/width"), h5py.SoftLink("/")
    file["log/frequency"] = file["frequency"]
    assert_right(reread(file))
    Path("other.h5").unlink()
    with pytest.raises(InputError, match=r"data is a link to run7 in other.h5, which is not there"):
        read_scan("a.h5")


def test_attributes_give_settings_and_units(file):
    for name in ("side", "frequency", "source_radius", "wave_speed"):
        del file[name]
    file.create_group("set_up").attrs["side"] = 0.1
    file["data"].attrs.update({"side": 0.1, "receiver_radius": 7, "units": "V"})
    for name, value, unit in (
        ("frequency", HERTZ / 1e3, "kilohertz"),
        ("source_radius", 200, np.bytes_("mm")),
        ("wave_speed", 1.5, "mm/µs"),
    ):
        file.create_dataset(name, data=value).attrs["units"] = unit
    assert_right(reread(file))
    with h5py.File("a.h5", "r+") as file:
        file["source_radius"].attrs["units"] = "inch"
    with pytest.raises(InputError, match=r"source_radius.*inch"):
        read_scan("a.h5")


def test_a_missing_filter_is_not_damage(file):
    del file["data"]
    options = {"chunks": DATA.shape, "compression": 40000, "allow_unknown_filter": True}
    dataset = file.create_dataset("data", DATA.shape, complex, **options)
    dataset.id.write_direct_chunk((0, 0, 0), b"compressed")
    with pytest.raises(InputError, match="filter 40000, which is not installed"):
        reread(file)


def write_table(columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path("a.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return read_scan("a.csv", **SET_UP)


def test_quoted_line_breaks():
    notes = np.where(R % 7 == 0, '"one,\n\n# ""two"""', np.where(R == 3, 'a 5" horn', ""))
    assert_right(write_table({'"a\nnote"': notes} | COLUMNS))


@pytest.mark.parametrize("counter", [np.arange(len(F)), S * 18 + R + 1], ids=["rows", "sweeps"])
def test_a_row_counter_is_not_a_list_of_scans(counter):
    scan = write_table({"Sample": counter} | COLUMNS)
    assert_right(scan)
    assert "row_counter" in codes(scan)


def test_a_column_of_samples_holds_scans_apart():
    twice = {name: np.tile(column, 2) for name, column in COLUMNS.items()}
    assert write_table(twice | {"sample": np.repeat([1, 2], len(F))}).batch == (2,)


def test_frequencies_as_read_back_are_merged_and_a_fine_sweep_is_not():
    jitter = np.random.default_rng(0).integers(-2, 3, len(F))
    assert_right(write_table(COLUMNS | {"frequency": HERTZ[F] + jitter}))
    assert len(write_table(COLUMNS | {"frequency": 30e3 + F}).nu) == 3


def test_a_ring_whose_last_receiver_has_no_rows():
    scan = write_table({name: column[R < 17] for name, column in COLUMNS.items()})
    (cure,) = (finding.cure for finding in scan.findings if finding.code == "sensor_count")
    assert_right(read_scan("a.csv", **SET_UP, **cure), DATA * (np.arange(18) < 17))


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    sheet = book.create_sheet("run 1")
    sheet.append(["A title"])
    sheet.append([None, *COLUMNS, "note"])
    for row in zip(*COLUMNS.values(), strict=True):
        sheet.append([None, *row])
    sheet["G5"] = 'two\n"lines'
    book.save("a.xlsx")
    assert_right(read_scan("a.xlsx", **SET_UP))
    book.copy_worksheet(sheet)
    book.save("a.xlsx")
    with pytest.raises(InputError, match="sheet=NAME"):
        read_scan("a.xlsx", **SET_UP)
    assert_right(read_scan("a.xlsx", **SET_UP, sheet="run 1"))


def test_plane_waves_in_an_unusual_order_are_ambiguous():
    stored = {"data": DATA.T, "nu": [1, 2, 3]}
    doubt = [finding for finding in read_scan(stored).findings if finding.level == "warning"]
    assert [finding.code for finding in doubt] == ["ambiguous_axes"]
    assert "axes=[receiver,source,frequency]" in doubt[0].text
    for answer in ({"receiver_first": True}, {"source_angles": np.angle(ring(10, 1))}):
        scan = read_scan(stored, **answer)
        assert np.array_equal(scan.values[0], DATA)
        assert "ambiguous_axes" not in [finding.code for finding in scan.findings]


@pytest.mark.parametrize("name", ["a.csv", "a.s8p", "a.npy", "a.h5", "a.mat"])
def test_a_large_wrong_file_is_refused_unread(name):
    with open(name, "wb") as stream:
        if name == "a.npy":
            header = {"descr": "<f4", "fortran_order": False, "shape": (500, 500, 1000)}
            np.lib.format.write_array_header_1_0(stream, header)
        stream.write(b"A log of something else.\n" * 20000)
        stream.truncate(2**30)  # a hole, which takes no disk
    if name == "a.h5":
        with h5py.File(name, "w") as file:
            file.create_dataset("data", (500, 500, 500), complex)
    tracemalloc.start()
    with pytest.raises(InputError):
        read_scan(name, nu=[1, 2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_a_cut_array_is_called_truncated():
    np.save("a.npy", DATA)
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.writestr("data.npy", Path("a.npy").read_bytes()[:-8])
    with pytest.raises(InputError, match="truncated"):
        read_scan("a.npz", nu=[1, 2, 3])
