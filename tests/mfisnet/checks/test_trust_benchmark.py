"""The benchmark of warnings counts what it says, and goes on after a stop."""

from pathlib import Path

import numpy as np

from benchmarks import spoiled_scans, trust


def row(seed, error=0.2, warning=None):
    return {"seed": seed, "geometry": "ring", "noise": 0, "mistake": "gain", "contrast": 1} | {
        "sound": {"error": 0.1, "warnings": ["False alarm"] * (seed == 0)},
        "spoiled": {"error": error, "warnings": [warning] * bool(warning)},
        "cured": {"error": seed / 15, "warnings": []} if "=" in (warning or "") else None,
    }


def test_counts():
    causes = "scale=fit", "scale=fit conjugate=True", "unexplained"
    warned = [row(seed, 1, cause) for seed, cause in enumerate(causes, 2)]
    report = trust.report([row(0, 0.19), row(1), *warned])
    assert "| all | 5 | 1 | 4 | 3 | 1 | 1 | 1 | 2 | 1 |" in report
    assert report.count("- Failed cure") == report.count("- Failed cure 0.20: seed 3,") == 1
    assert report.count("- Wrong cause") == report.count("conjugate=True: seed 3,") == 1
    assert report.count("Silent") == report.count("Silent: seed 1,") == 1


def test_a_stopped_run_measures_only_what_it_lacks(monkeypatch):
    record = Path("record.jsonl")
    monkeypatch.setattr(trust, "measure", row)
    trust.run(range(2), record)
    record.write_text(record.read_text()[:-9])
    monkeypatch.setattr(trust, "measure", lambda seed: row(seed, 0.7))
    assert [one["spoiled"]["error"] for one in trust.run(range(3), record)] == [0.2, 0.7, 0.7]


def test_a_twin_differs_by_its_mistake_alone():
    pair = spoiled_scans.make_pair(7, "time sign")
    assert (pair.mistake, pair.geometry, pair.noise) == ("time sign", "transceivers", 0.1)
    assert np.array_equal(pair.spoiled["data"], spoiled_scans.make_pair(7).sound["data"].conj())
