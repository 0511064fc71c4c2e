import pytest
import torch
from torch import nn

from mfisnet.networks.convolution import convolve


@pytest.mark.parametrize("channels", [(1, 3), (3, 1), (1, 1), (2, 3)])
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
