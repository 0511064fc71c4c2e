"""The report: what stands beside the paper's figures, and names that stay text."""

import csv
import json
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from data_gen import Settings

FULL = {
    "test": {
        "rel_l2_mean": 0.07,
        "rel_l2_std": 0.01,
        "num_samples": 1000,
        "seconds_per_sample": 0.1,
        "cores": 1,
    },
    "val": {"rel_l2_mean": 0.07},
    "split": "test",
    "method": "refinement",
    "nu": [1, 2, 4, 8, 16],
    "noise": 0.0,
    "dataset": Settings().values() | {"fingerprint": "abc"},
    "training": {"schedule": "blockwise", "num_samples": 2000, "history": []},
    "overrides": ["+trainer.min_epochs=1"],
}


def write(name, **changes):
    merged = {
        k: v | changes.get(k, {}) if isinstance(v, dict) else changes.get(k, v)
        for k, v in FULL.items()
    }
    Path("runs", name).mkdir(parents=True)
    Path("runs", name, "metrics.json").write_text(json.dumps(merged))


@pytest.fixture
def report(command):
    def run(*words):
        command("mfisnet.report", "runs=runs", *words or ["illustrations=false"])
        return {row["run"]: row for row in csv.DictReader(Path("runs/report/results.csv").open())}

    return run


def test_the_papers_error_and_times_stand_beside_its_row(report):
    write("run")
    row = report()["run"]
    assert (row["size"], row["paper_mean"], row["paper_train_seconds"]) == (
        "full",
        "0.087",
        "2095.5",
    )
    assert float(row["paper_seconds_per_sample"]) == pytest.approx(0.0288)


def test_a_run_with_clean_samples_does_not_stand_for_the_noisy_row(report):
    write("noisy", noise=0.1)
    write("mixed", noise=0.1, training={"clean_share": 0.5}, val={"rel_l2_mean": 0.01})
    write("older", noise=0.1, val={"rel_l2_mean": 0.02})
    Path("runs/older/config.yaml").write_text("noise: {clean_share: 0.25}")
    rows = report()
    assert [rows[name]["paper_mean"] for name in ("noisy", "mixed", "older")] == ["0.09", "", ""]
    assert "50% of training clean" in rows["mixed"]["method"]


def test_training_records_its_clean_share(report, train):
    train("runs/run", "noise=0.1", "noise.clean_share=0.5", "model=fused")
    Path("runs/run/config.yaml").unlink()
    assert report()["run"]["paper_mean"] == ""


def test_other_data_is_told_apart_and_has_no_figure_of_the_papers(report):
    write("appendix", dataset={"distribution": "appendix"})
    write("weak", dataset={"contrast": 0.5})
    write("sensors", dataset={"geometry": {"sources": 8}})
    write("other sensors", dataset={"geometry": {"sources": 9}})
    write("frequencies", nu=[1, 3, 5, 7, 9])
    rows = report("illustrations=true").values()
    assert len({row["dataset"] for row in rows}) == 5
    assert {(row["size"], row["paper_mean"]) for row in rows} == {("other data", "")}
    assert not Path("runs/report/landscape.png").exists()


def test_names_stay_text(report):
    names = ["a|b <b>", "[x](y)", "=1+1", "*a* _b_ `c` ~~d~~", "a\\|b &amp; $x$", "@SUM(1)", "-2"]
    for seed, name in enumerate(names):
        write(name, dataset={"seed": seed})
    assert set(report()) == {"'" * (name[0] in "=@-") + name for name in names}
    assert ",'+trainer" in Path("runs/report/candidates.csv").read_text()
    parser = MarkdownIt().enable(["table", "strikethrough"])
    tokens = parser.parse(Path("runs/report/results.md").read_text())
    last = [tokens[n - 2] for n, token in enumerate(tokens) if token.type == "tr_close"][1:]
    assert {child.type for cell in last for child in cell.children} == {"text"}
    assert {"".join(child.content for child in cell.children) for cell in last} == set(names)
