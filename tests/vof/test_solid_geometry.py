"""How solids cut cells, and what is said of bad ones. Nothing here runs a kernel."""

import math
import re

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import vofgpu
from tests.drawings import ascii_stl, cuboid, rows
from tests.flows import AXISYMMETRIC, box, levels
from vofgpu.backend.layout import BLOCK
from vofgpu.case.writer import case_text
from vofgpu.controller.plan import make_plan
from vofgpu.errors import InputError
from vofgpu.grid.boxes import box_of
from vofgpu.grid.tree import lattice
from vofgpu.vof.setup.planning import first_tree
from vofgpu.vof.solids.chambers import Chambers
from vofgpu.vof.solids.cutting import BEFORE, SNAP, Sampler, cut_blocks
from vofgpu.vof.solids.levels import Levels

ONE_FLUID = {"fluid0.density": 1, "fluid0.viscosity": 1, "interface": None}
CHANNEL = [{"type": "inflow", "velocity": [1, 0]}, "outflow", "slip", "slip"]
DISC = "0.2 - hypot(x - 0.5, y - 0.5)"


def solid(shape, keys=(), sides=CHANNEL, dimension=2):
    return box(sides, ONE_FLUID | {"solid.part.shape": shape} | dict(keys), dimension)


def solid_volume(case):
    grid = box_of(case)
    depth, dimension = grid.forest.max_depth, grid.forest.dimension
    sampler, own = Sampler(Levels(case, grid).shapes, grid, depth), (slice(BEFORE, BEFORE + BLOCK),) * dimension
    cuts = cut_blocks(sampler, lattice([1 << depth] * dimension))
    return sum((1 - cut.share[own]).sum() for cut in cuts) * sampler.sides.prod()


@settings(max_examples=8, deadline=None)
@given(st.floats(0.1, 0.3), st.floats(0.4, 0.6), st.floats(0.4, 0.6))
def test_a_disc_loses_no_more_than_the_segments_over_its_chords(radius, x, y):
    """A chord of at most a cell's diagonal cuts off its cube over 12 radii, and a snap adds to the solid."""
    lost, side = math.pi * radius**2 - solid_volume(solid(f"{radius} - hypot(x - {x}, y - {y})")), 1 / 32
    assert -2 * math.pi * radius * SNAP * side < lost < math.pi / 3 * side**2


def test_a_plane_cuts_cubes_exactly():
    case = solid("0.47 + 0.3 * (x - 0.5) - 0.21 * (y - 0.5) - z", levels(4), "slip", 3)
    assert solid_volume(case) == pytest.approx(0.47, abs=1e-5)


def test_a_polygon_loses_no_more_than_a_cell_at_each_corner(tmp_path):
    points = np.array([(0.21, 0.2), (0.83, 0.31), (0.52, 0.48), (0.7, 0.81), (0.18, 0.66)])
    (tmp_path / "part.csv").write_text(rows(points))
    found = solid_volume(solid({"file": str(tmp_path / "part.csv")}, levels(6)))
    assert found == pytest.approx(shapely.Polygon(points).area, abs=len(points) / 64**2)


def test_a_surface_from_a_file_is_cut_as_its_formula_is(tmp_path):
    (tmp_path / "part.stl").write_text(ascii_stl(cuboid((0.21, 0.3, 0.33), (0.71, 0.6, 0.83))))
    formula = "min(0.25 - abs(x - 0.46), 0.15 - abs(y - 0.45), 0.25 - abs(z - 0.58))"
    found, expected = (solid(one, levels(4), "slip", 3) for one in ({"file": str(tmp_path / "part.stl")}, formula))
    assert solid_volume(found) == pytest.approx(solid_volume(expected), rel=1e-6)


def test_a_surface_that_is_not_closed_is_refused_by_its_key(tmp_path):
    (tmp_path / "part.stl").write_text(ascii_stl(cuboid((0.2, 0.3, 0.3), (0.7, 0.6, 0.8))[1:]))
    with pytest.raises(InputError, match=r"solid\.part\.shape: .*part\.stl: the surface is open"):
        make_plan(solid({"file": str(tmp_path / "part.stl")}, levels(4), "slip", 3))


@pytest.mark.parametrize(
    ("shape", "keys", "message"),
    [
        (1, {}, "solid.part.shape: the solid fills the box"),
        ("0.1 - hypot(x - 5, y)", {}, "solid.part.shape: positive nowhere in the box"),
        ("0.1 - abs(x - 0.5)", {}, "boundary.left: the solids block this inflow"),
        ("min(0.1 - abs(x - 0.5), 0.6 - y)", {"solid.lid.shape": "y - 0.55"}, "the solids block this inflow"),
        ("0.1 - x", {}, "boundary.left: a solid covers all of this inflow"),
        ("min(0.004 - abs(x - 0.5), 0.5 - y)", {}, "thinner than a cell of 0.0312.*raise mesh.max_level"),
        ("0.004 - hypot(x - 0.51, y - 0.51)", {}, "thinner than a cell"),
        ("0.01 - hypot(x - 0.51, y - 0.51)", levels(5, 8) | {"solid.part.level": 5}, "raise solid.part.level"),
        (DISC, {"solid.part.velocity": [1, 0]}, "solid.part.velocity: it crosses the surface"),
        (
            DISC,
            {"flow.stream_function": "y", "interface": {"shape": -1}},
            "flow.stream_function: it crosses the surface of solid.part",
        ),
        (DISC, {"solid.part.contact_angle": 200}, "solid.part.contact_angle: is 200"),
        ("t - x", {}, "cannot depend on t"),
        ("sqrt(x - 0.5) - 0.6", {}, "solid.part.shape: is nan"),
        (DISC, {"measure.core": {"value": "p", "at": [0.5, 0.5]}}, r"measure.core.at: \(0.5, 0.5\) is inside a solid"),
        (DISC, {"output.forces": ["pert"]}, "no side or solid 'pert'.*part"),
        (DISC, {"solid.left.shape": DISC}, "the name of a side"),
        (DISC, {"solver": "ale"}, "solid.part: the moving mesh"),
        (DISC, {"fluid0.density": 0}, "fluid0.density: .*cannot hold solid.part"),
        (DISC, AXISYMMETRIC | {"domain.lower": [0.1, 0], "initial.velocity": [0, 0, 1]}, "swirl .*solid.part"),
        (DISC, {"interface.shape": "0.5 - y"}, "fluid1: missing"),
        (DISC, {"fluid1.density": 1, "fluid1.viscosity": 1}, "interface.shape: missing"),
    ],
)
def test_bad_geometry_is_refused_by_name(shape, keys, message):
    with pytest.raises(InputError, match=message):
        make_plan(solid(shape, keys))


@pytest.mark.parametrize(
    ("shape", "notice"),
    [
        (f"max({DISC}, min(0.003 - abs(y - 0.51), 0.2 - abs(x - 0.75)))", "has a part near .* thinner than a cell"),
        (f"min({DISC}, abs(y - 0.51) - 0.004)", "has a gap near .* thinner than a cell"),
    ],
)
def test_a_fin_or_a_slit_thinner_than_a_cell_gets_a_notice(shape, notice):
    (found,) = make_plan(solid(shape)).notices
    assert re.search(notice, found)


@pytest.mark.parametrize(
    "shape",
    [
        "0.2 - max(abs(0.6 * x + 0.8 * y - 0.7), abs(0.8 * x - 0.6 * y - 0.1))",
        "min(0.017 - abs(0.6 * x + 0.8 * y - 0.7), 0.3 - abs(0.8 * x - 0.6 * y - 0.1))",
        "0.25 - hypot(x - 0.5, y - 0.25)",
        "0.01 - y",
    ],
    ids=["corners", "plate", "touching a side", "coat"],
)
def test_sound_geometry_gets_no_notice(shape):
    assert make_plan(solid(shape)).notices == ()


@pytest.mark.parametrize(("sides", "count"), [("slip", 3), ("periodic", 2)])
def test_chambers_are_joined_across_levels_and_periodic_sides(sides, count):
    """A wall across the box, and a ring."""
    case = solid("max(0.02 - abs(x - 0.2), 0.02 - abs(hypot(x - 0.6, y - 0.5) - 0.2))", levels(4, 9), sides)
    assert Chambers(Levels(case, box_of(case))).count == count


def test_a_wall_has_its_level_and_the_inside_of_a_solid_few_blocks():
    case = solid("0.6 - y", levels(8, 10) | {"solid.part.level": 9}, "slip")
    tree, grid = first_tree(case), box_of(case)
    walls = Levels(case, grid)
    assert set(tree.depth[walls.along_walls(tree)] + grid.base_level) == {9}
    assert (tree.depth[~walls.buried(tree)] + grid.base_level).min() == 8
    assert walls.buried(tree).sum() < 0.5 * 0.6 * 16**2


def test_a_case_with_one_fluid_and_a_solid_reads_back_equal(tmp_path):
    case = solid(DISC, {"solid.part.pivot": [0.5, 0.5]})
    (tmp_path / "case.toml").write_text(case_text(case))
    assert vofgpu.load_case(tmp_path / "case.toml").model_dump() == case.model_dump()
    assert make_plan(case).notices == ("Not used, since no torque is measured: solid.part.pivot.",)
