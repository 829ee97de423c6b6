import numpy as np
import pytest

import vofgpu


@pytest.fixture
def box():
    """A case in the unit box, from a shape, two (density, viscosity) pairs, the sides and more keys."""

    def make(shape, fluid0, fluid1, sides="no-slip", keys=None):
        sides = [sides] * 4 if isinstance(sides, str | dict) else sides
        given = {
            "solver": "ale",
            "domain": {"lower": [0, 0], "upper": [1, 1]},
            "fluid0": {"density": fluid0[0], "viscosity": fluid0[1]},
            "fluid1": {"density": fluid1[0], "viscosity": fluid1[1]},
            "interface": {"shape": shape},
            "boundary": dict(zip(("left", "right", "bottom", "top"), sides, strict=True)),
            "time": {"end": 1},
        }
        return vofgpu.load_case(given, keys or {})

    return make


@pytest.fixture
def simulate():
    """Run a case to its end, for its series and its solver."""

    def run(case, keys=None):
        simulation = vofgpu.Simulation(vofgpu.load_case(case, keys or {}))
        rows = [simulation.row]
        while not simulation.finished:
            simulation.step()
            rows.append(simulation.row)
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}, simulation.solver

    return run
