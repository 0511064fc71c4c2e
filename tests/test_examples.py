"""Every example runs, in miniature, and the manual shows it with its picture."""

import runpy
import sys

import matplotlib
import pytest

from helpers import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_it_draws_its_picture(script, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(sys, "argv", [str(script), "--miniature", "--output", "drawn.png"])
    runpy.run_path(str(script), run_name="__main__")
    assert matplotlib.image.imread("drawn.png").std() > 0.05


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_the_manual_shows_it(script):
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert f"examples/{script.name}" in page
    assert f"(examples/{script.stem}.png)" in page
    assert (ROOT / "docs" / "examples" / f"{script.stem}.png").is_file()
