"""Energies, forces and formulas of the fields on the moving mesh, against theory."""

import math

import numpy as np
import pytest

import vofgpu
from tests.budgets import imbalance
from vofgpu.case.measures import own_columns


@pytest.mark.parametrize("slip", [0, 0.1])
def test_couette_flow_has_the_energies_forces_and_measures_of_theory(box, simulate, slip):
    rate, walls = 1.5 / (1 + 2 * slip), [{"type": "no-slip", "velocity": [u, 0], "slip_length": slip} for u in (0, 1.5)]
    keys = {"initial.velocity": [f"{rate}*(y + {slip})", 0], "time.max_steps": 2, "time.max_step": 0.01}
    keys |= {"output.energies": True, "output.forces": ["bottom", "top"]}
    keys["measure"] = {
        "gauge": {"value": "u*density", "at": [0.11, 0.37]},
        "enstrophy": {"integral": "vorticity^2/2"},
        "peak": {"max": "u"},
    }
    found, _ = simulate(box("0.45 - y", (3, 0.7), (3, 0.7), ["periodic", "periodic", *walls], keys))
    expected = {
        "kinetic_energy": 3 * rate**2 * ((1 + slip) ** 3 - slip**3) / 6,
        "dissipated": 0.7 * rate * 1.5 * found["time"][-1],
        "force_bottom_x": 0.7 * rate,
        "force_top_x": -0.7 * rate,
        "gauge": 3 * rate * (0.37 + slip),
        "enstrophy": rate**2 / 2,
        "peak": rate * (1 + slip),
    }
    assert {name: found[name][-1] for name in expected} == pytest.approx(expected, rel=1e-6)
    assert set(found) - set(keys["measure"]) <= set(own_columns(2, 0, True, ["bottom", "top"]))


def test_poiseuille_flow_in_a_pipe_drags_the_wall_with_its_weight(box, simulate):
    keys = {"domain.geometry": "axisymmetric", "domain.gravity": [0, 2], "time.max_steps": 2, "time.max_step": 0.01}
    keys |= {"initial.velocity": [0, "3*2/0.7/4*(1 - x^2)"], "output.energies": True, "output.forces": ["right"]}
    found, _ = simulate(box("0.45 - x", (3, 0.7), (3, 0.7), ["axis", "no-slip", "periodic", "periodic"], keys))
    assert found["force_right_y"][-1] == pytest.approx(3 * 2 * math.pi, rel=1e-5)
    assert found["kinetic_energy"][-1] == pytest.approx(3 * (3 * 2 / 0.7 / 4) ** 2 * math.pi / 6, rel=1e-5)
    assert imbalance(found) < 1e-5


def test_a_cap_at_its_contact_angle_has_youngs_energy_and_exerts_no_force(box):
    sides = ["slip", "slip", {"type": "slip", "contact_angle": 60}, "outflow"]
    keys = {"interface.surface_tension": 1, "output.energies": True, "output.forces": ["bottom"], "time.max_step": 0.01}
    with vofgpu.Simulation(box("0.3 - hypot(x - 0.47, y + 0.15)", (1, 1), (1, 1), sides, keys)) as simulation:
        simulation.step()
        row = simulation.row
    assert row["surface_energy"] == pytest.approx(0.6 * (math.pi / 3 - math.sqrt(3) / 4), rel=1e-4)
    assert np.hypot(row["force_bottom_x"], row["force_bottom_y"]) < 0.005


def test_a_resumed_run_measures_the_same_and_writes_its_formulas(box, tmp_path):
    keys = {"domain.gravity": [0, "-1 - t"], "time.max_step": 0.02, "output.energies": True}
    keys |= {"measure.late": {"max": "v + t"}, "output.formulas.heavy": "density"}

    def run(steps, name, **options):
        case = box("0.2 - hypot(x - 0.45, y - 0.4)", (10, 0.1), (1, 0.1), keys=keys | {"time.max_steps": steps})
        return vofgpu.run(case, tmp_path / name, report=False, **options)

    whole, _, parts = run(4, "whole"), run(2, "parts"), run(4, "parts", resume=True)
    assert (parts.path / "series.csv").read_bytes() == (whole.path / "series.csv").read_bytes()
    assert np.array_equal(whole.fields(-1)["heavy"], 10 - 9 * whole.fields(-1)["phase"])


@pytest.mark.slow
def test_a_rising_bubbles_energies_sum_to_a_constant(simulate):
    found, _ = simulate("rising_bubble", {"solver": "ale", "output.energies": True, "time.end": 1.5})
    assert imbalance(found) < 0.03
