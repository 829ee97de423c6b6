import numpy as np
import pytest

import vofgpu
from vofgpu.validation import theory

VOID, COARSE = (0, 0), {"ale.max_size": 0.25}
AXISYMMETRIC = {"domain.geometry": "axisymmetric"}


def test_a_turning_cylinder_reaches_solid_body_rotation_under_a_paraboloid(box, simulate):
    wall = {"type": "no-slip", "velocity": [0, 0, "2*x"]}
    keys = {"domain.upper": [1, 1.5], "domain.gravity": [0, -10], "time.end": 10, "solver": "auto"}
    keys |= AXISYMMETRIC | {"output.height_probes": [0, 0.5, 1]}
    series, solver = simulate(box("y - 1", (1, 0.2), VOID, ["axis", wall, wall, "slip"], keys))
    (radius, height), fields = solver.interface()[0].T, solver.snapshot()
    assert height == pytest.approx(1 + 2**2 * (radius**2 - 0.5) / (2 * 10), abs=1e-3)
    assert [series[f"height_{n}"][-1] for n in range(3)] == pytest.approx([0.9, 0.95, 1.1], abs=1e-3)
    assert fields.point_data["velocity"] == pytest.approx(fields.points[:, :1] * [0, 0, 2], abs=1e-3)


def test_still_water_stays_still_under_hydrostatic_pressure(box, simulate):
    keys = {"domain.gravity": [0, -9.8], "ale.void_pressure": 7}
    series, solver = simulate(box("y - 0.503", (1000, 1), VOID, keys=keys | COARSE))
    fields = solver.snapshot()
    assert series["max_speed"].max() < 1e-9
    assert fields.point_data["pressure"] == pytest.approx(7 + 9800 * (0.503 - fields.points[:, 1]), abs=1e-6)
    assert "bubble_pressure" not in series


def test_still_water_needs_no_finer_cells_under_gravity_that_grows_from_nothing(box, simulate):
    keys = {"domain.gravity": [0, "-9.8*t"], "time.max_steps": 12}
    series, _ = simulate(box("y - 0.503", (1000, 1), VOID, keys=keys | COARSE))
    assert series["regenerations"][-1] == 0
    assert series["time"][-1] > 0.1


def test_a_drop_follows_sides_that_start_from_rest(box, simulate):
    wall = {"type": "no-slip", "velocity": ["0.3*sin(pi*t)", 0]}
    sides = [wall | {"type": "inflow"}, "outflow", wall, wall]
    series, _ = simulate(box("0.15 - hypot(x - 0.35, y - 0.5)", (0, 1), (0, 1), sides, COARSE))
    assert series["centroid_x"] == pytest.approx(0.35 + 0.3 * (1 - np.cos(np.pi * series["time"])) / np.pi, abs=2e-4)


def test_a_layer_falls_freely_under_gravity_that_grows_from_nothing(box, simulate):
    keys = {"domain.gravity": [0, "t"]} | COARSE
    series, _ = simulate(box("0.1 - abs(y - 0.4)", VOID, (1, 0), "slip", keys))
    assert series["centroid_y"] == pytest.approx(0.4 + series["time"] ** 3 / 6, abs=2e-4)


def test_an_open_voids_pressure_drives_a_column_out_by_newtons_law(box, simulate):
    keys = {"ale.void_pressure": 0.01} | COARSE
    series, _ = simulate(box("y - 0.5", (1, 0), VOID, ["slip", "slip", "outflow", "slip"], keys))
    # h h'' = −0.01 from h = 1/2 at rest, so h = 1/2 − 0.01 t² − t⁴/30000 + ... The first step, by backward Euler,
    # is about 0.22 long and errs by h'' dt²/2.
    assert series["volume"][-1] == pytest.approx(0.5 + 0.01 + 1 / 30000, abs=5e-4)


@pytest.mark.parametrize(("keys", "left", "curvature"), [({}, "slip", 4), (AXISYMMETRIC, "axis", 8)])
def test_a_settled_void_has_laplaces_pressure(box, keys, left, curvature):
    keys = keys | {"interface.surface_tension": 3, "ale.start": "settled"}
    case = box("1 - hypot(x/0.25, (y - 0.5)/0.25)", (0, 1), VOID, [left, *["no-slip"] * 3], keys)
    assert vofgpu.Simulation(case).row["bubble_pressure"] == pytest.approx(3 * curvature, rel=1e-4)


def test_each_closed_void_has_its_own_pressure(box):
    shape = "max(0.2 - hypot(x - 0.3, y - 0.3), 0.1 - hypot(x - 0.7, y - 0.7))"
    row = vofgpu.Simulation(box(shape, (0, 1), VOID, keys={"interface.surface_tension": 1})).row
    assert sorted([row["bubble_pressure"], row["bubble_pressure_1"]]) == pytest.approx([5, 10], rel=1e-3)


def test_the_steady_solve_rounds_a_free_stokes_drop_where_it_is(box):
    keys = {"interface.surface_tension": 1, "ale.start": "steady"}
    simulation = vofgpu.Simulation(box("1 - hypot((x - 0.5)/0.25, (y - 0.5)/0.16)", VOID, (0, 1), keys=keys))
    assert np.hypot(*(simulation.interface()[0] - 0.5).T) == pytest.approx(0.2, abs=2e-4)


@pytest.mark.parametrize("degrees", [pytest.param(50, marks=pytest.mark.slow), 130])
def test_a_drop_settles_to_a_cap_with_the_walls_contact_angle(box, degrees):
    wall = {"type": "no-slip", "contact_angle": degrees}
    keys = {"interface.surface_tension": 1, "ale.start": "settled"} | COARSE
    row = vofgpu.Simulation(box("0.3 - hypot(x, y)", (0, 1), (0, 1), ["slip", "slip", wall, "slip"], keys)).row
    angle = np.radians(degrees)
    radius = np.sqrt(np.pi * 0.3**2 / 2 / (angle - np.sin(angle) * np.cos(angle)))
    assert row["perimeter"] == pytest.approx(angle * radius, rel=1e-3)


def test_two_layers_in_a_periodic_channel_shear_as_couette_flow(box):
    sides = ["periodic", "periodic", "no-slip", {"type": "no-slip", "velocity": [1, 0]}]
    fields = vofgpu.Simulation(box("y - 0.5", (0, 1), (0, 3), sides, COARSE)).solver.snapshot()
    exact = np.interp(fields.points[:, 1], [0, 0.5, 1], [0, 0.75, 1])
    assert fields.point_data["velocity"][:, 0] == pytest.approx(exact, abs=1e-9)


def test_a_wave_travels_through_periodic_sides(box, simulate):
    keys = {
        "initial.velocity": [1, 0],
        "time.end": 0.4,
        "time.step": 0.01,
        "time.max_step": 0.01,
        "output.height_probes": [0, 1],
    }
    case = box("y - 0.5 - 0.05*sin(2*pi*x)", (1, 0.1), (2, 0.1), ["periodic", "periodic", "slip", "slip"], keys)
    series, _ = simulate(case)
    assert (series["height_0"] == series["height_1"]).all()
    assert series["height_0"] == pytest.approx(0.5 - 0.05 * np.sin(2 * np.pi * series["time"]), abs=3e-4)


def test_an_inviscid_surface_sloshes_without_growing_ripples(box, simulate):
    keys = {"domain.gravity": [0, -1], "time.end": 4, "output.height_probes": [0]}
    case = box("y - 0.5 - 0.002*cos(pi*x)", (1, 0), VOID, "slip", keys)
    series, _ = simulate(case)
    assert series["height_0"] == pytest.approx(theory(case, series["time"])["height_0"], abs=0.02 * 0.002)


def test_the_answer_does_not_depend_on_the_units(box, simulate):
    def rise(metre, kilogram):
        density, viscosity = kilogram / metre**3, kilogram / metre
        keys = {"domain.upper": [metre, metre], "domain.gravity": [0, -metre], "time.end": 0.2}
        keys |= {"interface.surface_tension": 0.02 * kilogram, "ale.remesh": False}
        shape = f"0.2 - hypot(x/{metre} - 0.5, y/{metre} - 0.4)"
        series, _ = simulate(box(shape, (density, 0.05 * viscosity), VOID, keys=keys))
        return series["velocity_y"][-1] / metre

    assert rise(1e-6, 1e-15) == pytest.approx(rise(1, 1), rel=1e-3)
