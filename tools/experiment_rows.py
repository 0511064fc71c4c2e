"""The rows of the field's benchmarks and of the paper's open problems, and the published figures.

Each file in conf/experiment defines the data, the noise, the metric and the trainings. This module
adds what is scored without training.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import yaml

from data_gen.runtime import cli

CHECK = "solver_check"
"""The row of each study that holds its data against the Lippmann-Schwinger solver."""


class Row(NamedTuple):
    """A training, an evaluation, or a study's :data:`CHECK`."""

    experiment: str
    """Settings of ``mfisnet.train``. An evaluation takes its data, noise and metrics from them."""
    minutes: int
    """A rough guess, for one core."""
    line: str = ""
    """Its line in the page's table. Seeds share one."""
    column: str = ""
    """Its point on the study's axis, if that has one."""
    evaluation: str = ""
    """Settings of ``mfisnet.evaluate``. Without any, the row trains."""
    checkpoint: str = ""
    """The row whose network it evaluates."""

    @property
    def arguments(self) -> str:
        checkpoint = f"checkpoint={self.checkpoint}" * bool(self.checkpoint)
        return " ".join(filter(None, [self.experiment, checkpoint, self.evaluation]))


class Study(NamedTuple):
    """One table of the page."""

    rows: dict[str, Row]
    metric: str = "rel_l2"
    axis: str = ""
    """What the columns are, if it has several."""
    published: dict[str, str] | None = None
    """The figure that stands beside each of our lines, and the other authors' own lines."""
    percent: bool = False


def sweep(experiment: str) -> dict[str, list[str]]:
    """The values of each key that ``mfisnet.train experiment=NAME`` runs through."""
    config = yaml.safe_load((cli.CONF / "experiment" / f"{experiment}.yaml").read_text("utf-8"))
    found: dict[str, list[str]] = {}
    for entry in config.get("defaults", []):
        found |= sweep(entry) if isinstance(entry, str) and entry != "_self_" else {}
    own = config.get("hydra", {}).get("sweeper", {}).get("params", {})
    return found | {key: str(values).split(",") for key, values in own.items()}


def _points(experiment: str, *skipped: str) -> Iterator[dict[str, str]]:
    grid = {key: values for key, values in sweep(experiment).items() if key not in skipped}
    keys = sorted(grid, key=lambda key: (key == "seed", key == "model"))
    return (
        dict(zip(keys, point, strict=True)) for point in itertools.product(*map(grid.get, keys))
    )


def _name(first: str, point: dict[str, str]) -> str:
    rest = (f"{key.rpartition('.')[2]}_{value}" for key, value in point.items() if key != "model")
    return "-".join([first, *rest])


def _words(experiment: str, point: dict[str, str]) -> str:
    return " ".join([f"experiment={experiment}", *map("=".join, point.items())])


def _place(name: str, point: dict[str, str]) -> dict[str, str]:
    """The first swept key is the table's axis. A second one is told in the line."""
    column, *more = [value for key, value in point.items() if key not in ("model", "seed")] or [""]
    growing = ", growing with ν" * any(map(float, more))
    return {"line": f"`{name}`{growing}", "column": column}


def _grid(experiment: str, minutes: dict[str, int], methods: dict[str, str]) -> dict[str, Row]:
    """The check, each method at each point of the sweep, and then the sweep's trainings.

    Args:
        minutes: by model or method.
        methods: by name, the settings of an evaluation.
    """
    points = list(_points(experiment, "model", "seed"))
    rows = {CHECK: Row(_words(experiment, points[-1]), 1)}
    for (name, evaluation), point in itertools.product(methods.items(), points):
        row = Row(_words(experiment, point), minutes[name], evaluation=evaluation)
        rows[_name(name, point)] = row._replace(**_place(name, point))
    for point in _points(experiment):
        model = point["model"]
        row = Row(_words(experiment, point), minutes[model])
        rows[_name(model, point)] = row._replace(**_place(model, point))
    return rows


def _methods(shared: str, *names: str) -> dict[str, str]:
    chosen = {n: "checkpoint=general" if n == "general" else f"method={n}" for n in names}
    return {name: f"{words} {shared}".strip() for name, words in chosen.items()}


_POSITIVE = "bounds=[0,10]"
_DISCS = f"radius=0.64 {_POSITIVE}"
"""The discs reach the corners of the square, beyond the default region."""
_DISC_MINUTES = {"recursive": 1, "general": 1, "dbim": 1, "csi": 5, "guided": 5, "bp_unet": 3}
_DISC_METHODS = _methods(_DISCS, "recursive", "general", "dbim", "csi")
_HPS_METHODS = {"recursive": "method=recursive tv=0"}
"""These objects are smooth, so total variation helps only against noise."""
_HPS_MINUTES = {"recursive": 10, "guided": 30, "refinement": 60, "equinet": 100}
_OPEN_MINUTES = dict.fromkeys(("recursive", *sweep("segmentation")["model"]), 10)
_OPEN_METHODS = _methods("", "recursive")


def _wei_and_chen(rows: dict[str, Row], *figures: str) -> Study:
    lines = ("`bp_unet`", "Dominant currents", "Subspace optimisation", "Back-propagation")
    return Study(rows, "permittivity", "", dict(zip(lines, figures, strict=False)), percent=True)


def _austria() -> dict[str, Row]:
    """It has no training set, so the networks are those of the weak discs."""
    rows = {}
    for name, row in _grid("discs", _DISC_MINUTES, _DISC_METHODS).items():
        rows[name] = row._replace(experiment="experiment=discs data=austria")
        if row.line and not row.evaluation:
            rows[name] = _scoring(f"discs/{name}", rows[name], minutes=2)
    return rows


def _scoring(trained: str, row: Row, evaluation: str = "split=test", **changes: object) -> Row:
    return row._replace(checkpoint=trained, evaluation=evaluation, **changes)  # type: ignore[arg-type]


def _small_shapes(experiment: str, published: dict[str, str]) -> Study:
    minutes = {"recursive": 10, "general": 15, "guided": 110, "equinet": 90, "bp_unet": 30}
    rows = _grid(experiment, minutes, _methods(_POSITIVE, "recursive", "general"))
    return Study(rows, "blurred", "", published, percent=True)


def _contrasts() -> dict[str, Row]:
    rows = {}
    for contrast in ("0.5", "1", "1.5", "2", "2.5", "3"):
        row = Row(f"experiment=hps_cnn data.contrast={contrast}", 10, column=contrast)
        rows[f"recursive-contrast_{contrast}"] = row._replace(
            line="`recursive`", evaluation=_HPS_METHODS["recursive"]
        )
        rows[f"guided-contrast_{contrast}"] = _scoring("hps_cnn/guided", row, line="`guided`")
    return rows


def _noise_levels() -> dict[str, Row]:
    """The data is that of ``hps_cnn``, which checks it."""
    rows = _grid("hps_noise", _HPS_MINUTES, _methods("", "recursive"))
    return {name: row for name, row in rows.items() if name != CHECK}


def _non_gaussian() -> dict[str, Row]:
    rows = _grid("non_gaussian", _OPEN_MINUTES, _OPEN_METHODS)
    for point in _points("non_gaussian"):
        model, kind = point["model"], point["noise.kind"]
        if kind != "gaussian":
            trained = f"non_gaussian/{_name(model, point | {'noise.kind': 'gaussian'})}"
            row = Row(f"experiment=non_gaussian noise.kind={kind}", 2, column=kind)
            line = f"`{model}`, trained on Gaussian noise"
            rows[_name(f"{model}_unprepared", point)] = _scoring(trained, row, line=line)
    return rows


def _segmentation() -> dict[str, Row]:
    rows = _grid("segmentation", _OPEN_MINUTES, _methods("threshold=val", "recursive"))
    for point in _points("segmentation"):
        model = point["model"]
        if not model.endswith("_masks"):
            name, row = _name(model, point), Row("experiment=segmentation", 2, f"`{model}`")
            rows[name] = rows[name]._replace(line="")
            scored = _scoring(f"segmentation/{name}", row, "threshold=val")
            rows[_name(f"{model}_threshold", point)] = scored
    return rows


STUDIES = {
    "discs": _wei_and_chen(_grid("discs", _DISC_MINUTES, _DISC_METHODS), "1.7", "1.8", "3", "6.97"),
    "strong_discs": _wei_and_chen(
        _grid("strong_discs", _DISC_MINUTES, _DISC_METHODS), "6.5", "5", "6.4", "17.39"
    ),
    "lossy_discs": _wei_and_chen(
        _grid(
            "lossy_discs",
            _DISC_MINUTES,
            _methods(f"{_DISCS} material=lossy", "recursive", "dbim", "csi"),
        ),
        *("6.7", "5.5", "9.47"),
    ),
    "austria": _wei_and_chen(_austria(), "10.4", "8.5", "7.6"),
    "hps_cnn": Study(
        _grid("hps_cnn", _HPS_MINUTES, _HPS_METHODS),
        published={
            "`recursive`": "0.0103, in 244 s on a GPU",
            "`refinement`": "0.093, from 1000 samples",
            "`equinet`": "0.093, from 1000 samples",
            "HPS-CNN": "0.032 from 300 samples, 0.0078 from 10,000",
        },
    ),
    "hps_noise": Study(_noise_levels(), axis="Noise over the peak"),
    "hps_contrast": Study(_contrasts(), axis="Contrast"),
    "triangles": _small_shapes(
        "triangles", {"`equinet`": "2.66", "SwitchNet": "18.0", "Butterfly network": "19.6"}
    ),
    "squares": _small_shapes(
        "squares",
        {
            "`equinet`": "11.5",
            "SwitchNet": "31.3",
            "Butterfly network": "16.2",
            "With a diffusion model": "1.7 to 1.9",
        },
    ),
    "limited_aperture": Study(
        _grid("limited_aperture", _OPEN_MINUTES, _OPEN_METHODS), axis="Aperture in degrees"
    ),
    "few_sensors": Study(
        _grid("few_sensors", _OPEN_MINUTES, _OPEN_METHODS), axis="Sources, and receivers"
    ),
    "non_gaussian": Study(_non_gaussian(), axis="Noise"),
    "segmentation": Study(_segmentation(), "iou"),
}
ROWS = {f"{key}/{name}": row for key, study in STUDIES.items() for name, row in study.rows.items()}
