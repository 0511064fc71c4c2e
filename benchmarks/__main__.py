"""python -m benchmarks [name ...]: by default the hot paths, each beside its baseline."""

import sys

import psutil

from . import methods, scaling, speed

BENCHMARKS = {
    "forward": speed.forward,
    "dataset": speed.dataset,
    "step": speed.training_step,
    "inference": speed.inference,
    "growth": scaling.solver_growth,
    "samples": scaling.sample_count,
    "methods": methods.error_against_seconds,
    "away": methods.away_from_home,
}

names = sys.argv[1:] or list(BENCHMARKS)[:5]
if unknown := set(names) - set(BENCHMARKS):
    sys.exit(f"No benchmark is called {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}.")
for name in names:
    print(f"\n== {name} ==", flush=True)
    psutil.cpu_times_percent()
    BENCHMARKS[name]()
    if (stolen := getattr(psutil.cpu_times_percent(), "steal", 0)) > 2:
        print(f"Other tenants took {stolen:.0f} % of the CPU meanwhile: repeat this one.")
