"""Ranks that each own a run of a tree's leaves act together as the one process that owns them all."""

import math
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.grids import forests, jumpy_tree, seeds, shaken, small_octrees
from vofgpu.backend.cpu import CpuBackend
from vofgpu.grid.geometry import Box
from vofgpu.grid.grid import Grid
from vofgpu.grid.ownership import Ownership
from vofgpu.grid.partition import block_costs, cut, loads
from vofgpu.grid.patterns import Ghosts, Interior, Seams
from vofgpu.grid.tree import Forest
from vofgpu.ranks.threads import on_threads
from vofgpu.vof import consistency
from vofgpu.vof.flow.projection import integrate_pressure
from vofgpu.vof.scenarios import SCENARIOS
from vofgpu.vof.solver import VofSolver

RULES = [Ghosts(), Ghosts(1, odd=(0, 3)), Ghosts(depth=1, corners=False, jump="flux"), Seams(0, (1,), unify=True)]
KINDS = pytest.mark.parametrize("kind", [forests, pytest.param(small_octrees, marks=pytest.mark.slow)], ids="23")


def on_grids(size, tree, work):
    """The ranks' rows, one after another."""
    box = Box((0.0,) * tree.forest.dimension, (1.0,) * tree.forest.dimension, tree.forest)
    return np.concatenate(on_threads(size, lambda ranks: work(Grid(CpuBackend(1, ranks=ranks), box, tree))))


def noise(grid, field, seed):
    field.upload(np.random.default_rng(seed).random((len(grid.ownership.whole), grid.layout.size))[grid.ownership.own])
    return field


@KINDS
@settings(max_examples=6)
@given(data=st.data(), seed=seeds, size=st.integers(2, 5))
def test_ghosts_have_the_same_bits_on_any_number_of_ranks(kind, data, seed, size):
    def fill(grid):
        fields = [noise(grid, grid.field(), seed) for _ in RULES]
        grid.backend.graph(lambda: [grid.fill(*pair) for pair in zip(fields, RULES, strict=True)])()
        return np.column_stack([field.download(len(grid.tree) * grid.layout.size) for field in fields])

    tree = jumpy_tree(data.draw(kind), seed)
    assert np.array_equal(on_grids(size, tree, fill), on_grids(1, tree, fill))


@KINDS
@settings(max_examples=6)
@given(data=st.data(), seed=seeds, size=st.integers(2, 5))
def test_a_regrid_takes_the_fields_to_their_new_owners(kind, data, seed, size):
    tree, random = jumpy_tree(data.draw(kind), seed), np.random.default_rng(seed)
    band = random.random(len(new := shaken(tree, random))) < 0.3

    def regrid(grid):
        field = noise(grid, grid.named.field("flux", Interior(1)), seed)
        grid.regrid(new, band)
        return grid.download(field, grid.layout.faces[1])

    assert np.array_equal(on_grids(size, tree, regrid), on_grids(1, tree, regrid))


@settings(max_examples=6)
@given(forest=forests, seed=seeds, size=st.integers(1, 5))
def test_a_sum_over_blocks_is_rounded_once(forest, seed, size):
    tree = jumpy_tree(forest, seed)
    values = np.random.default_rng(seed).normal(size=len(tree)) * 10.0 ** (np.arange(len(tree)) % 7)

    def add_up(grid):
        field, rows, totals = grid.field(), grid.field(width=2), grid.backend.scalars(2)
        grid.upload(field, values[grid.ownership.own, None, None])
        for into in (rows, totals):
            integrate_pressure(grid.cells, grid.geometry, field, into=into)
        return np.column_stack((rows.download(2 * len(grid.tree))[::2], np.full(len(grid.tree), totals[0].value)))

    rows, totals = on_grids(size, tree, add_up).T
    assert set(totals) == {math.fsum(rows)}


@given(forest=forests, seed=seeds, size=st.integers(1, 40))
def test_no_rank_is_more_than_a_block_above_its_share(forest, seed, size):
    tree = jumpy_tree(forest, seed)
    costs = block_costs(tree, tree.span == 1)
    shares = loads(costs, cut(costs, size))
    assert shares.sum() == pytest.approx(costs.sum())
    assert shares.max() <= costs.sum() / size + costs.max()


def test_small_levels_of_multigrid_are_gathered_on_the_first_rank():
    owned = Ownership(Forest((1, 1), (False, False), 5).uniform(5), [0, 300, 700, 1024])
    assert owned.clipped(4, 256).starts.tolist() == [0, 75, 175, 256]
    assert owned.clipped(2, 256).starts.tolist() == [0, 16, 16, 16]


def series(case, size):
    def run(ranks):
        with closing(CpuBackend(1, ranks=ranks)) as backend:
            solver = VofSolver(case, backend)
            return [(solver.step(step * consistency.STEP, consistency.STEP), solver.measure()) for step in range(3)]

    return on_threads(size, run)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (item.dimension == 3 or item.has_solids))
        for name, item in SCENARIOS.items()
    ],
)
def test_every_scenario_has_the_same_bits_on_three_ranks(name):
    case = SCENARIOS[name].case()
    assert series(case, 3) == 3 * series(case, 1)


def test_a_grid_of_root_blocks_runs_on_more_ranks_than_it_has_blocks():
    levels = {"mesh.min_level": 4, "mesh.max_level": 4}
    case = SCENARIOS["filtered bubble"]._replace(changes=SCENARIOS["filtered bubble"].changes | levels).case()
    assert series(case, 3) == 3 * series(case, 1)
