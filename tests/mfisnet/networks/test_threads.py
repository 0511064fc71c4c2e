"""Spare teams of threads are parked while other programs want the cores, and only then."""

import os
import threading
from types import SimpleNamespace

import pytest
import torch

import mfisnet
from mfisnet.networks import threads


@pytest.fixture
def machine(monkeypatch):
    """``machine(share)`` queues for that share of a second, and gives the spare threads."""
    now = SimpleNamespace(clock=0.0, queued=1.0)
    monkeypatch.setattr(threads, "time", SimpleNamespace(monotonic=lambda: now.clock))
    monkeypatch.setattr(threads, "_queued_seconds", lambda: now.queued)
    monkeypatch.setenv("OMP_WAIT_POLICY", "passive")
    sharing, before, working = (
        threads.CoreSharing(),
        set(threading.enumerate()),
        torch.get_num_threads(),
    )
    monkeypatch.setattr("mfisnet.networks.base.share_cores", lambda: None)
    torch.set_num_threads(2)

    def second(share):
        now.clock, now.queued = now.clock + 1, now.queued + share
        sharing.adapt()
        return set(threading.enumerate()) - before

    yield second
    second(0)
    torch.set_num_threads(working)


def test_teams_outnumber_the_cores_for_as_long_as_the_load_lasts(machine):
    assert not machine(0.15)
    parked = machine(1)
    assert torch.get_num_threads() == 2
    assert 2 + len(parked) > os.cpu_count()
    assert machine(1) == machine(0.15) == parked
    assert all(thread.is_alive() for thread in parked)
    machine(0)
    for thread in parked:
        thread.join(30)
    assert not machine(0)


def test_parked_teams_change_no_bit_of_a_result(machine):
    network = mfisnet.Refinement([1, 2], 32)
    data = torch.randn(4, 2, *network.coordinates.data_shape(32), dtype=torch.complex64)
    alone = network(data)
    assert machine(1)
    assert torch.equal(network(data), alone)


def test_a_user_who_asks_for_spinning_gets_it(machine, monkeypatch):
    monkeypatch.setenv("OMP_WAIT_POLICY", "active")
    assert not machine(1)
