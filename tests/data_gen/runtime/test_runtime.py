"""Files that are busy, command lines as people type them, and the platforms' habits."""

import argparse
import errno
import os
import signal
from pathlib import Path

import h5py
import pytest
import yaml

from data_gen import InputError
from data_gen.runtime import DamagedFile, open_hdf5, write_hdf5
from helpers import snapshot

TINY = [
    "freqs.nu=[1]",
    "data.grid_size=8",
    "data.train=2",
    "data.val=1",
    "data.test=1",
    "workers=1",
]


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_the_user_has_open_is_read_and_left_alone(command, mode):
    command("data_gen", *TINY, "data.root=d")
    path = next(Path("d").glob("train_meas*/*.h5"))
    with h5py.File(path, mode) as theirs:
        before = snapshot("d/" + path.parent.name)
        with open_hdf5(path) as ours:
            assert (ours["d_rs"][:] == theirs["d_rs"][:]).all()
        assert "complete" in command("data_gen", *TINY, "data.root=d")
        assert snapshot("d/" + path.parent.name) == before


@pytest.mark.parametrize("number", [errno.EACCES, errno.EMFILE, errno.EIO, errno.EAGAIN])
def test_only_wrong_bytes_are_damage(monkeypatch, number):
    write_hdf5(Path("a.h5"), {"x": range(5000)}, {})
    for content in (Path("a.h5").read_bytes()[:9000], b"text", b""):
        Path("block-locked.h5").write_bytes(content)
        with pytest.raises(DamagedFile), open_hdf5(Path("block-locked.h5")):
            pass

    def refuse(*_, **__):
        raise OSError(number, "Unable to open file")

    monkeypatch.setattr(h5py, "File", refuse)
    with pytest.raises(InputError, match="cannot be opened now") as caught, open_hdf5(Path("a.h5")):
        pass
    assert not isinstance(caught.value, DamagedFile)


@pytest.mark.parametrize("name", ["a${b}", "${", "cost ${x", "a\\${b}c"])
def test_a_path_with_a_dollar_and_a_brace(command, name):
    if "\\" in name:
        Path(name).mkdir()
    command("data_gen", *TINY, f"data.root={name}")
    assert Path(name, "dataset.json").exists()


def test_a_path_may_still_interpolate(command, monkeypatch):
    monkeypatch.setenv("PLACE", "there")
    command("data_gen", *TINY, "data.root=${oc.env:PLACE}/${data.grid_size}")
    assert Path("there/8/dataset.json").exists()


def test_such_a_path_trains_and_resumes(command, train):
    train("run", "data.root=a${b}", "model=fused", "freqs=2", "workers=1")
    assert "Resuming" in command("mfisnet.train", "resume=run")
    assert "Choose a name without" in train("r${x}", fails=True).output


@pytest.mark.parametrize("module", ["data_gen", "mfisnet.reconstruct", "mfisnet.report"])
def test_a_number_for_a_group_that_the_command_lacks(command, module):
    assert "Only train, evaluate and" in command(module, "noise=0.05", fails=True)
    assert "There is no setting size" in command(module, "size=3", fails=True)


def test_any_noise_level_is_a_choice(command):
    config = yaml.safe_load(command("mfisnet.train", "--cfg", "job", "noise=0.05"))
    assert config["noise"]["level"] == 0.05


def test_a_refusal_inside_a_job_is_one_line(command):
    output = command("mfisnet.report", "runs=nothing", fails=True)
    assert output.startswith("Error: runs=nothing")


@pytest.mark.parametrize("module", ["data_gen", "mfisnet.train", "mfisnet.report"])
def test_argparse_of_python_3_14_takes_the_parser(command, monkeypatch, module):
    add = argparse._ActionsContainer.add_argument

    def strict(parser, *names, **options):
        """From 3.14 on, each help is searched for % as it is added."""
        action = add(parser, *names, **options)
        if action.help:
            "%" in action.help  # noqa: B015
        return action

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", strict)
    assert "Examples" in command(module, "--help")


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, "requeue 77"),
        ({"SLURM_ARRAY_JOB_ID": "70", "SLURM_ARRAY_TASK_ID": "7"}, "requeue 70_7"),
    ],
)
def test_slurms_warning_signal_asks_for_a_requeue(command, monkeypatch, variables, expected):
    Path("scontrol").write_text('#!/bin/sh\necho "$@" > asked\n')
    Path("scontrol").chmod(0o755)
    search = f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}"
    for name, value in (variables | {"SLURM_JOB_ID": "77", "PATH": search}).items():
        monkeypatch.setenv(name, value)

    def job(*_, **__):
        assert callable(signal.getsignal(signal.SIGUSR1))
        signal.raise_signal(signal.SIGUSR1)

    monkeypatch.setattr("data_gen.dataset.generate.generate_dataset", job)
    command("data_gen", *TINY)
    assert Path("asked").read_text().strip() == expected
