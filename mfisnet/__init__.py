"""Multi-frequency inverse scattering in 2D: networks, training and physics-based reconstruction.

The names listed here are the public interface; the modules behind them may change. They load on
first use, so that the classical methods and their worker processes never wait for torch.
"""

import importlib
import os
from typing import Any

# Spinning threads make training several times slower once other programs want the cores, and
# threads that sleep at once make it up to twice as slow on idle ones. So GNU's runtime spins for a
# thirtieth of its usual time: from 3000 to 10,000 turns lost nothing in either case. OpenMP
# reads these settings when torch loads.
if "OMP_WAIT_POLICY" not in os.environ:
    os.environ["OMP_WAIT_POLICY"] = "passive"
    os.environ.setdefault("GOMP_SPINCOUNT", "10000")

_HOMES = {
    "Butterfly": "networks.butterfly",
    "Curriculum": "training.callbacks.curriculum",
    "FYNet": "networks.fynet",
    "Fused": "networks.fynet",
    "Guided": "networks.guided",
    "InverseScatteringModule": "training.module",
    "Network": "networks.base",
    "PSNR": "training.metrics",
    "Parallel": "networks.fynet",
    "Reconstruction": "reconstruction.results",
    "ReconstructionWarning": "reconstruction.results",
    "Refinement": "networks.refinement",
    "RelativeL2": "training.metrics",
    "ScatteringDataModule": "training.datamodule",
    "add_noise": "data.noise",
    "invert": "reconstruction.api",
    "load_model": "networks.checkpoints",
    "preview_instrument": "reconstruction.preview",
    "read_scan": "scans.read",
    "reconstruct_potential": "reconstruction.api",
    "scatter": "networks.autograd",
}
_FOLDERS = ("data", "forward", "inversion", "methods", "networks", "scans", "training")
"""Those that export the base classes of parts."""
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _FOLDERS:
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *_FOLDERS]
