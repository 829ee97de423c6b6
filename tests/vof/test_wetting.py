"""Two fluids at the walls of solids, beside theory."""

import numpy as np
import pytest

from tests.flows import AXISYMMETRIC, both_methods, box, fluids, levels, poison, rows, simulate
from vofgpu.backend.cpu import CpuBackend
from vofgpu.ranks.threads import on_threads
from vofgpu.solver import Options
from vofgpu.validation.fluids import AIR, WATER, WATER_TENSION
from vofgpu.validation.trial import Trial
from vofgpu.validation.wetting import angle_on_ball, angle_on_plane, fitted_circle
from vofgpu.vof.solver import VofSolver

slow = pytest.mark.slow
SETTLING = fluids(1, 0.1) | {"interface.surface_tension": 1, "time.end": 3}
WATER_IN_AIR = {"fluid0": AIR, "fluid1": WATER}
# The plane 0.6 x + 0.8 y = 0.5, and a disc about a point of it.
NORMAL, SLOPE = np.array([0.6, 0.8]), {"solid.slope.shape": "0.5 - 0.6*x - 0.8*y"}
ON_SLOPE = SLOPE | {"interface.shape": "0.25 - hypot(x - 0.42, y - 0.31)"}


def started(keys, sides="slip", dimension=2):
    return VofSolver(box(sides, {**fluids(1, 0.1), "interface.method": "geometric", **keys}, dimension), CpuBackend(1))


def run_in(dimension, sides, keys):
    return Trial("geometric", Options("cpu", 1)).run(box(sides, keys, dimension))


def test_the_volume_the_perimeter_and_the_outline_count_fluid_only():
    solver = started(ON_SLOPE)
    (line,), row = solver.interface(), solver.measure()
    assert row["volume"] == pytest.approx(np.pi * 0.25**2 / 2, rel=2e-4)
    assert row["perimeter"] == pytest.approx(np.pi * 0.25, rel=5e-3)
    assert line[[0, -1]] @ NORMAL == pytest.approx(0.5, abs=1e-6)


def test_a_shape_that_ends_on_a_curved_wall_leaves_no_specks_there():
    solver = started(
        {"solid.rod.shape": "0.2 - hypot(x - 0.51, y - 0.47)", "interface.shape": "hypot(x - 0.51, y - 0.47) - 0.2"}
    )
    data = solver.snapshot().cell_data
    assert np.array_equal(data["phase"], data["solid"] < 1)
    assert solver.interface() == []


@pytest.mark.parametrize("depth", [0.025, 0.2])
def test_a_probe_finds_the_surface_above_a_solid_floor(depth):
    keys = {"solid.floor.shape": "0.297 - y", "interface.shape": f"0.297 + {depth} - y", "output.height_probes": [0.4]}
    assert started(keys).measure()["height_0"] == pytest.approx(0.297 + depth, abs=1e-6)


def lake(level, across="x"):
    bump = f"0.03 + 0.6*exp(-(hypot({across}, 0)/0.3)^2) - y"
    return WATER_IN_AIR | {"solid.bump.shape": bump, "interface.shape": f"{level} - y", "time.end": 2}


@slow
@pytest.mark.parametrize("level", [0.1, 0.375, 0.4063, 0.61])
def test_a_lake_around_a_bump_stays_still_at_any_level(level):
    run = simulate("no-slip", lake(level, "x - 0.43") | {"domain.gravity": [0, -9.81], **levels(4, 6)})
    assert run.series["max_speed"].max() < 1e-5


@slow
def test_a_lake_stays_still_about_an_axis_and_in_three_dimensions():
    about_axis = simulate(["axis", *["no-slip"] * 3], lake(0.34) | AXISYMMETRIC | {"domain.gravity": [0, -9.81]})
    in_space = run_in(3, "no-slip", lake(0.34, "x - 0.43, z - 0.52") | {"domain.gravity": [0, -9.81, 0]})
    assert max(run.series["max_speed"].max() for run in (about_axis, in_space)) < 1e-5


@slow
def test_a_drop_on_a_slope_settles_at_its_contact_angle():
    run = simulate("slip", SETTLING | ON_SLOPE | {"solid.slope.contact_angle": 125})
    assert angle_on_plane(np.vstack(run.last.interface), NORMAL, 0.5) == pytest.approx(125, abs=1)
    assert run.volume_drift < 1e-12
    assert not run.last["phase"][run.last["solid"] == 1].any()


@slow
@pytest.mark.parametrize(
    ("method", "keys", "error"),
    [("filtered", levels(6), 3), ("geometric", {"mesh.roots": [3, 2], **levels(4)}, 1)],
    ids=["filtered", "oblong cells"],
)
def test_the_angle_holds_by_either_method_and_in_oblong_cells(method, keys, error):
    run = simulate("slip", SETTLING | ON_SLOPE | {"solid.slope.contact_angle": 65, "time.end": 5} | keys, method)
    assert angle_on_plane(np.vstack(run.last.interface), NORMAL, 0.5) == pytest.approx(65, abs=error)


@slow
@pytest.mark.parametrize("floor", [0.25, 0.2503, 0.2655, 0.281])
def test_a_contact_line_leaves_nothing_in_thin_cells(floor):
    keys = {
        "solid.floor.shape": f"{floor} - y",
        "solid.floor.contact_angle": 135,
        "interface.shape": f"0.35 - hypot(x, y - {floor})",
    }
    run = simulate("slip", SETTLING | keys)
    (line,) = run.last.interface
    assert angle_on_plane(line, np.array([0, 1]), floor) == pytest.approx(135, abs=1)
    assert not run.last["phase"][run.last.positions("phase")[:, 0] > line[:, 0].max() + 0.05].any()


@slow
def test_a_flat_meniscus_on_a_grid_line_bends_to_the_angles_of_its_two_walls():
    """Across a slot of width w an arc has the curvature (cos a + cos b) / w."""
    keys = {"solid.slot.shape": "abs(x - 0.503) - 0.26", "solid.slot.contact_angle": "if(x < 0.5, 40, 100)"}
    run = simulate("slip", SETTLING | keys | {"interface.shape": "0.5 - y", "time.end": 6})
    centre, radius = fitted_circle(np.vstack(run.last.interface))
    angles = np.degrees(np.arccos(np.array([centre[0] - 0.243, 0.763 - centre[0]]) / radius))
    assert angles == pytest.approx([40, 100], abs=1)


@slow
def test_a_drop_follows_an_angle_that_changes_with_time():
    run = simulate("slip", SETTLING | ON_SLOPE | {"solid.slope.contact_angle": "70 + 50*min(t, 1)", "time.end": 4})
    assert angle_on_plane(np.vstack(run.last.interface), NORMAL, 0.5) == pytest.approx(120, abs=1)


@slow
def test_a_drop_on_a_sphere_settles_at_its_contact_angle():
    keys = {
        "solid.ball.shape": "0.5 - hypot(x, y + 0.19)",
        "solid.ball.contact_angle": 50,
        "interface.shape": "0.33 - hypot(x, y - 0.3)",
    }
    run = simulate(["axis", *["slip"] * 3], SETTLING | AXISYMMETRIC | keys | {"time.end": 5})
    line = np.vstack(run.last.interface)
    assert angle_on_ball(np.vstack((line, line * [-1, 1])), np.array([0, -0.19])) == pytest.approx(50, abs=1)


@slow
def test_a_drop_on_a_skew_plane_settles_at_its_contact_angle():
    keys = {
        "solid.slope.shape": "0.58 - (2*x + 6*y + 3*z)/7",
        "solid.slope.contact_angle": 120,
        "interface.shape": "0.3 - hypot(x - 0.47, y - 0.3, z - 0.44)",
    }
    run = run_in(3, "slip", SETTLING | keys | {"time.end": 2})
    assert angle_on_plane(run.last.interface.points, np.array([2, 6, 3]) / 7, 0.58) == pytest.approx(120, abs=2)
    assert run.series["max_speed"][-1] < 1e-2


@slow
def test_a_liquid_climbs_between_two_plates_in_a_bath_to_the_height_of_jurin():
    """Half of the bath. The plate's outer face has 90°, so that the bath stays level."""
    keys = {
        "domain.upper": [4e-3, 12e-3],
        "mesh.roots": [1, 3],
        "domain.gravity": [0, -9.81],
        "fluid0": AIR,
        "fluid1": WATER | {"viscosity": 0.03},
        "interface.shape": "4e-3 - y",
        "interface.surface_tension": WATER_TENSION,
        "solid.plate.shape": "min(x - 1.03e-3, 1.47e-3 - x, y - 1.1e-3, 10.7e-3 - y)",
        "solid.plate.contact_angle": "if(x < 1.25e-3, 60, 90)",
        "output.height_probes": [3e-3],
        "time.end": 0.5,
    }
    run = simulate("slip", keys)
    x, y = min(run.last.interface, key=lambda line: line[:, 0].min()).T
    rise = np.trapezoid(y, x) / (x[-1] - x[0]) - run.series["height_0"][-1]
    assert rise == pytest.approx(WATER_TENSION * 0.5 / ((998 - 1.2) * 9.81 * 1.03e-3), rel=0.02)


@slow
@both_methods
def test_a_sector_goes_round_a_ring_of_slivers_at_the_step_of_whole_cells(method):
    radius = "hypot(x - 0.503, y - 0.496)"
    keys = {
        "solid.ring.shape": f"max(0.19 - {radius}, {radius} - 0.45)",
        "flow.stream_function": f"pi*{radius}^2",
        "interface.shape": "min(x - 0.503, y - 0.496)",
        **levels(6),
    }
    trial = Trial(method, Options("cpu", 1))
    run = trial.run(box("slip", keys), watch=lambda fields: (fields["phase"].min(), fields["phase"].max()))
    first, last = trial.start(run.case), run.last
    moved = np.abs(last["phase"] - first["phase"]) @ (1 - last["solid"]) / 64**2
    assert moved < (0.02 if method == "geometric" else 0.08) * run.series["volume"][0]
    assert run.watched[:, 1].min() == 0 and run.watched[:, 2].max() == 1
    assert run.volume_drift < 1e-12 and trial.returned[0] < 1e-4
    # The outer wall is 181 cells long.
    assert len(run.series["time"]) < 181 * 2**0.5 / 0.4


@slow
@both_methods
def test_no_water_passes_a_thin_plate(method):
    keys = {
        "domain.gravity": [0, -9.81],
        "solid.plate.shape": "0.025 - abs(x - 0.5 - 0.3*y)",
        "interface.shape": "min(0.3 - x, 0.7 - y)",
        "time.end": 1.5,
    }
    last = simulate("no-slip", WATER_IN_AIR | keys, method).last
    x, y = last.positions("phase").T[:2]
    assert not last["phase"][x > 0.5 + 0.3 * y].any()


def splash(method):
    keys = {
        "domain.gravity": [0, -9.81],
        "interface.method": method,
        "interface.surface_tension": 5,
        "interface.filtered.sharpening.frequency": 7,
        "solid.slope.contact_angle": "60 + 40*x + 100*t",
        "mesh.adapt.frequency": 4,
        **levels(4, 6),
    }
    return box("no-slip", WATER_IN_AIR | ON_SLOPE | keys)


@slow
@both_methods
def test_scratch_fields_and_ranks_do_not_change_a_bit(method):
    alone = rows(splash(method), CpuBackend(1), 30)
    assert np.array_equal(rows(splash(method), CpuBackend(1), 30, poison), alone)
    for shared in on_threads(3, lambda ranks: rows(splash(method), CpuBackend(1, ranks=ranks), 30)):
        assert np.array_equal(shared, alone)


@slow
@both_methods
def test_a_resumed_run_has_the_same_bits(method):
    def advance(solver, steps):
        for _ in range(steps):
            solver.step(solver.time, min(solver.step_limits().values()))
        return solver.measure()

    solver = VofSolver(splash(method), CpuBackend(1))
    advance(solver, 15)
    resumed = VofSolver(splash(method), CpuBackend(1), dict(solver.state()))
    assert advance(resumed, 15) == advance(solver, 15)
