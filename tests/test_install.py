"""The package as users get it, from a folder that has nothing to do with the source."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from helpers import ROOT, metrics
from tools import install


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


@pytest.mark.slow
def test_the_wheel_holds_everything():
    wheel = _wheel()
    held = {name.replace("mfisnet_conf/", "conf/") for name in zipfile.ZipFile(wheel).namelist()}
    files = [path for top in ("conf", "data_gen", "mfisnet") for path in (ROOT / top).rglob("*.*")]
    sources = {path.relative_to(ROOT).as_posix() for path in files if path.is_file()}
    assert not {name for name in sources - held if not re.search(r"\.pyc$|/\.", name)}
    _run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target=site", wheel)
    _use(sys.executable, PYTHONPATH=str(Path("site").absolute()))


TORCH_WHEELS = [
    "2.2.2-cp312-none-macosx_10_9_x86_64",
    "2.6.0-cp312-none-macosx_11_0_arm64",
    "2.10.0-cp312-none-macosx_11_0_arm64",
    "2.13.0-cp312-none-macosx_14_0_arm64",
    "2.14.0-cp312-none-macosx_14_0_arm64",
    "2.14.0+cpu-cp314-none-linux_x86_64",
]


@pytest.fixture
def pretend(monkeypatch):
    """The real pip picks from a folder of wheels for another platform. Installs are only noted."""
    Path("wheels").mkdir()
    for name in TORCH_WHEELS:
        Path(f"wheels/torch-{name}.whl").touch()
    installed = []

    def note(what, *words):
        pins = Path(words[1]).read_text().split() if words[0] == "--constraint" else words
        installed.extend(pin for pin in pins if pin.startswith("torch=="))

    def platform(python, tag):
        options = {
            "NO_INDEX": "1",
            "FIND_LINKS": "wheels",
            "PYTHON_VERSION": python,
            "PLATFORM": tag,
        }
        for name, value in (options | {"CONFIG_FILE": os.devnull}).items():
            monkeypatch.setenv(f"PIP_{name}", value)
        monkeypatch.setenv("TORCH", "default")
        monkeypatch.setattr(install, "install", note)
        Path("pins.txt").write_text("# A comment.\nnumpy==2.4.6\ntorch==2.13.0\n")
        monkeypatch.setattr(install, "CONSTRAINTS", Path("pins.txt"))
        return installed

    return platform


@pytest.mark.parametrize(
    ("python", "tag", "version"),
    [
        ("3.12", "macosx_14_0_arm64", "2.13.0"),
        ("3.12", "macosx_13_0_arm64", "2.10.0"),
        ("3.14", "linux_x86_64", "2.14.0"),
    ],
)
def test_the_nearest_torch_that_exists_is_installed(pretend, python, tag, version):
    installed = pretend(python, tag)
    install.main("all")
    assert installed == [f"torch=={version}"] * 2


@pytest.mark.parametrize(
    ("python", "tag", "message"),
    [("3.12", "macosx_13_0_x86_64", "newest is 2.2.2"), ("3.15", "linux_x86_64", "none at all")],
)
def test_a_platform_without_torch_is_told_before_anything_is_installed(
    pretend, python, tag, message
):
    installed = pretend(python, tag)
    with pytest.raises(SystemExit, match=f"(?s){message}.*TORCH=none"):
        install.main("all")
    assert not installed
    steps = _run("make", "--dry-run", "--always-make", "-C", ROOT, "install")
    assert re.findall(r"install\.py (\w+)", steps) == ["all"]


def test_ci_runs_with_apples_make():
    """That is GNU make 3.81, which stops at an option that it does not know."""
    shutil.copytree(ROOT / ".ci", "project/.ci")
    Path("bin").mkdir()
    Path("bin/make").write_text(
        '#!/bin/sh\nfor word; do case "$word" in -j*|--jobs*|-s|--silent|-k) ;;\n'
        '-*) exit 2;; *) echo "$word";; esac; done\n'
    )
    Path("bin/make").chmod(0o755)
    made = _run("project/.ci/run", PATH=f"{Path('bin').absolute()}:{os.environ['PATH']}")
    assert made.split() == ["install", "lint", "test"]
    assert not re.search(
        r"\.ONESHELL|\.SHELLFLAGS|::=|!=|&:|\$\(file ", (ROOT / "Makefile").read_text()
    )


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
