"""One source at ν = 16 with deepinv, which needs an environment of its own.

Prints a line of tolerance, seconds and relative residual: for the paper's tolerance, and its own.
"""

import sys
import time

import numpy as np
import torch
from deepinv.physics.scattering import Scattering, apply_filter

torch.set_num_threads(1)
torch.set_grad_enabled(False)
q = torch.from_numpy(np.load(sys.argv[1])).to(torch.complex128)[None, None]
k, sensor = 32 * np.pi, torch.tensor([[100.0], [0.0]])
for solver in (Scattering.SolverConfig(tol=1e-2), Scattering.SolverConfig()):
    physics = Scattering(q.shape[-1], sensor, sensor, k, solver, wave_type="plane_wave")
    began = time.perf_counter()
    total, incident = physics.compute_total_field(q), physics.incident_field
    taken = time.perf_counter() - began
    residual = total - incident - apply_filter(k**2 * q * total, physics.solver.g_fourier)
    print(solver.tol, taken, float(residual.norm() / incident.norm()))
