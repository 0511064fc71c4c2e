"""The base class of file formats."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from data_gen import InputError

from ...parts import Part
from ..options import Reading
from .arrays import Arrays, holds_arrays
from .named import read_named
from .raw import RawScan


class Format(Part, kind="format"):
    """A kind of file. A subclass implements :meth:`read`.

    Attributes:
        suffixes: once the class is registered, files that end in one of these need no ``format=``.
    """

    suffixes: ClassVar[tuple[str, ...]] = ()

    def read(self, path: Path) -> Mapping[str, Any]:
        """The arrays that an .npz file of the same scan would hold, under the same names.

        For example ``{"data": field, "frequency": hertz, "source_positions": xy}``. ``axes``,
        ``conjugate`` and ``wave`` may stand among them. Options supply whatever is missing.
        """
        raise InputError(f"{self.label} must define read(self, path).")

    def recognises(self, path: Path, options: Reading) -> bool:
        return path.suffix.lower() in map(str.lower, self.suffixes)

    def load(self, path: Path, options: Reading) -> RawScan:
        where = f"{path}, read by {self.label},"
        arrays = self.read(path)
        if not isinstance(arrays, Mapping) or not all(isinstance(name, str) for name in arrays):
            raise InputError(
                f"{self.label} must return a mapping from names to arrays, such as "
                f'{{"data": ..., "frequency": ...}}; for {path} it gave {type(arrays).__name__}.'
            )
        return read_named(Arrays(arrays, where), options.key)


class NamedArrays(Format, name="arrays"):
    """HDF5, NumPy, MATLAB and Octave files."""

    def recognises(self, path: Path, options: Reading) -> bool:
        return holds_arrays(path)

    def load(self, path: Path, options: Reading) -> RawScan:
        return read_named(Arrays(path), options.key)
