"""Write scan.npz, a simulated microwave scan to try the commands on, and draw its object."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import data_gen

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--miniature", action="store_true", help="use a coarse grid")
parser.add_argument("--scan", default="scan.npz", type=Path)
parser.add_argument("--output", default="write_scan.png")
arguments = parser.parse_args()
if arguments.scan.exists():
    parser.error(f"{arguments.scan} exists. Remove it, or name another file with --scan.")
size = 64 if arguments.miniature else 160

# The object, (y, x), in a square of 150 mm: a foam disc that holds a plastic rod and a slot.
x = 150 * (np.arange(size) / size - 0.5)
y = x[:, None]
permittivity = 1 + 0.4 * (np.hypot(x, y) < 48)
permittivity[np.hypot(x - 18, y - 12) < 14] = 2.2
permittivity[(abs(x + 20) < 8) & (abs(y + 6) < 20)] = 1

# 16 sources and 32 receivers on a ring, in air. Lengths are in metres. The grid and the accuracy
# are finer than a reconstruction's, so that the errors of the two cannot cancel.
set_up = {"side": 0.15, "wave_speed": 299792458, "source_radius": 0.3, "receiver_radius": 0.25}
ring, hertz = data_gen.Geometry(16, 32, **set_up), np.array([2e9, 4e9, 6e9, 8e9])
fields = [
    data_gen.simulate(permittivity - 1, k, ring, accuracy=1e-4) for k in ring.wavenumber(hertz)
]
noise = np.random.default_rng(0).normal(size=(4, 16, 32, 2)) @ [1, 1j] / np.sqrt(2)
data = (
    fields + 0.02 * np.std(fields, (1, 2), keepdims=True) * noise
)  # (frequency, source, receiver)

# A scan of your own needs the same arrays.
np.savez(arguments.scan, data=data, frequency=hertz, **set_up)
print(f"Wrote {arguments.scan}. Its object is drawn in {arguments.output}.")

figure, axes = plt.subplots(figsize=(3.9, 3.1), layout="constrained")
figure.colorbar(axes.pcolormesh(x, x, permittivity), label="relative permittivity")
axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
figure.savefig(arguments.output)
