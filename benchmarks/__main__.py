"""python -m benchmarks [name ...]: by default the hot paths, each beside its baseline."""

import importlib
import sys
from pathlib import Path

import psutil

FUNCTIONS = {
    "forward": "speed.forward",
    "dataset": "speed.dataset",
    "step": "speed.training_step",
    "inference": "speed.inference",
    "growth": "scaling.solver_growth",
    "samples": "scaling.sample_count",
    "methods": "methods.error_against_seconds",
}
DEFAULT = ["release", "forward", "dataset", "step", "inference", "growth", "large"]
BENCHMARKS = FUNCTIONS | {
    path.stem: f"{path.stem}.main"
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    if "\ndef main(" in path.read_text(encoding="utf-8")
}

names = sys.argv[1:] or DEFAULT
if unknown := set(names) - set(BENCHMARKS):
    sys.exit(f"No benchmark is called {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}.")
del sys.argv[1:]
for name in names:
    print(f"\n== {name} ==", flush=True)
    psutil.cpu_times_percent()
    module, function = BENCHMARKS[name].split(".")
    getattr(importlib.import_module(f"benchmarks.{module}"), function)()
    if (stolen := getattr(psutil.cpu_times_percent(), "steal", 0)) > 2:
        print(f"Other tenants took {stolen:.0f} % of the CPU meanwhile: repeat this one.")
