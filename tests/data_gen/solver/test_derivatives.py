import numpy as np
import pytest
import torch

import mfisnet
from data_gen import Geometry, Linearization, simulate
from data_gen.solver import derivative, products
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
    found = Linearization(q, 14, geometry, exact=exact).jvp(change)
    assert relative(found, (above - below) / 2e-4) < limit


def test_torch_function_passes_gradcheck():
    q = torch.tensor(np.stack([blobs(8), 0.3 * blobs(8).T]), requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda q: mfisnet.scatter(q, 6.0, Geometry(3, 4)), q, atol=1e-8, fast_mode=True
    )


@pytest.mark.parametrize(("factor", "k"), [(0.3, 30), (0, 30), (0.3 + 0.2j, 30), (0.3, 30 + 9j)])
@pytest.mark.parametrize(("exact", "limit"), [(True, 1e-8), (False, 1e-4)])
def test_the_forms_of_a_product_agree(monkeypatch, factor, k, exact, limit):
    """They round differently, and set different tiny values to zero."""
    monkeypatch.setattr(products, "RING_ORDER", 0)
    monkeypatch.setattr(products, "RING_SHARE", 0)
    k, found = k + 0.01, []  # no other test has cached a quadrature for this
    for form in (products.Form.SYMMETRIC, products.Form.BY_SOURCE, products.Form.BY_RING):
        monkeypatch.setattr(derivative, "form_for", lambda *_, form=form: form)
        monkeypatch.setattr(products, "_many", lambda *_, form=form: form.name == "SYMMETRIC")
        model = Linearization(factor * blobs(24), k, SPARSE, exact=exact, accuracy=2e-2, radius=0.5)
        change = model.jvp((1 + factor) * blobs(24).T)
        found.append((change, model.vjp(change)))
    for change, gradient in found[1:]:
        assert relative(change, found[0][0]) < limit
        assert relative(gradient, found[0][1]) < limit
        assert gradient.dtype == found[0][1].dtype


def test_a_large_weak_object_gets_the_derivative_of_a_finer_solver():
    q, k, geometry = 0.05 * blobs(96), 210, Geometry(3, 64, receiver_radius=1)
    change = bump(96, 1, 0.05, -0.1, -0.1)
    model = Linearization(q, k, geometry, exact=False, accuracy=2e-2, radius=0.48)
    above, below = (simulate(q + h * change, k, geometry) for h in (1e-4, -1e-4))
    assert relative(found := model.jvp(change), (above - below) / 2e-4) < 3e-2
    assert isinstance(model._factors.products, products.ByRing)
    assert np.vdot(change, model.vjp(found)) == pytest.approx(np.vdot(found, found).real, rel=1e-4)


@pytest.mark.parametrize("height", [0.05, 0.05 + 0.05j])
def test_the_cheap_gradient_has_no_spike_at_the_origin(height):
    q, k, geometry = bump(48, height, 0.12), 40, Geometry(32, 32)
    fine = Linearization(q, k, geometry, accuracy=1e-5, radius=0.45)
    cheap = Linearization(q, k, geometry, accuracy=2e-2, radius=0.45, exact=False)
    residual = fine.jvp(bump(48, 1, 0.1))
    found, truth = (model.vjp(residual)[21:28, 21:28] for model in (cheap, fine))
    assert np.abs(found - truth).max() < 0.1 * np.abs(truth).max()  # 0.5 with no point there
