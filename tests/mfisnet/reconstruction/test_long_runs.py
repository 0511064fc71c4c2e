"""What a run says it will cost, how it shows progress, and what Ctrl-C leaves."""

import itertools
import os
import signal
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from benchmarks import scenes
from data_gen import Geometry, InputError
from data_gen.runtime import memory
from helpers import blobs, relative, spawn, wait_for
from mfisnet import reconstruct_potential
from mfisnet.reconstruction import progress, reconstructor
from mfisnet.reconstruction.options import Options
from mfisnet.reconstruction.reconstructor import Reconstructor

Q, NU = blobs(32), [1, 2, 4]
DATA = scenes.measured(Q, NU, Geometry(32, 32)).data


def interrupt_after(monkeypatch, steps):
    """Press Ctrl-C after so many steps of Gauss-Newton."""
    record, count = progress.Recorder.__call__, itertools.count(1)

    def step(*arguments):
        record(*arguments)
        if next(count) == steps:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress.Recorder, "__call__", step)


def test_the_command_says_its_cost_first_and_keeps_its_image_on_ctrl_c(command, monkeypatch):
    np.savez("scan.npz", d_rs=[DATA, DATA], nu=NU)
    interrupt_after(monkeypatch, 5)
    output = command("mfisnet.reconstruct", "scan.npz", "output=out.h5", fails=True)
    assert output.index("Expect about") < output.index("Kept 1 of 2 image(s) in out.h5")
    assert Path("out.png").exists()
    with h5py.File("out.h5") as file:
        assert 0.03 < relative(file["q_cart"][:], Q[None]) < 0.7
        assert "unfinished" in file.attrs["warnings"]
        assert np.isnan(file["misfit"]).all()


def test_the_function_hands_its_image_to_whoever_catches_ctrl_c(monkeypatch):
    interrupt_after(monkeypatch, 5)
    with pytest.raises(KeyboardInterrupt) as caught:
        reconstruct_potential(DATA, NU)
    assert relative(caught.value.result.q[0], Q) < 0.7


@pytest.mark.slow
def test_ctrl_c_keeps_the_images_of_workers(monkeypatch, tmp_path):
    data = scenes.measured(scenes.cell(64, 0.02), [10], Geometry(48, 48)).data
    np.savez("scan.npz", d_rs=[data] * 4, nu=[10])
    long = Reconstructor([10], Geometry(48, 48), Options(grid_size=1536))
    assert long.memory > reconstructor.LONG_BYTES  # or no worker records its steps
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    words = "scan.npz", "output=out.h5", "workers=2", "grid_size=1536", "steps=500"
    process = spawn("mfisnet.reconstruct", *words)

    def has_image():
        files = [path for path in Path().glob("mfisnet-*/steps.npy") if path.stat().st_size > 1e6]
        return files and np.load(files[0], "r")[0]["sample"]

    wait_for(lambda: process.poll() is not None or has_image())
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 130, output
    assert "Traceback" not in output
    with h5py.File("out.h5") as file:
        assert relative(file["q_cart"][0], scenes.cell(1536, 0.02)) < 0.5
    assert not list(Path().glob("mfisnet-*"))


def test_progress_rises_within_a_sample(monkeypatch):
    runs, shares, lines = [], [], set()

    class Watched(progress.Progress):
        def recording(self, shared):
            runs.append(self)
            return super().recording(shared)

    def look(step):
        share, line = runs[0].status()
        shares.append(share)
        lines.add(line.partition(",")[0])
        assert line.endswith(" left")

    monkeypatch.setattr(reconstructor, "Progress", Watched)
    Reconstructor(NU, Geometry(32, 32), Options())(DATA[None], judge=False, callbacks=[look])
    assert shares == sorted(shares)
    assert shares[0] < 0.3 < 0.7 < shares[-1] < 1
    assert lines == {"fitting nu=1", "fitting nu=2", "fitting nu=4"}


@pytest.mark.parametrize("shown", [True, False])
def test_a_long_call_reports_unless_told_not_to(monkeypatch, capsys, shown):
    monkeypatch.setattr(reconstructor, "LONG_BYTES", 0)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    reconstruct_potential(DATA, NU, progress=shown)
    text = capsys.readouterr().err
    assert (
        (text.startswith("Expect about") and " so far" in text.partition("\n")[2])
        if shown
        else not text
    )


def test_the_forecast_of_memory_is_near_what_a_fit_takes():
    data, nu, geometry = scenes.measured(scenes.cell(96, 0.02), [17.3], scenes.ring(32, 128))
    method = Reconstructor(nu, geometry, Options(steps=2))
    tracemalloc.start()
    try:
        method(data[None], judge=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.7 * peak < method.memory < 3 * peak


@pytest.mark.parametrize("nu", [200, 800])
def test_what_cannot_fit_is_refused_before_any_solve(monkeypatch, nu):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2 * 10**9)
    monkeypatch.setattr(reconstructor, "reconstruct_sample", None)
    with pytest.raises(InputError, match=rf"{nu} wavelengths across.* memory.*band="):
        reconstruct_potential(DATA[:1], [nu])
