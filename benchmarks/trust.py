"""How often wrong and sound images warn, whether the cause is right, and whether the cure works.

python -m benchmarks.trust [--first SEED] [--pairs N] [--record FILE]
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mfisnet import ReconstructionWarning, reconstruct_potential

from .spoiled_scans import GRID, MISTAKES, Arrays, make_pair

FIRST, PAIRS = 8500, 85
"""The published seeds: each mistake once in each geometry. The rules were made on lower seeds."""
WRONG = 2
"""An image is wrong if its error is this many times its sound twin's."""
Row = dict[str, Any]


def _outcome(scan: Arrays, truth: np.ndarray, options: Arrays) -> Row:
    """The image's error; each warning's cure, or its code if it has none; and the first cure."""
    with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
        result = reconstruct_potential(scan, details=True, grid_size=GRID, **options)
    error = np.linalg.norm(result.q.real - truth) / np.linalg.norm(truth)  # the truth is Re q
    found = [one for one in result.findings if one.level == "warning"]
    causes = [
        " ".join(f"{k}={v}".replace(" ", "") for k, v in f.cure.items()) or f.code for f in found
    ]
    return {"error": float(error), "warnings": causes, "cure": dict(found[0].cure) if found else {}}


def measure(seed: int) -> Row:
    pair = make_pair(seed)
    spoiled = _outcome(pair.spoiled, pair.truth, pair.options)
    cure = spoiled["cure"]
    return {
        "seed": seed,
        "geometry": pair.geometry,
        "noise": pair.noise,
        "mistake": pair.mistake,
        "contrast": float(pair.truth.max()),
        "sound": _outcome(pair.sound, pair.truth, {}),
        "spoiled": spoiled,
        "cured": _outcome(pair.spoiled, pair.truth, pair.options | cure) if cure else None,
    }


def is_wrong(row: Row, image: str = "spoiled") -> bool:
    return row[image]["error"] >= WRONG * row["sound"]["error"]


def cure_works(row: Row) -> bool:
    """Whether the advised options give an image that neither warns nor is wrong."""
    return not (row["cured"]["warnings"] or is_wrong(row, "cured"))


def verdict(row: Row) -> str | None:
    """On the cause that the spoiled scan's first warning names; ``None`` if it is silent."""
    if not (found := row["spoiled"]["warnings"]):
        return None
    right = MISTAKES[row["mistake"]][0]
    if found[0] == "unexplained":
        return "none"
    return "right" if found[0].startswith(right) and " " not in found[0] else "other"


def _counts(rows: list[Row]) -> list[int]:
    wrong, verdicts = list(filter(is_wrong, rows)), list(map(verdict, rows))
    advised = [row for row in rows if row["cured"]]
    return [
        len(rows),
        sum(bool(row["sound"]["warnings"]) for row in rows),
        len(wrong),
        sum(bool(row["spoiled"]["warnings"]) for row in wrong),
        *map(verdicts.count, ("right", "none", "other")),
        len(advised),
        sum(map(cure_works, advised)),
    ]


def report(rows: list[Row]) -> str:
    """Markdown tables of the counts, and a list of the silent images and the wrong advice."""
    lines = []
    for key in ("mistake", "geometry", "noise"):
        groups = {
            value: [r for r in rows if r[key] == value] for value in sorted({r[key] for r in rows})
        }
        lines += [
            f"| {key.capitalize()} | Pairs | Sound, warned | Wrong | Wrong, warned | Right cause "
            "| No cure found | Wrong cause | Cure named | Cure worked |",
            "|---" * 10 + "|",
        ]
        for name, group in (groups | {"all": rows}).items():
            lines.append(f"| {name} | {' | '.join(map(str, _counts(group)))} |")
        lines.append("")
    for row in rows:
        faults = {
            "Silent": is_wrong(row) and verdict(row) is None,
            "Wrong cause {spoiled[warnings][0]}": verdict(row) == "other",
            "Failed cure {cured[error]:.2f}": row["cured"] and not cure_works(row),
        }
        for lead in filter(faults.get, faults):
            text = (
                f"- {lead}: seed {{seed}}, {{mistake}}, {{geometry}}, noise {{noise}}, contrast "
                "{contrast:.2f}, error {spoiled[error]:.2f} against {sound[error]:.2f}."
            )
            lines.append(text.format(**row))
    return "\n".join(lines)


def run(seeds: range, record: Path) -> list[Row]:
    """Measure the seeds that ``record`` lacks, adding each to it as a line of JSON."""
    record.parent.mkdir(parents=True, exist_ok=True)
    lines = record.read_text(encoding="utf-8").split("\n")[:-1] if record.exists() else []
    # An interrupted run may have left half a line.
    record.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    rows = {row["seed"]: row for row in map(json.loads, lines)}
    for seed in seeds:
        if seed not in rows:
            rows[seed] = measure(seed)
            with record.open("a", encoding="utf-8") as stream:
                print(json.dumps(rows[seed]), file=stream)
    return [rows[seed] for seed in seeds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=FIRST, help="the first seed")
    parser.add_argument("--pairs", type=int, default=PAIRS)
    parser.add_argument(
        "--record",
        type=Path,
        default="outputs/trust.jsonl",
        help="a run goes on from what this file holds; delete it after changing the code",
    )
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.pairs)
    print(report(run(seeds, arguments.record)))


if __name__ == "__main__":
    main()
