"""Objects that absorb or conduct, and the units in which they are shown."""

import exact_scans as exact
import h5py
import numpy as np
import pytest
from scipy import constants, ndimage
from scipy.special import hankel1, jv

from benchmarks import scenes
from data_gen import Geometry, InputError
from helpers import disc, relative, series
from mfisnet import ReconstructionWarning, reconstruct_potential
from mfisnet.forward import units
from mfisnet.forward.chain import Chain
from mfisnet.forward.frequency import Frequency
from mfisnet.forward.materials import Metal
from mfisnet.forward.waves import Acoustic

pytestmark = pytest.mark.filterwarnings("error::mfisnet.ReconstructionWarning")
NEAR = Geometry(12, 24, source_radius=1.5, receiver_radius=1.2)


def test_a_conductivity_is_told_from_a_constant_loss(command):
    """In sound the fit starts from a constant loss, so the data must overturn that."""
    heights = 0.5 + 0.4j * exact.HERTZ[1] / exact.HERTZ
    data = [exact.scattered(height=q, k=[k])[0] for q, k in zip(heights, exact.K, strict=True)]
    np.savez("scan.npz", data=data, frequency=exact.HERTZ, **exact.SET_UP)
    words = "scan.npz", "output=out.h5", "material=lossy", "grid_size=48"
    output = command("mfisnet.reconstruct", *words)
    assert "falls as 1/frequency" in output
    assert "Warning" not in output
    with h5py.File("out.h5") as file:
        assert file.attrs["q_imag_frequency"] == pytest.approx(exact.HERTZ[1])
        assert relative(file["q_cart"][0], exact.truth(48, 0.5)) < 0.2
        assert relative(file["q_imag"][0], exact.truth(48, 0.4)) < 0.2


def test_an_object_that_absorbs_less_than_its_bath():
    k, q = exact.K * (1 + 0.1j), -0.3 - 0.1j
    geometry = Geometry(10, 18, **exact.SET_UP)
    options = {"geometry": geometry, "material": "lossy", "grid_size": 48}
    estimate = reconstruct_potential(exact.scattered(height=q, k=k), wavenumber=k, **options)
    assert relative(estimate, exact.truth(48, q)) < 0.2
    assert estimate.imag[exact.truth(48) == 0.5].mean() == pytest.approx(-0.1, abs=0.02)


def test_the_boundary_equation_matches_the_series_for_a_conducting_cylinder():
    k, orders = 2 * np.pi * 3, np.arange(-15, 16)
    coefficients = -jv(orders, 0.2 * k) / hankel1(orders, 0.2 * k)
    data = scenes.conductors([exact.ring(100, 0.2)], [3], NEAR).data[0]
    assert relative(data, series(coefficients, orders, k, 12, 24, 1.5, 1.2)) < 0.005


def test_a_conductor_keeps_its_corner_open_and_its_small_neighbour():
    corner = np.array([-0.3 - 0.3j, 0.2 - 0.3j, 0.2 - 0.2j, -0.2 - 0.2j, -0.2 + 0.2j, -0.3 + 0.2j])
    outlines = [corner, scenes.rectangle(0.06, 0.06, 0.28 + 0.28j)]
    data, nu, _ = scenes.noisy(scenes.conductors(outlines, [2, 3, 4], NEAR), 0.05)
    q = reconstruct_potential(data, nu, geometry=NEAR, material="metal", grid_size=64)
    found, truth = q.imag > q.imag.max() / 4, scenes.inside(outlines, 64)
    assert not q.real.any()
    # Each lies within two pixels of the other.
    assert not (found & ~ndimage.binary_dilation(truth, np.ones((5, 5)))).any()
    assert not (truth & ~ndimage.binary_dilation(found, np.ones((5, 5)))).any()


@pytest.mark.slow
def test_the_search_does_not_imitate_a_metal_with_high_contrasts():
    scene = scenes.conductors([scenes.rectangle(0.44, 0.28)], [1.2, 2.4], NEAR)
    with pytest.warns(ReconstructionWarning):
        options = {"geometry": NEAR, "grid_size": 48, "bounds": [0, 10], "details": True}
        result = reconstruct_potential(*scene[:2], **options)
    assert "start_search" not in {finding.code for finding in result.findings}
    assert {"material": "metal"} in [finding.cure for finding in result.findings]


@pytest.mark.parametrize(
    ("speed", "side", "hertz", "q", "expected"),
    [
        # ε = 3, and σ = ε₀ ω Im ε.
        (constants.c, 0.18, 4e9, 2 + 1j, {"relative permittivity": 3, "conductivity": 0.2225}),
        # The slowness is 1.25 + 0.01i times water's, and a neper is 8.686 dB.
        (1500, 0.1, 1e6, (1.25 + 0.01j) ** 2 - 1, {"speed": 1200, "attenuation": 3.638}),
        (constants.c / 1.33, 2e-5, 5e14, (1.37 / 1.33) ** 2 - 1, {"refractive index": 1.37}),
        (1, 1, 2, 0.5, {"q": 0.5}),
    ],
)
def test_pictures_have_the_units_of_the_trade(speed, side, hertz, q, expected):
    geometry = Geometry(4, 4, side=side, wave_speed=speed)
    found = units.quantities(np.array([q]), Frequency(hertz * side / speed, geometry))
    for (name, value), (word, wanted) in zip(found.items(), expected.items(), strict=True):
        assert name.startswith(word)
        assert value == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"material": "gold"}, "lossless, lossy, metal"),
        ({"material": "metal", "method": "fbp"}, "cannot use material=metal"),
        ({"material": "metal", "steps": 1}, "too few"),
        ({"scale": "fit", "method": "rytov"}, "cannot use scale=fit"),
    ],
)
def test_what_a_method_would_ignore_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        reconstruct_potential(exact.gaussian((1, 8, 8)), [1], **options)


def test_a_metals_region_ignores_the_density():
    x = np.stack([disc(32, 0.1, 1), disc(32, 0.4, 1)])
    assert 0.1 < Chain(Metal(), Acoustic()).region(x, 0.5) < 0.2
