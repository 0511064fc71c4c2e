import numpy as np
import pytest
import torch

import mfisnet
from benchmarks.plain import PlainSpectral
from data_gen import InputError, simulate
from helpers import blobs, relative
from mfisnet.data.coordinates import CARTESIAN, POLAR
from mfisnet.networks import butterfly, convolution, layers
from mfisnet.networks.butterfly import morton_order
from mfisnet.networks.checkpoints import build_network
from mfisnet.training.optimizer import Muon

pytestmark = pytest.mark.usefixtures("seeded_float32")


def _data(network, batch=2, **options):
    columns = network.grid_size // (2 if network.coordinates.polar else 1)
    shape = (batch, len(network.nu), network.grid_size, columns)
    return torch.randn(shape, dtype=torch.complex64, **options)


def test_fast_1d_layer_computes_the_plain_one():
    plain, fast = PlainSpectral(5, 7, kernel=9), layers.SpectralConv(32, 5, 5, 7, uniform=False)
    kernel = plain.weight.detach()  # modes -4 … 4: only the Hermitian part survives the real part
    folded = (kernel[4:] + kernel[:5].flip(0).conj()) / 2
    fast.weight.data = torch.cat([folded.real, folded.imag], 2).view_as(fast.weight)
    signal = torch.randn(3, 32, 5)
    torch.testing.assert_close(fast(signal), plain(signal.mT).mT)


def test_polar_padding_continues_the_image_through_the_origin():
    theta, rho = torch.arange(-2, 18)[:, None] * torch.pi / 8, torch.arange(-2, 8)
    x = rho * torch.cos(theta - 0.3)
    padded = layers.pad_polar(x[2:-2, 2:], 2)
    torch.testing.assert_close(padded[:, :-2], x)
    assert not padded[:, -2:].any()


@pytest.mark.parametrize("name", ["parallel", "fused", "refinement"])
def test_polar_networks_commute_with_rotations(name):
    network = build_network(name, [1, 2], 16, {"patch": 1, "channels_2d": 4})
    data = _data(network)
    torch.testing.assert_close(network(data.roll(3, 2)), network(data).roll(3, 1))


@pytest.mark.parametrize(
    "name", ["fynet", "parallel", "fused", "refinement", "butterfly", "guided"]
)
def test_a_step_runs_on_the_meta_device(name):
    network = build_network(name, [16] if name == "fynet" else [4, 8, 16], 192, {}).to("meta")
    image = network(_data(network, device="meta"))
    image.sum().backward()
    Muon(network.parameters(), 1e-3, 0).step()
    assert image.shape == (2, 192, 96 if network.coordinates.polar else 192)
    assert not any(weight.is_complex() for weight in network.parameters())


def test_bfloat16_convolutions_stay_close(monkeypatch):
    network = mfisnet.Refinement([1, 2], 16)
    data = _data(network)
    exact = network(data).detach()
    monkeypatch.setattr(convolution, "has_bfloat16", lambda device: True)
    assert 0 < relative(network(data).detach(), exact) < 3e-2


def test_butterfly_has_the_published_parameter_counts():
    with torch.device("meta"):
        networks = mfisnet.Butterfly([4, 8, 16], rank=50), mfisnet.Butterfly([4, 8, 16], 80, rank=3)
    assert [sum(w.numel() for w in n.parameters()) for n in networks] == [461_824_205, 1_914_061]
    assert morton_order(4, 2)[:8].tolist() == [0, 1, 4, 5, 2, 3, 6, 7]


@pytest.mark.parametrize("size", [8, 24, 80])
def test_butterfly_reads_and_draws_in_morton_order(size, monkeypatch):
    monkeypatch.setattr(butterfly, "_CACHED_PIXELS", 1)  # so the batch is smoothed in parts
    network, seen = mfisnet.Butterfly([1], size, rank=2), {}
    for weight in network.parameters():
        torch.nn.init.normal_(weight, std=0.4)
    network.compress[0].register_forward_pre_hook(lambda _, given: seen.update(read=given[0]))
    network.expand.register_forward_hook(lambda *call: seen.update(drawn=call[-1][:, 0]))
    data, order = _data(network, 5), morton_order(size, network.levels)
    found = network(data)
    pixels = data.flatten(1)[:, order]
    assert torch.equal(seen["read"], torch.stack([pixels.real, pixels.imag], 1))
    image = seen["drawn"].flatten(1)[:, order.argsort()].view(5, 1, size, size)
    for layer in network.convolutions:
        last = layer(torch.nn.functional.pad(image, (0, 1, 0, 1)))
        image = last.relu()
    assert relative(found.detach(), last[:, 0].detach()) < 1e-6


@pytest.mark.parametrize("nu", [[2], [1, 2], [0.5, 1, 2, 4, 8], [1, 2, 3, 4, 5]])
def test_butterfly_connects_every_frequency_to_every_pixel(nu):
    network = mfisnet.Butterfly(nu, 64, rank=2)
    data = _data(network, 8).requires_grad_()
    network(data)[:, 5:9, 50:54].sum().backward()
    assert (data.grad.abs().sum(0) > 0).all()


def test_refinement_takes_any_block():
    class Mean(torch.nn.Module):
        def __init__(self, nu, grid_size):
            super().__init__()

        def forward(self, data):
            return data[:, 0].real

    for block, shape in ((Mean, (2, 16, 8)), ("butterfly", (2, 16, 16))):
        network = mfisnet.Refinement([1, 2], 16, block=block)
        assert network(_data(network)).shape == shape
    with pytest.raises(InputError, match="Expected complex data"):
        network(torch.zeros(2, 3))


@pytest.mark.parametrize("coordinates", [POLAR, CARTESIAN])
@pytest.mark.parametrize("flips", [(True, False), (False, True), (True, True)])
def test_augmented_data_is_the_data_of_the_augmented_image(coordinates, flips):
    def encoded(q):
        arrays = coordinates.encode(simulate(q, 9)), coordinates.from_cartesian(q)
        return map(torch.from_numpy, arrays)

    data, image = encoded(blobs(32))
    moved_data, moved_image = encoded(
        CARTESIAN.reflect_image(torch.tensor(blobs(32)), *flips).numpy()
    )
    assert relative(coordinates.reflect_image(image, *flips), moved_image) < 1e-5
    assert (
        relative(coordinates.reflect_data(data, *flips), moved_data) < 1e-2
    )  # the ring is not at ∞


def test_metrics_average_over_samples_not_batches():
    truth = torch.linspace(0, 2, 16).view(1, 4, 4).repeat(3, 1, 1)
    error, psnr = mfisnet.RelativeL2(), mfisnet.PSNR()
    error.update(1.1 * truth[:2], truth[:2])
    error.update(1.4 * truth[2:], truth[2:])
    expected = {"mean": 0.2, "std": np.std([0.1, 0.1, 0.4]), "count": 3}
    assert {key: float(value) for key, value in error.compute().items()} == pytest.approx(expected)
    assert float(psnr(truth + 0.02, truth)["mean"]) == pytest.approx(40, abs=1e-3)


@pytest.mark.parametrize("flush", [False, True])
@pytest.mark.parametrize("shape", [(64, 64, 3, 3), (5, 32, 16)])
def test_muon_lets_a_dead_layer_come_to_rest(shape, flush):
    weight = torch.zeros(shape, requires_grad=True)
    torch.set_flush_denormal(flush)
    try:
        for size in 10.0 ** np.arange(-30, -15):
            weight.grad = size * torch.rand(shape)
            Muon([weight], 1e-3, 0).step()
    finally:
        torch.set_flush_denormal(False)
    assert weight.abs().max() < 1e-3
