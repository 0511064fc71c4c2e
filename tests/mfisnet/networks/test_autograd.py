"""``scatter`` under ``torch.func``, and its second derivatives, against finite differences."""

import pytest
import torch
from torch import func

import mfisnet
from data_gen import Geometry, InputError, simulate
from helpers import blobs, bump, relative

SENSORS, STEP = Geometry(3, 4), 1e-6


def measure(q):
    return torch.view_as_real(mfisnet.scatter(q, 6.0, SENSORS))


def difference(function, q, change):
    return (function(q + STEP * change) - function(q - STEP * change)) / (2 * STEP)


@pytest.fixture(params=[1, 1 + 0.3j], ids=["real", "complex"])
def point(request):
    """A potential and a change of it."""
    q, change = 0.93 * blobs(8) + 0.02, bump(8, 1, 0.2, 0.1)
    return torch.from_numpy(q * request.param), torch.from_numpy(change * request.param**2)


def inner(a, b):
    return float((a.conj() * b).sum().real)


def test_jvp_vjp_and_grad(point):
    q, change = point
    data, slope = func.jvp(measure, (q,), (change,))
    assert relative(slope, difference(measure, q, change)) < 1e-6
    (image,) = func.vjp(measure, q)[1](data)
    assert inner(image, change) == pytest.approx(inner(data, slope), rel=1e-9)
    assert relative(func.grad(lambda x: measure(x).square().sum() / 2)(q), image) < 1e-12


def test_vmap_over_any_axis_and_around_a_gradient(point):
    stack = torch.stack(point)
    gradient = func.grad(lambda x: measure(x).square().sum())
    assert func.vmap(measure, in_dims=2)(stack.movedim(0, 2)).equal(measure(stack))
    expected = torch.stack([gradient(q) for q in stack])
    assert func.vmap(gradient)(stack).equal(expected)
    assert func.grad(lambda x: func.vmap(measure)(x).square().sum())(stack).equal(expected)


def test_jacobians_need_one_solve(monkeypatch):
    q, change = torch.from_numpy(blobs(8)), torch.from_numpy(bump(8, 1, 0.2))
    expected = difference(measure, q + 0.02, change)
    solves, build = [], mfisnet.networks.autograd.Linearization.__init__
    monkeypatch.setattr(
        "data_gen.Linearization.__init__", lambda *a, **k: solves.append(build(*a, **k))
    )
    for jacobian in (func.jacrev, func.jacfwd):
        assert relative((jacobian(measure)(q + 0.02) * change).sum((-2, -1)), expected) < 1e-6
    assert len(solves) == 2


def test_the_curvature_is_exact_where_the_data_fits_and_gauss_newtons_elsewhere(point):
    q, change = point
    data = measure(q)

    def curvature(target):
        gradient = func.grad(lambda x: (measure(x) - target).square().sum() / 2)
        forward = func.jvp(gradient, (q,), (change,))[1]
        assert relative(func.vjp(gradient, q)[1](change)[0], forward) < 1e-9
        return forward, difference(gradient, q, change)

    fitted, expected = curvature(data)
    assert relative(fitted, expected) < 1e-5
    assert relative(curvature(2 * data)[0], fitted) < 1e-12


def test_a_network_unrolled_through_the_gradient_trains():
    truth = torch.from_numpy(0.3 * blobs(8)).float()
    data = measure(truth)
    scale = truth.square().sum() / data.square().sum()
    rates = torch.nn.Parameter(torch.full((2,), 0.02))

    def error():
        q = torch.zeros_like(truth, requires_grad=True)
        for rate in rates:
            misfit = scale * (measure(q) - data).square().sum()
            q = q - rate * torch.autograd.grad(misfit, q, create_graph=True)[0]
        return (q - truth).square().sum() / truth.square().sum()

    optimizer, errors = torch.optim.Adam([rates], 0.03), []
    for _ in range(5):
        optimizer.zero_grad()
        errors.append(error())
        errors[-1].backward()
        optimizer.step()
    assert (rates > 0.1).all()
    assert errors[-1] < errors[0] - 0.05


@pytest.mark.parametrize("density_loss", [1, 1 + 0.1j], ids=["real density", "complex density"])
def test_a_density_gets_its_gradient(point, density_loss):
    q, change = point
    density = torch.from_numpy(1 + density_loss * bump(8, 0.4, 0.15, -0.05))

    def both(q, density):
        return torch.view_as_real(mfisnet.scatter(q, 6.0, SENSORS, density=density))

    expected = simulate(q.numpy(), 6.0, SENSORS, density=density.numpy(), accuracy=1e-4)
    data, pull = func.vjp(both, q, density)
    assert relative(torch.view_as_complex(data).numpy(), expected) < 0.02  # two discretisations
    other = density - 1
    slopes = (
        difference(lambda x: both(x, density), q, change),
        difference(lambda x: both(q, x), density, other),
    )
    for gradient, direction, slope in zip(pull(data), (change, other), slopes, strict=True):
        assert inner(gradient, direction) == pytest.approx(inner(data, slope), rel=1e-5)
    assert relative(func.jvp(both, (q, density), (change, other))[1], sum(slopes)) < 1e-5
    assert func.vmap(both, (0, None))(torch.stack(point), density)[0].equal(data)


@pytest.mark.parametrize("density", [torch.ones(6, 6), -torch.ones(8, 8), 1.0])
def test_a_wrong_density_is_named(density):
    with pytest.raises(InputError, match="density"):
        mfisnet.scatter(torch.zeros(8, 8, dtype=torch.complex64), 6.0, SENSORS, density=density)
