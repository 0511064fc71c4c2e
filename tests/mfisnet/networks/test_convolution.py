import pytest
import torch
from torch import nn

from mfisnet.networks.convolution import convolve


@pytest.mark.parametrize("channels", [(1, 3), (3, 1), (1, 1), (2, 3), (12, 12)])
@pytest.mark.parametrize(
    ("kernel", "shape"), [(5, (12, 16)), (7, (14, 18)), (3, (9, 12)), (5, (8, 7)), (1, (4, 4))]
)
def test_values_and_gradients_are_those_of_conv2d(channels, kernel, shape):
    torch.manual_seed(0)
    layer = nn.Conv2d(*channels, kernel).double()
    images = torch.randn(2, channels[0], *shape, dtype=torch.double, requires_grad=True)
    found, expected = convolve(layer, images), layer(images)
    torch.testing.assert_close(found, expected)
    leaves, direction = (images, *layer.parameters()), torch.randn_like(expected)
    torch.testing.assert_close(
        torch.autograd.grad(found, leaves, direction),
        torch.autograd.grad(expected, leaves, direction),
    )
    convolve(layer, images).backward(direction)
    assert layer.weight.grad.stride() == layer.weight.stride()


@pytest.mark.parametrize("channels", [(1, 24), (2, 24), (24, 24), (24, 1)])
def test_bfloat16_rounds_the_same_values_and_gradients(channels):
    torch.manual_seed(0)
    layer = nn.Conv2d(*channels, 5)
    images = torch.randn(2, channels[0], 20, 16, requires_grad=True)
    found = convolve(layer, images.to(torch.bfloat16, memory_format=torch.channels_last)).float()
    expected = layer(images)
    leaves, direction = (images, *layer.parameters()), torch.randn_like(expected)
    ours, exact = ((y, *torch.autograd.grad(y, leaves, direction)) for y in (found, expected))
    for value, truth in zip(ours, exact, strict=True):
        assert (value - truth).norm() < 0.02 * truth.norm()


def test_forward_mode_second_derivatives_and_vmap_match_finite_differences():
    torch.manual_seed(0)
    layer = nn.Conv2d(2, 3, 3).double()
    images = torch.randn(1, 2, 6, 6, dtype=torch.double, requires_grad=True)
    leaves = (images, *(weight.detach().requires_grad_() for weight in layer.parameters()))
    del layer.weight, layer.bias

    def apply(images, weight, bias):
        layer.weight, layer.bias = weight, bias
        return convolve(layer, images).relu_()

    assert torch.autograd.gradcheck(apply, leaves, check_forward_ad=True, check_batched_grad=True)
    assert torch.autograd.gradgradcheck(apply, leaves)
    stack = torch.randn(3, *images.shape, dtype=torch.double)
    torch.testing.assert_close(
        torch.func.vmap(apply, (0, None, None))(stack, *leaves[1:])[:, 0],
        apply(stack[:, 0], *leaves[1:]),
    )
