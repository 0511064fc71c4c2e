"""The settings that ``--help`` lists, each with the comment beside it in its config file."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from .launch import conf_folders

_KEY = re.compile(r"( *)(\w+):(?: .*?)??(?:  # (.*))?")


def flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def listing(*, _root_: DictConfig) -> str:
    """A line ``key=value  # meaning`` for each setting. OmegaConf passes the whole config."""
    meanings = dict(_comments(_root_.hydra.job.config_name, list(_root_.hydra.overrides.task)))
    settings = OmegaConf.masked_copy(_root_, [str(key) for key in _root_ if key != "hydra"])
    values: Any = OmegaConf.to_container(settings, resolve=True)
    lines = []
    for key, value in flatten(values):
        typed = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
        lines.append(f"{f'{key}={typed}':34}  # {meanings.get(key, '')}".rstrip("# "))
    return "\n".join(lines).replace("$", "$$")  # Hydra fills in the page as a string.Template


def _comments(name: str, overrides: list[str]) -> Iterator[tuple[str, str]]:
    """(key, the comment beside it), from each file that the command's config is made of."""
    loader = GlobalHydra.instance().config_loader()
    for entry in loader.compute_defaults_list(name, overrides, RunMode.RUN).defaults:
        for folder in reversed(conf_folders()):
            path, parents = folder / f"{entry.config_path}.yaml", list[str]()
            for line in path.read_text(encoding="utf-8").splitlines() if path.is_file() else ():
                if found := _KEY.fullmatch(line):
                    parents[len(found[1]) // 2 :] = [found[2]]
                    if found[3]:
                        yield ".".join([entry.package or "", *parents]).strip("."), found[3]
