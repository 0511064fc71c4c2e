"""The resolvers that fill the config: the library's defaults, or the paper's hyperparameters."""

from __future__ import annotations

import functools
from typing import Any

from omegaconf import DictConfig, Node, OmegaConf

from data_gen import InputError
from data_gen.runtime import cli

from ..networks import network_class
from ..training.defaults import constructor_defaults, section_defaults
from ..training.optimizer import Optim
from ..training.schedule import Schedule
from . import own_networks


def register_resolvers() -> None:
    OmegaConf.register_new_resolver("tuned", _tuned, replace=True)
    OmegaConf.register_new_resolver("default", _own_default, replace=True)
    OmegaConf.register_new_resolver("by_model", _by_model, replace=True)


def _by_model(usual: Any, own: Any, *, _root_: DictConfig) -> Any:
    """``${by_model:2000,{guided:100}}``: a setting that some models of a sweep depart from."""
    return own.get(_root_.model.get("name"), usual)


@functools.cache
def _tables() -> dict[str, Any]:
    tables = OmegaConf.load(cli.conf_file("paper.yaml"))
    assert isinstance(tables, DictConfig)
    return cli.plain(tables)


def _table(model: str, schedule: str) -> dict[str, Any]:
    if "columns" not in _tables().get(model, {}):
        raise InputError(f"The paper has no recipe for model={model}. Use recipe=fast.")
    return _tables()[schedule if model == "refinement" and schedule in _tables() else model]


def _default(section: str, key: str, root: DictConfig) -> Any:
    """What the library builds when it is not told: the config has no defaults of its own."""
    model = {key: root.model[key] for key in ("name", "_target_") if key in root.model}
    network = network_class(own_networks.register(model))
    if section == "model":
        return constructor_defaults(network)[key]
    return section_defaults({"optim": Optim, "schedule": Schedule}[section], network)[key]


def _own_default(*, _node_: Node, _root_: DictConfig) -> Any:
    section, key = _node_._get_full_key("").split(".")[-2:]
    return _default(section, key, _root_)


def _tuned(*given: Any, _node_: Node, _root_: DictConfig) -> Any:
    """``${tuned:}``, or ``${tuned:key,value}`` with a value that departs from the library's."""
    default = given[1] if len(given) > 1 else _own_default(_node_=_node_, _root_=_root_)
    key = given[0] if given else _node_._key()
    if _root_.recipe == "fast":
        return default
    if _root_.recipe != "paper":
        raise InputError(f"recipe={_root_.recipe} is unknown; use fast or paper.")
    table, count = _table(_root_.model.get("name", ""), _root_.schedule.name), len(_root_.freqs.nu)
    rows = table.get("noisy" if _root_.noise.level else "clean", table["clean"])
    if count not in rows:
        raise InputError(
            f"The paper has model={_root_.model.name} at freqs={', '.join(map(str, rows))}, not "
            f"{count}. Use one of those, or recipe=fast."
        )
    row = dict(zip(table["columns"], rows[count], strict=True))
    return (_tables()["common"] | table.get("fixed", {}) | row).get(key, default)
