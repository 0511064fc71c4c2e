"""Runs that are stopped, resumed, requeued, or spread over processes."""

import os
import shutil
import signal
import socket
from pathlib import Path

import psutil
import pytest
import torch

from helpers import ROOT, finish, metrics, same, spawn, wait_for, weights
from mfisnet.training.callbacks.display import EpochLines

pytestmark = pytest.mark.usefixtures("no_pictures")

EPOCHS = ["schedule.epochs_per_block=2", "schedule.finetune_epochs=3"]
_UNDISTURBED = {}


@pytest.fixture
def long_run(train, dataset):
    """The words of a run that lasts long enough to be signalled, and its undisturbed weights."""
    words = ["size=miniature", "freqs=3", f"data.root={dataset}", "schedule.epochs_per_block=15"]
    if not _UNDISTURBED:
        _UNDISTURBED.update(weights(train("whole", *words).folder))
    return words, _UNDISTURBED


@pytest.fixture
def stop_after(monkeypatch):
    """Interrupt the next run once it has finished so many epochs."""

    def arm(*counts):
        pending = list(counts)

        def interrupt(self, *arguments):
            if pending and len(self.curriculum.progress.history) == pending[0]:
                pending.pop(0)
                raise KeyboardInterrupt

        monkeypatch.setattr(EpochLines, "on_train_batch_end", interrupt)

    return arm


@pytest.mark.parametrize(
    "words",
    [
        ["schedule=warm_start", "noise=0.1", "noise.redraw=true"],
        pytest.param(["recipe=paper", "schedule.val_every=2"], marks=pytest.mark.slow),
        pytest.param(["model=guided", "workers=1", "model.blocks=4"], marks=pytest.mark.slow),
    ],
    ids=["fast", "paper", "guided"],
)
def test_resuming_ends_with_the_same_weights(command, train, stop_after, words):
    train("whole", *EPOCHS, *words)
    stop_after(3, 4, 7)  # within a block, at a boundary, and in the last stage
    train("parts", *EPOCHS, *words, fails=True)
    for position in [(1, 1), (2, 0), (3, 1)]:
        progress = torch.load("parts/checkpoints/last.ckpt")["progress"]
        assert (progress["stage"], progress["epoch"]) == position
        command("mfisnet.train", "resume=parts", fails=position != (3, 1))
    assert all(same(weights("whole", name), weights("parts", name)) for name in ("last", "best"))
    assert metrics("whole")["training"]["history"] == metrics("parts")["training"]["history"]
    assert not list(Path("outputs").iterdir())


@pytest.mark.parametrize("name", ["in_a_stage", "between_stages"])
def test_a_run_that_the_first_release_left_unfinished(monkeypatch, name):
    # MKL rounds differently on each make of CPU unless it is told so before it loads. Adam turns
    # that into weights 1e-4 apart, in that release's own code too.
    monkeypatch.setenv("MKL_CBWR", "COMPATIBLE")
    Path("train_in_float32.py").write_text(
        "import runpy\n"
        "from mfisnet.networks import convolution\n"
        "convolution.has_bfloat16 = lambda device: False\n"
        "runpy.run_module('mfisnet.train', run_name='__main__')\n"
    )
    fixtures = ROOT / "tests" / "fixtures"
    shutil.copytree(fixtures / "unfinished_v1" / name, "run")
    shutil.copytree(fixtures / "v1" / "dataset", "data")
    assert "Resuming after" in finish(spawn("train_in_float32", "resume=run", "data.root=data"))
    assert len(metrics("run")["training"]["history"]) == 8
    # What that release's own undisturbed run ended with, on a CPU without bfloat16.
    expected = torch.load(fixtures / "unfinished_v1" / f"{name}.final.pt")
    torch.testing.assert_close(dict(weights("run")), expected, atol=2e-5, rtol=0)


@pytest.mark.slow
def test_real_signals(command, long_run):
    words, expected = long_run
    for number, stage in zip((signal.SIGKILL, signal.SIGTERM, signal.SIGINT), "123", strict=True):
        process = spawn("mfisnet.train", *words, "hydra.run.dir=parts")
        assert any(line.startswith(f"block_{stage}") for line in process.stdout)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[0]
        assert process.returncode != 0
    command("mfisnet.train", "resume=parts")
    assert same(expected, weights("parts"))


def test_a_run_keeps_its_settings(command, train):
    train("run")
    before = weights("run")
    assert "optim.lr=0.003, not 0.1" in train("run", "optim.lr=0.1", fails=True).output
    assert "model=refinement" in command("mfisnet.train", "resume=run", "model=fused", fails=True)
    assert "not the folder" in command("mfisnet.train", "resume=nowhere", fails=True)
    command("mfisnet.train", "resume=run", "model=refinement", "freqs=3", "data.memory_gb=0")
    assert same(before, weights("run"))


@pytest.mark.slow
def test_a_slurm_script_that_times_out_is_requeued_and_continues(command, long_run, monkeypatch):
    # As Slurm does, the stand-in ends the job that asks to be requeued.
    Path("scontrol").write_text('#!/bin/sh\necho "$@" > asked\nkill -TERM $PPID\n')
    Path("scontrol").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    words, expected = long_run
    process = spawn("mfisnet.train", *words)
    assert any(line.startswith("block_2") for line in process.stdout)
    process.send_signal(signal.SIGUSR1)
    assert "Traceback" not in process.communicate(timeout=60)[0]
    assert (process.returncode, Path("asked").read_text()) == (-signal.SIGTERM, "requeue 77\n")
    assert "Resuming after" in command("mfisnet.train", *words)
    assert same(expected, weights(next(Path("outputs").glob("slurm-77-*"))))


@pytest.mark.slow
def test_a_job_requeued_by_submitit_resumes(long_run):
    words, expected = long_run
    launch = ["-m", "hydra/launcher=submitit_local", "hydra.sweep.dir=sweep"]
    process = spawn("mfisnet.train", *launch, *words)
    wait_for(Path("sweep/0/checkpoints/last.ckpt").exists)
    controller = next(path for path in Path("sweep/.submitit").iterdir() if path.name.isdigit())
    family = psutil.Process(int(controller.name)).children(recursive=True)
    job = next(child for child in family if "submitit.core._submit" in child.cmdline())
    job.send_signal(signal.SIGUSR2)  # what Slurm sends before it pre-empts
    finish(process)
    assert "Resuming after" in Path("sweep/0/run.log").read_text()
    assert same(expected, weights("sweep/0"))


@pytest.mark.slow
def test_joblib_sweep_with_loader_workers_generates_its_data():
    words = [
        "size=miniature",
        "model=fused",
        "freqs=range(2,4)",
        "data.memory_gb=0",
        "data.loader_workers=1",
    ]
    finish(spawn("mfisnet.train", "-m", "hydra/launcher=joblib", "hydra.sweep.dir=sweep", *words))
    assert [metrics(f"sweep/{job}")["nu"] for job in (0, 1)] == [[1, 2], [0.5, 1, 2]]


@pytest.mark.slow
def test_two_ranks_equal_one_with_twice_the_batch(train, dataset):
    words = [
        "size=miniature",
        "freqs=3",
        f"data.root={dataset}",
        "optim.name=adamw",
        "optim.batch_size=12",
    ]
    words += ["trainer.accelerator=cpu", "schedule.epochs_per_block=2"]
    train("one", *words)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        loopback = ["--master-addr=127.0.0.1", f"--master-port={probe.getsockname()[1]}"]
    torchrun = ["torch.distributed.run", "--nproc-per-node=2", *loopback, "-m", "mfisnet.train"]
    outputs = [
        finish(spawn(*torchrun, *words)),
        finish(
            spawn(
                "mfisnet.train",
                "-m",
                *words,
                "trainer.devices=2",
                "trainer.strategy=ddp",
                "hydra.sweep.dir=sweep",
            )
        ),
    ]
    (by_torchrun,) = Path("outputs").iterdir()
    assert same(weights(by_torchrun), weights("sweep/0"))
    assert all("weights of all 2 ranks agree" in output for output in outputs)
    one, two = metrics("one"), metrics(by_torchrun)
    assert two["test"]["num_samples"] == 5
    for alone, shared in zip(one["training"]["history"], two["training"]["history"], strict=True):
        for key in ("train_loss", "val_rel_l2"):
            assert shared[key] == pytest.approx(alone[key], rel=2e-2)


@pytest.mark.slow
def test_ranks_report_bad_input_without_a_traceback(dataset):
    words = ["size=miniature", "freqs=3", f"data.root={dataset}", "data.val=1"]
    process = spawn("mfisnet.train", *words, "trainer.accelerator=cpu", "trainer.devices=2")
    output = process.communicate(timeout=300)[0]
    assert process.returncode
    assert "Error: 2 processes need as many validation samples" in output
    assert "Traceback" not in output
