"""Datasets of a user's own sensors and objects."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

from data_gen import Geometry, InputError, Settings, Split, generate_dataset, sample_potential
from data_gen.dataset import folder, near_misses
from data_gen.dataset.generate import duration
from data_gen.solver import pixel_radii
from helpers import blobs, disc, mie, relative, series, snapshot

SMALL = ["data.root=d", "freqs.nu=[1]", "workers=1"]
FEW = ["data.grid_size=16", "data.train=2", "data.val=1", "data.test=1"]
LINES = ["data.sources=5", "data.receivers=7", "data.source_radius=2", "data.receiver_radius=3"]


def everything(root="d"):
    splits = [Split(root, name) for name in ("train", "val", "test")]
    return [split.potentials(range(len(split))) for split in splits]


def stack(count=10, size=16):
    """Each sample has its own height, by which it can be told."""
    return np.stack([disc(size, 0.25, (n + 1) / 10, 0.1) for n in range(count)])


def draw_pictures(suffix="png", ground=0, ink=200, size=(40, 40)):
    """A block in the upper left of each picture."""
    Path("pictures").mkdir()
    for number in range(5):
        pixels = np.full(size, ground, np.uint16 if ink > 255 else np.uint8)
        pixels[8:16, 10 : 16 + number] = ink
        Image.fromarray(pixels).save(f"pictures/{number}.{suffix}")


def test_line_sources_in_metres_give_the_exact_series():
    mask = np.arange(35).reshape(5, 7) % 4 > 0
    geometry = Geometry(5, 7, source_radius=0.2, receiver_radius=0.3, mask=mask, side=0.1)
    objects = disc(64, 0.2, 0.5)[None]
    generate_dataset("d", [2], {"train": 1}, Settings(geometry=geometry), potentials=objects)
    split, orders = Split("d", "train"), np.arange(-12, 13)
    exact = series(mie(4 * np.pi, 0.2, 0.5, orders), orders, 4 * np.pi, 5, 7, 2, 3) * mask
    assert split.geometry == geometry
    assert relative(split.measurements([0], 0)[0], exact) < 1e-2  # the disc is drawn in pixels
    Path("d/dataset.json").unlink()
    assert Split("d", "train").geometry == geometry


def test_sensors_are_stored_and_a_mismatch_is_named(command, dataset):
    command("data_gen", *SMALL, *FEW, *LINES)
    assert Split("d").measurements([0], 0).shape == (1, 5, 7)
    assert json.loads(Path("d/dataset.json").read_text())["format_version"] == 2
    assert json.loads((dataset / "dataset.json").read_text())["format_version"] == 1
    output = command("data_gen", *SMALL, *FEW, "data.sources=6", *LINES[1:2], fails=True)
    assert "5 sources against 6" in output
    assert "line sources against plane waves" in output
    roots = {Settings(sources=count).default_root() for count in (None, 192, 12, [0, 1.0])}
    assert len(roots) == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["data.sources=[0,90,180]"], "degrees"),
        (["data.sources=2.5"], "must be a count"),
        (["data.receiver_radius=0.4"], "Radii count in sides"),
        (["data.sources=4", "data.full=true"], "only the paper's sensors"),
        (["data.like=scan.npz"], "mfisnet.train"),
        (["data.contrast=500", "data.grid_size=192", "freqs.nu=[16]"], "data.contrast="),
        (["potentials=nowhere"], "does not exist"),
    ],
)
def test_what_cannot_be_is_refused_with_nothing_written(command, words, message):
    assert message in command("data_gen", *SMALL, *FEW, *words, fails=True)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("suffix", "options", "words"),
    [
        ("png", {}, []),
        ("JPG", {}, []),
        ("tif", {"ink": 40_000}, []),
        ("png", {"ground": 255, "ink": 0}, ["invert=true"]),
    ],
)
def test_pictures_are_resized_scaled_and_upright(command, suffix, options, words):
    draw_pictures(suffix, **options)
    words = [*words, "potentials=pictures/", "data.grid_size=20", "data.contrast=0.8"]
    assert "Warning" not in command("data_gen", *SMALL, *words)
    q = np.concatenate(everything())
    assert q.shape == (5, 20, 20)
    assert q.max() == pytest.approx(0.8) == Split("d").manifest.settings.contrast
    assert q[:, 12:16, 5:8].min() > 0.7  # y grows with the row, so the top is the last rows
    assert q[:, :10].max() < 0.04
    tile = np.asarray(Image.open("d/preview.png").convert("L"))[2:162, 2:162]
    assert tile[48, 52] > 200 > tile[112, 52]


def test_an_oblong_picture_keeps_its_shape_and_its_camera_orientation():
    pixels, tags = np.zeros((20, 40), np.uint8), Image.Exif()
    pixels[6:14, 8:16], tags[0x0112] = 255, 3  # stored upside down
    Path("pictures").mkdir()
    Image.fromarray(pixels).save("pictures/a.png", exif=tags)
    generate_dataset("d", [1], {"train": 1}, Settings(grid_size=20), potentials="pictures")
    rows, columns = np.nonzero(Split("d", "train").potentials([0])[0])
    assert (set(rows), set(columns)) == ({8, 9, 10, 11}, {12, 13, 14, 15})


def test_doubtful_objects_are_warned_of(command):
    draw_pictures(ground=255, ink=0)
    output = command("data_gen", *SMALL, "potentials=pictures", "data.grid_size=16")
    assert "add invert=true" in output
    assert "5 of 5 objects reach the corners" in output
    np.save("grey.npy", np.concatenate([(255 * stack()).astype(np.uint8), np.zeros((1, 16, 16))]))
    output = command("data_gen", *SMALL, "data.root=e", "potentials=grey.npy")
    assert "0 to 255" in output
    assert "1 blank" in output
    assert np.concatenate(everything("e")).max() == pytest.approx(2)
    Path("pictures/cut.png").write_bytes(Path("pictures/0.png").read_bytes()[:60])
    assert "cut.png cannot be read" in command("data_gen", "potentials=pictures", fails=True)


def test_a_stack_is_split_by_the_seed_and_kept_as_it_is(command):
    np.savez("objects.npz", anything=stack(), labels=np.arange(10))

    def heights(root, *words):
        command("data_gen", *SMALL, "potentials=objects.npz", f"data.root={root}", *words)
        return [np.rint(10 * q.max((1, 2))).tolist() for q in everything(root)]

    few, first = heights("d", "data.train=3"), heights("d")
    assert sorted(np.concatenate(first)) == list(range(1, 11))
    assert list(map(len, first)) == [8, 1, 1]
    assert few == [first[0][:3], *first[1:]]
    assert heights("again") == first != heights("other", "seed=1")
    assert Split("d").manifest.settings.contrast == pytest.approx(1)
    output = command("data_gen", *SMALL, "potentials=objects.npz", "data.train=11", fails=True)
    assert "has 10" in output


@pytest.mark.parametrize("source", ["stack", "dataset"])
def test_each_key_is_applied(command, dataset, source):
    np.save("objects.npy", stack())
    words = ["data.contrast=0.5", "data.grid_size=24", "data.train=2"]
    command(
        "data_gen",
        *SMALL,
        *words,
        f"potentials={dataset if source == 'dataset' else 'objects.npy'}",
    )
    train = everything()[0]
    assert train.shape == (2, 24, 24)
    assert 0.04 < train.max() <= 0.5 == Split("d").manifest.settings.contrast


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.full((3, 8, 8), 1 - 1j), "negative imaginary part"),
        (np.full((3, 8, 8), np.nan), "sample 0 has NaN"),
        (np.zeros((3, 8, 8)), "zero everywhere"),
        (np.array([{}], object), "not an array of numbers"),
    ],
)
def test_unusable_stacks_are_refused(array, message):
    np.save("objects.npy", array)
    with pytest.raises(InputError, match=message):
        generate_dataset("d", [1], {}, potentials="objects.npy")


def test_an_imported_dataset_gains_frequencies_but_not_samples():
    generate_dataset("d", [1], {}, potentials=stack(3))
    settings = Split("d").manifest.settings
    assert generate_dataset("d", [1, 2], {"test": 1}, settings) == 1
    before = snapshot("d")
    with pytest.raises(InputError, match="has 1 test potentials"):
        generate_dataset("d", [1], {"test": 2}, settings)
    assert snapshot("d") == before


def test_only_a_damaged_file_is_written_again(dataset, monkeypatch):
    shutil.copytree(dataset, "d")
    path = Path("d/test_measurements_nu_1/measurements_0.h5")
    arguments = "d", [1], {"test": 5}, Settings(grid_size=16)
    for mode in ("r", "r+"):
        with h5py.File(path, mode):
            assert generate_dataset(*arguments) == 0
            assert len(Split("d")) == 5
    before = snapshot("d")

    def busy(path):
        raise InputError(f"{path} cannot be opened now")

    with monkeypatch.context() as patch:
        patch.setattr(folder, "open_hdf5", busy)
        with pytest.raises(InputError, match="cannot be opened now"):
            generate_dataset(*arguments)
    assert snapshot("d")[path] == before[path]
    path.write_bytes(path.read_bytes()[:3000])
    assert generate_dataset(*arguments) == 5
    assert np.array_equal(*(Split(r, nu=[1]).measurements([4], 0) for r in ("d", dataset)))


@pytest.mark.parametrize("typed", ["sets/my_dat", "set/my_data", "sets/My-Data", "sets/my_data/x"])
def test_a_near_miss_is_found(typed):
    for name in ("sets/my_data", "sets/unrelated"):
        generate_dataset(name, [1], {"test": 1}, potentials=blobs(8))
    assert near_misses(Path(typed)) == [Path("sets/my_data")]
    assert not near_misses(Path("sets/elsewhere"))


def test_mixed_objects_are_varied_and_within_their_bounds():
    q = np.stack([sample_potential(n, grid_size=32, distribution="mixed") for n in range(40)])
    peaks = q.max((1, 2))
    assert 0.3 <= peaks.min() < 0.6 < 1.7 < peaks.max() <= 2
    assert not q[:, pixel_radii(32) > 0.4501].any()
    assert 0 < np.mean(q.min((1, 2)) < 0) < 0.5
    assert np.array_equal(q[7], sample_potential(7, grid_size=32, distribution="mixed"))


def test_the_time_to_wait_has_a_unit():
    assert [duration(s) for s in (0.2, 80, 286, 17160)] == ["1 s", "80 s", "5 min", "5 h"]
