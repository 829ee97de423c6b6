"""Restarts, retries, stops and refusals."""

import json

import numpy as np
import pytest

import vofgpu
from vofgpu import ale
from vofgpu.solver import Options

COARSE = {"ale.max_size": 0.3, "ale.interface_size": 0.1, "ale.polylines.refinement_tolerance": 0.08}


def test_a_state_continues_bit_for_bit_from_any_step():
    keys = {
        "boundary.left.velocity": ["4*y*(1 - y)*(1 + sin(9*t)/2)", 0],
        "parameters.Re": 2,
        "time.max_step": 1,
        "time.end": 5,
    }
    case = vofgpu.load_case("bubble_in_channel", keys | COARSE | {"ale.time_tolerance": 0.02})

    def advance(solver, time):
        taken = solver.step(time, min(0.05, *solver.step_limits().values()))
        return time + taken, solver.measure()

    straight, resumed, time = ale.create(case, Options()), ale.create(case, Options()), 0.0
    for _ in range(22):
        resumed = ale.create(case, Options(), resumed.state())
        expected = advance(straight, time)
        assert advance(resumed, time) == expected
        time = expected[0]
    assert straight.measure()["regenerations"] >= 1
    assert all(np.array_equal(value, resumed.state()[name]) for name, value in straight.state().items())


def test_a_step_that_is_far_too_long_is_retried_shorter():
    solver = ale.create(vofgpu.load_case("bubble_in_channel", COARSE), Options())
    taken = solver.step(0, 4)
    assert taken < 1.25
    assert solver.measure()["centroid_x"] == pytest.approx(1.5 + 0.97 * taken, abs=0.02)
    assert solver.measure()["volume"] == pytest.approx(np.pi / 16, rel=1e-7)


def test_the_run_stops_whole_before_the_bubble_reaches_the_outlet(tmp_path):
    case = vofgpu.load_case("bubble_in_channel", COARSE | {"parameters.length": 1})
    with pytest.raises(vofgpu.RunError, match=r"about to touch the outlet .*VOF"):
        vofgpu.run(case, output=tmp_path / "out", report=False)
    result = vofgpu.open_result(tmp_path / "out")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "failed"
    assert 0.65 < result.series["centroid_x"][-1] < 0.75


@pytest.mark.parametrize(
    ("shape", "target"),
    [
        ("max(0.15 - hypot(x - 0.3, y - 0.5), 0.15 - hypot(x - 0.7, y - 0.5))", "itself"),
        ("0.15 - hypot(x - 0.8, y - 0.5)", r"the wall \(boundary.right\)"),
    ],
)
def test_a_drop_about_to_touch_stops_the_run_and_points_to_vof(box, simulate, shape, target):
    keys = {"initial.velocity": [1 if "wall" in target else "sign(0.5 - x)", 0], "ale.interface_size": 0.06}
    with pytest.raises(vofgpu.RunError, match=f'about to touch {target} .*solver = "vof"'):
        simulate(box(shape, (0, 0), (1, 0.01), keys=keys))


def test_a_boundary_that_turns_infinite_stops_the_run_with_the_last_good_fields():
    keys = COARSE | {"boundary.left.velocity": ["if(t > 0.01 and t < 0.011, sqrt(-t), y*(1 - y))", 0]}
    solver = ale.create(vofgpu.load_case("bubble_in_channel", keys), Options())
    with pytest.raises(vofgpu.RunError, match="formulas"):
        solver.step(0.0101, 0.0005)
    assert np.isfinite(solver.snapshot().point_data["velocity"]).all()


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("bubble_in_channel", {"parameters.radius": 0.6}, "crosses the wall"),
        ("bubble_in_channel", {"parameters.radius": 0.5}, "all but touches the wall"),
        ("bubble_in_channel", {"parameters.length": 0.4}, "crosses the inflow"),
        ("bubble_in_channel", {"parameters.radius": 0}, "fluid 1 has no area"),
        ("bubble_in_channel", {"parameters.radius": 9}, "fluid 0 has no area"),
        ("bubble_in_channel", {"boundary.right": "slip"}, "net flux of 0.6667"),
        ("bubble_in_channel", {"boundary.left.phase": 1}, "cannot start a new interface"),
        ("bubble_in_channel", {"interface.shape": "0.2 - x", "boundary.left.phase": 1}, "closed void"),
        ("two_layer_planar", {"parameters.k": 4}, "make the shape periodic"),
        ("rising_bubble", {"flow.velocity": [1, 0]}, "no prescribed velocity"),
        ("bubble_in_channel", {"ale.min_error": 1}, "exceeds ale.max_error"),
    ],
)
def test_what_cannot_run_is_refused_with_the_reason(name, keys, reason):
    with pytest.raises(vofgpu.InputError, match=reason):
        ale.estimate(vofgpu.load_case(name, keys))


@pytest.mark.parametrize(
    ("name", "keys", "unused"),
    [
        ("bubble_in_channel", {}, None),
        ("bubble_in_channel", {"ale.void_pressure": 1}, "no void is open: ale.void_pressure"),
        ("single_layer", {"ale.void_pressure": 1}, None),
        ("bubble_in_channel", {"ale.time_tolerance": 0.1}, "the case fixes the step: ale.time_tolerance"),
        ("bubble_in_channel", {"initial.velocity": [1, 0]}, "Stokes flow has no inertia: initial.velocity"),
        ("rising_bubble", {"ale.time_tolerance": 0.1, "initial.velocity": [0, "x"], "ale.max_error": 0.1}, None),
        ("rising_bubble", {"ale.remesh": False}, None),
        ("rising_bubble", {"ale.remesh": False, "ale.max_error": 0.1}, "ale.remesh is false: ale.max_error"),
    ],
)
def test_a_setting_that_will_not_be_read_is_reported(name, keys, unused):
    notices = ale.estimate(vofgpu.load_case(name, keys)).notices
    assert notices == ((f"Not used, since {unused}.",) if unused else ())


def test_the_estimate_is_near_the_first_mesh():
    case = vofgpu.load_case("two_layer_axisym")
    assert ale.estimate(case).cells == pytest.approx(ale.create(case, Options()).measure()["cells"], rel=0.4)
