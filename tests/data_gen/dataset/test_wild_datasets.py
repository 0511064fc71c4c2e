"""Other people's datasets: every form is read, every defect is named, and nothing is written."""

import fcntl
import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_gen import Split
from helpers import COUNTS, NU, metrics, same, snapshot, weights


def rewrite(source, root, form="zenodo", sizes=(5, 5, 5), splits=COUNTS):
    """The dataset as the authors store theirs: no manifest, no checksums, potentials repeated."""
    for name in splits:
        split, edges = Split(source, name), np.cumsum([0, *sizes, 99])
        for rows in filter(len, np.split(np.arange(len(split)), edges[1:])):
            common = {
                "q_cart": split.potentials(rows),
                "sample_completion": np.ones(len(rows), bool),
            }
            if form == "later":
                common["rho_vals"] = np.linspace(0, 0.575, 8)
                _write(root / f"{name}_scattering_objs/scattering_objs_{rows[0]}.h5", common)
            for index, nu in enumerate(NU):
                path = root / f"{name}_measurements_nu_{nu}/measurements_{rows[0]}.h5"
                _write(path, common | {"d_rs": split.measurements(rows, index), "nu_sf": [nu]})
    return root


def _write(path, arrays):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.update(arrays)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["zenodo", "later"])
def test_train_and_evaluate_read_only(command, train, dataset, form):
    root = rewrite(dataset, Path("theirs"), form)
    before = snapshot(root)
    train("ours", "model=parallel")
    train("foreign", "model=parallel", f"data.root={root}")
    assert same(weights("ours"), weights("foreign"))
    output = command("mfisnet.evaluate", "checkpoint=ours", "data.root=theirs", "hydra.run.dir=e")
    assert "has 5 test samples" in output
    assert metrics("e")["test"]["rel_l2_mean"] == metrics("ours")["test"]["rel_l2_mean"]
    assert "nu=0.25" in train("more", "freqs=4", "data.root=theirs", fails=True).output
    assert "has 12" in train("many", "data.train=13", "data.root=theirs", fails=True).output
    assert snapshot(root) == before


def _edit(key, value, row=2):
    def edit(path):
        with h5py.File(path, "r+") as file:
            if row is None:
                del file[key]
                file[key] = value
            else:
                file[key][row] = value

    return edit


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (Path.unlink, "is missing: no file holds samples 5 to 9"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "is truncated"),
        (_edit("d_rs", np.nan), "sample 2 (7 of the split) has NaN"),
        (_edit("sample_completion", False), "sample 2 (7 of the split) is marked unfinished"),
        (_edit("q_cart", 1.0), "sample 2 (7 of the split) belongs to another potential"),
        (_edit("d_rs", np.ones((5, 20, 20), complex), None), "has a grid of 20"),
    ],
)
def test_defects_are_named_and_never_trained_on(train, dataset, damage, message):
    path = rewrite(dataset, Path("theirs")) / "train_measurements_nu_1/measurements_5.h5"
    damage(path)
    run = train("run", "data.root=theirs", fails=True)
    assert message in run.output
    assert str(path) in run.output
    assert not (run.folder / "checkpoints").exists()


def test_files_that_another_process_has_locked_are_read(train, dataset):
    shutil.copytree(dataset, "d")
    with Path("d/test_measurements_nu_1/measurements_0.h5").open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        train("run", "model=fused", "data.root=d")
    assert metrics("run")["test"]["num_samples"] == 5


def test_invalid_samples_can_be_skipped(train, dataset):
    _edit("d_rs", np.nan)(rewrite(dataset, Path("d")) / "train_measurements_nu_1/measurements_5.h5")
    run = train("run", "model=fused", "data.root=d", "data.skip_invalid=true")
    assert "7 of the split" in run.output
    assert metrics("run")["training"]["num_samples"] == 11


def test_lean_measurements_of_other_potentials_are_noticed(train, dataset):
    shutil.copytree(dataset, "d")
    _edit("q_cart", 1.0)("d/val_scattering_objs/scattering_objs_0.h5")
    assert "belongs to another potential" in train("run", "data.root=d", fails=True).output


@settings(derandomize=True, deadline=None, max_examples=10, database=None)
@given(st.lists(st.integers(1, 4), max_size=12), st.lists(st.integers(0, 11), min_size=1))
def test_any_sharding_reads_the_same_in_any_order(dataset, sizes, rows):
    with tempfile.TemporaryDirectory() as folder:
        theirs = Split(rewrite(dataset, Path(folder), sizes=sizes, splits=["train"]), "train")
        ours = Split(dataset, "train")
        assert theirs.fingerprint == ours.fingerprint
        assert np.array_equal(theirs.measurements(rows, 1), ours.measurements(range(12), 1)[rows])
