"""`mesh.refine`, and the tolerance on the velocity's error."""

import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vofgpu
from tests.flows import AXISYMMETRIC, box, bubble, fluids, levels
from tools import refinement as figures
from tools.refinement import TOLERANCE
from vofgpu.backend.layout import BLOCK
from vofgpu.controller.plan import make_plan
from vofgpu.vof.control.refinement import check_refinement
from vofgpu.vof.setup.planning import box_of, estimate, first_tree

WATER = fluids(1000, 1e-3) | {"interface.method": "geometric"}
# The sides, further keys and the dimension.
GEOMETRIES = {
    "planar": ("slip", {}, 2),
    "axisymmetric": (("axis", "slip", "slip", "slip"), AXISYMMETRIC, 2),
    "3D": ("slip", {}, 3),
}
each_geometry = pytest.mark.parametrize(
    "geometry", ["planar", "axisymmetric", pytest.param("3D", marks=pytest.mark.slow)]
)


def still(keys, geometry="planar"):
    sides, more, dimension = GEOMETRIES[geometry]
    return box(sides, WATER | levels(4, 8 if dimension == 2 else 6) | more | keys, dimension)


def start(case):
    return vofgpu.Simulation(case, device="cpu", threads=1)


def level_at(case, tree, point):
    """In the unit box, from the cells' sides."""
    finest = np.array(box_of(case).finest)
    (leaf,) = tree.locate((np.array(point[: len(finest)]) / finest // BLOCK).astype(np.int64)[:, None])
    return round(-np.log2(finest[0] * tree.span[leaf]))


@settings(max_examples=25)
@given(st.lists(st.floats(0.01, 0.99), min_size=3, max_size=3), st.sampled_from([2, 3]), st.integers(5, 9))
def test_a_speck_far_smaller_than_a_cell_gets_its_level_and_little_else_does(point, dimension, level):
    distance = f"hypot({', '.join(f'{name} - {at}' for name, at in zip('xyz'[:dimension], point, strict=False))})"
    case = box("slip", WATER | levels(4, 9) | {"mesh.refine": f"if({distance} < 1e-9, {level}, 0)"}, dimension)
    tree = first_tree(case)
    assert level_at(case, tree, point) == level == 4 + tree.depth.max()
    # At worst it lies on a corner, where 2^dimension blocks are split.
    assert (tree.depth == tree.depth.max()).sum() <= 4**dimension
    assert estimate(case).cells == len(tree) * BLOCK**dimension


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_an_oblique_film_gets_its_level_all_along(geometry):
    case = still({"mesh.refine": "6 * (abs(y - 0.3 * x - 0.11) < 1e-12)"}, geometry)
    tree = first_tree(case)
    assert {level_at(case, tree, (x, 0.3 * x + 0.11, 1 - x)) for x in np.linspace(0.01, 0.99, 50)} == {6}
    assert level_at(case, tree, (0.1, 0.9, 0.5)) == 5


@pytest.mark.parametrize(("value", "level"), [(6, 6), (5.01, 6), ("log2(2^6 * 0.1 * 3 / 0.3)", 6), (-3, 4)])
def test_a_level_is_rounded_up_unless_it_is_whole_but_for_rounding(value, level):
    assert estimate(still({"mesh.refine": value})).cells == 4**level


@pytest.mark.parametrize(
    ("keys", "notice"),
    [
        ({"mesh.refine": "if(y < 0.1, 9, 0)"}, "mesh.refine is 9 at y = 0.0.*level 8 at most; raise mesh.max_level"),
        ({"mesh.refine": "if(t > 0.9, 9, 0)"}, "mesh.refine is 9 at t = 0.9"),
        ({"mesh.refine": 6, **levels(5)}, "level 5 at most"),
        ({"mesh.refine": "y < 0.1"}, "mesh.refine changes nothing"),
        ({"mesh.refine": "if(y > 2, 8, 0)"}, "mesh.refine changes nothing"),
        ({TOLERANCE: 1, **levels(5)}, "grid is uniform: mesh.adapt.velocity_tolerance"),
        ({TOLERANCE: 1, "mesh.adapt.variables": [], "mesh.adapt.refine_fraction": 0.5}, "blocks: .*refine_fraction"),
        ({TOLERANCE: 1, "mesh.refine": "if(y < 0.1, 8, 0)"}, "^$"),
    ],
)
def test_a_wish_that_is_not_met_gets_a_notice(keys, notice):
    assert re.search(notice, "".join(make_plan(still(keys)).notices))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mesh.refine": "sqrt(x - 0.001)"}, "mesh.refine: is nan at x = 0.000"),
        ({"mesh.refine": "if(t > 0.7, 1 / (0 * x), 5)"}, "mesh.refine: is inf at .*t = 0.7"),
        ({"mesh.refine": "1 / 0"}, "mesh.refine: .*finite"),
        ({"mesh.refine": "z"}, "mesh.refine: .*z"),
        ({TOLERANCE: 0}, "velocity_tolerance: must be more than 0"),
        ({"mesh.refine": 6, "solver": "ale"}, "mesh.refine: the moving mesh"),
        ({TOLERANCE: 1, "solver": "ale"}, "mesh.adapt.velocity_tolerance: the moving mesh"),
        ({"mesh.refine": "if(t > 0.5, 22, 0)", "mesh.max_level": 22}, "17,592,186,044,... cells need .* of memory"),
    ],
)
def test_bad_input_is_refused_by_name(keys, message):
    with pytest.raises(vofgpu.InputError, match=message):
        make_plan(still(keys))


@pytest.mark.parametrize(("dimension", "level"), [(2, 18), (3, 13)])
def test_a_region_too_large_to_build_is_counted_from_a_sample(dimension, level):
    case = box("slip", WATER | levels(5, level) | {"mesh.refine": f"if(x + y < 0.6, {level}, 0)"}, dimension)
    assert estimate(case).cells == pytest.approx(0.18 * 2 ** (dimension * level), rel=0.05)


def test_the_estimate_is_of_the_busiest_time_and_not_of_the_whole_path():
    def cells(formula):
        return estimate(still({"mesh.refine": formula, "mesh.max_level": 10})).cells

    assert cells("if(abs(t - 0.777) < 1e-6 and y < 0.3, 9, 0)") == cells("if(y < 0.3, 9, 0)")
    moving, standing = (cells(f"if(abs(x - 0.1 - 0.8 * {time}) < 0.05, 10, 0)") for time in ("t", 0.5))
    assert standing <= moving < 1.3 * standing


@each_geometry
def test_a_moving_region_is_refined_before_it_arrives_and_released_after(geometry):
    level = 6 if geometry == "3D" else 8
    speck = f"if(hypot(x - 0.1 - 0.8 * t, y - 0.13) < 1e-6, {level}, 0)"
    case = still({"mesh.refine": speck, "time.max_step": 0.01}, geometry)
    with start(case) as simulation:
        assert level_at(case, simulation.solver.grid.tree, (0.1, 0.13, 0.4)) == level
        assert level_at(case, simulation.solver.grid.tree, (0.9, 0.13, 0.4)) < level
        while not simulation.finished:
            before = simulation.solver.grid.tree
            simulation.step()
            for tree in (before, simulation.solver.grid.tree):
                assert level_at(case, tree, (0.1 + 0.8 * simulation.time, 0.13, 0.4)) == level
        assert level_at(case, simulation.solver.grid.tree, (0.1, 0.13, 0.4)) < level


@pytest.mark.parametrize("method", ["geometric", pytest.param("filtered", marks=pytest.mark.slow)])
def test_a_region_that_comes_at_once_has_all_its_levels_and_keeps_the_volume(method):
    case = bubble(method, {"mesh.refine": "if(abs(t - 0.1) < 1e-7, 7, 0)", "mesh.min_level": 4, "time.end": 0.5})
    with start(case) as simulation:
        first = simulation.row
        while simulation.time < 0.1:
            simulation.step()
        assert simulation.row["cells"] == 128 * 256 > 1.5 * first["cells"]
        while not simulation.finished:
            simulation.step()
        assert simulation.row["cells"] < 1.3 * first["cells"]
        assert simulation.row["volume"] == pytest.approx(first["volume"], rel=1e-10)


def test_a_resumed_run_has_the_same_grids_as_a_straight_one(tmp_path):
    keys = {"mesh.refine": "if(hypot(x - 9 * t, y - 1.6) < 0.01, 7, 0)", TOLERANCE: 1e-3, "mesh.adapt.frequency": 20}

    def run(folder, steps, **options):
        case = bubble("geometric", keys | {"time.max_steps": steps})
        return vofgpu.run(case, tmp_path / folder, device="cpu", threads=1, report=False, **options).series

    run("broken", 7)
    straight, resumed = run("straight", 30), run("broken", 30, resume=True)
    assert len(set(straight["cells"])) > 2
    assert all(np.array_equal(straight[column], resumed[column]) for column in ("cells", "velocity_y"))


def test_the_error_of_a_carried_vortex_falls_with_the_tolerance_and_no_block_flickers():
    tolerances = np.array([1e-2, 3e-3, 1e-3])
    outcomes = [figures.run(figures.VORTEX, {TOLERANCE: value, "time.end": 0.2}) for value in tolerances]
    errors = np.array([figures.vortex_error(outcome.fields) for outcome in outcomes])
    assert (errors[1:] < errors[:-1] / 2).all() and (errors < 3 * tolerances).all()
    assert outcomes[-1].mean_cells < 512**2 / 8
    assert outcomes[-1].changes > 20 and [outcome.undone for outcome in outcomes] == [0, 0, 0]


@pytest.mark.slow
def test_no_block_flickers_in_the_wake_of_an_air_bubble_in_water():
    outcome = figures.run(figures.WAKE, {TOLERANCE: 3e-3})
    assert outcome.changes > 50 and outcome.undone == 0


@each_geometry
@pytest.mark.parametrize(("share", "level"), [(1.05, 4), (0.95, 5), (0.95 / 4, 6)])
def test_a_parabola_gets_the_first_level_on_which_its_error_is_within_the_tolerance(geometry, share, level):
    """The chord of v = x² is h² / 4 off."""
    velocity = [0, "x^2", 0][: GEOMETRIES[geometry][2]]
    case = still({"flow.velocity": velocity, TOLERANCE: share / 16**2 / 4}, geometry)
    with start(case) as simulation:
        assert simulation.row["cells"] == 2 ** (level * len(velocity))


SLIPPERY = {"type": "no-slip", "slip_length": 0.5}


@pytest.mark.parametrize(
    ("sides", "keys"),
    [
        ("no-slip", {"domain.gravity": [0, -9.81]}),
        ("no-slip", {"initial.velocity": ["1e-6 * sin(40 * y)", 0], "mesh.adapt.variables": ["velocity"]}),
        (({"type": "inflow", "velocity": [1, 0]}, "outflow", "slip", "slip"), {"initial.velocity": [1, 0]}),
        (
            ("periodic", "periodic", SLIPPERY, {"type": "no-slip", "velocity": [1.5, 0]}),
            {"initial.velocity": ["0.5 + y", 0]},
        ),
        ([{"type": "inflow", "velocity": ["x", "-y"]}] * 4, {"initial.velocity": ["x", "-y"]}),
        ("slip", {"flow.velocity": ["0.5 - y", "x - 0.5"]}),
    ],
    ids=["still", "faint", "stream", "slipping shear", "stagnation", "prescribed rotation"],
)
def test_a_quiet_or_linear_flow_gets_no_cells(sides, keys):
    common = WATER | levels(5, 8) | {TOLERANCE: 1e-3, "mesh.adapt.frequency": 2, "time.max_step": 0.01}
    with start(box(sides, common | keys)) as simulation:
        for _ in range(10):
            simulation.step()
        assert simulation.clock.cell_steps == 10 * 32**2


def test_a_boundary_layer_is_refined_and_released_when_it_has_died_away():
    keys = fluids(1, 1) | levels(5, 7) | {TOLERANCE: 1e-3, "initial.velocity": [1, 0], "time.max_step": 0.002}
    with start(box(("periodic", "periodic", "no-slip", "slip"), keys)) as simulation:
        case, tree = simulation.case, simulation.solver.grid.tree
        assert [level_at(case, tree, (0.4, y)) for y in (0.01, 0.99)] == [7, 5]
        while simulation.time < 0.5:
            simulation.step()
        assert simulation.row["cells"] == 32**2


@pytest.mark.parametrize("keys", [{TOLERANCE: 1e-6}, {"mesh.adapt.variables": ["phase", "velocity"]}])
@pytest.mark.parametrize("owned", [0, 13])
def test_a_rank_that_owns_a_part_decides_for_the_whole_tree(keys, owned, monkeypatch):
    """The rank's rows are the first of those that the kernels wrote, and `joined` stands in for the others."""
    with start(
        bubble("geometric", keys | {"mesh.adapt.initial_passes": 0, "mesh.min_level": 4, "mesh.max_level": 8})
    ) as simulation:
        simulation.step()
        grid, adaptation, joined = simulation.solver.grid, simulation.solver._adaptation, []
        whole = grid.tree
        monkeypatch.setattr(grid, "ranks", SimpleNamespace(joined=lambda rows: joined.append(rows) or rows))
        alone = adaptation.survey(use_indicator=True)

        def join(rows):
            assert rows.shape == (owned, joined[0].shape[1])
            return joined.pop(0)

        grid.ranks.joined, joined = join, [*joined, joined[0]]
        grid.tree = whole.subset(slice(owned))
        tree, needed = adaptation.survey(use_indicator=True)
        assert tree.same_as(alone[0]) and not tree.same_as(whole) and np.array_equal(needed, alone[1])
        assert adaptation.survey(use_indicator=False)[0] is whole


def test_the_manuals_examples_are_valid():
    page = (Path(__file__).parents[2] / "docs" / "refinement.md").read_text(encoding="utf-8")
    plain = len(first_tree(vofgpu.load_case("rising_bubble", levels(5, 9))))
    for block in re.findall(r"```toml\n(.*?)```", page, re.DOTALL):
        case = vofgpu.load_case("rising_bubble", tomllib.loads(block))
        assert not check_refinement(case, box_of(case))
        assert (len(first_tree(case)) > plain) == (case.mesh.refine is not None)
