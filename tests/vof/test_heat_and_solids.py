"""Heat at the walls of solids. All are slow, since the cut layouts compile every kernel again."""

from contextlib import closing

import numpy as np
import pytest

import vofgpu
from tests.vof.test_heat import BOX_3D, SIDES, STILL, finish, wall
from vofgpu.backend.cpu import CpuBackend
from vofgpu.errors import InputError
from vofgpu.ranks.threads import on_threads
from vofgpu.validation.heat import COLD, HEAT, HOT, WARM_AIR, WARM_WATER
from vofgpu.vof.solver import VofSolver

slow = pytest.mark.slow
RADIUS = "hypot(x - 0.513, y - 0.478)"
# A drop that falls onto a rod.
ROD = {
    "domain": {"lower": [0, 0], "upper": [0.01, 0.01], "gravity": [0, -9.81]},
    "fluid0": WARM_AIR,
    "fluid1": WARM_WATER,
    "interface": {"shape": "0.0015 - hypot(x - 0.0046, y - 0.0068)", "surface_tension": 0.072},
    "solid": {"rod": {"shape": "0.0018 - hypot(x - 0.0052, y - 0.0031)", "contact_angle": 60}},
    "initial": {"temperature": f"if(hypot(x - 0.0046, y - 0.0068) < 0.0015, {HOT}, {COLD})"},
    "boundary": dict.fromkeys(SIDES, "no-slip"),
    "mesh": {"min_level": 5, "max_level": 6},
    "time": {"end": 0.03},
    "measure": {"heat": {"integral": HEAT}, "least": {"min": "T"}, "most": {"max": "T"}},
}


def ring_error(level, inner):
    """T = log r + x/r^2 between two circles. Returns the greatest error in the cells whose centres lie in the fluid."""
    exact = f"log({RADIUS}) + 0.1*(x - 0.513)/{RADIUS}^2"
    given = exact if inner == "temperature" else "-3*(1/0.17 - 0.1*(x - 0.513)/0.17^3)"
    solids = {
        "rod": {"shape": f"0.17 - {RADIUS}", inner: given},
        "tube": {"shape": f"{RADIUS} - 0.44", "temperature": exact},
    }
    (x, y, *_), found, _ = finish(
        STILL, {"solid": solids, "mesh": {"min_level": level, "max_level": level}, "time.end": 2}
    )
    r = np.hypot(x - 0.513, y - 0.478)
    fluid = (r > 0.17 + 0.1 / 2**level) & (r < 0.44 - 0.1 / 2**level)
    return np.abs(found - np.log(r) - 0.1 * (x - 0.513) / r**2)[fluid].max()


@slow
@pytest.mark.parametrize("inner", ["temperature", "heat_flux"])
def test_conduction_between_circles_is_of_second_order(inner):
    coarse, fine = ring_error(5, inner), ring_error(7, inner)
    assert fine < 1e-3 and coarse > 10 * fine


@slow
@pytest.mark.parametrize("geometry", ["axisymmetric", "3D"])
def test_a_hot_ball_warms_its_surroundings_as_one_over_the_distance(geometry):
    centre = np.array([0.52, 0.48, 0.51]) if geometry == "3D" else np.array([0, 0.48, 0])
    gap = "hypot(x - 0.52, y - 0.48, z - 0.51)" if geometry == "3D" else "hypot(x, y - 0.48)"
    far = wall(temperature=f"0.23/{gap}")
    changes = {"solid.ball": {"shape": f"0.23 - {gap}", "temperature": 1}, "boundary": dict.fromkeys(SIDES, far)}
    if geometry == "3D":
        changes |= BOX_3D | {"boundary.back": far, "boundary.front": far}
    else:
        changes |= {"domain.geometry": geometry, "boundary.left": "axis"}
    errors = []
    for level in (5, 6):
        timing = {"end": 3, "step": 0.15, "adaptive": False}
        point, found, _ = finish(STILL, {**changes, "time": timing, "mesh": {"min_level": level, "max_level": level}})
        r = np.linalg.norm(point.T - centre[: len(point)], axis=1)
        errors.append(np.abs(found - 0.23 / r)[r > 0.23 + 0.1 / 2**level].max())
        assert (found[r < 0.19] == 1).all()
    assert errors[0] > 3 * errors[1] and errors[1] < 0.005


@slow
def test_a_solids_flux_adds_its_heat():
    changes = {"solid.rod": {"shape": f"0.17 - {RADIUS}", "heat_flux": "4*t"}, "measure.heat.integral": "3*T"}
    series = finish(STILL, changes)[2]
    assert series["heat"] == pytest.approx(2 * np.pi * 0.17 * 2 * series["time"] ** 2, rel=3e-3)


@slow
@pytest.mark.parametrize("method", ["geometric", "filtered"])
def test_a_hot_drop_on_an_insulated_rod_keeps_its_heat_and_bounds(method):
    series = finish(ROD, {"interface.method": method})[2]
    assert series["heat"] == pytest.approx(series["heat"][0], rel=1e-9)
    assert series["least"].min() >= COLD and series["most"].max() <= HOT


@slow
def test_three_ranks_have_the_same_bits_as_one_beside_a_hot_rod():
    case = vofgpu.load_case(ROD, {"solid.rod.temperature": "330 + 1e3*t", "solid.rod.level": 5, "mesh.max_level": 7})

    def run(ranks):
        with closing(CpuBackend(1, ranks=ranks)) as backend:
            solver = VofSolver(case, backend)
            return [(solver.step(step * 3e-5, 3e-5), solver.measure()) for step in range(6)]

    assert on_threads(3, run) == 3 * on_threads(1, run)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solid.rod.temperature": 1, "solid.rod.heat_flux": 1}, "solid.rod.heat_flux: temperature is given too"),
        ({"solid.rod.temperature": 1, "initial.temperature": None}, "solid.rod.temperature: this case has no heat"),
    ],
)
def test_bad_heat_on_a_solid_is_refused_by_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        vofgpu.load_case(ROD, changes)
