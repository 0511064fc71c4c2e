"""Whether a dataset's measurements follow from its potentials, and if not, what would mend them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from data_gen import Geometry
from data_gen.runtime import one_thread
from data_gen.solver import pixel_radii

from ..forward.chain import Chain
from ..forward.materials import Lossless, Lossy
from ..forward.waves import Wave
from ..inversion.observation import observe
from ..inversion.problem import Problem
from ..inversion.residuals import HUGE_NOISE, Residuals
from ..inversion.state import State
from ..scans import read_scan
from . import mistakes

_REWRITTEN = {
    "time_sign": "the data has the time factor e^(+iωt) and is conjugated",
    "incident_field": "the incident field is subtracted from the data",
}
"""No option cures a dataset, so its messages say how to rewrite it."""
_TURNED = {
    "transposed; they must be (y, x)": lambda q: q.T,
    "upside down; y must grow with the row": lambda q: np.roll(q[::-1], 1, 0),
    "mirrored; x must grow with the column": lambda q: np.roll(q[:, ::-1], 1, 1),
}


def dataset_warning(
    q: np.ndarray, data: np.ndarray, nu: Sequence[float], geometry: Geometry, wave: str = "scalar"
) -> str | None:
    """Simulate the true potentials, and say so if the result is not the stored data.

    Args:
        q: (sample, y, x). A few samples are enough.
        data: (sample, frequency, source, receiver), with or without noise.
        nu: of each frequency, in wavelengths across the square.
    """
    chain = Chain(Lossy(conducts=False) if np.iscomplexobj(q) else Lossless(), Wave.build(wave))
    order = np.argsort(nu)
    with one_thread():
        for index, (image, fields) in enumerate(zip(q, data[:, order], strict=True)):
            if image.any() and (text := _mismatch(image, fields, np.sort(nu), geometry, chain)):
                return f"The physics does not fit this dataset: sample {index}'s {text}"
    return None


def _mismatch(
    q: np.ndarray, data: np.ndarray, nu: np.ndarray, geometry: Geometry, chain: Chain
) -> str | None:
    reach = pixel_radii(len(q))[q != 0].max() + 2 / len(q)
    problem = Problem(float(min(reach, np.sqrt(0.5), 0.99 * geometry.clearance)), chain=chain)
    if not (present := data.any(axis=(1, 2))).all():
        return f"measurements at nu={nu[~present][0] / geometry.side:.4g} are all zero."

    def state_of(fields: np.ndarray, image: np.ndarray = q) -> State:
        return State(problem, observe(fields, nu, geometry, problem.radius), chain.unknown(image))

    def simulated(state: State) -> list[np.ndarray]:
        return [state.linearize(index).value for index in state.everything]

    def failing(residuals: Residuals) -> np.ndarray:
        return (residuals.excess > chain.limits.sound) | residuals.too_noisy

    predicted = simulated(true := state_of(data))
    if not (bad := failing(residuals := Residuals.of(true, predicted))).any():
        return None
    pairs = zip(residuals.misfit[bad], nu[bad] / geometry.side, strict=True)
    where = ", ".join(f"{misfit:.2f} at nu={value:.4g}" for misfit, value in pairs)
    found = f"true potential, simulated, differs from its data by {where}."
    for cause, fields in _misreadings(data, predicted, nu, geometry):
        if not failing(Residuals.of(state_of(fields), predicted)).any():
            return f"{found} That vanishes if {cause}. docs/conventions.md has the conventions."
    for cause, turn in _TURNED.items():
        if not failing(Residuals.of(turned := state_of(data, turn(q)), simulated(turned))).any():
            return f"{found} That vanishes if the stored potentials are {cause}."
    if residuals.too_noisy[bad].all():
        found += f" Over {HUGE_NOISE} of it looks like noise."
    return (
        f"{found} No time sign, order of axes, factor or incident field explains it. The stated "
        "frequencies or sensors may be wrong, or the solver that made the data inaccurate. Methods "
        "that use the physics, and networks trained on other data, will score badly."
    )


def _misreadings(
    data: np.ndarray, predicted: list[np.ndarray], nu: np.ndarray, geometry: Geometry
) -> Iterator[tuple[str, np.ndarray]]:
    """Each likely mistake, and (frequency, source, receiver) with that mistake undone."""
    stored = {"data": data + 0j, "nu": nu / geometry.side}
    origin = read_scan(stored, geometry, conjugate=False, incident="none").origin
    assert origin is not None
    forms = {"": data}
    for mistake in mistakes.conventions(origin):
        forms[_REWRITTEN.get(mistake.code, mistake.cause)] = mistake.undone(origin).values[0]
    yield from ((cause, fields) for cause, fields in forms.items() if cause)
    for cause, fields in forms.items():
        # The model has no noise, so this direction of the regression has no bias.
        pairs = zip(predicted, np.nan_to_num(fields), strict=True)
        gains = np.array([np.vdot(p, p) / (np.vdot(p, d) or 1) for p, d in pairs])
        digits = 2 - int(np.floor(np.log10(max(np.abs(gains).min(), 1e-30))))
        listed = ", ".join(f"{gain:.3g}" for gain in gains.round(digits))
        scaled = f"the data is scaled, frequency by frequency, by {listed}"
        yield " and ".join(filter(None, [cause, scaled])), fields * gains[:, None, None]
