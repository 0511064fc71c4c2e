"""Count a fit's work and keep its latest image, for whoever is watching.

The fit reports to the :class:`Ledger` of its context. Without one, reporting does nothing.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

DONE, LEFT, FREQUENCY, SEARCHING, HAS_IMAGE = range(5)
"""The entries of a ledger's ``state``."""
STATE_SIZE = 5


class Price(NamedTuple):
    """Estimated seconds at one frequency."""

    solve: float
    iteration: float
    """Of conjugate gradients: the derivative and its adjoint."""
    setup: float = 0.0
    """What the first solve costs beyond the others."""


Prices = Mapping[float, Price]
"""By ν, in cycles a side."""


def price_of(prices: Prices, nu: Iterable[float], steps: int, iterations: int) -> float:
    """Of so many Gauss-Newton steps at these frequencies together."""
    known = [prices[value] for value in nu if value in prices]
    return sum((steps + 1) * p.solve + steps * (iterations + 0.5) * p.iteration for p in known)


@dataclass
class Ledger:
    """One sample's account. Its arrays may be shared with another process."""

    prices: Prices
    state: np.ndarray
    """The estimated seconds spent and to come, the highest ν being fitted or 0, and two flags."""
    image: np.ndarray
    """The latest q, complex (y, x)."""
    budget: float = math.inf
    """What the current stage may still take out of the seconds to come."""
    prepared: set[float] = field(default_factory=set)
    """The frequencies whose set-up has been paid."""

    def spend(self, seconds: float) -> None:
        self.state[DONE] += seconds
        if not self.state[SEARCHING]:
            planned = min(seconds, self.budget)
            self.budget -= planned
            self.state[LEFT] -= planned


_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextlib.contextmanager
def watched(ledger: Ledger) -> Iterator[None]:
    token = _ledger.set(ledger)
    try:
        yield
    finally:
        _ledger.reset(token)


@contextlib.contextmanager
def aside() -> Iterator[None]:
    """Work that was not planned, and whose images are only candidates."""
    if (ledger := _ledger.get()) is None or ledger.state[SEARCHING]:
        yield
        return
    ledger.state[SEARCHING] = 1
    try:
        yield
    finally:
        ledger.state[SEARCHING] = 0


@contextlib.contextmanager
def stage(nu: Sequence[float], steps: int, iterations: int) -> Iterator[None]:
    """Planned work of about so many steps. What it leaves unspent is no longer to come."""
    if (ledger := _ledger.get()) is None or ledger.state[SEARCHING]:
        yield
        return
    ledger.budget = price_of(ledger.prices, nu, steps, iterations)
    ledger.state[LEFT], ledger.state[FREQUENCY] = max(ledger.state[LEFT], ledger.budget), max(nu)
    yield
    ledger.state[LEFT] -= ledger.budget
    ledger.budget, ledger.state[FREQUENCY] = math.inf, 0


def solved(nu: float) -> None:
    if (ledger := _ledger.get()) is not None and nu in ledger.prices:
        ledger.spend(ledger.prices[nu].solve)
        if nu not in ledger.prepared:
            ledger.prepared.add(nu)
            ledger.state[[DONE, LEFT]] += ledger.prices[nu].setup * np.array([1, -1])


def iterated(nu: float) -> None:
    if (ledger := _ledger.get()) is not None and nu in ledger.prices:
        ledger.spend(ledger.prices[nu].iteration)


def reached(image: np.ndarray) -> None:
    """Keep ``image`` (y, x) as the best so far."""
    ledger = _ledger.get()
    if ledger is not None and not ledger.state[SEARCHING] and image.shape == ledger.image.shape:
        ledger.image[:] = image
        ledger.state[HAS_IMAGE] = 1
