import json

import numpy as np
import pytest

import vofgpu
from tests.flows import AXISYMMETRIC, both_methods, box, bubble, fluids, levels, poison, rows, simulate
from vofgpu.backend.checked import CheckedBackend
from vofgpu.backend.cpu import CpuBackend
from vofgpu.vof.solver import VofSolver


@both_methods
def test_still_water_stays_still_across_a_level_jump(method):
    water = {**fluids(1, 1e-5, 1000, 1e-3), "domain.gravity": [0, -9.81], "interface.shape": "0.503 - y"}
    run = simulate("no-slip", {**water, **levels(4, 7), "time.end": 0.3}, method)
    assert len(set(run.last["level"])) > 1
    assert run.series["max_speed"].max() < 1e-10


@both_methods
def test_a_drop_at_rest_is_held_to_the_capillary_step(method):
    drop = {
        **fluids(1, 1e-4),
        "interface.shape": "0.3 - hypot(x - 0.5, y - 0.5)",
        "interface.surface_tension": 1,
    }
    series = simulate("slip", {**drop, "time.step": 1}, method).series
    assert np.diff(series["time"]).max() < 3 * np.sqrt(1 / (np.pi * 32**3))
    assert series["max_speed"].max() < 0.1


@both_methods
def test_a_dam_at_rest_is_held_to_the_gravity_step(method):
    dam = {
        **fluids(1, 1e-3, 1000, 1),
        "domain.gravity": [0, -10],
        "interface.shape": "min(0.25 - x, 0.5 - y)",
    }
    series = simulate("slip", {**dam, "time.step": 1, "time.end": 0.1}, method).series
    assert 10 * series["time"][1] ** 2 / 2 < 0.5 / 32
    # Nothing falls faster than freely.
    assert -10 * 0.1 < series["velocity_y"][-1] < 0


def test_the_tails_of_the_tanh_do_not_drag_a_small_discs_centroid():
    disc = {"domain.upper": [10, 10], "interface.shape": "0.05 - hypot(x - 1, y - 1)"}
    row = VofSolver(box("slip", {**fluids(1, 1), **disc, **levels(4, 11)}), CpuBackend(1)).measure()
    # A tenth of a cell. A floor of 5e-5 under the filtered phase would put it at 2.5.
    assert (row["centroid_x"], row["centroid_y"]) == pytest.approx((1, 1), abs=0.1 * 10 / 2**11)
    assert row["volume"] == pytest.approx(np.pi * 0.05**2, rel=1e-6)


@both_methods
@pytest.mark.parametrize(("length", "mass", "time"), [(1e-6, 1, 1e-3), (1, 1e6, 1)])
def test_the_curves_do_not_depend_on_the_units(method, length, mass, time):
    def curves(length, mass, time):
        viscosity = mass * length**2 / time
        scaled = {
            **fluids(1000 * mass, 10 * viscosity, 100 * mass, viscosity),
            "domain.upper": [length, 2 * length],
            "domain.gravity": [0, -0.98 * length / time**2],
            "interface.shape": f"0.25 - hypot(x/{length} - 0.5, y/{length} - 0.5)",
            "interface.surface_tension": 24.5 * viscosity * length / time,
            "time.end": 3 * time,
        }
        speed = length / time
        units = [1, speed, length**2, length, length, speed, speed, length, 1]
        return rows(bubble(method, scaled), CpuBackend(1), 60) / units

    assert curves(length, mass, time) == pytest.approx(curves(1, 1, 1), abs=2e-6)


@both_methods
def test_threads_do_not_change_a_bit_and_the_volume_holds(method):
    one, three = (rows(bubble(method), CpuBackend(threads), 150) for threads in (1, 3))
    assert np.array_equal(one, three)
    assert len(set(one[:, 0])) > 1
    assert one[:, 2] == pytest.approx(np.pi / 16, rel=1e-9)


@both_methods
def test_no_stage_reads_what_another_left_in_the_scratch_fields(method):
    case = bubble(method, {"fluid1.density": 1})
    assert np.array_equal(rows(case, CpuBackend(1), 25, poison), rows(case, CpuBackend(1), 25))


@pytest.mark.slow
@both_methods
def test_every_access_of_a_step_is_declared_and_within_its_array(method):
    keys = {
        **AXISYMMETRIC,
        **fluids(1, 0.01, 100, 0.1),
        **levels(5, 6),
        "boundary.bottom": {"type": "inflow", "velocity": [0, "1 + t"], "phase": "x < 0.1"},
        "interface": {"shape": "0.1 - hypot(x, y)", "surface_tension": 1, "method": method},
    }
    case = box(("axis", {"type": "slip", "contact_angle": 60}, "slip", "outflow"), keys)
    # The interpreter rounds float32 as NumPy does, and the compiled code fuses its operations.
    assert rows(case, CheckedBackend(), 2) == pytest.approx(rows(case, CpuBackend(1), 2), rel=1e-4, abs=1e-8)


def test_a_force_that_turns_infinite_stops_the_run_with_the_last_good_fields(command, tmp_path):
    force = 'domain.gravity=["0", "if(abs(t - 0.1) < 0.01 and y > 1.99 and y < 1.999, 1/(0*t), -1)"]'
    grid = ("--set", "mesh.min_level=7", "--set", "mesh.max_level=7", "--set", "time.end=1.7")
    status, _, errors = command("rising_bubble", *grid, "--set", force, "-o", tmp_path, "--no-report")
    assert (status, json.loads((tmp_path / "summary.json").read_text())["status"]) == (1, "failed")
    assert "no longer finite" in errors
    last = vofgpu.open_result(tmp_path).fields()
    assert all(np.isfinite(last[name]).all() for name in ("phase", "velocity", "pressure"))


@pytest.mark.parametrize(("key", "grid"), [("min_level", (16, 16)), ("max_level", (6, 24))])
def test_a_grid_too_large_for_memory_is_refused_before_it_is_built(command, tmp_path, key, grid):
    settings = [word for name, level in levels(*grid).items() for word in ("--set", f"{name}={level}")]
    status, _, errors = command("rising_bubble", *settings, "-o", tmp_path / "out")
    assert status == 2
    assert f"lower mesh.{key}" in errors
    assert not (tmp_path / "out").exists()


def test_the_velocity_indicator_refines_a_shear_layer_and_nothing_else():
    layer = {
        **fluids(1, 1e-4),
        **levels(5, 8),
        "initial.velocity": ["tanh((y - 0.5)/0.01)", 0],
        "time.end": 1e-3,
    }
    last = simulate(("periodic", "periodic", "slip", "slip"), {**layer, "mesh.adapt.variables": ["velocity"]}).last
    distance = np.abs(last.positions("level")[:, 1] - 0.5)
    assert set(last["level"][distance < 0.02]) == {8}
    assert last["level"][distance > 0.25].max() <= 6
