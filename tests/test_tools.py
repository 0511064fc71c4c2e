"""The installer's choices, ``make paper``, and the pages that are generated."""

import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT, metrics
from tools import install, options_page, paper, paper_page, running
from tools.paper_rows import ROWS


@pytest.mark.parametrize(
    ("system", "gpu", "source", "expected"),
    [
        ("Linux", False, install.CPU_INDEX, ["--index-url", install.CPU_INDEX, "torch==2+cpu"]),
        ("Linux", False, "torch==2+cpu", ["--no-deps", "torch==2+cpu"]),
        ("Linux", False, None, ["install", "torch==2"]),
        ("Linux", True, install.CPU_INDEX, ["install", "torch==2"]),
        ("Darwin", False, install.CPU_INDEX, ["install", "torch==2"]),
    ],
)
def test_the_cpu_build_is_chosen_where_it_serves(
    monkeypatch, capsys, system, gpu, source, expected
):
    calls = []

    def pip(*words, quiet=False):
        calls.append(list(words))
        return subprocess.CompletedProcess(words, int("--dry-run" in words and source not in words))

    monkeypatch.delenv("TORCH", raising=False)
    monkeypatch.setattr(install, "pip", pip)
    monkeypatch.setattr(install, "has_gpu", lambda: gpu)
    monkeypatch.setattr(install.platform, "system", lambda: system)
    install.install_torch("torch==2")
    assert calls[-1][-len(expected) :] == expected
    assert ("3 GB" in capsys.readouterr().out) == (system == "Linux" and "cpu" not in expected[-1])


def test_generating_needs_none_of_what_the_first_step_leaves_out():
    left_out = [name.replace("scikit-", "sk") for name in install.NEED_TORCH]
    code = f"import sys, runpy; sys.modules.update(dict.fromkeys({left_out}))\n"
    code += "runpy.run_module('data_gen', run_name='__main__')"
    words = ["freqs.nu=[1]", "data.grid_size=8", "data.train=1", "data.test=1", "data.root=d"]
    subprocess.run([sys.executable, "-c", code, *words, "workers=1"], check=True)
    assert Path("d/dataset.json").exists()
    make = ["make", "-nB", "-C", ROOT, "dataset"]
    before, after = subprocess.check_output(make, text=True).split("-m data_gen")
    assert "install.py solver" in before
    assert "install.py all" not in before
    assert "install.py all" in after
    assert "install.py all" not in subprocess.check_output([*make, "TORCH=none"], text=True)


def test_the_results_page_is_what_the_kept_runs_give():
    assert paper_page.page() == paper_page.PAGE.read_text(encoding="utf-8")
    assert paper_page.page().count("<!-- generated") == len({n.split("/")[0] for n in ROWS})


@pytest.mark.slow
def test_the_options_page_is_what_help_gives():
    assert options_page.PAGE.read_text(encoding="utf-8") == options_page.page()


@pytest.mark.slow
def test_make_paper_says_its_cost_continues_and_ends_in_the_report(command, monkeypatch):
    ran, said = [], []

    def run(module, *words):
        ran.append(module)
        command(module, *words, *["illustrations=false"] * (module == "mfisnet.report"))

    def make(rows):
        monkeypatch.setattr(sys, "argv", ["paper", f"--rows={rows}", "size=miniature", "workers=1"])
        with pytest.raises(SystemExit) as stop:
            paper.Paper.main(None)
        assert not stop.value.code

    monkeypatch.setattr(running, "python", run)
    monkeypatch.setattr(running, "print", lambda text, **_: said.append(text), raising=False)
    make("noisy/fynet_1")
    assert "hours" in said[0]
    make("noisy/fynet_1,*/no_homotopy_2")
    assert ran == ["mfisnet.train", "mfisnet.report"] * 2
    assert metrics("outputs/paper/noisy/fynet_1")["noise"] == 0.1
    assert "no_homotopy" in Path("outputs/paper/report/results.md").read_text()


@pytest.mark.parametrize(
    "name", [name for name in ROWS if name[-1] in "15" or "butter" in name][::3]
)
def test_the_rows_are_valid_commands(command, name):
    assert "schedule" in command(
        "mfisnet.train", *ROWS[name].arguments.split(), "--cfg", "job", "--resolve"
    )
