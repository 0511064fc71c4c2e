import os

# Before NumPy and torch load: one thread makes runs repeatable, and lets tests run side by side.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["WANDB_MODE"] = "offline"
os.environ["WANDB_ERROR_REPORTING"] = "false"

import gc
import logging
import runpy
import signal
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest
from hydra.core.global_hydra import GlobalHydra

from data_gen import Settings, generate_dataset
from helpers import COUNTS, NU, ROOT


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks through all of torch


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)


@pytest.fixture(autouse=True, scope="session")
def _no_unusable_gpu():
    """A hosted Mac reports a GPU that it cannot use, and a plain Trainer would take it."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.platform == "darwin" and import_module("mfisnet.commands.ranks")._has_unusable_mps():
            patch.setattr("torch.backends.mps.is_available", lambda: False)
        yield


@pytest.fixture
def own_module(monkeypatch):
    """Write a user's module into the working folder, and forget it and its parts afterwards."""
    from mfisnet.data import Corruption
    from mfisnet.networks import base
    from mfisnet.training import Loss, Metric

    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(base, "_REGISTRY", dict(base._REGISTRY))
    for kind in (Corruption, Loss, Metric):
        monkeypatch.setattr(kind, "registered", dict(kind.registered))
    yield Path("mine.py").write_text
    sys.modules.pop("mine", None)


@pytest.fixture
def command(monkeypatch, capsys):
    """Run ``python -m module words...`` in this process, which saves importing torch each time."""

    def run(module, *words, fails=False):
        monkeypatch.setenv("HYDRA_FULL_ERROR", "0")
        monkeypatch.setattr(sys, "argv", [module, *map(str, words)])
        code = 0
        try:
            runpy.run_module(module, run_name="__main__")
        except SystemExit as stop:
            code = stop.code or 0
        finally:
            GlobalHydra.instance().clear()
            signal.signal(signal.SIGUSR1, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)  # Lightning ignores a second
            if "torch" in sys.modules:
                sys.modules["torch"].set_flush_denormal(False)
            for name in ("", "data_gen", "mfisnet"):
                logging.getLogger(name).handlers.clear()
                logging.getLogger(name).propagate = True
        output = "".join(capsys.readouterr()) + (code if isinstance(code, str) else "")
        assert bool(code) == fails, output
        assert "Traceback" not in output
        return output

    return run


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes a third of a miniature run."""
    monkeypatch.setattr("mfisnet.reporting.pictures.estimates", lambda *_, **__: None)


@pytest.fixture
def seeded_float32(monkeypatch):
    """The same weights each time, and convolutions in float32 on any hardware."""
    import torch  # the solver's tests run without it

    monkeypatch.setattr("mfisnet.networks.convolution.has_bfloat16", lambda device: False)
    torch.manual_seed(0)


@pytest.fixture
def train(command, dataset):
    """Train in miniature on the shared dataset, into a folder of the given name."""

    def run(folder, *words, fails=False):
        options = ["size=miniature", "freqs=3", f"data.root={dataset}", f"hydra.run.dir={folder}"]
        given = {str(word).partition("=")[0] for word in words}
        options = [option for option in options if option.partition("=")[0] not in given]
        output = command("mfisnet.train", *options, *words, fails=fails)
        return SimpleNamespace(folder=Path(folder), output=output)

    return run


@pytest.fixture(scope="session")
def dataset(tmp_path_factory):
    """The data of ``size=miniature freqs=3``. Tests that damage it work on a copy."""
    root = tmp_path_factory.mktemp("dataset")
    generate_dataset(root, NU, COUNTS, Settings(grid_size=16), workers=1)
    return root


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("MFISNET_REFERENCE_DATA")
    if not folder:
        pytest.skip("MFISNET_REFERENCE_DATA is not set")
    return ROOT / folder
