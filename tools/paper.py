"""python -m tools.paper: train every row of the paper's tables, then write the report.

Run it again after a stop, and it continues. Arguments such as size=miniature go to every training.
"""

from __future__ import annotations

import argparse
import fnmatch
import shutil
import subprocess
import sys
from pathlib import Path

from .paper_page import KEPT, write_page
from .paper_rows import ROWS


def _python(module: str, *words: str) -> int:
    return subprocess.run([sys.executable, "-m", module, *words], check=False).returncode


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.paper", description=__doc__)
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="for every training")
    parser.add_argument("--rows", default="*", help="patterns, as 'noiseless/*,noisy/fused_5'")
    parser.add_argument("--folder", type=Path, default=Path("outputs/paper"), help="of the runs")
    parser.add_argument("--list", action="store_true", help="list the rows and run none")
    parser.add_argument(
        "--publish",
        action="store_true",
        help="run only rows that results/paper lacks, add them to it, and rewrite the results page",
    )
    asked = parser.parse_intermixed_args()
    if asked.publish and asked.settings:
        parser.error("--publish takes the rows as they are, without further settings.")
    patterns = asked.rows.split(",")
    names = list(dict.fromkeys(n for pattern in patterns for n in fnmatch.filter(ROWS, pattern)))
    if not names:
        parser.error(f"No row matches {asked.rows}; --list shows them.")
    done = KEPT if asked.publish else asked.folder
    left = [name for name in names if not (done / name / "metrics.json").exists()]
    hours = sum(ROWS[name].minutes for name in left) / 60
    print(
        f"{len(left)} of {len(names)} rows are left. At full size they take about {hours:.1f} "
        "hours of one CPU core, and the dataset 15 minutes and 13 GB. After Ctrl-C, the same "
        "command continues.",
        flush=True,
    )
    if asked.list:
        for name in left:
            print(f"{name:32}{ROWS[name].minutes:5} min  {ROWS[name].arguments}")
        return
    failed = []
    for number, name in enumerate(left, 1):
        print(f"\n== {name} ({number} of {len(left)}) ==", flush=True)
        run = asked.folder / name
        given = {word.partition("=")[0] for word in asked.settings}
        words = [
            word for word in ROWS[name].arguments.split() if word.partition("=")[0] not in given
        ]
        if "size" in given:  # which has its own epochs
            words = [w for w in words if "epochs" not in w and not w.startswith("data.")]
        if not (run / "metrics.json").exists():
            _python("mfisnet.train", *words, *asked.settings, f"hydra.run.dir={run}")
        if not (run / "metrics.json").exists():
            failed.append(name)
        elif asked.publish:
            (KEPT / name).mkdir(parents=True, exist_ok=True)
            shutil.copy(run / "metrics.json", KEPT / name)
            write_page()
    status = _python(
        "mfisnet.report",
        f"runs={asked.folder if left else done}",
        f"output={asked.folder / 'report'}",
    )
    sys.exit(f"These rows did not finish: {', '.join(failed)}." if failed else status)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command continues.")
