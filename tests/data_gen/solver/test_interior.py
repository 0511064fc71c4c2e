"""The Green's operator and the interior fields."""

import numpy as np
import pytest
from scipy.special import hankel1, jv

from data_gen import Geometry, GreenOperator, InputError, interior_fields, simulate
from data_gen.solver import pixel_axis
from helpers import blobs, disc, distance, mie, relative

TURNING = np.arange(3)[:, None] + np.linspace(2, 4, 5)
GEOMETRIES = [
    Geometry(3, 5),
    Geometry(3, 5, source_radius=3, receiver_radius=1.1, side=2, mask=np.eye(3, 5) == 0),
    Geometry(np.arange(3.0), TURNING, receiver_radius=0.8),
]


def test_the_fields_in_and_around_a_disc_match_the_series():
    k, size, n = 11.0, 128, np.arange(-25, 26)[:, None, None]
    axis, inner = pixel_axis(size)[::4], k * np.sqrt(2)
    z, scattered = axis + 1j * axis[:, None], mie(k, 0.3, 1, n)
    far = np.maximum(abs(z), 0.3)
    outside = jv(n, k * far) + scattered * hankel1(n, k * far)
    radial = outside * np.where(abs(z) < 0.3, jv(n, inner * abs(z)) / jv(n, inner * 0.3), 1)
    exact = np.sum(1j**n * radial * np.exp(1j * n * np.angle(z)), axis=0)
    found = interior_fields(disc(size, 0.3, 1), k, Geometry(1, 1))
    assert relative(found[0, ::4, ::4], exact) < 3e-3


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize(("factor", "k"), [(1, 8), (1 + 1j, 8), (1, 8 + 0.02j)])
def test_the_fields_solve_the_equations_of_the_operator(geometry, factor, k):
    q = factor * blobs(48) * (distance(48) < 0.48)
    fields, green = interior_fields(q, k, geometry), GreenOperator(48, k, geometry)
    assert relative(green.to_grid(q * fields), fields - green.incident) < 3e-3
    assert relative(green.to_receivers(q * fields), simulate(q, k, geometry)) < 3e-3


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_adjoints(geometry):
    green, rng = GreenOperator(16, 5 + 0.01j, geometry), np.random.default_rng(0)
    x, y, d = (rng.standard_normal((3, *s, 2)) @ [1, 1j] for s in ((16, 16), (16, 16), (5,)))
    assert np.vdot(green.to_grid(x), y) == pytest.approx(np.vdot(x, green.to_grid_adjoint(y)))
    back = green.to_receivers_adjoint(d)
    assert np.vdot(green.to_receivers(x), d) == pytest.approx(np.vdot(x, back))


def test_no_object_leaves_the_incident_field_and_wrong_shapes_are_named():
    green = GreenOperator(8, 3, Geometry(2, 3))
    assert np.array_equal(interior_fields(np.zeros((8, 8)), 3, Geometry(2, 3)), green.incident)
    for apply in (green.to_grid, green.to_receivers, green.to_receivers_adjoint):
        with pytest.raises(InputError, match="shape"):
            apply(np.zeros((3, 2)))
