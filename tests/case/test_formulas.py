"""A formula that goes wrong anywhere, at any time, is named; so is a side that will not do what was meant."""

import tomllib

import numpy as np
import pytest

import vofgpu
from tests.flows import AXISYMMETRIC, box, fluids
from vofgpu.case.writer import case_text
from vofgpu.controller.plan import make_plan

OPEN = {"type": "outflow"}
STILL = {"type": "outflow", "pressure": "hydrostatic"}
WATER_UNDER_AIR = fluids(1.2, 1.8e-5, 998, 1e-3) | {"interface.shape": "0.5 - y", "domain.gravity": [0, -9.81]}


def notices(sides, keys=()):
    return "\n".join(make_plan(box(sides, fluids(1, 1) | {"interface.method": "geometric"} | dict(keys))).notices)


def inlet(**keys):
    return [{"type": "inflow", "velocity": [1, 0]} | keys, "outflow", "slip", "slip"]


def floor(**keys):
    return ["slip", "slip", {"type": "no-slip"} | keys, "outflow"]


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        (floor(contact_angle="90 + 1000*t"), r"bottom.contact_angle: is 180\.\d+ at t = 0\.090.*from 0 to 180"),
        (floor(contact_angle="90 - 100*exp(-((x - 0.31)^2 + (t - 0.7)^2)/1e-9)"), r"at x = 0\.31, t = 0\.7"),
        (floor(contact_angle="90 + sqrt(0.5 - t)"), r"contact_angle: is nan at t = 0\.50"),
        (inlet(phase="10*t"), r"left.phase: is 1\.0\d+ at t = 0\.10.*from 0 to 1"),
        (inlet(phase="2*(abs(y - 0.123) < 1e-5)"), r"left.phase: is 2 at y = 0\.123"),
        (inlet(velocity=["sqrt(abs(y - 0.123) - 1e-5)", 0]), r"left.velocity: is nan at y = 0\.123.*finite"),
    ],
)
def test_a_value_out_of_range_is_refused_with_its_place_and_time(sides, message):
    with pytest.raises(vofgpu.InputError, match=message):
        notices(sides)


@pytest.mark.parametrize(
    ("sides", "keys"),
    [
        (inlet(phase="10*t"), {"time.end": 0.1}),
        (inlet(phase="10*t"), {"time.max_steps": 10, "time.max_step": 0.01}),
        (inlet(phase="sin(y + t)^2 + cos(y + t)^2"), {}),
        (inlet(velocity=["sin(t - 0.5)/(t - 0.5)", 0]), {}),
        (inlet(velocity=["if(t < 0.5, sqrt(0.5 - t), 0) + sqrt(y*(1 - y))", 0]), {}),
        (inlet(velocity=["max(0, 0.5 - y)", 0], contact_angle=60), {}),
        (inlet(velocity=["t < 0.5", 0], contact_angle=60), {}),
        (floor(velocity=["cos(pi*y)", "sin(pi*(y + 1))"]), {}),
        ("no-slip", {"flow.stream_function": "sin(pi*x)*sin(pi*y)", "fluid0": None, "fluid1": None}),
    ],
)
def test_what_stays_in_range_passes_without_a_word(sides, keys):
    assert notices(sides, keys) == ""


@pytest.mark.parametrize(
    ("sides", "keys", "message"),
    [
        ("slip", {"domain.gravity": [0, "sqrt(0.25 - t)"]}, "domain.gravity is nan at t = 0.25"),
        ("slip", {"domain.gravity": ["exp(1000*t)", 0]}, "domain.gravity is inf at t = 0.7"),
        ("slip", {"domain.gravity": ["y/(t - 0.3)", 0]}, "domain.gravity grows without bound near t = 0.3"),
        (inlet(velocity=["tan(2*t)", 0]), {}, "boundary.left.velocity grows without bound near t = 0.785398"),
        ("slip", {"interface.shape": "hypot(x - 2, y) < 0.5"}, "positive nowhere"),
        ("slip", {"interface.shape": "1 + x"}, "positive everywhere"),
        (floor(velocity=[0, 0.1]), {}, "boundary.bottom is a no-slip wall, but its velocity across itself is 0.1"),
        (floor(velocity=[1, "(abs(x - 0.3) < 1e-4)*(t > 0.9)"]), {}, "is 1 at x = 0.3"),
        ("no-slip", {"flow.velocity": [0, 1]}, "through the no-slip boundary.top"),
        ("no-slip", {"flow.stream_function": "y*t"}, "through the no-slip boundary.left"),
        (inlet(velocity=["y*(1 - y)*t", 0], contact_angle=60), {}, "none does: boundary.left.contact_angle"),
    ],
)
def test_a_notice_names_what_will_go_wrong(sides, keys, message):
    assert message in notices(sides, keys)


@pytest.mark.parametrize(
    ("sides", "keys", "named"),
    [
        (["slip", OPEN, "slip", "slip"], {}, "boundary.right"),
        (["axis", OPEN, "slip", "slip"], AXISYMMETRIC | {"interface.shape": -1}, "boundary.right"),
        (["slip", "slip", OPEN, OPEN], {}, "boundary.bottom and boundary.top"),
        (["slip", "slip", "slip", OPEN], {"domain.gravity": ["5*(t > 0.5)", -9.81]}, "boundary.top"),
        (["slip", "slip", "slip", OPEN], {}, None),
        (["slip", "slip", "slip", OPEN], {"domain.gravity": ["0.05*sin(5*t)", -9.81]}, None),
        (["slip", STILL, "slip", OPEN], {}, None),
        (["slip", OPEN | {"pressure": 0}, "slip", "slip"], {}, None),
        (["slip", OPEN, "slip", "slip"], {"domain.gravity": [9.81, 0]}, None),
        (["slip", OPEN, OPEN, OPEN], {"domain.gravity": [0, 0]}, None),
    ],
)
def test_the_default_pressure_gets_a_notice_where_it_drives_a_flow(sides, keys, named):
    found = notices(sides, WATER_UNDER_AIR | keys)
    assert f"pressure of 0 at {named} will drive a flow" in found if named else found == ""


def test_a_case_written_out_in_full_keeps_the_notice_of_its_default_pressure():
    written = case_text(box(["slip", OPEN, "slip", "slip"], WATER_UNDER_AIR))
    assert "will drive a flow" in "".join(make_plan(vofgpu.load_case(tomllib.loads(written))).notices)


@pytest.mark.parametrize("solver", ["vof", "ale"])
def test_a_step_that_fails_on_gravity_names_it(solver):
    keys = {"domain.gravity": [0, "-sqrt(0.0123 - t)"], "time.end": 0.02, "time.max_step": 2e-3, "solver": solver}
    with vofgpu.Simulation(box("slip", fluids(1, 1) | keys), device="cpu", threads=1) as simulation:
        with pytest.raises(vofgpu.RunError, match=r"domain\.gravity is no longer finite: it is nan at t = 0\.012"):
            while True:
                simulation.step()
        assert np.isfinite(simulation.row["max_speed"])
