"""A dataset whose measurements do not follow from its potentials is told why."""

import numpy as np
import pytest
from exact_scans import SET_UP, K, incident, noisy, scattered, truth

from data_gen import Geometry
from mfisnet.checks.datasets import dataset_warning

DATA, Q = scattered(k=K[:2]), truth(64)


def warning(data, q=Q, nu=(1, 2)):
    return dataset_warning(q[None], data[None], nu, Geometry(10, 18, **SET_UP))


@pytest.mark.parametrize("level", [0, 0.25])
def test_a_sound_one_passes(level):
    assert warning(noisy(DATA, level)) is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((DATA.conj(),), "is conjugated"),
        ((DATA + incident(k=K[:2]),), "incident field is subtracted"),
        ((DATA / 4j,), "scaled, frequency by frequency, by"),
        ((DATA, Q.T), "transposed"),
        ((DATA, np.roll(Q[::-1], 1, 0)), "upside down"),
        ((DATA, Q, (2, 4)), "frequencies or sensors may be wrong"),
    ],
)
def test_the_cause_is_named(arguments, cause):
    assert cause in warning(*arguments)
