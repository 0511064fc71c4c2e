"""The shipped prior: it helps on objects that it never saw, and the data has the last word."""

import numpy as np
import pytest
import torch

import mfisnet
from benchmarks.families import austria
from data_gen import Geometry, InputError, simulate
from helpers import bump, disc, relative
from mfisnet.inversion import State
from mfisnet.inversion.observation import observe
from mfisnet.inversion.priors import EdgePreserving
from mfisnet.inversion.problem import Problem
from mfisnet.methods.refined import before_network
from mfisnet.networks.checkpoints import SHIPPED

NU, SIZE = [1, 2, 4], 48
SPARSE, DENSE = Geometry(12, 24, source_radius=2, receiver_radius=2), Geometry(40, 40)


def image(q, geometry, checkpoint):
    data = np.stack([simulate(q, 2 * np.pi * nu, geometry) for nu in NU])
    options = {"geometry": geometry, "grid_size": SIZE, "checkpoint": checkpoint, "details": True}
    return mfisnet.reconstruct_potential(mfisnet.add_noise(data, 0.02), NU, **options)


@pytest.mark.parametrize(("geometry", "contrast"), [(SPARSE, 0.8), (DENSE, 0.1)])
def test_it_beats_recursive_and_explains_the_data_as_well(geometry, contrast):
    q = contrast * austria(np.random.default_rng(1), SIZE)
    plain, learned = image(q, geometry, None), image(q, geometry, "general")
    assert relative(learned.q, q) < 0.75 * relative(plain.q, q)
    assert learned.misfit.mean() < 1.25 * plain.misfit.mean()
    assert not learned.warnings


@pytest.mark.slow
def test_an_inclusion_unlike_any_in_training_survives():
    """No object of ``data=mixed`` has a dip as deep as its peak is high."""
    host, dip = disc(SIZE, 0.2, 0.5, -0.15), disc(SIZE, 0.05, -0.5, 0.25, 0.1)
    present, absent = (image(q, DENSE, "general").q for q in (host + dip, host))
    assert np.sum(present * dip) / np.sum(dip**2) > 0.75
    assert abs(np.sum(absent * dip)) / np.sum(dip**2) < 0.05


@pytest.mark.parametrize(("height", "warned"), [(0.1, False), (8, True)])
def test_what_a_prior_invents_is_taken_back_or_warned_of(height, warned):
    network, q = mfisnet.load_model("general"), disc(SIZE, 0.2, 0.5, -0.15)
    invented = disc(SIZE, 0.12, height, 0.25, 0.1)
    network.blocks[-1].register_forward_hook(lambda _, __, out: out + torch.tensor(invented))
    result = image(q, DENSE, network)
    assert ["method=recursive" in text for _, text in result.warnings] == [True] * warned
    assert warned or np.sum(result.q * invented) / np.sum(invented**2) < 0.2


def test_ringing_is_held_at_zero_and_real_dips_are_not():
    q = disc(SIZE, 0.1, 1, 0.3, 0.3) + disc(SIZE, 0.03, -0.2, -0.25) + bump(SIZE, -0.06, 0.1, 0.25)
    q[:8] = 0.06 * np.cos(4 * np.pi * NU[-1] * np.arange(SIZE) / SIZE)
    lower = EdgePreserving.floor(q, NU[-1], -1)
    assert lower[24, 12] == lower[24, 36] == -1
    assert not lower[:8].any()


def test_it_is_small_and_refuses_what_it_cannot_image():
    assert (SHIPPED / "general.ckpt").stat().st_size < 8e6
    with pytest.raises(InputError, match="material=lossy"):
        data = np.full((3, 40, 40), 1 + 1j)
        mfisnet.reconstruct_potential(data, NU, checkpoint="general", material="lossy")


def test_it_is_applied_to_the_image_that_it_trains_on(monkeypatch):
    data = np.stack([simulate(disc(32, 0.2, 0.5, 0.1), 2 * np.pi * nu, SPARSE) for nu in NU[:2]])
    data = mfisnet.add_noise(data, 0.05).astype(np.complex64)
    network = mfisnet.load_model("general")
    monkeypatch.setattr(type(network), "refine", lambda _, state: state)
    applied = mfisnet.reconstruct_potential(
        data, NU[:2], geometry=SPARSE, grid_size=32, checkpoint=network
    )
    empty = State(Problem(0.5), observe(data, NU[:2], SPARSE, 0.5), np.zeros((32, 32), np.float32))
    assert np.array_equal(before_network(empty).q, applied)
