"""Small VOF runs in the unit box, for tests against theory."""

import numpy as np
import pytest

import vofgpu
from vofgpu.solver import Options
from vofgpu.validation.trial import Trial
from vofgpu.vof.setup.planning import box_of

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


def box(sides, keys):
    """Unless the keys say otherwise: 32 × 32 cells, no fluid 1, and an end at t = 1."""
    given = {
        "domain": {"lower": [0, 0], "upper": [1, 1]},
        "interface": {"shape": -1},
        "boundary": dict(zip(SIDES, [sides] * 4 if isinstance(sides, str) else sides, strict=True)),
        "mesh": {"roots": [1, 1], "min_level": 5, "max_level": 5},
        "time": {"end": 1},
    }
    return vofgpu.load_case(given, keys)


def simulate(sides, keys, method="geometric", watch=None):
    return Trial(method, Options("cpu", 1)).run(box(sides, keys), watch=watch)


def cells(run):
    """x, y, u and v of the cells at the end."""
    return np.hstack([run.last.positions("velocity"), run.last["velocity"][:, :2]]).T


def quarter_refined(case):
    box = box_of(case)
    tree = box.forest.uniform(box.min_depth)
    refine = np.maximum(tree.i, tree.j) < 2 ** (box.min_depth - 1)
    return tree.adapted(refine, np.zeros_like(refine))
