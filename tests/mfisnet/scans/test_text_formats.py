"""CSV tables and Touchstone files, as instruments and spreadsheets write them."""

import re
from pathlib import Path

import numpy as np
import pytest
from exact_scans import HERTZ, RECEIVERS, SET_UP, SOURCES, gaussian, incident, scattered

from data_gen import InputError
from helpers import relative
from mfisnet import read_scan

DATA, INCIDENT = scattered(), incident()
F, S, R = np.indices(DATA.shape).reshape(3, -1)
VALUES = DATA.ravel()
PAIRS = {"frequency": HERTZ[F].astype(int), "source": S + 1, "receiver": R + 1}
PARTS = {"real": VALUES.real, "imag": VALUES.imag}


def table(columns):
    def cell(value):
        return f"{value:.8e}" if isinstance(value, float) else str(value)

    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(cell, row)) + "\n" for row in rows)


TEXT = table(PAIRS | PARTS)


def read(content, name="scan.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_scan(name, **SET_UP | options)


def under_header(line):
    return TEXT.replace("\n", f"\n{line}\n", 1)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-16"),
        ("Messung 20 °C\n\n" + TEXT.upper()).replace("\n", "\r\n").encode("cp1252"),
        "\ufeffsep=;\n" + TEXT.replace(",", ";").replace(".", ",").replace("000;", ".000;"),
        "# " + TEXT.replace(",", "   "),
        TEXT.replace(",", "\t") + "\t\t\t\t\n",
        "frequency (Hz)\tTx number\tRx number\treal part\timag\n"
        + TEXT.partition("\n")[2].replace(",", "\t"),
        table(
            {"f": HERTZ[F], " Tx angle (deg)": 36 * S, " Rx angle (deg)": 20 * R}
            | {" Magnitude": abs(VALUES), " Phase (rad)": np.angle(VALUES)}
        ),
        re.sub(r",-([^,\n]+)", r",(\1)", TEXT),
        re.sub(r",-([^,\n]+)", lambda found: f",{float(found[1]):.14f}-", TEXT),
        TEXT.replace("15000", "\uff11\uff15000\uff0e0"),
        under_header("kHz,-,-,V,V").replace("000,", ","),
        table({name: column[::-1] for name, column in reversed((PAIRS | PARTS).items())}),
        table({"f (kHz)": HERTZ[F] / 1e3, "Tx": S, "Rx": [f"Rx{r}" for r in R], "data": VALUES}),
        table(PAIRS | {"mag_dB": 20 * np.log10(abs(VALUES)), "phase": np.angle(VALUES, True)}),
        table(PAIRS | {"receiver": R + 11, "Amplitude": abs(VALUES), "Phase": np.angle(VALUES)}),
        table(
            {"frequency": HERTZ[F], "source angle [°]": 36 * S, "receiver_angle": 20 * R} | PARTS
        ),
        table(
            PAIRS
            | {
                "total_re": (DATA + INCIDENT).real.ravel(),
                "total_im": (DATA + INCIDENT).imag.ravel(),
            }
            | {"Re(E_inc)": INCIDENT.real.ravel(), "Im(E_inc)": INCIDENT.imag.ravel()}
        ),
    ],
    ids=lambda content: "",
)
def test_every_spelling_of_a_table_reads_the_same(content):
    measured = read(content)
    assert relative(measured.values[0], DATA) < 1e-6
    assert measured.nu == pytest.approx(HERTZ / 1500)
    assert measured.geometry.receiver_positions @ [1, 1j] == pytest.approx(RECEIVERS)


@pytest.mark.parametrize("turning", [False, True])
def test_a_table_with_positions(turning):
    receivers = RECEIVERS * np.exp(0.01j * turning * np.arange(10))[:, None]
    data, s, r = scattered(SOURCES, receivers).ravel(), SOURCES[S], receivers[S, R]
    columns = {"tx_x": s.real, "tx_y": s.imag, "rx_x": r.real, "rx_y": r.imag}
    text = table({"frequency": HERTZ[F], **columns, "re": data.real, "im": data.imag})
    measured = read(text, source_radius=None, receiver_radius=None)
    assert measured.geometry.per_source == turning
    geometry = measured.geometry
    places = geometry.source_positions @ [1, 1j], geometry.receiver_positions @ [1, 1j]
    assert relative(measured.values[0], scattered(*places)) < 1e-6


def test_sensors_without_rows_keep_their_places():
    kept = (S != 3) & (R != 17)
    text = table({name: column[kept] for name, column in (PAIRS | PARTS).items()})
    measured = read(text, receiver_angles=18)
    assert np.array_equal(measured.geometry.mask.ravel(), kept[:180])
    assert relative(measured.values[0], DATA * kept.reshape(DATA.shape)) < 1e-6


def test_columns_under_other_names():
    keys = dict(frequency="a", source="b", receiver="c", real="d", imag="e")
    text = "a,b,c,d,e\n" + TEXT.partition("\n")[2]
    assert relative(read(text, key=keys).values[0], DATA) < 1e-6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (under_header("15000,1,1,0,0"), "line 3: it repeats .* line 2"),
        (under_header("15000,1,about 19,0,0"), "line 2: receiver is 'about 19'"),
        (under_header("#DIV/0!,1,19,0,0"), "line 2: frequency is '#DIV/0!'"),
        (under_header("15000,1,19"), "line 2: expected 5 cells"),
        (table(PAIRS | PARTS | {"imag": [""] * len(F)}), "column imag has no values"),
        (TEXT[:-3], "truncated inside a number"),
        (TEXT.replace(",", ";").replace("000;", ".000;"), "decimals or thousands"),
        (table(PAIRS | {"source": 36 * S} | PARTS), "call it source_angle"),
        (table(PAIRS | {"magnitude": np.log10(abs(VALUES)), "phase": 0 * F}), "decibels"),
        (TEXT.partition("\n")[0], "no measurements"),
        (TEXT.partition("\n")[2], "with a header"),
        ("", "is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_tables(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    ["Dear reader,\nhello.\n", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "1 2 3 4 5 6 7\n" * 9, '{"a": 1}'],
)
def test_a_file_that_is_none_of_ours_is_told_so(content):
    with pytest.raises(InputError, match="none of the formats") as caught:
        read(content, "scan.txt")
    assert "truncated" not in str(caught.value)


PORTS = scattered(SOURCES, SOURCES)
EMPTY = np.nan_to_num(incident(SOURCES, SOURCES), nan=0.3)
ANALYSER = {"receiver_radius": 0.2, "reference": "empty.s10p"}


def touchstone(field, form="RI"):
    """Each port has its own gains for sending and receiving. Rows are the receiving ports."""
    matrices = np.conj(field * gaussian((3, 10, 1)) * gaussian((3, 1, 10), 1)).swapaxes(1, 2)
    first = {"RI": matrices.real, "MA": abs(matrices), "DB": 20 * np.log10(abs(matrices))}[form]
    second = matrices.imag if form == "RI" else np.angle(matrices, True)
    lines = ["! Port 1 is at 0°", f"# kHz S {form} R 50"]
    for hertz, matrix in zip(HERTZ, np.stack([first, second], -1).reshape(3, 10, 20), strict=True):
        rows = [" ".join(f"{v:.9e}" for v in row[i : i + 8]) for row in matrix for i in (0, 8, 16)]
        lines += [f"{hertz / 1e3:g} {rows[0]}", *rows[1:]]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("form", "respell"),
    [
        ("RI", str),
        ("MA", lambda text: text.replace("\n", "\r\n").encode("utf-16")),
        ("DB", lambda text: text.replace(".", ",").encode("cp1252")),
    ],
)
@pytest.mark.parametrize("conjugate", [None, True])
def test_touchstone_with_a_reference(form, respell, conjugate):
    Path("empty.s10p").write_text(touchstone(EMPTY), encoding="utf-8")
    text = respell(touchstone(EMPTY + PORTS, form))
    measured = read(text, "object.S10P", **ANALYSER, conjugate=conjugate)
    assert np.array_equal(measured.geometry.mask, ~np.eye(10, dtype=bool))
    assert relative(measured.values[0], PORTS * measured.geometry.mask) < 1e-6


@pytest.mark.parametrize(
    ("name", "spoil", "options", "message"),
    [
        ("a.s10p", str, {"reference": None}, "reference=FILE"),
        ("a.s10p", lambda text: text[: text.rindex("\n", 0, -200) + 1], {}, "truncated"),
        ("a.s10p", lambda text: text.replace("\n45 ", "\n46 "), {}, "other frequencies"),
        ("a.s10p", lambda text: text.replace("\n30 ", "\nx "), {}, "line 33"),
        ("a.s12p", str, {}, "whole matrices"),
        ("a.txt", str, {}, "number of ports"),
    ],
)
def test_bad_touchstone_files(name, spoil, options, message):
    Path("empty.s10p").write_text(touchstone(EMPTY), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read(spoil(touchstone(EMPTY + PORTS)), name, **ANALYSER | options)
