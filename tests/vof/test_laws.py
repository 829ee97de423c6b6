"""Viscosity, surface tension and gravity as formulas."""

import copy
import math
import re
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from vofgpu import InputError, RunError, Simulation, load_case
from vofgpu.backend.cpu import CpuBackend
from vofgpu.case.laws import laws_of
from vofgpu.case.typical import law_notices
from vofgpu.case.writer import case_text
from vofgpu.controller.plan import make_plan
from vofgpu.ranks.threads import on_threads
from vofgpu.vof.solver import VofSolver

slow = pytest.mark.slow
BOX = {
    "domain": {"lower": [0, 0], "upper": [1, 1]},
    "fluid0": {"density": 1, "viscosity": 1},
    "fluid1": {"density": 1, "viscosity": 1},
    "interface": {"shape": -1, "method": "geometric"},
    "boundary": dict.fromkeys(("left", "right", "bottom", "top"), "no-slip"),
    "mesh": {"min_level": 5, "max_level": 5},
    "time": {"end": 1},
}
HEAT = {f"fluid{number}.{key}": 1 for number in (0, 1) for key in ("conductivity", "heat_capacity")}
PERIODIC = {"boundary.left": "periodic", "boundary.right": "periodic"}
COUETTE = PERIODIC | {"boundary.top": {"type": "no-slip", "velocity": [2, 0]}, "initial.velocity": ["2*y", 0]}
DROP = {"interface.shape": "0.25 - hypot(x - 0.51, y - 0.48)"}
SPACE = {"domain.lower": [0, 0, 0], "domain.upper": [1, 1, 1], "boundary.back": "slip", "boundary.front": "slip"}


def started(changes):
    return Simulation(load_case(BOX, changes), device="cpu", threads=1)


def last_row(changes):
    with started(changes) as simulation:
        while not simulation.finished:
            simulation.step()
        return simulation.row


def test_a_property_of_parameters_alone_stays_a_float():
    case = load_case(BOX, {"parameters.T": 3, "fluid0.viscosity": "2*T", "interface.surface_tension": "T/6"})
    assert (case.fluid0.viscosity, case.interface.surface_tension) == (6, 0.5)
    assert type(case.fluid0.viscosity) is type(case.interface.surface_tension) is float


def test_a_kinematic_law_is_multiplied_by_the_density():
    case = load_case(BOX, {"fluid0.density": 4, "fluid0.kinematic_viscosity": "1 + shear_rate"})
    assert case.fluid0.viscosity.at((0, 0), fields={"shear_rate": 2}) == 12


def test_a_case_with_laws_is_the_same_once_written_or_copied(tmp_path):
    laws = {"fluid0.kinematic_viscosity": "T + shear_rate", "interface.surface_tension": "2 - T"}
    case = load_case(BOX, HEAT | laws | {"initial.temperature": "y", "domain.gravity": [0, "T*(1 + phase) - 1"]})
    (tmp_path / "case.toml").write_text(case_text(case), encoding="utf-8")
    assert load_case(tmp_path / "case.toml") == case == copy.deepcopy(case)
    assert load_case(case, {"domain.gravity": [0, "T - 1"]}) != case


def test_the_host_sees_gravity_at_the_first_temperature_and_phase():
    changes = {"initial.temperature": "3*y", "interface.shape": "x - 0.5", "domain.gravity": [0, "T*(1 + phase) - 1"]}
    assert load_case(BOX, HEAT | changes).domain.gravity[1].at(([0.2, 0.8], 0.5)).tolist() == [0.5, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fluid0.viscosity": "1 + T"}, "fluid0.viscosity: 'T' is the temperature, but the case has no heat"),
        ({"domain.gravity": [0, "T"]}, "domain.gravity: 'T' is the temperature"),
        ({"domain.gravity": [0, "phase"]}, "'phase' is for a buoyancy that uses T"),
        ({"fluid1.viscosity": "1 + p"}, "fluid1.viscosity: .* not the field 'p'"),
        ({"interface.surface_tension": "shear_rate"}, "not the field 'shear_rate'"),
        ({"fluid0.viscosity": "shear_rat"}, "did you mean 'shear_rate'"),
        ({"fluid0.viscosity": "1 - 2"}, "must be 0 or more"),
        ({"solver": "ale", "fluid0.viscosity": "1 + x"}, "fluid0.viscosity: the moving mesh does not take a formula"),
        ({"fluid1.density": 0, "interface.surface_tension": "1 + t"}, "surface_tension: the moving mesh .* no density"),
    ],
)
def test_a_law_that_cannot_run_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        make_plan(load_case(BOX, changes))


def test_the_estimate_of_the_capillary_step_takes_the_greatest_tension():
    varying, greatest = (
        make_plan(load_case(BOX, DROP | {"interface.surface_tension": tension})).estimate.step_limits["capillary"]
        for tension in ("if(x > 0.5, 9, 1)", 9)
    )
    assert varying == greatest


def test_notices_warn_of_a_law_that_fails_at_rest_and_of_a_stiff_plug_across_levels():
    def notices(law, changes):
        return " ".join(law_notices(load_case(BOX, {"fluid0.viscosity": law} | changes)))

    driven = PERIODIC | {"domain.gravity": [1, 0], "mesh.max_level": 6}
    assert "is inf in the fluid at rest" in notices("shear_rate^-0.5", {})
    assert "change of level" in notices("1 + 1/max(shear_rate, 1e-6)", driven)
    assert not notices("1 + 1/max(shear_rate, 1e-3)", driven) + notices("max(shear_rate, 1e-12)^-0.5", driven)


@slow
def test_measures_in_couette_flow_follow_a_power_law():
    changes = {"fluid0.viscosity": "3*shear_rate^-0.5", "output.energies": True, "output.forces": ["bottom"]}
    row = last_row(COUETTE | changes | {"measure.mu": {"value": "viscosity", "at": [0.3, 0.4]}, "time.end": 0.05})
    viscosity = 3 / math.sqrt(2)
    found = row["mu"], row["force_bottom_x"], row["dissipated"]
    assert found == pytest.approx((viscosity, 2 * viscosity, 4 * viscosity * 0.05), rel=1e-5)


def test_a_changed_parameter_launches_the_same_kernels():
    def kernels(consistency, index):
        changes = {"fluid0.viscosity": "K*max(shear_rate, 1e-3)^(n - 1)", "parameters": {"K": consistency, "n": index}}
        with started(COUETTE | changes) as simulation:
            return [law._kernel for law in simulation.solver.flow._rheology._laws.values()]

    assert kernels(1, 0.5) == kernels(1e5, 3) == kernels(2, 1)


@slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fluid0.viscosity": "1 - 20*t*(x > 0.99)"}, r"fluid0.viscosity is -[\d.e-]+ at x = 1, y = 0, t = 0.0[56]"),
        ({"fluid0.kinematic_viscosity": "1/shear_rate"}, "kinematic_viscosity is inf at x = .* where shear_rate = 0"),
        (DROP | {"interface.surface_tension": "1 - 20*t"}, r"interface.surface_tension is -.* at x = .*, t = 0.0[56]"),
        (
            HEAT | {"initial.temperature": "x", "domain.gravity": [0, "sqrt(0.98 - T)"]},
            "domain.gravity is nan at x = 0.984375, y = 0, t = 0, where T = 0.984375",
        ),
    ],
)
def test_a_bad_property_stops_the_run_with_its_name_place_and_time(changes, message):
    with pytest.raises(RunError, match=message):
        last_row(changes)


@slow
def test_a_law_may_fail_where_its_fluid_and_the_interface_are_not():
    inside = "sqrt(0.45 - hypot(x - 0.5, y - 0.5))"
    row = last_row(DROP | {"fluid1.viscosity": inside, "interface.surface_tension": inside, "time.end": 0.05})
    assert row["volume"] == pytest.approx(math.pi / 16, rel=1e-4)


@slow
@pytest.mark.parametrize("method", ["geometric", "filtered"])
def test_formulas_that_do_not_vary_give_the_run_of_their_numbers(method):
    def row(suffix):
        values = {"fluid0.viscosity": 0.1, "fluid1.viscosity": 0.02, "interface.surface_tension": 0.5}
        changes = {"fluid1.density": 0.2, "domain.gravity": [0, -2], "time.end": 0.3, "interface.method": method}
        changes |= {"interface.shape": "0.3 - hypot(x, y - 0.4)", "boundary.left.contact_angle": 70}
        changes |= {"boundary.top": "outflow", "output.energies": True, "output.forces": ["left"]}
        return last_row(changes | {key: f"{value}{suffix}" for key, value in values.items()})

    assert row(" + 0*x") == pytest.approx(row(""), rel=1e-4, abs=1e-7)


@slow
def test_couette_flow_holds_across_six_decades_of_viscosity():
    changes = {"fluid0.viscosity": "10^(6*y)", "mesh.min_level": 6, "mesh.max_level": 6, "output.forces": ["bottom"]}
    stress = 2 * 6 * math.log(10) / (1 - 1e-6)
    assert last_row(COUETTE | changes | {"time.end": 0.3})["force_bottom_x"] == pytest.approx(stress, rel=0.01)


@slow
def test_a_stiff_plug_between_thin_layers_gathers_speed_as_a_rigid_body():
    """Two layers of thickness 1/8 hold it back. Their first mode decays at k^2, with k tan(k/8) = 8/3."""
    changes = {"fluid0.viscosity": "if(abs(y - 0.5) < 0.375, 1e6, 1)", "domain.gravity": [1, 0]}
    changes |= {"mesh.min_level": 7, "mesh.max_level": 7, "time.max_step": 2e-3}
    with started(PERIODIC | changes | {"time.end": 0.12}) as simulation:
        rows = []
        while not simulation.finished:
            simulation.step()
            rows.append(simulation.row)
    speeds = np.interp([0.04, 0.08, 0.12], *np.array([(row["time"], row["max_speed"]) for row in rows]).T)
    k = brentq(lambda k: k * math.tan(k / 8) - 8 / 3, 1, 12)
    assert math.log((speeds[1] - speeds[0]) / (speeds[2] - speeds[1])) / 0.04 == pytest.approx(k**2, rel=0.04)


@slow
def test_a_fluid_that_thickens_as_the_cube_settles_with_long_steps():
    changes = {"fluid0.viscosity": "100*shear_rate^2", "domain.gravity": [800, 0]}
    assert last_row(PERIODIC | changes)["max_speed"] == pytest.approx(0.75 * 2 * 0.5 ** (4 / 3), rel=0.01)


@slow
def test_a_slip_length_takes_the_shear_rate_of_the_fluid():
    wall = {"boundary.bottom": {"type": "no-slip", "slip_length": 1}, "output.forces": ["bottom"]}
    row = last_row(COUETTE | wall | {"fluid0.viscosity": "5*max(shear_rate, 1e-3)^-0.5", "time.end": 2})
    assert row["force_bottom_x"] == pytest.approx(5, rel=1e-3)


@slow
def test_a_bingham_plug_keeps_its_speed_across_level_jumps():
    changes = {"fluid0.viscosity": "1 + 4.5/max(shear_rate, 3e-3)", "domain.gravity": [12, 0]}
    changes |= {"mesh.min_level": 6, "mesh.max_level": 7, "mesh.refine": "if(hypot(x - 0.3, y - 0.5) < 0.05, 7, 0)"}
    assert last_row(PERIODIC | changes)["max_speed"] == pytest.approx(6 * 0.125**2, rel=0.02)


@slow
def test_a_yield_stress_holds_an_air_bubble_still():
    paste = {"fluid0.density": 1000, "fluid0.viscosity": "0.05 + 20/max(shear_rate, 4e-4)"}
    air = {"fluid1.density": 1.2, "fluid1.viscosity": 1.8e-5, "interface.surface_tension": 0.07}
    place = {"domain.upper": [0.03, 0.03], "interface.shape": "0.004 - hypot(x - 0.0143, y - 0.0121)"}
    row = last_row(paste | air | place | {"domain.gravity": [0, -9.81], "mesh.max_level": 6, "time.end": 0.05})
    assert abs(row["velocity_y"]) < 1e-5


@slow
def test_a_power_law_between_solid_cylinders_has_its_torque():
    solids = {
        "inner": {"shape": "0.25 - hypot(x - 0.5, y - 0.5)", "velocity": ["0.5 - y", "x - 0.5"], "pivot": [0.5, 0.5]},
        "outer": {"shape": "hypot(x - 0.5, y - 0.5) - 0.48"},
    }
    changes = {"fluid0.viscosity": "max(shear_rate, 1e-6)^-0.5", "solid": solids, "output.forces": ["inner"]}
    row = last_row(changes | {"mesh.min_level": 6, "mesh.max_level": 6, "time.end": 0.5})
    (torque,) = (value for name, value in row.items() if "torque" in name)
    assert -torque == pytest.approx(2 * math.pi * math.sqrt(4 / (0.25**-4 - 0.48**-4)), rel=0.01)


@slow
def test_surface_energy_and_the_step_follow_the_tension_on_the_interface():
    def first(tension):
        with started(DROP | {"interface.surface_tension": tension, "output.energies": True}) as simulation:
            return simulation.row["surface_energy"], simulation.solver.step_limits()["capillary"]

    energy, step = first("if(x > 0.95, 1000, 1 + 2*x)")
    assert energy == pytest.approx(2.02 * math.pi / 2, rel=0.005)
    assert first(2.8)[1] < step < first(2.5)[1]


@slow
@pytest.mark.parametrize("method", ["geometric", "filtered"])
def test_a_drop_that_swims_gives_the_fluid_no_momentum(method):
    changes = {"boundary.bottom": "periodic", "boundary.top": "periodic", "interface.method": method}
    changes |= {"interface.surface_tension": "1 + 0.3*sin(2*pi*x) + 0.2*sin(2*pi*y)", "flow.convection": False}
    row = last_row(PERIODIC | DROP | changes | {"measure.momentum": {"integral": "u"}, "fluid1.viscosity": 0.1})
    assert row["velocity_x"] > 0.01 and abs(row["momentum"]) < 1e-3 * row["velocity_x"]


@slow
def test_a_sphere_migrates_along_a_skew_gradient():
    changes = {"domain.lower": [-4] * 3, "domain.upper": [4] * 3, "mesh.min_level": 5, "mesh.max_level": 6}
    changes |= {f"boundary.{side}": "slip" for side in BOX["boundary"]} | {"time.end": 4}
    drop = {
        "interface.shape": "1 - hypot(x - 0.03, y, z + 0.02)",
        "interface.surface_tension": "0.5 - 0.01*(x + 2*y - 2*z)",
    }
    row = last_row(SPACE | changes | drop)
    speeds = np.array([row[f"velocity_{axis}"] for axis in "xyz"]) / (0.02 / 15)
    # The walls, at four radii, slow it by a few per cent.
    assert speeds == pytest.approx([1, 2, -2], rel=0.06)


@slow
def test_a_power_law_in_space_has_its_speed_along_a_diagonal():
    sides = {f"boundary.{side}": "periodic" for side in ("bottom", "top")} | {
        "boundary.back": "no-slip",
        "boundary.front": "no-slip",
    }
    changes = {
        "fluid0.viscosity": "4*max(shear_rate, 1e-6)^-0.5",
        "domain.gravity": [7.2, 9.6, 0],
        "mesh.roots": [1, 1, 1],
    }
    row = last_row(SPACE | PERIODIC | sides | changes | {"time.end": 0.4})
    assert row["max_speed"] == pytest.approx(3 * 0.5**3, rel=0.01)


@slow
def test_buoyancy_accelerates_a_uniformly_warm_fluid():
    changes = {"initial.temperature": 3, "domain.gravity": ["2*(T - 1)", 0], "output.energies": True}
    changes |= {"boundary.bottom": "slip", "boundary.top": "slip", "time.end": 0.1}
    row = last_row(PERIODIC | HEAT | changes)
    assert (row["max_speed"], row["potential_energy"]) == pytest.approx((0.4, -0.08), rel=1e-3)


@slow
def test_a_thickening_fluid_recovers_from_a_sudden_push():
    changes = {"fluid0.viscosity": "100*max(shear_rate, 1e-6)^2", "domain.gravity": ["800*(t > 0.2)", 0]}
    assert last_row(PERIODIC | changes)["max_speed"] == pytest.approx(0.75 * 2 * 0.5 ** (4 / 3), rel=0.015)


@slow
def test_a_run_with_laws_resumes_with_the_same_bits():
    laws = {"fluid0.viscosity": "1e3*(0.1 + shear_rate)", "interface.surface_tension": "2 - T"}
    changes = {"initial.temperature": "x", "domain.gravity": [0, "100*T"], "mesh.max_level": 6}
    case = load_case(BOX, HEAT | DROP | laws | changes)

    def advance(solver):
        for _ in range(3):
            solver.step(solver.time, min(1e-3, *solver.step_limits().values()))
        return solver.measure(), solver.step_limits()

    with closing(CpuBackend(1)) as backend, closing(CpuBackend(1)) as other:
        advance(solver := VofSolver(case, backend))
        resumed = VofSolver(case, other, {name: np.array(values) for name, values in solver.state().items()})
        assert advance(resumed) == advance(solver)


@slow
def test_all_ranks_name_the_same_fault():
    case = load_case(
        BOX, {"fluid0.viscosity": "if(x > 0.9 and y > 0.9, -2, 1)", "mesh.min_level": 6, "mesh.max_level": 6}
    )

    def fault(ranks):
        with closing(CpuBackend(1, ranks=ranks)) as backend, pytest.raises(RunError) as error:
            VofSolver(case, backend)
        return str(error.value)

    assert on_threads(3, fault) == 3 * on_threads(1, fault)


def test_the_manuals_laws_are_valid():
    page = (Path(__file__).resolve().parents[2] / "docs" / "materials.md").read_text(encoding="utf-8")
    for block in re.findall(r"```toml\n(.*?)```", page, re.DOTALL):
        tables = tomllib.loads(block)
        changes = {f"{table}.{key}": value for table, keys in tables.items() for key, value in keys.items()}
        case = load_case(load_case(BOX, HEAT | {"initial.temperature": 293}), changes)
        assert laws_of(case) and not list(law_notices(case))
