"""``python -m mfisnet.reconstruct`` on files as people save them."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from data_gen import Geometry, Split, simulate
from helpers import blobs, metrics, relative
from mfisnet import reconstruct_potential
from mfisnet.reconstruction.reconstructor import Reconstructor

NU = np.array([1.0, 2.0, 3.0])
DATA = np.stack([simulate(blobs(20), 2 * np.pi * nu) for nu in NU])


def save(name, arrays):
    if name.endswith(".npz"):
        np.savez(name, **arrays)
    elif name.endswith(".h5"):
        with h5py.File(name, "w") as file:
            file.update(arrays)
    elif "73" not in name:
        scipy.io.savemat(name, arrays)
    else:
        with h5py.File(name, "w", userblock_size=512) as file:
            for key, value in arrays.items():
                value = np.atleast_2d(value).T
                parts = [value.real, value.imag]
                file[key] = (
                    np.rec.fromarrays(parts, names="real,imag")
                    if value.dtype.kind == "c"
                    else value
                )
        with open(name, "r+b") as stream:
            stream.write(b"MATLAB 7.3 MAT-file")


def image(path="out.h5"):
    with h5py.File(path) as file:
        return file["q_cart"][:]


@pytest.mark.parametrize(
    ("name", "arrays", "words"),
    [
        ("my scan, été (1).npz", {"d_rs": DATA, "nu": NU}, []),
        ("a.h5", {"run/D_RS": DATA[None].astype(np.complex64), "NU": NU}, []),
        (
            "a.h5",
            {"d_rs_real": DATA.real, "d_rs_imag": DATA.imag, "k": np.float32(2 * np.pi * NU)},
            [],
        ),
        ("a.mat", {"d_rs": DATA[[2, 0, 1]], "nu": [3, 1, 2]}, []),
        ("a.mat", {"scan": {"d_rs": DATA, "nu": NU}}, []),
        ("v73.mat", {"d_rs": DATA, "nu": NU}, []),
        ("a.npz", {"Us": DATA, "w": 2 * np.pi * NU}, ["key.data=us", "key.wavenumber=w"]),
        ("a.npz", {"a": DATA.real, "b": DATA.imag}, ["key.real=a", "key.imag=b", "nu=[1,2,3]"]),
        (
            "a.npz",
            {"d_rs": DATA.conj().swapaxes(1, 2), "nu": NU},
            ["conjugate=true", "receiver_first=true"],
        ),
    ],
)
def test_every_form_gives_the_same_image(command, name, arrays, words):
    save(name, arrays)
    output = command("mfisnet.reconstruct", f"input={name}", "output=résultat 1/out.h5", *words)
    assert np.array_equal(image("résultat 1/out.h5"), reconstruct_potential(DATA[None], NU))
    assert "misfit" in output
    assert "Warning" not in output
    assert Path("résultat 1/out.png").exists()


def test_a_geometry_from_the_file_or_from_options(command):
    degrees, hertz = np.arange(0, 360, 40), NU * 340 / 0.5
    rings = {"source_radius": 2.0, "receiver_radius": 1.5, "side": 0.5, "wave_speed": 340.0}
    geometry = Geometry(np.radians(degrees), 20, **rings)
    data = np.stack([simulate(blobs(32), k, geometry) for k in geometry.wavenumber(hertz)])
    save(
        "all.mat", {"d_rs": data, "frequency": hertz, "source_angles": np.radians(degrees), **rings}
    )
    save("bare.npz", {"d_rs": data, "frequency": hertz})
    options = [f"{key}={value}" for key, value in rings.items()]
    options += [f"source_angles={degrees.tolist()}", "degrees=true"]
    command("mfisnet.reconstruct", "input=all.mat", "output=a.h5", "grid_size=32")
    command("mfisnet.reconstruct", "input=bare.npz", "output=b.h5", "grid_size=32", *options)
    assert np.array_equal(image("a.h5"), image("b.h5"))
    assert relative(image("a.h5")[0], blobs(32)) < 0.1
    with h5py.File("a.h5") as file:
        assert file["x_vals"][0] == -0.25
        assert file["misfit"].shape == (1, 3)


def test_a_dataset_folder_with_a_network(command, train, dataset):
    train("run")
    command("mfisnet.reconstruct", f"input={dataset}", "output=out.h5", "checkpoint=run")
    errors = map(relative, image(), Split(dataset).potentials(range(5)))
    assert np.mean(list(errors)) == pytest.approx(metrics("run")["test"]["rel_l2_mean"], rel=1e-3)
    save("a.npz", {"d_rs": DATA, "nu": NU})
    output = command("mfisnet.reconstruct", "input=a.npz", "checkpoint=run", fails=True)
    assert "trained on nu = 0.5, 1, 2 with 16 angles; found nu = 1, 2, 3 with 20" in output


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"field": DATA, "nu": NU}, "found field, nu"),
        ({"d_rs": DATA}, "no nu, wavenumber or frequency"),
        ({"d_rs": DATA.real, "nu": NU}, "real only"),
        ({"d_rs": DATA * np.nan, "nu": NU}, "NaN"),
        ({"d_rs": DATA[:2], "nu": NU}, "shape (2, 20, 20)"),
        ({"d_rs": DATA, "nu": NU, "k": NU}, "disagree"),
        ({"d_rs": DATA, "frequency": NU}, "wave_speed"),
        ({"D_rs": DATA, "d_RS": DATA, "nu": NU}, "expected one d_rs"),
    ],
)
def test_wrong_files_say_what_was_found(command, arrays, message):
    save("a.npz", arrays)
    assert message in command("mfisnet.reconstruct", "input=a.npz", "output=out.h5", fails=True)
    assert not Path("out.h5").exists()


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "a.mat"])
def test_truncated_files(command, name):
    save(name, {"d_rs": DATA, "nu": NU})
    Path(name).write_bytes(Path(name).read_bytes()[:9000])
    assert "truncated" in command("mfisnet.reconstruct", f"input={name}", fails=True)


def test_nothing_is_overwritten_unasked_and_an_input_never(command):
    save("a.h5", {"d_rs": DATA, "nu": NU})
    Path("link.h5").symlink_to("a.h5")
    Path("out.png").write_text("mine")
    run = ("mfisnet.reconstruct", "input=a.h5")
    assert "is the input" in command(*run, "output=link.h5", "overwrite=true", fails=True)
    assert "overwrite=true" in command(*run, "output=out.h5", fails=True)
    assert Path("out.png").read_text() == "mine"
    command(*run, "output=out.h5", "overwrite=true")
    assert image().shape == (1, 20, 20)


def meanwhile(monkeypatch, action):
    """Do something while the fit runs, as another process might."""
    fit = Reconstructor.__call__
    monkeypatch.setattr(Reconstructor, "__call__", lambda *a, **k: (action(), fit(*a, **k))[1])


def test_an_output_that_appears_during_the_fit_is_left_alone(command, monkeypatch):
    save("a.npz", {"d_rs": DATA, "nu": NU})
    meanwhile(monkeypatch, lambda: Path("out.h5").write_text("theirs"))
    output = command("mfisnet.reconstruct", "a.npz", "output=out.h5", "steps=2")
    assert "Wrote out-2.h5 and out-2.png" in output
    assert Path("out.h5").read_text() == "theirs"
    assert image("out-2.h5").shape == (1, 20, 20)


def test_a_picture_that_cannot_be_written_costs_neither_the_image_nor_its_warning(
    command, monkeypatch
):
    save("a.npz", {"d_rs": DATA, "nu": NU})
    meanwhile(monkeypatch, Path("out.png").mkdir)
    output = command("mfisnet.reconstruct", "a.npz", "output=out.h5", "method=fbp", fails=True)
    assert output.index("Warning, sample 0") < output.index("its picture could not be written")
    assert image().shape == (1, 20, 20)
