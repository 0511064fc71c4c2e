"""The Shepp-Logan head phantom, with the contrasts of Toft's (1996) modified version."""

import numpy as np

from data_gen.solver.grids import pixel_axis

# value, semi-axes, centre, degrees
_ELLIPSES = (
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def shepp_logan(size: int) -> np.ndarray:
    """(y, x), from 0 to 1, within radius 0.39. Each pixel is the mean of 16 points."""
    axis = (pixel_axis(4 * size) - 1.5 / (4 * size)) / 0.42
    image = np.zeros((len(axis), len(axis)))
    for value, a, b, x, y, degrees in _ELLIPSES:
        z = (axis - x + 1j * (axis[:, None] - y)) * np.exp(-1j * np.radians(degrees))
        image += value * ((z.real / a) ** 2 + (z.imag / b) ** 2 <= 1)
    return image.reshape(size, 4, size, 4).mean((1, 3)).round(6).astype(np.float32)
