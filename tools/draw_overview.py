"""Draw the README's picture: python tools/draw_overview.py FOAM.h5, with a Fresnel result."""

import sys
from pathlib import Path

import h5py
import numpy as np

from data_gen import sample_potential, simulate
from mfisnet import reconstruct_potential
from mfisnet.reporting import pictures

nu, q = [1, 2, 4, 8, 16], sample_potential(0, "test")
data = np.stack([simulate(q, 2 * np.pi * value) for value in nu])
figure, (axes,) = pictures.panels(1, 5, size=2.2, extra=0.7)
pictures.show(axes[0], q, "simulated: truth", vmin=0, vmax=2)
methods = {"MFISNet-Refinement": "pretrained", "recursive": None, "guided": "guided"}
for panel, (name, checkpoint) in zip(axes[1:], methods.items(), strict=False):
    estimate = reconstruct_potential(data, nu, checkpoint=checkpoint)
    error = np.linalg.norm(estimate - q) / np.linalg.norm(q)
    pictures.show(panel, estimate, f"{name}: error {error:.3f}", vmin=0, vmax=2)
with h5py.File(sys.argv[1]) as file:
    shown = pictures.show(axes[4], 1 + file["q_cart"][0], "laboratory: plastic and foam")
figure.colorbar(shown, label="permittivity")
pictures.save(figure, Path("docs/overview.png"), dpi=100)
