"""Periodic sides, inflows and outflows."""

import numpy as np
import pytest
from scipy.integrate import odeint

import vofgpu
from tests.flows import AXISYMMETRIC, SIDES, both_methods, box, cells, fluids, levels, simulate
from vofgpu.validation.measures import cell_corners, kinetic_energy
from vofgpu.validation.theory import disc_fractions


def inflow(u, v=0, phase=0):
    return {"type": "inflow", "velocity": [u, v], "phase": phase}


def channel(inlet):
    return [inlet, "outflow", "slip", "slip"]


@both_methods
@pytest.mark.parametrize("density", [1, 1000])
def test_a_drop_that_drifts_with_the_stream_comes_round_through_periodic_sides(method, density):
    keys = {"interface.shape": "0.25 - hypot(x - 0.5, y - 0.5)", "initial.velocity": [1, -1]}
    run = simulate("periodic", fluids(1, 0.01, density) | keys, method)
    assert np.abs(run.last["velocity"][:, :2] - [1, -1]).max() < 1e-4
    assert run.volume_drift < 1e-10
    assert [run.series[f"centroid_{axis}"][-1] for axis in "xy"] == pytest.approx([1.5, -0.5], abs=0.1 / 32)
    assert run.series["circularity"][-1] > 0.99


@both_methods
def test_a_drop_rings_across_the_seams_as_it_does_in_the_middle(method):
    keys = fluids(1, 0.01, 10) | {"interface.surface_tension": 1, "time.end": 0.3}
    middle, corner = (
        simulate("periodic", keys | {"interface.shape": f"1 - hypot({x}/0.3, {y}/0.2)"}, method).series
        for x, y in (("(x - 0.5)", "(y - 0.5)"), ("min(x, 1 - x)", "min(y, 1 - y)"))
    )
    assert middle["max_speed"].max() > 0.1
    for column in ("time", "max_speed", "perimeter"):
        assert corner[column] == pytest.approx(middle[column], rel=2e-3)


@pytest.mark.parametrize("inlet", range(4), ids=SIDES)
def test_poiseuille_flow_keeps_its_profile_and_loses_its_pressure_by_the_outlet(inlet):
    axis, sign = inlet // 2, -1 if inlet % 2 else 1
    across = "yx"[axis]
    sides, profile = ["no-slip"] * 4, f"{4 * sign}*{across}*(1 - {across})"
    sides[inlet], sides[inlet ^ 1] = inflow(0, profile) if axis else inflow(profile), "outflow"
    run = simulate(sides, fluids(2, 0.5) | {"time.end": 1.5})
    positions, velocity = cells(run).reshape(2, 2, -1)
    s, to_outlet = positions[1 - axis], positions[axis] if inlet % 2 else 1 - positions[axis]
    assert sign * velocity[axis] == pytest.approx(4 * s * (1 - s), abs=2e-3)
    assert velocity[1 - axis] == pytest.approx(0, abs=1e-3)
    settled = to_outlet < 0.8  # The grid's parabola differs a little from the inlet's.
    assert run.last["pressure"][settled] == pytest.approx(8 * 0.5 * to_outlet[settled], abs=0.015)


def test_flow_along_a_pipe_follows_hagen_and_poiseuille():
    run = simulate(["axis", "no-slip", inflow(0, "1 - x^2"), "outflow"], AXISYMMETRIC | fluids(1, 1))
    r, z, u, v = cells(run)
    assert v == pytest.approx(1 - r**2, abs=1e-3)
    assert u == pytest.approx(0, abs=1e-3)
    assert run.last["pressure"][z > 0.2] == pytest.approx(4 * (1 - z[z > 0.2]), abs=0.015)


def test_an_inflow_that_speeds_up_is_pushed_by_the_pressure_of_its_acceleration():
    run = simulate(channel(inflow("sin(t)")), fluids(3, 0.01))
    x, _, u, _ = cells(run)
    assert u == pytest.approx(np.sin(1), abs=1e-4)
    assert run.last["pressure"] == pytest.approx(3 * np.cos(1) * (1 - x), rel=0.02)


@both_methods
@pytest.mark.parametrize("grid", [levels(5), levels(4, 6)], ids=["uniform", "adaptive"])
def test_a_jet_of_the_second_fluid_adds_its_flux_to_the_volume(method, grid):
    keys = fluids(1, 0.01, 5) | grid | {"time.end": 0.6, "interface.filtered.sharpening.frequency": 5}
    within = "abs(y - 0.4) < 0.125"  # Its edges cut through faces.
    for inlet in (inflow(1, phase=within), inflow(within, phase=1)):
        series = simulate(channel(inlet), keys, method).series
        assert series["volume"] == pytest.approx(0.25 * series["time"], abs=1e-6)


@both_methods
def test_a_jet_whose_speed_and_phase_share_their_edges_adds_its_flux_too(method):
    within = "abs(y - 0.4) < 0.125"
    series = simulate(channel(inflow(within, phase=within)), fluids(1, 0.01) | {"time.end": 0.3}, method).series
    assert series["volume"] == pytest.approx(0.25 * series["time"], rel=1e-3)


@both_methods
def test_a_round_jet_that_swells_in_time_adds_its_flux_to_the_volume(method):
    sides = ["axis", "slip", inflow(0, "2*t", phase="x < 0.25"), "outflow"]
    series = simulate(sides, AXISYMMETRIC | fluids(1, 0.01) | {"time.end": 0.7}, method).series
    assert series["volume"] == pytest.approx(np.pi * 0.25**2 * series["time"] ** 2, abs=1e-6)


@both_methods
def test_an_inflows_phase_may_depend_on_time(method):
    keys = fluids(1, 0.01) | {"time.end": 0.6, "time.step": 0.01, "time.adaptive": False}
    series = simulate(channel(inflow(1, phase="t > 0.1 and t < 0.3")), keys, method).series
    assert series["volume"] == pytest.approx(np.clip(series["time"] - 0.1, 0, 0.2), abs=1e-6)
    assert series["centroid_x"][-1] == pytest.approx(0.4, abs=2e-3)


@both_methods
def test_a_heavy_drop_leaves_by_an_outflow_at_the_speed_of_the_stream(method):
    keys = fluids(1, 0.01, 1000) | {"interface.shape": "0.2 - hypot(x - 0.6, y - 0.5)", "time.end": 0.8}
    series = simulate(channel(inflow(1)), keys | {"initial.velocity": [1, 0]}, method).series
    shifts = np.outer(series["time"], [1, 0])
    remaining = disc_fractions(-shifts, 1 - shifts, (0.6, 0.5), 0.2)
    assert series["volume"] == pytest.approx(remaining, abs=1e-3 if method == "geometric" else 5e-3)
    assert series["volume"][-1] < 1e-5
    assert series["max_speed"] == pytest.approx(1, abs=1e-3)


@both_methods
def test_backflow_brings_in_the_fluid_that_lies_at_the_outflow(method):
    keys = fluids(1, 0.01) | {"interface.shape": "0.4 - y", "initial.velocity": [1, 0]}
    run = simulate(channel(inflow("cos(pi*t)", phase="y < 0.4")), keys, method)
    assert run.series["volume"] == pytest.approx(0.4, abs=5e-3)
    lower, upper = cell_corners(run.last)
    assert run.last["phase"][upper[:, 1] < 0.25] == pytest.approx(1, abs=0.01)
    assert run.last["phase"][lower[:, 1] > 0.55] == pytest.approx(0, abs=0.01)
    assert cells(run)[2].mean() == pytest.approx(-1, abs=1e-3)


@both_methods
@pytest.mark.parametrize(("density", "error"), [(1, 1e-3), (1000, 0.02)])
def test_fluid_drawn_in_through_an_outflow_pays_its_dynamic_pressure(method, density, error):
    keys = {"interface.shape": "0.4 - y", "domain.gravity": ["cos(pi*t)", 0], "time.end": 2}
    series = simulate(["outflow", "outflow", "slip", "slip"], fluids(1, 0.01, density) | keys, method).series
    speed = odeint(lambda u, t: np.cos(np.pi * t) - u * abs(u) / 2, 0, series["time"])[:, 0]
    assert series["velocity_x"] == pytest.approx(speed, abs=error)
    assert series["max_speed"].max() < 1.5 * np.abs(speed).max()


def test_vortices_that_cross_an_outflow_draw_no_energy_from_it():
    pair = [("1", "0.6"), ("-1", "0.4")]
    swirl = "{0}*30*exp(-((x - 0.7)^2 + (y - {1})^2)/0.08^2)"
    u = " + ".join(f"({swirl.format(*vortex)})*({vortex[1]} - y)" for vortex in pair)
    v = " + ".join(f"({swirl.format(*vortex)})*(x - 0.7)" for vortex in pair)
    keys = fluids(1, 1e-5) | {"initial.velocity": [f"0.2 + {u}", v], "time.end": 5}
    run = simulate(channel(inflow(0.2)), keys, watch=lambda fields: kinetic_energy(fields, (1, 1), False))
    energy = run.watched[:, 1]
    assert energy.max() < 1.01 * energy[0]
    assert run.series["max_speed"].max() < 1.3 * run.series["max_speed"][0]
    assert energy[-1] == pytest.approx(0.2**2 / 2, rel=0.1)


@both_methods
def test_water_stays_at_rest_under_an_open_top(method):
    keys = fluids(1, 1e-3, 1000) | {"interface.shape": "0.503 - y", "domain.gravity": [0, -10]}
    run = simulate(["no-slip"] * 3 + ["outflow"], keys, method)
    assert run.series["max_speed"].max() < 1e-5
    head = 1e4 / 32 * (1e-4 if method == "geometric" else 0.1)  # The filter moves the surface within a cell.
    assert run.last.sample("pressure", [0.5, 0.2]) == pytest.approx(10 * (0.497 + 303), abs=head)


@pytest.mark.parametrize(
    ("sides", "keys", "flux"),
    [
        ([inflow(0.5), "slip", "slip", "slip"], {}, "0.5 at t = 0"),
        ([inflow(1), inflow(1.25), "slip", "slip"], {}, "-0.25 at t = 0"),
        (["periodic", "periodic", inflow(0, "t > 0.99"), "slip"], {}, "1 at t = 1"),
        (["axis", "slip", inflow(0, 1), "slip"], AXISYMMETRIC, "3.142 at t = 0"),
    ],
)
def test_fluid_forced_into_a_closed_box_is_refused_with_the_net_flux(sides, keys, flux):
    with pytest.raises(vofgpu.InputError, match=f"net flux.* is {flux}"):
        vofgpu.Simulation(box(sides, fluids(1, 1) | keys))


def test_inflows_that_balance_need_no_outflow():
    run = simulate([inflow("6*y*(1 - y)"), inflow(1), "slip", "slip"], fluids(1, 0.1) | {"time.end": 0.2})
    assert cells(run)[2].mean() == pytest.approx(1, rel=1e-4)
