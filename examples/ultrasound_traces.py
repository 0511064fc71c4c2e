"""Go from an ultrasound ring's time traces, with an unknown pulse, to a picture of speed."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import data_gen
import mfisnet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--miniature", action="store_true", help="finish in seconds")
parser.add_argument("--output", default="ultrasound_traces.png")
arguments = parser.parse_args()
size, elements, centre = (32, 16, 80e3) if arguments.miniature else (96, 48, 200e3)
water, side = 1500, 0.04  # m/s, and the imaged square's side in metres


def tissue(pixels: int) -> np.ndarray:
    """The speed of sound, (y, x): fat around a gland, with a fast lesion."""
    x = 40 * (np.arange(pixels) / pixels - 0.5)
    y = x[:, None]
    speed = np.where(np.hypot(x / 15, y / 13) < 1, 1460.0, water)
    speed[np.hypot((x - 1) / 10, (y + 1) / 7) < 1] = 1530
    speed[np.hypot(x - 4, y) < 3] = 1580
    return speed


# This part stands in for the instrument. Each element sends in turn, and the others listen. The
# simulation is finer than the reconstruction will be, so that their errors cannot cancel.
points = 0.03 * np.exp(2j * np.pi * np.arange(elements) / elements)
positions = np.stack([points.real, points.imag], 1)
ring = data_gen.Geometry(source_positions=positions, receiver_positions=positions, side=side)
rate, samples = 8 * centre, round(8 * centre * (45e-6 + 6 / centre))
hertz = np.fft.rfftfreq(samples, 1 / rate)
pulse = np.exp(-((2 * (hertz / centre - 1)) ** 2) + 2j * np.pi * hertz * 2.5 / centre)
q = (water / tissue(3 * size // 2)) ** 2 - 1
spectra = np.zeros((len(hertz), elements, elements), complex)
for index in np.flatnonzero((hertz > 0) & (abs(pulse) > 0.01)):
    k = 2 * np.pi * hertz[index] / water
    spectra[index] = pulse[index] * (
        ring.incident(k) + data_gen.simulate(q, k, ring, accuracy=3e-4)
    )
traces = np.fft.irfft(spectra.conj(), samples, axis=0)  # (time, source, receiver)
traces += 1e-3 * abs(traces).max() * np.random.default_rng(0).normal(size=traces.shape)

# This part is all that you need for your own recording, which may also be a file. If you have a
# scan of water alone, add it as reference=.
recording = {"traces": traces, "sample_rate": rate, "positions": positions}
scan = mfisnet.read_scan(recording, side=side, wave_speed=water)
print(*scan.findings, sep="\n")  # the band, the frequencies and the pulse
result = mfisnet.invert(scan, grid_size=size)
speed = water / np.sqrt(1 + result.q.reshape(size, size))
error = np.sqrt(np.mean((speed - tissue(size)) ** 2))
print(f"The speed is off by {error:.1f} m/s, as a root mean square.")

figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
axes[0].imshow(traces[:, 0].T, "gray", aspect="auto", extent=(0, 1e6 * samples / rate, elements, 0))
axes[0].set(title="traces of one source", xlabel="time (µs)", ylabel="receiver")
for panel, title, image in zip(axes[1:], ("truth", "image"), (tissue(size), speed), strict=True):
    shown = panel.imshow(image, origin="lower", extent=(-20, 20) * 2, vmin=1450, vmax=1590)
    panel.set(title=title, xlabel="x (mm)", ylabel="y (mm)")
figure.colorbar(shown, ax=axes[1:], label="speed (m/s)")
figure.savefig(arguments.output)
