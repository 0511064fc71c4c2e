"""Run the rows of a table of results, continue after a stop, and keep what they measured."""

from __future__ import annotations

import argparse
import fnmatch
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

ROOT = Path(__file__).resolve().parent.parent
_RESULTS = ("metrics.json", "check.json")
_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def python(module: str, *words: str) -> int:
    return subprocess.run([sys.executable, "-m", module, *words], check=False).returncode


def result(folder: Path) -> Path | None:
    """The file that a finished row leaves."""
    return next((folder / name for name in _RESULTS if (folder / name).exists()), None)


def without(words: Sequence[str], settings: Sequence[str]) -> list[str]:
    """The words whose keys the settings leave alone."""
    given = {word.partition("=")[0] for word in settings}
    return [word for word in words if word.partition("=")[0] not in given]


def fill_page(page: Path, section: Callable[[str], str]) -> str:
    """The page's text, with each generated section written anew from its name."""
    text = page.read_text(encoding="utf-8")
    return _GENERATED.sub(lambda found: found[1] + section(found[2]) + found[3], text)


class Table:
    """The command ``python -m tools.NAME``, whose results are kept in results/NAME.

    Attributes:
        rows: by name, each with its ``arguments`` and about how many ``minutes`` it takes.
        data: what the datasets cost, to complete a sentence.
        kept: where finished rows are published, if they are.
    """

    name: ClassVar[str]
    rows: ClassVar[Mapping[str, Any]]
    data: ClassVar[str]

    def __init__(self, folder: Path, settings: Sequence[str]) -> None:
        self.folder, self.settings = folder, settings
        self.kept: Path | None = None

    def run(self, name: str) -> None:
        """Run or continue a row in ``folder / name``."""
        raise NotImplementedError

    def write_page(self) -> None:
        raise NotImplementedError

    def report(self, names: Sequence[str], runs: Path) -> int:
        """Write the report of those rows, and give the exit status."""
        return python("mfisnet.report", f"runs={runs}", f"output={self.folder / 'report'}")

    def finish(self, name: str) -> Path | None:
        """The row's result, after running and publishing it if need be."""
        if not result(self.folder / name):
            self.run(name)
        found = result(self.folder / name)
        if found and self.kept and not result(self.kept / name):
            (self.kept / name).mkdir(parents=True, exist_ok=True)
            shutil.copy(found, self.kept / name)
            self.write_page()
        return found

    @classmethod
    def main(cls, description: str | None) -> None:
        asked, names = cls._parse(description)
        table = cls(asked.folder, asked.settings)
        if asked.publish:
            table.kept = ROOT / "results" / cls.name
        done = table.kept or table.folder
        left = [name for name in names if not result(done / name)]
        hours = sum(cls.rows[name].minutes for name in left) / 60
        print(
            f"{len(left)} of {len(names)} rows are left. At full size they take about {hours:.1f} "
            f"hours of one CPU core, and {cls.data}. After Ctrl-C, the same command continues.",
            flush=True,
        )
        if asked.list:
            width = max(map(len, left), default=0)
            for name in left:
                print(f"{name:{width}}{cls.rows[name].minutes:5} min  {cls.rows[name].arguments}")
            return
        failed = []
        try:
            for number, name in enumerate(left, 1):
                print(f"\n== {name} ({number} of {len(left)}) ==", flush=True)
                if not table.finish(name):
                    failed.append(name)
            status = table.report(names, table.folder if left else done)
        except KeyboardInterrupt:
            sys.exit("Stopped. The same command continues.")
        sys.exit(f"These rows did not finish: {', '.join(failed)}." if failed else status)

    @classmethod
    def _parse(cls, description: str | None) -> tuple[argparse.Namespace, list[str]]:
        parser = argparse.ArgumentParser(f"python -m tools.{cls.name}", description=description)
        add, first = parser.add_argument, next(iter(cls.rows))
        add("settings", nargs="*", metavar="KEY=VALUE", help="settings of mfisnet.train")
        add("--rows", default="*", help=f"patterns, as '{first},{first.split('/')[0]}/*'")
        add("--folder", type=Path, default=Path("outputs", cls.name), help="of the runs")
        add("--list", action="store_true", help="list the rows and run none")
        add(
            "--publish",
            action="store_true",
            help=f"run only rows that results/{cls.name} lacks, add them to it, and rewrite the "
            "results page",
        )
        asked = parser.parse_intermixed_args()
        if asked.publish and asked.settings:
            parser.error("--publish takes the rows as they are, without further settings.")
        if bare := [word for word in asked.settings if "=" not in word and word[:1] != "~"]:
            parser.error(f"{bare[0]} is not KEY=VALUE. To choose rows, use --rows={bare[0]}.")
        names: list[str] = []
        for pattern in asked.rows.split(","):
            found = fnmatch.filter(cls.rows, pattern) or fnmatch.filter(cls.rows, f"{pattern}/*")
            if not found:
                parser.error(f"No row matches {pattern}; --list shows them.")
            names += found
        return asked, list(dict.fromkeys(names))
