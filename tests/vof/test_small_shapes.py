"""A small shape is found wherever it lies and however it is written, by both solvers."""

import numpy as np
import pytest

import vofgpu
from tests.flows import AXISYMMETRIC, box, fluids, levels
from vofgpu.ale.problem import Problem
from vofgpu.controller.plan import make_plan
from vofgpu.vof.setup.fractions import volume_fractions
from vofgpu.vof.setup.planning import box_of, first_tree

DISCS = [
    "hypot(x - a, y - b) < R",
    "R - hypot(x - a, y - b)",
    "0.5 - 0.5*tanh(30*(hypot(x - a, y - b)/R - 1)) > 0.5",
    "tanh(30*(1 - sqrt((x - a)^2 + (y - b)^2)/R))",
    "R^2 - (x*x - 2*a*x + a^2) - (y*y - 2*b*y + b^2)",
    "exp(-((x - a)^2 + (y - b)^2)/R^2) - exp(-1)",
    "if((x - a)*(x - a) + (y - b)*(y - b) > R*R, 0, 1)",
    "max(0, R/hypot(x - a, y - b) - 1)",
]
LONG_BOX = {"domain.upper": [1000, 1], "mesh.roots": [1000, 1]}


def with_disc(shape, centre, radius, keys=(), sides="slip"):
    disc = {"interface.shape": shape, "parameters": {"a": centre[0], "b": centre[1], "R": radius}}
    return box(sides, fluids(1, 1) | levels(5, 12) | {"interface.method": "geometric"} | disc | dict(keys))


def first_volume(case):
    grid, tree = box_of(case), first_tree(case)
    fractions = volume_fractions(grid, tree, case.interface.shape)
    return fractions.sum(axis=(1, 2)) @ tree.span**2 * np.prod(grid.finest)


def test_a_drop_has_its_volume_at_50_random_places():
    for number, centre in enumerate(np.random.default_rng(0).uniform(0.01, 0.99, (50, 2))):
        case = with_disc(DISCS[number % len(DISCS)], centre, 0.003)
        assert first_volume(case) == pytest.approx(np.pi * 0.003**2, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "sides", "centre", "volume"),
    [
        ({}, "slip", (0.507, 0.77), np.pi * 0.003**2),
        (AXISYMMETRIC, ["axis", "slip", "slip", "slip"], (0, 0.77), 4 / 3 * np.pi * 0.003**3),
    ],
)
def test_the_run_has_the_drop_and_about_the_cells_that_check_gives(keys, sides, centre, volume):
    case = with_disc(DISCS[0], centre, 0.003, keys, sides)
    with vofgpu.Simulation(case, device="cpu", threads=1) as simulation:
        assert simulation.row["volume"] == pytest.approx(volume, rel=1e-6)
        assert make_plan(case).estimate.cells == pytest.approx(simulation.row["cells"], rel=0.25)


@pytest.mark.parametrize("keys", [LONG_BOX | levels(1, 9), {"domain.upper": [1000, 1]}], ids=["square", "oblong"])
def test_a_drop_is_found_in_a_box_of_1000_to_1(keys):
    case = with_disc(DISCS[0], (613.37, 0.41), 0.02, keys)
    assert first_volume(case) == pytest.approx(np.pi * 0.02**2, rel=1e-4)
    assert not any("positive nowhere" in notice for notice in make_plan(case).notices)


def test_a_hole_and_a_film_are_found_too():
    hole = with_disc("hypot(x - a, y - b) > R", (0.507, 0.77), 0.003)
    assert 1 - first_volume(hole) == pytest.approx(np.pi * 0.003**2, rel=1e-6)
    film = with_disc("abs(y - b - 0.1*x) < R", (0, 0.41), 1e-3, levels(5, 6))
    assert first_volume(film) == pytest.approx(2e-3, rel=1e-3)


def test_a_speck_within_one_cell_keeps_its_volume_and_gets_a_notice():
    case = with_disc(DISCS[0], (0.507, 0.77), 1e-4, levels(5))
    assert first_volume(case) == pytest.approx(np.pi * 1e-8, rel=1e-3)
    assert "at most two cells across" in "".join(make_plan(case).notices)


def test_the_moving_mesh_traces_drops_of_any_size_beside_a_large_one():
    random = np.random.default_rng(1)
    for shape, radius in zip(DISCS, np.geomspace(1e-5, 5e-3, len(DISCS)), strict=True):
        case = with_disc(f"max({shape}, 0.1 - hypot(x - 0.2, y - 0.2))", random.uniform(0.4, 0.9, 2), radius)
        volumes = sorted(outline.volume(False) for outline in Problem(case).outlines)
        assert volumes == pytest.approx([np.pi * radius**2, np.pi * 0.1**2], rel=1e-5)


def test_the_moving_mesh_finds_a_drop_in_a_box_of_1000_to_1():
    (outline,) = Problem(with_disc(DISCS[0], (613.37, 0.41), 0.004, LONG_BOX)).outlines
    assert outline.volume(False) == pytest.approx(np.pi * 0.004**2, rel=1e-6)


def test_the_moving_mesh_refuses_a_film_that_it_cannot_trace():
    with pytest.raises(vofgpu.InputError, match=r"interface\.shape: the piece near .* is too thin"):
        make_plan(with_disc("abs(y - b - 0.1*x) < R", (0, 0.41), 1e-6, {"solver": "ale"}))
