"""Learn a prior from pictures of your objects, for your sensors, and use it on a scan.

With a scan file in place of the geometry, these commands do the same:

    python -m mfisnet.train model=guided data.like=scan.npz potentials=my_pictures/ \\
        data.grid_size=64 data.contrast=0.8
    python -m mfisnet.reconstruct input=scan.npz checkpoint=outputs/RUN
"""

import argparse
from pathlib import Path

import lightning
import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageDraw

import data_gen
import mfisnet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--miniature", action="store_true", help="finish in seconds")
parser.add_argument("--output", default="own_objects.png")
arguments = parser.parse_args()
nu, size, count, epochs = ([1.5], 16, 4, 1) if arguments.miniature else ([1, 2, 4], 64, 60, 10)


def cable(rng: np.random.Generator) -> Image.Image:
    """A stand-in for your pictures: a cable's cross-section, with a sheath and some wires."""
    picture = Image.new("L", (256, 256))
    draw, radius = ImageDraw.Draw(picture), rng.uniform(85, 105)
    draw.ellipse([128 - radius] * 2 + [128 + radius] * 2, fill=60, outline=170, width=10)
    wires, turn = rng.integers(3, 8), rng.random()
    for z in 0.55 * radius * np.exp(2j * np.pi * (np.arange(wires) / wires + turn)):
        draw.ellipse([114 + z.real, 114 + z.imag, 142 + z.real, 142 + z.imag], fill=255)
    return picture


rng, folder = np.random.default_rng(0), Path(f"data/cables-{count}")
folder.mkdir(parents=True, exist_ok=True)
for number in range(count):
    cable(rng).save(folder / f"{number}.png")

# Ten line sources and 20 receivers. White in the pictures becomes q = 0.8.
geometry = data_gen.Geometry(10, 20, source_radius=1.5, receiver_radius=1.5)
data = mfisnet.ScatteringDataModule(potentials=folder, geometry=geometry, contrast=0.8, noise=0.05)
network = mfisnet.Guided(nu, size)
lightning.seed_everything(0)
trainer = lightning.Trainer(
    max_epochs=-1,  # the curriculum ends the fit
    callbacks=[mfisnet.Curriculum("warm_start", epochs_per_block=epochs)],
    logger=False,
    enable_checkpointing=False,
)
trainer.fit(mfisnet.InverseScatteringModule(network), datamodule=data)

# A cable that is in none of the pictures. A picture's first row is its top, and q's its bottom.
q = 0.8 * np.asarray(cable(rng).resize((size, size), Image.Resampling.BOX))[::-1] / 255
scan = np.stack([data_gen.simulate(q, 2 * np.pi * v, geometry, accuracy=1e-4) for v in nu])
scan = mfisnet.add_noise(scan, 0.05, 0)

images = {"truth": q}
for name, checkpoint in {"recursive": None, "general": "general", "trained": network}.items():
    estimate = mfisnet.reconstruct_potential(
        scan, nu, geometry=geometry, grid_size=size, checkpoint=checkpoint
    )
    error = np.linalg.norm(estimate - q) / np.linalg.norm(q)
    print(f"{name}: error {error:.3f}")
    images[f"{name}: error {error:.2f}"] = estimate

figure, axes = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
for panel, (title, image) in zip(axes, images.items(), strict=True):
    panel.imshow(image, origin="lower", vmin=0, vmax=0.9)
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig(arguments.output)
