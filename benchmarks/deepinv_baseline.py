"""Seconds for one source at ν = 16 with deepinv, which needs an environment of its own.

It has its default solver, the paper's tolerance, and at most its default 500 iterations.
"""

import sys
import time

import numpy as np
import torch
from deepinv.physics import Scattering

torch.set_num_threads(1)
q = torch.from_numpy(np.load(sys.argv[1])).to(torch.complex128)[None, None]
sensor = torch.tensor([[100.0], [0.0]])
solver = Scattering.SolverConfig(tol=1e-2)
physics = Scattering(q.shape[-1], sensor, sensor, 32 * np.pi, solver, wave_type="plane_wave")
began = time.perf_counter()
with torch.no_grad():
    physics.A(q)
print(time.perf_counter() - began)
