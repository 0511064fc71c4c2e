"""``python -m data_gen``: what it writes, and what it survives."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

from data_gen import Settings, Split, generate_dataset, simulate
from helpers import contents, finish, is_gone, relative, snapshot, spawn, wait_for

SMALL = ["data.root=d", "data.grid_size=16", "data.val=1", "data.test=2"]
LONG = [
    "data.root=d",
    "data.grid_size=32",
    "freqs.nu=[2,4]",
    "data.train=500",
    "data.val=0",
    "data.test=0",
]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    root = tmp_path_factory.mktemp("undisturbed")
    generate_dataset(root, [2, 4], {"train": 500}, Settings(grid_size=32), workers=1)
    return contents(root)


def test_extending_recomputes_nothing_and_equals_one_run(command):
    output = command("data_gen", *SMALL, "freqs.nu=[1]", "data.train=3")
    assert "6 samples" in output
    assert "kB, about" in output
    before = snapshot("d")
    command("data_gen", *SMALL, "freqs.nu=[1,2.5]", "data.train=55")
    after = snapshot("d")
    assert all(after[path] == time for path, time in before.items() if path.suffix == ".h5")
    command("data_gen", *SMALL, "freqs.nu=[1,2.5]", "data.train=55", "data.root=one é (1)")
    assert contents("d") == contents("one é (1)")
    assert "complete" in command("data_gen", *SMALL, "freqs.nu=[2.5]", "data.train=55")
    split = Split("d", "train")
    assert relative(split.measurements([54], 1), simulate(split.potentials([54]), 5 * np.pi)) < 1e-6


@pytest.mark.parametrize("change", ["seed=1", "data.distribution=appendix", "data.accuracy=1e-3"])
def test_settings_are_never_mixed(command, change):
    command("data_gen", *SMALL, "freqs.nu=[1]", "data.train=1")
    output = command("data_gen", *SMALL, "freqs.nu=[1]", "data.train=2", change, fails=True)
    assert f"{change.split('=')[0]}=" in output


def test_foreign_potentials_are_measured_and_left_alone(command, dataset):
    shutil.copytree(dataset / "val_scattering_objs", "theirs/val_scattering_objs")
    before = snapshot("theirs")
    assert "left alone" in command(
        "data_gen", *SMALL, "data.root=theirs", "freqs.nu=[1]", fails=True
    )
    command("data_gen", "potentials=theirs", "data.root=d", "freqs.nu=[1]")
    assert snapshot("theirs") == before
    ours, original = (Split(root, "val", [1]).measurements([0, 1, 2], 0) for root in ("d", dataset))
    assert np.array_equal(ours, original)


def test_full_form_and_the_papers_solver(command, dataset):
    options = ["data.train=1", "freqs.nu=[1]", "data.full=true", "data.solver=lippmann_schwinger"]
    command("data_gen", *SMALL, *options)
    with h5py.File("d/train_measurements_nu_1/measurements_0.h5") as file:
        assert file["d_mh"].shape == file["q_polar_lpf"].shape == (1, 16, 8)
        assert 0 < file["residual"][:].max() <= 1e-6
        # On so coarse a grid the two read the pixels differently.
        assert relative(file["d_rs"][:], Split(dataset, "train", [1]).measurements([0], 0)) < 1e-2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["data.train=1000000000"], "GB more on disk"),
        (["data.grid_size=200000"], "GB of memory"),
        (["data.grid_size=16"], "represents at most"),
        (["backend=cupy"], "needs CuPy"),
        (["data.trian=3"], "Did you mean data.train"),
        (["data.train=many"], "integer"),
        (["freqs=7"], "1, 2, 3, 4, 5"),
    ],
)
def test_refused_at_once(command, monkeypatch, words, message):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert message in command("data_gen", *words, fails=True)
    assert not list(Path().iterdir())


def _written():
    return len(list(Path("d").glob("*/*.h5")))


@pytest.mark.slow
def test_signals_lose_nothing_and_leave_no_worker(undisturbed):
    Path("eager.py").write_text(  # a fast machine would do so short a job without workers
        "import runpy, data_gen.dataset.generate as generate\n"
        "generate._SECONDS_TO_START_WORKERS = 0\n"
        "runpy.run_module('data_gen', run_name='__main__', alter_sys=True)\n"
    )
    for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT):
        before, process = _written(), spawn("eager", *LONG, "workers=2")
        wait_for(lambda before=before: _written() > before)
        workers = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert process.wait(60) != 0
        assert workers
        wait_for(lambda workers=workers: all(map(is_gone, workers)), 30)
    finish(spawn("data_gen", *LONG))
    assert contents("d") == undisturbed
    assert not list(Path("d").rglob("*.partial"))


@pytest.mark.slow
def test_full_disk_then_two_generators_at_once(undisturbed):
    process = spawn("data_gen", *LONG, "workers=1", file_limit=300_000)  # only potentials fit
    output = process.communicate()[0]
    assert process.returncode
    assert "measurements_0.h5" in output
    assert "Traceback" not in output
    for process in [spawn("data_gen", *LONG, "workers=1") for _ in range(2)]:
        finish(process)
    assert contents("d") == undisturbed


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_shards_through_a_launcher(undisturbed, launcher):
    words = ["-m", f"hydra/launcher={launcher}", "shards=2", "shard=range(2)", "workers=1"]
    finish(spawn("data_gen", *words, *LONG))
    assert contents("d") == undisturbed


def test_data_gen_loads_no_torch():
    code = (
        "import sys, data_gen.__main__; print({'torch', 'lightning', 'mfisnet'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
