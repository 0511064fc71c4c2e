"""What ``mfisnet.evaluate`` says and records beside its score."""

import shutil
from pathlib import Path

import h5py
import pytest

from helpers import metrics


@pytest.fixture
def evaluate(command):
    def run(root, *words):
        options = f"data.root={root}", "freqs.nu=[0.5,1,2]", "data.test=3", "hydra.run.dir=e"
        return command("mfisnet.evaluate", *options, *words)

    return run


def test_sound_data_and_images_get_no_warning(evaluate, dataset):
    assert "Warning" not in evaluate(dataset, "method=recursive")
    assert metrics("e")["warnings"] == []


def test_a_dataset_of_the_other_time_sign_is_named(evaluate, dataset):
    shutil.copytree(dataset, "d")
    for path in Path("d").glob("test_measurements*/*.h5"):
        with h5py.File(path, "r+") as file:
            file["d_rs"][:] = file["d_rs"][:].conj()
    output = evaluate("d", "method=fbp")
    assert output.index("physics does not fit") < output.index("Relative L2")
    assert ["conjugate" in text for text in metrics("e")["warnings"]] == [True]


def test_a_method_that_cannot_explain_sound_data_is_named(evaluate, dataset):
    assert "scatters too strongly for fbp" in evaluate(dataset, "method=fbp")


def test_a_polished_network_keeps_its_name_and_its_training(evaluate, train, dataset):
    train("run", "model=fused", "noise=0.1", "noise.clean_share=0.5", "schedule.epochs=1")
    assert "guided" not in evaluate(dataset, "checkpoint=run", "polish=true")
    assert metrics("e")["method"] == "fused+polish"
    assert metrics("e")["training"]["clean_share"] == 0.5
