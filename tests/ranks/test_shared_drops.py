"""Ranks count, number and remove the bodies that one process does, to the last bit."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.flows import AXISYMMETRIC, box, fluids, levels
from tests.grids import jumpy_tree, seeds
from tests.ranks.test_shared_grids import on_grids
from tests.vof.test_drops import SHARP, gathered, quadtrees
from tests.vof.test_drops_in_runs import LISTED, discs
from vofgpu.backend.cpu import CpuBackend
from vofgpu.io.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from vofgpu.ranks.threads import on_threads
from vofgpu.vof.solver import VofSolver

# A drop lies on the periodic side and one in the middle. A third shrinks as it leaves, until it is removed.
DROPS = discs(*((x, 0.3, 0.12) for x in (0.02, 1.02)), (0.51, 0.48, 0.15), (0.7, 0.99, 0.08), (0.3, 0.8, 0.03))
STREAM = LISTED | fluids(1, 0.01, 5) | levels(5, 6) | {"interface.shape": DROPS, "interface.surface_tension": 0.01}
STREAM |= {"initial.velocity": [0.3, 1], "interface.least_volume": 0.008, "mesh.adapt.frequency": 3}
OPEN = ["periodic", "periodic", {"type": "inflow", "velocity": [0.3, 1]}, "outflow"]
RINGS = {"initial.velocity": [0, 1], "interface.least_volume": 0.037, "interface.method": "filtered"}
BALLS = "max(0.2 - hypot(0.5 - abs(x - 0.52), y - 0.4, z - 0.47), 0.2 - hypot(x - 0.5, y - 0.98, z - 0.6))"
SPACE = levels(5) | {"interface.shape": BALLS, "initial.velocity": [0.3, 1, 0], "interface.least_volume": 0.016}
CASES = {
    "geometric": (OPEN, STREAM),
    "filtered": (OPEN, STREAM | {"interface.method": "filtered"}),
    "axis": (["axis", "slip", {"type": "inflow", "velocity": [0, 1]}, "outflow"], STREAM | AXISYMMETRIC | RINGS),
    "3D": ([*OPEN[:2], {"type": "inflow", "velocity": [0.3, 1, 0]}, "outflow", "slip", "slip"], STREAM | SPACE, 3),
}
STEP, STEPS = 0.004, 10


@settings(max_examples=5)
@given(quadtrees, seeds, st.integers(2, 5))
def test_every_rank_has_the_rows_and_links_of_one_process(forest, seed, size):
    tree = jumpy_tree(forest, seed)
    values = np.random.default_rng(seed).random((len(tree), 16, 16)) ** 4

    def gather(grid):
        return np.concatenate([part.ravel() for part in gathered(grid, values[grid.ownership.own], 1, SHARP)])

    assert np.array_equal(on_grids(size, tree, gather), np.tile(on_grids(1, tree, gather), size))


def history(case, size, steps, read=None, write=None):
    """The table, the counts and the series after each step, on which all ranks must agree."""

    def run(ranks):
        with closing(CpuBackend(1, ranks=ranks)) as backend:
            solver, found = VofSolver(case, backend, read and read_checkpoint(read, ranks).state), []
            for _ in range(steps):
                solver.step(solver.time, STEP)
                row = solver.measure()
                found.append((solver.drops().tolist() if case.output.drops else None, solver.counts(), row))
            if write:
                write_checkpoint(write, Checkpoint("#", {}, {"log": b"#"}, solver.state()), ranks=ranks)
            return found

    first, *others = on_threads(size, run)
    assert all(other == first for other in others)
    return first


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_tables_and_removals_are_the_same_when_resumed_on_other_numbers_of_ranks(name, tmp_path):
    case, first, second = box(*CASES[name]), tmp_path / "first.h5", tmp_path / "second.h5"
    alone = history(case, 1, STEPS)
    assert alone[-1][1]["bodies_removed_1"] > alone[0][1]["bodies_removed_1"]
    assert history(case, 3, 1, write=first) == alone[:1]
    assert history(case, 5, STEPS - 2, first, second) == alone[1:-1]
    assert history(case, 2, 1, second) == alone[-1:]


@pytest.mark.slow
def test_ranks_can_begin_to_list_drops_on_resuming(tmp_path):
    keys, path = STREAM | {"interface.least_volume": 0}, tmp_path / "plain.h5"
    history(box(OPEN, keys | {"output.drops": False}), 2, 2, write=path)
    alone = history(box(OPEN, keys), 1, 2, path)
    assert [row[1] for row in alone[-1][0]] == [5, 1, 2, 3, 4]
    assert history(box(OPEN, keys), 3, 2, path) == alone
