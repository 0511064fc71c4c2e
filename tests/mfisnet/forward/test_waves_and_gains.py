"""TE, density, amplitudes and unknown gains, on discs from the exact series."""

import exact_scans as exact
import h5py
import numpy as np
import pytest
from scipy import constants

from data_gen import InputError
from helpers import relative
from mfisnet import ReconstructionWarning, reconstruct_potential

pytestmark = pytest.mark.filterwarnings("error::mfisnet.ReconstructionWarning")
SCAN = {"frequency": exact.HERTZ, **exact.SET_UP}
QUICK = {"grid_size": 32, "steps": 5, "details": True}
INSIDE = exact.truth(32, 1, share=0.7) == 1


def codes(result):
    return {finding.code for finding in result.findings}


def test_te_gives_the_permittivity():
    data = exact.scattered(height=1, density=2)
    result = reconstruct_potential(SCAN | {"data": data}, wave="te", **QUICK)
    assert relative(result.q, exact.truth(32, 1)) < 0.2
    assert result.q[INSIDE].mean() == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_te_takes_a_conductor():
    data = exact.scattered(height=1e3j, density=1 + 1e3j)
    light = {"wave_speed": constants.c, "frequency": exact.HERTZ * constants.c / exact.SPEED}
    scan, options = SCAN | light | {"data": data}, {"wave": "te", "material": "metal"}
    # The model's metal absorbs more of a TE wave than its limit allows for.
    with pytest.warns(ReconstructionWarning, match="No cure was found.*tolerance="):
        reconstruct_potential(scan, grid_size=48, **options)
    q = reconstruct_potential(scan, grid_size=48, tolerance=0.3, **options)
    found, disc = q.imag > q.imag.max() / 4, exact.truth(48, 1) > 0.5
    assert not (found & (exact.truth(48, 1, share=1.25) == 0)).any()
    assert np.ptp(np.argwhere(found), axis=0) == pytest.approx(
        np.ptp(np.argwhere(disc), axis=0), abs=3
    )


@pytest.mark.parametrize("q", [-0.1, pytest.param(-0.1 + 0.05j, marks=pytest.mark.slow)])
def test_sound_gives_speed_density_and_attenuation(command, q):
    np.savez("scan.npz", data=exact.scattered(height=q, density=1.15), **SCAN)
    words = ["wave=acoustic", "grid_size=32", "steps=5"] + ["material=lossy"] * bool(np.imag(q))
    output = command("mfisnet.reconstruct", "scan.npz", "output=out.h5", *words)
    assert "Warning" not in output
    assert "reflection" not in output
    with h5py.File("out.h5") as file:
        found = file["q_cart"][0] + 1j * (file["q_imag"][0] if np.imag(q) else 0)
        assert found[INSIDE].mean() == pytest.approx(q, abs=0.015)
        assert file["density"][0][INSIDE].mean() == pytest.approx(1.15, abs=0.03)


def test_density_without_reflection_is_remarked_on():
    ahead = (exact.RECEIVERS / -exact.SOURCES[:, None]).real > 0
    data = np.where(ahead, exact.scattered(height=0.1, k=exact.K[:1]), np.nan)
    scan = SCAN | {"data": data, "frequency": exact.HERTZ[:1]}
    result = reconstruct_potential(scan, wave="acoustic", **QUICK | {"steps": 3})
    assert "little_reflection" in codes(result)
    assert result.density.shape == result.q.shape


def test_amplitudes_alone():
    scan = SCAN | {"total": abs(exact.scattered() + exact.incident())}
    result = reconstruct_potential(scan, readout="amplitude", **QUICK)
    assert relative(result.q, exact.truth(32)) < 0.25
    assert "skipped" in codes(result)
    with pytest.raises(InputError, match="method=rytov cannot use readout=amplitude"):
        reconstruct_potential(scan, readout="amplitude", method="rytov")


@pytest.mark.parametrize("holds", ["data", "total"])
@pytest.mark.parametrize("calibration", ["auto", "self"])
def test_unknown_gains_are_fitted_with_the_image(holds, calibration):
    field = exact.scattered() + exact.incident() * (holds == "total")
    gains = 40 * exact.gaussian((3, 1, 1)) if holds == "total" else 1
    if calibration == "self":
        for shape in (3, 10, 1), (3, 1, 18):
            gains = gains * np.exp(0.15 * exact.gaussian(shape, sum(shape)))
    result = reconstruct_potential(SCAN | {holds: gains * field}, calibration=calibration, **QUICK)
    assert relative(result.q, exact.truth(32)) < 0.2
    assert result.misfit.max() < 0.03
    assert ("self_calibrated" in codes(result)) == (np.size(gains) > 1)


def test_a_bath_is_drawn_in_its_own_units(command, monkeypatch):
    hertz, drawn = np.array([0.6e9, 0.9e9]), {}
    omega = 2 * np.pi * hertz
    bath, rod = (e + 1j * s / (omega * constants.epsilon_0) for e, s in ((50, 0.3), (40, 0.4)))
    k = omega / constants.c * np.sqrt(bath)
    data = [exact.scattered(height=q, k=[one])[0] for q, one in zip(rod / bath - 1, k, strict=True)]
    radii = {name: value for name, value in exact.SET_UP.items() if name != "wave_speed"}
    np.savez("scan.npz", data=data, frequency=hertz, **radii)
    monkeypatch.setattr("mfisnet.reporting.pictures.reconstructions", lambda *a: drawn.update(a[1]))
    words = "background.permittivity=50", "background.conductivity=0.3", "material=lossy"
    command("mfisnet.reconstruct", "scan.npz", *words, "grid_size=32", "steps=5")
    permittivity, conductivity = (
        drawn["relative permittivity"],
        drawn["conductivity at 600 MHz (S/m)"],
    )
    assert (permittivity[0, 0, 0], conductivity[0, 0, 0]) == pytest.approx((50, 0.3), rel=1e-3)
    assert permittivity[0][INSIDE].mean() == pytest.approx(40, abs=1.5)
    assert conductivity[0][INSIDE].mean() == pytest.approx(0.4, abs=0.05)
