"""The one home of each training default: a dataclass, unless the network's class says otherwise."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

from data_gen import InputError

from ..networks import Network
from ..networks.checkpoints import plain

Section = TypeVar("Section")


def section_defaults(schema: type, network: type[Network]) -> dict[str, Any]:
    """The defaults of ``Optim`` or ``Schedule`` for this kind of network."""
    own = getattr(network, "training_defaults", {})
    return vars(schema()) | own.get(schema.__name__.lower(), {})


def build_section(
    schema: type[Section], given: Mapping[str, Any], network: type[Network] = Network
) -> Section:
    """A section from a user's keyword arguments. An unknown one is refused by name."""
    values = section_defaults(schema, network)
    for key in given.keys() - values.keys():
        close = difflib.get_close_matches(key, values, 1)
        hint = f"Did you mean {close[0]}?" if close else f"There are {', '.join(values)}."
        raise InputError(f"There is no argument {key} here. {hint}")
    return schema(**values | plain(given))


def constructor_defaults(network: type[Network]) -> dict[str, Any]:
    """The network's options, including those that it passes on to its bases."""
    return {
        name: parameter.default
        for kind in reversed(network.__mro__)
        if issubclass(kind, Network)
        for name, parameter in inspect.signature(kind.__init__).parameters.items()
        if parameter.default is not parameter.empty
    }
