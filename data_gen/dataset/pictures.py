"""Picture files as potentials, and potentials as a picture."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageOps, ImageSequence

from ..runtime.errors import InputError
from ..runtime.files import write_bytes

SUFFIXES: tuple[str, ...] = (
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".bmp",
    ".gif",
    ".webp",
    ".jfif",
    ".jp2",
)
SUFFIXES += (".pgm", ".pbm", ".ppm", ".pnm", ".tga", ".avif")
_PREVIEW_COLUMNS, _PREVIEW_TILE = 6, 160
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
"""The weights of red, green and blue in ITU-R BT.601, which Pillow uses at 8 bits."""


def list_files(folder: Path) -> list[Path]:
    """The visible ones in the folder and below it, in an order that is the same on every system."""
    found = [
        path
        for path in folder.rglob("*")
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.is_file()
    ]

    def natural(path: Path) -> tuple[str, str]:
        name = path.relative_to(folder).as_posix()
        return re.sub(r"\d+", lambda number: number[0].zfill(20), name), name

    return sorted(found, key=natural)


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def list_pictures(folder: Path) -> list[Path]:
    return list(filter(is_picture, list_files(folder)))


def read_picture(path: Path, invert: bool) -> Iterator[np.ndarray]:
    """The brightness of each page, (y, x), with y upwards. Transparent pixels are 0.

    White is 1 in pictures of 8 or 16 bits, and other pictures keep their numbers.
    """
    try:
        # Given a name, Pillow maps the file to memory, and then scrambles a rotated TIFF.
        with path.open("rb") as stream, Image.open(stream) as file:
            # The further pages of a camera's JPEG are previews.
            pages = [file] if file.format == "MPO" else ImageSequence.Iterator(file)
            for index, page in enumerate(pages):
                if not (index and _is_auxiliary(page)):
                    yield _brightness(path, index, page, invert)[::-1]
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{path} cannot be read as a picture ({error}). Mend it, or move it out of the folder."
        ) from error


def _tiff_tag(page: Image.Image, tag: int, default: int) -> int:
    return int(np.ravel(getattr(page, "tag_v2", {}).get(tag, default))[0])


def _is_auxiliary(page: Image.Image) -> bool:
    """Whether a TIFF's page is a thumbnail or a transparency mask of another."""
    reduced_or_mask = _tiff_tag(page, ExifTags.Base.NewSubfileType, 0) & 0b101
    return bool(reduced_or_mask) or _tiff_tag(page, ExifTags.Base.SubfileType, 1) == 2


def _brightness(path: Path, index: int, page: Image.Image, invert: bool) -> np.ndarray:
    if page.mode in ("RGB", "RGBA") and (deep := _deep_colour(path, index, page)) is not None:
        channels = np.moveaxis(deep / np.float32(2**16 - 1), -1, 0)
        grey = channels[0] if len(channels) < 3 else np.tensordot(_LUMA, channels[:3], 1)
        plane = Image.fromarray(
            (1 - grey if invert else grey) * (len(channels) % 2 or channels[-1])
        )
        orientation = page.getexif().get(ExifTags.Base.Orientation, 1)
        plane.getexif()[ExifTags.Base.Orientation] = orientation
        return np.asarray(ImageOps.exif_transpose(plane))
    upright = ImageOps.exif_transpose(page)
    if page.mode == "F" or page.mode.startswith("I"):
        sixteen_bits = page.mode.startswith("I;16") or page.format in ("PNG", "PPM")
        white = 2**16 - 1 if sixteen_bits and page.mode != "F" else None
        values = np.asarray(upright, np.float32) / (white or 1)
        # Pillow turns WhiteIsZero round only up to 8 bits.
        if _tiff_tag(page, ExifTags.Base.PhotometricInterpretation, 1) == 0:
            values = (1 if white else values.max()) - values
        return values.max() - values if invert else values
    layers = np.asarray(upright.convert("RGBA").convert("LA"), np.float32)
    grey, opacity = np.moveaxis(layers, -1, 0)
    return (255 - grey if invert else grey) * opacity / 255**2


def _deep_colour(path: Path, index: int, page: Image.Image) -> np.ndarray | None:
    """(y, x, channel) if the picture has 16 bits in each channel, of which Pillow keeps 8."""
    if page.format == "TIFF" and _tiff_tag(page, ExifTags.Base.BitsPerSample, 8) == 16:
        import tifffile

        with tifffile.TiffFile(path) as file:
            stored = file.pages[index]
            return np.moveaxis(stored.asarray(), stored.axes.index("S"), -1)
    if page.format == "PNG" and not index:
        import png

        with path.open("rb") as stream:
            try:
                width, height, rows, info = png.Reader(file=stream).read()
                if info["bitdepth"] == 16:
                    return np.array(list(rows), np.uint16).reshape(height, width, -1)
            except png.Error as error:
                raise OSError(error) from error
    return None


def resized(image: np.ndarray, size: int) -> np.ndarray:
    """(y, x) -> (size, size). An oblong image keeps its shape, in the middle of the square."""
    if np.iscomplexobj(image):
        return resized(image.real, size) + np.complex64(1j) * resized(image.imag, size)
    rows, columns = (max(1, round(n * size / max(image.shape))) for n in image.shape)
    if (rows, columns) != image.shape:
        # Neither overshoots: a mean over each new pixel's area, or straight lines between old ones.
        how = Image.Resampling.BOX if 2 * size <= max(image.shape) else Image.Resampling.BILINEAR
        plane = Image.fromarray(np.ascontiguousarray(image, np.float32))
        image = np.asarray(plane.resize((columns, rows), how))
    spare = size - rows, size - columns
    return np.pad(image, [(n // 2, n - n // 2) for n in spare]).astype(np.float32)


def write_preview(path: Path, q: np.ndarray) -> None:
    """Draw (sample, y, x) in rows, with y upwards, from black at the lowest q to white."""
    q = q.real
    low, high = min(q.min(), 0), max(q.max(), 0)
    grey = (255 * (q[:, ::-1] - low) / (high - low or 1)).round().astype(np.uint8)
    columns, step = min(len(q), _PREVIEW_COLUMNS), _PREVIEW_TILE + 4
    sheet = Image.new("RGB", (columns * step, -(-len(q) // columns) * step), "steelblue")
    for index, image in enumerate(grey):
        tile = Image.fromarray(image).resize((_PREVIEW_TILE,) * 2, Image.Resampling.NEAREST)
        sheet.paste(tile, (index % columns * step + 2, index // columns * step + 2))
    buffer = io.BytesIO()
    sheet.save(buffer, "PNG")
    write_bytes(path, buffer.getbuffer())
