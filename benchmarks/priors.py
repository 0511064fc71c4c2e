"""What the learned priors gain and cost, on objects that they were not trained on.

``python -m benchmarks priors`` prints every table of docs/results/priors.md, and draws
outputs/priors.png. ``python -m benchmarks.priors TABLE...`` prints some.
"""

import os
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage
import torch

import mfisnet
from data_gen import Geometry, sample_potential, simulate
from data_gen.solver import pixel_axis
from mfisnet.reconstruction.options import Options
from mfisnet.reconstruction.reconstructor import Reconstructor
from mfisnet.reporting import pictures

from .families import HELD_OUT, VALIDATION, Family, austria
from .phantom import shepp_logan

METHODS: dict[str, dict[str, Any]] = {
    "pretrained": {"checkpoint": "pretrained"},
    "polished": {"checkpoint": "pretrained", "polish": True},
    "guided": {"method": "guided"},
    "recursive": {"method": "recursive"},
    "general": {"checkpoint": "general"},
}
PAIR = ("recursive", "general")
SAMPLES, GRID = 5, 96


class Instrument(NamedTuple):
    geometry: Geometry
    nu: tuple[float, ...]
    noise: float

    def scan(self, q: np.ndarray) -> np.ndarray:
        """(sample, y, x) -> (sample, frequency, source, receiver)."""
        data = np.stack([simulate(q, 2 * np.pi * nu, self.geometry) for nu in self.nu], 1)
        return mfisnet.add_noise(data, self.noise)


INSTRUMENTS = {
    "sparse": Instrument(Geometry(12, 24, source_radius=2, receiver_radius=2), (1.5, 3, 6), 0.05),
    "dense": Instrument(Geometry(64, 64), (1, 2, 4, 8), 0.02),
}
PAPER = Instrument(Geometry(192, 192), (1, 2, 4, 8, 16), 0)


class Result(NamedTuple):
    q: np.ndarray
    error: float
    misfit: float
    seconds: float
    warned: int


def compare(q: np.ndarray, instrument: Instrument, names: Iterable[str]) -> list[Result]:
    """Each method on the same scans of (sample, y, x). Seconds are the processor's, a sample."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    data, results = instrument.scan(q), []
    for name in names:
        options = dict(METHODS[name], grid_size=q.shape[-1], workers=1, backend="numpy")
        checkpoint = options.pop("checkpoint", None)
        method = Reconstructor(instrument.nu, instrument.geometry, Options(**options), checkpoint)
        method(data[:1], judge=False)  # the first call builds the solver's tables
        began = time.process_time()
        found = method(data, judge=name in PAIR)
        seconds = (time.process_time() - began) / len(q)
        errors = np.linalg.norm(found.q - q, axis=(1, 2)) / np.linalg.norm(q, axis=(1, 2))
        warned = len({sample for sample, _ in found.warnings})
        results.append(Result(found.q, errors.mean(), found.misfit.mean(), seconds, warned))
    return results


def _objects(family: Family) -> np.ndarray:
    rng = np.random.default_rng(0)
    return np.stack([family(rng, GRID) * peak for peak in np.linspace(1, 0.4, SAMPLES).tolist()])


def unseen(families: Mapping[str, Family] = HELD_OUT) -> None:
    """``general`` against ``recursive``, each pair of numbers in the order recursive, general."""
    figure, axes = pictures.panels(1 + 2 * len(INSTRUMENTS), len(families), size=1.5, extra=0.2)
    ratios = []
    for column, (title, family) in enumerate(families.items()):
        q = _objects(family)
        images = {"truth": q}
        for kind, instrument in INSTRUMENTS.items():
            plain, learned = compare(q, instrument, PAIR)
            ratios.append([learned.error / plain.error, learned.seconds / plain.seconds])
            images |= {f"{kind}, recursive": plain.q, f"{kind}, general": learned.q}
            print(
                f"{title:12} {kind:6}  error {plain.error:.3f} {learned.error:.3f} "
                f"({100 * (ratios[-1][0] - 1):+.0f} %)  misfit {plain.misfit:.3f} "
                f"{learned.misfit:.3f}  seconds {plain.seconds:.2f} {learned.seconds:.2f}  "
                f"warned {plain.warned} {learned.warned}",
                flush=True,
            )
        for row, (label, image) in enumerate(images.items()):
            pictures.show(axes[row, column], image[0], "" if row else title, vmin=0, vmax=1.1)
            axes[row, 0].set_ylabel(label, fontsize=8)
    (error, seconds), (worst, slowest) = np.mean(ratios, 0), np.max(ratios, 0)
    print(
        f"general over recursive: error {error:.3f} on average and {worst:.3f} at worst, "
        f"time {seconds:.2f} on average and {slowest:.2f} at worst"
    )
    pictures.save(figure, Path("outputs/priors.png"), dpi=80)


def validation() -> None:
    """The same on the families that choices may be made on."""
    unseen(VALIDATION)


def away() -> None:
    """Every prior with the paper's sensors, on its objects and on others."""
    kinds: dict[str, dict[str, Any]] = {
        "published": {},
        "appendix": {"distribution": "appendix"},
        "contrast 1": {"contrast": 1},
        "contrast 2.5": {"contrast": 2.5},
        "mixed": {"distribution": "mixed", "contrast": 1},
    }
    counts = {"published": 20, "appendix": 20}
    cases = {
        k: np.stack([sample_potential(n, "test", **v) for n in range(counts.get(k, SAMPLES))])
        for k, v in kinds.items()
    }
    print(" " * 14, *(f"{name:>10}" for name in METHODS), " time of general over recursive")
    for title, q in (cases | {"Shepp-Logan": shepp_logan(192)[None]}).items():
        results = compare(q, PAPER, METHODS)
        ratio = results[-1].seconds / results[-2].seconds
        print(f"{title:14}", *(f"{r.error:10.4f}" for r in results), f" {ratio:.2f}", flush=True)


def with_dipole(q: np.ndarray, at: complex = 0.03 - 0.1j) -> tuple[np.ndarray, np.ndarray]:
    """``q`` (y, x) plus two touching specks of opposite sign, and those alone.

    ``data=mixed`` has nothing like them: each is a third as wide as its smallest shape's box, and
    its negative values never pass a third of the positive ones.
    """
    axis = pixel_axis(len(q))
    z = axis + 1j * axis[:, None] - at
    specks = 0.6 * ((abs(z - 0.025) < 0.022) * 1.0 - (abs(z + 0.025) < 0.022))
    return q + specks, specks


def inclusion() -> None:
    """How much of a strange inclusion each method shows, and how much where there is none."""
    host = 0.8 * austria(np.random.default_rng(0), GRID)
    both, specks = with_dipole(host, 0.0)
    for kind, instrument in INSTRUMENTS.items():
        results = compare(np.stack([both, host]), instrument, PAIR)
        for name, result in zip(PAIR, results, strict=True):
            present, absent = (
                (image - host)[specks != 0] @ specks[specks != 0] for image in result.q
            )
            whole = np.sum(specks**2)
            print(f"{kind:6} {name:10} present {present / whole:.2f}  absent {absent / whole:.2f}")


def materials(q: np.ndarray) -> tuple[float, float]:
    """The mean permittivity inside the plastic of a Fresnel image, and inside its foam."""
    plastic = q > 1.2
    rest = scipy.ndimage.binary_opening(q > 0.2, iterations=2) & ~plastic
    regions = (scipy.ndimage.binary_erosion(r, iterations=n) for r, n in ((plastic, 2), (rest, 3)))
    first, second = (1 + float(q[region].mean()) if region.any() else np.nan for region in regions)
    return first, second


def laboratory() -> None:
    """The dielectric TM Fresnel files, if MFISNET_REFERENCE_DATA has them. Priors take no TE."""
    folder = Path(os.environ.get("MFISNET_REFERENCE_DATA", "")) / "fresnel"
    for path in sorted(folder.glob("*[dD]iel*TM*")):
        for name in PAIR:
            found = mfisnet.reconstruct_potential(path, details=True, workers=1, **METHODS[name])
            plastic, foam = materials(found.q.squeeze())
            print(
                f"{path.stem:14} {name:10} plastic {plastic:.2f}  foam {foam:.2f}  "
                f"misfit {found.misfit.mean():.3f}  warnings {len(found.warnings)}",
                flush=True,
            )


def main() -> None:
    for table in (unseen, inclusion, laboratory, away):
        table()


if __name__ == "__main__":
    for word in sys.argv[1:] or ["main"]:
        globals()[word]()
