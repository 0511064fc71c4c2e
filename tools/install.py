"""Install into the environment of the Python that runs this; the Makefile is its user.

    install.py solver    what ``python -m data_gen`` needs, which is no torch
    install.py all       everything, with the development tools
    install.py lowest    everything, at the lowest versions that pyproject.toml allows

TORCH=cpu, or TORCH=default for PyPI's build, overrides the choice of torch.
"""

from __future__ import annotations

import os
import platform
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PINNED = ["--constraint", str(ROOT / "constraints.txt")]
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
NEED_TORCH = ("torch", "torchmetrics", "lightning", "wandb", "scikit-rf")
"""With the rest of what only ``mfisnet`` imports."""


def pip(*words: str, quiet: bool = False) -> bool:
    command = [sys.executable, "-m", "pip", "--disable-pip-version-check", *words]
    return subprocess.run(command, capture_output=quiet, check=False).returncode == 0


def install(what: str, *words: str) -> None:
    print(f"\n== Installing {what} ==", flush=True)
    if not pip("install", *words):
        sys.exit(f"pip could not install {what}; its message is above.")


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
    patience = ["--retries=1", "--timeout=10"]
    for source in ([], ["--index-url", CPU_INDEX]):  # pip's own sources may have it
        listed = ["--dry-run", "--no-deps", *patience, *source, local]
        if pip("install", *listed, quiet=True):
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
        return install("the solver's libraries", *PINNED, *light)
    pins = lowest_versions() if kind == "lowest" else (ROOT / "constraints.txt").read_text().split()
    torch = next(pin for pin in pins if name_of(pin) == "torch")
    install_torch(torch)
    versions = pins if kind == "lowest" else PINNED
    return install("mfisnet and its development tools", *versions, "--editable", f"{ROOT}[dev]")


if __name__ == "__main__":
    if sys.argv[1:] not in (["solver"], ["all"], ["lowest"]):
        sys.exit(__doc__)
    main(sys.argv[1])
