"""What a training ran on. Its time, and the last digits of its error, depend on that."""

from __future__ import annotations

import platform
import re
from pathlib import Path

import torch

from ..networks import Network, convolution


def describe(network: Network, precision: str) -> dict[str, str | int]:
    """The processor, the threads, the Trainer's precision and that of the 2D convolutions."""
    device = next(network.parameters()).device
    half = convolution.has_bfloat16(device) and not network.options.get("float32")
    by_precision = {"64-true": "float64", "bf16-mixed": "bfloat16", "16-mixed": "float16"}
    return {
        "processor": torch.cuda.get_device_name(device) if device.type == "cuda" else _cpu_name(),
        "threads": torch.get_num_threads(),
        "precision": precision,
        "convolutions": by_precision.get(precision, "bfloat16" if half else "float32"),
    }


def _cpu_name() -> str:
    """Such as "AMD EPYC (AVX512)": a virtual machine's name alone does not tell the generation."""
    linux = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", linux.read_text() if linux.exists() else "")
    name = found[1] if found else platform.processor() or platform.machine()
    return f"{name} ({torch.backends.cpu.get_cpu_capability()})"
