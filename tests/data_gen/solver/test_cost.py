"""Estimates of memory, against the allocator. The benchmark ``large`` checks those of time."""

import tracemalloc

import pytest

from data_gen import Geometry, InputError, Linearization
from data_gen.solver import estimate_cost
from helpers import disc


@pytest.mark.parametrize(
    ("height", "sources", "exact", "k"),
    [
        (0.05, 8, False, 61.7),
        (1 + 0.5j, 64, False, 61.7),
        (1, 64, True, 61.7),
        (0.05, 32, False, 250),
    ],
)
def test_memory_is_known_beforehand(height, sources, exact, k):
    q, geometry = disc(96, 0.35, height), Geometry(sources, 64)  # no tables are cached for k
    options = {"radius": 0.4, "exact": exact, "accuracy": 2e-2}
    cost = estimate_cost(96, k, geometry, contrast=abs(height), lossy=height.imag > 0, **options)
    tracemalloc.start()
    Linearization(q, k, geometry, **options).jvp(q)
    shared = tracemalloc.get_traced_memory()[0]
    tracemalloc.reset_peak()
    Linearization(q, k, geometry, **options).jvp(q)
    own = tracemalloc.get_traced_memory()[1] - shared
    tracemalloc.stop()
    assert 0.7 < cost.memory / own < 1.5
    assert 0.7 < cost.shared_memory / shared < 1.5


def test_a_huge_problem_is_estimated_and_then_refused():
    size, k = 4096, 12000
    small, huge = (estimate_cost(size, x, Geometry(4, 4), contrast=0.05) for x in (k / 10, k))
    assert huge.solve > 1000 * small.solve
    assert huge.memory > 1e12
    with pytest.raises(InputError, match="GB of memory"):
        Linearization(disc(64, 0.3, 0.05).repeat(64, 0).repeat(64, 1), k, Geometry(4, 4))
