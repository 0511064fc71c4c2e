"""A long sweep is fitted at some of its frequencies, and checked at all."""

import h5py
import numpy as np
import pytest

from benchmarks import scenes
from data_gen import Geometry
from helpers import relative
from mfisnet import reconstruct_potential
from mfisnet.checks.diagnose import Diagnosis
from mfisnet.inversion import thinning
from mfisnet.inversion.faults import Correction
from mfisnet.inversion.observation import observe
from mfisnet.inversion.problem import Problem
from mfisnet.inversion.state import State

pytestmark = pytest.mark.filterwarnings("ignore::mfisnet.ReconstructionWarning")
RING, NU = Geometry(16, 16, source_radius=1.3, receiver_radius=1.3), np.linspace(0.8, 1.8, 9)
SCENE = scenes.noisy(scenes.measured(scenes.cell(36, 0.6), NU, RING), 0.02)


@pytest.fixture
def nine_is_long(monkeypatch):
    monkeypatch.setattr(thinning, "LEAST", 3)
    monkeypatch.setattr(Diagnosis, "short", lambda *_: None)  # the search for a cure takes long


def fit(data=SCENE.data, **options):
    """The result, the text of its findings by code, and the frequencies that were fitted."""
    seen, options = set(), {"grid_size": 20, "steps": 4} | options
    callbacks = [lambda step: seen.update(step.nu), *options.pop("callbacks", ())]
    result = reconstruct_potential(
        data, NU, geometry=RING, details=True, callbacks=callbacks, **options
    )
    return result, {one.code: one.text for one in result.findings}, sorted(seen)


@pytest.mark.parametrize(
    ("count", "top", "tries"),
    [(31, 4, []), (32, 4, [16]), (201, 4, [16, 32, 64]), (201, 31, [61]), (99, 31, [])],
)
def test_only_a_dense_sweep_is_thinned(count, top, tries):
    observations = observe(np.ones((count, 16, 16)), np.linspace(1, top, count), RING, 0.5)
    states = thinning.thinned(State(Problem(0.5), observations, np.zeros((8, 8))))
    found = [(len(s.observations), s.observations[0].nu, s.observations[-1].nu) for s in states]
    assert found == [(fitted, 1, top) for fitted in tries]


def test_some_are_fitted_and_all_are_checked_unless_the_user_asks(nine_is_long):
    result, findings, seen = fit()
    assert seen == pytest.approx(NU[::4])
    assert "3 of the 9" in findings["frequencies_thinned"]
    assert np.all((result.misfit > 0.01) & (result.misfit < 0.04))
    for options in {"all_frequencies": True}, {"max_frequencies": 9}:
        whole, findings, seen = fit(**options)
        assert len(seen) == 9
        assert "frequencies_thinned" not in findings
    assert relative(result.q, whole.q) < 0.1


def test_a_fault_in_an_unfitted_frequency_is_named(nine_is_long):
    data = SCENE.data.copy()
    data[2] *= 1j
    data[5, 3, 4] += 2 * abs(data[5]).max()
    result, findings, seen = fit(data)
    assert len(seen) == 3
    assert "does not explain the data at nu=1.05:" in result.warnings[0][1]
    assert "1 at nu=1.425" in findings["outliers"]


@pytest.mark.slow
def test_fitted_gains_reach_the_other_frequencies(nine_is_long):
    phases = 0.2 * np.random.default_rng(0).normal(size=(9, 16, 1))
    gains = np.exp(1j * (phases - phases.mean(1, keepdims=True)))  # a common one is not fitted
    for factor, options in (2j, {"scale": "fit"}), (gains, {"calibration": "self"}):
        result, findings, _ = fit(factor * SCENE.data, **options)
        assert "frequencies_thinned" in findings
        assert result.misfit.max() < 0.06


def test_all_are_fitted_if_the_image_does_not_predict_the_others(nine_is_long):
    data = SCENE.data * np.where(np.arange(9) % 4, 1.1, 1)[:, None, None]
    _, findings, seen = fit(data)
    assert len(seen) == 9
    assert "frequencies_thinned" not in findings


def test_a_callback_ends_a_thinned_fit_for_good(nine_is_long):
    result, findings, seen = fit(callbacks=[lambda step: True])
    assert (len(seen), "stopped" in findings) == (1, True)
    assert np.isfinite(result.misfit).all()


def test_a_corrected_axis_reaches_the_other_frequencies(nine_is_long):
    q, offset = scenes.cell(36, 0.6), 0.06 + 0.04j
    whole = State(Problem(0.5), observe(*scenes.off_axis(q, NU, RING, offset), 0.5), q)
    some = next(thinning.thinned(whole)).corrected(Correction(offset=offset), exactly=True)
    assert thinning.completed(some, whole).misfits().max() < 0.02 < 0.1 < whole.misfits().min()


@pytest.mark.slow
def test_the_command_shows_a_few_misfits_of_a_long_sweep_and_writes_all(command):
    data, nu, _ = scenes.measured(scenes.cell(36, 0.6), np.linspace(0.8, 1.8, 33), RING)
    np.savez("scan.npz", d_rs=data, nu=nu, source_radius=1.3, receiver_radius=1.3)
    output = command("mfisnet.reconstruct", "scan.npz", "output=q.h5", "grid_size=24")
    assert "Fitted 16 of the 33" in output
    assert output.partition("Relative misfit")[2].splitlines()[0].count("nu=") in (10, 11)
    with h5py.File("q.h5") as file:
        assert np.count_nonzero(file["misfit"][:] < 0.02) == 33
