"""A Refinement that averages each block with its mirror image."""

import csv
from pathlib import Path

import numpy as np
import pytest
import torch

import mfisnet
from data_gen import Geometry, sample_potential, simulate
from helpers import blobs, metrics, relative
from mfisnet.networks.checkpoints import read_checkpoint

pytestmark = pytest.mark.usefixtures("seeded_float32")


def with_averaging(plain, on=True):
    options = plain.options | {"average_mirror": on}
    network = mfisnet.Refinement(plain.nu, plain.grid_size, **options)
    network.use_geometry(plain.geometry)
    network.load_state_dict(plain.state_dict())
    return network


def scan(network, q):
    d_rs = np.stack([simulate(q, 2 * np.pi * nu, network.geometry) for nu in network.nu])
    return network.coordinates.encode(d_rs[None])


def mirrored(image):
    return np.roll(image[..., ::-1, :], 1, -2)


@pytest.mark.parametrize("block", ["fynet", "butterfly"])
def test_the_scan_of_a_mirrored_object_gives_the_mirrored_image(block):
    plain, q = mfisnet.Refinement([1, 2], 16, block=block), blobs(16)
    scans = np.concatenate([scan(plain, q), scan(plain, mirrored(q))])
    plain.calibrate(torch.from_numpy(scans), torch.tensor(q))

    def asymmetry(network):
        image, other = network.predict(scans)[-1][:, 1:, 1:]  # the first row has no mirror
        return np.linalg.norm(other[::-1] - image) / np.linalg.norm(other - image)

    assert asymmetry(plain) > 0.3
    assert asymmetry(with_averaging(plain)) < 0.01


def test_training_and_sensors_without_the_symmetry_get_the_plain_answer():
    plain = mfisnet.Refinement([1, 2], 16)
    data = torch.from_numpy(scan(plain, blobs(16)))
    assert with_averaging(plain).train()(data).equal(plain(data))
    assert not with_averaging(plain).eval()(data).equal(plain(data))
    plain.use_geometry(Geometry(0.2 + np.arange(5) * 2 * np.pi / 5, 8))
    assert with_averaging(plain).eval()(data).equal(plain(data))


def test_it_improves_the_shipped_weights():
    plain = with_averaging(mfisnet.load_model("pretrained"), on=False)
    networks = plain, with_averaging(plain)
    for q in (sample_potential(index, "val") for index in range(2)):
        data = scan(plain, q)
        before, after = (relative(network.predict(data)[-1][0], q) for network in networks)
        assert after < 0.97 * before


@pytest.mark.slow
def test_a_run_remembers_it_and_has_its_own_row_in_the_report(command, train, no_pictures):
    train("runs/plain")
    train("runs/mean", "model.average_mirror=true")
    command("mfisnet.evaluate", "checkpoint=runs/mean", "hydra.run.dir=runs/again")
    assert "average_mirror" not in read_checkpoint("runs/plain")["network"]["options"]
    assert mfisnet.load_model("runs/mean").options["average_mirror"]
    again, first = (metrics(f"runs/{name}")["test"]["rel_l2_mean"] for name in ("again", "mean"))
    assert again == pytest.approx(first)
    command("mfisnet.report", "runs=runs", "illustrations=false")
    rows = csv.DictReader(Path("runs/report/results.csv").read_text().splitlines())
    labelled = {row["run"]: "mirror" in row["method"] for row in rows}
    assert labelled == {"plain": False, "mean": True, "again": True}
