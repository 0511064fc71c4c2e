"""What a release has stored must open in every later one. Never regenerate tests/fixtures."""

import json
import os
import shutil
from pathlib import Path

import h5py
import pytest
import torch

import mfisnet
from data_gen import InputError, Split
from helpers import ROOT, metrics, snapshot

V1 = ROOT / "tests" / "fixtures" / "v1"


def test_version_1_opens_and_scores_as_it_did(command):
    before = snapshot(V1)
    words = [f"checkpoint={V1 / 'refinement.ckpt'}", f"data.root={V1 / 'dataset'}"]
    command("mfisnet.evaluate", *words, "hydra.run.dir=run")
    stored = json.loads((V1 / "expected.json").read_text())
    assert metrics("run")["dataset"]["fingerprint"] == stored["fingerprint"]
    # Convolutions run in bfloat16 on some processors.
    assert metrics("run")["test"]["rel_l2_mean"] == pytest.approx(stored["rel_l2_mean"], rel=1e-2)
    assert snapshot(V1) == before


def test_newer_versions_are_refused():
    torch.save(torch.load(V1 / "refinement.ckpt") | {"format_version": 3}, "new.ckpt")
    with pytest.raises(InputError, match="format version 3"):
        mfisnet.load_model("new.ckpt")
    shutil.copytree(V1 / "dataset", "d")
    with h5py.File("d/test_scattering_objs/scattering_objs_0.h5", "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match="format version 3"):
        Split("d")
    Path("d/dataset.json").write_text('{"format_version": 4}')
    with pytest.raises(InputError, match="format version 4"):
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
