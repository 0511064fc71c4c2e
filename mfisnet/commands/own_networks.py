"""Import the networks that the YAML files in a user's own ``conf/model`` name."""

from __future__ import annotations

import logging
import sys
from collections.abc import Mapping
from typing import Any

import yaml

from data_gen import InputError
from data_gen.runtime import cli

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
    if own and (own.parent / f"{name}.py").is_file():
        import_target(f"{name}.__name__", "model")
    return name


def register_all() -> None:
    """Before a checkpoint opens. The user's own files say what to import, never the checkpoint."""
    own = cli.own_folder()
    for path in sorted(own.glob("model/*.yaml")) if own else ():
        try:
            content = yaml.safe_load(path.read_text(encoding="utf-8"))
            model = content.get("model", content)
            if {"name", "_target_"} & set(model):
                register(model)
        except (InputError, yaml.YAMLError, AttributeError, TypeError) as error:
            log.warning("%s was not used: %s", path, error)
