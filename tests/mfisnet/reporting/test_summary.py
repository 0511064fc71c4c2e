"""The summary: a row for each configuration, over seeds, in three formats and as curves."""

import csv
import json
import shutil
import statistics
import subprocess
from pathlib import Path

import pytest
import yaml

from data_gen import Settings
from helpers import ROOT
from mfisnet.reporting import curves
from mfisnet.reporting.results import read_results
from mfisnet.reporting.summary import Summary


def write(name, error, *overrides, val=None, **sections):
    """A finished training. ``overrides`` are applied to its config, as are untyped ``sections``."""
    config = {"model": {"name": "refinement", "block": "fynet"}, "optim": {"lr": 1e-3}, "seed": 0}
    config |= {"noise": {"level": 0.0, "seed": 0}, "data": {"root": name}} | sections
    for key, _, value in (word.partition("=") for word in overrides):
        section, _, leaf = key.rpartition(".")
        (config.setdefault(section, {}) if section else config)[leaf] = yaml.safe_load(value)
    scores = {"rel_l2_mean": error, "rel_l2_std": 0.05, "num_samples": 1000}
    metrics = {
        "test": scores | {"seconds_per_sample": 0.1, "cores": 1},
        "val": {"rel_l2_mean": val or error},
        "split": "test",
        "method": config["model"]["name"],
        "nu": [1, 2, 4, 8, 16],
        "noise": config["noise"]["level"],
        "dataset": Settings().values() | {"fingerprint": "abc"},
        "training": {"schedule": "blockwise", "num_samples": 2000, "history": []},
        "overrides": list(overrides),
    }
    Path("runs", name).mkdir(parents=True)
    Path("runs", name, "metrics.json").write_text(json.dumps(metrics))
    Path("runs", name, "config.yaml").write_text(yaml.safe_dump(config))


@pytest.fixture
def report(command, monkeypatch):
    """The rows of summary.csv. The pictures have their own tests."""
    for name in ("bar_chart", "error_against_seconds"):
        monkeypatch.setattr(f"mfisnet.reporting.figures.{name}", lambda *_: None)
    monkeypatch.setattr(curves, "draw_all", lambda *_: None)

    def run(*words, fails=False):
        output = command("mfisnet.report", "runs=runs", "illustrations=false", *words, fails=fails)
        return output if fails else table("summary")

    return run


def table(name):
    return list(csv.DictReader(Path(f"runs/report/{name}.csv").open(encoding="utf-8")))


def summary():
    return Summary(read_results(Path("runs")))


def test_two_blocks_with_three_seeds_are_two_rows_of_means(report):
    errors = {"fynet": [0.70, 0.72, 0.71], "mine": [0.667, 0.84, 1.07]}
    for block, values in errors.items():
        for seed, error in enumerate(values):
            write(f"{block}{seed}", error, f"model.block={block}", f"seed={seed}")
    rows = report()
    assert list(rows[0])[:4] == ["model.block", "seeds", "rel_l2_mean", "rel_l2_std"]
    for row, (block, values) in zip(rows, errors.items(), strict=True):
        assert (row["model.block"], row["seeds"], row["chosen_from"]) == (block, "3", "1")
        assert float(row["rel_l2_mean"]) == pytest.approx(statistics.mean(values))
        assert float(row["rel_l2_std"]) == pytest.approx(statistics.stdev(values))
    assert [row["paper_mean"] for row in rows] == ["0.087", ""]
    assert [bool(row["paper_mean"]) for row in table("results")] == [True] * 3 + [False] * 3
    for name, cell in (("md", "0.859 ± 0.202"), ("tex", r"0.859 $\pm$ 0.202")):
        text = Path(f"runs/report/summary.{name}").read_text(encoding="utf-8")
        assert cell in text
        assert "standard deviation over seeds" in text


def test_one_seed_has_no_deviation_and_a_repeat_is_no_seed(report, command):
    write("first", 0.2)
    write("again", 0.4, "workers=3", callbacks={"t": {"_target_": "lightning.Timer"}})
    (row,) = report()
    assert (row["seeds"], row["rel_l2_std"]) == ("1", "")
    assert float(row["rel_l2_mean"]) == pytest.approx(0.3)
    assert "same settings and seed" in command("mfisnet.report", "runs=runs", "illustrations=false")


def test_settings_from_files_tell_rows_apart_and_those_that_follow_are_left_out(report):
    write("a", 0.1, loss={"name": "mse", "_target_": None})
    write("older", 0.1, "seed=1")
    write("b", 0.2, loss={"name": "mse", "_target_": "my.Huber", "delta": 2})
    write("c", 0.3, loss={"name": {"l1": 1, "ssim": 0.1}})
    rows = report()
    assert list(rows[0])[:2] == ["loss", "seeds"]
    assert {row["loss"]: row["seeds"] for row in rows} == {
        "mse": "2",
        "my.Huber": "1",
        "{l1: 1, ssim: 0.1}": "1",
    }


def test_other_noise_and_an_own_class_have_no_figure_of_the_papers(report):
    write("gaussian", 0.1, "noise.level=0.1")
    write("dropout", 0.1, "noise.level=0.1", "noise.kind=dropout")
    write("by frequency", 0.1, "noise.level=[0.1,0.1,0.1,0.1,0.2]")
    write("class", 0.1, "model._target_=my.Refinement")
    assert [row["runs"] for row in report() if row["paper_mean"]] == ["gaussian"]


def test_a_search_is_chosen_on_the_mean_validation_error_and_only_when_stated(report):
    for rate, vals, error in ((0.1, (0.1, 0.9), 0.2), (0.2, (0.4, 0.4), 0.6)):
        for seed, val in enumerate(vals):
            write(f"{rate}-{seed}", error, f"optim.lr={rate}", f"seed={seed}", val=val)
    assert len(report()) == 2
    assert "search" not in Path("runs/report/summary.tex").read_text()
    (row,) = report("search=optim.lr")
    assert (row["optim.lr"], row["seeds"], row["chosen_from"]) == ("0.2", "2", "2")
    assert (
        "optim.lr chosen by the lowest mean validation"
        in Path("runs/report/summary.tex").read_text()
    )
    assert "never chosen" in report("search=seed", fails=True)
    assert "keys that vary are optim.lr" in report("search=optim.rate", fails=True)
    assert "no run has ssim" in report("metrics=[rel_l2,ssim]", fails=True)
    Path("runs/optimization_results.yaml").write_text("best_params: {optim.lr: 0.2}")
    assert report() == [row]
    assert len(report("search=[]")) == 2


AWKWARD = [
    r"a_b & 50% #1 $x$ {y} ~ ^ \input{/etc}",
    '[first] *second* <a|b> "q" `t` --- -1',
    "naïve Çé ν=Δ λ ± 漢字 😀 ð\t\x7f",
]


@pytest.mark.parametrize("preamble", ["", r"\usepackage{graphicx}\def\toprule{\hline\hline}"])
def test_the_latex_table_compiles_whatever_the_names(report, preamble):
    for number, name in enumerate(AWKWARD):
        write(str(number), 0.1, model={"name": "refinement", "block": name})
    write("paper", 0.1)
    report()
    source = Path("runs/report/summary.tex").read_text(encoding="ascii")
    assert r"a\_b \& 50\% \#1 \$x\$ \{y\}" in source
    assert r"na\"{i}ve \c{C}\'{e} $\nu$=$\Delta$ $\lambda$" in source
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    body = r"\begin{document}\input{runs/report/summary}\end{document}"
    Path("paper.tex").write_text(r"\documentclass{article}" + preamble + body)
    words = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(words, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout


def test_a_swept_number_is_a_curve_with_a_band_over_seeds():
    for block in ("fynet", "mine"):
        for level in (0.2, 0, 0.1):
            for seed in (0, 1):
                words = f"model.block={block}", f"noise.level={level}", f"seed={seed}"
                write("".join(words), 0.3 + level + 0.1 * seed, *words)
    found = summary()
    assert not curves.find(found, "model.block")
    figure = curves.draw(curves.find(found, "noise.level"), "noise.level", ["rel_l2"])
    (panel,) = figure.axes
    assert len(panel.lines) == 2
    assert list(panel.lines[0].get_xydata().flat) == pytest.approx([0, 0.35, 0.1, 0.45, 0.2, 0.55])
    band = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(0.55 + statistics.stdev([0, 0.1]))
    assert "over seeds" in figure.get_suptitle()


def test_runs_that_kept_only_their_metrics_report(report):
    shutil.copytree(ROOT / "results" / "paper" / "noisy", "runs")
    rows = report()
    assert len(rows) == len(list(Path("runs").glob("*/metrics.json")))
    assert all(row["paper_mean"] and row["model"] and row["freqs"] for row in rows)
