"""Lethe's files on boxes in three dimensions."""

import math
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vofgpu import load_case
from vofgpu.case.prm.mesh import read_box
from vofgpu.case.prm.settings import Settings
from vofgpu.case.prm.syntax import parse_file
from vofgpu.case.writer import case_text

BOX = "mesh/grid arguments = 2, 1, 3 : 0, 0, -1 : 2, 1, 2 : true"
CUBE = ("mesh/grid type = hyper_cube", "mesh/grid arguments = -1 : 1 : true")
PHASE = "initial conditions/VOF"
SOURCE = "source term/fluid dynamics/Function expression"
TENSION = "VOF/surface tension force"


@pytest.mark.parametrize(
    ("settings", "lower", "upper", "roots"),
    [
        ([BOX], (0, 0, -1), (2, 1, 2), (2, 1, 3)),
        ([BOX, "mesh/scale = 2", "mesh/initial translation = 1, 2, 3"], (1, 2, 1), (5, 4, 7), (2, 1, 3)),
        (["mesh/grid type = hyper_rectangle", "mesh/grid arguments = 1,0,3 : 0,2,0"], (0, 0, 0), (1, 2, 3), (1, 1, 1)),
        ([*CUBE, "dimension = 3"], (-1, -1, -1), (1, 1, 1), (1, 1, 1)),
        ([*CUBE, "initial conditions/uvwp/Function expression = 0;0;0;0"], (-1, -1, -1), (1, 1, 1), (1, 1, 1)),
        ([*CUBE, f"{SOURCE} = 0;0;-1;0"], (-1, -1, -1), (1, 1, 1), (1, 1, 1)),
        (CUBE, (-1, -1), (1, 1), (1, 1)),
        (
            ["dimension = 3", "mesh/grid type = subdivided_hyper_cube", "mesh/grid arguments = 3 : 0 : 2"],
            (0, 0, 0),
            (2, 2, 2),
            (3, 3, 3),
        ),
    ],
)
def test_the_dimension_is_stated_or_shown_by_corners_or_vectors(prm, settings, lower, upper, roots):
    case = prm.case(*settings)
    assert (case.domain.lower, case.domain.upper, case.mesh.roots) == (lower, upper, roots)


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(-9, 9), st.integers(-9, 9).filter(bool)), min_size=2, max_size=3)
)
def test_any_two_opposite_corners_give_the_box(tmp_path_factory, axes):
    counts, first, steps = np.transpose(axes)
    arguments = " : ".join(",".join(map(str, part)) for part in (counts, first, first + steps))
    path = tmp_path_factory.getbasetemp() / "corners.prm"
    path.write_text(
        "subsection multiphysics\nset VOF = true\nend\nsubsection simulation control\nset method = bdf1\nend\n"
        f"subsection mesh\nset grid type = subdivided_hyper_rectangle\nset grid arguments = {arguments}\nend\n"
    )
    box = read_box(Settings(parse_file(path), str(path)))
    assert box.lower == tuple(first + np.minimum(steps, 0))
    assert box.root_cell == tuple(abs(steps) / counts)


def test_ids_4_and_5_are_the_back_and_the_front(prm):
    lid, inlet = "boundary conditions/bc 4", "boundary conditions/bc 5"
    case = prm.case(
        BOX,
        *prm.sides("slip", "noslip", "outlet", "slip", "function", "function"),
        f"{lid}/v/Function expression = 2",
        f"{inlet}/w/Function expression = -x*z",
        "boundary conditions VOF/bc 0/id = 5",
        "boundary conditions VOF/bc 0/type = dirichlet",
        "boundary conditions VOF/bc 0/dirichlet/Function expression = x < 1",
    )
    back, front = case.boundary.back, case.boundary.front
    assert [side.type for side in case.boundary.sides.values()][:4] == ["slip", "no-slip", "outflow", "slip"]
    assert (back.type, [part.constant for part in back.velocity]) == ("no-slip", [0, 2, 0])
    assert (front.type, front.velocity[2](x=3, z=2), front.phase(x=0.5)) == ("inflow", -6, 1)


def test_without_colorize_one_condition_holds_on_all_six_sides(prm):
    case = prm.case(BOX.replace("true", "false"), *prm.sides("noslip"))
    assert [side.type for side in case.boundary.sides.values()] == ["no-slip"] * 6


def test_a_back_and_front_that_are_not_listed_are_open_and_named(prm):
    assert "no condition is given for the back and front sides" in prm.notices(BOX, *prm.sides(*["slip"] * 4))


def test_one_entry_makes_z_periodic(prm):
    pair = ["boundary conditions/bc 4/periodic_id = 5", "boundary conditions/bc 4/periodic_direction = 2"]
    assert prm.case(BOX, *prm.sides(*["slip"] * 4, "periodic"), *pair).boundary.periodic == (False, False, True)


def test_vector_functions_have_a_component_for_z(prm):
    case = prm.case(
        BOX,
        "dimension = 3",
        f"{SOURCE} = 0; t; -9.81*z; 0",
        "initial conditions/uvwp/Variable names = a, b, c",
        "initial conditions/uvwp/Function constants = z = 4",
        "initial conditions/uvwp/Function expression = c; z; a; 7",
        "analytical solution/enable = true",
        "analytical solution/uvwp/Function expression = 1; 2; 3; z",
    )
    point = (5, 6, 2)
    assert [part.at(point, 3) for part in case.domain.gravity] == [0, 3, -19.62]
    assert [part.at(point) for part in case.initial.velocity] == [2, 4, 5]
    assert [part.at(point) for part in (*case.lethe.exact_velocity, case.lethe.exact_pressure)] == [1, 2, 3, 2]
    assert load_case(tomllib.loads(case_text(case))) == case


def test_a_test_in_z_becomes_a_continuous_shape_unless_that_is_undefined_somewhere(prm):
    shape = prm.case(BOX, f"{PHASE}/Function expression = if(z < 0.5 & x < 1, 1, 0)").interface.shape
    assert shape(x=0, z=0.25) == 0.25
    shape = prm.case(BOX, f"{PHASE}/Function expression = y < sqrt(1.5 - z)").interface.shape
    assert list(shape(z=[0, 1.9])) == [0.5, -0.5]


def test_lethes_cell_size_is_the_diameter_of_a_ball_of_the_cells_volume(prm):
    case = prm.case(
        BOX,
        f"{TENSION}/enable = true",
        f"{TENSION}/surface tension coefficient = 3",
        "simulation control/adapt time step to respect CTR = true",
    )
    diameter = 2 * (3 / (4 * math.pi)) ** (1 / 3)
    assert case.interface.filtered.gradient.factor == pytest.approx(4 * diameter**2)
    assert case.time.max_step == pytest.approx(math.sqrt(801 * (diameter / 16) ** 3 / (2 * math.pi * 3)))


@pytest.mark.parametrize(
    ("settings", "key", "cause"),
    [
        (["dimension = 3"], "grid arguments", "`nx, ny, nz : x0, y0, z0 : x1, y1, z1 : colorize` in 3 dimensions"),
        (["dimension = 2", BOX], "grid arguments", "`nx, ny : x0, y0 : x1, y1 : colorize` in 2 dimensions"),
        ([BOX, f"{SOURCE} = 0; -1; 0"], "Function expression", "expected 4 component(s) in 3 dimensions"),
        ([BOX, "dimension = 3", f"{SOURCE} = 0; 0; 0; 1"], "Function expression", "a source of mass"),
        ([BOX, "mesh/initial translation = 1, 2"], "initial translation", "expected `x, y, z`"),
        ([BOX, f"{PHASE}/Variable names = x, y"], "Variable names", "as in `x,y,z,t`"),
        ([BOX, "boundary conditions/bc 0/id = 6"], "bc 0/id", "3 top, 4 back, 5 front."),
        (["boundary conditions/bc 0/id = 4"], "bc 0/id", "2 bottom, 3 top."),
        ([f"{PHASE}/Function expression = z < 0"], "Function expression", "`set dimension = 3`"),
    ],
)
def test_what_does_not_fit_the_dimension_is_refused_by_its_key(prm, settings, key, cause):
    place, _, message = prm.error(*settings).partition(": ")
    assert place.endswith(f"{key}`") and cause in message
