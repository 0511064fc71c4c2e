"""Start Hydra with a user's config folder ahead of ours.

``hydra.main`` can do neither this nor, from Python 3.14 on, build its argument parser: the help
of one flag is not a string. So the flags are declared here, and handed to Hydra's dispatcher.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.utils import _run_hydra
from hydra.main import _get_rerun_conf
from omegaconf import DictConfig

_BESIDE = Path(__file__).resolve().parents[2]
CONF = next(p for p in (_BESIDE / "mfisnet_conf", _BESIDE / "conf") if p.is_dir())
"""A wheel installs conf/ under a name that no other distribution takes."""

_SWITCHES = {
    "--help -h": "Show this command's settings.",
    "--hydra-help": "Show Hydra's flags.",
    "--resolve": "With --cfg, resolve interpolations.",
    "--run -r": "Run one job.",
    "--multirun -m": "Run a sweep.",
    "--shell-completion -sc": "Install or uninstall shell completion.",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "--cfg -c": {"choices": ["job", "hydra", "all"], "help": "Show the config and run nothing."},
    "--package -p": {"help": "With --cfg, the section to show."},
    "--config-path -cp": {"help": "A folder that replaces the shipped configs."},
    "--config-name -cn": {"help": "The primary config."},
    "--config-dir -cd": {"help": "Your own config folder; by default conf/."},
    "--experimental-rerun": {"help": "Run a job again from its pickled config."},
    "--info -i": {
        "choices": ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"],
        "nargs": "?",
        "const": "all",
        "help": "Show how Hydra composes the config.",
    },
}
FLAGS_WITH_A_VALUE = {flag for names in _OPTIONS for flag in names.split()}


def own_folder() -> Path | None:
    """The user's own config groups: what ``--config-dir`` names, or else ``conf/`` here."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", default="conf")
    parser.add_argument("-c", nargs="?")  # which would otherwise pass for a short form of -cd
    folder = Path(parser.parse_known_args()[0].config_dir).resolve()
    return folder if folder.is_dir() and folder != CONF else None


def conf_folders() -> list[Path]:
    """Where config files are looked for, in order."""
    return [folder for folder in (own_folder(), CONF) if folder]


def conf_file(name: str) -> Path:
    """A shipped config file, or the user's of the same name."""
    return next(path for folder in conf_folders() if (path := folder / name).is_file())


def launch(config_name: str, task: Callable[[DictConfig], Any]) -> None:
    """Do what ``sys.argv`` asks: run ``task`` once or in a sweep, or show the help or config."""
    parser = argparse.ArgumentParser(add_help=False, description="Hydra")
    parser.add_argument("overrides", nargs="*", help="Settings, as key=value.")
    parser.add_argument("--version", action="version", version=f"Hydra {hydra.__version__}")
    for names, text in _SWITCHES.items():
        parser.add_argument(*names.split(), action="store_true", help=text)
    for names, options in _OPTIONS.items():
        parser.add_argument(*names.split(), **options)
    asked = parser.parse_args()
    if (own := own_folder()) and asked.config_path:
        asked.config_dir = str(own)
    elif own:  # Hydra searches the path first, and the extra folder last
        asked.config_path, asked.config_dir = str(own), str(CONF)
        _name_replacements(own)
    hydra.version.setbase("1.3")
    if asked.experimental_rerun:
        task(_get_rerun_conf(asked.experimental_rerun, asked.overrides))
    else:
        _run_hydra(asked, parser, task, str(CONF), config_name)


def _name_replacements(own: Path) -> None:
    """A file may have the name of a shipped one by chance."""
    replaced = [
        str(mine)
        for shipped in sorted(CONF.rglob("*.yaml"))
        if (mine := own / shipped.relative_to(CONF)).is_file()
        and mine.read_bytes() != shipped.read_bytes()
    ]
    if replaced and os.environ.get("RANK", "0") == "0":
        print(f"Replacing shipped config files with {', '.join(replaced)}.", file=sys.stderr)
