"""Which run a folder holds, and what may change when it continues."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from data_gen import InputError
from data_gen.runtime import cli

_MOVABLE = (
    *("resume", "workers", "backend", "logger", "trainer.accelerator", "trainer.devices"),
    *("trainer.strategy", "trainer.num_nodes", "trainer.enable_progress_bar"),
    *("data.root", "data.memory_gb", "data.loader_workers"),
)
"""Settings that may change when a run resumes."""


def _is_movable(key: str) -> bool:
    return any(key == name or key.startswith(f"{name}.") for name in _MOVABLE)


def read_config(folder: Path) -> dict[str, Any]:
    path = folder / "config.yaml"
    stored = OmegaConf.load(path) if path.is_file() else None
    if not isinstance(stored, DictConfig) or "schedule" not in stored:
        raise InputError(
            f"{folder} is not the folder of a training run: it has no such config.yaml."
        )
    values: Any = OmegaConf.to_container(stored)
    return values


def run_folder(resume: str) -> Path:
    """``resume`` may name the folder, or a checkpoint in it."""
    path = Path(resume).absolute()
    return path.parent.parent if path.suffix == ".ckpt" else path


def resumed_config(folder: Path, given: dict[str, Any]) -> dict[str, Any]:
    """The stored config, with the movable settings that the command line changes."""
    stored = read_config(folder)
    before, now = dict(cli.flatten(stored)), dict(cli.flatten(given))
    for override in set(given["command"]["overrides"]) - set(stored["command"]["overrides"]):
        key = cli.override_key(override)
        section, _, name = key.partition(".")
        if _is_movable(key):
            if name:
                stored[section][name] = given[section][name]
            else:
                stored[section] = given[section]
            continue
        where = key if key in now else f"command.choices.{key}"
        if before.get(where) != now.get(where):
            raise _differs(folder, key, before.get(where), now.get(where))
    return stored | {"resume": str(folder)}


def require_same_run(folder: Path, values: dict[str, Any]) -> None:
    """A job that finds its own config in its folder continues; any other is refused."""
    if (folder / "config.yaml").exists():
        before = dict(cli.flatten(read_config(folder)))
        for key, value in cli.flatten(values):
            if not (_is_movable(key) or key.startswith("command.")) and before.get(key) != value:
                raise _differs(folder, key, before.get(key), value)


def _differs(folder: Path, key: str, before: Any, now: Any) -> InputError:
    return InputError(
        f"The run in {folder} has {key}={before}, not {now}, and cannot continue with another "
        f"value. To start a new run from its weights, use start_from={folder}."
    )
