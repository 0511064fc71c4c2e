"""What reading a scan or fitting an image has to tell its user."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Finding:
    """One thing that was assumed, done or doubted.

    Attributes:
        code: says what was found. It is stable between releases, where ``text`` is not.
        level: ``assumed`` for a default that stood in for the set-up, ``note`` for what was left
            out or corrected, and ``warning`` for a reason not to believe the image.
        text: the sentence that the command prints.
        cure: options that would mend it, if any are known.
        sample: the flat index of the sample that it concerns; ``None`` for the whole scan.
    """

    code: str
    level: Literal["assumed", "note", "warning"]
    text: str
    cure: Mapping[str, Any] = field(default_factory=dict)
    sample: int | None = None

    def __str__(self) -> str:
        return self.text
