"""The package as users get it, from a folder that has nothing to do with the source."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT, metrics


def _run(*words, **environment):
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, words)), env=clean | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _wheel():
    for folder in ("conf", "data_gen", "mfisnet"):  # building writes into its source
        shutil.copytree(ROOT / folder, f"source/{folder}")
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, "source")
    _run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", "dist", "source")
    return next(Path("dist").glob("*.whl"))


def _use(python, **environment):
    size = [
        "freqs.nu=[1,2]",
        "data.root=d",
        "data.grid_size=16",
        "data.train=4",
        "data.val=1",
        "data.test=2",
    ]
    _run(python, "-m", "data_gen", *size, **environment)
    _run(
        python,
        "-m",
        "mfisnet.train",
        *size,
        "recipe=paper",
        "size=miniature",
        "hydra.run.dir=run",
        **environment,
    )
    _run(python, "-m", "mfisnet.reconstruct", "input=d", "output=out.h5", **environment)
    assert metrics("run")["test"]["num_samples"] == 2
    assert Path("out.png").exists()
    code = (
        "from data_gen.runtime.cli import CONF; print(*CONF.parent.glob('mfisnet/weights/*'), CONF)"
    )
    found = _run(python, "-c", code, **environment)
    assert all(name in found for name in ("mfisnet_conf", "pretrained.ckpt", "guided.ckpt"))


def test_the_wheel_holds_everything():
    _run(
        sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target=site", _wheel()
    )
    _use(sys.executable, PYTHONPATH=str(Path("site").absolute()))


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_into_a_clean_environment(source):
    _run(sys.executable, "-m", "venv", "clean")
    target = _wheel() if source == "wheel" else f"git+{ROOT.as_uri()}"
    _run("clean/bin/pip", "install", "-c", ROOT / "constraints.txt", target)
    _use("clean/bin/python")


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/networks.md", "docs/measurements.md", "docs/solver.md", "docs/training.md"],
)
def test_python_examples_run(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert examples
    exec("\n".join(examples), {"__name__": "example"})
