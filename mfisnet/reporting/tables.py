"""Rows as Markdown and as CSV. Whatever a run is called, its name stays text in both."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

_MARKUP = re.compile(r"[\\|\[\]*`~$]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|(?<=\w)@")
"""What Markdown would act on. An underscore within a word is plain."""


def text(value: Any) -> str:
    """A setting as it would be typed."""
    if isinstance(value, list):
        return f"[{', '.join(map(text, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else "" if value is None else str(value)


def escaped(text: str) -> str:
    """``text`` as one cell of a Markdown table."""
    text = _MARKUP.sub(r"\\\g<0>", " ".join(text.splitlines()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _inert(value: Any) -> Any:
    """A spreadsheet takes text that begins like a formula for one, unless a quote comes first."""
    formula = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if formula else value


def to_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def to_markdown(rows: list[dict[str, Any]]) -> str:
    """Each mean shares a cell with its deviation, and empty columns are left out."""
    table = []
    for row in rows:
        cells = {}
        for key, value in row.items():
            if key.endswith("_mean"):
                stem = key.removesuffix("_mean")
                cells[stem] = "" if value is None else f"{value:.3f} ± {row[f'{stem}_std']:.3f}"
            elif key.endswith("_std"):
                continue
            elif isinstance(value, float):
                cells[key] = f"{value:.3g}" if value < 100 else f"{value:.0f}"
            else:
                cells[key] = "" if value is None else escaped(str(value))
        table.append(cells)
    keys = [key for key in table[0] if any(cells[key] for cells in table)]
    header = [key.replace("_", " ") for key in keys]
    return markdown_table(header, [[cells[key] for key in keys] for cells in table])


def markdown_table(header: list[str], body: list[list[str]]) -> str:
    """The cells are Markdown already."""
    lines = [header, ["---"] * len(header), *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
