"""What the CPU does for speed alone must not change a value."""

import numpy as np
import pytest

from data_gen.solver import tables
from data_gen.solver.backend import NUMPY
from data_gen.solver.plan import plan_for
from data_gen.solver.radial import History, RadialSolver
from data_gen.solver.sampling import RingSampler
from helpers import blobs, relative


@pytest.mark.parametrize("height", [1, 1 + 0.5j])
def test_padding_reaches_no_result(monkeypatch, height):
    q = height * blobs(32)
    plan = plan_for(q, 20, 3e-3, 100, exact=True)

    def march(padded):
        monkeypatch.setattr(tables, "_padded", padded)
        solver, history = RadialSolver(plan, NUMPY), History()
        solver.scattering_matrix(q[None], history)
        return solver.scattering_matrix(np.stack([q, q.T])), *history.fields

    padded, plain = march(lambda _, n: (n + 3, n + 7)), march(lambda _, n: (n, n))
    for found, expected in zip(padded, plain, strict=True):
        assert relative(found, expected) < 1e-9


@pytest.mark.parametrize(("dtype", "tolerance"), [("c8", 1e-5), ("c16", 1e-13)])
@pytest.mark.parametrize(("size", "columns"), [(1, 1), (7, 1), (7, 12)])
def test_solve_pivots_and_marks_only_the_singular_sample(dtype, tolerance, size, columns):
    random = np.random.default_rng(0)
    matrices, right = (
        (random.standard_normal((3, size, n, 2)) @ [1, 1j]).astype(dtype) for n in (size, columns)
    )
    matrices[1:, 0, 0] = 0 if size > 1 else 1
    matrices[0, :, -1] = 0
    found = NUMPY.solve(matrices, right)
    assert found.dtype == dtype
    assert np.isnan(found[0]).all()
    assert relative(found[1:], np.linalg.solve(matrices[1:], right[1:])) < tolerance


@pytest.mark.parametrize("pixel", [(0, 0), (0, 15), (15, 0), (15, 15), (9, 4)])
def test_cropping_to_the_object_keeps_its_outermost_pixels(pixel):
    sampler = RingSampler(16, [0.2, 0.6], [8, 24], 40, "float64", NUMPY)
    images, values = np.zeros((2, 16, 16)), np.cos(np.arange(32.0))
    images[0][pixel] = 1
    found, empty = sampler(images)
    assert found @ values == pytest.approx(sampler.adjoint(values)[pixel], rel=1e-9)
    assert not empty.any()
