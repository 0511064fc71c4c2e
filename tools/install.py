"""Install into the environment of the Python that runs this; the Makefile is its user.

    install.py solver    what ``python -m data_gen`` needs, which is no torch
    install.py all       everything, with the development tools
    install.py lowest    everything, at the lowest versions that pyproject.toml allows

TORCH=cpu, or TORCH=default for PyPI's build, overrides the choice of torch's build.
Its version is the pinned one, or the nearest that exists for this platform.
"""

from __future__ import annotations

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONSTRAINTS = ROOT / "constraints.txt"
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
PATIENCE = ["--retries=1", "--timeout=10"]
NEED_TORCH = ("torch", "torchmetrics", "lightning", "wandb", "scikit-rf", "openpyxl")
"""With the rest of what only ``mfisnet`` imports."""


def pip(*words: str, quiet: bool = False) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pip", "--disable-pip-version-check", *words]
    return subprocess.run(command, capture_output=quiet, text=True, check=False)


def install(what: str, *words: str) -> None:
    print(f"\n== Installing {what} ==", flush=True)
    if pip("install", *words).returncode:
        sys.exit(f"pip could not install {what}; its message is above.")


def numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")))


def choose_torch(wanted: str) -> str:
    """The version ``wanted`` if pip has it for this platform, else the nearest that we support."""
    answer = pip("index", "versions", *PATIENCE, "torch", quiet=True)
    listed = re.findall(r"Available versions: (.*)", answer.stdout)
    if not listed and ("No matching" not in answer.stderr or "Retrying" in answer.stderr):
        return wanted  # the index did not answer, which installing will explain
    found = sorted(set(re.findall(r"\b(\d+\.\d+\.\d+)(?=[+,]|$)", "".join(listed))), key=numbers)
    requirement = next(line for line in project()["dependencies"] if name_of(line) == "torch")
    low, high = map(numbers, re.findall(r"[0-9.]+", requirement))
    if not (usable := [version for version in found if low <= numbers(version) < high]):
        sys.exit(no_torch(requirement, found))
    older = [version for version in usable if numbers(version) <= numbers(wanted)]
    if (chosen := older[-1] if older else usable[0]) != wanted:
        print(
            f"There is no torch {wanted} for {this_platform()}. Using {chosen}, which is untested."
        )
    return chosen


def this_platform() -> str:
    system = f"macOS {platform.mac_ver()[0]}" if platform.mac_ver()[0] else platform.system()
    return f"Python {platform.python_version()} on {system} ({platform.machine()})"


def no_torch(requirement: str, found: list[str]) -> str:
    cure = "Try an earlier Python: rm -rf .venv && make install PYTHON=python3.13"
    if platform.system() == "Darwin" and platform.machine() == "x86_64":
        cure = "torch ended at 2.2 on Intel Macs. On Apple silicon, use a Python built for arm64."
    newest = f"the newest is {found[-1]}" if found else "it has none at all"
    return (
        f"mfisnet needs {requirement}, and pip finds no such torch for {this_platform()}: {newest}."
        f"\n{cure}\nThe solver and the datasets need no torch: make dataset TORCH=none"
    )


def has_gpu() -> bool:
    tool = shutil.which("nvidia-smi")
    return bool(tool) and b"GPU" in subprocess.run([str(tool), "-L"], capture_output=True).stdout


def install_torch(requirement: str) -> None:
    """On Linux, PyPI's torch brings gigabytes of CUDA, so a machine without a GPU avoids it."""
    choice = os.environ.get("TORCH") or ("default" if has_gpu() else "cpu")
    if choice not in ("cpu", "default"):
        sys.exit(f"TORCH={choice} is unknown; use cpu or default.")
    if platform.system() != "Linux":
        return install("torch", requirement)
    if choice == "default":
        return install("torch with CUDA, about 3 GB (TORCH=cpu declines)", requirement)
    print("\nNo GPU is in use: looking for torch's CPU build, about 200 MB.", flush=True)
    local = f"{requirement}+cpu"
    for source in ([], ["--index-url", CPU_INDEX]):  # pip's own sources may have it
        listed = ["--dry-run", "--no-deps", *PATIENCE, *source, local]
        if not pip("install", *listed, quiet=True).returncode:
            # Its dependencies come later, and from pip's own sources.
            return install("torch's CPU build", "--no-deps", *source, local)
    return install(
        "pip's default torch, as no CPU build can be reached. It may bring 3 GB of CUDA",
        requirement,
    )


def project() -> dict:
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def name_of(requirement: str) -> str:
    return re.split(r"[<>=\[; ]", requirement)[0]


def lowest_versions() -> list[str]:
    """Each requirement of the package and of its tested extras, at its lower bound."""
    extras = project()["optional-dependencies"]
    listed = project()["dependencies"] + extras["launchers"] + extras["optuna"]
    return [f"{name_of(line)}=={re.findall(r'>=([0-9.]+)', line)[0]}" for line in listed]


def main(kind: str) -> None:
    if kind == "solver":
        light = [line for line in project()["dependencies"] if name_of(line) not in NEED_TORCH]
        return install("the solver's libraries", "--constraint", str(CONSTRAINTS), *light)
    lines = lowest_versions() if kind == "lowest" else CONSTRAINTS.read_text().splitlines()
    pins = {name_of(line): line for line in lines if "==" in line}
    pins["torch"] = f"torch=={choose_torch(pins['torch'].partition('==')[2])}"
    install_torch(pins["torch"])
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "constraints.txt").write_text("\n".join(pins.values()))
        words = ["--constraint", str(path), "--editable", f"{ROOT}[dev]"]
        return install("mfisnet and its development tools", *words)


if __name__ == "__main__":
    if sys.argv[1:] not in (["solver"], ["all"], ["lowest"]):
        sys.exit(__doc__)
    main(sys.argv[1])
