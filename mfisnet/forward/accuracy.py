"""How closely a fit can explain its data. Every such limit follows from the solver's accuracy."""

from __future__ import annotations

from typing import NamedTuple

from data_gen import InputError, Settings

ACCURACY = 2e-2
"""Coarser than any dataset's default, so that no method inverts its own discretisation."""


class Limits(NamedTuple):
    """Relative misfits beyond the noise. The multiples are from the benchmark of warnings."""

    accuracy: float = ACCURACY

    @property
    def exact(self) -> float:
        """What the solver leaves of a smooth object's data, even at the true image."""
        return 0.3 * self.accuracy

    @property
    def resolution(self) -> float:
        """Fits that differ by less are equally good."""
        return 0.5 * self.accuracy

    @property
    def converged(self) -> float:
        """What it leaves of a sharp object's data. A sweep may end here."""
        return 1.5 * self.accuracy

    @property
    def settled(self) -> float:
        """The most that a right image leaves. False images leave nearly twice as much."""
        return 2 * self.accuracy

    @property
    def explained(self) -> float:
        """A fit that leaves less is not tried again in any other way."""
        return 2.5 * self.accuracy

    @property
    def sound(self) -> float:
        """With what pixels and total variation add. Sound scans stay a sixth below it."""
        return 6 * self.accuracy


def refuse_inverse_crime(settings: Settings) -> None:
    """A method must not be scored on data from the discretisation that it uses itself."""
    if settings.solver == "radial" and settings.accuracy > ACCURACY / 4:
        raise InputError(
            f"This data has accuracy={settings.accuracy:g}, too near the {ACCURACY:g} of "
            f"the inversion's own solver. Use data.accuracy={ACCURACY / 4:g} or less."
        )
