"""Networks on a user's own sensors and objects, from the scan to the image."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch
from PIL import Image

import mfisnet
from data_gen import Geometry, InputError, simulate
from helpers import blobs, disc, metrics, relative
from mfisnet.data.coordinates import AS_MEASURED, CARTESIAN, POLAR
from mfisnet.networks import base
from mfisnet.networks.checkpoints import save_checkpoint

RING = np.arange(20) * np.pi / 10
LINES = ["data.sources=6", "data.receivers=10", "data.source_radius=2", "data.receiver_radius=1.5"]


@pytest.mark.parametrize(
    "geometry",
    [
        Geometry(21, 48),
        Geometry(0.3 - RING, RING - np.pi, source_radius=1, receiver_radius=0.8),
        Geometry(20, 24, receiver_radius=0.1, side=0.1),
    ],
)
def test_any_dense_ring_is_carried_over_to_the_papers(geometry):
    data = simulate(blobs(32), 9 / geometry.side, geometry)[None]
    encoded = POLAR.for_sensors(geometry, [9 / (2 * np.pi)], 32).encode(data)
    # The paper's ring is not at infinity either, and so not quite reciprocal.
    assert relative(encoded[0], POLAR.encode(simulate(blobs(32), 9))) < 1e-2


@pytest.mark.parametrize("kind", [POLAR, CARTESIAN, AS_MEASURED])
@pytest.mark.parametrize(("sources", "kept"), [(6, 3), (5, 1), (0.2 + RING[::4], 0)])
def test_augmentation_uses_the_sensors_own_symmetries(kind, sources, kept):
    geometry = Geometry(sources, 8, source_radius=2, receiver_radius=1.5)
    coordinates, q, changed = kind.for_sensors(geometry, [1.5], 16), torch.tensor(blobs(16)), 0

    def encoded(image):
        return torch.from_numpy(coordinates.encode(simulate(image, 3 * np.pi, geometry)[None]))

    for flips in ((True, False), (False, True), (True, True)):
        moved = AS_MEASURED.for_sensors(geometry, [1.5], 16).reflect_image(q, *flips)
        changed += not moved.equal(q)
        assert relative(coordinates.reflect_data(encoded(q), *flips), encoded(moved)) < 2e-3
    assert changed == kept


def test_unmeasured_pairs_get_no_noise():
    data = np.ones((3, 60, 60), np.complex64) * np.tri(60, dtype=bool)
    noisy = mfisnet.add_noise(data, 0.1)
    assert np.array_equal(noisy == 0, data == 0)
    assert relative(noisy, data) == pytest.approx(0.1, rel=0.03)


def test_raw_measurements_are_answered_with_the_cure():
    with pytest.raises(InputError, match=r"coordinates\.encode"):
        mfisnet.Refinement([1], 16)(torch.zeros(1, 1, 16, 16, dtype=torch.complex64))


@pytest.mark.parametrize("model", ["refinement", pytest.param("butterfly", marks=pytest.mark.slow)])
def test_the_papers_networks_train_on_line_sources_and_remember_them(command, train, model):
    train("run", f"model={model}", "data.root=d", "noise=0.1", *LINES)
    network = mfisnet.load_model("run")
    assert network.geometry == Geometry(6, 10, source_radius=2, receiver_radius=1.5)
    command("mfisnet.evaluate", "checkpoint=run", "hydra.run.dir=e")
    assert metrics("e")["test"]["rel_l2_mean"] == metrics("run")["test"]["rel_l2_mean"]
    assert metrics("e")["dataset"]["sensors"].startswith("6x10")
    command("mfisnet.reconstruct", "input=d", "checkpoint=run", "output=out.h5")
    with pytest.raises(InputError, match="8 sources against 6; plane waves against line"):
        other = Geometry(8, 10, receiver_radius=1.5)
        mfisnet.reconstruct_potential(
            np.full((3, 8, 10), 1 + 1j), network.nu, geometry=other, checkpoint=network
        )
    output = train("more", f"model={model}", "start_from=run", fails=True).output
    assert "16 sources against 6" in output


def test_an_arc_is_refused_before_any_data_is_made(train):
    run = train("run", "data.root=d", "data.sources=[0,0.5,1]", fails=True)
    assert "not evenly spaced" in run.output
    assert "model=guided" in run.output
    assert not Path("d").exists()


def test_a_mistyped_root_is_announced_first(train, dataset):
    shutil.copytree(dataset, "my_data")
    output = train("run", "model=fused", "data.root=my_dat").output
    assert "Did you mean data.root=" in output
    assert output.index("20 synthetic samples") < output.index("Generating")
    assert "my_data?" in output


@pytest.mark.slow
def test_from_a_scan_and_pictures_to_a_better_image(command):
    def plate(x, y):
        return disc(32, 0.3, 0.5) + disc(32, 0.1, 0.5, x, y)

    Path("pictures").mkdir()
    for number, (x, y) in enumerate(np.random.default_rng(0).uniform(-0.13, 0.13, (10, 2))):
        Image.fromarray(np.uint8(255 * plate(x, y)[::-1])).save(f"pictures/{number}.png")
    sensors = {"source_angles": RING[:14:2], "receiver_angles": RING, "source_radius": 0.2}
    sensors |= {"receiver_radius": 0.15, "side": 0.1}
    truth, nu = 0.8 * plate(0.1, -0.05), np.array([12.0, 24.0])
    data = np.stack([simulate(truth, 2 * np.pi * v, Geometry(**sensors)) for v in nu])
    np.savez("scan.npz", d_rs=mfisnet.add_noise(data, 0.05), nu=nu, **sensors)
    words = ["model=guided", "data.like=scan.npz", "potentials=pictures/", "data.grid_size=32"]
    words += ["data.contrast=0.8", "model.blocks=2", "schedule.epochs_per_block=4", "workers=1"]
    command("mfisnet.train", *words, "hydra.run.dir=run")
    assert metrics("run")["nu"] == [1.2, 2.4]
    assert metrics("run")["noise"] == pytest.approx(0.05, rel=0.25)
    errors = []
    for name, word in (("own", "checkpoint=run"), ("plain", "grid_size=32")):
        output = command("mfisnet.reconstruct", "input=scan.npz", word, f"output={name}.h5")
        assert "Warning" not in output
        with h5py.File(f"{name}.h5") as file:
            errors.append(relative(file["q_cart"][0], truth))
    assert errors[0] < 0.9 * errors[1]
    shutil.rmtree("pictures")  # a run needs neither of them again
    Path("scan.npz").unlink()
    command("mfisnet.train", "resume=run")
    command("mfisnet.evaluate", "checkpoint=run", "hydra.run.dir=e")
    assert metrics("e")["test"]["rel_l2_mean"] == pytest.approx(
        metrics("run")["test"]["rel_l2_mean"]
    )


def test_a_checkpoint_of_an_unknown_network_says_what_to_import(monkeypatch):
    monkeypatch.setattr(base, "_REGISTRY", dict(base._REGISTRY))

    class Mine(mfisnet.Network, name="mine"):
        __module__ = "my_nets"

    Path("my_nets.py").write_text("open('imported', 'w')")
    monkeypatch.syspath_prepend(".")
    save_checkpoint(Path("mine.ckpt"), Mine([1], 8), {})
    assert isinstance(mfisnet.load_model("mine.ckpt"), Mine)
    del base._REGISTRY["mine"]
    with pytest.raises(InputError, match="`import my_nets`"):
        mfisnet.load_model("mine.ckpt")
    assert not Path("imported").exists()
