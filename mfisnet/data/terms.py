"""Several parts as one choice: a sum of losses, a chain of corruptions, a list of metrics.

A choice is a part in any form that :meth:`Part.build` takes, a list of choices, a mapping from
names to numbers or arguments, or a sum such as ``mse+0.1*ssim``.
"""

from __future__ import annotations

import inspect
import math
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from data_gen import InputError

from ..parts import Part, import_object

_PLUS = re.compile(r"(?<![\d.][eE])\+|\+(?!\d)")
"""Between two terms, and not in a number such as 1e+3."""


def terms(choice: Any, key: str, factor: str) -> Iterator[tuple[Any, Any]]:
    """Each term's number, or ``None``, and its part in a form for :meth:`Part.build`.

    Args:
        key: the option, for messages.
        factor: what a mapping calls the number, such as ``weight``.
    """
    if isinstance(choice, str):
        yield from (_term(text, choice, key) for text in _PLUS.split(choice))
    elif isinstance(choice, Sequence):
        for item in choice:
            yield from terms(item, key, factor)
    elif not isinstance(choice, Mapping):
        yield None, choice
    elif {"name", "_target_"} & set(choice):
        arguments = dict(choice)
        name = arguments.pop("name", None)
        name, number = arguments.pop("_target_", None) or name, arguments.pop(factor, None)
        found = list(terms(name, key, factor))
        if not arguments and number is None:
            yield from found
        elif len(found) == 1 and not isinstance(name, Mapping):
            yield found[0][0] if number is None else number, {"name": found[0][1]} | arguments
        else:
            raise InputError(
                f"{key}: {', '.join(arguments) or factor} cannot apply to all of {name}. Give each "
                "term its own settings, as in [{name:a,setting:1},{name:b}]."
            )
    else:
        for name, value in choice.items():
            settings = dict(value) if isinstance(value, Mapping) else {factor: value}
            named = "_target_" in settings or "name" in settings
            yield from terms(settings if named else settings | {"name": name}, key, factor)


def _term(text: str, whole: str, key: str) -> tuple[float | None, str]:
    number, times, name = (piece.strip() for piece in text.rpartition("*"))
    if re.match(r"[\d.]", name):  # ssim*0.1
        number, name = name, number
    try:
        value = float(number) if times else None
    except ValueError:
        name = ""
    if not name:
        raise InputError(f"{key}={whole} cannot be read. Write a sum as a+0.1*b.")
    return value, name


def build_any(kind: type[Part], choice: Any) -> Any:
    """As :meth:`Part.build`, but a function or another library's class may stand for a part."""
    if callable(choice) and not isinstance(choice, type):
        return choice
    arguments = dict(choice) if isinstance(choice, Mapping) else {"name": choice}
    found = name = arguments.pop("name")
    if isinstance(name, str):
        found = import_object(name, kind.kind) if "." in name else kind.find(name)
    if not callable(found):
        known = ", ".join(kind.registered)
        raise InputError(f"{kind.kind}={name} is no class or function; use one of {known}.")
    if not (isinstance(found, type) or arguments):
        return found
    try:
        return found(**arguments)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{kind.kind}={name} cannot take these settings: {error}") from error


def is_amount(value: Any) -> bool:
    """Whether it is a finite number of 0 or more."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= value < math.inf  # type: ignore[operator]


def class_name(kind: Any) -> str:
    """The registered name, or else ``module.Class``."""
    return getattr(kind, "__dict__", {}).get("name") or f"{kind.__module__}.{kind.__qualname__}"


class Described:
    """Remembers its constructor's arguments, so that an object can be stored as a choice."""

    _given: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *positional: Any, **named: Any) -> Self:
        part = super().__new__(cls)
        vars(part)["_given"] = positional, named
        return part

    def describe(self) -> Any:
        """Its name and its arguments."""
        positional, named = self._given
        names = inspect.signature(self.__init__).parameters  # type: ignore[misc]
        return {"name": class_name(type(self))} | dict(zip(names, positional, strict=False)) | named


def require_defined(kind: type[Part], choice: Any) -> list[dict[str, Any]]:
    """A stored choice, with classes in place of names. They must exist: a file never imports."""
    known = {f"{one.__module__}.{one.__qualname__}": one for one in _descendants(kind)}
    known, found = known | kind.registered, []
    for number, part in terms(() if choice is None else choice, kind.kind, "weight"):
        settings = dict(part) if isinstance(part, Mapping) else {"name": part}
        if not isinstance(name := settings["name"], str) or name not in known:
            raise InputError(
                f"The checkpoint was trained with {kind.kind}={name}, which is not one of "
                "mfisnet's, and a checkpoint never imports anything itself. Give "
                f"{kind.kind}= yourself, as you did for training."
            )
        found.append(settings | {"name": known[name], "weight": number})
    return found


def _descendants(kind: type[Part]) -> Iterator[type[Part]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)
