"""Which run a folder holds, and what may change when it continues."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from data_gen import InputError
from data_gen.runtime import cli

_MOVABLE = (
    *(
        "resume",
        "workers",
        "backend",
        "logger",
        "callbacks",
        "metrics",
        "trainer.accelerator",
        "trainer.devices",
    ),
    *("trainer.strategy", "trainer.num_nodes", "trainer.enable_progress_bar", "trainer.max_time"),
    *("data.root", "data.memory_gb", "data.loader_workers"),
)
"""Settings that may change when a run resumes."""
_ADDED_SWITCHES = ("freeze_best", "polar_validation")
"""Keys of ``schedule`` that a recipe may turn on. They are off in a run that lacks them."""


def _is_movable(key: str) -> bool:
    return any(key == name or key.startswith(f"{name}.") for name in _MOVABLE)


def read_config(folder: Path) -> dict[str, Any]:
    path = folder / "config.yaml"
    try:
        stored = yaml.safe_load(path.read_text(encoding="utf-8")) if path.is_file() else None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error
    if not isinstance(stored, dict) or "schedule" not in stored:
        raise InputError(
            f"{folder} is not the folder of a training run: it has no such config.yaml."
        )
    stored.setdefault("callbacks", {})
    stored.setdefault("metrics", None)
    stored.setdefault("loss", {"name": "mse", "_target_": None})
    stored["noise"] = {"kind": "gaussian"} | stored.get("noise", {})
    stored.get("command", {}).get("choices", {}).setdefault("loss", "mse")
    stored["schedule"] = dict.fromkeys(_ADDED_SWITCHES, False) | stored["schedule"]
    return stored


def run_folder(resume: str) -> Path:
    """``resume`` may name the folder, or a checkpoint in it."""
    path = Path(resume).absolute()
    return path.parent.parent if path.suffix == ".ckpt" else path


def resumed_config(folder: Path, given: dict[str, Any]) -> dict[str, Any]:
    """The stored config, with the movable settings that the command line changes."""
    stored = read_config(folder)
    for override in set(given["command"]["overrides"]) - set(stored["command"]["overrides"]):
        key = cli.override_key(override)
        if _is_movable(key):
            _copy(given, stored, key.split("."))
            continue
        where = f"command.choices.{key}" if key in given["command"]["choices"] else key
        if (before := _entry(stored, where)) != (now := _entry(given, where)):
            raise _differs(folder, key, before, now)
    return stored | {"resume": str(folder)}


def _entry(values: Any, key: str) -> Any:
    for name in key.split("."):
        values = values.get(name) if isinstance(values, dict) else None
    return values


def _copy(source: dict[str, Any], target: dict[str, Any], path: list[str]) -> None:
    if path[0] not in source:
        target.pop(path[0], None)
    elif len(path) > 1 and isinstance(target.get(path[0]), dict):
        _copy(source[path[0]], target[path[0]], path[1:])
    else:
        target[path[0]] = source[path[0]]


def continued(folder: Path, values: dict[str, Any]) -> dict[str, Any]:
    """A job that finds its own config in its folder continues; any other is refused.

    Settings that did not exist when the run began keep the behaviour that it had.
    """
    if not (folder / "config.yaml").exists():
        return values
    stored, typed = read_config(folder), set(map(cli.override_key, values["command"]["overrides"]))
    before = dict(cli.flatten(stored))
    for key in _ADDED_SWITCHES:
        if f"schedule.{key}" not in typed:
            values["schedule"][key] = stored["schedule"][key]
    for key in ("loss", "noise.kind"):  # their keys depend on their values
        if _entry(stored, key) != _entry(values, key):
            raise _differs(folder, key, _entry(stored, key), _entry(values, key))
    for key, value in cli.flatten(values):
        free = _is_movable(key) or key.startswith("command.") or not (key in before or key in typed)
        if not free and before.get(key) != value:
            raise _differs(folder, key, before.get(key), value)
    return values


def _differs(folder: Path, key: str, before: Any, now: Any) -> InputError:
    return InputError(
        f"The run in {folder} has {key}={before}, not {now}, and cannot continue with another "
        f"value. To start a new run from its weights, use start_from={folder}."
    )
