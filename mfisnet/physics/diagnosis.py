"""Whether a dataset's measurements follow from its potentials, and if not, what would mend them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from data_gen import Geometry
from data_gen.runtime import one_thread
from data_gen.solver import pixel_radii

from .misfit import Observation
from .trust import HUGE_NOISE, MODEL_ERROR, Verdict

_TURNED = {
    "transposed; they must be (y, x)": lambda q: q.T,
    "upside down; y must grow with the row": lambda q: np.roll(q[::-1], 1, 0),
    "mirrored; x must grow with the column": lambda q: np.roll(q[:, ::-1], 1, 1),
}


def dataset_warning(
    q: np.ndarray, data: np.ndarray, nu: Sequence[float], geometry: Geometry, backend: str = "numpy"
) -> str | None:
    """Simulate the true potentials, and say so if the result is not the stored data.

    Args:
        q: (sample, y, x). A few samples are enough.
        data: (sample, frequency, source, receiver), with or without noise.
        nu: of each frequency, in cycles a side.
    """
    with one_thread():
        for index, (potential, fields) in enumerate(zip(q, data, strict=True)):
            if potential.any() and (text := _mismatch(potential, fields, nu, geometry, backend)):
                return f"The physics does not fit this dataset: sample {index}'s {text}"
    return None


def _mismatch(
    q: np.ndarray, data: np.ndarray, nu: Sequence[float], geometry: Geometry, backend: str
) -> str | None:
    reach = pixel_radii(len(q))[q != 0].max() + 2 / len(q)
    radius = float(min(reach, np.sqrt(0.5), 0.99 * geometry.clearance))

    def observed(fields: np.ndarray) -> list[Observation]:
        pairs = zip(fields.astype(complex), nu, strict=True)
        return [Observation.of(matrix, float(value), geometry, radius) for matrix, value in pairs]

    def simulated(image: np.ndarray) -> np.ndarray:
        return np.stack([o.linearize(image, radius, backend).data for o in seen])

    def failing(verdict: Verdict) -> np.ndarray:
        return (verdict.excess > MODEL_ERROR) | verdict.too_noisy

    seen = observed(data)
    predicted = simulated(q)
    verdict = Verdict.of(seen, predicted, q, radius)
    if not (bad := failing(verdict)).any():
        return None
    where = ", ".join(
        f"{misfit:.2f} at nu={value / geometry.side:.4g}"
        for misfit, value in zip(verdict.misfit[bad], np.asarray(nu)[bad], strict=True)
    )
    found = f"true potential, simulated, differs from its data by {where}."
    for cause, fields in _misreadings(data, predicted, nu, geometry):
        if not failing(Verdict.of(observed(fields), predicted, q, radius)).any():
            return f"{found} That vanishes if {cause}. docs/conventions.md has the conventions."
    for cause, turned in _TURNED.items():
        if not failing(Verdict.of(seen, simulated(turned(q)), turned(q), radius)).any():
            return f"{found} That vanishes if the stored potentials are {cause}."
    if verdict.too_noisy[bad].all():
        found += f" Over {HUGE_NOISE} of it looks like noise."
    return (
        f"{found} No time sign, order of axes, factor or incident field explains it. The stated "
        "frequencies or sensors may be wrong, or the solver that made the data inaccurate. Methods "
        "that use the physics, and networks trained on other data, will score badly."
    )


def _misreadings(
    data: np.ndarray, predicted: np.ndarray, nu: Sequence[float], geometry: Geometry
) -> Iterator[tuple[str, np.ndarray]]:
    """Each likely mistake, and (frequency, source, receiver) with that mistake undone."""
    forms = {"": data, "the data has the time factor e^(+iωt) and is conjugated": data.conj()}
    if data.shape[1] == data.shape[2]:
        forms["the axes of sources and receivers are swapped"] = data.swapaxes(1, 2)
    incident = np.stack([geometry.incident(2 * np.pi * value / geometry.side) for value in nu])
    forms["the incident field is subtracted from the data"] = data - incident * (data != 0)
    yield from ((cause, fields) for cause, fields in forms.items() if cause)
    for cause, fields in forms.items():
        # The model has no noise, so this direction of the regression has no bias.
        gains = np.array(
            [
                np.vdot(p, p) / (np.vdot(p, np.nan_to_num(d)) or 1)
                for p, d in zip(predicted, fields, strict=True)
            ]
        )
        listed = ", ".join(f"{gain:.3g}" for gain in gains.round(3 - _digits(gains)))
        scaled = f"the data is scaled, frequency by frequency, by {listed}"
        yield " and ".join(filter(None, [cause, scaled])), fields * gains[:, None, None]


def _digits(values: np.ndarray) -> int:
    """Before the decimal point, in the smallest of the values."""
    return int(np.floor(np.log10(max(np.abs(values).min(), 1e-30)))) + 1
