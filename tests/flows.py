"""Small VOF runs in the unit box, for tests against theory."""

import numpy as np
import pytest

import vofgpu
from vofgpu.solver import Options
from vofgpu.validation.trial import Trial
from vofgpu.vof.setup.planning import box_of
from vofgpu.vof.solver import VofSolver

SIDES = ("left", "right", "bottom", "top")
AXISYMMETRIC = {"domain.geometry": "axisymmetric"}
both_methods = pytest.mark.parametrize("method", ["geometric", "filtered"])


def levels(coarsest, finest=None):
    return {"mesh.min_level": coarsest, "mesh.max_level": finest or coarsest}


def fluids(density, viscosity, density1=None, viscosity1=None):
    return {
        "fluid0.density": density,
        "fluid0.viscosity": viscosity,
        "fluid1.density": density if density1 is None else density1,
        "fluid1.viscosity": viscosity if viscosity1 is None else viscosity1,
    }


def box(sides, keys, dimension=2):
    """Unless the keys say otherwise: 32 cells each way, no fluid 1, and an end at t = 1."""
    given = {
        "domain": {"lower": [0] * dimension, "upper": [1] * dimension},
        "interface": {"shape": -1},
        "boundary": dict(
            zip(
                (*SIDES, "back", "front")[: 2 * dimension],
                [sides] * 2 * dimension if isinstance(sides, str) else sides,
                strict=True,
            )
        ),
        "mesh": {"roots": [1] * dimension, "min_level": 5, "max_level": 5},
        "time": {"end": 1},
    }
    return vofgpu.load_case(given, keys)


def simulate(sides, keys, method="geometric", watch=None):
    return Trial(method, Options("cpu", 1)).run(box(sides, keys), watch=watch)


def rows(case, backend, steps, between=lambda solver: None):
    solver, time, found = VofSolver(case, backend), 0.0, []
    for _ in range(steps):
        between(solver)
        time += solver.step(time, min(solver.step_limits().values()))
        found.append(list(solver.measure().values()))
    solver.close()
    return np.array(found)


def bubble(method, keys=()):
    often = {"interface.filtered.sharpening.frequency": 10, "mesh.adapt.frequency": 5}
    return vofgpu.load_case("rising_bubble", {"interface.method": method, **levels(5, 7), **often, **dict(keys)})


def poison(solver):
    for dtype, count in ((np.float32, 16), (np.float64, 6)):
        for field in solver.grid.scratch(dtype, count):
            field.upload(np.full(field.size, np.nan))


def cells(run):
    """x, y, u and v of the cells at the end."""
    return np.hstack([run.last.positions("velocity"), run.last["velocity"][:, :2]]).T


def quarter_refined(case):
    """In three dimensions, an eighth."""
    box = box_of(case)
    tree = box.forest.uniform(box.min_depth)
    refine = tree.place.max(axis=0) < 2 ** (box.min_depth - 1)
    return tree.adapted(refine, np.zeros_like(refine))
