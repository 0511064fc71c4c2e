"""Sensors anywhere, receivers for each source, and storing, comparing and turning a geometry."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.special import hankel1

from data_gen import Geometry, InputError, Linearization, simulate, solve_lippmann_schwinger
from data_gen.solver import sensors
from helpers import blobs, relative

VIEWS = np.array([0.3, 1.1, 2.9, 4.0, 5.5])
RNG = np.random.default_rng(0)


def pairs(points):
    return np.stack([points.real, points.imag], axis=-1)


def camera(views, pixels=7):
    """A line of receivers that turns with the beam."""
    return pairs(np.exp(1j * views)[:, None] * (0.8 + 1j * np.linspace(-0.6, 0.6, pixels)))


OWN_RECEIVERS = {
    "turning": camera(VIEWS),
    "pooled": pairs(0.9 * np.exp(1j * RNG.integers(0, 12, (5, 7)) / 2)),
    "scattered": pairs(RNG.uniform(0.8, 2, (5, 7)) * np.exp(7j * RNG.random((5, 7)))),
    "one each": pairs(RNG.uniform(0.8, 2, (5, 1)) * np.exp(1j * VIEWS[:, None])),
}
GEOMETRIES = [
    Geometry(4, 8),
    Geometry(4, 6, source_radius=[1, 2, 3, 4], mask=np.eye(4, 6) == 0, side=0.2, wave_speed=3e8),
    *(Geometry(VIEWS, receiver_positions=points) for points in OWN_RECEIVERS.values()),
]


@pytest.mark.parametrize("name", OWN_RECEIVERS)
def test_own_receivers_match_lippmann_schwinger_and_have_an_adjoint(name):
    sources = pairs(np.linspace(0.8, 1.5, 5) * np.exp(1j * VIEWS))
    geometry = Geometry(source_positions=sources, receiver_positions=OWN_RECEIVERS[name])
    q = blobs(32)
    truth = solve_lippmann_schwinger(q, 12, geometry).data
    assert truth.shape == OWN_RECEIVERS[name].shape[:2]
    assert relative(simulate(np.stack([q.T, q]), 12, geometry)[1], truth) < 3e-3
    model = Linearization(q, 12, geometry)
    forward = np.vdot(model.jvp(q.T), truth).real
    assert np.vdot(q.T, model.vjp(truth)) == pytest.approx(forward, rel=1e-10)


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_own_receivers_need_no_array_over_all_of_them(jitter, monkeypatch):
    monkeypatch.setattr(sensors, "TABLE_BYTES", 2**20)
    views, q = np.linspace(0, 6, 120), blobs(16)
    points = camera(views, 100) + jitter * RNG.random((120, 100, 2))
    tracemalloc.start()
    data = simulate(q, 10, Geometry(views, receiver_positions=points))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 120 * 12000 * 16 / 4
    last = simulate(q, 10, Geometry(views[-1:], receiver_positions=points[-1]))
    assert relative(data[-1:], last) < 1e-3


def test_positions_are_x_then_y_and_give_the_incident_field():
    geometry = Geometry(source_positions=[[0, 2]], receiver_positions=[[-3, 0], [0, 2]])
    assert geometry.source_angles == pytest.approx([np.pi / 2])
    assert geometry.receiver_radius == pytest.approx([3, 2])
    assert geometry.receiver_positions == pytest.approx(np.array([[-3, 0], [0, 2]]))
    assert geometry.incident(2 + 1j)[0] == pytest.approx(
        [0.25j * hankel1(0, (2 + 1j) * 13**0.5), 0]
    )
    plane = Geometry([np.pi / 2], receiver_positions=[[5, 2]])
    assert plane.incident(3)[0] == pytest.approx([np.exp(6j)])


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_geometry_survives_json_and_pickle(geometry):
    for copy in (
        Geometry.from_dict(json.loads(json.dumps(geometry.to_dict()))),
        pickle.loads(pickle.dumps(geometry)),
        geometry.replace(),
    ):
        assert copy == geometry
        assert copy.shape == geometry.shape
        assert not copy.differences(geometry)
    assert geometry.replace(side=3) != geometry


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"source_angles": 5}, "5 sources against 4"),
        ({"receiver_angles": 6}, "6 receivers against 8"),
        (
            {"source_angles": np.arange(4) * np.pi / 2 + 0.1},
            "source angles that differ by up to 5.73°",
        ),
        ({"source_radius": None}, "plane waves against line sources"),
        ({"source_radius": [2, 2, 3, 2]}, "a source radius of 3 sides against 2"),
        ({"receiver_radius": 5}, "a receiver radius of 5 sides against 100"),
        ({"mask": np.eye(4, 8) == 0}, "28 measured pairs against 32 (4 differ)"),
    ],
)
def test_a_mismatch_names_what_differs(change, phrase):
    base = Geometry(4, 8, source_radius=2)
    assert base.replace(**change).differences(base) == [phrase]
    assert not Geometry(4, 8, source_radius=0.2, side=0.1, wave_speed=5).differences(base)


def test_symmetries_give_the_data_of_the_transformed_object():
    q, negate = blobs(24), -np.arange(24)
    q[0] = q[:, 0] = 0  # the first row and column have no mirror image
    images = {
        "mirror_x": q[:, negate],
        "mirror_y": q[negate],
        "half_turn": q[negate][:, negate],
        "quarter_turn": q[negate].T,
        "transpose": q.T,
    }
    views = np.arange(4) * np.pi / 2
    for geometry, names in [
        (Geometry(8, 12, source_radius=2), set(images)),
        (Geometry(views, receiver_positions=camera(views)), set(images)),
        (Geometry(3, 8), {"mirror_y"}),
        (Geometry(4, 4, receiver_radius=[1, 2, 1, 3]), {"mirror_x"}),
        (Geometry(4, 4, mask=np.roll(np.eye(4), 1, 1) == 0), {"half_turn", "quarter_turn"}),
        (GEOMETRIES[2], set()),
    ]:
        assert set(geometry.symmetries) == names
        for name in names:
            s, r = geometry.symmetry(name)
            turned = simulate(images[name], 9, geometry)
            assert relative(simulate(q, 9, geometry)[s, r], turned) < 3e-3


@pytest.mark.parametrize("dtype", [np.uint8, np.float16])
def test_narrow_types_become_float64(dtype):
    narrow = Geometry(np.array([1, 5], dtype), receiver_positions=np.array([[200, 150]], dtype))
    assert narrow == Geometry([1.0, 5.0], receiver_positions=[[200.0, 150.0]])


def test_a_column_of_angles_is_a_list():
    assert Geometry(3, np.ones((3, 1))).shape == (3, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"receiver_angles": [0, 90, 180]}, "np.radians.*degrees=true"),
        ({}, "either receiver_angles"),
        ({"receiver_angles": 3, "receiver_positions": [[1, 1]]}, "either receiver_angles"),
        ({"receiver_positions": np.ones((2, 5))}, r"\(receiver, 2\)"),
        ({"receiver_positions": np.ones((3, 5, 2))}, "each of the 4 sources"),
        ({"receiver_positions": [[0, 0]]}, "centre"),
        ({"receiver_angles": [[0, 1], [2]]}, "unequal"),
    ],
)
def test_bad_sensors_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Geometry(4, **arguments)
