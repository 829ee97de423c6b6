"""The solver's own surfaces and files in three dimensions."""

import numpy as np
import pytest

from tests.blocks import area_vectors, open_edges
from tests.flows import both_methods
from tests.kills import assert_same_output, interrupt
from vofgpu import Simulation, load_case, run
from vofgpu.controller import recorder

OPTIONS = {"device": "cpu", "threads": 1}


def bubble(changes):
    return load_case("rising_bubble_3d", {"mesh.min_level": 5, "mesh.max_level": 5} | changes)


@both_methods
def test_a_bubble_on_a_wall_and_across_a_periodic_side_is_open_only_there(method):
    shape = "0.3 - hypot(min(x, 1 - x), y, z - 0.47)"
    sides = {"boundary.left": "periodic", "boundary.right": "periodic"}
    with Simulation(bubble({"interface.shape": shape, "interface.method": method} | sides), **OPTIONS) as simulation:
        surface = simulation.interface()
    x, y, _ = surface.points[open_edges(surface.triangles)].T
    assert ((x == 0) | (x == 1) | (y == 0)).all()
    # Smoothing draws the half level of a sphere inwards.
    areas, tolerance = area_vectors(surface), 0.04 if method == "filtered" else 0.01
    assert np.linalg.norm(areas, axis=1).sum() == pytest.approx(2 * np.pi * 0.3**2, rel=tolerance)
    assert areas.sum(axis=0) == pytest.approx([0, np.pi * 0.3**2, 0], rel=tolerance, abs=1e-9)


def test_files_written_from_the_solvers_own_fields_are_those_written_from_a_copy(tmp_path, monkeypatch):
    case = bubble({"time.max_steps": 2, "output.auxiliary": True})
    straight = run(case, tmp_path / "straight", report=False, **OPTIONS)
    monkeypatch.setattr(recorder, "LARGE_GRID", 0)
    interrupt(case, tmp_path / "out", steps=1, **OPTIONS)
    assert_same_output(run(case, tmp_path / "out", resume=True, report=False, **OPTIONS), straight)
