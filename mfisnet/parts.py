"""Parts: the small classes that a user can replace, and how a name or a config becomes one."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from data_gen import InputError


class Part:
    """The base of each kind of part, such as a loss or a prior.

    ``class Prior(Part, kind="prior")`` begins a kind, and ``class Smooth(Prior, name="smooth")``
    registers a part of it. ``kind`` is the option that chooses the part.
    """

    kind: ClassVar[str]
    name: ClassVar[str] = ""
    registered: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, kind: str | None = None, name: str | None = None) -> None:
        super().__init_subclass__()
        if kind is not None:
            cls.kind, cls.registered = kind, {}
        if name is not None:
            cls.name, cls.registered[name] = name, cls

    @property
    def title(self) -> str:
        """Its registered name, or else ``module.Class``."""
        own = type(self)
        return vars(own).get("name") or f"{own.__module__}.{own.__qualname__}"

    @property
    def label(self) -> str:
        """How messages name this part, as in ``prior=smooth``."""
        return f"{self.kind}={self.title}"

    @property
    def is_built_in(self) -> bool:
        """Whether it comes with the package, whose tests vouch for what it returns."""
        return type(self).__module__.startswith(f"{__package__}.")

    @classmethod
    def find(cls, name: str) -> type[Self]:
        """The class of a registered name or of ``module.Class``.

        This may import code, so ``name`` must come from the user, and never from a data file.
        """
        if name in cls.registered:
            return cls.registered[name]
        if "." not in name:
            raise InputError(
                f"{cls.kind}={name} is unknown; use one of {', '.join(cls.registered)}, or a class "
                "of your own as module.Class."
            )
        found = import_object(name, cls.kind)
        if not (isinstance(found, type) and issubclass(found, cls)):
            raise InputError(f"{cls.kind}={name} must be a subclass of {cls.__name__}.")
        return found

    @classmethod
    def build(cls, choice: Any) -> Self:
        """A part from itself, its class, its name, or a mapping of its name and its arguments.

        The mapping has the name under ``name`` or ``_target_``.
        """
        if isinstance(choice, cls):
            return choice
        arguments = dict(choice) if isinstance(choice, Mapping) else {"name": choice}
        name = arguments.pop("name", None)
        chosen = arguments.pop("_target_", None) or name
        if isinstance(chosen, str):
            chosen = cls.find(chosen)
        if not (isinstance(chosen, type) and issubclass(chosen, cls)):
            raise InputError(
                f"{cls.kind} must be a name, module.Class or a {cls.__name__}; found {choice!r}."
            )
        try:
            return chosen(**arguments)
        except TypeError as error:
            shown = chosen.name or chosen.__name__
            raise InputError(f"{cls.kind}={shown} cannot take these settings: {error}") from error


def import_object(target: str, key: str) -> Any:
    """What ``module.name`` stands for. The module may lie in the working folder."""
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    module, _, name = str(target).rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{key}={target} cannot be imported: {error}") from error
