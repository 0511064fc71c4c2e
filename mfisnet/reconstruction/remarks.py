"""Say what a fit left out, corrected or started from."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from data_gen import Geometry

from ..physics.descent import Trial
from ..physics.materials import Lossy
from ..physics.misfit import Observation
from ..physics.rytov import MOST_VIEWS
from ..physics.search import Found
from ..physics.trust import Verdict
from ..physics.units import frequency_label, length_label

LITTLE_SAY = 0.2
"""A frequency with less weight has over twice the misfit of the best, and one above 0.2."""
TRUE_IMAGE = 0.04
"""The most that a right image of a strong object leaves beyond the noise. False ones leave 0.07."""
_STARTS = {
    "phase": "The object delays the wave too much for an empty start, so the fit began from the "
    "unwrapped phase.",
    "search": "The fit failed from an empty image. It began again from the object's outline, "
    "filled at the contrast that fitted best.",
}


def on_region(geometry: Geometry, radius: float) -> str:
    return (
        f"The nearest sensor stands {length_label(geometry.clearance, geometry)} from the centre, "
        f"so only the disc of radius {length_label(radius, geometry)} is imaged."
    )


def on_weights(seen: Sequence[Observation]) -> list[str]:
    labels = [frequency_label(o.nu, o.geometry) for o in seen]
    counts = [int((o.measured & ~o.kept).sum()) for o in seen]
    notes = []
    if any(counts):
        where = ", ".join(f"{n} at {label}" for n, label in zip(counts, labels, strict=True) if n)
        total = sum(int(o.measured.sum()) for o in seen)
        notes.append(f"Left out {sum(counts)} of {total} values as glitches: {where}.")
    bad = [
        f"{n} (weight {o.say:.2f})" for n, o in zip(labels, seen, strict=True) if o.say < LITTLE_SAY
    ]
    if bad:
        notes.append(f"The image follows the other frequencies more than {', '.join(bad)}.")
    return notes


def on_search(found: Found) -> list[str]:
    trial = found.trial
    geometry, material, fault = trial.seen[0].geometry, trial.prior.material, trial.fault
    notes = [_STARTS[found.start]] if found.start in _STARTS else []
    if offset := fault.offset:
        along, across = (length_label(abs(part), geometry) for part in (offset.real, offset.imag))
        notes.append(
            f"Corrected a misplaced axis: it stands {along} from the sensors' centre "
            f"{'away from' if offset.real > 0 else 'towards'} the source, and {across} to the "
            f"wave's {'left' if offset.imag > 0 else 'right'}. The image is centred on that axis."
        )
    if trial.freedom.gain:
        gain = complex(fault.gain)
        notes.append(
            f"Fitted a factor of {abs(gain):.3g} at {math.degrees(cmath.phase(gain)):.0f}° on the "
            f"data: scale={gain.real:.4g}{gain.imag:+.4g}j."
        )
    if isinstance(material, Lossy) and len(trial.seen) > 1:
        at = frequency_label(material.reference, geometry)
        law = f"falls as 1/frequency, as with a conductivity; the image gives it at {at}"
        notes.append(f"Im q {law if material.conducts else 'is the same at every frequency'}.")
    return notes


def on_rival(found: Found) -> list[str]:
    trial = found.trial
    if found.rival is not None:
        reason = (
            f"an unlike image explains the data about as well (misfit {found.rival:.2f} against "
            f"{trial.score():.2f})"
        )
    elif found.guessed and (left := _beyond_noise(trial)) > TRUE_IMAGE:
        reason = f"the best leaves a misfit of {left:.2f} beyond the noise, as a false image can"
    else:
        return []
    return [
        f"No start works for certain: {reason}. The object is too strong for these frequencies. "
        "Add a lower one, or give a start with initial=."
    ]


def _beyond_noise(trial: Trial) -> float:
    predicted = [trial.predicted(index) for index in trial.everything]
    image = trial.prior.material.image(trial.q)
    return float(Verdict.of(trial.seen, predicted, image, trial.prior.radius).excess.max())


def on_bound(trial: Trial, default: bool) -> list[str]:
    """Only a ``default`` bound is remarked on: users set their own for the image to rest on."""
    upper = trial.prior.upper
    if not default or trial.prior.material.image(trial.q).real.max() < upper:
        return []
    return [
        f"q has reached its upper bound of {upper:g}, so the image is probably wrong. If the "
        "object is that strong, raise bounds=; if it conducts, use material=metal or lossy."
    ]


def on_unwrapping(share: float) -> list[str]:
    if share >= MOST_VIEWS / 2:
        return []
    return [
        f"The phase unwraps in only {share:.0%} of the views, so Rytov's approximation has little "
        "to go on. It needs closely spaced receivers behind a weak object; use method=recursive."
    ]
