"""EquiNet and back-propagation, against plain sums and exact fields."""

import exact_scans
import numpy as np
import pytest
import torch
from scipy.special import hankel1

import mfisnet
from data_gen import Geometry, GreenOperator, InputError, simulate
from data_gen.solver import pixel_axis
from helpers import bump, metrics, relative
from mfisnet.networks.bp_unet import BackPropagation, BackPropagationUNet
from mfisnet.networks.equinet import BackProjection, EquiNet


@pytest.mark.parametrize(("layers", "count"), [(16, 197_980), (9, 169_210)])
def test_equinet_has_the_published_number_of_weights(layers, count):
    network = EquiNet([2.5, 5, 10], 80, layers=layers)
    assert sum(weight.numel() for weight in network.parameters()) == count


@pytest.mark.parametrize("n", [7, 8])
def test_the_fft_back_projection_is_the_plain_sum(n):
    torch.manual_seed(0)
    layer, data = BackProjection(n).double(), torch.randn(2, n, n, dtype=torch.complex128)
    (u, v), (a, b) = layer.vectors.view(2, 4, n), layer.matrices.view(2, 4, n, n)
    for j in range(n):
        turned = data.roll((-j, -j), (1, 2))
        parts = torch.stack([turned.real, turned.real, turned.imag, turned.imag])
        expected = torch.einsum("ta,tar,tnab,tb,tbr->nr", u, a, parts, v, b)
        torch.testing.assert_close(layer(data)[:, j], expected)


@pytest.mark.parametrize("layers", [1, 2, 7, 16])
def test_equinets_dense_layers_are_those_applied_one_by_one(layers):
    torch.manual_seed(0)
    network = EquiNet([1, 2], 8, layers=layers, growth=3, as_published=True).double()
    data = torch.randn(2, 2, 8, 8, dtype=torch.complex128)
    x = network.back_project(data)
    for layer in network.dense:
        x = torch.cat([x, layer(x).relu()], 1)
    torch.testing.assert_close(network.step(0, data, None), network.leave(x)[:, 0])


def test_equinet_begins_as_the_adjoint_of_borns_approximation():
    size, k = 32, 4 * np.pi
    data = simulate(bump(size, 0.01, 0.04, 0.2, -0.1), k, Geometry(size, size))
    network = EquiNet([2], size, layers=1)
    image = network.back_project(torch.tensor(data[None, None], dtype=torch.complex64))[0, 0]
    green = GreenOperator(size, k)
    adjoint = (green.to_receivers_adjoint(data) * green.incident.conj()).sum(0).real
    found = image.detach().numpy()
    # What is left is the interpolation from 32 angles.
    assert relative(found / found.max(), adjoint / adjoint.max()) < 0.05


def test_back_propagation_is_the_plain_sum_for_moving_receivers_with_gaps():
    size, nu, rng = 12, 1.0, np.random.default_rng(0)
    sources = 2 * np.exp(1j * np.array([0.3, 1.0, 4.0]))
    receivers = 1.5 * np.exp(1j * (np.angle(sources)[:, None] + [0.7, 1.4, 3.0, 4.0]))
    geometry = Geometry(
        np.angle(sources), np.angle(receivers), source_radius=2, receiver_radius=1.5
    )
    data = rng.normal(size=(3, 4, 2)) @ [1, 1j]
    data[0, 1] = data[2] = 0
    k, points = 2 * np.pi * nu, pixel_axis(size) + 1j * pixel_axis(size)[:, None]
    inside, top, bottom = GreenOperator(size, k), 0, 0
    for source, own, d in zip(sources[:2], receivers, data, strict=False):
        green = 0.25j * hankel1(0, k * abs(own[d != 0, None] - points.ravel())) * (k / size) ** 2
        spread = green.conj().T @ d[d != 0]
        seen = green @ spread
        currents = (np.vdot(seen, d[d != 0]) / np.vdot(seen, seen) * spread).reshape(size, size)
        field = 0.25j * hankel1(0, k * abs(points - source)) + inside.to_grid(currents)
        top, bottom = top + currents * field.conj(), bottom + abs(field) ** 2
    found = BackPropagation(geometry, nu, size)(torch.tensor(data[None]))[0].numpy()
    assert relative(found, top / bottom) < 1e-5


def test_back_propagation_finds_a_weak_disc_in_metres_on_a_finer_grid():
    sensors = {key: exact_scans.SET_UP[key] for key in ("side", "source_radius", "receiver_radius")}
    data = torch.tensor(exact_scans.scattered(height=0.05)[None, 1])
    image = BackPropagation(Geometry(10, 18, **sensors), 2.0, 64)(data)[0].real.numpy()
    truth = exact_scans.truth(64, 0.05)
    assert np.corrcoef(image.ravel(), truth.ravel())[0, 1] > 0.75
    assert not BackPropagation(Geometry(10, 18, **sensors), 2.0, 8)(0 * data).any()


def test_a_u_net_deeper_than_its_grid_is_refused():
    with pytest.raises(InputError, match=r"model\.levels=4"):
        BackPropagationUNet([1], 12, levels=4)


@pytest.mark.parametrize(
    "words",
    [
        "model=equinet model.layers=2 data.sources=8 data.receivers=12",
        "model=bp_unet model.channels=4 data.sources=3 data.receivers=5 data.aperture=120",
    ],
)
def test_they_learn_complex_objects_and_load_again(command, no_pictures, words):
    sizes = "size=miniature data.grid_size=20 schedule.epochs=4 workers=1"
    command("mfisnet.train", "data=lossy_discs", *f"{words} {sizes} hydra.run.dir=run".split())
    losses = [epoch["train_loss"] for epoch in metrics("run")["training"]["history"]]
    assert losses[-1] < losses[0]
    assert mfisnet.load_model("run").complex_valued
    command("mfisnet.evaluate", "checkpoint=run", "hydra.run.dir=again")
    scores = [metrics(folder)["test"]["rel_l2_mean"] for folder in ("run", "again")]
    assert scores[0] == pytest.approx(scores[1])
