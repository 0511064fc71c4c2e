"""How well the error bars hold, on objects that neither they nor ``general`` have learned from.

python -m benchmarks.error_bars [--split val] [--scans N] [--folder FOLDER]
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.stats
from tqdm import tqdm

from data_gen import Geometry
from mfisnet.uncertainty import coverage, estimate_error
from mfisnet.uncertainty.coverage import at_object, relative_error
from mfisnet.uncertainty.features import height_of

from .measure import core_seconds
from .random_scans import METHODS, held_out_case, kept, reconstructed

SCANS = 210
"""Six of each family under each kind of array, one at each level of noise."""
WRONG, SOUND = 0.55, 0.25
Row = dict[str, Any]


def measure(folder: Path, split: str, index: int, method: str) -> Row:
    case = kept(folder / f"{split}-scan-{index}.pkl", lambda: held_out_case(index, split))
    return kept(folder / f"{split}-{method}-{index}.pkl", lambda: reconstructed(case, method))


def _mean_coverage(rows: Sequence[Row]) -> float:
    return np.mean([coverage(row["q"], row["q_error"], row["truth"]) for row in rows])


def widths(rows: Sequence[Row]) -> tuple[float, float]:
    """The mean half-width, and that of a constant band with the same coverage, in true peaks.

    The band is one share of each image's height: a width in q itself would do far worse.
    """
    errors, shares, own, heights = [], [], [], []
    for row in rows:
        pixels, height, peak = at_object(row["truth"]), height_of(row["q"]), abs(row["truth"]).max()
        errors.append(np.abs(row["q"] - row["truth"])[pixels] / height)
        shares.append(np.full(pixels.sum(), 1 / pixels.sum()))
        own.append(row["q_error"][pixels].mean() / peak)
        heights.append(height / peak)
    pooled, weights = np.concatenate(errors), np.concatenate(shares)
    band = np.quantile(pooled, _mean_coverage(rows), weights=weights, method="inverted_cdf")
    return np.mean(own), band * np.mean(heights)


def _time_share(row: Row) -> float:
    """What the error bars add to the time of the rest of the reconstruction."""
    scan = row["nu"], Geometry.from_dict(row["geometry"]), row["misfit"], row["estimated_noise"]
    seconds = core_seconds(lambda: estimate_error(row["q"], *scan, row["method"]), 1)
    return seconds / (row["seconds"] - seconds)


def summary(rows: Sequence[Row]) -> dict[str, str]:
    """One method's column of the table."""
    barred = [row for row in rows if np.isfinite(row["expected_error"])]
    true = np.array([relative_error(row["q"], row["truth"]) for row in barred])
    expected = np.array([row["expected_error"] for row in barred])
    within = np.mean(np.abs(np.log2(expected / true)) <= 1)
    column = {
        "Images with error bars": f"{len(barred)} of {len(rows)}",
        "Coverage": f"{_mean_coverage(barred):.1%}",
    }
    for key in ("family", "array"):
        for name in dict.fromkeys(row[key] for row in barred):
            group = [row for row in barred if row[key] == name]
            column[f"Coverage: {name}"] = f"{_mean_coverage(group):.1%}"
    column |= {
        "Mean half-width, against a constant band's": "{:.2f} against {:.2f}".format(
            *widths(barred)
        ),
        "Expected error: rank correlation": f"{scipy.stats.spearmanr(expected, true)[0]:.2f}",
        "Expected error: within a factor of two": f"{within:.1%}",
    }
    errors = np.array([relative_error(row["q"], row["truth"]) for row in rows])
    warned = np.array([bool(row["warnings"]) for row in rows])
    for name, chosen in ((f"above {WRONG}", errors > WRONG), (f"below {SOUND}", errors < SOUND)):
        column[f"Images with an error {name} that warn"] = (
            f"{warned[chosen].sum()} of {chosen.sum()}"
        )
    shares = [_time_share(row) for row in barred]
    return column | {
        "Time added: median and most": f"{np.median(shares):.1%} and {max(shares):.1%}"
    }


def table(columns: dict[str, dict[str, str]]) -> str:
    lines = [["", *columns], ["---"] * (1 + len(columns))]
    for name in dict.fromkeys(name for column in columns.values() for name in column):
        lines.append([name, *(column.get(name, "") for column in columns.values())])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines).replace("%", " %")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=["test", "val"], default="test")
    parser.add_argument("--scans", type=int, default=SCANS)
    parser.add_argument(
        "--folder",
        type=Path,
        default="outputs/error_bars_benchmark",
        help="a run goes on from what this holds; delete it after changing the code",
    )
    arguments = parser.parse_args()
    rows: dict[str, list[Row]] = {method: [] for method in METHODS}
    for index in tqdm(range(arguments.scans), unit="scan", delay=5):
        for method, found in rows.items():
            found.append(measure(arguments.folder, arguments.split, index, method))
    print(table({f"`{method}`": summary(found) for method, found in rows.items()}))


if __name__ == "__main__":
    main()
