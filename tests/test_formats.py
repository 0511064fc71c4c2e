"""What a release has stored must open in every later one. Never regenerate tests/fixtures."""

import json
import os
import shutil
from pathlib import Path

import h5py
import pytest
import torch

import mfisnet
from data_gen import Geometry, InputError, Split
from helpers import ROOT, metrics, snapshot, weights

V1 = ROOT / "tests" / "fixtures" / "v1"
V2 = ROOT / "tests" / "fixtures" / "v2"
"""Written by commit 654d6fa, in float32: line sources, and noise that is redrawn in each epoch."""


def test_version_1_opens_and_scores_as_it_did(command):
    before = snapshot(V1)
    words = [f"checkpoint={V1 / 'refinement.ckpt'}", f"data.root={V1 / 'dataset'}"]
    command("mfisnet.evaluate", *words, "hydra.run.dir=run")
    stored = json.loads((V1 / "expected.json").read_text())
    assert metrics("run")["dataset"]["fingerprint"] == stored["fingerprint"]
    # Convolutions run in bfloat16 on some processors.
    assert metrics("run")["test"]["rel_l2_mean"] == pytest.approx(stored["rel_l2_mean"], rel=1e-2)
    assert snapshot(V1) == before


@pytest.mark.usefixtures("seeded_float32", "no_pictures")
def test_version_2_opens_and_scores_as_it_did(command):
    before, sensors = snapshot(V2), Geometry(6, 10, source_radius=2, receiver_radius=1.5)
    for name, count in {"train": 4, "val": 2, "test": 2}.items():
        split = Split(V2 / "dataset", name)
        assert (len(split), split.nu, split.geometry) == (count, (1, 2), sensors)
    module = mfisnet.InverseScatteringModule.load_from_checkpoint(V2 / "refinement.ckpt")
    assert module.network.geometry == sensors
    words = [f"checkpoint={V2 / 'refinement.ckpt'}", f"data.root={V2 / 'dataset'}"]
    command("mfisnet.evaluate", *words, "hydra.run.dir=run")
    stored, found = json.loads((V2 / "expected.json").read_text()), metrics("run")
    assert found["dataset"]["fingerprint"] == stored.pop("fingerprint")
    assert {key: found["test"][key] for key in stored} == pytest.approx(stored, rel=1e-5)
    assert snapshot(V2) == before


@pytest.mark.usefixtures("seeded_float32", "no_pictures")
def test_a_version_2_run_resumes_to_the_weights_that_its_release_reached(command, monkeypatch):
    monkeypatch.setattr("mfisnet.training.optimizer.has_bfloat16", lambda device: False)
    shutil.copytree(V2 / "unfinished", "run")
    shutil.copytree(V2 / "dataset", "data")
    assert "Resuming after 3" in command("mfisnet.train", "resume=run", "data.root=data")
    expected = torch.load(V2 / "unfinished.final.pt")
    torch.testing.assert_close(dict(weights("run")), expected, atol=2e-5, rtol=0)


def test_newer_versions_are_refused():
    torch.save(torch.load(V1 / "refinement.ckpt") | {"format_version": 99}, "new.ckpt")
    with pytest.raises(InputError, match="format version 99"):
        mfisnet.load_model("new.ckpt")
    shutil.copytree(V1 / "dataset", "d")
    with h5py.File("d/test_scattering_objs/scattering_objs_0.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"):
        Split("d")
    Path("d/dataset.json").write_text('{"format_version": 100}')
    with pytest.raises(InputError, match="format version 100"):
        Split("d")


def test_loading_never_calls_what_a_checkpoint_names():
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, ("called",)

    good = torch.load(V1 / "refinement.ckpt")
    network = good["network"]
    for change in (
        {"config": MakesAFolder()},
        {"network": network | {"name": "os.mkdir"}},
        {
            "network": network
            | {"options": {"block": "os.mkdir", "block_options": {"path": "called"}}}
        },
    ):
        torch.save(good | change, "bad.ckpt")
        with pytest.raises(InputError):
            mfisnet.load_model("bad.ckpt")
    assert not Path("called").exists()


def test_a_truncated_checkpoint_is_named():
    Path("cut.ckpt").write_bytes((V1 / "refinement.ckpt").read_bytes()[:2000])
    with pytest.raises(InputError, match=r"cut\.ckpt is damaged"):
        mfisnet.load_model("cut.ckpt")
