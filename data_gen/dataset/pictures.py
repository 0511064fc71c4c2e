"""Picture files as potentials, and potentials as a picture."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from ..runtime.errors import InputError
from ..runtime.files import write_bytes

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
_PREVIEW_COLUMNS, _PREVIEW_TILE = 6, 160


def list_pictures(folder: Path) -> list[Path]:
    """Those in the folder and below it, in an order that is the same on every system."""
    found = [
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in SUFFIXES
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.is_file()
    ]

    def natural(path: Path) -> tuple[str, str]:
        name = path.relative_to(folder).as_posix()
        return re.sub(r"\d+", lambda number: number[0].zfill(20), name), name

    return sorted(found, key=natural)


def read_picture(path: Path, invert: bool) -> Iterator[np.ndarray]:
    """The brightness of each page, (y, x), with y upwards. Transparent pixels are 0.

    White is 1 in pictures of 8 or 16 bits, and other pictures keep their numbers.
    """
    try:
        with Image.open(path) as file:
            pages = ImageSequence.Iterator(file) if file.format == "TIFF" else [file]
            for page in pages:
                yield _brightness(ImageOps.exif_transpose(page), invert)[::-1]
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{path} cannot be read as a picture ({error}). Mend it, or move it out of the folder."
        ) from error


def _brightness(page: Image.Image, invert: bool) -> np.ndarray:
    if page.mode == "F" or page.mode.startswith("I"):
        sixteen_bits = page.mode.startswith("I;16")
        values = np.asarray(page, np.float32) / (2**16 - 1 if sixteen_bits else 1)
        return values.max() - values if invert else values
    grey, opacity = np.moveaxis(np.asarray(page.convert("RGBA").convert("LA"), np.float32), -1, 0)
    return (255 - grey if invert else grey) * opacity / 255**2


def resized(image: np.ndarray, size: int) -> np.ndarray:
    """(y, x) -> (size, size). An oblong image keeps its shape, in the middle of the square."""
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
