"""One scan takes the cores that no other sample does, and its image stays the same."""

import threading

import numpy as np
import pytest

from benchmarks import scenes
from data_gen import Geometry
from data_gen.solver import placement
from helpers import blobs
from mfisnet import reconstruct_potential
from mfisnet.forward import chain
from mfisnet.forward.materials import Lossless
from mfisnet.forward.waves import Scalar
from mfisnet.reconstruction import reconstructor

pytestmark = pytest.mark.filterwarnings("ignore::mfisnet.ReconstructionWarning")
SCENE = scenes.measured(0.5 * blobs(32), [1, 1.5, 2], Geometry(8, 8))


def image(data=SCENE.data, **options):
    return reconstruct_potential(data, SCENE.nu, grid_size=16, steps=5, **options)


@pytest.fixture
def solves(monkeypatch):
    """Of each solve: whether the main thread made it, and how many threads it was allowed."""
    found, linearize = set(), Scalar.linearize

    def watched(*arguments, **solver):
        found.add((threading.current_thread() is threading.main_thread(), solver["threads"]))
        return linearize(*arguments, **solver)

    monkeypatch.setattr(Scalar, "linearize", watched)
    return found


@pytest.mark.parametrize("options", [{}, {"material": "lossy"}, {"method": "fbp"}])
def test_threads_share_the_frequencies_and_change_nothing(monkeypatch, solves, options):
    monkeypatch.setattr(chain, "THREADED", 0)
    alone = image(workers=1, **options)
    assert solves == {(True, 1)}
    assert np.array_equal(image(workers=3, **options), alone)
    assert (False, 3) in solves


def test_a_small_scan_and_a_users_own_link_stay_on_one_thread(monkeypatch, solves):
    class Own(Lossless):
        pass

    image(workers=2)
    monkeypatch.setattr(chain, "THREADED", 0)
    image(workers=2, material=Own)
    assert solves == {(True, 2)}


@pytest.mark.parametrize(("samples", "threads"), [(1, 4), (2, 2), (3, 1), (5, 1)])
def test_samples_divide_the_cores(monkeypatch, solves, samples, threads):
    monkeypatch.setattr(reconstructor, "SMALL_DATA", 0)
    monkeypatch.setattr(placement, "parallel_map", lambda f, tasks, _: (f(*t) for t in tasks))
    image(np.stack([SCENE.data] * samples), workers=4)
    assert solves == {(True, threads)}
