"""Throwaway environments for the solvers that we compare with."""

import os
import shutil
import subprocess
import sys
from pathlib import Path


def environment(*requirements: str) -> Path | None:
    """An interpreter with these pinned packages, made in the user's cache on first use.

    Returns None, after a line that says why, if they cannot be installed.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "mfisnet" / "-".join(requirements).replace("==", "-")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if (folder / "complete").exists() and python.exists():
        return python
    names = " ".join(requirements)
    print(f"Installing {names} into {folder}, which you may delete at any time.", flush=True)
    try:
        for words in (
            [sys.executable, "-m", "venv", "--clear", folder],
            [python, "-m", "pip", "install", "-q", "--disable-pip-version-check", *requirements],
        ):
            subprocess.run(words, check=True, capture_output=True, text=True, timeout=900)
    except (OSError, subprocess.SubprocessError) as error:
        shutil.rmtree(folder, ignore_errors=True)
        print(f"Skipped: {names} could not be installed ({last_line(error)}).")
        return None
    (folder / "complete").touch()
    return python


def last_line(error: Exception) -> str:
    """Of what a failed program said, or else of the error itself."""
    return (str(getattr(error, "stderr", None) or "").strip() or repr(error)).splitlines()[-1]
