"""A cure is named only if it works, and nothing is advised that would only hide the fault."""

import warnings

import numpy as np
import pytest
from exact_scans import (
    HERTZ,
    RECEIVERS,
    SET_UP,
    SOURCES,
    K,
    incident,
    noisy,
    ring,
    scattered,
    truth,
)

from benchmarks import scenes
from benchmarks.random_scans import held_out_case
from data_gen import Geometry
from helpers import relative
from mfisnet import ReconstructionWarning, read_scan, reconstruct_potential
from mfisnet.checks.mistakes import regions
from mfisnet.forward.waves import Wave
from mfisnet.inversion import State
from mfisnet.inversion.problem import Problem
from mfisnet.inversion.residuals import Residuals
from mfisnet.inversion.significance import Score
from mfisnet.methods.job import Job
from mfisnet.methods.options import FitOptions

SCAN = {"frequency": HERTZ[:2], **SET_UP}
DATA = scattered(k=K[:2])


def run(scan, **options):
    with warnings.catch_warnings(action="ignore", category=ReconstructionWarning):
        return reconstruct_potential(scan, details=True, **options)


def doubts(result):
    return [one for one in result.findings if one.level == "warning"]


def placed(sources, receivers, **disc):
    """The exact scan of sensors at x + iy."""
    scan = {name: SCAN[name] for name in ("frequency", "side", "wave_speed")}
    for name, z in {"source_positions": sources, "receiver_positions": receivers}.items():
        scan[name] = np.stack([z.real, z.imag], -1)
    return scan | {"data": scattered(sources, receivers, **{"k": K[:2]} | disc)}


def score(misfit, noise, parameters, values=1000):
    residuals = Residuals(*np.broadcast_arrays(np.atleast_1d(misfit), noise, values / 4, values))
    return Score(residuals, values, parameters, 0.006)


def test_added_freedom_is_allowed_for():
    """A fit with p of n parameters leaves 1 − p/n of the noise's power."""
    plain, misfit = score(0.1 * 0.95**0.5, 0.1, 50), 0.1 * 0.7**0.5
    assert not score(misfit, 0.1, 300).beats(plain)
    assert score(misfit, 0.1, 52).beats(plain)
    assert not score(1e-4, 0, 999).beats(score(0.5, 0, 50))


def test_a_models_error_does_not_average_out():
    assert not score(0.07, 0, 50, 10**6).beats(score(0.1, 0, 50, 10**6))
    assert score(0.04, 0, 50, 10**6).beats(score(0.1, 0, 50, 10**6))


def test_a_correction_counts_if_it_helps_at_every_frequency():
    before = np.array([0.5, 0.15, 0.2, 0.2, 0.25, 0.2])
    steady, erratic = [0.8, 0.7, 0.75, 0.7, 0.8, 0.7], [1.1, 0.4, 1, 0.5, 1, 0.6]
    plain, *moved = (score(before * factor, 0, 50) for factor in (1, steady, erratic))
    assert [one.beats_throughout(plain) for one in moved] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scan", "cure"),
    [
        (
            {"data": scattered(k=K[:2], density=1.5), "wave_speed": 3e8}
            | {"frequency": 2e5 * HERTZ[:2]},
            {"wave": "te"},
        ),
        ({"data": scattered(k=K[:2], density=0.7)}, {"wave": "acoustic"}),
        (
            {"total": np.exp(0.06j) * (DATA + incident(k=K[:2])), "incident": incident(k=K[:2])},
            {"calibration": "self"},
        ),
    ],
    ids=["te", "density", "drift"],
)
def test_the_cause_is_named_and_is_not_taken_for_noise(scan, cure):
    result = run(SCAN | scan, grid_size=32)
    assert [one.cure for one in doubts(result)] == [cure]
    assert result.noise.max() < 0.02
    cured = run(SCAN | scan, grid_size=32, **cure)
    assert not cured.warnings
    assert relative(cured.q, truth(32)) < min(0.35, relative(result.q, truth(32)))


@pytest.mark.slow
def test_single_scattering_is_named_and_both_of_its_explanations_work():
    """Born's data of an object is also the exact data of a far weaker one, wrongly scaled.

    That gain and contrast are not determined, so rounding decides where their short trial stops,
    and whether it counts as a rival.
    """
    scan = SCAN | {"data": 1e3 * scattered(k=K[:2], height=0.5e-3)}
    result = run(scan, grid_size=32)
    (found,) = doubts(result)
    rival = found.cure == {"scale": "fit"} and "wave=born does about as well" in found.text
    assert rival or found.cure == {"wave": "born"}
    assert result.noise.max() < 0.02
    born, scaled = run(scan, grid_size=32, wave="born"), run(scan, grid_size=32, scale="fit")
    assert not born.warnings + scaled.warnings
    assert relative(born.q, truth(32)) < min(0.35, relative(result.q, truth(32)))
    assert relative(scaled.q * truth(32).sum() / scaled.q.sum(), truth(32)) < 0.35


@pytest.mark.slow
def test_an_image_that_the_prior_flattens_blames_no_density():
    case = held_out_case(57, "val")
    options = {"nu": case.nu, "geometry": case.geometry, **case.options}
    result = run(case.data, **options)
    assert [one.cure for one in doubts(result)] == [{"tv": 0.3}]
    cured = run(case.data, tv=0.3, **options)
    assert relative(cured.q, case.truth) < 0.6 * relative(result.q, case.truth)


@pytest.mark.slow
def test_misplaced_sensors_get_no_cure_and_no_tolerance():
    data = scattered(1.08 * SOURCES, 1.08 * RECEIVERS, k=K[:2])
    (found,) = doubts(run(SCAN | {"data": data}, grid_size=32, steps=4))
    assert (found.code, found.cure) == ("unexplained", {})
    assert "The causes that remain: the sensors' positions" in found.text.replace(
        "your own steps=, grid_size= may hold the image back; ", ""
    )
    assert "tolerance=" not in found.text


@pytest.mark.slow
def test_no_option_is_advised_that_is_set():
    error = 0.35 * np.cos(2 * (np.angle(SOURCES)[:, None] + np.angle(RECEIVERS)))
    scan = SCAN | {"data": DATA[:1] * (1 + error), "frequency": HERTZ[:1]}
    hints, quick = ["initial= gives", "tolerance= allows"], {"grid_size": 32, "steps": 3}
    bare, given = (
        doubts(run(scan, **quick, **options))[0].text
        for options in ({}, {"initial": truth(32), "tolerance": 0.02})
    )
    assert [(hint in bare, hint in given) for hint in hints] == [(True, False)] * 2


@pytest.mark.parametrize(("radius", "count"), [(0.055, 0), (0.075, 1), (0.09, 2), (0.2, 2)])
def test_no_advised_region_holds_a_sensor(radius, count):
    job = Job(read_scan(placed(SOURCES, ring(18, radius))), FitOptions("recursive"))
    found = regions(job, State(Problem(0.5), (), np.zeros((8, 8))))
    assert len(found) == count
    for mistake in found:
        assert mistake.fitting.get("radius", 0) < radius
        assert mistake.reading.get("side", 0) / np.sqrt(2) < radius


@pytest.mark.slow
def test_an_object_beyond_the_square_is_given_a_region_that_works():
    scan = SCAN | {"data": DATA, "side": 0.045}
    (found,) = doubts(run(scan, grid_size=32))
    assert found.code == "region"
    assert "does not explain" not in str(run(scan, grid_size=32, **found.cure).warnings)


@pytest.mark.parametrize("options", [{"material": "lossy"}, {"wave": "acoustic"}])
def test_no_other_model_silences_the_warning_on_one_sided_sensors(options):
    arc = 0.16 * np.exp(1j * np.linspace(0, 1.5, 8))
    one_sided, full = (
        run(placed(*sensors, height=0.1), grid_size=32, steps=4, **options)
        for sensors in ((1.2 * arc, arc), (SOURCES, RECEIVERS))
    )
    assert relative(one_sided.q, truth(32, 0.1)) > 0.55
    assert [one.code for one in doubts(one_sided)] == ["undetermined"]
    assert not full.warnings


@pytest.mark.slow
def test_a_few_noisy_values_prove_no_fault():
    scan = placed(ring(4, 0.2), ring(4, 0.16, 0.5), height=1.5)
    result = run(scan | {"data": noisy(scan["data"], 0.2)}, grid_size=32)
    assert not any(one.cure or one.code == "axis_corrected" for one in result.findings)


@pytest.mark.slow
def test_an_offset_is_judged_on_its_finished_fit():
    geometry = Geometry(16, 16, source_radius=1.3, receiver_radius=1.3)
    scene = scenes.off_axis(scenes.cell(48, 0.6), [0.8, 1.6, 2.4], geometry, 0.06 + 0.04j)
    result = run(scene.data, nu=scene.nu, geometry=scene.geometry, grid_size=24)
    assert "axis_corrected" in [one.code for one in result.findings]
    assert not result.warnings


def test_transceivers_tell_a_wrong_image_from_noise():
    """The residual of this false image is rough, but the data is still reciprocal."""
    antennas = ring(10, 0.16)
    scan = placed(antennas, antennas, height=4, k=K[2:]) | {"frequency": HERTZ[2:]}
    result = run(scan, grid_size=32, steps=2, method="fbp")
    assert result.misfit.min() > 0.3
    assert result.noise.max() < 0.01


def test_a_conjugated_scan_is_named_before_any_search_for_a_start(monkeypatch):
    solves, linearize = [], Wave.linearize

    def counted(*arguments, **options):
        solves[-1] += 1
        return linearize(*arguments, **options)

    monkeypatch.setattr(Wave, "linearize", counted)
    for data in (DATA, DATA.conj()):
        solves.append(0)
        result = run(SCAN | {"data": data}, grid_size=32)
    assert doubts(result)[0].cure == {"conjugate": True}
    assert solves[1] < 3 * solves[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "cure"),
    [
        ("doubtful/few4x4_noise20.npz", {}, {}),
        ("doubtful/head.npz", {"material": "lossy"}, {}),
        ("doubtful/radius_3pct.npz", {}, {"calibration": "self"}),
        ("doubtful/rx_tx_freq.mat", {}, None),
        ("doubtful/strong_lossy.npz", {"material": "lossy"}, {}),
        ("doubtful/drift2deg_weak.npz", {}, {"calibration": "self"}),
        ("doubtful/born.npz", {"method": "fbp"}, {"wave": "born"}),
        ("instruments/te.npz", {"band": [2e9, 2e9]}, {"wave": "te"}),
        ("instruments/density.npz", {"band": [150e3, 225e3]}, {"wave": "acoustic"}),
    ],
)
def test_reference_scans_warn_and_name_no_wrong_cure(reference, name, options, cure):
    found = doubts(run(reference / "cases" / name, **options))
    assert found
    assert all(one.cure == cure for one in found) if cure is not None else "180°" in found[0].text
