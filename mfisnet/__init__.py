"""Multi-frequency inverse scattering in 2D: networks, training and physics-based reconstruction.

The names listed here are the public interface; the modules behind them may change. They load on
first use, so that the classical methods and their worker processes never wait for torch.
"""

import importlib
from typing import Any

_HOMES = {
    "Butterfly": "networks.butterfly",
    "FYNet": "networks.fynet",
    "Fused": "networks.fynet",
    "Guided": "networks.guided",
    "Network": "networks.base",
    "PSNR": "training.metrics",
    "Parallel": "networks.fynet",
    "Reconstruction": "reconstruction.results",
    "ReconstructionWarning": "reconstruction.results",
    "Refinement": "networks.refinement",
    "RelativeL2": "training.metrics",
    "add_noise": "data.noise",
    "load_model": "networks.checkpoints",
    "reconstruct_potential": "reconstruction.api",
    "scatter": "networks.autograd",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
