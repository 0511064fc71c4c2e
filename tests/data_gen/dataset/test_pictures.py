"""However a picture is stored, it must be read as it is shown."""

from pathlib import Path

import numpy as np
import png
import pytest
import tifffile
from PIL import Image

from data_gen import Settings
from data_gen.dataset.importing import import_potentials
from data_gen.dataset.pictures import read_picture

LEVELS = np.random.default_rng(0).integers(0, 2**16, (12, 20)).astype(np.uint16)
SHOWN = LEVELS / (2**16 - 1)
BYTES = (LEVELS >> 8).astype(np.uint8)
STORED = {
    1: lambda a: a,
    2: lambda a: a[:, ::-1],
    3: lambda a: a[::-1, ::-1],
    5: lambda a: a.swapaxes(0, 1),
    6: lambda a: np.rot90(a),
    8: lambda a: np.rot90(a, -1),
}
"""How each orientation tag says that the pixels are stored."""


def pages(name, invert=False):
    return [page[::-1] for page in read_picture(Path(name), invert)]


@pytest.mark.parametrize("orientation", STORED)
@pytest.mark.parametrize("pixels", [BYTES, LEVELS, np.dstack([LEVELS] * 3)], ids=["8", "16", "48"])
def test_a_tiff_with_a_rotation_tag(orientation, pixels):
    tags = [(274, "H", 1, orientation, True)]
    tifffile.imwrite("a.tif", STORED[orientation](pixels), extratags=tags)
    assert pages("a.tif")[0] == pytest.approx(BYTES / 255 if pixels is BYTES else SHOWN, abs=1e-6)


@pytest.mark.parametrize("pixels", [BYTES, LEVELS], ids=["8", "16"])
def test_white_stored_as_zero(pixels):
    tifffile.imwrite("a.tif", ~pixels, photometric="miniswhite")
    assert pages("a.tif")[0] == pytest.approx(pixels / np.iinfo(pixels.dtype).max, abs=1e-6)


def test_a_thumbnail_is_no_object():
    with tifffile.TiffWriter("a.tif") as file:
        for pixels, kind in ((LEVELS, 0), (LEVELS[::2, ::2], 1), (~LEVELS, 0)):
            file.write(pixels, subfiletype=kind)
    assert np.array(pages("a.tif")) == pytest.approx(np.array([SHOWN, 1 - SHOWN]), abs=1e-6)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA"])
def test_a_png_keeps_16_bits_of_each_channel(mode):
    layers = [np.full_like(LEVELS, 13107) if letter == "A" else LEVELS for letter in mode]
    png.from_array(np.dstack(layers).reshape(12, -1), f"{mode};16").save("a.png")
    opacity = 0.2 if "A" in mode else 1
    assert pages("a.png")[0] == pytest.approx(opacity * SHOWN, abs=1e-6)
    assert pages("a.png", invert=True)[0] == pytest.approx(opacity * (1 - SHOWN), abs=1e-6)


def test_every_picture_of_a_folder_is_read_or_named():
    Path("pictures").mkdir()
    square = np.pad(np.full((4, 4), 200, np.uint8), 6)
    for suffix in ("png", "gif", "webp", "pgm"):
        Image.fromarray(square).save(f"pictures/a.{suffix}", lossless=True)
    Image.fromarray(square.astype(np.uint16) * 257).save("pictures/deep.pgm")
    Path("pictures/b.dcm").write_bytes(b"DICM")
    found = import_potentials("pictures", Settings(grid_size=16, contrast=1), {"val": 0, "test": 0})
    assert found.splits["train"] == pytest.approx(np.array([square / 200] * 5), abs=1e-6)
    assert "left out: b.dcm" in found.warnings[0]


def test_a_complex_stack_keeps_its_absorption():
    q = np.pad(np.full((3, 4, 4), 0.5 + 0.2j), ((0, 0), (6, 6), (6, 6)))
    found = import_potentials(q, Settings(grid_size=32, contrast=1), {}).splits["train"]
    assert found[0, 16, 16] == pytest.approx(1 + 0.4j)
