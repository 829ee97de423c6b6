"""Energies, forces and formulas of the fields, against theory."""

import math
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vofgpu
from tests.budgets import UNSHARPENED, budget, imbalance
from tests.channels import CHANNELS, series
from tests.flows import AXISYMMETRIC, both_methods, box, fluids, levels
from tests.grids import forests, jumpy_tree, seeds, small_octrees
from vofgpu.backend.cpu import CpuBackend
from vofgpu.backend.layout import BLOCK
from vofgpu.grid.geometry import Box
from vofgpu.ranks.threads import on_threads
from vofgpu.vof.measures.gauges import interpolation
from vofgpu.vof.measures.requested import MOST_MEASURES
from vofgpu.vof.solver import VofSolver

QUIET = {"device": "cpu", "threads": 1, "notify": lambda message: None}
slow = pytest.mark.slow


def first_row(case):
    with vofgpu.Simulation(case, **QUIET) as simulation:
        return simulation.row


@pytest.mark.parametrize("name", [pytest.param(name, marks=[slow] * ("planar" not in name)) for name in CHANNELS])
def test_a_channel_has_the_energies_forces_and_measures_of_theory(name):
    assert {column: error for column, error in CHANNELS[name].errors().items() if not error < 0.005} == {}


@slow
@pytest.mark.parametrize("name", ["bubble, planar", "bubble, axisymmetric"])
@both_methods
def test_a_rising_bubbles_energies_sum_to_a_constant(name, method):
    assert imbalance(budget(name, method)) < 0.03


@slow
@pytest.mark.parametrize("name", ["drop, planar", "drop, axisymmetric"])
@pytest.mark.parametrize("amplitude", [0.1, 0.2])
def test_a_viscous_drops_energies_sum_to_a_constant(name, amplitude):
    assert imbalance(budget(name, "geometric", {"parameters.amplitude": amplitude})) < 0.03


@slow
@pytest.mark.parametrize("name", ["drop, planar", "drop, axisymmetric"])
def test_a_diffuse_drops_energies_sum_to_a_constant_unless_sharpening_stirs_it(name):
    assert imbalance(budget(name, "filtered", {"parameters.amplitude": 0.2} | UNSHARPENED)) < 0.03


POOL = fluids(1.2, 1.8e-5, 998, 1e-3) | {"domain.gravity": [0, -9.81], "interface.shape": "0.413 - y"}
POOL |= {"interface.method": "geometric", "output.energies": True, "output.forces": ["bottom", "top", "right"]}


@pytest.mark.parametrize("is_round", [False, pytest.param(True, marks=slow)])
def test_still_water_has_its_weight_on_the_floor_and_the_energy_of_its_height(is_round):
    sides = ["axis" if is_round else "no-slip", "no-slip", "no-slip", "outflow"]
    row = first_row(box(sides, POOL | (AXISYMMETRIC if is_round else {})))
    floor, rim, depth = (math.pi, 2 * math.pi, 0.413) if is_round else (1, 1, 0.413)
    moment = 9.81 * (1.2 + (998 - 1.2) * depth**2) / 2
    assert row["force_bottom_y"] == pytest.approx(-floor * 9.81 * (998 * depth + 1.2 * (1 - depth)), rel=1e-4)
    assert row["force_top_y"] == pytest.approx(0, abs=1e-3)
    assert row["force_right_x"] == pytest.approx(rim * moment, rel=2e-3)
    assert row["potential_energy"] == pytest.approx(floor * moment, rel=1e-5)


@pytest.mark.parametrize("angle", [60, 120])
def test_a_cap_at_its_contact_angle_has_youngs_energy_and_exerts_no_force(angle):
    """Its pressure on the floor, 2 sigma sin(angle), cancels the pull of its two contact lines."""
    radius, theta, tension = 0.23, math.radians(angle), 0.07
    keys = fluids(1, 0.1) | levels(6) | {"interface.method": "geometric", "interface.surface_tension": tension}
    keys |= {"interface.shape": f"{radius} - hypot(x - 0.47, y + {radius * math.cos(theta)})"}
    keys |= {"output.energies": True, "output.forces": ["bottom"]}
    row = first_row(box(["slip", "slip", {"type": "no-slip", "contact_angle": angle}, "outflow"], keys))
    young = 2 * tension * radius * (theta - math.sin(theta) * math.cos(theta))
    assert row["surface_energy"] == pytest.approx(young, rel=0.02)
    assert np.hypot(row["force_bottom_x"], row["force_bottom_y"]) < 0.03 * 2 * tension * math.sin(theta)


@pytest.mark.parametrize("kind", [forests, small_octrees], ids="23")
@settings(max_examples=20)
@given(data=st.data(), seed=seeds)
def test_a_gauge_is_exact_for_a_linear_field_on_any_tree(kind, data, seed):
    tree, random = jumpy_tree(forest := data.draw(kind), seed), np.random.default_rng(seed)
    domain = Box((-1.0,) * forest.dimension, (2.0,) * forest.dimension, forest)
    # Some lie on sides and in corners.
    point, slope = np.clip(random.uniform(-1.3, 2.3, forest.dimension), -1, 2), random.normal(size=forest.dimension)
    leaves, places, weights = interpolation(domain, tree, point)
    centres = -1 + ((BLOCK * tree.place[:, leaves] + places + 0.5) * tree.span[leaves]).T * domain.finest
    arms = np.where(forest.periodic, (centres - point + 1.5) % 3 - 1.5, centres - point)
    assert weights @ (1 + arms @ slope) == pytest.approx(1, abs=1e-9)


def test_a_measure_that_is_undefined_somewhere_is_nan_and_the_run_goes_on():
    keys = fluids(1, 1) | {"time.max_steps": 2, "measure": {"root": {"max": "sqrt(x - 0.5)"}, "area": {"integral": 1}}}
    keys["measure"] |= {"pole": {"min": "1/phase"}, "total": {"integral": "sqrt(x - 0.5)"}}
    notices = []
    with vofgpu.Simulation(box("slip", keys), **QUIET | {"notify": notices.append}) as simulation:
        simulation.step()
        assert all(math.isnan(simulation.row[name]) for name in ("root", "pole", "total"))
        assert simulation.row["area"] == 1
    assert sum("measure.root is nan" in notice for notice in notices) == 1


@slow
def test_the_most_measures_that_are_allowed_can_be_taken():
    formula = "x + 0*(u + v + w + p + phase + density + viscosity + vorticity + shear_rate)"
    gauges = {f"g{n}": {"value": formula, "at": [n / MOST_MEASURES, 0.3]} for n in range(MOST_MEASURES)}
    row = first_row(box("slip", fluids(1, 1) | {"measure": gauges}))
    assert [row[name] for name in gauges] == [gauge["at"][0] for gauge in gauges.values()]
    with pytest.raises(vofgpu.InputError, match=f"more than {MOST_MEASURES}"):
        first_row(box("slip", fluids(1, 1) | {"measure": gauges | {"last": {"max": "u"}}}))


# A drop slides down a wall whose angle changes, across levels that change too.
SLIDING = fluids(1, 0.01, 20, 0.1) | levels(4, 6) | {"mesh.adapt.frequency": 2, "time.max_steps": 12}
SLIDING |= {"interface.shape": "0.16 - hypot(x - 0.97, y - 0.58)", "interface.surface_tension": 0.3}
SLIDING |= {"domain.gravity": [0.3, "-9*(1 + t*y)"], "initial.velocity": ["y*sin(pi*x)", 0], "output.every": 4}
WALLS = ["slip", {"type": "no-slip", "contact_angle": "70 + 100*t"}, "no-slip", "slip"]
MEASURED = {
    "output.energies": True,
    "output.forces": ["right", "bottom"],
    "output.formulas": {"head": "p + density*(u^2 + v^2)/2 + t*x"},
    "measure": {
        "gauge": {"value": "p", "at": [0.5, 0.5]},
        "front": {"min": "if(phase > 0.5, y, 1)"},
        "corner": {"value": "p*t", "at": [1, 0]},
        "suction": {"min": "p"},
        "peak": {"max": "p"},
    },
}


def sliding(method, keys=MEASURED, more=()):
    return box(WALLS, SLIDING | {"interface.method": method} | keys | dict(more))


def run(case, folder, **options):
    return vofgpu.run(case, folder, report=False, **QUIET, **options)


@pytest.mark.parametrize("method", ["geometric", pytest.param("filtered", marks=slow)])
def test_measuring_changes_no_bit_of_the_flow_and_agrees_with_the_field_files(method, tmp_path):
    plain, measured = run(sliding(method, {}), tmp_path / "plain"), run(sliding(method), tmp_path / "measured")
    added = "kinetic_energy potential_energy surface_energy dissipated"
    added += " force_right_x force_right_y force_bottom_x force_bottom_y gauge front corner suction peak"
    assert list(measured.series) == [*plain.series, *added.split()]
    assert all(np.array_equal(measured.series[name], plain.series[name]) for name in plain.series)
    fields, last = measured.fields(-1), {name: column[-1] for name, column in measured.series.items()}
    pressure, x = fields["pressure"], fields.positions("pressure")[:, 0]
    assert (last["suction"], last["peak"]) == pytest.approx((pressure.min(), pressure.max()), rel=1e-6)
    is_gas = fields["phase"] == 0
    head = pressure + (fields["velocity"] ** 2).sum(axis=1) / 2 + last["time"] * x
    np.testing.assert_allclose(fields["head"][is_gas], head[is_gas], atol=1e-5)


def test_a_resumed_run_measures_the_same(tmp_path):
    whole = run(sliding("geometric"), tmp_path / "whole")
    run(sliding("geometric", more={"time.max_steps": 5}), tmp_path / "parts")
    with pytest.raises(vofgpu.InputError, match=r"output\.energies"):
        run(sliding("geometric", more={"output.energies": False}), tmp_path / "parts", resume=True)
    parts = run(sliding("geometric"), tmp_path / "parts", resume=True)
    assert (parts.path / "series.csv").read_bytes() == (whole.path / "series.csv").read_bytes()
    assert (np.diff(whole.series["dissipated"]) > 0).all()


def on_ranks(case, size, steps, state=None):
    """Each rank's rows, and the ranks' parts of the written formula joined."""

    def work(ranks):
        with closing(CpuBackend(1, ranks=ranks)) as backend:
            solver, rows = VofSolver(case, backend, state), []
            for _ in range(steps):
                solver.step(solver.time, 0.004)
                rows.append(solver.measure())
            read = solver.blocks().cell_data["head"]
            # The ranks read different numbers of times.
            return rows, [read(slice(block, block + 1)) for block in range(len(solver.grid.tree))]

    found = on_threads(size, work)
    return [rows for rows, _ in found], np.concatenate([block for _, blocks in found for block in blocks])


@pytest.mark.parametrize(
    ("method", "size"),
    [("geometric", 3), pytest.param("filtered", 2, marks=slow), pytest.param("filtered", 9, marks=slow)],
)
def test_several_ranks_measure_the_same_bits_as_one(method, size):
    (alone, array), (shared, joined) = (on_ranks(sliding(method), count, 6) for count in (1, size))
    assert shared == size * alone
    assert np.array_equal(joined, array)


def test_the_dissipated_energy_goes_on_from_a_checkpoint_on_other_ranks():
    case = sliding("geometric")
    with closing(CpuBackend(1)) as backend:
        solver = VofSolver(case, backend)
        for _ in range(3):
            solver.step(solver.time, 0.004)
        state = dict(solver.state().items())
    assert on_ranks(case, 2, 3, state)[0] == 2 * [on_ranks(case, 1, 6)[0][0][3:]]


def test_a_case_that_asks_for_nothing_launches_nothing():
    with closing(CpuBackend(1)) as backend:
        solver = VofSolver(sliding("geometric", {}), backend)
        assert backend.record(lambda: solver._requested.update(0.0)) == []


def test_a_prescribed_flow_is_measured_too():
    keys = {"flow.velocity": ["0.5 - y", "x - 0.5"], "time.max_steps": 1, "interface.method": "geometric"}
    keys["measure"] = {"spin": {"value": "vorticity", "at": [0.3, 0.6]}, "speed": {"value": "u", "at": [0.3, 0.6]}}
    found = series(box("outflow", keys))
    assert (found["spin"][-1], found["speed"][-1]) == pytest.approx((2, -0.1))
