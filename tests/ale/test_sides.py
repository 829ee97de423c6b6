"""The pressure of an outflow and the slip length of a wall, against exact flows."""

import numpy as np
import pytest

import vofgpu

AXISYMMETRIC = {"domain.geometry": "axisymmetric"}
FEW_STEPS = {"time.max_steps": 3, "ale.remesh": False}
STILL = {"type": "outflow", "pressure": "hydrostatic"}


def outlet(pressure):
    return {"type": "outflow", "pressure": pressure}


def wall(slip_length, velocity=(0, 0)):
    return {"type": "no-slip", "slip_length": slip_length, "velocity": list(velocity)}


def nodes(solver):
    snapshot = solver.snapshot()
    return *snapshot.points.T, snapshot.point_data["velocity"], snapshot.point_data["pressure"]


@pytest.mark.parametrize("slip", [0, 0.1])
def test_a_pressure_drop_drives_poiseuille_flow_in_a_channel(box, simulate, slip):
    sides = [outlet("1e5 + 8*(1 + t)"), outlet(1e5), wall(slip), wall(slip)]
    series, solver = simulate(box(-1, (0, 2), (0, 2), sides, FEW_STEPS))
    (x, y, velocity, pressure), drop = nodes(solver), 8 * (1 + series["time"][-1])
    assert velocity[:, 0] == pytest.approx(drop / 4 * (y * (1 - y) + slip), abs=1e-6)
    assert pressure == pytest.approx(1e5 + drop * (1 - x), abs=1e-4)


def test_a_pressure_drop_drives_poiseuille_flow_in_a_pipe_with_slip(box, simulate):
    sides = ["axis", wall(0.1), outlet(0), outlet(8)]
    x, _, velocity, _ = nodes(simulate(box(-1, (0, 2), (0, 2), sides, FEW_STEPS | AXISYMMETRIC))[1])
    assert velocity[:, 1] == pytest.approx(-(1 - x**2 + 2 * 0.1), abs=1e-7)


def test_each_of_two_sheared_layers_slips_by_its_own_shear(box, simulate):
    sides = ["periodic", "periodic", wall(0.2), wall(0.1, (1, 0))]
    _, y, velocity, _ = nodes(simulate(box("y - 0.5", (0, 1), (0, 4), sides, FEW_STEPS))[1])
    resistance = np.minimum(y, 0.5) + 0.2 + np.maximum(y - 0.5, 0) / 4
    assert velocity[:, 0] == pytest.approx(resistance / (0.7 + 0.6 / 4), abs=1e-7)


def test_swirl_slips_on_a_turning_floor(box, simulate):
    """Between discs, the swirl is linear in r and in height, and has no shear on a cylinder."""
    sides = ["axis", "slip", wall(0.25, (0, 0, "x")), "no-slip"]
    x, y, velocity, _ = nodes(simulate(box(-1, (0, 1), (0, 1), sides, FEW_STEPS | AXISYMMETRIC))[1])
    assert velocity[:, 2] == pytest.approx(x * (1 - y) / 1.25, abs=1e-7)


@pytest.mark.parametrize("upper", [(1.2, 1.8e-5), (0, 0)], ids=["air", "void"])
@pytest.mark.parametrize(("left", "keys"), [(STILL, {}), ("axis", AXISYMMETRIC)], ids=["planar", "axisymmetric"])
def test_a_hydrostatic_outlet_holds_its_level(box, simulate, upper, left, keys):
    keys = keys | {"domain.gravity": [0, -9.81], "time.max_steps": 6}
    series, solver = simulate(box("0.4 - y", upper, (998, 1e-3), [left, STILL, "no-slip", "slip"], keys))
    _, y, _, pressure = nodes(solver)
    assert series["max_speed"].max() < 1e-6
    weight = 9.81 * (998 * np.maximum(0.4 - y, 0) + upper[0] * (1 - np.maximum(y, 0.4)))
    assert pressure == pytest.approx(weight, abs=1e-3)


def test_the_level_of_the_pressure_changes_no_flow_where_the_interface_meets_the_outlet(box, simulate):
    keys = {"interface.surface_tension": 1, "time.step": 0.05, "time.adaptive": False, "time.end": 0.2}
    keys["output.height_probes"] = [0]
    low, high = (
        simulate(box("0.5 + 0.1*cos(pi*x) - y", (1, 1), (1, 1), ["slip", outlet(level), "slip", "slip"], keys))[0]
        for level in (0, 1e5)
    )
    assert low["height_0"][-1] < 0.595
    assert high["height_0"] == pytest.approx(low["height_0"], abs=1e-6)


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        (
            [{"type": "inflow", "velocity": [0, 0], "contact_angle": 60}, "outflow", "slip", "slip"],
            r"boundary\.left\.contact_angle: the moving mesh pins",
        ),
        (["slip", "slip", "slip", outlet(3)], r"boundary\.top\.pressure: a void reaches this side"),
    ],
)
def test_a_key_that_cannot_be_honoured_is_refused_by_name(box, sides, message):
    with pytest.raises(vofgpu.InputError, match=message):
        vofgpu.Simulation(box("0.4 - y", (0, 0), (1, 1), sides))
