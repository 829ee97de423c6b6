"""`drops.csv` of the moving mesh."""

import numpy as np
import pytest

import vofgpu
from tests.flows import box, fluids

LISTED = {"solver": "ale", "mesh": None, "output.drops": True, "interface.surface_tension": 1} | fluids(1, 0.1)
QUIET = {"notify": lambda message: None}


def test_a_drop_across_a_periodic_side_is_one_body(tmp_path):
    shape = "max(0.2 - hypot(x - 0.05, y - 0.3), 0.2 - hypot(x - 1.05, y - 0.3), 0.1 - hypot(x - 0.55, y - 0.7))"
    keys = {"interface.shape": shape, "time.max_steps": 2, "initial.velocity": [0.1, 0]}
    drops = vofgpu.run(box(["periodic"] * 2 + ["slip"] * 2, LISTED | keys), tmp_path, report=False, **QUIET).drops
    assert drops["fluid"].tolist() == [0, 1, 1] * 2
    assert drops["drop"].tolist() == [3, 1, 2] * 2
    order = np.argsort(drops["volume"][:3])
    np.testing.assert_allclose(drops["volume"][order], [0.01 * np.pi, 0.04 * np.pi, 1 - 0.05 * np.pi], rtol=1e-4)
    np.testing.assert_allclose(drops["centroid_x"][order[:2]], [0.55, 0.05], atol=1e-4)
    np.testing.assert_allclose(drops["velocity_x"], 0.1, atol=1e-3)


@pytest.mark.parametrize("gas", [0, 0.1])
def test_two_bubbles_keep_their_numbers_on_a_new_mesh_and_move_as_the_series_says(gas):
    keys = {"interface.shape": "max(0.15 - hypot(x, y - 0.25), 0.1 - hypot(x, y - 0.7))", "domain.gravity": [0, -1]}
    keys |= fluids(1, 0.1, gas, gas) | {"domain.geometry": "axisymmetric"}
    with vofgpu.Simulation(box(["axis", "slip", "no-slip", "no-slip"], LISTED | keys), **QUIET) as simulation:
        before, flow = simulation.solver.drops(), simulation.solver.flow
        simulation.step()
        assert flow.regenerate(flow.plan())
        simulation.step()
        after, row = simulation.solver.drops(), simulation.row
    np.testing.assert_allclose(np.sort(before[1:, 2]), 4 / 3 * np.pi * np.array([0.1, 0.15]) ** 3, rtol=1e-4)
    np.testing.assert_allclose(after[:, :3], before[:, :3], rtol=1e-6)
    assert np.average(after[1:, 6], weights=after[1:, 2]) == pytest.approx(row["velocity_y"], rel=1e-3)


def test_removing_drops_is_refused_by_name():
    with pytest.raises(vofgpu.InputError, match=r"interface\.least_volume: the moving mesh"):
        vofgpu.Simulation(box("slip", LISTED | {"interface.least_volume": 1e-3}), **QUIET)
