"""Run an algorithm of deepinv on our solver: FISTA with total variation. Needs deepinv."""

import argparse

import deepinv
import matplotlib.pyplot as plt
import numpy as np
import torch

import data_gen
import mfisnet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--miniature", action="store_true", help="finish in seconds")
parser.add_argument("--output", default="deepinv_algorithm.png")
arguments = parser.parse_args()
size, nu, steps = (24, [1, 3], 12) if arguments.miniature else (48, [1, 3, 6], 40)

x = np.arange(size) / size - 0.5
y = x[:, None]
q = 0.3 * (np.hypot(x / 0.33, y / 0.24) < 1) + 0.3 * (np.hypot(x - 0.12, y - 0.05) < 0.09)
geometry = data_gen.Geometry(16, 32, source_radius=1.5, receiver_radius=1.5)
# A high accuracy gives the scan another discretisation than the one that is inverted.
scan = np.stack([data_gen.simulate(q, 2 * np.pi * v, geometry, accuracy=1e-4) for v in nu])
scan = torch.from_numpy(mfisnet.add_noise(scan, 0.05, 0))[None]
scale = scan.norm(dim=(-2, -1), keepdim=True)  # so that each frequency weighs the same


class Scattering(deepinv.physics.Physics):
    """deepinv derives the adjoint by itself, with ``torch.func.vjp``."""

    def A(self, images: torch.Tensor, **_: object) -> torch.Tensor:
        """(batch, 1, y, x) -> (batch, frequency, source, receiver)."""
        data = [mfisnet.scatter(images, 2 * np.pi * v, geometry, radius=0.45) for v in nu]
        return torch.cat(data, 1) / scale


physics, start = Scattering(), torch.zeros(1, 1, size, size, dtype=torch.float64)

# The step size is the inverse of the largest curvature at the start, from power iterations.
curvature = torch.func.grad(lambda images: physics.A(images).abs().square().sum() / 2)
direction = torch.ones_like(start)
for _ in range(4):
    direction = torch.func.vjp(curvature, start)[1](direction / direction.norm())[0]

algorithm = deepinv.optim.FISTA(
    data_fidelity=deepinv.optim.L2(),
    prior=deepinv.optim.TVPrior(n_it_max=30),
    lambda_reg=0.01 / size,
    stepsize=0.9 / float(direction.norm()),
    max_iter=steps,
)
estimate = algorithm(scan / scale, physics, init=(start, start))[0, 0].numpy()
error = np.linalg.norm(estimate - q) / np.linalg.norm(q)
print(f"FISTA with total variation: error {error:.3f}")

images = {"truth": q, f"deepinv's FISTA: error {error:.2f}": estimate}
figure, axes = plt.subplots(1, 2, figsize=(6.4, 2.9), layout="constrained")
for panel, (title, image) in zip(axes, images.items(), strict=True):
    shown = panel.imshow(image, origin="lower", vmin=0, vmax=0.65)
    panel.set(title=title, xticks=[], yticks=[])
figure.colorbar(shown, ax=axes, label="q")
figure.savefig(arguments.output)
