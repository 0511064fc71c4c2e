"""Import the networks that the YAML files in a user's own ``conf/model`` name."""

from __future__ import annotations

import logging
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from data_gen import InputError
from data_gen.runtime import cli

from ..networks.base import is_registered
from ..parts import import_object

log = logging.getLogger(__name__)


def import_target(target: str, key: str) -> Any:
    """The class that ``module.Class`` names. The module may lie in the user's folder."""
    if (own := cli.own_folder()) and str(own.parent) not in sys.path:
        sys.path.append(str(own.parent))
    return import_object(target, f"{key}._target_")


def register(model: Mapping[str, Any]) -> str:
    """The name of a ``model`` section's network. Its ``_target_``, or else NAME.py, is imported."""
    name = model.get("name")
    if "_target_" in model:
        declared = vars(import_target(model["_target_"], "model")).get("name")
        if not declared or name not in (None, declared):
            raise InputError(
                f"{model['_target_']} must be declared with its name: "
                f'class …(mfisnet.Network, name="{name or "mine"}").'
            )
        return declared
    if name is None:
        raise InputError("The model's YAML file needs a name, or a _target_ such as nets.Mine.")
    own = cli.own_folder()
    folder = own.parent if own else Path.cwd()
    if (own or not is_registered(name)) and (folder / f"{name}.py").is_file():
        import_target(f"{name}.__name__", "model")
    return name


def by_name(model: Mapping[str, Any]) -> dict[str, Any]:
    """The ``model`` section with its network, and its block, imported and named as registered."""
    named = {**model, "name": register(model)}
    if isinstance(block := model.get("block"), str) and not is_registered(block):
        named["block"] = register({"_target_" if "." in block else "name": block})
    return named


def register_all() -> None:
    """Before a checkpoint opens. The user's own files say what to import, never the checkpoint."""
    own = cli.own_folder()
    if own and str(own.parent) not in sys.path:  # for losses, corruptions and metrics too
        sys.path.append(str(own.parent))
    for path in sorted(own.glob("model/*.yaml")) if own else ():
        try:
            content = yaml.safe_load(path.read_text(encoding="utf-8"))
            model = content.get("model", content)
            if {"name", "_target_"} & set(model):
                register(model)
        except (InputError, yaml.YAMLError, AttributeError, TypeError) as error:
            log.warning("%s was not used: %s", path, error)
