"""Touchstone files, in which a network analyser saves the transmission between its ports.

scikit-rf parses the numbers. It is given a tidied copy, since it refuses some valid files, passes
some invalid ones, and misreads the Y-parameters of version 1.
"""

from __future__ import annotations

import io
import re
import warnings
from pathlib import Path

import numpy as np

from data_gen import InputError

from ..options import Reading
from .base import Format
from .raw import AXES, RawScan
from .text import first_lines, read_lines, refuse_cut_number

_SUFFIX = re.compile(r"\.[syz](\d+)p", re.IGNORECASE)
_OPTIONS = {"ghz": "[kmg]?hz", "s": "[syzgh]", "ma": "ri|ma|db"}
"""The default of each word of the option line, and what else it may be. Any order is valid."""
_OPTION_LINE = re.compile(rf"#(\s*\b({'|'.join(_OPTIONS.values())}|r(\s+[\d.,e+]+)+)\b){{2,}}$")


class Touchstone(Format, name="touchstone"):
    """Port j is source j and receiver j."""

    def recognises(self, path: Path, options: Reading) -> bool:
        lines = _content(first_lines(path))
        named = _SUFFIX.fullmatch(path.suffix) is not None
        return any(lines) and (named or _is_version_2(lines) or any(map(_OPTION_LINE.match, lines)))

    def load(self, path: Path, options: Reading) -> RawScan:
        _tidy(path, _content(first_lines(path)))  # a wrong file is refused before it is read whole
        hertz, matrices = _parse(path, read_lines(path))
        ports = matrices.shape[-1]
        if ports < 3:
            raise InputError(
                f"{path} has {ports} port(s), too few for an image. Gather the measurements of all "
                "antenna positions in a table with the columns frequency, source, receiver, real, "
                "imag."
            )
        # S[i, j] goes from port j to port i, and the diagonal is an antenna's own reflection.
        field = np.where(np.eye(ports, dtype=bool), np.nan, matrices.swapaxes(1, 2))
        distinct = np.array(list(dict.fromkeys(hertz[hertz != 0])))
        field = np.array([field[hertz == value].mean(0) for value in distinct])
        scan = RawScan(field, {"frequency": distinct}, holds="uncalibrated", axes=AXES[1:])
        scan.conjugate = True
        scan.assume(
            "touchstone_ports",
            f"Touchstone: each of the {ports} ports is a source and a receiver, without "
            "reflections.",
        )
        if repeats := np.count_nonzero(hertz) - len(distinct):
            scan.note("repeated_frequencies", f"{repeats} repeated frequencies are averaged.")
        return scan


def _content(lines: list[str]) -> list[str]:
    """Without comments, some of which scikit-rf would read as a simulator's port data."""
    return [line.partition("!")[0].strip().lower() for line in lines]


def _is_version_2(content: list[str]) -> bool:
    return any(line.startswith("[version]") for line in content)


def _parse(path: Path, lines: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Hertz, and the S-parameters (frequency, receiving port, sending port)."""
    import skrf.io.touchstone  # slow to import

    content = _content(lines)
    parameter, newer = _tidy(path, content), _is_version_2(content)
    rows = [line.split() for line in content if line and not line.startswith(("#", "["))]
    if not rows:
        raise InputError(f"{path} holds no measurements.")
    refuse_cut_number(path, lines, [row[-1] for row in rows])
    stream = io.StringIO("\n".join(content) + "\n")
    stream.name = "scan.ts" if newer else f"scan.s{path.suffix[2:]}"
    try:
        with warnings.catch_warnings(action="ignore"):
            file = skrf.io.touchstone.Touchstone(stream)
            hertz, matrices = file.get_sparameter_arrays()
    except Exception as error:  # the parser has no error of its own
        raise InputError(
            f"{path} is truncated, or its numbers do not make whole matrices for the ports "
            f"that it states: {error}"
        ) from error
    if file.frequency_nb not in (None, len(hertz)):
        raise InputError(
            f"{path} states {file.frequency_nb} frequencies and holds {len(hertz)}, so it is "
            "truncated or has been edited."
        )
    if parameter in ("y", "z"):  # version 1 stores them divided by the reference
        convert = skrf.network.y2s if parameter == "y" else skrf.network.z2s
        matrices = convert(matrices, file.z0 if newer else 1)
    return hertz, matrices


def _tidy(path: Path, content: list[str]) -> str:
    """Rewrite the lines in place, as S-parameters. Returns the parameter that they really hold."""
    if not (_is_version_2(content) or _SUFFIX.fullmatch(path.suffix)):
        raise InputError(
            f"{path} is a Touchstone file, whose name must give the number of ports. "
            "For 16 ports, let it end in .s16p."
        )
    parameter, informative = None, False
    for index, line in enumerate(content):
        where = f"{path}, line {index + 1}"
        if line.startswith("[mixed-mode order]") and re.search(r"\b[dc]\d", line):
            raise InputError(
                f"{where}: the parameters are mixed-mode, so that a port is not one antenna. "
                "Export single-ended S-parameters."
            )
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)  # some analysers write a decimal comma
        if informative or line.startswith("[begin information]"):
            informative, line = not line.startswith("[end information]"), ""
        elif line.startswith("#") and parameter is None:
            unit, parameter, form, resistance = _option_line(where, line)
            line = f"# {unit} s {form} r {resistance}"
        elif not line.startswith(("#", "[")):
            try:
                list(map(float, line.split()))
            except ValueError:
                raise InputError(
                    f"{where}: expected numbers, or a comment after '!'; found {line[:60]!r}."
                ) from None
        content[index] = line
    return parameter or "s"


def _option_line(where: str, line: str) -> list[str]:
    """The frequencies' unit, the parameter, the form of the numbers, and the resistance."""
    resistance = re.search(r"\br((?:\s+\d[\d.e+-]*)+)", line)
    words = (line.replace(resistance[0], "") if resistance else line)[1:].split()
    found = [
        next((word for word in words if re.fullmatch(pattern, word)), default)
        for default, pattern in _OPTIONS.items()
    ]
    if set(words) - set(found):
        raise InputError(
            f"{where}: expected an option line like '# GHz S RI R 50'; found {line!r}."
        )
    return [*found, resistance[1] if resistance else "50"]
