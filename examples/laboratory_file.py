"""Image a network analyser's files, and follow a warning to the option that was missing."""

import argparse
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skrf

import data_gen
import mfisnet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--miniature", action="store_true", help="finish in seconds")
parser.add_argument("--output", default="laboratory_file.png")
arguments = parser.parse_args()
size, hertz = (32, [1.5e9]) if arguments.miniature else (96, [1.5e9, 3e9, 4.5e9, 6e9])
options = {"grid_size": size, "steps": 3} if arguments.miniature else {}

# A ring of 16 antennas, 250 mm from the centre of a square of 160 mm, in air. Lengths are metres.
set_up = {"side": 0.16, "wave_speed": 3e8, "source_radius": 0.25, "receiver_radius": 0.25}

# This part stands in for the laboratory. The object is a plastic rod beside a damp one.
x = 160 * (np.arange(size) / size - 0.5)
y = x[:, None]
q = 1.0 * (np.hypot(x + 28, y - 12) < 20) + (0.6 + 0.6j) * (np.hypot(x - 25, y + 15) < 26)
ring = data_gen.Geometry(16, 16, mask=~np.eye(16, dtype=bool), **set_up)
incident = np.stack([ring.incident(k) for k in ring.wavenumber(hertz)])
scattered = np.stack([data_gen.simulate(q, k, ring, accuracy=1e-4) for k in ring.wavenumber(hertz)])
total = incident + mfisnet.add_noise(scattered, 0.02, 0)

# Each cable has its own loss and phase, and an analyser uses the time factor e^(+iωt).
random = np.random.default_rng(0)
cables = random.uniform(0.3, 1, 16) * np.exp(2j * np.pi * random.random(16))
laboratory = tempfile.TemporaryDirectory()
for name, field in (("object", total), ("empty", incident)):
    matrices = (np.outer(cables, cables) * field).conj().swapaxes(1, 2)
    skrf.Network(f=hertz, f_unit="Hz", s=matrices).write_touchstone(name, laboratory.name)

# This part is all that you need for your own files. The empty chamber calibrates the cables.
scan, empty = (Path(laboratory.name) / f"{name}.s16p" for name in ("object", "empty"))
with warnings.catch_warnings(action="ignore", category=mfisnet.ReconstructionWarning):
    first = mfisnet.reconstruct_potential(scan, reference=empty, details=True, **set_up, **options)
for _, text in [*first.notes, *first.warnings]:
    print(text)  # the warning begins "Use material=lossy"
second = mfisnet.reconstruct_potential(scan, reference=empty, material="lossy", **set_up, **options)
laboratory.cleanup()

images = {
    "first try, with a warning": first.q,
    "material=lossy: Re q": second.real,
    "material=lossy: Im q": second.imag,
}
figure, axes = plt.subplots(1, 3, figsize=(9.6, 3.2), layout="constrained", sharey=True)
for panel, (title, image) in zip(axes, images.items(), strict=True):
    shown = panel.pcolormesh(x, x, image, vmin=0, vmax=1.2)
    panel.contour(x, x, abs(q), [0.4], colors="white", linewidths=0.6)  # the true outlines
    panel.set(title=title, xlabel="x (mm)", aspect="equal")
axes[0].set_ylabel("y (mm)")
figure.colorbar(shown, ax=axes, label="q")
figure.savefig(arguments.output)
