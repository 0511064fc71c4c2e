"""python -m tools.options_page: write docs/options.md from what each command's --help lists."""

from __future__ import annotations

import contextlib
import io
import re
import runpy
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "options.md"
COMMANDS = (
    "mfisnet.reconstruct",
    "mfisnet.preview",
    "data_gen",
    "mfisnet.train",
    "mfisnet.evaluate",
    "mfisnet.report",
)
_HEAD = """\
# Options

Every option of each command, with its default. Set one as `key=value`. `--help` adds a command's
config groups and examples. The defaults of training are those of `model=refinement`.

<!-- python -m tools.options_page writes this page from the comments in conf/. -->
"""
_SETTING = re.compile(r"^([\w.]+)=(.*?)(?: +# (.*))?$", re.MULTILINE)


def _help(module: str, overrides: list[str]) -> str:
    printed, before = io.StringIO(), sys.argv
    sys.argv = [module, *overrides, "--help"]
    try:
        with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
            runpy.run_module(module, run_name="__main__")
    finally:
        sys.argv = before
    return printed.getvalue()


def options(module: str) -> dict[str, tuple[str, str]]:
    """Each key's default and meaning. Training adds the keys of its other groups."""
    files = [*sorted(ROOT.glob("conf/model/*.yaml")), ROOT / "conf/logger/wandb.yaml"]
    others = [[f"{path.parent.name}={path.stem}"] for path in files]
    table: dict[str, tuple[str, str]] = {}
    for overrides in [[], *others * (module == "mfisnet.train")]:
        prefix = "".join(f"with {override}: " for override in overrides)
        for key, value, meaning in _SETTING.findall(_help(module, overrides)):
            table.setdefault(key, (value, meaning and prefix + meaning))
    sections = list(dict.fromkeys(key.partition(".")[0] for key in table))
    return dict(sorted(table.items(), key=lambda item: sections.index(item[0].partition(".")[0])))


def page() -> str:
    lines = [_HEAD]
    for module in COMMANDS:
        lines += [f"## python -m {module}\n", "| Option | Default | Meaning |", "|---|---|---|"]
        for key, (value, meaning) in options(module).items():
            escaped = re.sub(r"[|*<\[]", r"\\\g<0>", meaning)
            lines.append(f"| `{key}` | `{value}` | {escaped} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
