"""Institut Fresnel files: small ones from our solver, and the real ones where they are at hand."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import ndimage
from scipy.special import hankel1

from data_gen import Geometry, InputError, simulate
from helpers import disc, relative
from mfisnet import read_scan

HEADER = "# Institut Fresnel\n# Polarization : TM (E //)\n"
SET_UPS = {2001: (36, 72, 0.72, 0.76), 2005: (8, 360, 1.67, 1.67)}


def simulated(year, gigahertz):
    """Rows of a 30 mm cylinder with permittivity 3, seen with a gain that differs by view."""
    views, positions, source, receiver = SET_UPS[year]
    geometry = Geometry(views, positions, source_radius=source, receiver_radius=receiver, side=0.18)
    k = 2 * np.pi * np.array(gigahertz) / 0.299792458
    data = np.stack([simulate(disc(96, 15 / 180, 2, 0.1, 0.15), one, geometry) for one in k])
    rows = []
    for view, angle in enumerate(geometry.source_angles):
        for offset in range(positions // 6, 5 * positions // 6 + 1):
            index = (view * positions // views + offset) % positions
            gap = abs(receiver * np.exp(1j * (geometry.receiver_angles[index] - angle)) - source)
            for f, incident in enumerate(0.25j * hankel1(0, k * gap)):
                fields = np.conj(
                    (3 + 1j * view) * np.array([incident + data[f, view, index], incident])
                )
                numbers = " ".join(f"{value:.6e}" for value in fields.view(float))
                rows.append(f"{view + 1} {index + 1} {gigahertz[f]} {numbers}\n")
    return "".join(rows), data


@pytest.fixture(scope="module")
def text():
    return simulated(2001, [1, 2, 4])[0]


def _read(content):
    Path("any name").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_scan("any name")


@pytest.mark.parametrize("year", SET_UPS)
def test_both_set_ups_are_recognised_and_calibrated(year):
    rows, truth = simulated(year, [2])
    scan = _read(HEADER + rows)
    data, nu, geometry, notes = scan.values, scan.nu, scan.geometry, scan.notes
    assert relative(data, truth * geometry.mask) < 1e-4
    assert nu * geometry.wave_speed == pytest.approx([2e9])
    assert str(year) in notes[0]


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("\n", "\r\n") + "\r\n",
        lambda text: text.replace("e-0", "E-00").replace("e+0", "E+00").rstrip(),
        lambda text: (HEADER + text).encode("utf-16"),
        lambda text: f"```text\n{text}```\n",
        lambda text: text.replace(" ", ";").replace(".", ","),
    ],
)
def test_copies_in_circulation_read_the_same(text, respell):
    assert np.array_equal(_read(respell(text)).values, _read(text).values)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: text.index("\n", len(text) // 2)], "truncated"),
        (lambda text: text[:-3], "truncated"),
        (lambda text: text.replace("1 14 1 ", "1 14 x ", 1), "line 4:"),
        (lambda text: HEADER, "no measurements"),
    ],
)
def test_bad_files(text, spoil, message):
    with pytest.raises(InputError, match=message):
        _read(spoil(text))


@pytest.mark.parametrize("factor", [1e3, 1e9])
def test_frequencies_in_megahertz_or_hertz(text, factor):
    rows = (line.split() for line in text.splitlines())
    other = "".join(
        " ".join([v, r, f"{int(f) * factor:g}", *rest]) + "\n" for v, r, f, *rest in rows
    )
    assert _read(other).nu == pytest.approx(_read(text).nu)


@pytest.mark.parametrize("name", ["FoamDielExtTE.txt", "rectTE_8f.exp", "scan_te", "plate.txt"])
def test_a_name_may_say_te(text, name):
    Path(name).write_text(text)
    assert read_scan(name).wave == (None if name == "plate.txt" else "te")


@pytest.mark.parametrize(("stated", "wave"), [("TE (H", "te"), ("TM (E", "scalar")])
def test_the_header_outranks_the_name(text, stated, wave):
    for name in ("scanTE.exp", "scanTM.exp"):
        Path(name).write_text(HEADER.replace("TM (E", stated) + text)
        assert read_scan(name).wave == wave


def materials(path):
    """The plastic's diameter in mm, and the permittivity of plastic, foam and background."""
    with h5py.File(path) as file:
        q, pixel = file["q_cart"][0], 1000 * np.diff(file["x_vals"][:2]).item()
    plastic = q > 1.2
    anything = ndimage.binary_opening(q > 0.2, iterations=2)
    regions = (
        ndimage.binary_erosion(plastic, iterations=2),
        ndimage.binary_erosion(anything & ~plastic, iterations=3),
        ~ndimage.binary_dilation(anything, iterations=4),
    )
    means = [1 + q[region].mean() if region.any() else None for region in regions]
    return 2 * pixel * np.sqrt(plastic.sum() / np.pi), *means


def test_a_simulated_file_needs_no_option(command, text):
    Path("scan.exp").write_text(HEADER + text)
    output = command("mfisnet.reconstruct", "input=scan.exp", "output=out.h5")
    assert "Assumed: Institut Fresnel set-up of 2001" in output
    assert "Warning" not in output
    diameter, plastic, _, air = materials("out.h5")
    assert (diameter, plastic, air) == pytest.approx((30, 3, 1), rel=0.05)


@pytest.mark.parametrize(
    ("name", "millimetres"),
    [
        ("FoamDielExtTM.exp", 31),
        ("FoamDielIntTM.txt", 31),
        pytest.param("dielTM_dec8f.txt", 30, marks=pytest.mark.slow),
    ],
)
def test_real_dielectrics(command, reference, name, millimetres):
    output = command(
        "mfisnet.reconstruct", f"input={reference / 'fresnel' / name}", "output=out.h5"
    )
    assert "Warning" not in output
    diameter, plastic, foam, air = materials("out.h5")
    assert diameter == pytest.approx(millimetres, abs=2)
    assert plastic == pytest.approx(3, abs=0.3)
    assert air == pytest.approx(1, abs=0.1)
    assert "Foam" not in name or foam == pytest.approx(1.45, abs=0.15)
