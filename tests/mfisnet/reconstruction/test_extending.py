"""The parts in docs/extending.md, each as one file in a user's folder."""

import json
import re
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from exact_scans import HERTZ, SET_UP, K, incident, noisy, scattered, truth

import mfisnet
from data_gen import InputError
from helpers import ROOT, relative
from mfisnet.forward import Linearized, Material, Readout, Wave, check_derivative
from mfisnet.inversion import Misfit, Prior, Quadratic, TotalVariation
from mfisnet.methods import Method
from mfisnet.parts import import_object

pytestmark = pytest.mark.filterwarnings("error::mfisnet.ReconstructionWarning")
PAGE = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
FILES = re.findall(r"```python\n# (\w+)\.py: (\S+)\n(.*?)```", PAGE, re.DOTALL)
DATA, SETTING = noisy(scattered(k=K[:2]), 0.01), {"frequency": HERTZ[:2].tolist(), **SET_UP}
QUICK = {"grid_size": 24, "steps": 4}


@pytest.fixture(autouse=True)
def _own_files(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for module, _, code in FILES:
        Path(f"{module}.py").write_text(code)


@pytest.fixture(scope="module")
def scan():
    return mfisnet.read_scan({"data": DATA, **SETTING})


@pytest.fixture(scope="module")
def plain(scan):
    return mfisnet.invert(scan, **QUICK)


def test_the_page_shows_each_kind():
    kinds = [option.partition("=")[0] for _, option, _ in FILES]
    assert kinds == ["prior", "prior", "misfit", "material", "readout", "method", "format"]


@pytest.mark.parametrize("option", [option for _, option, _ in FILES])
def test_a_part_works_from_the_command_and_from_python(command, monkeypatch, plain, option):
    monkeypatch.setattr("mfisnet.reporting.pictures.reconstructions", lambda *_: None)
    kind, name = option.split("=")
    np.savez(path := "scan.npz", data=DATA, **SETTING)
    if kind == "readout":
        np.savez(path, data=abs(DATA + incident(k=K[:2])) ** 2, **SETTING)
    if kind == "format":
        saved = {"re": DATA.real.tolist(), "im": DATA.imag.tolist(), **SETTING}
        Path(path := "scan.json").write_text(json.dumps(saved))
    words = path, "output=out.h5", "grid_size=24", "steps=4", option
    assert "Warning" not in command("mfisnet.reconstruct", *words)
    part = {kind: import_object(name, kind)}
    reading, fitting = (part, {}) if kind in ("readout", "format") else ({}, part)
    q = mfisnet.invert(mfisnet.read_scan(path, **reading), **fitting, **QUICK).q
    with h5py.File("out.h5") as file:
        assert np.array_equal(file["q_cart"][0], q)
    # Two wavelengths across the square blur the disc: the built-in parts leave about 0.2.
    assert relative(q, truth(24)) < 0.4
    assert np.array_equal(q, plain.q) == (kind == "format")
    if kind not in ("method", "format") and name != "median.denoise":
        assert max(check_derivative(part[kind]()).values()) < 1e-6


@pytest.mark.parametrize("kind", [Material, Wave, Readout, Misfit, Prior])
def test_the_built_in_parts_pass_the_check(kind):
    for part in kind.registered.values():
        assert max(check_derivative(part()).values()) < 1e-5, part


class Square(Material):
    def __init__(self, value=1.0, jvp=2.0, vjp=2.0):
        self.factors = value, jvp, vjp

    def __call__(self, x, nu):
        value, jvp, vjp = self.factors
        return Linearized(
            value * (x**2 + 2 * x), lambda v: jvp * (1 + x) * v, lambda g: vjp * (1 + x) * g
        )


class Norm(Prior):
    def __init__(self, gradient=lambda x: x, curvature=lambda v: v):
        self.gradient, self.curvature = gradient, curvature

    def __call__(self, x):
        return Quadratic((x**2).sum() / 2, self.gradient(x), self.curvature)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (Square(jvp=2.01, vjp=2.01), "Square has its jvp wrong"),
        (Square(vjp=2.01), "Square has its vjp wrong"),
        (Norm(gradient=lambda x: 2 * x), "Norm has its gradient wrong"),
        (Norm(curvature=lambda v: 2 * v + np.roll(v, 1)), "curvature's symmetry wrong"),
        (Norm(curvature=lambda v: -v), "negative curvature"),
    ],
)
def test_the_check_says_what_is_wrong(part, message):
    with pytest.raises(InputError, match=message):
        check_derivative(part)


class Flat(Method):
    def __call__(self, state):
        return state.x.ravel()


class Phased(Flat):
    needs = frozenset({"scalar"})


class Bare(Misfit):
    def __call__(self, values, measured):
        return 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"material": Square(value=np.nan)}, r"material=\S*Square has NaN"),
        ({"material": Square(vjp=1j)}, r"material=\S*Square must give its vjp as one real array"),
        ({"prior": Norm(gradient=np.ravel)}, r"prior=\S*Norm must give its gradient.*\(576,\)"),
        ({"prior": ["tv", Norm(curvature=lambda v: v * np.nan)]}, r"prior=\S*Norm has NaN"),
        ({"prior": np.ravel}, "prior=ravel must give its image"),
        ({"misfit": Bare}, r"misfit=\S*Bare must return Quadratic"),
        ({"method": Flat}, r"method=\S*Flat must give its unknown"),
        ({"method": Phased, "wave": "te"}, "Phased cannot use wave=te"),
        ({"method": "fbp", "prior": Norm}, "method=fbp cannot use prior"),
    ],
)
def test_a_faulty_or_unsuitable_part_is_named(scan, options, message):
    with pytest.raises(InputError, match=message):
        mfisnet.invert(scan, **options, **QUICK)


def test_priors_add_and_scale(scan, plain):
    halves = mfisnet.invert(scan, prior=0.5 * TotalVariation() + TotalVariation(0.5), **QUICK)
    assert relative(halves.q, plain.q) < 1e-3


def test_a_callback_sees_each_step_and_can_end_the_fit(scan, plain):
    steps = []
    assert np.array_equal(mfisnet.invert(scan, callbacks=[steps.append], **QUICK).q, plain.q)
    assert [steps[0].nu, steps[-1].nu] == [(1,), (1, 2)]
    assert np.array_equal(steps[-1].q, plain.q)
    with pytest.warns(mfisnet.ReconstructionWarning):
        early = mfisnet.invert(scan, callbacks=[lambda step: True], **QUICK)
    assert np.array_equal(early.q, steps[0].q)
    assert "stopped" in [finding.code for finding in early.findings]


def test_a_changed_result_keeps_its_notes(plain):
    changed = plain._replace(q=2 * plain.q)
    assert changed.notes == plain.notes != []
    assert changed.findings == plain.findings
