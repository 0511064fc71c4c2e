"""Every example gives the numbers that it should, and the manual shows it with its picture.

Each has a function here of its own name, which gets the script's globals, and whether it ran in
full. Miniature trainings learn next to nothing, so there the numbers must only be consistent.
"""

import csv
import runpy
import sys
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest

import mfisnet
from helpers import ROOT, metrics, relative

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
SLOW = dict.fromkeys(["seeds_to_table", "own_objects"], pytest.mark.slow)
"""Even in miniature."""
NEEDS = {"deepinv_algorithm": "deepinv"}


def deepinv_algorithm(example, full):
    assert relative(example.estimate, example.q) < (0.22 if full else 0.37)


def errors(example):
    """Of each picture against the truth, by the first word of its title."""
    images = {title.partition(":")[0]: np.asarray(image) for title, image in example.images.items()}
    return {name: relative(image, images["truth"]) for name, image in images.items()}


def laboratory_file(example, full):
    assert "material=lossy" in example.first.warnings[0][1]
    assert relative(example.second, example.q) < (0.23 if full else 0.6)


def own_network(example, full):
    found = errors(example)
    if full:
        assert example.error < 0.18
        assert max(found.values()) < 0.3
    else:  # the one test sample, through the Trainer and through the checkpoint
        assert found["parallel"] == pytest.approx(example.error, rel=1e-3)


def own_objects(example, full):
    found = errors(example)
    assert found["recursive"] < (0.4 if full else 0.5)
    assert found["trained"] < (0.12 if full else 0.5)


def own_trainer(example, full):
    values = example.errors.values
    assert len(values) == (len(example.nu) + 1) * example.epochs
    assert values[-1] < (0.18 if full else values[0])
    assert errors(example)["estimate"] < (0.2 if full else 1)


def seeds_to_table(example, full):
    report = example.folder / "runs" / "report"
    rows = list(csv.DictReader((report / "summary.csv").open()))
    assert [(row["model.block"], row["loss"], row["seeds"]) for row in rows] == [
        (block, loss, "3") for block in ("fynet", "plain") for loss in ("mine.Charbonnier", "mse")
    ]
    for row in rows:
        runs = [metrics(report.parent / run) for run in row["runs"].split("; ")]
        scores = [run["test"]["rel_l2_mean"] for run in runs]
        cell = f"{np.mean(scores):.3f} $\\pm$ {np.std(scores, ddof=1):.3f}"
        assert cell in (report / "summary.tex").read_text()
        assert not full or max(scores) < runs[0]["mean_baseline"]["rel_l2_mean"]


def simulate_and_reconstruct(example, full):
    found = errors(example)
    assert found["recursive"] < 0.11
    assert found["fbp"] > 0.8


def ultrasound_traces(example, full):
    warned = [finding.code for finding in example.result.findings if finding.level == "warning"]
    assert warned == ([] if full else ["undetermined"])  # 16 elements blur the lesion
    assert example.error < (6 if full else 10)  # m/s; water alone is off by 25
    truth = example.tissue(example.size)
    assert example.speed[truth == 1530].mean() == pytest.approx(1530, abs=5 if full else 10)


def write_scan(example, full):
    size = 80 if full else 32
    result = mfisnet.reconstruct_potential("scan.npz", grid_size=size, details=True)
    assert not result.warnings
    assert relative(result.q, example.permittivity[::2, ::2] - 1) < (0.17 if full else 0.25)


@pytest.mark.parametrize("full", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "script", [pytest.param(path, id=path.stem, marks=SLOW.get(path.stem, ())) for path in EXAMPLES]
)
def test_its_numbers_and_its_picture(script, full, monkeypatch):
    if script.stem in NEEDS:
        pytest.importorskip(NEEDS[script.stem])
    matplotlib.use("agg")
    size = [] if full else ["--miniature"]
    monkeypatch.setattr(sys, "argv", [str(script), *size, "--output", "drawn.png"])
    example = SimpleNamespace(**runpy.run_path(str(script), run_name="__main__"))
    globals()[script.stem](example, full)
    assert matplotlib.image.imread("drawn.png").std() > 0.05
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_the_manual_shows_it(script):
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert f"examples/{script.name}" in page
    assert f"(examples/{script.stem}.png)" in page
    assert (ROOT / "docs" / "examples" / f"{script.stem}.png").is_file()
