import numpy as np
import pytest

from tests.carried_disc import graded_quads
from vofgpu import Fields, InputError, Simulation
from vofgpu.io import hdf
from vofgpu.io.tables import read_table
from vofgpu.io.vtkhdf import read_fields, write_fields
from vofgpu.solver import VTK_QUAD, VTK_QUADRATIC_TRIANGLE, Snapshot

SCALE, ORIGIN = np.array([3e-6, 1e-6]), np.array([-1e-6, 5e-6])
SHARES = np.vstack([np.random.default_rng(0).random((300, 2)), [[0, 0], [1, 1], [0.5, 0.25]]]) * [1, 2]


def plane(points):
    return (points - ORIGIN) / SCALE @ [3, -1]


@pytest.fixture
def quads():
    """Oblong cells on two levels, in a box of micrometres."""
    points, cells = graded_quads(8)
    points = ORIGIN + SCALE * points
    centres = points[cells].mean(axis=1)
    cell_data = {
        "plane": plane(centres),
        "vector": centres,
        "jump": 1.0 * (plane(centres) > 0.4),
        "number": np.arange(len(cells)),
    }
    return Fields(
        0.1, Snapshot(points, cells, VTK_QUAD, cell_data, {"nodal": plane(points)}), [points[:3], points[5:7]]
    )


@pytest.mark.parametrize("name", ["plane", "nodal"])
def test_a_linear_field_is_sampled_exactly_across_levels_and_up_to_the_sides(quads, name):
    points = ORIGIN + SCALE * SHARES
    assert quads.sample(name, points) == pytest.approx(plane(points), abs=1e-12)


def test_sampling_keeps_shapes_bounds_and_whole_numbers(quads):
    assert quads.sample("vector", np.tile(ORIGIN, (4, 3, 1))).shape == (4, 3, 2)
    assert quads.sample("vector", np.empty((0, 2))).shape == (0, 2)
    inner = quads.sample("jump", ORIGIN + SCALE * ([0.25, 0.25] + SHARES * [0.5, 0.75]))
    assert (inner.min(), inner.max()) == (0, 1)
    assert quads.sample("number", quads.positions("number") + SCALE / 20).tolist() == quads["number"].tolist()
    assert np.isnan(quads.sample("plane", [ORIGIN - SCALE / 100, [np.nan, 0]])).all()
    with pytest.raises(KeyError, match="there are jump, nodal"):
        quads.sample("presure", ORIGIN)
    with pytest.raises(KeyError, match="there are jump, nodal"):
        quads.positions("presure")
    with pytest.raises(InputError, match="pairs"):
        quads.sample("plane", [1, 2, 3])


def test_sampling_follows_a_curved_side():
    # The side from (1, 0) to (0, 1) bulges out to (0.6, 0.6).
    points = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.6, 0.6], [0, 0.5]])
    fields = Fields(0, Snapshot(points, np.arange(6)[None], VTK_QUADRATIC_TRIANGLE, {}, {"position": points}), [])
    inside = np.array([[0.59, 0.59], [0.1, 0.7], [0, 0], [1, 0]])
    assert fields.sample("position", inside) == pytest.approx(inside, abs=1e-10)
    assert np.isnan(fields.sample("position", [[0.61, 0.61], [-0.01, 0.5], [9, 9]])).all()


def test_a_void_has_no_values_and_the_inflow_has_its_profile():
    with Simulation("bubble_in_channel") as simulation:
        simulation.step()
        y = np.linspace(0, 1, 23)
        assert simulation.sample("velocity", np.column_stack([0 * y, y]))[:, 0] == pytest.approx(
            4 * y * (1 - y), abs=1e-9
        )
        points = np.random.default_rng(0).random((2000, 2)) * [3, 1]
        distance = np.hypot(*(points - [simulation.row["centroid_x"], 0.5]).T)
        missing = np.isnan(simulation.sample("pressure", points))
    assert missing[distance < 0.24].all()
    assert not missing[distance > 0.26].any()


@pytest.mark.parametrize("rows", [17, 1000])
def test_a_field_file_reads_back_exactly(quads, tmp_path, monkeypatch, rows):
    monkeypatch.setattr(hdf, "_MOST_ROWS_IN_CHUNK", rows)
    write_fields(tmp_path / "f.hdf", quads.time, quads.snapshot, quads.interface)
    back = read_fields(tmp_path / "f.hdf")
    for name in quads:
        np.testing.assert_array_equal(back[name], quads[name], strict=True)
    assert (back.time, back.cells.tolist(), back.points.tolist()) == (0.1, quads.cells.tolist(), quads.points.tolist())
    assert [line.tolist() for line in back.interface] == [line.tolist() for line in quads.interface]


def test_a_row_that_is_still_being_written_is_left_out(tmp_path):
    (tmp_path / "s.csv").write_text("time,x\n0.0,nan\n0.5,1.2")
    assert read_table(tmp_path / "s.csv")["time"].tolist() == [0]
