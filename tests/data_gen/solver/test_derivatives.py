import numpy as np
import pytest
import torch

import mfisnet
from data_gen import Geometry, Linearization, simulate
from helpers import blobs, bump, relative

SPARSE = Geometry(
    5, 9, source_radius=1.5, receiver_radius=2, mask=np.arange(45).reshape(5, 9) % 4 > 0
)


@pytest.mark.parametrize("geometry", [None, SPARSE])
@pytest.mark.parametrize(("exact", "limit"), [(True, 1e-10), (False, 1e-4)])  # float64, float32
def test_vjp_is_the_adjoint_of_jvp(geometry, exact, limit):
    model, rng = Linearization(blobs(24), 14, geometry, exact=exact), np.random.default_rng(0)
    change = rng.standard_normal((24, 24))
    residual = rng.standard_normal((*model.data.shape, 2)) @ [1, 1j]
    forward = np.vdot(model.jvp(change), residual).real
    assert np.vdot(change, model.vjp(residual)) == pytest.approx(forward, rel=limit)


@pytest.mark.parametrize("geometry", [None, SPARSE])
@pytest.mark.parametrize(("exact", "limit"), [(True, 1e-3), (False, 3e-2)])
def test_jvp_matches_finite_differences_of_a_finer_solver(geometry, exact, limit):
    q, change = 1.2 * blobs(32), bump(32, 1, 0.05, -0.1, -0.1)
    above, below = (simulate(q + h * change, 14, geometry, accuracy=1e-5) for h in (1e-4, -1e-4))
    derivative = Linearization(q, 14, geometry, exact=exact).jvp(change)
    assert relative(derivative, (above - below) / 2e-4) < limit


def test_torch_function_passes_gradcheck():
    q = torch.tensor(np.stack([blobs(8), 0.3 * blobs(8).T]), requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda q: mfisnet.scatter(q, 6.0, Geometry(3, 4)), q, atol=1e-8, fast_mode=True
    )
