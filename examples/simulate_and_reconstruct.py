"""Draw an object, simulate a noisy scan of it, and recover the object from the scan."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import data_gen
import mfisnet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--miniature", action="store_true", help="finish in seconds")
parser.add_argument("--output", default="simulate_and_reconstruct.png")
arguments = parser.parse_args()
size, nu = (24, [1, 2, 4]) if arguments.miniature else (96, [1, 2, 4, 8])

# The potential, (y, x): an ellipse with a dense spot and a hole, in a square of side 1.
x = np.arange(size) / size - 0.5
y = x[:, None]
q = 0.6 * (np.hypot(x / 0.36, y / 0.27) < 1)
q += 0.7 * (np.hypot(x - 0.13, y - 0.06) < 0.08)
q -= 0.6 * ((abs(x + 0.13) < 0.07) & (abs(y + 0.03) < 0.1))

# 24 line sources and 48 receivers, on a ring of radius 1. A high accuracy also gives the scan a
# finer discretisation than the reconstruction will use, so that their errors cannot cancel.
geometry = data_gen.Geometry(24, 48, source_radius=1.0, receiver_radius=1.0)
scan = np.stack([data_gen.simulate(q, 2 * np.pi * v, geometry, accuracy=1e-4) for v in nu])
scan = mfisnet.add_noise(scan, 0.05, 0)  # (frequency, source, receiver)

images = {"truth": q}
for method in ("fbp", "recursive"):  # fbp ignores multiple scattering, and warns that it is wrong
    result = mfisnet.reconstruct_potential(
        scan, nu, method, geometry=geometry, grid_size=size, details=True
    )
    error = np.linalg.norm(result.q - q) / np.linalg.norm(q)
    print(f"{method}: error {error:.3f}, misfit at each frequency {result.misfit.round(2)}")
    images[f"{method}: error {error:.2f}"] = result.q

figure, axes = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
for panel, (title, image) in zip(axes, images.items(), strict=True):
    shown = panel.imshow(image, origin="lower", extent=(-0.5, 0.5) * 2, vmin=0, vmax=1.3)
    panel.set_title(title)
figure.colorbar(shown, ax=axes, label="q")
figure.savefig(arguments.output)
