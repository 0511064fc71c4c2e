"""Conventions that must match the authors' files, and the distributions of potentials."""

import h5py
import numpy as np
import pytest

from data_gen import sample_potential
from data_gen.solver import grids
from helpers import bump, relative


def test_polar_grid_runs_from_x_towards_y_and_comes_back():
    q = bump(64, 1, 0.05, 0, 0.25)
    polar = grids.to_polar(q)
    assert np.unravel_index(polar.argmax(), polar.shape) == (16, 16)
    assert relative(grids.to_cartesian(polar), q) < 2e-3


def test_mh_is_a_gather_with_the_factor_of_the_published_format():
    """No physics fixes the factor, so the format's modulus and phase are written out here."""
    data = np.arange(1, 65).reshape(8, 8) * (1 + 2j)
    gathered = [[data[(m + h) % 8, (m - h) % 8] for h in range(-2, 2)] for m in range(8)]
    factor = grids.to_mh(data) / gathered
    assert abs(factor) ** 2 == pytest.approx(25569.7, rel=1e-12)
    assert np.angle(factor) == pytest.approx(-0.79025, rel=1e-12)


def test_lowpass_halves_its_cutoff():
    wave = np.tile(np.cos(2 * np.pi * 8 * grids.pixel_axis(96)), (96, 1))
    assert grids.lowpass(wave, 8)[48, 48] == pytest.approx(0.5, abs=1e-6)


def test_a_potential_depends_on_seed_split_and_index_only():
    def draw(index, split, seed):
        return sample_potential(index, split, seed=seed, grid_size=32).tobytes()

    keys = [
        (i, split, seed) for i in (0, 1) for split in ("train", "val", "test") for seed in (0, 1)
    ]
    assert len({draw(*key) for key in keys + keys}) == len(keys)


@pytest.mark.parametrize(("distribution", "sharp"), [("published", True), ("appendix", False)])
def test_only_published_edges_are_sharp_along_y(distribution, sharp):
    q = np.stack([sample_potential(index, distribution=distribution) for index in range(4)])
    along_y, along_x = (np.abs(np.diff(q, axis=axis)).max() for axis in (1, 2))
    assert (along_y > 2 * along_x) == sharp
    assert q.max() == pytest.approx(2, abs=0.01)


def test_published_resembles_the_authors_potentials(reference):
    files = [h5py.File(path) for path in (reference / "published").glob("*/*.h5")]
    theirs = np.concatenate([file["q_cart"] for file in files])
    ours = np.stack([sample_potential(index) for index in range(100)])
    for statistic in (
        lambda q: q,
        np.square,
        lambda q: q > 1.95,
        lambda q: np.diff(q, axis=1) ** 2,
    ):
        a, b = statistic(theirs).mean((1, 2)), statistic(ours).mean((1, 2))
        assert abs(a.mean() - b.mean()) < 3 * b.std() * np.sqrt(1 / len(a) + 1 / len(b))
