"""Turn a command line as people type it into one that Hydra's grammar takes."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString

from .errors import InputError
from .launch import FLAGS_WITH_A_VALUE

_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
_INTERPOLATION = re.compile(r"\$\{([\w.]+)(:[^}]*)?\}")


@dataclass
class Grammar:
    """What one command's words mean.

    Args:
        folders: those that hold config files.
        paths: the keys whose values are file names, to be taken as typed.
        numbered: the groups whose choices look like numbers.
        positional: the key of a word that has none.
        fallbacks: for a group, the key that takes what is not one of its files. For a numbered
            group, that must be a number.
        aliases: keys that stand for others, where Hydra would take them for a group.
    """

    folders: Sequence[Path]
    sections: Callable[[], Collection[str]]
    paths: Sequence[str]
    numbered: Sequence[str]
    positional: str | None
    fallbacks: Mapping[str, str]
    aliases: Mapping[str, str]

    def translate(self, words: list[str]) -> list[str]:
        sweeping = bool({"-m", "--multirun"} & set(words))
        flags: list[str] = []
        settings: list[str] = []
        for before, word in zip(["", *words], words, strict=False):
            if word.startswith("-") or before in FLAGS_WITH_A_VALUE:
                flags.append(word)
            else:
                settings.append(self._quoted(self._keyed(word, words), sweeping))
        return settings + flags  # argparse takes the settings only in one piece

    def _keyed(self, word: str, words: list[str]) -> str:
        is_setting = "=" in word or word.startswith("~")
        if is_setting and not (self.positional and os.path.exists(os.path.expanduser(word))):
            return word
        taken = any(other.startswith(f"{self.positional}=") for other in words)
        if self.positional is None or taken:
            raise InputError(f"{word} needs a key: settings are written key=value. See --help.")
        words.append(f"{self.positional}={word}")
        return words[-1]

    def _quoted(self, word: str, sweeping: bool) -> str:
        """Hydra takes neither a number as a group's choice nor most paths unquoted."""
        key, _, value = word.partition("=")
        if key in self.aliases:
            return f"{self.aliases[key]}={value}"
        if key in self.fallbacks and key not in self.numbered and value:
            known = all(self._has(f"{key}/{name}.yaml") for name in _choices(word))
            return word if known else f"{self.fallbacks[key]}={value}"
        if not value or value[0] in "'\"" or value == "null":
            return word
        is_group = key.isidentifier() and self._has(key)
        if (key in self.numbered or (is_group and value[0].isdigit())) and "${" not in value:
            names = _choices(word)
            known = all(self._has(f"{key}/{name}.yaml") for name in names)
            if key in self.fallbacks and not known and all(map(_is_numeric, names)):
                return f"{self.fallbacks[key]}={value}"
        elif key in self.paths or key in _FOLDERS:
            if "${" in value and self._interpolates(value):
                return word
            if "${" in value and key in _FOLDERS:
                raise InputError(f"{key}={value} names no setting. Choose a name without ${{.")
            parts = value.split(",") if sweeping else [value]
            names = [escape(os.path.expanduser(name)) for name in parts]
        else:
            return word
        quoted = (QuotedString(name, Quote.single).with_quotes() for name in names)
        return f"{key}={','.join(quoted)}"

    def _has(self, name: str) -> bool:
        return any(os.path.exists(folder / name) for folder in self.folders)

    def _interpolates(self, value: str) -> bool:
        """``${seed}`` and ``${oc.env:HOME}`` do, unless a file is really called so."""
        if os.path.exists(os.path.expanduser(value)):
            return False
        if "\\${" in value:  # the user has escaped it
            return True
        first = _INTERPOLATION.search(value)
        if first is None:
            return False
        return bool(first[2]) or first[1].partition(".")[0] in ("hydra", "", *self.sections())


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def escape(text: str) -> str:
    """So that OmegaConf takes ``text`` as it is."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _choices(word: str) -> list[str]:
    parsed = OverridesParser.create().parse_override(word)
    choices = parsed.sweep_iterator() if parsed.is_sweep_override() else [parsed.value()]
    return [f"{one:g}" if isinstance(one, float) else str(one) for one in choices]


def _is_numeric(text: str) -> bool:
    """A number, or a list of them."""
    return all(re.fullmatch(r"-?\d*\.?\d+(e-?\d+)?", one) for one in text.strip("[]").split(", "))
