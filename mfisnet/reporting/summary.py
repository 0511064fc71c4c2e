"""Runs grouped into configurations, with the keys that tell those apart."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from data_gen import InputError

from .results import Result
from .settings import column_name, searched_keys
from .tables import text

log = logging.getLogger(__name__)
_ORDER = (
    *("method", "model", "model.block", "schedule", "loss", "recipe", "model.", "loss."),
    *("schedule.", "optim.", "", "trained.", "split", "freqs", "freqs.", "data.distribution"),
    *("data.grid_size", "data.", "noise.kind", "noise.level", "noise.", "data.sensors"),
    "data.fingerprint",
)
"""Of the columns; a final dot stands for a section. Of two keys that agree, the first is shown."""
_IN_THE_LABEL = (
    *("method", "model", "model.block", "schedule", "loss", "polish", "cut_short"),
    *("trained.noise.kind", "trained.noise.level"),
)


@dataclass
class Configuration:
    """Runs that differ only in their seeds."""

    runs: list[Result]
    searched: set[str] = field(default_factory=set)
    """The hyperparameters in which it competes with other configurations."""
    chosen_from: int = 1

    @property
    def first(self) -> Result:
        return self.runs[0]

    def value(self, key: str) -> Any:
        values = (run.settings.values.get(key) for run in self.runs)
        return next((value for value in values if value is not None), None)

    @property
    def seeds(self) -> list[list[Result]]:
        """The runs by the seed of their training or, if there is only one, of their noise."""
        trainings = len({run.settings.seed for run in self.runs})
        groups = defaultdict(list)
        for run in self.runs:
            noisy = trainings == 1 and self.value("noise.level")
            groups[run.settings.noise_seed if noisy else run.settings.seed].append(run)
        return list(groups.values())

    def _by_seed(self, score: str, split: str | None = None) -> list[float]:
        """Repeated runs of a seed are averaged. A score that one seed lacks is left out."""
        means = []
        for runs in self.seeds:
            found = [run.metrics.get(split or run.metrics["split"], {}).get(score) for run in runs]
            if not (found := [value for value in found if value is not None]):
                return []
            means.append(float(np.mean(found)))
        return means

    def mean(self, metric: str, split: str | None = None) -> float | None:
        values = self._by_seed(f"{metric}_mean", split)
        return float(np.mean(values)) if values else None

    def spread(self, metric: str, over_seeds: bool = True) -> float | None:
        """The standard deviation over seeds, with n − 1; or that over samples, averaged."""
        if over_seeds:
            values = self._by_seed(f"{metric}_mean")
            return float(np.std(values, ddof=1)) if len(values) > 1 else None
        values = self._by_seed(f"{metric}_std")
        return float(np.mean(values)) if values else None


class Summary:
    """One row for each configuration.

    Args:
        search: keys to choose on the validation error. ``None`` takes those of the sweeps that
            were searches.
    """

    def __init__(self, results: Iterable[Result], search: Sequence[str] | None = None) -> None:
        groups = defaultdict(list)
        for run in sorted(results, key=lambda run: (run.settings.seed, run.settings.noise_seed)):
            groups[run.settings.identity].append(run)
        rows = [Configuration(runs, _searched(runs, search)) for runs in groups.values()]
        for row in rows:
            _warn_of_repeats(row)
        rows = _choose(rows)
        self.searched = sorted({key for row in rows if row.chosen_from > 1 for key in row.searched})
        if search and not self.searched:
            raise InputError(
                f"search={text(list(search))}: no runs with a validation error differ only in "
                f"that. The keys that vary are {', '.join(_columns(rows)) or 'none'}."
            )
        self.columns = _columns(rows, self.searched) or [
            "model" if rows[0].value("model") else "method"
        ]
        self.rows = sorted(rows, key=lambda row: [_sort_key(row.value(k)) for k in self.columns])
        self.has_seeds = any(len(row.seeds) > 1 for row in rows)
        scores = (key for row in self.rows for run in row.runs for key in run.scores)
        names = ["rel_l2", *(key.removesuffix("_mean") for key in scores if key.endswith("_mean"))]
        self.metrics = list(dict.fromkeys(names))

    def name(self, row: Configuration) -> str:
        """What a picture calls a row, leaving aside the data that it was scored on."""
        keys = (k for k in self.columns if not (k in _IN_THE_LABEL or _is_condition(k)))
        own = [f"{key}={text(row.value(key))}" for key in keys if row.value(key) is not None]
        return ", ".join([row.first.label, *own])


def _searched(runs: list[Result], search: Sequence[str] | None) -> set[str]:
    seeds = {"seed", "noise.seed"}
    if search is None:
        found = (searched_keys(run.folder, run.metrics["overrides"]) for run in runs)
        return set().union(*found) - seeds
    if seeds & set(search):
        raise InputError("search= cannot name a seed: rows are averaged over seeds, never chosen.")
    return set(map(column_name, search))


def _choose(rows: list[Configuration]) -> list[Configuration]:
    """Of the candidates of each search, keep that with the lowest mean validation error."""
    columns = _columns(rows, {key for row in rows for key in row.searched})
    kept, contests = [], defaultdict(list)
    for row in rows:
        if row.searched and (error := row.mean("rel_l2", "val")) is not None:
            others = [(k, row.first.settings.stated(k)) for k in columns if k not in row.searched]
            contests[tuple(others)].append((math.inf if math.isnan(error) else error, row))
        else:
            kept.append(row)
    for rivals in contests.values():
        best = min(rivals, key=lambda pair: pair[0])[1]
        kept.append(Configuration(best.runs, best.searched, len(rivals)))
    return kept


def _columns(rows: list[Configuration], forced: Collection[str] = ()) -> list[str]:
    """The typed keys that vary, and as few others as tell the rows apart.

    Test conditions are settled first and on their own, so that rows scored on different data
    always say so.
    """
    keys = sorted(
        {key for row in rows for run in row.runs for key in run.settings.values}, key=_rank
    )
    # Both keys hold a network's name, but only ``method`` has one for the other methods.
    name, twin = (
        ("model", "method") if all(row.value("model") for row in rows) else ("method", "model")
    )
    keys = [key for key in keys if key != twin] + [twin]
    typed = {key for row in rows for run in row.runs for key in _typed(run)} - {twin}
    varied = [key for key in keys if key in forced or (key in typed and _varies(key, rows))]
    keys.sort(key=lambda key: key not in typed)
    conditions = [*filter(_is_condition, varied)]
    conditions = distinguishing(rows, conditions, filter(_is_condition, keys))
    methods = distinguishing(rows, [], [name])
    return sorted(distinguishing(rows, list({*conditions, *methods, *varied}), keys), key=_rank)


def distinguishing(rows: list[Configuration], keys: list[str], others: Iterable[str]) -> list[str]:
    """``keys``, and each of ``others`` that tells more rows apart than those before it."""

    def count(columns: list[str]) -> int:
        return len({tuple(row.first.settings.stated(key) for key in columns) for row in rows})

    for key in others:
        if count([*keys, key]) > count(keys):
            keys = [*keys, key]
    return keys


def _typed(run: Result) -> set[str]:
    """A key that was given a mapping, such as a sum of losses, stands for its entries."""
    typed, values = run.settings.typed, run.settings.values
    sections = tuple(f"{key}." for key in typed if key not in values)
    return typed | {key for key in values if key.startswith(sections)}


def _varies(key: str, rows: list[Configuration]) -> bool:
    """Among the rows that have the key. The training's noise is of note only if it is not the
    test's."""
    rows = [row for row in rows if row.value(key) is not None]
    plain = key.removeprefix("trained.")
    repeats = plain != key and all(row.value(key) == row.value(plain) for row in rows)
    return not repeats and len({row.first.settings.stated(key) for row in rows}) > 1


def _is_condition(key: str) -> bool:
    tested = key.partition(".")[0] in ("split", "freqs", "data", "noise")
    return tested and key not in ("data.train", "data.val")


def _rank(key: str) -> tuple[int, str]:
    place = next(name for name in (key, f"{key.partition('.')[0]}.", "") if name in _ORDER)
    return _ORDER.index(place), key


def _sort_key(value: Any) -> tuple[int, float, str]:
    if isinstance(value, int | float):
        return 1, value, ""
    return 0 if value is None else 2, 0, text(value)


def _warn_of_repeats(row: Configuration) -> None:
    """The code of a user's part is no part of the config, so an edit between runs shows only so."""
    seen: dict[tuple[int, int], Result] = {}
    for run in row.runs:
        other = seen.setdefault((run.settings.seed, run.settings.noise_seed), run)
        if not math.isclose(run.scores["rel_l2_mean"], other.scores["rel_l2_mean"], rel_tol=1e-3):
            log.warning(
                "Warning: %s and %s have the same settings and seed, but different scores. They "
                "are averaged as one seed. If your code changed between them, move one away.",
                other.folder,
                run.folder,
            )
